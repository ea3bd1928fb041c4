"""Follows a policy through simulated futures of the whole stock.

A future's losses vary widely. So its objective is not summed from them, but is the bridges' priced value plus the
regrets of its choices (S8), which has the same mean and far less variance. High prices on a target add noise of their
own, and the estimate is then blended with the plain sum. A year's shares are averaged as they were expected a year
before, which also lessens their noise. One seed gives all policies the same random numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.scale import FAIR, GOOD, POOR
from spanplan.core.stock.portfolio.optimiser import simulation_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.knapsack import Items
from spanplan.core.stock.portfolio.optimiser.master import MixedPlan
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.optimiser.policy import Rule, YearlyPolicy
from spanplan.core.stock.portfolio.optimiser.problem import StockProblem
from spanplan.core.stock.portfolio.optimiser.simulation_kernels import NextCondition, World
from spanplan.core.stock.portfolio.optimiser.value_function import ValueFunction, Years

WORKS, INSPECTIONS, _PROMISED = range(3)


class YearZero(NamedTuple):
    """The choice of year 0, which all futures share. The last option is to be left alone."""

    chosen: Ints  # (bridges,)
    q_values: Floats  # (bridges, options): the value after each, whether it is open or not
    items: Items
    payments: Floats  # (pools, funds, years): of these and of all promises
    least: float
    """The sum of the bridges' least priced values."""


@dataclass
class Futures:
    """What happened in each simulated future under one policy."""

    objective: Floats  # (futures,)
    losses: Floats  # (futures, years)
    spending: Floats  # (futures, 3, pools, years): on WORKS and INSPECTIONS, and the part that was promised
    paid: Floats  # (futures, funds, years)
    unpaid: Floats  # (futures, years): what the funds lack for the inspections that are due
    expected: Floats  # (years + 1, futures, rows of area, conditions): the shares, as expected a year before
    shares: Floats  # the same, as they came out
    first_work: Ints  # (2, futures, bridges): the option, which is INSPECT if there is none, and its year
    first_sight: Ints  # the same for the first inspection or work. The year is the horizon if there is none
    year_zero: YearZero

    @property
    def spent(self) -> Floats:
        """The spending on works and inspections together: (futures, years)."""
        return np.asarray(self.spending[:, :_PROMISED].sum(axis=(1, 2)))


