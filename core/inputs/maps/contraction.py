"""Reduces a map to the links that decide whether its trips can be made. No trip's chance of being cut changes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx
import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from spanplan.core.common.arrays import Bools, Ints
from spanplan.core.inputs.maps.geometry import arcs, components, graph
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap


class Contraction(NamedTuple):
    region: Ints
    """Of each node of the map. Within a region every node can reach every other without a bridge."""
    links: Ints
    """(links, 4): the start and end regions, the bridge or NO_BRIDGE, and 1 if it is one-way."""


def contract(roads: RoadMap, trips: Sequence[tuple[int, int]]) -> Contraction:
    """Merges the nodes that reach each other without a bridge, and keeps the links that the `trips` can use.

    A trip is its source and destination nodes.
    """
    tail, head, segment = arcs(roads)
    bridge = roads.bridge[segment]
    sure = bridge == NO_BRIDGE
    region = components(len(roads.longitude), tail[sure], head[sure], "strong")
    ends = region[np.array(trips)]
    links = _bypass(region[tail], region[head], bridge, ends)
    start, end, bridge, one_way = links[_useful(links, ends, len(region))].T
    back = one_way == 0
    tail, head = np.append(start, end[back]), np.append(end, start[back])
    return Contraction(region, _bypass(tail, head, np.append(bridge, bridge[back]), ends))


def reachable(nodes: int, tail: Ints, head: Ints, source: int) -> Bools:
    """Whether each of so many `nodes` can be reached from `source`, over the arcs from `tail` to `head`."""
    found = np.zeros(nodes, dtype=bool)
    found[breadth_first_order(graph(nodes, tail, head), source, return_predecessors=False)] = True
    return found


def _bypass(tail: Ints, head: Ints, bridge: Ints, ends: Ints) -> Ints:
    """Links between the terminals alone: the trips' ends, and where a bridge meets a road or another bridge.

    The arcs of one bridge are open or closed together, as are those of no bridge. So each such layer can be replaced
    by any links that join its terminals in the same way.
    """
    apart = tail != head
    if not apart.any():
        return np.empty((0, 4), dtype=np.int64)
    layers = bridge.max() + 2
    keys, copies = np.unique(np.array([tail[apart], head[apart]]) * layers + bridge[apart] + 1, return_inverse=True)
    tail, head = copies.reshape(2, -1)
    node, layer = keys // layers, keys % layers - 1
    terminals = np.flatnonzero((np.bincount(node)[node] > 1) | np.isin(node, ends))
    part = components(len(keys), tail, head, "strong")
    leader = np.full(part.max() + 1, -1)
    leader[part[terminals]] = terminals
    others = terminals[leader[part[terminals]] != terminals]
    apart = part[tail] != part[head]
    onward = np.array(list(_transitive_reduction(part[tail[apart]], part[head[apart]], leader >= 0)), dtype=np.int64)
    first, second = leader[onward.reshape(-1, 2)].T
    start, end = np.append(leader[part[others]], first), np.append(others, second)
    return np.column_stack([node[start], node[end], layer[start], np.arange(len(start)) >= len(others)])


def _transitive_reduction(tail: Ints, head: Ints, is_terminal: Bools) -> Iterator[tuple[int, int]]:
    """The fewest arcs among the terminals of an acyclic graph that keep which reaches which (Aho et al., 1972)."""
    count = len(is_terminal)
    inward, piece = graph(count, head, tail), components(count, tail, head).tolist()
    first, before, terminal = inward.indptr.tolist(), inward.indices.tolist(), is_terminal.tolist()
    waiting = np.bincount(inward.indices, minlength=count).tolist()
    # Terminals are bits, numbered within a piece from the sinks up, so that the highest of a set is not below another.
    numbered: dict[int, list[int]] = {}
    below = [0] * count
    ready = np.setdiff1d(head, tail).tolist()
    while ready:
        node = ready.pop()
        if terminal[node]:
            known, left = numbered.setdefault(piece[node], []), below[node]
            while left:
                nearest = known[left.bit_length() - 1]
                yield node, nearest
                left &= ~below[nearest]
            below[node] |= 1 << len(known)
            known.append(node)
        own = below[node]
        for other in before[first[node] : first[node + 1]]:
            below[other] = below[other] | own if below[other] else own
            waiting[other] -= 1
            if not waiting[other]:
                ready.append(other)
        if not terminal[node]:
            below[node] = 0


def _useful(links: Ints, trips: Ints, nodes: int) -> Bools:
    """Leaves out links that no trip can reach or return from, and the dead ends."""
    link = np.append(np.arange(len(links)), np.flatnonzero(links[:, 3] == 0))
    tail, head = np.concatenate([links[:, :2], links[link[len(links) :], 1::-1]]).T
    useful = np.zeros(len(links), dtype=bool)
    journeys = [(source, destination) for source, destination in trips.tolist() if source != destination]
    for source, destination in journeys:
        on = (head != source) & (tail != destination)
        onward = reachable(nodes, tail[on], head[on], source)
        backward = reachable(nodes, head[on], tail[on], destination)
        useful[link[on & onward[tail] & backward[head]]] = True
    # A route without loops stays in the biconnected block that holds an added edge between the trip's ends.
    blocks = networkx.biconnected_components(networkx.Graph(journeys + links[useful, :2].tolist()))
    kept = np.zeros(len(links), dtype=bool)
    for block in blocks:
        if any(block.issuperset(journey) for journey in journeys):
            kept |= np.isin(links[:, :2], list(block)).all(axis=1)
    return useful & kept
