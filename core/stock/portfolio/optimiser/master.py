"""Finds the prices that give the best lower bound (S6), and the mixed plan that goes with them.

It is column generation (Dantzig and Wolfe, 1960). The bridges form up to 48 groups, and each trial of prices gives
every group a column: its cost, and its expected use of each constraint. A linear programme mixes the columns within the
constraints, and its dual prices are tried next. Left free they swing widely, so they are kept in a box round the best
so far (Marsten, Hogan and Blankenship, 1975). The box doubles after a good step that it held back, and halves after a
bad one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.portfolio.optimiser.constraints import (
    PricedRows,
    Sizes,
    large_work_rows,
    money_rows,
    target_rows,
)
from spanplan.core.stock.portfolio.optimiser.induction import Induction, Relaxed
from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme
from spanplan.core.stock.portfolio.optimiser.problem import Prices, StockProblem

_NARROWEST, _WIDEST = 0.002, 4.0
_IDLE = 1e-7


@dataclass(frozen=True)
class MixedPlan:
    """What the bridges would do if the funds and the targets held only on average."""

    prices: Prices
    shares: Floats  # (targets, years + 1)
    carried: Floats  # (funds, years)
    level: float
    """What is added to the level yearly sum, if that is sought."""
    penalty: Floats
    """The price of a share of area at which each target is rather missed."""


class _Trial(NamedTuple):
    prices: Floats  # in the order of `Prices.flat`
    value: float  # the bridges' least priced value
    usage: Floats


class Master:
    """The restricted master problem, with the columns of all the prices that were tried."""

    def __init__(self, induction: Induction, problem: StockProblem, sizes: Sizes, start: Prices | None = None) -> None:
        """The first trial is of the prices `start`, or of zero prices. `sizes` scales the rows."""
        self.induction, self.problem, self._sizes, self._free = induction, problem, sizes, Prices.free(problem)
        funding, weight = problem.funding, float(induction.objective.spending_weight.max())
        parts = (
            money_rows(funding, sizes),
            large_work_rows(funding, sizes),
            target_rows(problem.targets, sizes, weight if funding.growth is None else 1),
        )
        self._rows = PricedRows(*(Prices(*each).flat for each in zip(*parts, strict=True)))
        self._limit, self._scale = self._rows.limit, self._rows.unit / sizes.saving
        self._lp = lp = LinearProgramme(presolve="off", simplex_strategy=4)
        self._priced = lp.add_rows(self._limit / self._rows.unit)
        place = np.arange(len(self._priced))
        money = self._priced[: funding.available.size].reshape(funding.available.shape)
        fund_rows, _, self._carried = funding.add_to(lp, money, funding.inflow / sizes.money)
        self._level = None
        if funding.growth is not None:
            self._level = lp.add_columns(np.array([sizes.money / sizes.saving]), (fund_rows[0], 0, -funding.growth))
        self._buys = lp.add_columns(np.zeros(len(place)), (self._priced, place, -1))
        self._sells = lp.add_columns(np.zeros(len(place)), (self._priced, place, 1))
        self._groups: Ints | None = None
        self._columns: list[tuple[np.ndarray, Floats]] = []
        self._tried: list[_Trial] = []
        self._width, self._mix = 1.0 if start is None else 0.25, np.zeros(0)
        self._try(np.minimum((start or self._free).flat, self._rows.highest))

    @property
    def best(self) -> tuple[Prices, Floats]:
        """The best prices that were tried, and what the bridges use at them."""
        trial = max(self._tried, key=self._bound)
        return self._free.like(trial.prices), trial.usage

    @property
    def bound(self) -> float:
        """The highest lower bound (S6) among the trials, under the limits as they are now shifted."""
        return max(map(self._bound, self._tried))

    def shift(self, usage: Floats) -> None:
        """Lowers the constraints' limits from their true values by `usage`, in the order of `Prices.flat`."""
        self._limit = self._rows.limit - usage
        self._lp.set_limits(self._priced, self._limit / self._rows.unit)
        self._width = max(self._width, 0.1)

    def ascend(
        self, steps: int, tolerance: float, progress: Callable[[float], None], is_late: Callable[[], bool]
    ) -> None:
        """Tries up to `steps` further prices, and stops sooner once it `is_late`.

        It also stops when the bound could rise by no more than the share `tolerance` of what works can save. Any prices
        give a valid bound, so stopping early is safe.
        """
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

    def plan(self) -> MixedPlan:
        """The mixture of columns that the last `ascend` ended with, and the best prices."""
        usage = sum(self._mix[columns] @ own for columns, own in self._columns) + self._rows.limit - self._limit
        level = 0 if self._level is None else self._mix[self._level[0]] * self._sizes.money
        carried = self._mix[self._carried] * self._sizes.money
        penalty = self._free.like(self._rows.highest).shares
        return MixedPlan(self.best[0], self._free.like(usage).shares, carried, level, penalty.max(axis=1, initial=0))

    def _bound(self, trial: _Trial) -> float:
        shifted = float(trial.prices @ (self._rows.limit - self._limit))
        return bound_of(self.problem, self._free.like(trial.prices), trial.value) + shifted

    def _try(self, prices: Floats) -> float:
        relaxed = self.induction.relaxed(self.problem, self._free.like(prices))
        self._add(relaxed, relaxed.values - relaxed.usage @ prices)
        self._tried.append(_Trial(prices, float(relaxed.values.sum()), relaxed.usage.sum(axis=0)))
        return self._bound(self._tried[-1])

    def _add(self, relaxed: Relaxed, costs: Floats) -> None:
        if self._groups is None:
            self._groups = self._lp.add_rows(np.ones(len(costs)), is_equal=True)
            self._first_costs = costs
        place = np.arange(len(costs))
        entries = (self._priced, place[:, None], relaxed.usage / self._rows.unit), (self._groups, place, 1)
        columns = self._lp.add_columns((costs - self._first_costs) / self._sizes.saving, *entries)
        self._columns.append((columns, relaxed.usage))

    def _solve(self, centre: Floats) -> tuple[float, Floats, bool]:
        """The bound that the mixture promises, its prices, and whether the box holds any of them back."""
        reach = self._width * (centre + self._rows.usual)
        highest = np.minimum(centre + reach, self._rows.highest)
        lowest = np.maximum(centre - reach, 0)
        self._lp.set_costs(np.append(self._buys, self._sells), np.append(highest * self._scale, -lowest * self._scale))
        cost, self._mix, duals = self._lp.solve()
        is_high = (self._mix[self._buys] > _IDLE) & (highest < self._rows.highest)
        is_boxed = bool((is_high | ((self._mix[self._sells] > _IDLE) & (lowest > 0))).any())
        prices = np.clip(duals[self._priced] / self._scale, lowest, highest)
        return cost * self._sizes.saving + float(self._first_costs.sum()), prices, is_boxed


def bound_of(problem: StockProblem, prices: Prices, value: float) -> float:
    """(S6) The lower bound: the bridges' least priced `value`, less what the limits are worth at those `prices`."""
    funding, targets = problem.funding, problem.targets
    money = (funding.fund_prices(prices.money) * funding.inflow).sum()
    shares = (prices.shares * np.where(targets.active, targets.limit, 0)).sum()
    return float(value - money - prices.large.sum() - shares)
