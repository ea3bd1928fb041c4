"""Follows a policy through simulated futures of the whole stock. Bridges are in the order of the blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.scale import FAIR, GOOD, POOR
from spanplan.core.stock.portfolio.optimiser import simulation_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.knapsack import Offers
from spanplan.core.stock.portfolio.optimiser.master import Plan
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.optimiser.policy import Chooser, Rule
from spanplan.core.stock.portfolio.optimiser.problem import Problem
from spanplan.core.stock.portfolio.optimiser.simulation_kernels import Outlook, World
from spanplan.core.stock.portfolio.optimiser.value_function import Values, Years

WORKS, INSPECTIONS, _PROMISED = range(3)


class Opening(NamedTuple):
    """Year 0, which all futures share. The last option is to be left alone."""

    chosen: Ints  # (bridges,)
    menu: Floats  # (bridges, options): the value after each, whether it is open or not
    offers: Offers
    payments: Floats  # (purses, funds, years): of these and of all promises
    least: float
    """The sum of the bridges' least priced values."""


@dataclass
class Futures:
    objective: Floats  # (futures,)
    losses: Floats  # (futures, years)
    spending: Floats  # (futures, 3, purses, years): on WORKS and INSPECTIONS, and the part that was promised
    paid: Floats  # (futures, funds, years)
    unpaid: Floats  # (futures, years): what the funds lack for the inspections that are due
    expected: Floats  # (years + 1, futures, rows of area, conditions): the shares, as expected a year before
    shares: Floats  # the same, as they came out
    first_work: Ints  # (2, futures, bridges): the option, which is LOOK if there is none, and its year
    first_sight: Ints  # the same for the first inspection or work. The year is the horizon if there is none
    opening: Opening

    @property
    def spent(self) -> Floats:
        """(futures, years)"""
        return np.asarray(self.spending[:, :_PROMISED].sum(axis=(1, 2)))


