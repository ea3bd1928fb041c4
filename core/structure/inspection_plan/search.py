"""The search for the cheapest policy with no threshold, and the parts that it shares with `threshold_search`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline, OutOfTime
from spanplan.core.structure.inspection_plan.beliefs import gather
from spanplan.core.structure.inspection_plan.description import merged
from spanplan.core.structure.inspection_plan.heuristics import RulePolicy, RuleSearch
from spanplan.core.structure.inspection_plan.policy import PlanNode, score
from spanplan.core.structure.inspection_plan.sampling import Samples
from spanplan.core.structure.inspection_plan.stopping import Share, Tick, part_of, sweep_part
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import ObservableState, TransitionModel
from spanplan.core.structure.inspection_plan.value_iteration import sweep_back

_SWEEPS = 4
_FEW_NODES, _MANY_NODES = 300, 3000  # pairs of a state and a year; more get a smaller sample, and many one sweep fewer
_BELIEF_NUMBERS = 2**25  # beliefs times points, over all years
_STATES_COUNTED = 4  # in each year, for the estimate of memory
_SURELY_KEPT = 0.5  # of the states: the others may be too unlikely to get beliefs


@dataclass(frozen=True)
class Search:
    """The model, the source of samples and the time limit that all stages of one job's search share."""

    model: TransitionModel
    samples: Samples
    rng: np.random.Generator
    context: Context
    deadline: Deadline

    @property
    def nodes(self) -> int:
        """The number of pairs of an observable state and a year, which sets the work of one sweep."""
        return sum(map(len, self.model.by_year))

    @property
    def size(self) -> int:
        """The number of points in the sample that policies are fitted on."""
        if self.nodes < _FEW_NODES:
            return 2048
        return 1024 if self.nodes < _MANY_NODES else 512

    @property
    def least_bytes(self) -> float:
        """A lower bound on the memory of a sweep, which keeps an alpha vector for each work now and each next year."""
        model = self.model
        beliefs = beliefs_a_year(model.horizon, self.size)

        def options(state: ObservableState, year: int) -> int:
            afters = model.successors(state, year).values()
            return sum(len(model.successors(after, year + 1)) - len(model.renewals) for after in afters)

        plans = sum(
            min(len(layer), beliefs)
            * min(options(each, year) for each in layer[:: -max(1, len(layer) // _STATES_COUNTED)])
            for year, layer in enumerate(model.by_year[:-2], 1)
        )
        return _SURELY_KEPT * plans * self.size * np.dtype(np.float32).itemsize

    @property
    def sweeps(self) -> int:
        """How many sweeps of value iteration a policy with inspections gets."""
        return _SWEEPS - 1 if self.nodes > _MANY_NODES else _SWEEPS

    def stage(self, start: float, end: float, name: str, share: float) -> Tick:
        """The tick of a stage called `name`, which spans the fractions `start` to `end` of the job's progress.

        The tick raises `OutOfTime` once `share` of the time limit is used.
        """
        progress = self.context.stage(start, end, name)

        def tick(done: float) -> None:
            if done < 1 and self.deadline.passed(share):
                raise OutOfTime
            progress(done)

        return tick


@dataclass(frozen=True)
class Policies:
    """The best policy found, the simpler ones that it is compared with, and the sample that all were fitted on."""

    best: PlanNode
    works_alone: PlanNode | None
    """None if it does not hold the threshold."""
    fixed_interval: RulePolicy | None
    threshold: RulePolicy | None
    fitting: Tables


def cheapest_policies(search: Search) -> Policies:
    """Fits policies by value iteration, with works alone and with inspections, and tunes the heuristic rules.

    The best is whichever of them all costs least on the fitting sample.
    """
    fitting = search.samples.tables(1, search.size)
    tick = search.stage(0.05, 0.1, "planning works alone", Share.SWEEPS)
    works_alone = _cheapest(_swept(search, fitting, [], 1 + search.model.most_repairs // 2, tick), fitting)
    candidates = [works_alone]
    if methods := range(len(fitting.methods)):
        tick = search.stage(0.1, 0.7, "improving the policy", Share.SWEEPS)
        candidates += _swept(search, fitting, methods, search.sweeps, tick)
    rules = heuristic_policies(search, fitting)
    best = _cheapest([*candidates, *(each.first for each in rules if each)], fitting)
    return Policies(best, works_alone, *rules, fitting)


def heuristic_policies(search: Search, fitting: Tables) -> tuple[RulePolicy | None, RulePolicy | None]:
    """The best fixed interval and the best threshold rule on the sample `fitting`.

    Each is None if there is no such rule, or if the time limit ended its search.
    """
    rules = RuleSearch(fitting, search.stage(0.7, 0.8, "trying fixed intervals and thresholds", Share.RULES))
    fixed_interval = threshold = None
    with suppress(OutOfTime):
        if rule := rules.best_interval():
            fixed_interval = rules.follow(rule)
        if rule := rules.best_threshold():
            threshold = rules.follow(rule)
    return fixed_interval, threshold


def beliefs_a_year(horizon: int, points: int) -> int:
    """How many beliefs a year gets, for a `horizon` in years and a sample of so many `points`."""
    return min(_BELIEF_NUMBERS // (horizon * points), 16 * horizon)


def _swept(search: Search, tables: Tables, methods: Sequence[int], sweeps: int, tick: Tick) -> list[PlanNode]:
    """The first plan after each sweep that there is time for."""
    count = beliefs_a_year(search.model.horizon, tables.size)
    policies, options = [], None
    with suppress(OutOfTime):
        for sweep in range(sweeps):
            own = sweep_part(tick, sweep, sweeps, methods)
            beliefs = gather(tables, methods, options, count, search.rng, part_of(own, 0, 0.3))
            first, options = sweep_back(tables, methods, beliefs, None, part_of(own, 0.3, 1))
            policies.append(first)
    return policies


def _cheapest(policies: Iterable[PlanNode], tables: Tables) -> PlanNode:
    """The policy that costs least, to five digits. Of equal ones, the first is taken."""
    return min(map(merged, policies), key=lambda first: float(f"{score(first, tables).totals[0]:.5g}"))
