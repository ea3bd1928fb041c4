"""The states in which a `network` job checks the surrogates of its bridges."""

from spanplan.core.common.schema import parts_of
from spanplan.core.probability.surrogates.states import CheckedStructure, ageing_states
from spanplan.core.stock.network.request import NetworkInput
from spanplan.core.structure.lifecycle.request import LifecycleInput


def checked_structures(request: NetworkInput) -> list[CheckedStructure]:
    """Each bridge whose lifecycle has surrogates, in the states of a `lifecycle` job and under the bridge's name."""
    return [
        CheckedStructure(
            model.structure,
            ageing_states(model, model.ages, model.options),
            model.threshold,
            location=(*parents, bridge, field),
            prefix=f"{bridge}: ",
        )
        for (*parents, bridge, field), model in parts_of(request, lambda part: isinstance(part, LifecycleInput))
        if model.structure and model.structure.surrogates
    ]
