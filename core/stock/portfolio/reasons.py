"""Says of every bridge why it is in the programme, or why not."""

from itertools import compress

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.inventory.scale import CONDITIONS, GOOD, POOR
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.portfolio.appraisal import Appraisal
from spanplan.core.stock.portfolio.optimiser.fixed_years import FixedList
from spanplan.core.stock.portfolio.optimiser.model import INSPECT, NEVER
from spanplan.core.stock.portfolio.problems import weighted_years
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import Status, Why

_NEXT_TO_NOTHING = 1e-30  # a free work ranks first


class Reasons:
    """Writes the sentences that explain a programme. A bridge is given by its place."""

    def __init__(self, request: PortfolioInput, stock: Stock, bridges: Ints, appraisal: Appraisal) -> None:
        """`bridges` gives the stock's index of each place."""
        self._request, self._stock, self._bridges, self._appraisal = request, stock, bridges, appraisal
        self._is_money = request.objective == "least_cost"
        self.unit = 1.0 if self._is_money else weighted_years(request) * float(stock.columns["area"].sum())
        """Turns the objective into the unit of a benefit."""
        self._conditions = stock.scale.condition(stock.levels[bridges].max(axis=1))
        self._is_closed = stock.columns.get("closed", np.zeros(len(stock.ids)))[bridges] > 0
        self._list_years = min(request.programme_years, request.years)

    def for_work(self, place: int, option: int, year: int, cost: float, is_promised: bool) -> str:
        """Why the bridge at a `place` starts this `option` in this `year`. `cost` is the whole, in today's money."""
        appraisal = self._appraisal
        opening = f"{'Promised. ' if is_promised else ''}{self._state(place)}"
        work = appraisal.options[place][option]
        if option == INSPECT:
            return opening
        benefit = appraisal.benefit[place, option]
        if work.informs:
            return f"{opening} This test may spare a dearer work."
        if cost <= 0 or (is_promised and year):  # today's benefit would be on top of the promise itself
            return opening
        if not self._is_money:
            return f"{opening} The work {self._does(benefit, cost)}."
        reason = f"{opening} The work avoids losses of {benefit / cost:.1f} times its cost."
        if benefit < appraisal.outlay[place, option] * cost and self._request.targets and not is_promised:
            return f"{reason} It is done for the targets."
        if year:
            return reason
        delay = self.cost_of_delay(place, option, cost) / cost
        effect = f"lose {delay:.0%}" if delay >= 0 else f"save {-delay:.0%}"
        return f"{reason} A year's delay would {effect} of that cost."

    def cost_of_delay(self, place: int, option: int, cost: float) -> float:
        """What leaving this `option` for a year would lose beyond its `cost`, in the unit of a benefit."""
        return float(
            self.unit * (self._appraisal.urgency[place, option] - self._appraisal.outlay[place, option] * cost)
        )

    def whys(self, listed: FixedList) -> list[Why]:
        """Each bridge's status, work, rank and reason, by place. Its work is the first `listed`, or else its best."""
        appraisal, places = self._appraisal, np.arange(len(self._bridges))
        status, option = self._unlisted()
        cost = appraisal.cost[places, option]
        year, is_promised = np.full(len(places), -1), np.zeros(len(places), dtype=bool)
        works = np.flatnonzero(listed.option != INSPECT)
        first = works[np.argsort(-listed.year[works], kind="stable")]  # a bridge's earliest is written last
        own = listed.bridge[first]
        option[own], cost[own] = listed.option[first], listed.cost[first]
        year[own], is_promised[own] = listed.year[first], listed.is_promised[first]
        status[own] = np.where(year[own] == 0, "funded", "planned")
        has_work = (option != INSPECT) & ~(is_promised & (year > 0))
        rank = np.zeros(len(places), dtype=np.int64)
        worth = appraisal.benefit[places, option] / np.maximum(cost, _NEXT_TO_NOTHING)
        rank[np.flatnonzero(has_work)[np.argsort(-worth[has_work], kind="stable")]] = 1 + np.arange(has_work.sum())
        whys, ranked = [], int(has_work.sum())
        for place, (own_status, own_option) in enumerate(zip(status.tolist(), option.tolist(), strict=True)):
            if year[place] >= 0:
                reason = self.for_work(place, own_option, int(year[place]), cost[place], bool(is_promised[place]))
            else:
                why_not = self._why_not(own_status, place, own_option, int(rank[place]), ranked)
                reason = f"{self._state(place)} {why_not}"
            work, price = (appraisal.options[place][own_option].id, float(cost[place])) if own_option else (None, None)
            whys.append(Why(status=own_status, work=work, cost=price, rank=int(rank[place]) or None, reason=reason))
        return whys

    def _unlisted(self) -> tuple[np.ndarray, Ints]:
        """Each bridge's status and best work if it is not in the programme. The first case that holds decides."""
        appraisal = self._appraisal
        allowed = appraisal.cost < np.inf
        cost = np.where(allowed, appraisal.cost, 0)
        is_urgent = allowed & (appraisal.urgency > appraisal.outlay * cost)
        pays = allowed & (appraisal.benefit > appraisal.outlay * cost) | is_urgent
        is_open, fits = appraisal.opens < self._list_years, cost <= appraisal.dearest
        gain = appraisal.benefit - appraisal.outlay * cost
        worth = appraisal.benefit / np.maximum(cost, _NEXT_TO_NOTHING)
        possible = is_open & appraisal.has_fund & fits
        # A small work that pays must not hide that the bridge's real need cannot be met.
        best_possible = np.where(pays & possible, gain, 0).max(axis=1, keepdims=True)
        is_missed = pays & ~possible & (gain > 4 * best_possible)
        cases: list[tuple[Status, Bools, Floats]] = [
            ("excluded", is_missed & ~is_open, gain),
            ("no_fund", is_missed & ~appraisal.has_fund, gain),
            ("too_large", is_missed, gain),
            ("outranked", is_urgent & possible, worth),
            ("not_needed", pays, worth),
            ("does_not_pay", allowed & (self._conditions != GOOD)[:, None] & self._is_money, worth),
            ("not_needed", allowed & (appraisal.benefit > 0), worth),
        ]
        is_barred = ~allowed.any(axis=1) & ((self._conditions == POOR) | self._is_closed)
        status = np.where(is_barred, "excluded", "not_needed").astype("U12")
        option = np.full(len(status), INSPECT)
        for name, holds, score in reversed(cases):
            has = np.asarray(holds.any(axis=1))
            status[has], option[has] = name, np.where(holds, score, -np.inf).argmax(axis=1)[has]
        return status, option

    def _why_not(self, status: Status, place: int, option: int, rank: int, ranked: int) -> str:
        appraisal, request = self._appraisal, self._request
        if option == INSPECT:
            if status == "not_needed":
                return "No work is called for at these ratings."
            if self._is_closed[place]:
                return "It is closed, and no work is allowed on it. To plan one, commit it, or give your own works."
            return "No work's `when` allows anything that would change it."
        work, cost = appraisal.options[place][option], appraisal.cost[place, option]
        name, does = f"'{work.id}'", self._does(appraisal.benefit[place, option], cost)
        if status == "excluded":
            opens = int(appraisal.opens[place, option])
            if opens <= work.lead:
                return f"{name} has a lead time, and cannot start before {request.year_name(opens)}."
            return f"{name} is excluded{'' if opens >= NEVER else f' until {request.year_name(opens)}'}."
        if status == "no_fund":
            return f"{name} {does}, but no fund may pay for it."
        if status == "too_large":
            return (
                f"{name} {does}, but costs {cost:,.0f}, and the funds can pay at most "
                f"{appraisal.dearest[place, option]:,.0f} for one such work. Give it `paid_over`, or a fund that "
                "carries forward."
            )
        if status == "outranked":
            funds = [f"'{fund.id}'" for fund in compress(request.funds or [], appraisal.payers[place, option])]
            money = f"the {'funds' if len(funds) > 1 else 'fund'} that may pay for it, {' and '.join(funds)}"
            return (
                f"{name} {does}, and ranks {rank:,} of {ranked:,} by that. Other works make better use of "
                f"{money if funds else 'the money'}."
            )
        if status == "does_not_pay":
            return f"Its best work, {name}, {does}."
        if appraisal.benefit[place, option] > appraisal.outlay[place, option] * cost:
            return f"{name} {does}, but it is better to wait."
        return "No work is called for at these ratings."

    def _does(self, benefit: float, cost: float) -> str:
        if cost <= 0:
            return "costs nothing"
        if self._is_money:
            return f"avoids losses of {benefit / cost:.1f} times its cost"
        if benefit <= 0:
            return "helps only the targets"
        each = float(f"{cost / (benefit * self.unit):.3g}")
        return f"avoids poor condition at {each:,.{0 if each >= 100 else 2}f} a square metre and year"

    def _state(self, place: int) -> str:
        stock, levels = self._stock, self._stock.levels[self._bridges[place]].tolist()
        rated = ", ".join(
            f"{name} {stock.scale.label(level)}"
            for name, level in zip(stock.components, levels, strict=True)
            if level != ABSENT
        )
        return f"The bridge is {CONDITIONS[self._conditions[place]]} ({rated})."
