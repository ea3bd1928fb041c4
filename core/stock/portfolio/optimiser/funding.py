"""The funds, and the pools that draw on them. A pool is a set of funds that may all pay for some works."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Funding:
    """What each fund receives, which pools it belongs to, and what commitments will take, in today's money."""

    inflow: Floats  # (funds, years), in today's money
    carries: Bools  # (funds,)
    eligible: Bools  # (pools, funds)
    least_promised: Floats  # (pools, years)
    most_promised: Floats  # (year of starting, pools, years): whatever the ratings are by then
    growth: Floats | None = None
    """If the least level sum is sought: what a unit of it adds to the one fund in each year."""
    ceiling: Floats | None = None
    """If given, this (pools, years) limits the size of a work, in place of what the `inflow` could pay."""
    _dearest: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def years(self) -> int:
        """The length of the horizon."""
        return int(self.inflow.shape[1])

    @property
    def lasting(self) -> Floats:
        """1 for a fund that carries forward and 0 for one that lapses: (funds, 1)."""
        return self.carries[:, None].astype(float)

    @cached_property
    def available(self) -> Floats:
        """The most that each pool can have in each year, if it has saved all that it may: (pools, years)."""
        if self.ceiling is not None:
            return self.ceiling
        return np.asarray(self.eligible @ np.where(self.carries[:, None], self.inflow.cumsum(axis=1), self.inflow))

    def unlimited(self) -> "Funding":
        """The same funds, with no work barred for being too dear."""
        return replace(self, ceiling=np.full(self.available.shape, 1e300))

    def dearest(self, span: int) -> Floats:
        """The most that a work can cost and yet be paid over `span` years, by year of starting: (years, pools).

        It allows for the commitments. Every trial of prices asks for it, so it is computed once.
        """
        if span in self._dearest:
            return self._dearest[span]
        within = ~(self.eligible[None] & ~self.eligible[:, None]).any(axis=2)
        carried = self.eligible @ (self.inflow.cumsum(axis=1) * self.carries[:, None])
        own = self.available - carried - within @ self.least_promised
        own, carried = (np.pad(each, ((0, 0), (0, span)), mode="edge") for each in (own, carried))
        most, so_far = np.full(self.available.shape, np.inf), np.zeros(self.available.shape)
        for year in range(span):
            later = slice(year, year + self.years)
            so_far = so_far + own[:, later]
            this_year = own[:, later] + carried[:, later]
            on_average = (so_far + carried[:, later]) / (year + 1)
            most = np.minimum(most, np.minimum(this_year, on_average))
        return self._dearest.setdefault(span, np.maximum(span * most.T, 0) * (1 + 1e-12))

    def fund_prices(self, pool_prices: Floats) -> Floats:
        """What a unit of each fund's money is worth (funds, years), given the `pool_prices` (pools, years).

        It is the highest price among the fund's pools: in that year or, if the fund carries forward, in any later one.
        """
        best = np.where(self.eligible[:, :, None], pool_prices[:, None], 0).max(axis=0)
        later = np.maximum.accumulate(best[:, ::-1], axis=1)[:, ::-1]
        return np.where(self.carries[:, None], later, best)

    def order(self, prices: Floats) -> Ints:
        """Each pool's funds in the order of use, followed by -1: (pools, funds + 1).

        Funds that lapse go first, then those with the lowest of this year's `prices` (funds,), then the most
        restricted.
        """
        ranked = np.lexsort((self.eligible.sum(axis=0), prices, self.carries))
        order = np.full((len(self.eligible), len(ranked) + 1), -1)
        for pool, own in enumerate(self.eligible[:, ranked]):
            order[pool, : own.sum()] = ranked[own]
        return order

    def add_to(
        self, lp: LinearProgramme, money: Ints, room: Floats, charge: Floats | float = 0
    ) -> tuple[Ints, Ints, Ints]:
        """Adds the funds to a linear programme whose rows `money` (pools, years) hold what each pool spends.

        `room` (funds, years) is what each fund has left to give. A small `charge` (funds, years) on paying settles
        which fund pays. Returns the funds' rows, the columns (pools, funds, years) of what each pays, and the columns
        (funds, years) of what each carries on.
        """
        rows, years = lp.add_rows(room), self.years
        place = np.arange(self.eligible.size * years).reshape(*self.eligible.shape, years)
        cost = np.broadcast_to(charge, place.shape)
        most = np.where(self.eligible, np.inf, 0)[..., None]
        draws = lp.add_columns(cost, (money[:, None], place, -1), (rows, place, 1), most=most)
        place = np.arange(rows.size).reshape(rows.shape)
        most = np.where(self.carries, np.inf, 0)[:, None]
        carried = lp.add_columns(np.zeros(rows.shape), (rows, place, 1), (rows[:, 1:], place[:, :-1], -1), most=most)
        return rows, draws, carried

    def assign(self, demand: Floats, paid: Floats | None = None, worth: Floats | None = None) -> tuple[Floats, Floats]:
        """Which funds pay a `demand` (pools, years) beside what they have `paid` (funds, years).

        Those of the least `worth` (funds, years) pay first, and of equals the most restricted. Where nothing more will
        be asked of a year, give `lasting` as the worth, so that money which would expire is used up.

        Gives the payments (pools, funds, years), and what cannot be paid (pools, years), as late as that can be.
        """
        if not demand.any():
            return np.zeros((*self.eligible.shape, self.years)), demand
        lp, unit = LinearProgramme(), demand.max()
        money = lp.add_rows(-demand / unit)
        paid = np.zeros(self.inflow.shape) if paid is None else paid
        room = np.minimum(self.inflow - paid, demand.sum() + paid.sum())
        keys = (self.carries[:, None], self.eligible.sum(axis=0)[:, None], 0 if worth is None else worth)
        turn = 1 + np.lexsort([np.broadcast_to(key, room.shape) for key in keys], axis=0).argsort(axis=0)
        room = np.where(self.carries[:, None], room, np.maximum(room, 0))
        _, draws, _ = self.add_to(lp, money, room / unit, 1e-4 * turn.astype(float))
        urgency = np.broadcast_to(2 - np.arange(self.years) / self.years, demand.shape)
        short = lp.add_columns(urgency, (money, np.arange(demand.size).reshape(demand.shape), -1))
        _, values, _ = lp.solve()
        payments = np.maximum(values[draws], 0)
        unpaid = np.where(values[short] > _ROUNDING, values[short] * unit, 0)
        total = payments.sum(axis=1, keepdims=True)
        return np.divide(payments, total, out=0 * payments, where=total > 0) * (demand - unpaid)[:, None], unpaid
