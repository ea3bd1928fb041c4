"""Finds each budget's allocation by the method that suits the problem, or says what budget it would take."""

from collections.abc import Callable
from decimal import ROUND_CEILING, Decimal
from math import inf
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.threads import threads_for
from spanplan.core.stock.network.candidates import WorkCandidates
from spanplan.core.stock.network.evaluation.objectives import SampledCapacity
from spanplan.core.stock.network.evaluation.risk import NetworkRisk
from spanplan.core.stock.network.optimisers import enumeration
from spanplan.core.stock.network.optimisers.formulation import SearchSetup, formulate
from spanplan.core.stock.network.optimisers.knapsack import ParetoTable
from spanplan.core.stock.network.optimisers.problem import Report, SearchResult
from spanplan.core.stock.network.request import NetworkInput

_EXACT_POINTS, _GREEDY_POINTS = 40, 12  # of the budget curve: enough to draw it, and fewer where each needs a descent
_CURVE_WORK, _FEWEST_PASSES = 500_000_000, 10  # multiply-adds for the curve, which is only drawn; a useful descent
_TIGHTENINGS, _TIGHTER = 4, 0.99  # each is a whole search, so it aims a little below the threshold


class BudgetSolution(NamedTuple):
    """Each bridge's intervention for one budget, with what the search proved."""

    choice: Ints
    bound: float
    """No allocation has a lower objective, taken as a risk."""
    timed_out: bool