class Simulation:
    def __init__(self, values: Values, area: Floats, seed: int, count: int) -> None:
        """Shares are of each row of `area` (rows, bridges of the stock). One seed gives all policies like futures."""
        self._values, self._induction, self._seed, self._count = values, values.induction, seed, count
        self._area, self._blocks = area, values.induction.blocks
        self._outlooks = [_outlook(block) for block in self._blocks]

    def run(
        self, problem: Problem, rule: Rule, plan: Plan | None, tries: int, progress: Callable[[float], None]
    ) -> Futures:
        """Under the funds of this `problem`. The last rows of area are its targets'.

        A future's objective is not summed from its losses, but is the priced value plus the regrets (S8). The two have
        the same mean, and the second varies far less.
        """
        induction, count, values, years = self._induction, self._count, self._values, self._induction.years
        area = np.ascontiguousarray(induction.shares_of(np.vstack([self._area, problem.targets.area])))
        world, offers, menu = self._start()
        futures = self._nothing_yet(problem, area, world)
        least = np.empty(world.true.shape)
        chooser = Chooser(induction, problem, rule, plan, tries, self._seed, area[len(self._area) :])
        futures.paid[:] = chooser.promised.sum(axis=0)
        allowed = induction.terms(replace(problem, targets=values.problem.targets), values.prices)
        weights = induction.objective.spending_weight * (not induction.objective.breaks_ties)

        def expected(year: int, chosen: Ints, rows: Floats) -> Floats:
            def of_block(at: int) -> Floats:
                block, offset = self._blocks[at], induction.offsets[at]
                shares = np.zeros((count, len(rows), 2))
                kernels.expected_shares(
                    block.ageing,
                    block.effects,
                    block.costs,
                    self._outlooks[at],
                    year,
                    offset,
                    world,
                    chosen,
                    rows,
                    shares,
                )
                return shares

            good, poor = np.moveaxis(np.sum(list(induction.each_block(of_block)), axis=0), -1, 0)
            return np.stack([good, 1 - good - poor, poor], axis=-1)

        for year, window in enumerate(values.windows()):
            self._offer(year, window, world, menu, offers, least, allowed)
            waiting = offers.value[:, :, -1].copy()
            first = None if year else offers._replace(value=offers.value[:1].copy())
            self._prepare(rule, world, offers, chooser)
            chosen = chooser.choose(year, offers, futures.paid, futures.unpaid, partial(expected, year))
            if first:
                first = Offers(
                    first.cost[:1].copy(), first.value, first.purse[:1].copy(), first.span, first.is_promised.copy()
                )
                futures.opening = Opening(
                    chosen[0].copy(), np.c_[menu[0, :, 0], waiting[0]], first, chooser.payments, float(least[0].sum())
                )
            promised = futures.spending[:, _PROMISED].copy()
            kernels.book(
                offers, chosen, year, world, menu, least, waiting, weights, futures.spending, futures.objective
            )
            futures.paid -= chooser.refund(year, futures.spending[:, _PROMISED] - promised)
            futures.expected[year + 1] = expected(year, chosen, area)
            self._advance(year, world, chosen, area, futures)
            progress((year + 1) / years)
        counted = values.problem.targets.counted
        charged = (futures.expected[:, :, len(area) - len(counted) :] * counted).sum(axis=3)
        futures.objective += futures.opening.least - np.einsum("yft,ty->f", charged, values.prices.shares)
        if values.prices.shares.any():
            futures.objective = _blended(futures.objective, self._summed(futures, world, weights))
        return futures

    def _summed(self, futures: Futures, world: World, weights: Floats) -> Floats:
        """Each future's objective, as it came out."""
        induction, objective = self._induction, self._induction.objective
        total = futures.spent @ weights + futures.losses @ objective.loss_weight
        total += np.einsum("yfc,yc->f", futures.expected[:, :, 0], objective.share_weight)
        for at, block in enumerate(self._blocks):
            induction.end[at].load(end := np.empty(block.shape))
            total += np.take_along_axis(end, world.true[:, induction.span(at)], 0).sum(axis=1)
        return np.asarray(total)

    def _start(self) -> tuple[World, Offers, Floats]:
        blocks, count = self._blocks, self._count
        options, waits = max(len(block.options) for block in blocks), max(block.longest_wait for block in blocks)
        seen = np.tile(np.concatenate([block.start.seen for block in blocks]), (count, 1))
        due = np.tile(np.concatenate([block.start.waits for block in blocks]), (count, 1))
        true = np.concatenate([self._true_start(at) for at in range(len(blocks))], axis=1)
        world = World(*(each.astype(np.int32) for each in (true, seen, 0 * seen, due, 0 * seen - 1, 0 * seen)))
        spans = [np.pad(block.costs.span, (0, options + 1 - len(block.options)), constant_values=1) for block in blocks]
        span, shape = np.repeat(spans, np.diff(self._induction.offsets), axis=0), (*seen.shape, options + 1)
        offers = Offers(
            np.empty(shape), np.empty(shape), np.empty(shape, np.int16), span, np.zeros(len(span), dtype=bool)
        )
        return world, offers, np.full((*seen.shape, waits + 1, options), np.inf)

    def _true_start(self, at: int) -> Ints:
        start = self._blocks[at].start
        if not len(start.belief):
            return np.tile(start.seen, (self._count, 1))
        uniform, chances = (
            np.random.default_rng([self._seed, at]).random((self._count, len(start.seen))),
            start.belief.cumsum(axis=0),
        )
        return np.column_stack(
            [
                np.searchsorted(own / own[-1], draws, side="right")
                for own, draws in zip(chances.T, uniform.T, strict=True)
            ]
        )

    def _nothing_yet(self, problem: Problem, area: Floats, world: World) -> Futures:
        count, years, (purses, funds) = self._count, self._induction.years, problem.funding.eligible.shape
        expected, shares = np.zeros((2, years + 1, count, len(area), 3))
        for at, block in enumerate(self._blocks):
            own, condition = area[:, self._induction.span(at)], block.losses.condition
            chances = block.first_chances()
            for each in (GOOD, FAIR, POOR):
                expected[0, :, :, each] += own @ chances[condition == each].sum(axis=0)
                shares[0, :, :, each] += (condition[world.true[:, self._induction.span(at)]] == each) @ own.T
        firsts = np.zeros((2, 2, *world.true.shape), dtype=np.int16)
        firsts[:, 1] = years
        none: Any = None
        return Futures(
            np.zeros(count),
            np.zeros((count, years)),
            np.zeros((count, 3, purses, years)),
            np.zeros((count, funds, years)),
            np.zeros((count, years)),
            expected,
            shares,
            firsts[0],
            firsts[1],
            none,
        )

    def _offer(
        self,
        year: int,
        window: Years,
        world: World,
        menu: Floats,
        offers: Offers,
        least: Floats,
        allowed: Callable[[int], Any],
    ) -> None:
        values, induction = self._values, self._induction

        def offer(at: int) -> None:
            block, layers, offset = self._blocks[at], values.layers(at, window, year), induction.offsets[at]
            if year:
                kernels.look_up(block.effects, block.costs, layers.layout, layers.values, year, offset, world, menu)
            else:
                first = layers.first_menu()
                menu[:, induction.span(at), : first.shape[1], : first.shape[2]] = first
            later = layers.terms.unit[year] - values.prices.money[:, year] / block.costs.span[:, None]
            kernels.offer(block.costs, layers.terms, allowed(at), later, year, offset, world, menu, offers, least)
            offers.is_promised[induction.span(at)] = block.costs.pattern[year] > 0

        induction.each_block(offer)

    def _prepare(self, rule: Rule, world: World, offers: Offers, chooser: Chooser) -> None:
        """Gives the chooser what its rule needs beside the offers."""
        induction, changes = self._induction, chooser.changes(offers)

        def prepare(at: int) -> None:
            block, offset = self._blocks[at], induction.offsets[at]
            if rule == "worst_first":
                scale = block.space.model.formulas.stock.scale
                kernels.rank_worst_first(
                    block.effects, block.space.worst, scale.level(scale.good), offset, len(block.bridges), world, offers
                )
            elif changes is not None:
                kernels.foresee(
                    block.ageing, block.effects, block.costs, self._outlooks[at], offset, world, offers, changes
                )

        induction.each_block(prepare)

    def _advance(self, year: int, world: World, chosen: Ints, area: Floats, futures: Futures) -> None:
        is_started = chosen < futures.opening.menu.shape[1] - 1
        for (option, when), counts in (
            (futures.first_work, is_started & (chosen != LOOK)),
            (futures.first_sight, is_started),
        ):
            is_first = counts & (when > year)
            option[is_first], when[is_first] = chosen[is_first], year

        def advance(at: int) -> tuple[Floats, Floats]:
            block, rng = self._blocks[at], np.random.default_rng([self._seed, at, year + 1])
            uniform = rng.random((self._count, len(block.bridges), len(block.ageing.sizes) + 1), dtype=np.float32)
            parts = (block.ageing, block.effects, block.costs, block.losses, block.space.levels)
            losses, shares = np.zeros(self._count), np.zeros((self._count, len(area), 3))
            kernels.advance(*parts, year, self._induction.offsets[at], world, chosen, uniform, area, losses, shares)
            return losses, shares

        for losses, shares in self._induction.each_block(advance):
            futures.losses[:, year] += losses
            futures.shares[year + 1] += shares


def _blended(one: Floats, other: Floats) -> Floats:
    """The mixture of two estimates of one mean, by future, that varies least.

    High prices on a target bring the chance in its shares into the priced estimate, but not into the plain one.
    """
    difference = (one - other) - (one - other).mean()
    spread = difference @ difference
    weight = np.clip(difference @ (one - one.mean()) / spread, 0, 1) if spread else 0
    return np.asarray(one + weight * (other - one))


def _outlook(block: Block) -> Outlook:
    scale, falls = block.space.model.formulas.stock.scale, block.ageing.falls
    within = scale.condition(np.arange(falls.shape[2])) <= np.array([[GOOD], [FAIR]])
    holds = (within * 1.0) @ falls
    holds[:, : len(block.ageing.sizes) - len(block.space.components)] = 1
    return Outlook(block.space.levels, np.ascontiguousarray(holds))
