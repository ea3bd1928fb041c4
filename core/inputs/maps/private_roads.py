"""Which private roads a trip may use: those that it needs to leave its source or to reach its destination.

Trips are grouped by these, so that one trip's driveway is not another's short cut.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spanplan.core.common.arrays import Bools, Ints
from spanplan.core.inputs.maps.contraction import Contraction, contract
from spanplan.core.inputs.maps.geometry import arcs, components
from spanplan.core.inputs.maps.road_map import Access, RoadMap

PUBLIC = -1


class PrivateRoads:
    """An estate is a set of private segments that are joined without touching a public road."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        nodes, is_private = len(roads.longitude), roads.access == Access.PRIVATE
        self._is_public = np.zeros(nodes, dtype=bool)  # of each node
        self._is_public[roads.start[~is_private]] = self._is_public[roads.end[~is_private]] = True
        count = int(is_private.sum())
        segment = np.tile(np.arange(count), 2)
        node = np.append(roads.start[is_private], roads.end[is_private])
        inside = ~self._is_public[node]
        estate = components(count + nodes, segment[inside], count + node[inside])[:count]
        self.estate: Ints = np.full(len(roads.start), PUBLIC)
        """Of each segment."""
        self.estate[is_private] = estate
        entrances = np.unique(np.column_stack([estate[segment[~inside]], node[~inside]]), axis=0)
        self._leads_through = np.bincount(entrances[:, 0], minlength=count + nodes) > 1

    def usable(self, through: frozenset[int]) -> Bools:
        """Whether each segment is public, in one of the estates `through`, or in an estate with only one entrance."""
        barred = np.setdiff1d(np.flatnonzero(self._leads_through), list(through))
        return ~np.isin(self.estate, barred)

    def at_ends(self, source: int, destination: int) -> frozenset[int]:
        """The estates with several entrances in which the nodes `source` and `destination` lie."""
        inside = [node for node in (source, destination) if not self._is_public[node]]
        own = self.estate[np.isin(self.roads.start, inside) | np.isin(self.roads.end, inside)]
        return frozenset(own[self._leads_through[own]].tolist())

    def unavoidable(self, source: int, destination: int) -> frozenset[int]:
        """The further estates that a trip between two nodes must cross, as for a place behind a gate. Usually none.

        They are those on the routes that enter the fewest estates.
        """
        is_barred = ~self.usable(self.at_ends(source, destination))
        if not is_barred.any():
            return frozenset()
        nodes = len(self._is_public)
        tail, head, segment = arcs(self.roads)
        enters = is_barred[segment] & self._is_public[tail]
        order = np.argsort(enters, kind="stable")
        cheapest = order[np.unique((tail * nodes + head)[order], return_index=True)[1]]  # of parallel arcs
        entries = csr_array((enters[cheapest].astype(float), (tail[cheapest], head[cheapest])), shape=(nodes, nodes))
        before = dijkstra(entries, indices=source)
        if not 0 < before[destination] < np.inf:
            return frozenset()
        after = dijkstra(entries.T, indices=destination)
        is_needed = enters & (before[tail] + 1 + after[head] == before[destination])
        return frozenset(self.estate[segment[is_needed]].tolist())


class TripGroup(NamedTuple):
    trips: list[int]
    contraction: Contraction
    """Of the roads that those trips may use."""


def group_trips(roads: RoadMap, trips: Sequence[tuple[int, int]]) -> tuple[list[TripGroup], list[int]]:
    """Groups the `trips`, each a source and a destination node, and contracts the map for each group.

    On most maps all are in one group. Also returns the indices of the trips that need a private road on which neither
    of their ends lies.
    """
    private = PrivateRoads(roads)
    members: dict[frozenset[int], list[int]] = {}
    gated = []
    for index, trip in enumerate(trips):
        unavoidable = private.unavoidable(*trip)
        if unavoidable:
            gated.append(index)
        members.setdefault(private.at_ends(*trip) | unavoidable, []).append(index)
    groups = [
        TripGroup(own, contract(roads.only(private.usable(estates)), [trips[index] for index in own]))
        for estates, own in members.items()
    ]
    return groups, gated
