"""The failure probability of a bridge in any state, and its exact form for independent components."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.systems import system_pf
from spanplan.core.structure.lifecycle.components import AgeTable, curves
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.states import NEVER, StatePf, Visits, parts
from spanplan.core.structure.lifecycle.versions import Versions

if TYPE_CHECKING:
    from spanplan.core.structure.lifecycle.first_passage import FirstPassage

_MOST_STATES = 30_000  # in one year, which bounds the time
_MOST_NUMBERS = 20_000_000  # states times options times components, which bounds the memory


@dataclass(frozen=True)
class StateRisk:
    """The pf of any state of a bridge, whether the request describes it by components or as a structure."""

    method: str
    risk: StatePf
    most_states: int
    only_worsens: bool
    warnings: Callable[[Visits, Visits], list[str]]
    """Takes the states that the unmaintained curve and the cheapest strategies rest on, and those of the others."""
    std_error: StatePf | None = None
    refine: Callable[[Visits, Visits], bool] | None = None
    """Takes the same two lists, improves their sampled pf, and tells whether any crossed the threshold."""
    components: dict[str, Floats] = field(default_factory=dict)
    versions: Versions | None = None
    first_passage: Callable[[Visits | None], "FirstPassage"] | None = None
    """Takes the states that it will be asked about, which set the size of its sample, or None for a search."""
    learning: Callable[[], Learning | None] = lambda: None


def independent_risk(request: LifecycleInput) -> StateRisk:
    """The exact pf (L3) of a bridge whose components fail independently, from each component's pf at its age."""
    assert request.components is not None
    survivors = set(request.survivors)
    both = [curves(each, request.horizon, name in survivors) for name, each in request.components.items()]
    present, renewed = np.array(both).swapaxes(0, 1)
    _, part = parts(request)
    cut_sets = request.cut_sets
    component = np.arange(len(part))[:, None]

    def risk(year: int, states: Ints) -> Floats:
        if not len(states):
            return np.zeros(0)
        by_renewal = np.column_stack([present[:, year], renewed[:, year::-1]])
        return system_pf(cut_sets, by_renewal[component, (states.T - NEVER)[part]])

    slack = 1 - 1e-12
    only_worsens = all(
        (older >= slack * younger).all()
        for older, younger in [(renewed[:, 1:], renewed[:, :-1]), (present[:, 1:], present[:, :-1]), (present, renewed)]
    )
    return StateRisk(
        "Exact probabilities for independent components",
        risk,
        min(_MOST_STATES, _MOST_NUMBERS // (len(part) * (1 + len(request.options)))),
        only_worsens,
        lambda *_: _short_tables(request) + _idle_components(request),
        components=dict(zip(request.names, present, strict=True)),
    )


def _short_tables(request: LifecycleInput) -> list[str]:
    warnings = []
    for name, table in (request.components or {}).items():
        if not isinstance(table, AgeTable):
            continue
        oldest = table.age + request.horizon
        if table.ages[-1] < oldest:
            warnings.append(
                f"The table of '{name}' ends at age {table.ages[-1]:g}, and its last value is held from there. "
                f"That understates any further deterioration: extend it to age {oldest:g}."
            )
        youngest = min(table.age, 1) if any(name in option.renews for option in request.options) else table.age
        if table.ages[0] > youngest:
            warnings.append(f"The table of '{name}' starts at age {table.ages[0]:g}; that value is used below it.")
    return warnings


def _idle_components(request: LifecycleInput) -> list[str]:
    used = {member for members in request.cut_sets for member in members}
    idle = [f"'{name}'" for index, name in enumerate(request.names) if index not in used]
    return [f"In no cut set, and so without effect on the bridge: {', '.join(idle)}."] if idle else []
