"""The states of a structure on which each kind's answer rests, so that the surrogates can be checked in them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from spanplan.core.bounds.request import BoundsInput
from spanplan.core.decision.request import DecisionInput
from spanplan.core.inspection.request import InspectionInput
from spanplan.core.lifecycle.request import LifecycleInput, RenewalOption
from spanplan.core.planning.request import PlanInput
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.history import History, Observed

AS_IT_STANDS = "as it stands"


class State(NamedTuple):
    label: str
    structure: Structure
    evidence: Evidence = ()
    others: Sequence[int] = ()
    """The quantities, besides the limit states, that the job uses in it."""


def states_of(request: Any) -> list[State]:
    """The present one first. They are all built before any is sampled, since works add coordinates."""
    if isinstance(request, BoundsInput):
        members = request.structure.members
        places = {"in the middle of the intervals": 0.5, "at their low ends": 0.0, "at their high ends": 1.0}
        return [State(at, Structure.of(members.at([to] * len(members.intervals)))) for at, to in places.items()]
    if isinstance(request, LifecycleInput | InspectionInput):
        return list(_through_the_years(request))
    if isinstance(request, PlanInput | DecisionInput):
        return list(_with_actions(request))
    structure = Structure.of(request.structure)
    return [State(AS_IT_STANDS, structure, _evidence(History.of(structure, request.observations).observed()))]


def _evidence(observed: Sequence[Observed]) -> Evidence:
    return [each.evidence for each in observed]


def _looked_at(structure: Structure, actions: Sequence[AnyAction]) -> list[int]:
    formulas = [each.quantity for each in actions if isinstance(each, Measurement)]
    chances = [chance for each in actions if isinstance(each, Inspection) for chance in each.outcomes.values()]
    return [structure.quantity(each) for each in (*formulas, *chances)]


def _after(structure: Structure, works: Works | Replacement | RenewalOption) -> Structure:
    return structure.changed(works.changes, structure.new_variables(works.variables))


def _with_actions(request: PlanInput | DecisionInput) -> Iterator[State]:
    stakes = request.stakes if isinstance(request, DecisionInput) else {}
    structure, history = Structure.of(request.structure).defining(stakes), History()
    actions = {each.id: each for each in request.actions}
    for place, observation in enumerate(request.observations):
        action = actions.pop(observation.action or "", None)
        if isinstance(action, Works | Replacement):
            structure = _after(structure, action)
        else:
            history.add(place, observation, structure, action)
    evidence = _evidence(history.observed())
    others = [*_looked_at(structure, list(actions.values())), *(structure.names[name] for name in stakes)]
    yield State(AS_IT_STANDS, structure, evidence, others)
    stacked, count = structure, 0
    for each in actions.values():
        if isinstance(each, LoadTest) and each.during:
            yield State(f"in the conditions of '{each.id}'", structure.changed(each.during), evidence)
        if isinstance(each, Works | Replacement) and each.changes:
            yield State(f"after '{each.id}'", _after(structure, each), evidence)
        if isinstance(each, Works) and isinstance(request, PlanInput) and not each.excludes:
            stacked, count = _after(stacked, each), count + 1
    if count > 1:
        yield State("after all the works", stacked, evidence)


def _through_the_years(request: LifecycleInput | InspectionInput) -> Iterator[State]:
    """Without works now, halfway and at the horizon; and halfway after each work."""
    assert request.structure is not None
    works: Sequence[Works | Replacement | RenewalOption]
    if isinstance(request, InspectionInput):
        from spanplan.core.inspection.regimes import Regimes

        regimes = Regimes(request)
        structure, age, observed = regimes.structure(regimes.start), -regimes.start.born, regimes.observed
        works, methods = request.works, request.methods
    else:
        structure, age = Structure.of(request.structure), max(request.ages.values(), default=0.0)
        observed = History.of(structure, request.observations, request.ages).observed()
        works, methods = request.options, []
    evidence, halfway = _evidence(observed), request.horizon // 2
    for year in dict.fromkeys((0, halfway, request.horizon)):
        then = structure.changed({"t": year, "age": age + year})
        yield State(f"in year {year}" if year else AS_IT_STANDS, then, evidence, _looked_at(then, methods))
    for each in (each for each in works if each.changes.keys() - {"age"}):
        after = _after(structure, each).changed({"t": halfway, "age": age + halfway})
        yield State(f"in year {halfway}, after '{each.id}'", after, evidence)
