"""Solves the portfolio again for other budgets, and finds the least one for the targets."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import POOR
from spanplan.core.stock.portfolio.figures import costs_of, mean_and_error
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.least_budget import LeastBudget, OutOfReach
from spanplan.core.stock.portfolio.optimiser.pricing import Progress
from spanplan.core.stock.portfolio.optimiser.problem import Prices
from spanplan.core.stock.portfolio.optimiser.solver import Solution, Solver, misses
from spanplan.core.stock.portfolio.problems import default_target
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import BudgetPoint

_FACTORS: tuple[float, ...] = (0.5, 0, 2, 4)
_FEWEST_FUTURES = 12  # only a stock of thousands gets so few


def _growth(request: PortfolioInput) -> Floats:
    return np.asarray((1 + request.inflation) ** -np.arange(request.years, dtype=float))


def with_fewer_futures(solver: Solver, share: float) -> Solver:
    return replace(solver, futures=max(int(solver.futures * share), min(solver.futures, _FEWEST_FUTURES)))


def budget_curve(request: PortfolioInput, solver: Solver, ours: Solution, progress: Progress) -> list[BudgetPoint]:
    """All funds are scaled together, but cover the promises. A sum that cannot pay the due inspections has no point."""
    problem, solver = ours.problem, with_fewer_futures(solver, 0.2)
    sums = np.array([request.sums_of(fund) for fund in request.all_funds])
    points, factors = {float((sums / _growth(request)).sum(axis=0).mean()): ours}, _FACTORS
    if not sums.any():  # a quarter of what the bridges would take if money were no object
        free, rich = (
            Prices.free(problem),
            replace(problem.funding, ceiling=np.full(problem.funding.available.shape, 1e300)),
        )
        wanted = free.like(solver.pilot.relaxed(replace(problem, funding=rich), free).usage.sum(axis=0)).money.sum()
        sums, factors = np.full(sums.shape, wanted / sums.size / 4), (1, *_FACTORS)
    near = ours
    for count, factor in enumerate(factors):
        funding = _covering_promises(replace(problem.funding, inflow=sums * factor))
        yearly = float((funding.inflow / _growth(request)).sum(axis=0).mean())
        if yearly not in points and not solver.deadline.passed():
            # Money beyond what the request's own funding holds could never be spent.
            funding = replace(
                funding, inflow=np.minimum(funding.inflow, max(factor, 1) * (problem.funding.inflow.max() or np.inf))
            )
            start = (near if factor == 4 else ours).pricing
            near = solver.roughly(replace(problem, funding=funding), start, lambda _: None)
            if not near.futures.unpaid.any(axis=1).mean() > 0.5:
                points[yearly] = near
        progress((count + 1) / len(factors))
    return [_point(request, yearly, points[yearly]) for yearly in sorted(points)]


def _covering_promises(funding: Funding) -> Funding:
    lacking = funding.assign(funding.most_promised.sum(axis=0))[1]
    first = np.eye(len(funding.inflow))[funding.eligible.argmax(axis=1)]
    return replace(funding, inflow=funding.inflow + first.T @ lacking)


def _point(request: PortfolioInput, yearly: float, solution: Solution) -> BudgetPoint:
    futures = solution.futures
    cost, error = mean_and_error(costs_of(request, futures))
    poor = futures.expected[:, :, 0, POOR]
    share, share_error = mean_and_error(poor[-1])
    return BudgetPoint(
        yearly_budget=yearly,
        expected_cost=cost,
        std_error=error,
        poor_area_share=share,
        poor_area_share_std_error=share_error,
        held_poor_area_share=float(poor[len(poor) // 2 :].mean(axis=1).max()),
        objective=mean_and_error(futures.objective)[0],
        targets_met=not misses(futures, solution.problem.targets).any() if request.targets else None,
    )


def budget_for_targets(
    request: PortfolioInput, solver: Solver, ours: Solution, progress: Progress
) -> tuple[float | None, str | None]:
    """The sum, or else why there is none."""
    targets = ours.problem.targets if request.targets else default_target(request, solver.area[0])
    aim = "the targets" if request.targets else f"a poor share of {100 * request.poor_area_target:g}%"
    try:
        if misses(ours.futures, ours.problem.targets)[:, 0].any():
            raise OutOfReach
        least = LeastBudget(with_fewer_futures(solver, 0.25), ours.problem.funding, targets, _growth(request)).find(
            progress
        )
    except OutOfReach:
        return None, f"No budget would meet {aim}, since the works that are allowed cannot reach so far in time."
    return least, f"The search for a budget that meets {aim} ended before it found one." if least is None else None
