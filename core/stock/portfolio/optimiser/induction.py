"""Every bridge's dynamic programme, at given prices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.threads import Answer, Threads
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.layers import Layers, Stored
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.optimiser.problem import Objective, Prices, Problem
from spanplan.core.stock.portfolio.optimiser.tables import Terms
from spanplan.core.stock.portfolio.optimiser.terminal_values import end_values

_CLOSED = -1.0
_DOUBLE_NUMBERS = 2**26  # values of all states and years, above which those that are stored have single precision
_GROUPS = 48


@dataclass(frozen=True)
class Relaxed:
    """What groups of bridges do when they may spend at will, at the prices."""

    values: Floats  # (groups,): the least objective with the prices paid
    usage: Floats  # (groups, prices), in the order of `Prices.flat`


@dataclass(frozen=True)
class LeftAlone:
    """What the bridges come to with no inspections and no works, promised or not."""

    shares: Floats  # (years + 1, conditions)
    losses: Floats  # (years,)
    objective: float
    """With the usual charge at the horizon, which may count on later works."""
    for_ever: float
    """With no works after the horizon either."""


class Induction:
    def __init__(
        self, blocks: list[Block], objective: Objective, threads: Threads, weights: Floats | None = None
    ) -> None:
        """In a sample, `weights` say how many bridges each of the stock's stands for."""
        self.blocks, self.objective, self.threads = blocks, objective, threads
        self.years, self.bridges = len(objective.loss_weight), np.concatenate([block.bridges for block in blocks])
        self.offsets = np.cumsum([0, *(len(block.bridges) for block in blocks)])
        self.weights = np.ones(len(self.bridges)) if weights is None else weights[self.bridges]
        self.area = self.shares_of(blocks[0].space.model.formulas.stock.columns["area"][None])[0]
        self.numbers = sum(block.space.size * len(block.bridges) for block in blocks)
        self.is_single = self.numbers * self.years > _DOUBLE_NUMBERS

    @cached_property
    def end(self) -> list[Stored]:
        return self.each_block(lambda at: self.end_of(at, has_works=True))

    def end_of(self, at: int, has_works: bool) -> Stored:
        if self.objective.end == "nothing":
            return Stored(0.0, 0.0)
        return Stored.of(
            end_values(self.blocks[at], self.objective, self.area[self.span(at)], has_works), self.is_single
        )

    def span(self, at: int) -> slice:
        """Where a block's bridges stand among all."""
        return slice(self.offsets[at], self.offsets[at + 1])

    def each_block(self, work: Callable[[int], Answer]) -> list[Answer]:
        return self.threads.map(work, range(len(self.blocks)))

    def shares_of(self, area: Floats) -> Floats:
        """Each row of `area` (rows, bridges of the stock) for these bridges, as shares of its weighted sum."""
        own = area[:, self.bridges]
        total = (own @ self.weights)[:, None]
        return np.asarray(np.divide(own, total, out=np.zeros(own.shape), where=total > 0))

    def terms(self, problem: Problem, prices: Prices) -> Callable[[int], Terms]:
        """Gives a block's terms. A work that could never be paid is barred, which tightens the bound."""
        funding, years, objective = problem.funding, self.years, self.objective
        spans = {option.span for block in self.blocks for option in block.options}
        units = {span: instalments(prices.money + objective.spending_weight, span) for span in spans}
        dearest = {span: funding.dearest(span) for span in spans}
        weights = np.vstack([self.area, self.shares_of(problem.targets.area)])
        by_share = prices.shares.T[:, None] * problem.targets.counted.T
        by_share = np.concatenate([objective.share_weight[..., None], by_share], axis=2)
        large, large_price = np.ascontiguousarray(funding.available.T / 2), np.ascontiguousarray(prices.large.T)

        def of_block(at: int) -> Terms:
            options, costs = self.blocks[at].options, self.blocks[at].costs
            most = np.stack([dearest[option.span] for option in options], axis=1)
            most[
                :, [problem.works == "promised" or (problem.works == "no tests" and each.informs) for each in options]
            ] = _CLOSED
            most[np.arange(years)[:, None] + costs.span > costs.next_promise[1:, None]] = _CLOSED
            most[:, LOOK] = most[costs.pattern[:years] > 0] = np.inf
            unit = np.stack([units[option.span] for option in options], axis=1)
            charge = by_share @ weights[:, self.span(at)]
            return Terms(objective.loss_weight, charge, unit, most, large, large_price, int(problem.looks_early))

        return of_block

    @cached_property
    def _group(self) -> Ints:
        """Of each bridge. The groups have about equal areas, so that a large bridge is alone in its own."""
        size = self.weights * (self.area + 0.2 / self.weights.sum())
        middles = (size.cumsum() - size / 2) / size.sum()
        return np.asarray(np.unique((middles * _GROUPS).astype(int), return_inverse=True)[1])

    def relaxed(self, problem: Problem, prices: Prices) -> Relaxed:
        terms_of, end, groups = self.terms(problem, prices), self.end, self._group
        weights, counted = self.shares_of(problem.targets.area), problem.targets.counted * 1.0

        def solve(at: int) -> tuple[int, Floats]:
            own, (values, money, conditions) = self.span(at), Layers(self.blocks[at], terms_of(at), end[at]).solve()
            shares = (counted @ conditions).transpose(1, 0, 2) * weights[:, None, own]
            flat = [values, money.transpose(0, 2, 1, 3), shares]
            table = np.concatenate([each.reshape(-1, len(values)) for each in flat]) * self.weights[own]
            return groups[own][0], np.add.reduceat(table, np.flatnonzero(np.diff(groups[own], prepend=-1)), axis=1).T

        totals = np.zeros((groups[-1] + 1, 1 + len(prices.flat)))
        for first, part in self.each_block(solve):
            totals[first : first + len(part)] += part
        return Relaxed(totals[:, 0], totals[:, 1:])

    @cached_property
    def left_alone(self) -> LeftAlone:
        objective, years, end = self.objective, self.years, self.end

        def follow(at: int) -> Floats:
            """By year: the three shares, the losses, and at the horizon the two charges."""
            block, weights, totals = self.blocks[at], self.weights[self.span(at)], np.zeros((years + 1, 6))
            chances, values = block.first_chances(), np.empty(block.shape)
            loss, area = block.losses.loss[block.losses.row] * weights, self.area[self.span(at)] * weights
            for year in range(years + 1):
                totals[year, :3] = np.bincount(block.losses.condition, chances @ area, 3)
                if year < years:
                    totals[year, 3] = np.vdot(chances, loss)
                    kernels.age_a_year(chances, block.ageing, True)
            for column, own in (
                (4, end[at]),
                (5, self.end_of(at, has_works=False) if objective.end == "endless" else end[at]),
            ):
                own.load(values)
                totals[years, column] = (chances * values).sum(axis=0) @ weights
            return totals

        totals = np.sum(self.each_block(follow), axis=0)
        shares, losses = totals[:, :3], totals[:years, 3]
        so_far = float((objective.share_weight * shares).sum() + objective.loss_weight @ losses)
        return LeftAlone(shares, losses, so_far + totals[years, 4], so_far + totals[years, 5])


def instalments(prices: Floats, span: int) -> Floats:
    """From yearly `prices` (purses, years), that of a unit paid over `span` years from each: (years, purses)."""
    padded = np.pad(prices.T, ((0, span), (0, 0)))
    return np.asarray(sum(padded[year : year + prices.shape[1]] for year in range(span)) / span)
