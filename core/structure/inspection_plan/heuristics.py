"""Today's practice: inspect every so many years, or when the yearly pf passes a limit, and repair on a finding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

_LIMITS = 24  # tried between the least and the largest yearly pf with nothing done
_NEGLIGIBLE = 1e-13  # the chance of a history that is no longer inspected


@dataclass(frozen=True)
class HeuristicRule:
    method: int
    work: int
    alarming: int
    """How many of the findings, from the most alarming on, lead to the work."""
    interval: int | None = None
    pf_limit: float | None = None


class RuleSearch:
    def __init__(self, tables: Tables, tick: Callable[[float], None]) -> None:
        """`tick` is called before each rule is tried, and may end the search by raising."""
        self._tables, self._model, self._tick = tables, tables.model, tick
        self._orders: dict[tuple[ObservableState, int, int], list[int]] = {}
        self._costs: dict[HeuristicRule, float] = {}

    def best_interval(self) -> HeuristicRule | None:
        years = range(1, self._model.horizon + 1)
        return self._best([HeuristicRule(0, 0, 0, interval=each) for each in years])

    def best_threshold(self) -> HeuristicRule | None:
        tables, start = self._tables, self._model.start
        mass, annual = tables.weights(start), []
        for year in range(self._model.horizon):
            annual.append(float(mass @ tables.pf(start, year)) / max(float(mass.sum()), TINY))
            mass = mass * (1 - tables.pf(start, year))
        top = self._model.request.optional_threshold or 1.1 * max(annual)
        if not top:
            return None
        limits = np.geomspace(min(max(min(annual), 1e-4 * top), top / 30), top, _LIMITS)
        return self._best([HeuristicRule(0, 0, 0, pf_limit=min(float(f"{each:.2g}"), top)) for each in limits])

    def _best(self, timings: Sequence[HeuristicRule]) -> HeuristicRule | None:
        """For each method and work, the timing and the findings are searched in turn, first coarsely."""
        found = []
        coarse = (
            np.unique(
                np.geomspace(1, len(timings), 7).round()
                if timings[0].interval
                else np.linspace(1, len(timings), 6).round()
            ).astype(int)
            - 1
        )
        for method, work in product(range(len(self._tables.methods)), range(len(self._model.works))):
            count = len(self._order(self._model.start, self._model.horizon // 2, method))

            def rule(place: tuple[int, int]) -> HeuristicRule:
                return replace(timings[place[0]], method=method, work=work, alarming=place[1])  # noqa: B023

            def cost(place: tuple[int, int]) -> float:
                return self._cost(rule(place))

            cuts = range(1, max(count, 2))
            best = min(
                product(coarse.tolist(), {cuts[len(cuts) // 3], cuts[0]} if len(cuts) < 4 else [cuts[len(cuts) // 3]]),
                key=cost,
            )
            while (nearby := min([best, *_around(best, len(timings), cuts)], key=cost)) != best:
                best = nearby
            found.append(rule(best))
        return min((each for each in found if self._cost(each) < np.inf), key=self._cost, default=None)

    def _cost(self, rule: HeuristicRule) -> float:
        if rule not in self._costs:
            self._tick(0)
            self._costs[rule] = self.follow(rule)[1]
        return self._costs[rule]

    def _order(self, state: ObservableState, year: int, method: int) -> list[int]:
        """The findings, from the most alarming to the least."""
        if (state, year, method) not in self._orders:
            self._orders[state, year, method] = by_alarm(self._tables, state, year, method)[::-1]
        return self._orders[state, year, method]

    def follow(self, rule: HeuristicRule) -> tuple[PlanNode, float]:
        """The rule as a policy, and its cost, which is infinite if it breaks the threshold.

        It knows only the year of the last work, and that nothing alarming has been found since. It also does its work
        when the threshold would otherwise be broken.
        """
        tables, model, request = self._tables, self._model, self._model.request
        limit, first = request.optional_threshold or np.inf, PlanNode(model.start, 0, NO_METHOD, [])
        layer, cost = {(model.start, -1): (first, tables.weights(model.start))}, 0.0
        for year in range(model.horizon):
            worked: dict[tuple[ObservableState, int], Singles] = {}
            following: dict[tuple[ObservableState, int], PlanNode] = {}
            spent = 0.0
            for (state, since), (plan, mass) in layer.items():
                pf, total = tables.pf(state, year), float(mass.sum())
                if rule.interval:  # an old structure's first inspection is overdue
                    due = (year - max(since, 0)) % rule.interval == 0 and (year > 0 or -state.born >= rule.interval)
                else:
                    due = bool(mass @ pf > (rule.pf_limit or 0) * total)
                parts: list[tuple[tuple[int, ...], Singles, bool]] = [((), mass, False)]
                if due and total > _NEGLIGIBLE:
                    plan.method, spent = rule.method, spent + total * float(tables.methods[rule.method].cost)
                    order, chances = (
                        self._order(state, year, rule.method),
                        tables.findings(state, year, rule.method)[1],
                    )
                    cut = min(rule.alarming, len(order) - 1)
                    groups = [(tuple(sorted(order[cut:])), False), (tuple(sorted(order[:cut])), True)]
                    parts = [(group, mass * chances[list(group)].sum(axis=0), alarm) for group, alarm in groups]
                for findings, part, alarm in parts:
                    chance = float(part.sum())
                    work = (
                        self._work(rule, state, year)
                        if alarm or (limit < 1 and part @ pf > limit * chance)
                        else NO_WORK
                    )
                    key = (model.after(state, work, year) or state, since if work == NO_WORK else year)
                    if work != NO_WORK:
                        spent += chance * float(model.works[work].cost)
                        part = tables.weights(key[0]) * np.float32(chance) if model.renews(work) else part
                    worked[key] = worked[key] + part if key in worked else part
                    if year + 1 < model.horizon and key not in following:
                        following[key] = PlanNode(key[0], year + 1, NO_METHOD, [])
                    plan.branches.append(PlanBranch(findings, work, key[0], following.get(key)))
            layer = {}
            for key, mass in worked.items():
                failing = mass * tables.pf(key[0], year)
                chance = float(failing.sum())
                spent += chance * request.consequence / (1 + request.discount_rate)
                if limit < 1 and chance > limit * max(float(mass.sum()), 1e-9):
                    return first, np.inf
                if key in following:
                    layer[key] = following[key], mass - failing
            cost += spent / (1 + request.discount_rate) ** year
        return first, cost

    def _work(self, rule: HeuristicRule, state: ObservableState, year: int) -> int:
        """The rule's own, or the cheapest replacement once that repair has been done too often."""
        model = self._model
        if model.after(state, rule.work, year):
            return rule.work
        renewals = filter(model.renews, range(len(model.works)))
        return min(renewals, key=lambda work: float(model.works[work].cost), default=NO_WORK)


def by_alarm(tables: Tables, state: ObservableState, year: int, method: int) -> list[int]:
    """The findings in order of the risk that they would leave, were they the first thing seen."""
    chances, last = tables.findings(state, year, method)[1] * tables.weights(state), tables.model.horizon - 1
    risk = tables.pf(state, year).astype(float) + tables.pf(state, min(year + 5, last)) + 1e-3 * tables.pf(state, last)
    totals = chances.sum(axis=1)
    ranks = np.where(totals > TINY, chances @ risk / np.maximum(totals, TINY), np.inf)
    order: list[int] = np.argsort(ranks, kind="stable").tolist()
    if tables.methods[method].type == "inspection":
        return order
    return sorted(order, reverse=bool(np.polyfit(np.arange(len(order)), np.argsort(order), 1, w=totals + TINY)[0] < 0))


def _around(place: tuple[int, int], timings: int, cuts: range) -> Iterator[tuple[int, int]]:
    timing, cut = place
    for other in (
        (timing - 1, cut),
        (timing + 1, cut),
        (timing - 2, cut),
        (timing + 2, cut),
        (timing, cut - 1),
        (timing, cut + 1),
    ):
        if 0 <= other[0] < timings and other[1] in cuts:
            yield other