class Allocator:
    """Takes the budgets in rising order and starts each from the last, so that more money is never worse."""

    def __init__(self, request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk) -> None:
        self.request, self.candidates, self.risk = request, candidates, risk
        self.setup = formulate(request, candidates, risk, max(request.all_budgets))
        by_table = risk.model.is_exact and ParetoTable.serves(self.setup.problem)
        self.table = ParetoTable(self.setup.problem, self.setup.caps) if by_table else None
        self.solved: list[Ints] = []

    def allocate(self, budget: float, context: Context) -> BudgetSolution:
        """The best choice found for `budget`. Raises AnalysisFailed, with the cure, if none meets the constraints."""
        solution = self._solve(budget, self.setup.caps, context)
        if solution.allocation is None:
            return self._diagnose_infeasibility(budget, solution, context)
        allocation = solution.allocation
        if self.risk.model.residuals and self.request.network_threshold:
            allocation = self._hold_sampled_threshold(budget, allocation, self.request.network_threshold, context)
        self.solved.append(allocation)
        return BudgetSolution(self.setup.choice(allocation), solution.bound, solution.timed_out)

    def curve(self) -> list[Ints]:
        """Choices at costs up to the largest budget, to draw risk against cost.

        They are the best ones where there is a Pareto table, and otherwise greedy ones.
        """
        problem, largest = self.setup.problem, max(self.request.all_budgets)
        if self.table:
            return [self.setup.choice(each) for each in self.table.curve(self.setup.limits(largest), _EXACT_POINTS)]
        if not (self.risk.model.is_exact and self.solved):
            return []

        choices = []
        passes = _CURVE_WORK // problem.work_per_pass
        allocation = problem.cheapest
        budgets = np.linspace(problem.cost(allocation), problem.cost(self.solved[-1]), _GREEDY_POINTS + 1)
        for budget in np.unique(budgets)[:-1]:
            if passes < _FEWEST_PASSES:
                break
            from spanplan.core.stock.network.optimisers.local_search import descend

            limits = self.setup.limits(budget)
            known = [each for each in self.solved if problem.cost(allocation) <= problem.cost(each) <= budget]
            start = known[-1] if known else allocation
            allocation, _, used = descend(problem, start, limits, self.setup.caps, -1, passes)
            passes -= used
            if problem.allows(allocation, limits, self.setup.caps):
                choices.append(self.setup.choice(allocation))
        return choices

    def _solve(self, budget: float, caps: Floats, context: Context) -> SearchResult:
        problem, seconds = self.setup.problem, self.request.time_limit
        limits = self.setup.limits(budget)
        stage = f"Allocating a budget of {_amount(budget)}"
        context.progress(0, stage)
        if self.table:
            return self.table.minimise_risk(limits)
        affordable = np.flatnonzero(problem.affordable(limits))
        counts = np.bincount(problem.group[affordable], minlength=len(problem.first) - 1)
        if counts.min() == 0 or (counts.max() == 1 and not problem.allows(affordable, limits, caps)):
            return SearchResult(None, inf)
        if isinstance(self.risk, SampledCapacity):
            return self._solve_sampled(self.risk, limits, caps, lambda done: context.progress(done, stage))
        if counts.max() == 1:
            return SearchResult(affordable, float(problem.risks(affordable)[0]))
        if enumeration.are_few(problem):
            return enumeration.least_risk(problem, limits, caps)

        from spanplan.core.stock.network.optimisers.branch_and_bound import minimise_risk

        def report(time_used: float, gap: float) -> None:
            context.progress(min(max(time_used, 0.0), 1.0), f"{stage}: gap {gap:.1%}")

        starts = [*self.solved[-1:], problem.cheapest]
        with threads_for(context.threads) as threads:
            return minimise_risk(self.setup, limits, caps, starts, seconds, report, self.risk.gap_tolerance, threads)

    def _solve_sampled(
        self, risk: SampledCapacity, limits: Floats, caps: Floats, report: Callable[[float], None]
    ) -> SearchResult:
        from spanplan.core.stock.network.optimisers.linearisation import maximise_flow

        start = _minimise_cost(self.setup, limits, caps, self.request.time_limit, lambda *_: report(0.0))
        if start.allocation is None:
            return start
        found = maximise_flow(self.setup, risk, start.allocation, limits, caps, self.request.time_limit, report)
        return found._replace(timed_out=found.timed_out or start.timed_out)

    def _hold_sampled_threshold(self, budget: float, allocation: Ints, threshold: float, context: Context) -> Ints:
        """The search sees only the important bridges, so its threshold is lowered until the whole network meets it."""
        caps = self.setup.caps
        for _ in range(_TIGHTENINGS):
            curves = self.candidates.curves(self.setup.choice(allocation))
            worst = float(self.risk.disconnection(curves).weighted(self.risk.trip_weights).values.max())
            if worst <= threshold:
                return allocation
            seen = float(self.setup.problem.risks(allocation)[1:].max())
            caps = np.array([inf, *np.full(len(caps) - 1, _TIGHTER * seen * threshold / worst)])
            tighter = self._solve(budget, caps, context).allocation
            if tighter is None:
                break
            allocation = tighter
        raise AnalysisFailed(
            f"No allocation of the budget of {_amount(budget)} was found that holds the network's pf within "
            f"{threshold:.4g} in every year: the last one tried reaches about {worst:.4g}. The network is too large to "
            "prove that there is none. Raise the budget or the threshold."
        )

    def _diagnose_infeasibility(self, budget: float, failure: SearchResult, context: Context) -> BudgetSolution:
        """Raises AnalysisFailed with the smallest budget that would do, unless that is within `budget`."""
        request, seconds = self.request, self.request.time_limit

        def report(time_used: float, gap: float) -> None:
            context.progress(1, f"Finding the smallest budget that would do, {time_used * seconds:.0f} s so far")

        setup = formulate(request, self.candidates, self.risk, inf)
        cheapest = _least_cost(setup, seconds, report)
        aims = ["holds every bridge within its threshold"] if request.enforce_bridge_threshold else []
        if request.network_threshold:
            aims.append(f"holds the network's pf within {request.network_threshold:.4g} in every year")
        aim = " and ".join(aims) or "pays for one intervention on every bridge"
        if cheapest.allocation is not None:
            if setup.problem.cost(cheapest.allocation) <= setup.limits(budget)[0]:
                return BudgetSolution(setup.choice(cheapest.allocation), failure.bound, failure.timed_out)
            verdict = "was not shown to suffice in time_limit" if failure.timed_out else "is too small"
            cure = "" if aims else " To let a bridge be left alone, give it an intervention that costs 0."
            paced = " as the tranches arrive" if request.tranches else ""
            needed = self._needed(setup, cheapest, aim + paced)
            raise AnalysisFailed(f"The budget of {_amount(budget)} {verdict}. {needed}{cure}")
        if request.tranches:
            setup = formulate(request.model_copy(update={"tranches": None}), self.candidates, self.risk, inf)
            unpaced = _least_cost(setup, seconds, report)
            if unpaced.allocation is not None:
                verdict = "were not shown to suffice" if cheapest.timed_out else "are too small or too late"
                raise AnalysisFailed(
                    f"The tranches {verdict}, whatever the budget. Bring money forward or add to it. "
                    + self._needed(setup, unpaced, f"{aim}, if all of it is there from year 0,")
                )
            cheapest = unpaced
        if cheapest.timed_out:
            raise AnalysisFailed(
                f"No budget that {aim} was found within time_limit. Raise time_limit or the threshold."
            )
        safest = np.array([pf.min(axis=0) for pf in self.candidates.pf])
        by_year = self.risk.disconnection(safest).weighted(self.risk.trip_weights).values
        reason = "The interventions that are best in some years are not good enough in others."
        above = by_year > (request.network_threshold or 1.0)
        if above.any():
            year = above.argmax()
            reason = f"Even with the best intervention on every bridge it is {by_year[year]:.4g} in year {year}."
        raise AnalysisFailed(f"No budget {aim}. {reason} Add stronger interventions or raise network_admissible_pf.")

    def _needed(self, setup: SearchSetup, cheapest: SearchResult, aim: str) -> str:
        assert cheapest.allocation is not None
        amount = _amount(self.candidates.cost(setup.choice(cheapest.allocation)))
        if self.risk.model.residuals and self.request.network_threshold:
            return f"A budget that {aim} is at least {_amount(cheapest.bound)}."
        if cheapest.timed_out:
            return f"The smallest budget that {aim} is between {_amount(cheapest.bound)} and {amount}."
        return f"The smallest budget that {aim} is {amount}."


def _least_cost(setup: SearchSetup, seconds: float, report: Report) -> SearchResult:
    if ParetoTable.serves(setup.problem):
        return ParetoTable(setup.problem, setup.caps).minimise_cost(setup.limits(inf))
    return _minimise_cost(setup, setup.limits(inf), setup.caps, seconds, report)


def _minimise_cost(setup: SearchSetup, limits: Floats, caps: Floats, seconds: float, report: Report) -> SearchResult:
    if setup.problem.allows(setup.problem.cheapest, limits, caps):
        return SearchResult(setup.problem.cheapest, setup.problem.cost(setup.problem.cheapest))
    if enumeration.are_few(setup.problem):
        return enumeration.least_cost(setup.problem, limits, caps)

    from spanplan.core.stock.network.optimisers.branch_and_bound import minimise_cost

    return minimise_cost(setup, limits, caps, seconds, report)


def _amount(money: float) -> str:
    """Rounded up to ten digits, so that the amount printed is enough."""
    exact = Decimal(f"{money:.15g}")
    rounded = exact.quantize(Decimal(1).scaleb(min(exact.adjusted() - 9, max(exact.adjusted() - 14, 0))), ROUND_CEILING)
    return f"{float(rounded):.15g}"
