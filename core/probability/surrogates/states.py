"""The states of a structure on which each kind's answer rests, so that the surrogates can be checked in them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from spanplan.core.probability.ageing.draws import formulas_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.probability.updating.evidence import Evidence, Observed
from spanplan.core.probability.updating.history import history_of
from spanplan.core.structure.action_plan.request import PlanInput
from spanplan.core.structure.bounds.request import BoundsInput
from spanplan.core.structure.decision.request import DecisionInput
from spanplan.core.structure.inspection_plan.request import InspectionInput
from spanplan.core.structure.lifecycle.request import LifecycleInput, RenewalOption
from spanplan.core.structure.reliability.request import ReliabilityInput

AS_IT_STANDS = "as it stands"


class State(NamedTuple):
    label: str
    structure: Structure
    evidence: Evidence = ()
    others: Sequence[int] = ()
    """The quantities, besides the limit states, that the job uses in it."""
    observed: Sequence[Observed] = ()
    """Behind `evidence`, for a kind whose own analysis does not check the observations."""


def states_of(request: Any) -> list[State]:
    """The present one first. They are all built before any is sampled, since works add coordinates."""
    if isinstance(request, BoundsInput):
        members = request.structure.members
        places = {"in the middle of the intervals": 0.5, "at their low ends": 0.0, "at their high ends": 1.0}
        return [State(at, Structure.of(members.at([to] * len(members.intervals)))) for at, to in places.items()]
    if isinstance(request, LifecycleInput | InspectionInput):
        return list(_through_the_years(request))
    if isinstance(request, PlanInput | DecisionInput | ReliabilityInput):
        return list(_as_assessed(request))
    history = history_of(Timeline.of(Structure.of(request.structure)), request.observations)
    return [State(AS_IT_STANDS, history.present.structure, history.evidence, observed=history.observed)]


def _looked_at(structure: Structure, actions: Sequence[AnyAction]) -> list[int]:
    methods = (each for each in actions if isinstance(each, Measurement | Inspection))
    return [structure.quantity(formula) for each in methods for formula in formulas_of(each)]


def _as_assessed(request: PlanInput | DecisionInput | ReliabilityInput) -> Iterator[State]:
    """In the last year of the reference period, and as each test and work would have it."""
    stakes, actions = getattr(request, "stakes", {}), getattr(request, "actions", [])
    assessment = Assessment(request, actions, stakes)
    present, evidence, last = assessment.present, assessment.history.evidence, assessment.years - 1
    offered = [each for each in actions if all(each.id != done.action for done in request.observations)]
    now = present.at(0)
    yield State(
        f"in year {last}" if last else AS_IT_STANDS,
        present.at(last),
        evidence,
        [*_looked_at(now, offered), *map(now.quantity, stakes)],
    )
    stacked, count = present, 0
    for each in offered:
        if isinstance(each, LoadTest) and each.during:
            yield State(f"in the conditions of '{each.id}'", now.changed(each.during), evidence)
        if isinstance(each, Works | Replacement) and each.changes:
            yield State(f"after '{each.id}'", assessment.after(present, each).at(last), evidence)
        if isinstance(each, Works) and isinstance(request, PlanInput) and not each.excludes:
            stacked, count = assessment.after(stacked, each), count + 1
    if count > 1:
        yield State("after all the works", stacked.at(last), evidence)


def _through_the_years(request: LifecycleInput | InspectionInput) -> Iterator[State]:
    """Without works now, halfway and at the horizon; and halfway after each work."""
    assert request.structure is not None
    structure, halfway = Structure.of(request.structure), request.horizon // 2
    works: Sequence[Works | Replacement | RenewalOption]
    if isinstance(request, InspectionInput):
        history = history_of(Timeline.of(structure, request.age), request.observations, request.actions)
        works, methods, taken = request.works, request.methods, 0.0
    else:
        history = history_of(Timeline.of(structure, request.ages), request.observations)
        works, methods, taken = request.options, [], None
    for year in dict.fromkeys((0, halfway, request.horizon)):
        then = history.present.at(year)
        yield State(f"in year {year}" if year else AS_IT_STANDS, then, history.evidence, _looked_at(then, methods))
    for each in (each for each in works if each.changes.keys() - {"age"}):
        after = history.present.after(each.changes, structure.new_variables(each.variables), taken)
        yield State(f"in year {halfway}, after '{each.id}'", after.at(halfway), history.evidence)
