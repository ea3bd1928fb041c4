"""What a kind of job tells the surrogates: which structures have them, and in which states its answer rests on them.

Each kind that takes a structure has a module `surrogate_states.py`, whose `checked_structures(request)` is built from
the parts here. This module does not load scikit-learn.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from spanplan.core.common.errors import Location
from spanplan.core.common.schema import Result
from spanplan.core.probability.ageing.draws import formulas_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.assessed import Assessed
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.history import history_of

AS_IT_STANDS = "as it stands"


class CheckedState(NamedTuple):
    """A state of a structure in which its surrogates are checked, given the `evidence` observed so far."""

    label: str
    """Completes "the structure ..." in a warning."""
    structure: Structure
    evidence: Evidence = ()
    others: Sequence[int] = ()
    """The graph nodes, besides the limit states, that the job evaluates in this state."""


class CheckedStructure(NamedTuple):
    """A structure of a request whose surrogates are to be fitted and checked."""

    spec: StructureSpec
    states: Iterable[CheckedState]
    """The present one first. Give a generator, since no state can be built until the surrogates are fitted."""
    threshold: float | None
    """The admissible pf. A later state that is surely far below it needs no more runs."""
    actions: Sequence[AnyAction] = ()
    """Validated again after the fit, since the chances of an inspection's findings may use a surrogate."""
    stakes: Collection[str] = ()
    """Names, besides the structure's own, that the actions may change."""
    location: Location = ()
    """Of the part of the request that holds the field `structure`."""
    prefix: str = ""
    """Put before its figures' names and its warnings, in a job that has several structures."""
    amend: Callable[[Any], Result] | None = None
    """Takes the result with the checks in it, and adds whatever the kind derives from them."""


def assessed_states(
    request: Assessed,
    actions: Sequence[AnyAction] = (),
    stakes: Mapping[str, str | float] | None = None,
    combined: bool = False,
) -> Iterator[CheckedState]:
    """The structure in the last year of the reference period, and as each open load test and work would have it.

    `stakes` are further definitions that the job evaluates. If works can be `combined`, the last state has all of
    them that name no exclusions.
    """
    stakes = stakes or {}
    assessment = Assessment(request, actions, stakes)
    present, evidence, last = assessment.present, assessment.history.evidence, assessment.years - 1
    offered = [each for each in actions if all(each.id != done.action for done in request.observations)]
    now = present.at(0)
    label = f"in year {last}" if last else AS_IT_STANDS
    yield CheckedState(label, present.at(last), evidence, [*_measured_nodes(now, offered), *map(now.quantity, stakes)])
    stacked, count = present, 0
    for each in offered:
        if isinstance(each, LoadTest) and each.during:
            yield CheckedState(f"in the conditions of '{each.id}'", now.changed(each.during), evidence)
        if isinstance(each, Works | Replacement) and each.changes:
            yield CheckedState(f"after '{each.id}'", assessment.after(present, each).at(last), evidence)
        if combined and isinstance(each, Works) and not each.excludes:
            stacked = assessment.after(stacked, each)
            count += 1
    if count > 1:
        yield CheckedState("after all the works", stacked.at(last), evidence)


def ageing_states(
    request: Any,
    ages: Mapping[str, float] | float,
    works: Sequence[Any],
    actions: Sequence[AnyAction] = (),
    taken: float | None = None,
) -> Iterator[CheckedState]:
    """The structure without works now, halfway and at the horizon; and halfway to the horizon after each of `works`.

    `request` has a `structure`, `observations` and a `horizon`, and `ages` are the present ones in years. Each work
    has an `id`, `changes` and `variables`. `actions` are those that observations may name, or that measure the
    structure later. A variable or constant that a work changes takes its value in the year `taken`, or with None
    goes on following the time.
    """
    structure, halfway = Structure.of(request.structure), request.horizon // 2
    history = history_of(Timeline.of(structure, ages), request.observations, actions)
    for year in dict.fromkeys((0, halfway, request.horizon)):
        then = history.present.at(year)
        label = f"in year {year}" if year else AS_IT_STANDS
        yield CheckedState(label, then, history.evidence, _measured_nodes(then, actions))
    for each in works:
        if each.changes.keys() - {"age"}:
            after = history.present.after(each.changes, structure.new_variables(each.variables), taken)
            yield CheckedState(f"in year {halfway}, after '{each.id}'", after.at(halfway), history.evidence)


def _measured_nodes(structure: Structure, actions: Sequence[AnyAction]) -> list[int]:
    methods = (each for each in actions if isinstance(each, Measurement | Inspection))
    return [structure.quantity(formula) for each in methods for formula in formulas_of(each)]
