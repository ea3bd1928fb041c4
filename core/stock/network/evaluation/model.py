"""Turns the roads into a circuit: exact where the diagrams fit, and otherwise a part that bounds the whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.context import Progress
from spanplan.core.stock.network.evaluation.circuit import Circuit, Diagram, assemble, inputs_that_matter
from spanplan.core.stock.network.graph.reduction import contract, simplify
from spanplan.core.stock.network.graph.roads import Module, Modules, RoadGraph, keep_only

if TYPE_CHECKING:
    from spanplan.core.stock.network.evaluation.importance_sampling import ResidualSampler
    from spanplan.core.stock.network.evaluation.max_flow import Arcs

MOST_STATES = 12_000_000  # of all trips' diagrams before reduction: about half a gigabyte
MOST_FLOW_STATES = 1 << 22  # of all trips' tables of maximum flows, each state of which may need a flow
PART_STATES = 100_000  # for the important bridges of a network that is too large: small enough to search on
_ORDERING_EFFORT = 10  # a search passes over the diagram thousands of times, so a narrow one repays a long look

_Parts = tuple[Modules, list[Module], list[Diagram | int], list["ResidualSampler"]]


@dataclass(frozen=True)
class RoadModel:
    circuit: Circuit
    """Its roots are each trip's being cut and, under `capacity`, then each trip's loss of flow.

    Where that loss is sampled, the bridges' own failures stand in for it, to be weighted by their sampled effects.
    """
    outputs: Sequence[Diagram | int]
    """What each root was assembled from."""
    all_modules: Modules
    modules: list[Module]
    """The modules that all trips share, which can be decided as wholes."""
    whole: int | None
    """The element that is the entire network, if that is series-parallel."""
    matters: Bools
    """Whether each bridge has a bearing on the circuit."""
    residuals: list[ResidualSampler] = field(default_factory=list)
    """Where the circuit holds only the important bridges, what samples the rest of each trip's pf."""
    full_flows: list[float] = field(default_factory=list)
    sampled_flows: list[Arcs] = field(default_factory=list)

    @property
    def is_exact(self) -> bool:
        """Whether the circuit holds the whole risk, so that nothing is sampled."""
        return not (self.residuals or self.sampled_flows)


def _unreported(fraction: float, stage: str) -> None:
    pass


def build_model(
    graph: RoadGraph, pf: Floats, seed: int, progress: Progress = _unreported, effort: int = _ORDERING_EFFORT
) -> RoadModel:
    """The circuit for the probability that each of the graph's trips is cut.

    If the exact diagrams do not fit, only the important bridges are kept. They are found from `pf` (bridges,), a
    typical value for each bridge, with random numbers from `seed`. `effort` is that of `bdd.build_diagram`.
    """
    modules = Modules(len(pf))
    shared = simplify(contract(graph), modules)
    exact = _diagrams(shared, modules, MOST_STATES, effort, progress)
    modules, common, outputs, residuals = exact or _important_part(graph, pf, seed, progress)
    circuit = assemble(modules, outputs)
    whole = outputs[0] if len(outputs) == 1 and isinstance(outputs[0], int) else None
    return RoadModel(circuit, outputs, modules, common, whole, inputs_that_matter(circuit), residuals)


def build_flow_model(
    graph: RoadGraph, pf: Floats, seed: int, progress: Progress = _unreported, effort: int = _ORDERING_EFFORT
) -> RoadModel:
    """As `build_model`, with each trip's loss of flow as well: a diagram if its states are few enough, else sampled."""
    from spanplan.core.stock.network.evaluation.max_flow import arcs_of, flow_loss_diagram, full_flow

    modules = Modules(len(pf))
    shared = simplify(graph, modules, flows=True)
    exact = _diagrams(shared, modules, MOST_STATES, effort, progress)
    modules, common, outputs, residuals = exact or _important_part(graph, pf, seed, progress)
    unreduced = [arcs_of(graph.for_trip(trip)) for trip in graph.trips]
    full_flows = [full_flow(arcs) for arcs in unreduced]
    if not residuals:
        reduced = [arcs_of(simplify(shared.for_trip(trip), modules, flows=True)) for trip in graph.trips]
        if sum(1 << int(np.count_nonzero(np.unique(arcs.element))) for arcs in reduced) <= MOST_FLOW_STATES:
            outputs += map(flow_loss_diagram, reduced)
            circuit = assemble(modules, outputs)
            return RoadModel(circuit, outputs, modules, common, None, inputs_that_matter(circuit), [], full_flows)
    outputs += range(1, len(pf) + 1)
    matters = np.ones(len(pf), bool)
    return RoadModel(assemble(modules, outputs), outputs, modules, [], None, matters, residuals, full_flows, unreduced)


def _diagrams(shared: RoadGraph, modules: Modules, most_states: int, effort: int, progress: Progress) -> _Parts | None:
    """For each trip, the diagram or the single element whose failure cuts it."""
    common = list(modules.made)
    outputs: list[Diagram | int] = []
    for done, trip in enumerate(shared.trips):
        progress(done / len(shared.trips) / 2, f"Finding how trip {done + 1} of {len(shared.trips)} can be cut")
        graph = shared if len(shared.trips) == 1 else simplify(contract(shared.for_trip(trip)), modules)
        elements = {each for road in graph.roads for each in graph.needs(road)}
        if not elements or len(graph.roads) == 1:
            outputs.append(min(elements, default=0))
            continue
        from spanplan.core.stock.network.evaluation.bdd import build_diagram

        diagram = build_diagram(graph, most_states, effort)
        if diagram is None:
            return None
        outputs.append(diagram)
        most_states -= len(diagram.failed)
    return modules, common, outputs, []


def _important_part(graph: RoadGraph, pf: Floats, seed: int, progress: Progress) -> _Parts:
    """Keeps the bridges of as many of the likeliest cut sets as a small diagram holds."""
    from spanplan.core.stock.network.evaluation.importance_sampling import ResidualSampler, likely_cut_sets
    from spanplan.core.stock.network.evaluation.max_flow import arcs_of

    draws = np.random.default_rng([seed, 0])
    arcs = [arcs_of(graph.for_trip(trip)) for trip in graph.trips]
    cuts = []
    for done, each in enumerate(arcs):
        progress(0.5 + done / len(arcs) / 4, f"Finding the likeliest cut sets of trip {done + 1} of {len(arcs)}")
        cuts.append(likely_cut_sets(each, pf, draws))
    log_pf = np.log(np.append(1.0, pf.clip(1e-100)))
    likeliest = sorted((cut for own in cuts for cut in own), key=lambda cut: -log_pf[list(cut)].sum())
    ranked = list(dict.fromkeys(each for cut in likeliest for each in cut))
    low, high, count = 0, len(ranked) + 1, 0
    while True:
        progress(1 - (high - low) / (len(ranked) + 1) / 4, f"Trying an exact diagram of {count} bridges")
        modules = Modules(len(pf))
        part = simplify(contract(keep_only(graph, set(ranked[:count]))), modules)
        if (found := _diagrams(part, modules, PART_STATES, 1, _unreported)) is None:
            high = count
        else:
            low, best = count, found[:3]
        if high - low <= 1:
            break
        count = (low + high) // 2
    kept = np.isin(np.arange(len(pf) + 1), ranked[:low])
    return *best, [ResidualSampler.of(each, kept, own) for each, own in zip(arcs, cuts, strict=True)]
