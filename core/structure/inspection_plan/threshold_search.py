"""The cheapest policy that keeps a threshold on the yearly pf after every series of findings.

A policy that is fitted on a thousand points leans on that sample's errors, and on the histories that no plan checks. So
it is fitted on one sample, corrected on a second and audited on a third. If the audit does not find the threshold kept,
the policy is corrected once more on that sample, with no margin, and audited on a fourth. A pilot policy shows which
failures get past the inspections, and the samples favour those.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from spanplan.core.common.arrays import Singles
from spanplan.core.common.deadline import OutOfTime
from spanplan.core.structure.inspection_plan.alpha_vectors import Options
from spanplan.core.structure.inspection_plan.audit import Audit, audit
from spanplan.core.structure.inspection_plan.beliefs import Beliefs, gather, joined_by
from spanplan.core.structure.inspection_plan.correction import Correction
from spanplan.core.structure.inspection_plan.description import merged
from spanplan.core.structure.inspection_plan.missed_failures import missed_failures
from spanplan.core.structure.inspection_plan.policy import PlanNode, score
from spanplan.core.structure.inspection_plan.sampling import ImportanceFunction
from spanplan.core.structure.inspection_plan.search import Policies, Search, beliefs_a_year, heuristic_policies
from spanplan.core.structure.inspection_plan.stopping import Share, Tick, part_of, sweep_part
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import ObservableState
from spanplan.core.structure.inspection_plan.value_iteration import sweep_back
from spanplan.core.structure.inspection_plan.violations import violating_beliefs

_MARGIN = 2.0  # standard errors by which a corrected pf must lie under the threshold
_REPLICATES = 16
_LARGE, _SMALL = 1024, 256  # points in each replicate of the samples that correct and audit
_MOST_BELIEFS = 400  # in a year
_FURTHER_SWEEPS = 4
_DEAR = 1.01  # a correction that raises the cost by more than this factor makes the next sweep's target lower
_LOWER = 0.9


@dataclass(frozen=True)
class _Fitted:
    first: PlanNode
    fitting: Tables
    options: list[dict[ObservableState, Options]]
    """Of the sweep, for correction to choose from."""
    methods: Sequence[int]


@dataclass(frozen=True)
class _Candidate:
    """A corrected policy."""

    fitted: _Fitted
    excess: float
    """The ratio to the threshold of the largest pf that could not be corrected, or 1."""
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: keeping the threshold comes first, and then the cost to five digits."""
        return self.excess, float(f"{self.cost:.5g}")


@dataclass(frozen=True)
class Audited:
    policies: Policies
    fresh: Tables
    """A sample that played no part in making the best policy."""
    audit: Audit
    is_infeasible: bool
    """Whether all three samples find the best policy over the threshold."""


