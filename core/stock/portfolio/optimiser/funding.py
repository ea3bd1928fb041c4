"""The funds, and the purses that draw on them. A purse is a set of funds that may all pay for some works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Funding:
    inflow: Floats  # (funds, years), in today's money
    carries: Bools  # (funds,)
    eligible: Bools  # (purses, funds)
    least_promised: Floats  # (purses, years)
    most_promised: Floats  # (year of starting, purses, years): whatever the ratings are by then
    growth: Floats | None = None
    """If the least level sum is sought: what a unit of it adds to the one fund in each year."""
    ceiling: Floats | None = None
    """Then `inflow` is only the least, and this (purses, years) limits the size of a work in its place."""

    @property
    def years(self) -> int:
        return int(self.inflow.shape[1])

    @property
    def lasting(self) -> Floats:
        """1 for a fund that carries forward: (funds, 1)."""
        return self.carries[:, None].astype(float)

    @cached_property
    def available(self) -> Floats:
        """The most that each purse can have in each year."""
        if self.ceiling is not None:
            return self.ceiling
        return np.asarray(self.eligible @ np.where(self.carries[:, None], self.inflow.cumsum(axis=1), self.inflow))

    def dearest(self, span: int) -> Floats:
        """The most that a work can cost and yet be paid over so many years, beside the promises: (years, purses)."""
        within = ~(self.eligible[None] & ~self.eligible[:, None]).any(axis=2)
        carried = self.eligible @ (self.inflow.cumsum(axis=1) * self.carries[:, None])
        own = self.available - carried - within @ self.least_promised
        own, carried = (np.pad(each, ((0, 0), (0, span)), mode="edge") for each in (own, carried))
        most, so_far = np.full(self.available.shape, np.inf), np.zeros(self.available.shape)
        for year in range(span):
            later = slice(year, year + self.years)
            so_far = so_far + own[:, later]
            most = np.minimum(
                most, np.minimum(own[:, later] + carried[:, later], (so_far + carried[:, later]) / (year + 1))
            )
        return np.asarray(np.maximum(span * most.T, 0) * (1 + 1e-12))

    def fund_prices(self, purse_prices: Floats) -> Floats:
        """What a unit of each fund's money is worth in each year: its best use, then or, if it carries, later."""
        best = np.where(self.eligible[:, :, None], purse_prices[:, None], 0).max(axis=0)
        later = np.maximum.accumulate(best[:, ::-1], axis=1)[:, ::-1]
        return np.where(self.carries[:, None], later, best)

    def order(self, prices: Floats) -> Ints:
        """Each purse's funds in the order of use, then -1: those that expire, the cheapest, the most restricted."""
        ranked = np.lexsort((self.eligible.sum(axis=0), prices, self.carries))
        order = np.full((len(self.eligible), len(ranked) + 1), -1)
        for purse, own in enumerate(self.eligible[:, ranked]):
            order[purse, : own.sum()] = ranked[own]
        return order

    def add_to(
        self, lp: LinearProgramme, money: Ints, room: Floats, charge: Floats | float = 0
    ) -> tuple[Ints, Ints, Ints]:
        """Lets the funds' `room` (funds, years) meet the rows `money` (purses, years), which hold what is spent.

        Gives the funds' rows, the columns (purses, funds, years) of what each pays, and those (funds, years) of what
        each carries on. A `charge` (funds, years) on paying settles which of them pays.
        """
        rows, years = lp.add_rows(room), self.years
        place = np.arange(self.eligible.size * years).reshape(*self.eligible.shape, years)
        cost = np.broadcast_to(charge, place.shape)
        most = np.where(self.eligible, np.inf, 0)[..., None]
        draws = lp.add_columns(cost, (money[:, None], place, -1), (rows, place, 1), most=most)
        place, most = np.arange(rows.size).reshape(rows.shape), np.where(self.carries, np.inf, 0)[:, None]
        carried = lp.add_columns(np.zeros(rows.shape), (rows, place, 1), (rows[:, 1:], place[:, :-1], -1), most=most)
        return rows, draws, carried

    def assign(self, demand: Floats, paid: Floats | None = None, worth: Floats | None = None) -> tuple[Floats, Floats]:
        """Which funds pay a `demand` (purses, years) beside what they have `paid` (funds, years).

        Those of the least `worth` (funds, years) pay first, and of equals the most restricted. Where nothing more will
        be asked of a year, give `lasting` as the worth, so that money which would expire is used up.

        Gives the payments (purses, funds, years), and what cannot be paid (purses, years), as late as that can be.
        """
        if not demand.any():
            return np.zeros((*self.eligible.shape, self.years)), demand
        lp, unit = LinearProgramme(), demand.max()
        money = lp.add_rows(-demand / unit)
        room = np.minimum(
            self.inflow if paid is None else self.inflow - paid, demand.sum() + (0 if paid is None else paid.sum())
        )
        keys = (self.carries[:, None], self.eligible.sum(axis=0)[:, None], 0 if worth is None else worth, room)
        turn = 1 + np.lexsort(np.broadcast_arrays(*keys)[:-1], axis=0).argsort(axis=0)
        room = np.where(self.carries[:, None], room, np.maximum(room, 0))
        _, draws, _ = self.add_to(lp, money, room / unit, 1e-4 * turn.astype(float))
        urgency = np.broadcast_to(2 - np.arange(self.years) / self.years, demand.shape)
        short = lp.add_columns(urgency, (money, np.arange(demand.size).reshape(demand.shape), -1))
        _, values, _ = lp.solve()
        payments, unpaid = np.maximum(values[draws], 0), np.where(values[short] > _ROUNDING, values[short] * unit, 0)
        total = payments.sum(axis=1, keepdims=True)
        return np.divide(payments, total, out=0 * payments, where=total > 0) * (demand - unpaid)[:, None], unpaid
