"""Shortest routes around a closed bridge, by Dijkstra's search from both ends (Pohl, 1971).

A driver on a one-way road cannot turn at the bridge, and leaves at a junction before it. So the graph has three
layers of the map's nodes: back along the one-way approach, the drive itself, and back from where it rejoins.
"""

from heapq import heappop, heappush

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import kernel
from spanplan.core.inputs.maps.geometry import arcs, components, in_metres
from spanplan.core.inputs.maps.private_roads import PUBLIC
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap
from spanplan.core.inputs.maps.tags import ROAD_CLASSES

_STUB = 500.0  # m of two-way road: a crossover or a cul-de-sac, and not a place that has to be reached
_TURN = np.cos(np.radians(45))


def routes_around(
    roads: RoadMap, length: Floats, crossings: Ints, is_edge: Bools, estate: Ints
) -> tuple[Floats, Floats, Bools]:
    """The shortest way round for each (bridge, entry, exit) of `crossings`, with that bridge closed.

    `length` has the segments' metres, and `is_edge` marks the nodes at the edge of the map. `estate` numbers each
    segment's private roads, of which a route uses only those on which its bridge lies.

    Returns the route's metres, the metres of approaches that it saves, and whether the side that is cut off reaches the
    edge. The route is infinite if there is none, and NaN for a crossing that only leads back to its own approach.
    """
    nodes = len(roads.longitude)
    tail, head, segment = arcs(roads)
    one_way = np.flatnonzero(roads.one_way)
    start, end = roads.start[one_way], roads.end[one_way]
    has_two_way = _two_way_roads(roads, length)
    before, after = _main_line(roads, one_way, end, start), _main_line(roads, one_way, start, end)
    before, after = before[~has_two_way[end[before]]], after[~has_two_way[start[after]]]
    turns = np.union1d(start, end)
    tail = np.concatenate([tail, end[before] + nodes, end[after] + 2 * nodes, turns + nodes, turns])
    head = np.concatenate([head, start[before] + nodes, start[after] + 2 * nodes, turns, turns + 2 * nodes])
    backed, free = np.append(one_way[before], one_way[after]), np.zeros(2 * len(turns))
    signed = np.concatenate([length[segment], -length[backed], free])
    bridge = np.append(roads.bridge[segment], np.full(len(backed) + len(free), NO_BRIDGE))
    arc_estate = np.append(estate[segment], np.full(len(backed) + len(free), PUBLIC))
    own_estate, on = np.full(len(roads.bridges), PUBLIC), roads.bridge != NO_BRIDGE
    np.maximum.at(own_estate, roads.bridge[on], estate[on])
    # The search from the far end runs on a reversed copy, whose nodes follow the three layers.
    tails, heads = np.append(tail, head + 3 * nodes), np.append(head, tail + 3 * nodes)
    order = np.argsort(tails, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(tails, minlength=6 * nodes)))
    arc = order % len(tail)
    layered = first, heads[order], signed[arc], bridge[arc], arc_estate[arc], own_estate, is_edge

    closed, entry, exit_ = np.ascontiguousarray(crossings.T)
    total, saved, at_edge = _search(*layered, closed, entry, exit_)
    again = np.isinf(total)
    is_turn = np.isin(np.arange(nodes), turns)
    entry, exit_ = entry + nodes * is_turn[entry], exit_ + 2 * nodes * is_turn[exit_]
    total[again], saved[again], at_edge[again] = _search(*layered, closed[again], entry[again], exit_[again])
    # Approaches that meet with no drive between them make a U-turn or a one-way ring, not a way round.
    return np.where((saved > 0) & np.isclose(total, saved, rtol=1e-9, atol=0), np.nan, total - saved), saved, at_edge


def _two_way_roads(roads: RoadMap, length: Floats) -> Bools:
    """The nodes on more than a stub of them. An approach goes no farther, since what lies there has to be reached."""
    start, end = roads.start[~roads.one_way], roads.end[~roads.one_way]
    piece = components(len(roads.longitude), start, end)
    metres = np.where(roads.bridge == NO_BRIDGE, length, _STUB)[~roads.one_way]
    return np.asarray(np.bincount(piece[start], metres, len(piece))[piece] >= _STUB)


def _main_line(roads: RoadMap, segments: Ints, near: Ints, far: Ints) -> Ints:
    """Of the one-way segments with the same `near` node, the one that through traffic uses."""
    order = sorted(ROAD_CLASSES, key=lambda name: name.endswith("_link"))
    ranks = {name: rank for rank, name in enumerate(order)}
    rank = np.array([ranks.get(way.highway, len(ranks)) for way in roads.ways])[roads.way[segments]]
    xy = in_metres(roads.longitude, roads.latitude)
    bearing = np.arctan2(*(xy[near] - xy[far]).T)
    beyond, by_class = np.zeros(len(xy)), np.argsort(-rank, kind="stable")
    beyond[far[by_class]] = bearing[by_class]
    straightness = np.cos(bearing - beyond[near])
    best = np.lexsort((-straightness, rank, straightness < _TURN, near))
    return np.asarray(best[np.unique(near[best], return_index=True)[1]])


@kernel
def _search(
    first: Ints,
    head: Ints,
    signed: Floats,
    bridge: Ints,
    estate: Ints,
    own_estate: Ints,
    is_edge: Bools,
    closed: Ints,
    sources: Ints,
    targets: Ints,
) -> tuple[Floats, Floats, Bools]:
    """The sides take turns, so that the work is at most twice that of the smaller if they never meet."""
    half, count = (len(first) - 1) // 2, len(closed)
    reached = np.empty(2 * half)
    backed = np.empty(2 * half)
    stamp = np.zeros(2 * half, np.int64)
    total, saved, at_edge = np.empty(count), np.zeros(count), np.zeros(count, np.bool_)
    for query in range(count):
        source, target = sources[query], targets[query] + half
        for node in (source, target):
            reached[node], backed[node], stamp[node] = 0.0, 0.0, query + 1
        near, far = [(0.0, source)], [(0.0, target)]
        near_edge = far_edge = False
        best = np.inf
        while len(near) and len(far) and near[0][0] + far[0][0] < best:
            near, far, near_edge, far_edge = far, near, far_edge, near_edge
            so_far, node = heappop(near)
            if so_far > reached[node]:
                continue
            near_edge = near_edge or is_edge[node % len(is_edge)]
            for arc in range(first[node], first[node + 1]):
                other, further = head[arc], so_far + abs(signed[arc])
                if bridge[arc] == closed[query] or (stamp[other] == query + 1 and reached[other] <= further):
                    continue
                if estate[arc] != PUBLIC and estate[arc] != own_estate[closed[query]]:
                    continue
                reached[other], backed[other], stamp[other] = further, backed[node] - min(signed[arc], 0.0), query + 1
                heappush(near, (further, other))
                twin = (other + half) % (2 * half)
                if stamp[twin] == query + 1 and further + reached[twin] < best:
                    best, saved[query] = further + reached[twin], backed[other] + backed[twin]
        total[query], at_edge[query] = best, near_edge
    return total, saved, at_edge
