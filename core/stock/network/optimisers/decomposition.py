"""Rewrites the diagrams in forms that give the search much tighter lower bounds.

When the relaxation mixes a bridge's options, its failure and survival probabilities add up to less than 1, and every
path of the diagram that tests the bridge loses that share, however little the bridge has to do with it. Both forms keep
bridges off the paths that they do not belong on.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.diagrams import DiagramLevel, fill_values
from spanplan.core.stock.network.evaluation.bdd import CUT, OPEN, reduce_diagram
from spanplan.core.stock.network.evaluation.circuit import Diagram, assemble, with_inputs
from spanplan.core.stock.network.graph.roads import Module
from spanplan.core.stock.network.optimisers.formulation import SearchSetup
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import TINY

_LEAST_CRITICALITY = (0.1, 0.01, 0.001)  # of the elements in each layer but the last
_MOST_CELLS = 30_000_000  # states times columns, which bounds the time of a pass
_FEWEST_COLUMNS = 30  # building a state costs about this many columns
_BEAM = 200  # pairs followed at each level: more tighten the bound and slow every pass
_STEPS = 256  # a probability is rounded down to a multiple of one over this, so that nodes can merge


def in_layers(setup: SearchSetup, allocation: Ints) -> ChoiceProblem:
    """The same problem, with each diagram as a sum of layers. It suits a network where few cut sets hold the risk.

    The first layer is the event that the elements most important under `allocation` cut the trip alone, and each later
    one that it takes the next most important too. A minor bridge then meets only the minor part of the risk.

    The layers' events are disjoint and make up the whole, so the goals are unchanged.
    """
    problem = setup.problem
    risks, slopes = problem.slopes(allocation)
    shares = (slopes * problem.pf[allocation]) @ problem.goals.T / np.maximum(risks, TINY)
    pressing = np.append(True, risks[1:] > setup.caps[1:] / 2)
    criticality = by_element(setup, shares[:, pressing].max(axis=1), lambda module, one, two: max(one, two))
    most = _MOST_CELLS // (len(setup.model.outputs) * max(problem.pf.shape[1], _FEWEST_COLUMNS))
    return _rewritten(setup, lambda diagram: split(diagram, criticality, most))


def by_first_failure(setup: SearchSetup, allocation: Ints) -> ChoiceProblem:
    """A problem whose goals are a little lower for every allocation, and closest near `allocation`.

    It suits a long network with many cut sets.
    """
    highest = setup.problem.pf.max(axis=1)
    typical = by_element(setup, highest[allocation], Module.pf)
    worst = by_element(setup, np.maximum.reduceat(highest, setup.problem.first[:-1]), Module.pf)
    return _rewritten(setup, lambda diagram: [first_failures(diagram, typical, worst)])


def by_element(setup: SearchSetup, by_group: Floats, join: Callable[[Module, float, float], float]) -> Floats:
    """Extends values `by_group` to every element above the groups. `join` makes a module's value from its parts'."""
    modules = setup.model.all_modules
    values = np.zeros(1 + modules.bridges + len(modules.made))
    values[setup.problem.circuit.inputs] = by_group
    for element, module in enumerate(modules.made, 1 + modules.bridges):
        if element not in setup.groups.parts:
            values[element] = join(module, values[module.left], values[module.right])
    return values


def _rewritten(setup: SearchSetup, rewrite: Callable[[Diagram], list[Diagram]]) -> ChoiceProblem:
    problem, model = setup.problem, setup.model
    trips = len(model.full_flows) or len(model.outputs)
    outputs = [
        [each] if isinstance(each, int) or root >= trips else rewrite(each) for root, each in enumerate(model.outputs)
    ]
    circuit = assemble(model.all_modules, [part for own in outputs for part in own])
    roots = [sum(1 if isinstance(part, int) else 1 + len(part.more_roots) for part in own) for own in outputs]
    return problem._replace(
        circuit=with_inputs(circuit, problem.circuit.inputs.tolist(), setup.groups.parts),
        weights=np.repeat(problem.weights, roots, axis=1),
    )


def split(diagram: Diagram, criticality: Floats, most_states: int) -> list[Diagram]:
    """Splits a diagram into layers: F = sum over l of P(failures in S_l cut the trip, and those in S_l-1 do not).

    The nested sets S_l hold the elements whose `criticality` (by element) is at least 0.1, 0.01 and 0.001, and last all
    of them. A layer that takes over `most_states` to build is joined to the next.
    """
    ranks = criticality[diagram.elements]
    layers: list[Diagram] = []
    inner, rest = np.zeros(len(ranks), bool), diagram
    for least in _LEAST_CRITICALITY:
        outer = ranks >= least
        if np.array_equal(outer, inner) or outer.all():
            continue
        layer = _between(diagram, inner, outer, most_states)
        beyond = _between(diagram, outer, np.ones(len(ranks), bool), most_states)
        if layer and beyond:
            layers, inner, rest = [*layers, layer], outer, beyond
    return [*layers, rest]


def _between(diagram: Diagram, inner: Bools, outer: Bools, most_states: int) -> Diagram | None:
    """The event that failures on the `outer` levels cut the trip, and those on the `inner` levels alone do not.

    A state is a pair of nodes of the diagram, each reached by ignoring failures outside its own levels.
    """
    edges, level_of = edges_of(diagram)
    size = len(level_of)
    wide, narrow = np.array([diagram.root]), np.array([diagram.root])
    successors, first = [], [0]
    for level in range(len(diagram.counts) - 1, -1, -1):
        first.append(first[-1] + len(wide))
        if first[-1] > most_states:
            return None
        wide, narrow = (
            np.where(level_of[nodes] == level, edges[[[0], [int(counted[level])]], nodes], nodes)
            for nodes, counted in ((wide, outer), (narrow, inner))
        )
        following = np.where((wide == CUT) & (narrow == OPEN), CUT, OPEN)
        undecided = (following == OPEN) & (wide != OPEN) & (narrow != CUT)
        pairs, places = np.unique(wide[undecided] * size + narrow[undecided], return_inverse=True)
        following[undecided] = 2 + places
        successors.append(following)
        wide, narrow = np.divmod(pairs, size)
    working, failed = np.hstack(successors).astype(np.uint32)
    failed, working, counts, root = reduce_diagram(failed, working, np.array(first), 2)
    return Diagram(diagram.elements, counts, failed, working, root, diagram.terminals)


def first_failures(diagram: Diagram, typical: Floats, worst: Floats) -> Diagram:
    """A lower bound on the diagram, wherever no element's pf is above `worst` (by element).

    F = sum of p_i I_i, with each importance I_i taken while all earlier elements are perfect: the chance that the trip
    is cut if i fails and open if it works. That chance is followed through pairs of nodes. It ends as soon as the first
    is cut, with the least chance that the second stays open. No term is negative, so dropping the pairs that add little
    at the `typical` pf leaves a lower bound.
    """
    edges, level_of = edges_of(diagram)
    size, ends = len(level_of), _STEPS + 1
    risk = _node_values(diagram, typical)
    stays_open = np.floor((1 - _node_values(diagram, worst)).clip(0) * _STEPS).astype(np.int64)
    # State 0 is the path on which nothing has failed yet.
    broken, whole = np.array([diagram.root]), np.array([diagram.root])
    reach: NDArray[Any] = np.ones(1)
    successors, first = [], [0]
    for level in range(len(diagram.counts) - 1, -1, -1):
        first.append(first[-1] + len(reach))
        pf = typical[diagram.elements[level]]
        broken, whole = (np.where(level_of[nodes] == level, edges[:, nodes], nodes) for nodes in (broken, whole))
        whole[1, 0] = whole[0, 0]
        following = np.where(broken == CUT, stays_open[whole], 0)
        undecided = (broken > CUT) & (whole != CUT) & (broken != whole)
        pairs, places = np.unique(broken[undecided] * size + whole[undecided], return_inverse=True)
        reach = np.bincount(places, np.outer([1 - pf, pf], reach)[undecided], len(pairs))
        kept = np.argsort(reach * (risk[pairs % size] - risk[pairs // size]), kind="stable")[:_BEAM]
        numbers = np.zeros(len(pairs), np.int64)
        numbers[kept] = ends + 1 + np.arange(len(kept))
        following[undecided], following[0, 0] = numbers[places], ends if level else 0
        successors.append(following)
        broken, whole = np.divmod(np.append(whole[0, 0] * (size + 1), pairs[kept]), size)
        reach = np.append(1.0, reach[kept])
    working, failed = np.hstack(successors).astype(np.uint32)
    failed, working, counts, root = reduce_diagram(failed, working, np.array(first), ends)
    # The terms are added as they are, not weighted by the survival of the elements before them.
    roots = [root]
    while roots[-1] >= ends:
        roots.append(int(working[roots[-1] - ends]))
        working[roots[-2] - ends] = 0
    return Diagram(diagram.elements, counts, failed, working, root, np.arange(ends) / _STEPS, tuple(roots[1:-1]))


def edges_of(diagram: Diagram) -> tuple[Ints, Ints]:
    """Each node's successors if its element works and if it fails, and its level. A terminal leads to itself."""
    edges = np.array([np.append([OPEN, CUT], each) for each in (diagram.working, diagram.failed)])
    return edges, np.append([-1, -1], np.repeat(np.arange(len(diagram.counts)), diagram.counts))


def _node_values(diagram: Diagram, pf: Floats) -> Floats:
    values, (working, failed) = np.append(diagram.terminals, np.zeros(len(diagram.failed))), edges_of(diagram)[0]
    spans = [slice(*ends) for ends in pairwise(np.cumsum([2, *diagram.counts]))]
    levels = [DiagramLevel(e, own, failed[own], working[own]) for e, own in zip(diagram.elements, spans, strict=True)]
    fill_values(levels, values, pf, 1 - pf)
    return values
