"""Solves one problem: sets its prices, follows the policy, and aims further inside any target that it misses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.master import MixedPlan
from spanplan.core.stock.portfolio.optimiser.policy import Rule
from spanplan.core.stock.portfolio.optimiser.pricing import Pricing, StageProgress
from spanplan.core.stock.portfolio.optimiser.problem import Objective, StockProblem, Targets
from spanplan.core.stock.portfolio.optimiser.simulation import Futures, Simulation
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.optimiser.value_function import ValueFunction

_TRIES, _ROUGH_TRIES = 6, 3
_TIGHTENINGS = 3
_ROUNDING = 1e-9
ROUGH = 0.3
"""The effort for a policy that is only compared with."""


def counted_shares(futures: Futures, targets: Targets) -> Floats:
    """Each target's share of area in each future, as it was expected a year before: (futures, targets, years + 1)."""
    own = futures.expected[:, :, futures.expected.shape[2] - len(targets) :]
    return np.asarray((own * targets.counted).sum(axis=3).transpose(1, 2, 0))


def misses(futures: Futures, targets: Targets) -> Floats:
    """By how much each target's mean share is beyond its limit, or 0: (targets, years + 1)."""
    excess = counted_shares(futures, targets).mean(axis=0) - targets.limit
    return np.where(excess > _ROUNDING, excess, 0)


@dataclass(frozen=True)
class StockSolution:
    """A policy, with the prices and mixed plan that guide it and the futures that it led to."""

    pricing: Pricing
    plan: MixedPlan
    futures: Futures

    @property
    def problem(self) -> StockProblem:
        """The funds and targets that the policy was made for."""
        return self.pricing.problem

    def shadow_prices(self) -> Floats:
        """What a unit more of each fund's money would save of the objective: (funds, years)."""
        funding, prices = self.problem.funding, self.plan.prices
        return funding.fund_prices(prices.money + prices.large / np.maximum(funding.available, 1e-300))


@dataclass(frozen=True)
class Solver:
    """What all the problems of one job share: the bridges' programmes, the random futures and the deadline."""

    whole: Induction
    pilot: Induction
    """A sample of the whole, or the same."""
    weights: Floats | None
    area: Floats
    """(rows, bridges of the stock): the areas whose shares are reported, beside the targets'."""
    seed: int
    futures: int
    deadline: Deadline

    def varied(
        self, objective: Objective | None = None, change: Callable[[MdpBlock], MdpBlock] | None = None
    ) -> "Solver":
        """A solver for another `objective`, or for the blocks that `change` makes of these."""

        def vary(induction: Induction, weights: Floats | None) -> Induction:
            blocks = [change(block) for block in induction.blocks] if change else induction.blocks
            other = Induction(blocks, objective or induction.objective, induction.threads, weights)
            if objective is None:
                other.end = induction.end
            return other

        whole = vary(self.whole, None)
        return replace(self, whole=whole, pilot=whole if self.weights is None else vary(self.pilot, self.weights))

    def with_fewer_futures(self, share: float, fewest: int = 12) -> "Solver":
        """A solver with this `share` of the futures, but not under `fewest`.

        Only a stock of thousands gets so few, and it averages over its bridges.
        """
        return replace(self, futures=max(int(self.futures * share), min(self.futures, fewest)))

    def simulate(
        self, values: ValueFunction, problem: StockProblem, rule: Rule, plan: MixedPlan | None, progress: StageProgress
    ) -> Futures:
        """Follows a `rule` that chooses by these `values`, under the `problem`'s funds. A ranking has no `plan`."""
        usual_tries = _TRIES if rule == "priced" else _ROUGH_TRIES
        tries = 1 if self.deadline.passed() else usual_tries
        return Simulation(values, self.area, self.seed, self.futures).run(problem, rule, plan, tries, progress)

    def follow(self, pricing: Pricing, plan: MixedPlan, rule: Rule, progress: StageProgress) -> StockSolution:
        """Simulates the policy at the `plan`'s prices, and tells the `pricing` the bound that those prices give."""
        futures = self.simulate(
            ValueFunction(self.whole, pricing.problem, plan.prices), pricing.problem, rule, plan, progress
        )
        pricing.note(plan.prices, futures.year_zero.least)
        return StockSolution(pricing, plan, futures)

    def solve_roughly(
        self, problem: StockProblem, near: Pricing, progress: StageProgress, effort: float = ROUGH
    ) -> StockSolution:
        """Solves another `problem` with less `effort`, starting from the prices of a `near` one."""
        pricing = Pricing(self.whole, self.pilot, problem, near)
        plan = pricing.search(lambda done: progress(done / 2), self.deadline.passed, effort)
        return self.follow(pricing, plan, "priced roughly", lambda done: progress(0.5 + done / 2))

    def tighten_to_targets(self, first: StockSolution, rule: Rule, progress: StageProgress) -> StockSolution:
        """Aims further inside each reachable target that the `first` solution misses, up to three times.

        A policy falls short of the mixed plan, since it must buy whole works and keep the funds in every future.
        Returns the solution that misses least.
        """
        best = latest = first
        targets, margins = first.problem.targets, np.zeros(first.problem.targets.limit.shape)
        is_within_reach = targets.active & (first.plan.shares <= targets.limit + MARGIN)
        for count in range(_TIGHTENINGS):
            missed = misses(latest.futures, targets) * is_within_reach
            if not missed.any() or self.deadline.passed():
                break
            margins += np.where(missed > 0, 1.5 * missed + MARGIN, 0)
            plan = first.pricing.tightened(margins, self.deadline.passed)
            latest = self.follow(first.pricing, plan, rule, partial(_within, progress, count))
            best = min(best, latest, key=lambda each: misses(each.futures, targets).sum())
        return best


def _within(progress: StageProgress, tightening: int, done: float) -> None:
    progress((tightening + done) / _TIGHTENINGS)
