"""Sets the prices of one problem.

A large stock is priced on a weighted sample. Up to three passes over the whole stock then measure the sample's error in
each constraint, and shift the limits by it. The bound always comes from the whole stock.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser.constraints import Sizes
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.master import Master, MixedPlan, bound_of
from spanplan.core.stock.portfolio.optimiser.problem import Prices, StockProblem

StageProgress = Callable[[float], None]
"""Is told the share of one stage that is done. `Context.stage` makes one."""
_STEPS, _FURTHER_STEPS, _CORRECTIONS = 60, 10, 3
_TOLERANCE = 3e-4  # of the bound, as a share of the saving


def dearest_works(induction: Induction) -> Floats:
    """The most that any option can cost each bridge, in the order of the blocks."""
    return np.concatenate([block.dearest_works() for block in induction.blocks])


def sizes_of(induction: Induction, problem: StockProblem) -> Sizes:
    """Estimates the scales of the `problem`'s saving, spending and prices, from what the bridges do at zero prices."""
    renewal = np.sign(problem.targets.area[:, induction.bridges]) @ (dearest_works(induction) * induction.weights)
    years, objective, free = induction.years, induction.objective, Prices.free(problem)
    if problem.funding.growth is not None:
        money = max(float(renewal.max()) / 100, 1e-9)
        return Sizes(money, money, np.full(years, 1 / problem.funding.growth.sum()), renewal)
    relaxed = induction.relaxed(problem, free)
    wanted = free.like(relaxed.usage.sum(axis=0)).money.sum()
    money = problem.funding.inflow.sum()
    spent = max(min(wanted, money), money if not wanted or len(problem.targets) else 0) or 1.0
    floor = spent * objective.spending_weight.mean() * (0.1 if len(problem.targets) else 1e-3)
    floor = max(floor, 1e-3) if objective.breaks_ties and len(problem.targets) else floor
    saving = max(abs(induction.left_alone.objective - relaxed.values.sum()), floor, 1e-12)
    shape = objective.spending_weight / objective.spending_weight.mean()
    return Sizes(saving, spent / years, shape * saving / np.sqrt(spent * max(wanted, spent)) / 2, renewal)


class Pricing:
    """The search for one problem's prices, and the best bound that it has proved."""

    def __init__(
        self, whole: Induction, pilot: Induction, problem: StockProblem, near: "Pricing | None" = None
    ) -> None:
        """`pilot` is a sample of the `whole` stock, or the same. The search starts from a `near` one, if given."""
        self.whole, self.problem, self.sizes = whole, problem, sizes_of(pilot, problem)
        self._master: Master = Master(pilot, problem, self.sizes, near._master.best[0] if near else None)
        self._margin = np.zeros(len(Prices.free(problem).flat))
        self._sampling: Floats = self._margin
        if near:
            self._sampling = near._sampling
            self._master.shift(self._sampling)
        self.bound = -np.inf
        """No policy that keeps the funds and meets the targets does better. A sample gives none."""

    def search(self, progress: StageProgress, is_late: Callable[[], bool], effort: float = 1) -> MixedPlan:
        """Searches for the best prices until it converges or `is_late`, and returns the mixed plan at them.

        An `effort` under 1 takes fewer steps and a wider tolerance, which is enough where the bound is not wanted.
        """
        master, is_sampled = self._master, self._master.induction is not self.whole
        steps = round(_STEPS * effort)
        tolerance = _TOLERANCE / effort**2
        share = 0.4 if is_sampled else 1
        master.ascend(steps, tolerance, lambda done: progress(share * done), is_late)
        if not is_sampled:
            self.bound = master.bound
        corrections = int(_CORRECTIONS * effort) if is_sampled else 0
        for count in range(corrections):
            if is_late():
                break
            prices, usage = master.best
            relaxed = self.whole.relaxed(self.problem, prices)
            self.note(prices, float(relaxed.values.sum()))
            # The sample's error changes little with the prices, so it is taken as a fixed use of each constraint.
            self._sampling = relaxed.usage.sum(axis=0) - usage
            master.shift(self._sampling + self._margin)
            before = master.bound
            master.ascend(_FURTHER_STEPS, tolerance, lambda _: None, is_late)
            progress(share + (1 - share) * (count + 1) / corrections)
            if master.bound - before < 3 * tolerance * self.sizes.saving:
                break
        return self._plan()

    def note(self, prices: Prices, value: float) -> None:
        """Raises the bound, if the whole stock's least priced `value` at these `prices` gives a higher one."""
        self.bound = max(self.bound, bound_of(self.problem, prices, value))

    def tightened(self, margins: Floats, is_late: Callable[[], bool]) -> MixedPlan:
        """The plan that stays inside the targets by these `margins` (targets, years + 1)."""
        self._margin = Prices.free(self.problem)._replace(shares=margins).flat
        self._master.shift(self._sampling + self._margin)
        self._master.ascend(2 * _FURTHER_STEPS, _TOLERANCE, lambda _: None, is_late)
        return self._plan()

    def _plan(self) -> MixedPlan:
        plan = self._master.plan()
        return replace(plan, shares=plan.shares - plan.prices.like(self._margin).shares)
