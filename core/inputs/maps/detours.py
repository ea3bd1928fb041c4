"""How much farther it is to drive when a bridge is closed, or that there is no other way."""

from collections import defaultdict
from heapq import heappop, heappush
from typing import Any

import networkx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.maps.geometry import arcs, components, lengths
from spanplan.core.inputs.maps.private_roads import PUBLIC, PrivateRoads
from spanplan.core.inputs.maps.result import MapBridge
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap
from spanplan.core.inputs.maps.routes import routes_around


def detours(roads: RoadMap) -> list[MapBridge]:
    """The detour of each bridge that can be crossed, in km, over the public roads and any private one that it is on.

    A bridge has a crossing for each direction, carriageway and ramp, and its detour is the longest of theirs.
    """
    estate = PrivateRoads(roads).estate
    kept = (estate == PUBLIC) | np.isin(estate, estate[roads.bridge != NO_BRIDGE])
    roads, estate = roads.only(kept), estate[kept]
    if (roads.bridge == NO_BRIDGE).all():
        return []
    length = lengths(roads)
    is_edge = _edge(roads)
    crossings, across = _crossings(roads, length)
    is_stop = np.isin(np.arange(len(is_edge)), roads.stops) & _dead_ends(roads)
    is_barred = is_stop[crossings[:, 1:]].any(axis=1)
    barred = np.setdiff1d(crossings[is_barred, 0], crossings[~is_barred, 0])
    crossings, across = crossings[~is_barred], across[~is_barred]
    extra, at_edge = np.full(len(across), np.inf), np.zeros(len(across), dtype=bool)
    # Without this, each bridge that splits the map would cost a search of one side.
    joined = _joined_without(roads, crossings, np.zeros_like(is_edge))
    if is_edge.any():
        at_edge = _joined_without(roads, crossings, is_edge)
    if joined.any():
        route, saved, at_edge[joined] = routes_around(roads, length, crossings[joined], is_edge, estate)
        extra[joined] = np.maximum(route - saved - across[joined], 0)  # a shorter way round costs nothing
        found = np.isfinite(extra)
        off_the_map = _to_edge(roads, length, is_edge)[crossings[found, 1:]].sum(axis=1)
        at_edge[found] = off_the_map < (route + saved)[found[joined]]

    bridge, count = crossings[:, 0], len(roads.bridges)
    found = np.isfinite(extra)
    longest = np.zeros(count)
    np.maximum.at(longest, bridge[found], extra[found])
    kinds = found, ~found, np.isinf(extra) & ~at_edge, ~np.isnan(extra) & at_edge
    has_route, lacks_route, is_cut, in_doubt = (np.isin(np.arange(count), bridge[each]) for each in kinds)
    only_way = is_cut | (lacks_route & ~has_route)
    return [
        MapBridge(
            **middle,
            detour_km=None if only_way[index] else round(longest[index] / 1000, 3),
            only_way=bool(only_way[index]),
            at_edge=bool(in_doubt[index] and not is_cut[index]),
        )
        for index, middle in middles(roads, length).items()
        if index not in barred
    ]


def detour_warnings(roads: RoadMap, bridges: list[MapBridge]) -> list[str]:
    """Warns that the edge of the map may hide shorter detours than those of `bridges`."""
    if not _edge(roads).any():
        return ["Detours use only the map's roads. If it is an extract, those near its edge are overstated."]
    doubtful = [each for each in bridges if each.at_edge]
    if not doubtful:
        return []
    return [
        f"The map is an extract, and its edge may hide a shorter detour for {len(doubtful)} of its {len(bridges)} "
        f"bridges (see at_edge), {sum(each.only_way for each in doubtful)} of which have no other way within it. A "
        "route beyond the edge would also lower the chance of being cut off."
    ]


def _edge(roads: RoadMap) -> Bools:
    """The nodes where roads that the file lacks may join."""
    is_edge = np.zeros(len(roads.longitude), dtype=bool)
    if roads.box:
        west, south, east, north = roads.box
        lon, lat = roads.longitude, roads.latitude
        is_edge = (lon < west) | (lon > east) | (lat < south) | (lat > north)
    is_edge[list(roads.broken_ends)] = True
    return is_edge


def _to_edge(roads: RoadMap, length: Floats, is_edge: Bools) -> Floats:
    if not is_edge.any():
        return np.full(len(is_edge), np.inf)
    pairs, one = np.unique(roads.start * len(is_edge) + roads.end, return_index=True)
    graph = csr_array((length[one], np.divmod(pairs, len(is_edge))), shape=(len(is_edge), len(is_edge)))
    return np.asarray(dijkstra(graph, directed=False, indices=np.flatnonzero(is_edge), min_only=True))


