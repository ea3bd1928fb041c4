"""Finds the prices that give the best lower bound (S6), and the mixed plan that goes with them.

It is column generation (Dantzig and Wolfe, 1960). A linear programme mixes the ways in which each group of bridges has
behaved so far, within the constraints. Its dual prices, kept in a box round the best so far (Marsten, Hogan and
Blankenship, 1975), are tried next.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.portfolio.optimiser.constraints import Rows, Sizes, large_work_rows, money_rows, target_rows
from spanplan.core.stock.portfolio.optimiser.induction import Induction, Relaxed
from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme
from spanplan.core.stock.portfolio.optimiser.problem import Prices, Problem

_NARROWEST, _WIDEST = 0.002, 4.0
_IDLE = 1e-7


@dataclass(frozen=True)
class Plan:
    """What the bridges would do if the funds and the targets held only on average."""

    prices: Prices
    shares: Floats  # (targets, years + 1)
    carried: Floats  # (funds, years)
    level: float
    """What is added to the level yearly sum, if that is sought."""
    penalty: Floats
    """The price of a share of area at which each target is rather missed."""


class Master:
    def __init__(self, induction: Induction, problem: Problem, sizes: Sizes, start: Prices | None = None) -> None:
        self.induction, self.problem, self._sizes, self._free = induction, problem, sizes, Prices.free(problem)
        funding, weight = problem.funding, float(induction.objective.spending_weight.max())
        parts = (
            money_rows(funding, sizes),
            large_work_rows(funding, sizes),
            target_rows(problem.targets, sizes, weight if funding.growth is None else 1),
        )
        self._rows = Rows(*(Prices(*each).flat for each in zip(*parts, strict=True)))
        self._limit, self._scale = self._rows.limit, self._rows.unit / sizes.saving
        self._lp = lp = LinearProgramme(presolve="off", simplex_strategy=4)
        self._priced = lp.add_rows(self._limit / self._rows.unit)
        place = np.arange(len(self._priced))
        money = self._priced[: funding.available.size].reshape(funding.available.shape)
        fund_rows, _, self._carried = funding.add_to(lp, money, funding.inflow / sizes.money)
        self._level = None
        if funding.growth is not None:
            self._level = lp.add_columns(np.array([sizes.money / sizes.saving]), (fund_rows[0], 0, -funding.growth))
        self._buys, self._sells = (
            lp.add_columns(np.zeros(len(place)), (self._priced, place, sign)) for sign in (-1, 1)
        )
        self._groups: Ints | None = None
        self._columns: list[tuple[np.ndarray, Floats]] = []
        self._tried: list[tuple[Floats, float, Floats]] = []
        self._width, self._mix = 1.0 if start is None else 0.25, np.zeros(0)
        self._try(np.minimum((start or self._free).flat, self._rows.highest))

    @property
    def best(self) -> tuple[Prices, Floats]:
        """The best prices that were tried, and what the bridges use at them."""
        prices, _, usage = max(self._tried, key=lambda each: self._bound(*each[:2]))
        return self._free.like(prices), usage

    @property
    def bound(self) -> float:
        return max(self._bound(prices, value) for prices, value, _ in self._tried)

    def shift(self, usage: Floats) -> None:
        """Takes this much, in the order of `Prices.flat`, as used besides what the bridges use."""
        self._limit = self._rows.limit - usage
        self._lp.set_limits(self._priced, self._limit / self._rows.unit)
        self._width = max(self._width, 0.1)

    def climb(
        self, steps: int, tolerance: float, progress: Callable[[float], None], is_late: Callable[[], bool]
    ) -> None:
        """Stops when the bound is within this share of the saving from the best. Any prices give a valid one."""
        for step in range(steps + 1):
            best, centre = self.bound, self.best[0].flat
            promised, prices, is_boxed = self._solve(centre)
            is_near = promised - best <= tolerance * self._sizes.saving
            if (is_near and (not is_boxed or self._width >= _WIDEST)) or step == steps or is_late():
                return
            gained = (self._try(prices) - best) / max(promised - best, 1e-300)
            if is_boxed and (gained > 0.5 or is_near):
                self._width = min(2 * self._width, _WIDEST)
            elif gained < -0.5:
                self._width = max(self._width / 2, _NARROWEST)
            progress((step + 1) / steps)

    def plan(self) -> Plan:
        """Of the last `climb`."""
        usage = sum(self._mix[columns] @ own for columns, own in self._columns) + self._rows.limit - self._limit
        level = 0 if self._level is None else self._mix[self._level[0]] * self._sizes.money
        carried, penalty = self._mix[self._carried] * self._sizes.money, self._free.like(self._rows.highest).shares
        return Plan(self.best[0], self._free.like(usage).shares, carried, level, penalty.max(axis=1, initial=0))

    def _bound(self, prices: Floats, value: float) -> float:
        return bound_of(self.problem, self._free.like(prices), value) + float(prices @ (self._rows.limit - self._limit))

    def _try(self, prices: Floats) -> float:
        relaxed = self.induction.relaxed(self.problem, self._free.like(prices))
        self._add(relaxed, relaxed.values - relaxed.usage @ prices)
        self._tried.append((prices, float(relaxed.values.sum()), relaxed.usage.sum(axis=0)))
        return self._bound(*self._tried[-1][:2])

    def _add(self, relaxed: Relaxed, costs: Floats) -> None:
        if self._groups is None:
            self._groups, self._first_costs = self._lp.add_rows(np.ones(len(costs)), is_equal=True), costs
        place = np.arange(len(costs))
        entries = (self._priced, place[:, None], relaxed.usage / self._rows.unit), (self._groups, place, 1)
        columns = self._lp.add_columns((costs - self._first_costs) / self._sizes.saving, *entries)
        self._columns.append((columns, relaxed.usage))

    def _solve(self, centre: Floats) -> tuple[float, Floats, bool]:
        """The bound that the mixture promises, its prices, and whether the box holds any of them back."""
        reach = self._width * (centre + self._rows.usual)
        highest, lowest = np.minimum(centre + reach, self._rows.highest), np.maximum(centre - reach, 0)
        self._lp.set_costs(np.append(self._buys, self._sells), np.append(highest * self._scale, -lowest * self._scale))
        cost, self._mix, duals = self._lp.solve()
        is_high = (self._mix[self._buys] > _IDLE) & (highest < self._rows.highest)
        is_boxed = bool((is_high | ((self._mix[self._sells] > _IDLE) & (lowest > 0))).any())
        prices = np.clip(duals[self._priced] / self._scale, lowest, highest)
        return cost * self._sizes.saving + float(self._first_costs.sum()), prices, is_boxed


def bound_of(problem: Problem, prices: Prices, value: float) -> float:
    """(S6) The bridges' least priced `value`, less what the constraints allow at those prices."""
    funding, targets = problem.funding, problem.targets
    money = (funding.fund_prices(prices.money) * funding.inflow).sum()
    shares = (prices.shares * np.where(targets.steered, targets.limit, 0)).sum()
    return float(value - money - prices.large.sum() - shares)