class ThresholdSearch:
    """The search under the threshold `limit`. Making one fits the pilot policy and draws the first two samples."""

    def __init__(self, search: Search, limit: float) -> None:
        self._search, self._limit = search, limit
        self._model = model = search.model
        # With no yearly variable a point fails in one year or not at all, so more of them are needed.
        size = search.size if model.new.yearly(model.new.roots) else 2 * search.size
        self._fitting = search.samples.tables(1, size)
        self._beliefs = min(beliefs_a_year(model.horizon, self._fitting.size), _MOST_BELIEFS)
        self._uncorrected = self._pilot()
        importance = _importance_for(self._uncorrected.first, self._fitting) if self._uncorrected else None
        if importance and not search.deadline.passed(Share.PILOT):
            self._fitting = search.samples.tables(1, size, importance)
        self._large = self._sample(importance, Share.PILOT)

    def run(self) -> Audited:
        """Fits, corrects and audits the policies. If none keeps the threshold, the audit says so; nothing is raised."""
        search, methods = self._search, range(len(self._fitting.methods))
        sweeps = 1 + self._model.most_repairs // 2
        candidates = self._improved([], sweeps, search.stage(0.15, 0.2, "planning works alone", Share.SWEEPS))
        works_alone = _best(candidates)
        if methods:
            candidates += self._with_inspections(methods)
        rules = heuristic_policies(search, self._fitting)
        correction = search.stage(0.8, 0.8, "mending the policy", Share.CORRECTION)
        with suppress(OutOfTime):
            for rule in filter(None, rules):
                if self._may_beat(rule.first, candidates):
                    fitted = replace(candidates[-1].fitted, first=merged(rule.first))
                    candidates.append(self._corrected(fitted, self._large, _MARGIN, correction))
        best = _best(candidates)
        search.context.progress(0.8, "checking the threshold on a fresh sample")
        fresh, found = self._audited(best)
        with suppress(OutOfTime):
            if found.verdict != "kept" and best.excess <= 1:
                # The first correction left its margin, so only what this sample puts over the threshold is changed.
                best = self._corrected(best.fitted, fresh, 0, correction)
                fresh, found = self._audited(best)
        first = best.fitted.first
        alone = works_alone.fitted.first if works_alone.excess <= 1 else None
        policies = Policies(first, alone, *rules, self._fitting)
        is_over = best.excess > 1 and found.verdict == "passed"
        is_infeasible = is_over and bool(violating_beliefs(first, self._fitting, self._limit))
        return Audited(policies, fresh, found, is_infeasible)

    def _with_inspections(self, methods: Sequence[int]) -> list[_Candidate]:
        """If time runs out before any policy is corrected, the latest is given a little longer."""
        search = self._search
        tick = search.stage(0.2, 0.7, "improving the policy", Share.SWEEPS)
        candidates = self._improved(methods, search.sweeps, tick)
        if not candidates and self._uncorrected:
            with suppress(OutOfTime):
                tick = search.stage(0.7, 0.7, "mending the policy", Share.CORRECTION)
                candidates.append(self._corrected(self._uncorrected, self._large, _MARGIN, tick))
        return candidates

    def _pilot(self) -> _Fitted | None:
        """A rough policy, to show which failures get past the inspections."""
        tables = self._fitting
        tick = self._search.stage(0.05, 0.1, "fitting a first policy", Share.SWEEPS)
        with suppress(OutOfTime):
            if methods := range(len(tables.methods)):
                beliefs = gather(tables, methods, None, self._beliefs // 2, self._search.rng, part_of(tick, 0, 0.3))
                first, options = sweep_back(tables, methods, beliefs, self._limit, part_of(tick, 0.3, 1))
                return _Fitted(merged(first), tables, options, methods)
        return None

    def _sample(self, importance: ImportanceFunction | None, share: float) -> Tables:
        """One lasting variable needs few points, and a job that has used `share` of its time gets few."""
        is_small = self._model.new.dimension <= 2 or self._search.deadline.passed(share)
        return self._search.samples.tables(_REPLICATES, _SMALL if is_small else _LARGE, importance)

    def _improved(self, methods: Sequence[int], sweeps: int, tick: Tick) -> list[_Candidate]:
        """The best corrected policy of the sweeps that there is time for, in a list that is empty if there is none.

        Beliefs that led a policy over the threshold join every later sweep. A correction looks only a year ahead, so
        where it proves dear the next sweep works to a lower target, and a few more sweeps are allowed.
        """
        tables = self._fitting
        target = self._limit
        most = sweeps + _FURTHER_SWEEPS
        candidates: list[_Candidate] = []
        beliefs: Beliefs = []
        violating: list[tuple[PlanNode, Singles]] = []
        options = None
        with suppress(OutOfTime):
            for sweep in range(most):
                own = sweep_part(tick, sweep, most, methods)
                if sweep < sweeps:
                    last = options and [dict(each) for each in options]
                    beliefs = gather(tables, methods, last, self._beliefs, self._search.rng, part_of(own, 0, 0.2))
                all_beliefs = joined_by(beliefs, violating)
                first, options = sweep_back(tables, methods, all_beliefs, target, part_of(own, 0.2, 0.6))
                found = violating_beliefs(first, tables, target)
                violating += found
                fitted = _Fitted(merged(first), tables, options, methods)
                if methods:
                    self._uncorrected = fitted
                    if found and not sweep:
                        continue
                is_dear = False
                if self._may_beat(fitted.first, candidates):
                    corrected = self._corrected(fitted, self._large, _MARGIN, part_of(own, 0.6, 1))
                    is_dear = corrected.excess > 1 or corrected.cost > _DEAR * self._cost(fitted.first)
                    candidates = [_best([*candidates, corrected])]
                if not is_dear and sweep >= sweeps - 1:
                    break
                if is_dear and (sweep >= 2 or not found):
                    target *= _LOWER
        return candidates

    def _may_beat(self, first: PlanNode, candidates: list[_Candidate]) -> bool:
        """Whether a policy is worth correcting. A correction seldom makes it cheaper."""
        return not candidates or (1.0, self._cost(first)) < _best(candidates).rank

    def _cost(self, first: PlanNode) -> float:
        return float(score(first, self._large).totals.mean())

    def _corrected(self, fitted: _Fitted, tables: Tables, margin: float, tick: Tick) -> _Candidate:
        correction = Correction(tables, fitted.fitting, fitted.options, fitted.methods, margin)
        corrected = correction.of(fitted.first, self._search.rng, tick)
        first = merged(corrected.first)
        return _Candidate(replace(fitted, first=first), corrected.excess, self._cost(first))

    def _audited(self, candidates: _Candidate) -> tuple[Tables, Audit]:
        first = candidates.fitted.first
        fresh = self._sample(_importance_for(first, self._fitting), Share.FULL_SAMPLE)
        return fresh, audit(first, fresh, self._search.rng)


def _importance_for(first: PlanNode, tables: Tables) -> ImportanceFunction:
    return partial(missed_failures, first, score(first, tables))


def _best(candidates: Sequence[_Candidate]) -> _Candidate:
    """The cheapest that keeps the threshold, and the first of equals. If none does, the nearest."""
    return min(candidates, key=lambda each: each.rank)
