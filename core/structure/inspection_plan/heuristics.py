"""The heuristic rules of today's practice, which the optimal policy is compared with.

One inspects every so many years. The other inspects when the yearly pf would pass a limit. Both use a single method,
and do a single work on an alarming finding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

_LIMITS = 24  # tried between the least and the largest yearly pf with nothing done
_STEPS = ((0, 0), (-1, 0), (1, 0), (-2, 0), (2, 0), (0, -1), (0, 1))  # in the timing, and in the alarming findings
_NEGLIGIBLE = 1e-13  # the chance of a history that is no longer inspected


@dataclass(frozen=True)
class HeuristicRule:
    """`method` and `work` are indices. It has either an `interval` in years, or a `pf_limit` on the yearly pf."""

    method: int
    work: int
    alarming: int
    """How many of the findings, from the most alarming on, lead to the work."""
    interval: int | None = None
    pf_limit: float | None = None


class RulePolicy(NamedTuple):
    """A rule written out as a policy graph."""

    rule: HeuristicRule
    first: PlanNode
    cost: float
    """Expected, in present value. Infinite if the rule breaks the threshold."""


class RuleSearch:
    """Tunes each kind of rule to the least expected cost on the sample `tables`."""

    def __init__(self, tables: Tables, tick: Callable[[float], None]) -> None:
        """`tick` is called before each rule is tried, and may end the search by raising."""
        self._tables, self._model, self._tick = tables, tables.model, tick
        self._orders: dict[tuple[ObservableState, int, int], list[int]] = {}
        self._costs: dict[HeuristicRule, float] = {}

    def best_interval(self) -> HeuristicRule | None:
        """The cheapest rule that inspects at a fixed interval. None if no such rule keeps the threshold."""
        years = range(1, self._model.horizon + 1)
        return self._best([HeuristicRule(0, 0, 0, interval=each) for each in years])

    def best_threshold(self) -> HeuristicRule | None:
        """The cheapest rule that inspects when the yearly pf would pass a limit. None if there is no such rule."""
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
        """The cheapest rule over all methods and works. `timings` has one rule for each interval or limit to try."""
        pairs = product(range(len(self._tables.methods)), range(len(self._model.works)))
        found = [self._tuned([replace(each, method=method, work=work) for each in timings]) for method, work in pairs]
        return min((each for each in found if self._cost(each) < np.inf), key=self._cost, default=None)

    def _tuned(self, timings: Sequence[HeuristicRule]) -> HeuristicRule:
        """The best timing and number of alarming findings, by a coarse grid and then a local search."""

        def rule(timing: int, cut: int) -> HeuristicRule:
            return replace(timings[timing], alarming=cut)

        findings = len(self._order(self._model.start, self._model.horizon // 2, timings[0].method))
        cuts = range(1, max(findings, 2))
        grid = np.geomspace(1, len(timings), 7) if timings[0].interval else np.linspace(1, len(timings), 6)
        first_cuts = {cuts[len(cuts) // 3], cuts[0]} if len(cuts) < 4 else {cuts[len(cuts) // 3]}
        places = list(product((np.unique(grid.round()).astype(int) - 1).tolist(), first_cuts))
        best = None
        while (cheapest := min(places, key=lambda place: self._cost(rule(*place)))) != best:
            timing, cut = best = cheapest
            around = [(timing + later, cut + more) for later, more in _STEPS]
            places = [(timing, cut) for timing, cut in around if 0 <= timing < len(timings) and cut in cuts]
        return rule(*cheapest)

    def _cost(self, rule: HeuristicRule) -> float:
        if rule not in self._costs:
            self._tick(0)
            self._costs[rule] = self.follow(rule).cost
        return self._costs[rule]

    def _order(self, state: ObservableState, year: int, method: int) -> list[int]:
        """The findings, from the most alarming to the least."""
        if (state, year, method) not in self._orders:
            self._orders[state, year, method] = by_alarm(self._tables, state, year, method)[::-1]
        return self._orders[state, year, method]

    def follow(self, rule: HeuristicRule) -> RulePolicy:
        """Writes a rule out as a policy graph, and computes its expected cost.

        A rule remembers only the year of the last work, and that nothing alarming has been found since. It also does
        its work when the threshold would otherwise be broken.
        """
        tables, model, request = self._tables, self._model, self._model.request
        limit = request.optional_threshold or np.inf
        first = PlanNode(model.start, 0, NO_METHOD, [])
        layer = {(model.start, -1): (first, tables.weights(model.start))}
        cost = 0.0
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
                    plan.method = rule.method
                    spent += total * float(tables.methods[rule.method].cost)
                    order = self._order(state, year, rule.method)
                    chances = tables.findings(state, year, rule.method).chances
                    cut = min(rule.alarming, len(order) - 1)
                    groups = [(tuple(sorted(order[cut:])), False), (tuple(sorted(order[:cut])), True)]
                    parts = [(group, mass * chances[list(group)].sum(axis=0), alarm) for group, alarm in groups]
                for findings, part, alarm in parts:
                    chance = float(part.sum())
                    is_needed = alarm or (limit < 1 and part @ pf > limit * chance)
                    work = self._work(rule, state, year) if is_needed else NO_WORK
                    after = model.after(state, work, year) or state
                    key = (after, since if work == NO_WORK else year)
                    if work != NO_WORK:
                        spent += chance * float(model.works[work].cost)
                        part = tables.weights(after) * np.float32(chance) if model.renews(work) else part
                    worked[key] = worked[key] + part if key in worked else part
                    if year + 1 < model.horizon and key not in following:
                        following[key] = PlanNode(after, year + 1, NO_METHOD, [])
                    plan.branches.append(PlanBranch(findings, work, after, following.get(key)))
            layer = {}
            for key, mass in worked.items():
                failing = mass * tables.pf(key[0], year)
                chance = float(failing.sum())
                spent += chance * request.consequence / (1 + request.discount_rate)
                if limit < 1 and chance > limit * max(float(mass.sum()), 1e-9):
                    return RulePolicy(rule, first, np.inf)
                if key in following:
                    layer[key] = following[key], mass - failing
            cost += spent / (1 + request.discount_rate) ** year
        return RulePolicy(rule, first, cost)

    def _work(self, rule: HeuristicRule, state: ObservableState, year: int) -> int:
        """The rule's own, or the cheapest replacement once that repair has been done too often."""
        if self._model.after(state, rule.work, year):
            return rule.work
        return min(self._model.renewals, key=lambda work: float(self._model.works[work].cost), default=NO_WORK)


def by_alarm(tables: Tables, state: ObservableState, year: int, method: int) -> list[int]:
    """The indices of a method's findings in a state and year, from the least alarming to the most.

    A finding is judged by the risk that it would leave were it the first thing seen. The ranges of a reading keep their
    natural order, rising or falling as the risk does.
    """
    chances = tables.findings(state, year, method).chances * tables.weights(state)
    last = tables.model.horizon - 1
    risk = tables.pf(state, year).astype(float) + tables.pf(state, min(year + 5, last)) + 1e-3 * tables.pf(state, last)
    totals = chances.sum(axis=1)
    ranks = np.where(totals > TINY, chances @ risk / np.maximum(totals, TINY), np.inf)
    order: list[int] = np.argsort(ranks, kind="stable").tolist()
    if tables.methods[method].type == "inspection":
        return order
    slope, _ = np.polyfit(np.arange(len(order)), np.argsort(order), 1, w=totals + TINY)
    return sorted(order, reverse=bool(slope < 0))
