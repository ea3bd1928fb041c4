"""Where lines that have no node ids meet, and where they only seem to."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.maps.geometry import components, eastward, in_metres
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap

JOINED_WITHIN = 1.0  # m: less than a lane, so no other road can be meant
_NEAR_MISS = 5.0  # m
_SEGMENTS_AT_ONCE = 100_000


def split(roads: RoadMap, segment: Ints, along: Floats) -> tuple[RoadMap, Ints]:
    """Puts a node on each `segment` at its share `along` it, from 0 to 1. Returns the new map and those nodes.

    The old nodes keep their numbers.
    """
    nodes = np.where(along <= 0, roads.start[segment], roads.end[segment])
    inside = (along > 0) & (along < 1)
    if not inside.any():
        return roads, nodes
    cuts, which = np.unique(np.column_stack([segment[inside], along[inside]]), axis=0, return_inverse=True)
    cut, share = cuts[:, 0].astype(np.int64), cuts[:, 1]
    new = len(roads.longitude) + np.arange(len(cut))
    start = roads.start[cut]
    end = roads.end[cut]
    nodes[inside] = new[which.ravel()]
    lon, lat = roads.longitude, roads.latitude
    old = np.insert(np.arange(len(roads.start)), cut, cut)
    return replace(
        roads,
        longitude=np.concatenate([lon, eastward(lon[start] + share * eastward(lon[end] - lon[start]))]),
        latitude=np.concatenate([lat, lat[start] + share * (lat[end] - lat[start])]),
        start=np.insert(roads.start, cut + 1, new),
        end=np.insert(roads.end, cut, new),
        one_way=roads.one_way[old],
        way=roads.way[old],
        bridge=roads.bridge[old],
    ), nodes


def nodes_at(roads: RoadMap, positions: Floats, reach: float) -> tuple[RoadMap, Ints, Ints]:
    """The map with a node on the nearest road for each of `positions` (points, 2) that is within `reach` metres of one.
    Also which positions those are, and their nodes. One that lies on several lines has a node on each."""
    count = len(roads.longitude)
    xy = in_metres(np.append(roads.longitude, positions[:, 0]), np.append(roads.latitude, positions[:, 1]))
    points = shapely.points(xy[count:])
    point, segment, gap = _near_segments(roads, xy, points, reach)
    least = np.full(len(points), np.inf)
    np.minimum.at(least, point, gap)
    is_nearest = gap <= least[point] + 1e-6
    point, segment = point[is_nearest], segment[is_nearest]
    along, _ = _snapped(roads, xy, count + point, segment, reach)
    roads, nodes = split(roads, segment, along)
    return roads, point, nodes


def join_loose_ends(roads: RoadMap) -> RoadMap:
    """Joins each end that meets nothing to the nearest other line, if that all but touches it."""
    xy = in_metres(roads.longitude, roads.latitude)
    degree = np.bincount(np.concatenate([roads.start, roads.end]))
    node, segment, gap = _near_misses(roads, xy, np.flatnonzero(degree == 1))
    along, at_vertex = _snapped(roads, xy, node, segment, JOINED_WITHIN)
    # A road that ends beneath a bridge, or above a tunnel, does not join it.
    is_tunnel = np.array([roads.ways[way].is_tunnel for way in roads.way[segment]], dtype=bool)
    is_level = (roads.bridge[segment] == NO_BRIDGE) & ~is_tunnel
    joined = at_vertex | ((gap <= JOINED_WITHIN) & is_level)
    if (missed := node[~joined]).size:
        roads.warnings.append(
            f"{len(missed)} of the map's lines end within {_NEAR_MISS:g} m of another and are not joined to it, as at "
            f"{_where(roads, missed[0])}. If the roads meet there, give the lines a shared vertex."
        )
    if not joined.any():
        return roads
    roads.warnings.append(
        f"{joined.sum()} of the map's lines end within {JOINED_WITHIN:g} m of another without sharing a vertex, as at "
        f"{_where(roads, node[joined][0])}. They are taken to join it."
    )
    roads, target = split(roads, segment[joined], along[joined])
    merged = components(len(roads.longitude), node[joined], target)
    _, kept = np.unique(merged, return_index=True)
    lon, lat = roads.longitude[kept], roads.latitude[kept]
    return replace(roads, longitude=lon, latitude=lat, start=merged[roads.start], end=merged[roads.end])


def _snapped(roads: RoadMap, xy: Floats, point: Ints, segment: Ints, reach: float) -> tuple[Floats, Bools]:
    """Each point's share along its segment, and whether it was put on an end because that is within `reach` metres."""
    at, start, end = xy[point], xy[roads.start[segment]], xy[roads.end[segment]]
    along = ((at - start) * (end - start)).sum(axis=1) / ((end - start) ** 2).sum(axis=1)
    to_start, to_end = np.hypot(*(at - start).T), np.hypot(*(at - end).T)
    at_vertex = np.minimum(to_start, to_end) <= reach
    return np.where(at_vertex, to_end < to_start, along), at_vertex


