"""Which private roads a trip may use: those that it needs to leave its source or to reach its destination."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spanplan.core.common.arrays import Bools, Ints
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
        """The segments that are public, in one of the estates `through`, or in one that is a dead end anyway."""
        barred = np.setdiff1d(np.flatnonzero(self._leads_through), list(through))
        return ~np.isin(self.estate, barred)

    def at_ends(self, source: int, destination: int) -> frozenset[int]:
        """The estates with several entrances in which these two nodes lie."""
        inside = [node for node in (source, destination) if not self._is_public[node]]
        own = self.estate[np.isin(self.roads.start, inside) | np.isin(self.roads.end, inside)]
        return frozenset(own[self._leads_through[own]].tolist())

    def unavoidable(self, source: int, destination: int) -> frozenset[int]:
        """The other estates on the routes that enter the fewest, as for a place behind a gate. Usually none."""
        is_barred = ~self.usable(self.at_ends(source, destination))
        if not is_barred.any():
            return frozenset()
        nodes, (tail, head, segment) = len(self._is_public), arcs(self.roads)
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
