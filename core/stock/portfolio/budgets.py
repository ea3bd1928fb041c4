"""Solves the portfolio again for other budgets, and finds the least one for the targets."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import POOR
from spanplan.core.stock.portfolio.figures import costs_of, mean_and_error
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.least_budget import LeastBudget, OutOfReach
from spanplan.core.stock.portfolio.optimiser.pricing import StageProgress
from spanplan.core.stock.portfolio.optimiser.problem import Prices
from spanplan.core.stock.portfolio.optimiser.solver import Solver, StockSolution, misses
from spanplan.core.stock.portfolio.problems import default_target
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import BudgetPoint

_FACTORS: tuple[float, ...] = (0.5, 0, 2, 4)


def _growth(request: PortfolioInput) -> Floats:
    """What a unit of each year's money is worth in today's money."""
    return np.asarray((1 + request.inflation) ** -np.arange(request.years, dtype=float))


def budget_curve(
    request: PortfolioInput, solver: Solver, ours: StockSolution, progress: StageProgress
) -> list[BudgetPoint]:
    """Solves the problem again with all funds scaled together, and gives a point for each size, beside `ours`.

    The funds never fall below what the commitments need. A sum that cannot pay for the due inspections has no point.
    """
    problem, solver = ours.problem, solver.with_fewer_futures(0.2)
    sums = np.array([request.sums_of(fund) for fund in request.all_funds])
    points = {float((sums / _growth(request)).sum(axis=0).mean()): ours}
    factors = _FACTORS
    if not sums.any():  # a quarter of what the bridges would take if money were no object
        free, rich = Prices.free(problem), replace(problem, funding=problem.funding.unlimited())
        wanted = free.like(solver.pilot.relaxed(rich, free).usage.sum(axis=0)).money.sum()
        sums, factors = np.full(sums.shape, wanted / sums.size / 4), (1, *_FACTORS)
    near = ours
    for count, factor in enumerate(factors):
        funding = _covering_promises(replace(problem.funding, inflow=sums * factor))
        yearly = float((funding.inflow / _growth(request)).sum(axis=0).mean())
        if yearly not in points and not solver.deadline.passed():
            # Money beyond what the request's own funding holds could never be spent.
            useful = max(factor, 1) * (problem.funding.inflow.max() or np.inf)
            funding = replace(funding, inflow=np.minimum(funding.inflow, useful))
            start = (near if factor == 4 else ours).pricing
            near = solver.solve_roughly(replace(problem, funding=funding), start, lambda _: None)
            if not near.futures.unpaid.any(axis=1).mean() > 0.5:
                points[yearly] = near
        progress((count + 1) / len(factors))
    return [_point(request, yearly, points[yearly]) for yearly in sorted(points)]


def _covering_promises(funding: Funding) -> Funding:
    lacking = funding.assign(funding.most_promised.sum(axis=0))[1]
    first = np.eye(len(funding.inflow))[funding.eligible.argmax(axis=1)]
    return replace(funding, inflow=funding.inflow + first.T @ lacking)


def _point(request: PortfolioInput, yearly: float, solution: StockSolution) -> BudgetPoint:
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
    request: PortfolioInput, solver: Solver, ours: StockSolution, progress: StageProgress
) -> tuple[float | None, str | None]:
    """The least level yearly sum that meets the targets and None, or else None and the reason why there is no sum.

    A request with no targets is held to its `poor_area_target`.
    """
    targets = ours.problem.targets if request.targets else default_target(request, solver.area[0])
    aim = "the targets" if request.targets else f"a poor share of {100 * request.poor_area_target:g}%"
    try:
        if misses(ours.futures, ours.problem.targets)[:, 0].any():
            raise OutOfReach
        search = LeastBudget(solver.with_fewer_futures(0.25), ours.problem.funding, targets, _growth(request))
        least = search.find(progress)
    except OutOfReach:
        return None, f"No budget would meet {aim}, since the works that are allowed cannot reach so far in time."
    return least, f"The search for a budget that meets {aim} ended before it found one." if least is None else None