def _near_misses(roads: RoadMap, xy: Floats, loose: Ints) -> tuple[Ints, Ints, Floats]:
    """The loose ends that are near another way, each with that way's nearest segment and the gap."""
    own_way, neighbour = np.empty((2, len(xy)), dtype=np.int64)
    own_way[roads.start] = own_way[roads.end] = roads.way
    neighbour[roads.start], neighbour[roads.end] = roads.end, roads.start
    point, segment, gap = _near_segments(roads, xy, shapely.points(xy[loose]), _NEAR_MISS)
    node = loose[point]
    start, end = roads.start[segment], roads.end[segment]
    is_other = (start != neighbour[node]) & (end != neighbour[node])
    is_other &= roads.way[segment] != own_way[node]
    order = np.flatnonzero(is_other)[np.argsort(gap[is_other], kind="stable")]
    nearest = order[np.unique(node[order], return_index=True)[1]]
    return node[nearest], segment[nearest], gap[nearest]


def _near_segments(roads: RoadMap, xy: Floats, points: Any, reach: float) -> tuple[Ints, Ints, Floats]:
    """Each pair of a point and a segment within `reach` metres of each other, and the gap."""
    tree, found = shapely.STRtree(points), []
    for first in range(0, len(roads.start), _SEGMENTS_AT_ONCE):
        part = slice(first, first + _SEGMENTS_AT_ONCE)
        pieces = shapely.linestrings(np.stack([xy[roads.start[part]], xy[roads.end[part]]], axis=1))
        piece, point = tree.query(pieces, "dwithin", reach)
        found.append((point, first + piece, shapely.distance(pieces[piece], points[point])))
    point, segment, gap = map(np.concatenate, zip(*found, strict=True))
    return point, segment, gap


def overpass_warnings(roads: RoadMap) -> list[str]:
    """Warns where lines that share a vertex may in truth cross at different levels."""
    if not roads.bridges:
        return ["The map marks no bridges, so its lines meet wherever they share a vertex, even at an overpass."]
    inner = np.flatnonzero((roads.way[:-1] == roads.way[1:]) & (roads.end[:-1] == roads.start[1:]))
    is_bridge = roads.bridge[inner] != NO_BRIDGE
    shared = np.intersect1d(roads.end[inner[is_bridge]], roads.end[inner[~is_bridge]])
    if not shared.size:
        return []
    return [
        f"In {len(shared)} places a bridge shares a vertex with a road that crosses it, as at "
        f"{_where(roads, shared[0])}. They are taken to meet. At an overpass, remove that vertex."
    ]


def _where(roads: RoadMap, node: int) -> str:
    return f"[{roads.longitude[node]:.6f}, {roads.latitude[node]:.6f}]"
