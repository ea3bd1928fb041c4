"""Solves every bridge's dynamic programme at given prices (S5), and sums what the bridges then use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.threads import Answer, Threads
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.layers import Layers, StoredValues
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.optimiser.problem import Objective, Prices, StockProblem
from spanplan.core.stock.portfolio.optimiser.tables import BARRED, YearTerms
from spanplan.core.stock.portfolio.optimiser.terminal_values import end_values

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
    """The dynamic programmes of a stock, or of a weighted sample of it, under one objective."""

    def __init__(
        self, blocks: list[MdpBlock], objective: Objective, threads: Threads, weights: Floats | None = None
    ) -> None:
        """For a sample, `weights` (bridges of the stock,) says how many bridges each one stands for."""
        self.blocks, self.objective, self.threads = blocks, objective, threads
        self.years = len(objective.loss_weight)
        self.bridges = np.concatenate([block.bridges for block in blocks])
        self.offsets = np.cumsum([0, *(len(block.bridges) for block in blocks)])
        self.weights = np.ones(len(self.bridges)) if weights is None else weights[self.bridges]
        self.area = self.shares_of(blocks[0].space.stock.columns["area"][None])[0]
        self.numbers = sum(block.space.size * len(block.bridges) for block in blocks)
        self.is_single = self.numbers * self.years > _DOUBLE_NUMBERS

    @cached_property
    def end(self) -> list[StoredValues]:
        """Each block's terminal values."""
        return self.each_block(lambda at: self.end_of(at, has_works=True))

    def end_of(self, at: int, has_works: bool) -> StoredValues:
        """The terminal values of the block numbered `at`, with or without works after the horizon."""
        if self.objective.end == "nothing":
            return StoredValues(0.0, 0.0)
        values = end_values(self.blocks[at], self.objective, self.area[self.span(at)], has_works)
        return StoredValues.of(values, self.is_single)

    def span(self, at: int) -> slice:
        """The places of the bridges of the block numbered `at`, in arrays by bridge."""
        return slice(self.offsets[at], self.offsets[at + 1])

    def each_block(self, work: Callable[[int], Answer]) -> list[Answer]:
        """Calls `work` with the number of each block, on the job's threads, and returns the answers in order."""
        return self.threads.map(work, range(len(self.blocks)))

    def shares_of(self, area: Floats) -> Floats:
        """Turns rows of `area` (rows, bridges of the stock) into each bridge's share of its row: (rows, bridges)."""
        own = area[:, self.bridges]
        total = (own @ self.weights)[:, None]
        return np.asarray(np.divide(own, total, out=np.zeros(own.shape), where=total > 0))

    def terms(self, problem: StockProblem, prices: Prices) -> Callable[[int], YearTerms]:
        """A function from a block's number to what the objective and the `prices` charge its bridges in each year.

        A work that the `problem`'s funds could never pay is barred, which tightens the bound.
        """
        funding, years, objective = problem.funding, self.years, self.objective
        spans = {option.span for block in self.blocks for option in block.options}
        units = {span: instalments(prices.money + objective.spending_weight, span) for span in spans}
        weights = np.vstack([self.area, self.shares_of(problem.targets.area)])
        by_share = prices.shares.T[:, None] * problem.targets.counted.T
        by_share = np.concatenate([objective.share_weight[..., None], by_share], axis=2)
        large = np.ascontiguousarray(funding.available.T / 2)
        large_price = np.ascontiguousarray(prices.large.T)

        def of_block(at: int) -> YearTerms:
            options, costs = self.blocks[at].options, self.blocks[at].costs
            most = np.stack([funding.dearest(option.span) for option in options], axis=1)
            most[:, [not problem.allows(option) for option in options]] = BARRED
            most[np.arange(years)[:, None] + costs.span > costs.next_promise[1:, None]] = BARRED
            most[:, INSPECT] = most[costs.pattern[:years] > 0] = np.inf
            unit = np.stack([units[option.span] for option in options], axis=1)
            charge = by_share @ weights[:, self.span(at)]
            return YearTerms(objective.loss_weight, charge, unit, most, large, large_price, int(problem.inspects_early))

        return of_block

    @cached_property
    def _group(self) -> Ints:
        """Each bridge's group in the master problem. Groups have like areas, so that a large bridge is alone in one."""
        size = self.weights * (self.area + 0.2 / self.weights.sum())
        middles = (size.cumsum() - size / 2) / size.sum()
        return np.asarray(np.unique((middles * _GROUPS).astype(int), return_inverse=True)[1])

    def relaxed(self, problem: StockProblem, prices: Prices) -> Relaxed:
        """Solves the Lagrangian relaxation of the `problem` at these `prices`, and sums the result by group."""
        terms_of, end, groups = self.terms(problem, prices), self.end, self._group
        weights, counted = self.shares_of(problem.targets.area), problem.targets.counted * 1.0

        def solve(at: int) -> tuple[int, Floats]:
            own = self.span(at)
            values, money, conditions = Layers(self.blocks[at], terms_of(at), end[at]).solve()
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
        """The exact shares, losses and objective of the stock if nothing is ever done."""
        objective, years, end = self.objective, self.years, self.end

        def follow(at: int) -> Floats:
            """By year: the three shares, the losses, and at the horizon the two charges."""
            block = self.blocks[at]
            weights = self.weights[self.span(at)]
            totals = np.zeros((years + 1, 6))
            chances, values = block.first_chances(), np.empty(block.shape)
            loss = block.losses.loss[block.losses.row] * weights
            area = self.area[self.span(at)] * weights
            for year in range(years + 1):
                totals[year, :3] = np.bincount(block.losses.condition, chances @ area, 3)
                if year < years:
                    totals[year, 3] = np.vdot(chances, loss)
                    kernels.age_a_year(chances, block.ageing, True)
            with_no_works = self.end_of(at, has_works=False) if objective.end == "endless" else end[at]
            for column, own in ((4, end[at]), (5, with_no_works)):
                own.load(values)
                totals[years, column] = (chances * values).sum(axis=0) @ weights
            return totals

        totals = np.sum(self.each_block(follow), axis=0)
        shares, losses = totals[:, :3], totals[:years, 3]
        so_far = float((objective.share_weight * shares).sum() + objective.loss_weight @ losses)
        return LeftAlone(shares, losses, so_far + totals[years, 4], so_far + totals[years, 5])


def instalments(prices: Floats, span: int) -> Floats:
    """The price of a unit of cost that is paid evenly over `span` years, by year of starting: (years, pools).

    `prices` (pools, years) are those of each year's money.
    """
    padded = np.pad(prices.T, ((0, span), (0, 0)))
    return np.asarray(sum(padded[year : year + prices.shape[1]] for year in range(span)) / span)
