"""The states in which a `decision` job checks its surrogates."""

from spanplan.core.probability.surrogates.states import CheckedStructure, assessed_states
from spanplan.core.structure.decision.request import DecisionInput


def checked_structures(request: DecisionInput) -> list[CheckedStructure]:
    """The structure as it stands, under each load test, and after each work alone."""
    states = assessed_states(request, request.actions, request.stakes)
    return [CheckedStructure(request.structure, states, request.optional_threshold, request.actions, request.stakes)]