def middles(roads: RoadMap, length: Floats) -> dict[int, dict[str, Any]]:
    """By the number of each bridge that has segments: its id, and its road and position halfway along it.

    `length` has the segments' lengths in metres.
    """
    on = np.flatnonzero(roads.bridge != NO_BRIDGE)
    on = on[np.argsort(roads.bridge[on], kind="stable")]
    bridges, which, counts = np.unique(roads.bridge[on], return_inverse=True, return_counts=True)
    spans = np.bincount(which, length[on])
    halfway = np.searchsorted(np.cumsum(length[on]), np.cumsum(spans) - spans / 2)
    segments = on[halfway.clip(np.cumsum(counts) - counts, np.cumsum(counts) - 1)]
    ends = np.array([roads.start[segments], roads.end[segments]])
    longitudes = roads.longitude[ends].mean(axis=0).round(7)
    latitudes = roads.latitude[ends].mean(axis=0).round(7)
    return {
        bridge: {"id": roads.bridges[bridge], "road": roads.ways[way].label, "longitude": lon, "latitude": lat}
        for bridge, way, lon, lat in zip(bridges.tolist(), roads.way[segments], longitudes, latitudes, strict=True)
    }


def _dead_ends(roads: RoadMap) -> Bools:
    return _all_alike(np.append(roads.start, roads.end), np.append(roads.end, roads.start), len(roads.longitude))


def _crossings(roads: RoadMap, length: Floats) -> tuple[Ints, Floats]:
    """Each (bridge, entry, exit) that can be driven between two of a bridge's ends or junctions, and its length."""
    nodes, ends = len(roads.longitude), np.append(roads.start, roads.end)
    is_portal = _dead_ends(roads) | ~_all_alike(ends, np.tile(roads.bridge, 2), nodes)

    tail, head, segment = arcs(roads)
    on = roads.bridge[segment] != NO_BRIDGE
    onward: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
    columns = roads.bridge[segment[on]], tail[on], head[on], length[segment[on]]
    for bridge, start, end, metres in zip(*(each.tolist() for each in columns), strict=True):
        onward[bridge, start].append((end, metres))
    # Where a one-way ramp joins in mid-bridge there is no exit, and where one leaves there is no entry.
    arrives = {(bridge, end) for (bridge, _), steps in onward.items() for end, _ in steps}
    two_way = on & ~roads.one_way[segment]
    through = (arrives & onward.keys()) - set(zip(roads.bridge[segment[two_way]], tail[two_way], strict=True))
    one_way_in, one_way_out = (_all_alike(each, roads.bridge[segment], nodes) for each in (head, tail))
    entries = {each for each in onward if is_portal[each[1]] and not (each in through and one_way_in[each[1]])}
    exits = {each for each in arrives if is_portal[each[1]] and not (each in through and one_way_out[each[1]])}
    crossings, across = [], []
    for bridge, entry in sorted(entries):
        waiting, seen = [(0.0, entry)], set()
        while waiting:
            so_far, node = heappop(waiting)
            if node in seen:
                continue
            seen.add(node)
            if node != entry and (bridge, node) in exits:
                crossings.append((bridge, entry, node))
                across.append(so_far)
                if (bridge, node) in entries:
                    continue
            for end, metres in onward.get((bridge, node), ()):
                heappush(waiting, (so_far + metres, end))
    return np.array(crossings, dtype=np.int64).reshape(-1, 3), np.array(across)


def _all_alike(node: Ints, values: Ints, nodes: int) -> Bools:
    """For each node, whether its values are all the same."""
    example, alike = np.empty(nodes, dtype=np.int64), np.ones(nodes, dtype=bool)
    example[node] = values
    alike[node[values != example[node]]] = False
    return alike


def _joined_without(roads: RoadMap, crossings: Ints, is_edge: Bools) -> Bools:
    """Whether a crossing's ends are joined without its bridge, in either direction, or by way of the `is_edge` nodes.

    In the graph of bridges and the land between them, they are if one biconnected block has both.
    """
    nodes, on, edge = len(is_edge), roads.bridge != NO_BRIDGE, np.flatnonzero(is_edge)
    land = components(nodes, np.append(roads.start[~on], edge[:-1]), np.append(roads.end[~on], edge[1:]))
    touches = np.column_stack([np.tile(roads.bridge[on], 2) + nodes, land[np.append(roads.start[on], roads.end[on])]])
    blocks = networkx.biconnected_component_edges(networkx.Graph(np.unique(touches, axis=0).tolist()))
    block = {(max(pair), min(pair)): number for number, pairs in enumerate(blocks) for pair in pairs}
    rows = np.column_stack([crossings[:, 0] + nodes, land[crossings[:, 1:]]]).tolist()
    return np.array([block[bridge, entry] == block[bridge, exit_] for bridge, entry, exit_ in rows], dtype=bool)
