"""Splits a diagram into layers that add up to it, which makes the search's lower bounds much tighter.

When the relaxation mixes a bridge's options, its failure and survival probabilities add up to less than 1, and every
path of the diagram that tests the bridge loses that share, however little the bridge matters. So the first layer is
the event that the most important elements cut the trip alone, and each later one that it takes the next most important
too. A minor bridge then meets only the minor part of the risk.
"""

import numpy as np

from spanplan.core.arrays import Bools, Floats
from spanplan.core.network.circuit import Diagram
from spanplan.core.network.frontier import CUT, OPEN, merge_equal_nodes

LEAST_CRITICALITY = (0.1, 0.01, 0.001)
"""Of the elements in each layer but the last."""


def split(diagram: Diagram, criticality: Floats, most_states: int) -> list[Diagram]:
    """Takes each element's criticality. Layers that would take more than `most_states` to build are joined."""
    ranks = criticality[diagram.elements]
    layers: list[Diagram] = []
    inner, rest = np.zeros(len(ranks), bool), diagram
    for least in LEAST_CRITICALITY:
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
    size = 2 + len(diagram.failed)
    edges = np.array([np.append([OPEN, CUT], each) for each in (diagram.working, diagram.failed)])
    level_of = np.append([-1, -1], np.repeat(np.arange(len(diagram.counts)), diagram.counts))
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
    failed, working, counts, root = merge_equal_nodes(failed, working, np.array(first), 2)
    return Diagram(diagram.elements, counts, failed, working, root, diagram.terminals)
