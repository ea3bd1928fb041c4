"""Solves the portfolio again for other budgets, and looks for the one that holds a target."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.deadline import Deadline
from spanplan.core.portfolio.induction import Induction, Prices
from spanplan.core.portfolio.lagrangian import best_prices
from spanplan.core.portfolio.result import BudgetPoint
from spanplan.core.portfolio.simulation import Futures, Simulation
from spanplan.core.stock.scale import POOR

_STEPS = 18  # each budget starts from a neighbour's prices, and only its policy is wanted
_MOST_POINTS = 11
_CLOSE = 1.05  # budgets either side of the target that are this near need no other between them
_AMPLE = 0.02  # a price of money under which more of it changes next to nothing


def mean_and_error(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float((values - values[0]).std(ddof=1) / sqrt(len(values)))


def budget_curve(
    induction: Induction,
    simulation: Simulation,
    prices: Prices,
    futures: Futures,
    count: int,
    target: float,
    progress: Callable[[float], None],
    deadline: Deadline,
) -> list[BudgetPoint]:
    """From the request's own `prices` and `futures`. Other budgets get `count` futures, and cover the promises.

    `induction` only sets their prices, so it may be of a sample. Past the `deadline`, no other budget is tried. If
    none by then holds the target, there is no curve, since it would suggest that none can.
    """
    if prices.budgets.any():
        shape, own = prices.budgets, 1.0
    else:  # a quarter of what the bridges would take if money were no object
        wanted = induction.relaxed(Prices.free(np.full(induction.years, 1e300)))[1][0].mean()
        shape, own = np.full(induction.years, wanted / 4), 0.0
    solved = {own: (prices, _point(prices, futures))}

    def solve(factor: float) -> None:
        budgets = np.maximum(shape * factor, induction.most_promised)
        if all(not np.array_equal(budgets, each.budgets) for each, _ in solved.values()) and not deadline.passed():
            near = solved[min(solved, key=lambda other: abs(other - factor) if other else np.inf)][0]
            start = Prices(budgets, near.money, np.minimum(near.large, budgets))
            found = best_prices(induction, start, _STEPS, lambda _: None, deadline.passed)[0]
            solved[factor] = found, _point(found, simulation.run(found, ["priced"], count, lambda _: None)[0])
            progress(len(solved) / _MOST_POINTS)

    for factor in (1, 0.5, 0, 2, 4):
        solve(factor)
    for _ in range(_MOST_POINTS - len(solved)):
        held = {factor: point.held_poor_area_share - target for factor, (_, point) in sorted(solved.items())}
        enough = next((factor for factor, excess in held.items() if excess <= 0), None)
        if enough is None:
            if deadline.passed():
                return []
            dearest = solved[max(held)][0]
            unlimited = induction.relaxed(Prices.free(np.full(induction.years, 1e300)))[1][0]
            if dearest.money.max() < _AMPLE and (unlimited <= dearest.budgets).all():
                break
            solve(4 * max(max(held), 1))
        elif (short := max((factor for factor in held if factor < enough), default=enough)) * _CLOSE < enough:
            # The secant, kept off the ends so that the bracket shrinks from both.
            solve(short + (enough - short) * float(np.clip(held[short] / (held[short] - held[enough]), 0.25, 0.75)))
    return [solved[factor][1] for factor in sorted(solved)]


def _point(prices: Prices, futures: Futures) -> BudgetPoint:
    cost, error = mean_and_error(futures.costs)
    poor = futures.shares[:, :, POOR]
    share, share_error = mean_and_error(poor[-1])
    return BudgetPoint(
        yearly_budget=float(prices.budgets.mean()),
        expected_cost=cost,
        std_error=error,
        poor_area_share=share,
        poor_area_share_std_error=share_error,
        held_poor_area_share=float(poor[len(poor) // 2 :].mean(axis=1).max()),
    )
