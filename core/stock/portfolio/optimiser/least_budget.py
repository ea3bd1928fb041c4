"""Finds the least level yearly sum, free of restrictions, with which a policy that aims at the targets meets them.

One unrestricted fund replaces the request's, and the master problem minimises its level sum. A smaller sum bars more
large works, so that is repeated until the sum and the bar agree. This sum need suffice only on average, and is too
small. Simulation raises it until a policy meets the targets, and then bisects to about 2%, in at most 12 trials. Other
futures may need more, so two standard errors of the shares are added at the targets' prices, up to 5%.
"""

from dataclasses import replace
from math import ceil, floor, log10, sqrt

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.master import MixedPlan
from spanplan.core.stock.portfolio.optimiser.pricing import Pricing, StageProgress, dearest_works
from spanplan.core.stock.portfolio.optimiser.problem import Objective, StockProblem, Targets
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.optimiser.solver import Solver, counted_shares, misses
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.optimiser.value_function import ValueFunction

_THRIFT = 1e-3  # what a year's mean spending weighs beside the level sum
_CLOSE = 1.02  # sums either side of the least that are this near need no other between them
_CLOSE_SIZES = 1.1  # the same, for the limit that the sum sets on the size of a work
_MOST_ALLOWANCE = 0.05
_MOST_TRIES = 12
_EFFORT = 0.6


class OutOfReach(Exception):
    """No sum meets the targets."""


class LeastBudget:
    """The search for one set of targets. Nothing in it depends on the request's own funds."""

    def __init__(self, solver: Solver, promised: Funding, targets: Targets, growth: Floats) -> None:
        """`growth` (years,) is what a unit of the sum is worth in today's money. `promised` gives only commitments."""
        years = len(growth)
        objective = Objective(
            np.zeros(years), np.full(years, _THRIFT / years), np.zeros((years + 1, 3)), "nothing", breaks_ties=True
        )
        self._solver = solver.varied(objective, _with_one_pool)
        self._targets = targets
        self._growth = growth
        least = promised.least_promised.sum(axis=0, keepdims=True)
        most = promised.most_promised.sum(axis=1, keepdims=True)
        self._floor = float((most.sum(axis=0) / growth).max())
        carries, eligible = np.array([False]), np.array([[True]])
        self._funding = Funding(self._floor * growth[None], carries, eligible, least, most)
        self._dearest = dearest_works(self._solver.whole)
        self._everything = self._floor + float(self._dearest.sum() / growth.min())

    def find(self, progress: StageProgress) -> float | None:
        """The least sum that was found to suffice, or None if time ran out. Raises OutOfReach if none would."""
        short, pricing, plan = self._by_the_plan(progress)
        enough, allowance = np.inf, 0.0
        step, margins = _CLOSE**0.75, np.zeros(self._targets.limit.shape)
        values = ValueFunction(self._solver.whole, pricing.problem, plan.prices)
        trial = rounded_up(short * step if short > self._floor else short)
        size = float(pricing.problem.funding.available.max())
        for count in range(_MOST_TRIES):
            if self._solver.deadline.passed():
                break
            if trial > 1.3 * size and self._dearest.max() > size:
                size = trial
                pricing, plan = self._sized(size, pricing)
                values = ValueFunction(self._solver.whole, pricing.problem, plan.prices)
            problem = StockProblem(replace(self._funding, inflow=trial * self._growth[None]), self._targets)
            futures = self._solver.simulate(values, problem, "priced roughly", plan, lambda _: None)
            progress(0.5 + 0.5 * (count + 1) / _MOST_TRIES)
            missed = misses(futures, self._targets)
            if not missed.any() and futures.unpaid.mean(axis=0).max() <= 0.001 * trial:
                enough, allowance = trial, self._allowance(futures, plan, trial)
            elif trial >= self._everything:
                raise OutOfReach
            else:
                short, step = trial, step**2
                if enough == np.inf and missed.any():  # aiming further inside a target starts its works sooner
                    margins += np.where(missed > 0, missed + MARGIN, 0)
                    tighter = pricing.tightened(margins, self._solver.deadline.passed)
                    if self._level(tighter) < np.inf:
                        plan = tighter
                        values = ValueFunction(self._solver.whole, pricing.problem, plan.prices)
            raised = min(max(short, self._everything * 1e-4) * step, self._everything)
            trial = rounded_up(sqrt(short * enough) if enough < np.inf else raised)
            if enough <= short * _CLOSE or trial >= enough:
                break
        return None if enough == np.inf else rounded_up(enough + allowance)

    def _allowance(self, futures: Futures, plan: MixedPlan, trial: float) -> float:
        """What to add for futures other than these: two standard errors of the shares, at the plan's prices."""
        shares = counted_shares(futures, self._targets)
        error = float((shares.std(axis=0, ddof=1) * plan.prices.shares).sum()) / sqrt(len(shares))
        return min(2 * error, _MOST_ALLOWANCE * trial) if trial > self._floor else 0

    def _by_the_plan(self, progress: StageProgress) -> tuple[float, Pricing, MixedPlan]:
        """A sum that is too small or just enough, and a plan near it. A smaller sum bars more works."""
        pricing, plan = self._sized(self._everything, None)
        if (low := self._level(plan)) == np.inf:
            raise OutOfReach
        high, size = self._everything, low
        for count in range(_MOST_TRIES):
            progress(0.5 * (count + 1) / _MOST_TRIES)
            if self._dearest.max() <= low * self._growth.min() or self._solver.deadline.passed() or not low:
                break
            tried_pricing, tried_plan = self._sized(size, pricing)
            if (level := self._level(tried_plan)) <= size * _CLOSE_SIZES:
                pricing, plan = tried_pricing, tried_plan
            low, high = (max(low, level), size) if level <= size else (size, min(high, level))
            if high <= low * _CLOSE_SIZES:
                break
            size = min(sqrt(low * high), 2 * low)
        return low, pricing, plan

    def _sized(self, size: float, near: Pricing | None) -> tuple[Pricing, MixedPlan]:
        """The least sum on average, if no work may cost more than `size` a year."""
        problem = StockProblem(
            replace(self._funding, growth=self._growth, ceiling=size * self._growth[None]), self._targets
        )
        pricing = Pricing(self._solver.whole, self._solver.pilot, problem, near)
        return pricing, pricing.search(lambda _: None, self._solver.deadline.passed, _EFFORT)

    def _level(self, plan: MixedPlan) -> float:
        is_missed = (plan.shares > self._targets.limit + MARGIN) & (plan.prices.shares > 0.5 * plan.penalty[:, None])
        return np.inf if is_missed.any() else self._floor + max(plan.level, 0)


def rounded_up(value: float) -> float:
    """Rounds a `value` up to three significant digits."""
    unit = 10.0 ** (floor(log10(value)) - 2) if value > 0 else 1.0
    return ceil(value / unit - 1e-9) * unit


def _with_one_pool(block: MdpBlock) -> MdpBlock:
    return replace(block, costs=block.costs._replace(pool=np.zeros_like(block.costs.pool)))
