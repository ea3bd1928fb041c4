"""The states in which a `lifecycle` job checks its surrogates."""

from spanplan.core.probability.surrogates.states import CheckedStructure, ageing_states
from spanplan.core.structure.lifecycle.request import LifecycleInput


def checked_structures(request: LifecycleInput) -> list[CheckedStructure]:
    """The structure as it ages, and after each option that changes more than its age."""
    assert request.structure is not None
    states = ageing_states(request, request.ages, request.options)
    return [CheckedStructure(request.structure, states, request.threshold)]
