"""Finds the least level yearly sum, free of restrictions, with which a policy that aims at the targets meets them."""

from dataclasses import replace
from math import ceil, floor, log10, sqrt

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.master import Plan
from spanplan.core.stock.portfolio.optimiser.pricing import Pricing, Progress, dearest_works
from spanplan.core.stock.portfolio.optimiser.problem import Objective, Problem, Targets
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.optimiser.solver import Solver, counted_shares, misses
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.optimiser.value_function import Values

_THRIFT = 1e-3  # what a year's mean spending weighs beside the level sum
_CLOSE = 1.02  # sums either side of the least that are this near need no other between them
_CLOSE_SIZES = 1.1  # the same, for the limit that the sum sets on the size of a work
_MOST_ALLOWANCE = 0.05
_MOST_TRIES = 12
_EFFORT = 0.6


class OutOfReach(Exception):
    """No sum meets the targets."""


class LeastBudget:
    """Nothing in it depends on the request's own funds."""

    def __init__(self, solver: Solver, promised: Funding, targets: Targets, growth: Floats) -> None:
        """`growth` is what a unit of the sum is worth in each year. Only the promises of `promised` are kept."""
        years = len(growth)
        objective = Objective(
            np.zeros(years), np.full(years, _THRIFT / years), np.zeros((years + 1, 3)), "nothing", breaks_ties=True
        )
        self._solver, self._targets, self._growth = solver.varied(objective, _with_one_purse), targets, growth
        least, most = (
            promised.least_promised.sum(axis=0, keepdims=True),
            promised.most_promised.sum(axis=1, keepdims=True),
        )
        self._floor = float((most.sum(axis=0) / growth).max())
        self._funding = Funding(
            self._floor * growth[None], np.zeros(1, dtype=bool), np.ones((1, 1), dtype=bool), least, most
        )
        self._dearest = dearest_works(self._solver.whole)
        self._everything = self._floor + float(self._dearest.sum() / growth.min())

    def find(self, progress: Progress) -> float | None:
        """None if the time runs out. Raises OutOfReach if no sum will do.

        The mixed plan gives a sum that is too small, since it needs it only on average. Simulation then finds how
        much more a policy needs.
        """
        short, sized = self._by_the_plan(progress)
        step, enough, margins = _CLOSE**0.75, np.inf, np.zeros(self._targets.limit.shape)
        values, allowance = Values(self._solver.whole, sized[0].problem, sized[1].prices), 0.0
        trial, size = (
            rounded_up(short * step if short > self._floor else short),
            float(sized[0].problem.funding.available.max()),
        )
        for count in range(_MOST_TRIES):
            if self._solver.deadline.passed():
                break
            if trial > 1.3 * size and self._dearest.max() > size:
                sized, size = self._sized(trial, sized[0]), trial
                values = Values(self._solver.whole, sized[0].problem, sized[1].prices)
            problem = Problem(replace(self._funding, inflow=trial * self._growth[None]), self._targets)
            futures = self._solver.simulate(values, problem, "priced roughly", sized[1], lambda _: None)
            progress(0.5 + 0.5 * (count + 1) / _MOST_TRIES)
            if (
                not (missed := misses(futures, self._targets)).any()
                and futures.unpaid.mean(axis=0).max() <= 0.001 * trial
            ):
                enough, allowance = trial, self._allowance(futures, sized[1], trial)
            elif trial >= self._everything:
                raise OutOfReach
            else:
                short, step = trial, step**2
                if enough == np.inf and missed.any():  # aiming further inside a target starts its works sooner
                    margins += np.where(missed > 0, missed + MARGIN, 0)
                    plan = sized[0].tightened(margins, self._solver.deadline.passed)
                    if self._level(plan) < np.inf:
                        sized, values = (sized[0], plan), Values(self._solver.whole, sized[0].problem, plan.prices)
            trial = rounded_up(
                sqrt(short * enough)
                if enough < np.inf
                else min(max(short, self._everything * 1e-4) * step, self._everything)
            )
            if enough <= short * _CLOSE or trial >= enough:
                break
        return None if enough == np.inf else rounded_up(enough + allowance)

    def _allowance(self, futures: Futures, plan: Plan, trial: float) -> float:
        """For other futures: two standard errors of the shares, at the prices that the plan pays for them."""
        shares = counted_shares(futures, self._targets)
        error = float((shares.std(axis=0, ddof=1) * plan.prices.shares).sum()) / sqrt(len(shares))
        return min(2 * error, _MOST_ALLOWANCE * trial) if trial > self._floor else 0

    def _by_the_plan(self, progress: Progress) -> tuple[float, tuple[Pricing, Plan]]:
        """A sum that is too small or just enough, and a plan near it. A smaller sum bars more works."""
        sized = self._sized(self._everything, None)
        if (low := self._level(sized[1])) == np.inf:
            raise OutOfReach
        high, size = self._everything, low
        for count in range(_MOST_TRIES):
            progress(0.5 * (count + 1) / _MOST_TRIES)
            if self._dearest.max() <= low * self._growth.min() or self._solver.deadline.passed() or not low:
                break
            tried = self._sized(size, sized[0])
            if (level := self._level(tried[1])) <= size * _CLOSE_SIZES:
                sized = tried
            low, high = (max(low, level), size) if level <= size else (size, min(high, level))
            if high <= low * _CLOSE_SIZES:
                break
            size = min(sqrt(low * high), 2 * low)
        return low, sized

    def _sized(self, size: float, near: Pricing | None) -> tuple[Pricing, Plan]:
        """The least sum on average, if no work may cost more than `size` a year."""
        problem = Problem(replace(self._funding, growth=self._growth, ceiling=size * self._growth[None]), self._targets)
        pricing = Pricing(self._solver.whole, self._solver.pilot, problem, near)
        return pricing, pricing.search(lambda _: None, self._solver.deadline.passed, _EFFORT)

    def _level(self, plan: Plan) -> float:
        is_missed = (plan.shares > self._targets.limit + MARGIN) & (plan.prices.shares > 0.5 * plan.penalty[:, None])
        return np.inf if is_missed.any() else self._floor + max(plan.level, 0)


def rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (floor(log10(value)) - 2) if value > 0 else 1.0
    return ceil(value / unit - 1e-9) * unit


def _with_one_purse(block: Block) -> Block:
    return replace(block, costs=block.costs._replace(purse=np.zeros_like(block.costs.purse)))
