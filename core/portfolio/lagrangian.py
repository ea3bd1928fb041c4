"""Finds the prices of money that give the best lower bound (Lagrangian relaxation; Hawkins, 2003)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from spanplan.core.arrays import Floats
from spanplan.core.portfolio.induction import Induction, Prices

_PATIENCE = 6  # steps over which the bound must still rise
_LEAST_RISE = 1e-5  # of the bound


class _Enough(Exception):
    pass


def best_prices(
    induction: Induction, start: Prices, steps: int, progress: Callable[[float], None], is_late: Callable[[], bool]
) -> tuple[Prices, float]:
    """The best prices found, and their bound (S6). Any prices give a valid one, so the search may stop once `is_late`.

    The bound is concave in the prices, and its gradient is what the bridges would overspend.
    """
    budgets, factors = start.budgets, induction.factors

    def bound_at(prices: Prices, cost: float) -> float:
        return cost - float(factors @ (prices.money * budgets + prices.large))

    if not budgets.any():
        return Prices.free(budgets), induction.least_cost(Prices.free(budgets))
    if is_late():
        return start, bound_at(start, induction.least_cost(start))
    usual = float(budgets.mean())
    # The bound's curvature in a year's price is about proportional to its discount factor.
    scale = np.sqrt(np.maximum(factors, 1e-6))
    tried: list[tuple[float, Prices]] = []

    def negative_bound(point: Floats) -> tuple[float, Floats]:
        money, large = point.reshape(2, -1) / scale
        prices = Prices(budgets, money, large * budgets)
        cost, (spending, larges) = induction.relaxed(prices)
        tried.append((bound_at(prices, cost), prices))
        progress(len(tried) / steps)
        bounds = np.maximum.accumulate([bound for bound, _ in tried])
        stalled = len(tried) > 2 * _PATIENCE and bounds[-1] - bounds[-1 - _PATIENCE] < _LEAST_RISE * abs(bounds[-1])
        if stalled or len(tried) >= steps or is_late():
            raise _Enough
        overspent = np.array([spending - budgets, (larges - 1) * budgets]) * factors / scale
        return (tried[0][0] - tried[-1][0]) / usual, -overspent.ravel() / usual

    first = np.array([start.money, start.large / np.maximum(budgets, 1e-300)]) * scale
    try:
        options = {"ftol": 0, "gtol": 1e-4, "maxcor": 30}
        minimize(
            negative_bound, first.ravel(), jac=True, method="L-BFGS-B", bounds=[(0, None)] * first.size, options=options
        )
    except _Enough:
        pass
    bound, prices = max(tried, key=lambda each: each[0])
    return prices, bound
