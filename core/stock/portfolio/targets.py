"""Says how each target fares, and why one is missed."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser.problem import Objective, Prices, StockProblem
from spanplan.core.stock.portfolio.optimiser.solver import Solver, StockSolution, counted_shares, misses
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import TargetFigures

_ROUNDING = 1e-9
_CLEAR_MISS = 0.005  # of the area


def target_figures(request: PortfolioInput, solver: Solver, solution: StockSolution) -> list[TargetFigures]:
    """Each target's expected shares under the `solution`, its chances of complying, and the reason if it is missed."""
    targets, futures = solution.problem.targets, solution.futures
    counted, missed = counted_shares(futures, targets), misses(futures, targets)
    real = (futures.shares[:, :, len(solver.area) :] * targets.counted).sum(axis=3)
    found = []
    for index, target in enumerate(request.targets):
        is_poor, is_met = target.poor_area_at_most is not None, not missed[index].any()
        mean = counted[:, index].mean(axis=0)
        found.append(
            TargetFigures(
                id=target.id,
                condition="poor" if is_poor else "good",
                limit=target.poor_area_at_most or target.good_area_at_least or 0,
                from_year=max(request.from_now(target.from_year), 0),
                bridges=np.count_nonzero(targets.area[index]),
                met=is_met,
                shares=(mean if is_poor else 1 - mean).tolist(),
                std_errors=((counted[:, index] - counted[0, index]).std(axis=0, ddof=1) / len(counted) ** 0.5).tolist(),
                chances=(real[:, :, index] <= targets.limit[index, -1] + _ROUNDING).mean(axis=1).tolist(),
                reason=None if is_met else _why_missed(request, solver, solution, index, missed[index], mean),
            )
        )
    return found


def _why_missed(
    request: PortfolioInput, solver: Solver, solution: StockSolution, index: int, missed: Floats, counted: Floats
) -> str:
    is_poor = request.targets[index].poor_area_at_most is not None
    worst = int(missed.argmax())

    def share(value: float) -> str:
        return f"{value if is_poor else 1 - value:.1%} {'poor' if is_poor else 'good'}"

    years = [request.year_name(year) for year in np.flatnonzero(missed).tolist()]
    when = f"in {years[0]}" if len(years) == 1 else f"in {len(years)} years, from {years[0]} to {years[-1]}"
    opening = f"It is missed {when}. The widest miss is in {request.year_name(worst)}, with {share(counted[worst])}."
    if not missed[1:].any():
        return f"{opening} No work can change year 0."
    if solver.deadline.passed():
        return opening
    problem, limit = solution.problem, solution.problem.targets.limit[index]
    least = _least_shares(solver, replace(problem, funding=problem.funding.unlimited()), index)
    if (least > limit)[1:].any():
        year = 1 + int((least - limit)[1:].argmax())
        return (
            f"{opening} No money would meet it: with every work that is allowed, {request.year_name(year)} would still "
            f"be {share(least[year])}. Look at the works' `when`, their lead times and the exclusions, or ask for less."
        )
    least = _least_shares(solver, problem, index)
    if (least > limit)[1:].any():
        year = 1 + int((least - limit)[1:].argmax())
        return (
            f"{opening} It needs works that no fund may pay for, or that cost more than a year's money: without those, "
            f"{request.year_name(year)} would be {share(least[year])} at best. See the bridges whose status is "
            "too_large or no_fund."
        )
    if (solution.plan.shares[index] <= limit + MARGIN)[1:].all() and missed[1:].max() > _CLEAR_MISS:
        return (
            f"{opening} The money would do on average, but works come whole and at uncertain times, and the funds "
            "are too small for the futures in which large ones fall due."
        )
    others = " and the other targets" if len(request.targets) > 1 else ""
    return f"{opening} The funds that may pay for these bridges are too small for it{others}."


def _least_shares(solver: Solver, problem: StockProblem, index: int) -> Floats:
    """By year, the target's share if nothing else counts, and all works that the funding does not bar are free."""
    years, prices = solver.whole.years, Prices.free(problem)
    nothing = Objective(np.zeros(years), np.zeros(years), np.zeros((years + 1, 3)), "nothing")
    prices.shares[index] = problem.targets.active[index]
    usage = solver.varied(nothing).whole.relaxed(problem, prices).usage.sum(axis=0)
    return np.asarray(prices.like(usage).shares[index])
