"""The states in which a `bounds` job checks its surrogates."""

from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.surrogates.states import CheckedState, CheckedStructure
from spanplan.core.structure.bounds.request import BoundsInput

_PLACES = {"in the middle of the intervals": 0.5, "at their low ends": 0.0, "at their high ends": 1.0}


def checked_structures(request: BoundsInput) -> list[CheckedStructure]:
    """Three members of the imprecise structure. All members share their surrogates, so the central one is fitted."""
    members = request.structure.members
    count = len(members.intervals)
    states = (CheckedState(label, Structure.of(members.at([place] * count))) for label, place in _PLACES.items())
    return [CheckedStructure(members.central, states, request.optional_threshold)]
