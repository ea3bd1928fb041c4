"""Solves one problem: sets its prices, follows the policy, and aims further inside any target that it misses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.master import Plan
from spanplan.core.stock.portfolio.optimiser.policy import Rule
from spanplan.core.stock.portfolio.optimiser.pricing import Pricing, Progress
from spanplan.core.stock.portfolio.optimiser.problem import Objective, Problem, Targets
from spanplan.core.stock.portfolio.optimiser.simulation import Futures, Simulation
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.optimiser.value_function import Values

_TRIES, _ROUGH_TRIES = 6, 3
_TIGHTENINGS = 3
_ROUNDING = 1e-9
ROUGH = 0.3
"""The effort for a policy that is only compared with."""


def counted_shares(futures: Futures, targets: Targets) -> Floats:
    """What each target counts, as expected a year before: (futures, targets, years + 1)."""
    own = futures.expected[:, :, futures.expected.shape[2] - len(targets) :]
    return np.asarray((own * targets.counted).sum(axis=3).transpose(1, 2, 0))


def misses(futures: Futures, targets: Targets) -> Floats:
    """By how much each target's mean share is beyond its limit, or 0: (targets, years + 1)."""
    excess = counted_shares(futures, targets).mean(axis=0) - targets.limit
    return np.where(excess > _ROUNDING, excess, 0)


@dataclass(frozen=True)
class Solution:
    pricing: Pricing
    plan: Plan
    futures: Futures

    @property
    def problem(self) -> Problem:
        return self.pricing.problem


@dataclass(frozen=True)
class Solver:
    whole: Induction
    pilot: Induction
    """A sample of the whole, or the same."""
    weights: Floats | None
    area: Floats
    """(rows, bridges of the stock): the areas whose shares are reported, beside the targets'."""
    seed: int
    futures: int
    deadline: Deadline

    def varied(self, objective: Objective | None = None, change: Callable[[Block], Block] | None = None) -> "Solver":
        """For another objective, or for blocks that are changed so."""

        def vary(induction: Induction, weights: Floats | None) -> Induction:
            blocks = [change(block) for block in induction.blocks] if change else induction.blocks
            other = Induction(blocks, objective or induction.objective, induction.threads, weights)
            if objective is None:
                other.end = induction.end
            return other

        whole = vary(self.whole, None)
        return replace(self, whole=whole, pilot=whole if self.weights is None else vary(self.pilot, self.weights))

    def simulate(self, values: Values, problem: Problem, rule: Rule, plan: Plan | None, progress: Progress) -> Futures:
        tries = 1 if self.deadline.passed() else _TRIES if rule == "priced" else _ROUGH_TRIES
        return Simulation(values, self.area, self.seed, self.futures).run(problem, rule, plan, tries, progress)

    def follow(self, pricing: Pricing, plan: Plan, rule: Rule, progress: Progress) -> Solution:
        futures = self.simulate(Values(self.whole, pricing.problem, plan.prices), pricing.problem, rule, plan, progress)
        pricing.note(plan.prices, futures.opening.least)
        return Solution(pricing, plan, futures)

    def roughly(self, problem: Problem, near: Pricing, progress: Progress, effort: float = ROUGH) -> Solution:
        pricing = Pricing(self.whole, self.pilot, problem, near)
        plan = pricing.search(lambda done: progress(done / 2), self.deadline.passed, effort)
        return self.follow(pricing, plan, "priced roughly", lambda done: progress(0.5 + done / 2))

    def on_target(self, first: Solution, rule: Rule, progress: Progress) -> Solution:
        """Whole works and funds that hold in every future do less than the plan, which then has to aim further."""
        best = latest = first
        targets, margins = first.problem.targets, np.zeros(first.problem.targets.limit.shape)
        is_within_reach = targets.steered & (first.plan.shares <= targets.limit + MARGIN)
        for count in range(_TIGHTENINGS):
            missed = misses(latest.futures, targets) * is_within_reach
            if not missed.any() or self.deadline.passed():
                break
            margins += np.where(missed > 0, 1.5 * missed + MARGIN, 0)
            plan = first.pricing.tightened(margins, self.deadline.passed)
            latest = self.follow(first.pricing, plan, rule, partial(_within, progress, count))
            best = min(best, latest, key=lambda each: misses(each.futures, targets).sum())
        return best


def _within(progress: Progress, tightening: int, done: float) -> None:
    progress((tightening + done) / _TIGHTENINGS)
