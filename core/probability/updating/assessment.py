"""A structure as it stands today, and all that an action would make of it or see of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import located
from spanplan.core.probability.ageing.checks import born_for
from spanplan.core.probability.ageing.draws import draw_for
from spanplan.core.probability.ageing.period import failing_within
from spanplan.core.probability.ageing.timeline import Timeline, kept_age_warning
from spanplan.core.probability.estimators.extrapolation import has_tables, table_warnings
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.assessed import Assessed
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.tabulated import with_quick_marginals
from spanplan.core.probability.updating.history import history_of
from spanplan.core.probability.updating.inspections import InspectionModel
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.proof_load import ProofLoadTest


class Assessment:
    """The structure of an `action-plan`, `decision` or `reliability` request, with its observations and its actions.

    It gives the structure all its coordinates, so it is built before any sampling. `definitions` are further names,
    such as a decision's consequence, which works may change like any other.
    """

    def __init__(
        self,
        request: Assessed,
        actions: Sequence[AnyAction] = (),
        definitions: Mapping[str, str | float] | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        self._request, self.years = request, request.years
        self._places = {each.id: place for place, each in enumerate(actions)}
        structure = Structure.of(request.structure).defining(definitions or {})
        if actions:
            with_quick_marginals(structure)
        self.history = history_of(Timeline.of(structure, request.present_ages), request.observations, actions, deadline)
        self.present = self.history.present
        done = {each.action for each in request.observations}
        offered = [each for each in actions if each.id not in done]
        works = [each for each in offered if isinstance(each, Works | Replacement)]
        self.own = {each.id: structure.new_variables(each.variables) for each in works}
        """The variables of each work that is on offer."""
        possible = [(self.present.without_age(each.changes), self.own[each.id]) for each in works]
        self._draws = {
            each.id: draw_for(self.present.structure, each, possible)
            for each in offered
            if isinstance(each, Measurement | Inspection | LoadTest)
        }
        self.structure = self.failure(self.present)
        """Fails if the present structure does within the reference period."""
        kept_age = [each for each in works if isinstance(each, Replacement) and self.present.keeps_age(each.changes)]
        self.warnings = [
            *self.structure.warnings,
            *self.history.warnings,
            *(kept_age_warning(each.id) for each in kept_age),
            *self._idle_fields(),
        ]

    def failure(self, timeline: Timeline) -> Structure:
        """A structure that fails if that of `timeline` does in any year of the reference period."""
        return failing_within(timeline, self.years)

    def after(self, timeline: Timeline, action: Works | Replacement) -> Timeline:
        """`timeline` once the works of `action` have been done today."""
        with located("actions", self._places[action.id]):
            return timeline.after(action.changes, self.own[action.id], 0.0)

    def instrument(self, timeline: Timeline, action: Measurement | Inspection) -> MeasurementModel | InspectionModel:
        """The model of a measurement or an inspection made on `timeline` today, under a draw of its own."""
        if isinstance(action, Inspection):
            return InspectionModel.of(self._seen_by(timeline, action), action)
        return MeasurementModel(self._seen_by(timeline, action), action)

    def proof_test(self, timeline: Timeline, action: LoadTest) -> ProofLoadTest:
        """The model of a load test on `timeline` today, with its own draw of every yearly variable but the load."""
        return ProofLoadTest(self._seen_by(timeline, action), action)

    def _seen_by(self, timeline: Timeline, action: Measurement | Inspection | LoadTest) -> Structure:
        with located("actions", self._places[action.id]):
            born = born_for(timeline, action)
        return self._draws[action.id].of(timeline.at(0, born))

    def _idle_fields(self) -> list[str]:
        """Warnings about ages and reference periods that are missing, or that change no figure."""
        request, present = self._request, self.present
        warnings = []
        structure = replace(present.structure, cut_sets=tuple((name,) for name in present.born))
        ageing = [name for name, node in structure.limit_states.items() if present.uses("age", (node,))]
        if (request.age is not None or request.ages) and not ageing and not present.uses("t", structure.roots):
            own = " The structure's own 'age' keeps its meaning." if structure.clock("age") is None else ""
            warnings.append(f"No limit state uses the age or t, so the structure does not deteriorate.{own}")
        if request.ages and (missing := [f"'{name}'" for name in ageing if name not in request.ages]):
            warnings.append(f"ages does not list {', '.join(missing)}, whose age is taken as 0.")
        if self.years > 1 and not structure.yearly(structure.roots):
            warnings.append(
                "No variable is yearly, so every load keeps one value through the reference period. If a load varies "
                'from year to year, mark it with "yearly": true.'
            )
        return warnings


def extrapolation_warnings(assessment: Assessment, posterior: Posterior) -> list[str]:
    """Warnings for each `interp` table beyond whose ends the structure fails in the last year of the period."""
    last = assessment.present.at(assessment.years - 1)
    if assessment.years > 1 and not has_tables(last):
        return []
    return table_warnings(last, posterior.regions(SamplingTarget(last))[0], posterior.rng)