class Simulation:
    """Simulates policies that choose by one value function."""

    def __init__(self, values: ValueFunction, area: Floats, seed: int, count: int) -> None:
        """It draws `count` futures, and follows the shares of each row of `area` (rows, bridges of the stock)."""
        self._values, self._induction, self._seed, self._count = values, values.induction, seed, count
        self._area, self._blocks = area, values.induction.blocks
        self._outlooks = [_outlook(block) for block in self._blocks]

    def run(
        self, problem: StockProblem, rule: Rule, plan: MixedPlan | None, tries: int, progress: Callable[[float], None]
    ) -> Futures:
        """Follows a `rule` under the `problem`'s funds and targets. The targets' rows of area come after the others.

        `plan` and `tries` are those of `YearlyPolicy`.
        """
        induction, values, years = self._induction, self._values, self._induction.years
        area = np.ascontiguousarray(induction.shares_of(np.vstack([self._area, problem.targets.area])))
        world, items, q_values = self._start()
        futures = self._nothing_yet(problem, area, world)
        least = np.empty(world.true.shape)
        policy = YearlyPolicy(induction, problem, rule, plan, tries, self._seed, area[len(self._area) :])
        futures.paid[:] = policy.promised.sum(axis=0)
        allowed = induction.terms(replace(problem, targets=values.problem.targets), values.prices)
        weights = np.zeros(years) if induction.objective.breaks_ties else induction.objective.spending_weight

        for year, window in enumerate(values.windows()):
            self._list_items(year, window, world, q_values, items, least, allowed)
            waiting = items.value[:, :, items.wait].copy()
            expected = partial(self._expected_shares, world, year)
            first_values = items.value[:1].copy()  # a ranking overwrites them
            self._prepare(rule, world, items, policy)
            chosen = policy.choose(year, items, futures.paid, futures.unpaid, expected)
            if year == 0:
                cost = items.cost[:1].copy()
                pool = items.pool[:1].copy()
                is_promised = items.is_promised.copy()
                first = Items(cost, first_values, pool, items.span, is_promised)
                after = np.c_[q_values[0, :, 0], waiting[0]]
                futures.year_zero = YearZero(chosen[0].copy(), after, first, policy.payments, float(least[0].sum()))
            promised = futures.spending[:, _PROMISED].copy()
            kernels.record_costs(
                items, chosen, year, world, q_values, least, waiting, weights, futures.spending, futures.objective
            )
            futures.paid -= policy.refund(year, futures.spending[:, _PROMISED] - promised)
            futures.expected[year + 1] = expected(chosen, area)
            self._advance(year, world, chosen, area, futures)
            progress((year + 1) / years)
        counted = values.problem.targets.counted
        charged = (futures.expected[:, :, len(area) - len(counted) :] * counted).sum(axis=3)
        futures.objective += futures.year_zero.least - np.einsum("yft,ty->f", charged, values.prices.shares)
        if values.prices.shares.any():
            futures.objective = _blended(futures.objective, self._summed(futures, world, weights))
        return futures

    def _expected_shares(self, world: World, year: int, chosen: Ints, area: Floats) -> Floats:
        """Next year's shares (futures, rows, conditions) of each row of `area`, if the `chosen` options start now."""

        def of_block(at: int) -> Floats:
            block, offset = self._blocks[at], self._induction.offsets[at]
            tables = (block.ageing, block.effects, block.costs, self._outlooks[at])
            shares = np.zeros((self._count, len(area), 2))
            kernels.expected_shares(*tables, year, offset, world, chosen, area, shares)
            return shares

        good, poor = np.moveaxis(np.sum(self._induction.each_block(of_block), axis=0), -1, 0)
        return np.stack([good, 1 - good - poor, poor], axis=-1)

    def _summed(self, futures: Futures, world: World, weights: Floats) -> Floats:
        """Each future's objective, as it came out."""
        induction, objective = self._induction, self._induction.objective
        total = futures.spent @ weights + futures.losses @ objective.loss_weight
        total += np.einsum("yfc,yc->f", futures.expected[:, :, 0], objective.share_weight)
        for at, block in enumerate(self._blocks):
            induction.end[at].load(end := np.empty(block.shape))
            total += np.take_along_axis(end, world.true[:, induction.span(at)], 0).sum(axis=1)
        return np.asarray(total)

    def _start(self) -> tuple[World, Items, Floats]:
        blocks, count = self._blocks, self._count
        options = max(len(block.options) for block in blocks)
        waits = max(block.longest_wait for block in blocks)
        seen = np.tile(np.concatenate([block.start.seen for block in blocks]), (count, 1))
        due = np.tile(np.concatenate([block.start.waits for block in blocks]), (count, 1))
        true = np.concatenate([self._true_start(at) for at in range(len(blocks))], axis=1)
        world = World(*(each.astype(np.int32) for each in (true, seen, 0 * seen, due, 0 * seen - 1, 0 * seen)))
        spans = [np.pad(block.costs.span, (0, options + 1 - len(block.options)), constant_values=1) for block in blocks]
        span = np.repeat(spans, np.diff(self._induction.offsets), axis=0)
        shape, is_promised = (*seen.shape, options + 1), np.zeros(len(span), dtype=bool)
        items = Items(np.empty(shape), np.empty(shape), np.empty(shape, np.int16), span, is_promised)
        return world, items, np.full((*seen.shape, waits + 1, options), np.inf)

    def _true_start(self, at: int) -> Ints:
        start = self._blocks[at].start
        if not len(start.belief):
            return np.tile(start.seen, (self._count, 1))
        uniform = np.random.default_rng([self._seed, at]).random((self._count, len(start.seen)))
        by_bridge = zip(start.belief.cumsum(axis=0).T, uniform.T, strict=True)
        return np.column_stack([np.searchsorted(own / own[-1], draws, side="right") for own, draws in by_bridge])

    def _nothing_yet(self, problem: StockProblem, area: Floats, world: World) -> Futures:
        count = self._count
        years = self._induction.years
        pools, funds = problem.funding.eligible.shape
        expected, shares = np.zeros((2, years + 1, count, len(area), 3))
        for at, block in enumerate(self._blocks):
            own, condition = area[:, self._induction.span(at)], block.losses.condition
            chances = block.first_chances()
            for each in (GOOD, FAIR, POOR):
                expected[0, :, :, each] += own @ chances[condition == each].sum(axis=0)
                shares[0, :, :, each] += (condition[world.true[:, self._induction.span(at)]] == each) @ own.T
        firsts = np.zeros((2, 2, *world.true.shape), dtype=np.int16)
        firsts[:, 1] = years
        return Futures(
            objective=np.zeros(count),
            losses=np.zeros((count, years)),
            spending=np.zeros((count, 3, pools, years)),
            paid=np.zeros((count, funds, years)),
            unpaid=np.zeros((count, years)),
            expected=expected,
            shares=shares,
            first_work=firsts[0],
            first_sight=firsts[1],
            year_zero=cast(YearZero, None),  # `run` sets it in its first year
        )

    def _list_items(
        self,
        year: int,
        window: Years,
        world: World,
        q_values: Floats,
        items: Items,
        least: Floats,
        allowed: Callable[[int], Any],
    ) -> None:
        values, induction = self._values, self._induction

        def list_items(at: int) -> None:
            block = self._blocks[at]
            layers = values.layers(at, window, year)
            offset = induction.offsets[at]
            if year:
                kernels.look_up(block.effects, block.costs, layers.layout, layers.values, year, offset, world, q_values)
            else:
                first = layers.first_q_values()
                q_values[:, induction.span(at), : first.shape[1], : first.shape[2]] = first
            later = layers.terms.unit[year] - values.prices.money[:, year] / block.costs.span[:, None]
            kernels.list_items(
                block.costs, layers.terms, allowed(at), later, year, offset, world, q_values, items, least
            )
            items.is_promised[induction.span(at)] = block.costs.pattern[year] > 0

        induction.each_block(list_items)

    def _prepare(self, rule: Rule, world: World, items: Items, policy: YearlyPolicy) -> None:
        """Gives the policy what its rule needs beside the items."""
        induction, changes = self._induction, policy.changes(items)

        def prepare(at: int) -> None:
            block, offset = self._blocks[at], induction.offsets[at]
            if rule == "worst_first":
                worst, scale = block.space.worst, block.space.stock.scale
                good = scale.level(scale.good)
                kernels.rank_worst_first(block.effects, worst, good, offset, len(block.bridges), world, items)
            elif changes is not None:
                tables = (block.ageing, block.effects, block.costs, self._outlooks[at])
                kernels.condition_changes(*tables, offset, world, items, changes)

        induction.each_block(prepare)

    def _advance(self, year: int, world: World, chosen: Ints, area: Floats, futures: Futures) -> None:
        is_started = chosen != futures.year_zero.items.wait
        is_work = is_started & (chosen != INSPECT)
        for (option, when), counts in ((futures.first_work, is_work), (futures.first_sight, is_started)):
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


def _outlook(block: MdpBlock) -> NextCondition:
    scale, falls = block.space.stock.scale, block.ageing.falls
    within = scale.condition(np.arange(falls.shape[2])) <= np.array([[GOOD], [FAIR]])
    holds = (within * 1.0) @ falls
    holds[:, : len(block.ageing.sizes) - len(block.space.components)] = 1
    return NextCondition(block.space.levels, np.ascontiguousarray(holds))
