"""The states in which an `inspection-plan` job checks its surrogates."""

from spanplan.core.probability.surrogates.states import CheckedStructure, ageing_states
from spanplan.core.structure.inspection_plan.request import InspectionInput


def checked_structures(request: InspectionInput) -> list[CheckedStructure]:
    """The structure as it ages, with all that can be measured of it, and after each repair or replacement."""
    states = ageing_states(request, request.age, request.works, request.actions, taken=0.0)
    return [CheckedStructure(request.structure, states, request.optional_threshold, request.actions)]
