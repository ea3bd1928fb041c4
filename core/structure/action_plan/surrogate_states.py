"""The states in which an `action-plan` job checks its surrogates."""

from spanplan.core.probability.surrogates.states import CheckedStructure, assessed_states
from spanplan.core.structure.action_plan.request import PlanInput


def checked_structures(request: PlanInput) -> list[CheckedStructure]:
    """The structure as it stands, under each load test, after each work, and after all the works together."""
    states = assessed_states(request, request.actions, combined=True)
    return [CheckedStructure(request.structure, states, request.threshold, request.actions)]
