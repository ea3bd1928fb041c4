"""The search for the cheapest policy with no threshold, and the parts that it shares with `threshold_search`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.structure.inspection_plan.beliefs import gather
from spanplan.core.structure.inspection_plan.description import merged
from spanplan.core.structure.inspection_plan.heuristics import HeuristicRule, RuleSearch
from spanplan.core.structure.inspection_plan.policy import PlanNode, score
from spanplan.core.structure.inspection_plan.sampling import Samples
from spanplan.core.structure.inspection_plan.stopping import (
    RULES,
    SWEEPS,
    OutOfTime,
    Tick,
    never_stop,
    part_of,
    stopping,
)
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState, TransitionModel
from spanplan.core.structure.inspection_plan.value_iteration import sweep_back

_SWEEPS = 4
_MANY_NODES = 3000  # pairs of a state and a year, beyond which the sample is smaller and there is one sweep fewer
_BELIEF_NUMBERS = 2**25  # beliefs times points, over all years
_STATES_COUNTED = 4  # in each year, for the estimate of memory
_SURELY_KEPT = 0.5  # of the states: the others may be too unlikely to get beliefs


@dataclass(frozen=True)
class Search:
    """What a search works with."""

    model: TransitionModel
    samples: Samples
    rng: np.random.Generator
    context: Context
    deadline: Deadline

    @property
    def nodes(self) -> int:
        """Pairs of a state and a year."""
        return sum(map(len, self.model.by_year))

    @property
    def size(self) -> int:
        """Of the fitting sample."""
        return 2048 if self.nodes < 300 else 1024 if self.nodes < _MANY_NODES else 512

    @property
    def least_bytes(self) -> float:
        """A floor on memory. A sweep keeps, for each state with beliefs, the values of each work now and each next."""
        model = self.model
        beliefs = _beliefs_a_year(model.horizon, self.size)
        works = range(len(model.works))

        def choices(state: ObservableState, year: int) -> int:
            return 1 + sum(model.after(state, work, year) is not None for work in works if not model.renews(work))

        def options(state: ObservableState, year: int) -> int:
            afters = (model.after(state, work, year) for work in (NO_WORK, *works))
            return sum(choices(after, year + 1) for after in afters if after)

        plans = sum(
            min(len(layer), beliefs)
            * min(options(each, year) for each in layer[:: -max(1, len(layer) // _STATES_COUNTED)])
            for year, layer in enumerate(model.by_year[:-2], 1)
        )
        return _SURELY_KEPT * plans * self.size * np.dtype(np.float32).itemsize

    @property
    def sweeps(self) -> int:
        return _SWEEPS - 1 if self.nodes > _MANY_NODES else _SWEEPS

    def stage(self, start: float, end: float, name: str, share: float) -> Tick:
        """Reports a stage's progress, and breaks it off at `share` of the time limit."""
        return stopping(self.context.stage(start, end, name), self.deadline, share)


class RulePolicy(NamedTuple):
    """One of today's rules, and the policy that it comes to."""

    rule: HeuristicRule
    first: PlanNode


@dataclass(frozen=True)
class Policies:
    best: PlanNode
    works_alone: PlanNode | None
    """None if it does not hold the threshold."""
    fixed_interval: RulePolicy | None
    threshold: RulePolicy | None
    fitting: Tables


def cheapest_policies(search: Search) -> Policies:
    """Value iteration with works alone and with inspections, then today's rules. The best is the cheapest of all."""
    fitting = search.samples.tables(1, search.size)
    tick = search.stage(0.05, 0.1, "planning works alone", SWEEPS)
    works_alone = _cheapest(_swept(search, fitting, [], 1 + search.model.most_repairs // 2, tick), fitting)
    candidates = [works_alone]
    if methods := range(len(fitting.methods)):
        candidates += _swept(
            search, fitting, methods, search.sweeps, search.stage(0.1, 0.7, "improving the policy", SWEEPS)
        )
    rules = heuristic_policies(search, fitting)
    best = _cheapest([*candidates, *(each.first for each in rules if each)], fitting)
    return Policies(best, works_alone, *rules, fitting)


def heuristic_policies(search: Search, fitting: Tables) -> tuple[RulePolicy | None, RulePolicy | None]:
    """The best fixed interval and the best threshold rule. One whose search is cut short is None."""
    found: list[RulePolicy | None] = [None, None]
    practice = RuleSearch(fitting, search.stage(0.7, 0.8, "trying fixed intervals and thresholds", RULES))
    with suppress(OutOfTime):
        for place, best in enumerate((practice.best_interval, practice.best_threshold)):
            if rule := best():
                found[place] = RulePolicy(rule, practice.follow(rule)[0])
    return found[0], found[1]


def beliefs_a_year(tables: Tables) -> int:
    return _beliefs_a_year(tables.model.horizon, tables.size)


def _beliefs_a_year(horizon: int, points: int) -> int:
    return min(_BELIEF_NUMBERS // (horizon * points), 16 * horizon)


def _swept(search: Search, tables: Tables, methods: Sequence[int], sweeps: int, tick: Tick) -> list[PlanNode]:
    """The first plan after each sweep that there is time for."""
    policies, options = [], None
    with suppress(OutOfTime):
        for sweep in range(sweeps):
            own = part_of(tick, sweep / sweeps, (sweep + 1) / sweeps) if methods or sweep else never_stop
            beliefs = gather(tables, methods, options, beliefs_a_year(tables), search.rng, part_of(own, 0, 0.3))
            first, options = sweep_back(tables, methods, beliefs, None, part_of(own, 0.3, 1))
            policies.append(first)
    return policies


def _cheapest(policies: Iterable[PlanNode], tables: Tables) -> PlanNode:
    """The first of equals."""
    return min(map(merged, policies), key=lambda first: float(f"{score(first, tables).totals[0]:.5g}"))
