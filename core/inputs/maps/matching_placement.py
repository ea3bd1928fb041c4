"""Redraws a map so that each bridge of an inventory has segments of its own."""

from collections import defaultdict
from dataclasses import replace
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spanplan.core.inputs.maps.junctions import split
from spanplan.core.inputs.maps.matching_geometry import NO_SPAN, Foot, Geometry
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap

_SHORTEST_M = 10.0  # of a bridge that the map does not show
_SLIVER_M = 0.5


class Placement(NamedTuple):
    """A bridge's id, the point of a road that it is put on, and its length in metres (0 if unknown)."""

    bridge: str
    foot: Foot
    length: float
    spreads: bool
    """Whether it also takes the other ways of the map's bridge, as far as no other placement is nearer."""


def place(placements: list[Placement], geometry: Geometry) -> tuple[RoadMap, dict[str, list[int]]]:
    """The map with the `placements` as its bridges, beside those of its own that none took.

    Also returns the indices of each bridge's ways, by its id.
    """
    roads = geometry.map
    names = list(dict.fromkeys([*roads.bridges, *(placement.bridge for placement in placements)]))
    number = {name: index for index, name in enumerate(names)}
    on_segment = defaultdict(list)
    for placement in placements:
        on_segment[placement.foot.segment].append(placement)
    for own in on_segment.values():
        own.sort(key=lambda placement: placement.foot.along)
    bridge = roads.bridge.copy()
    for segment, placement in _spread(on_segment, geometry).items():
        bridge[segment] = number[placement.bridge]
    pieces = {segment: _pieces(own, geometry, number) for segment, own in on_segment.items()}
    cuts = [(segment, share) for segment, own in pieces.items() for share, _ in own[1:]]
    cut = np.array([segment for segment, _ in cuts], dtype=np.int64)
    placed, _ = split(replace(roads, bridge=bridge), cut, np.array([share for _, share in cuts]))
    bridge, way = placed.bridge.copy(), placed.way
    cut.sort()
    for segment, parts in pieces.items():
        first = segment + int(cut.searchsorted(segment))
        bridge[first : first + len(parts)] = [owner for _, owner in parts]
    is_bridge = bridge != NO_BRIDGE
    ways: dict[str, list[int]] = defaultdict(list)
    for owner, index in dict.fromkeys(zip(bridge[is_bridge].tolist(), way[is_bridge].tolist(), strict=True)):
        ways[names[owner]].append(index)
    used, bridge[is_bridge] = np.unique(bridge[is_bridge], return_inverse=True)
    return replace(placed, bridge=bridge, bridges=[names[index] for index in used]), ways


def _pieces(placements: list[Placement], geometry: Geometry, number: dict[str, int]) -> list[tuple[float, int]]:
    """Where along their one segment each piece starts, and its bridge."""
    segment, count = placements[0].foot.segment, len(placements)
    length = max(float(geometry.length[segment]), 1e-6)
    # Drawn a little towards even spacing, so that placements at one point each get a piece.
    even = min(1.0, 2 * count * _SLIVER_M / length)
    centres = [(1 - even) * each.foot.along + even * (index + 0.5) / count for index, each in enumerate(placements)]
    limits = [0.0, *((one + other) / 2 for one, other in pairwise(centres)), 1.0]
    if geometry.span[segment] != NO_SPAN:
        return [(limit, number[placement.bridge]) for limit, placement in zip(limits, placements, strict=False)]
    pieces = []
    for placement, centre, low, high in zip(placements, centres, limits, limits[1:], strict=False):
        half, sliver = max(placement.length, _SHORTEST_M) / 2 / length, _SLIVER_M / length
        if centre - half > low + sliver:
            pieces += [(low, NO_BRIDGE), (centre - half, number[placement.bridge])]
        else:
            pieces.append((low, number[placement.bridge]))
        if centre + half < high - sliver:
            pieces.append((centre + half, NO_BRIDGE))
    return pieces


def _spread(on_segment: dict[int, list[Placement]], geometry: Geometry) -> dict[int, Placement]:
    """Dijkstra's search from all placements at once, over the map's bridge segments.

    A segment goes to a placement on its own way before one on its own road, and to that before any other.
    """
    roads, span = geometry.map, geometry.span
    seeds = [
        (placement, int(nodes[segment]), share * float(geometry.length[segment]))
        for segment, own in on_segment.items()
        if span[segment] != NO_SPAN
        for placement, nodes, share in (
            (own[0], roads.start, own[0].foot.along),
            (own[-1], roads.end, 1 - own[-1].foot.along),
        )
    ]
    owners: dict[int, Placement] = {}
    queue: list[tuple[int, float, int, int, int]] = []

    def reach(seed: int, node: int, remove: int, distance: float) -> None:
        placement = seeds[seed][0]
        home = placement.foot.segment
        for segment in geometry.bridge_segments_at[node]:
            further = 0
            if roads.way[segment] != roads.way[home]:
                further = 1 if span[segment] == span[home] else 2
            is_free = segment not in owners and segment not in on_segment
            if is_free and roads.bridge[segment] == roads.bridge[home] and (placement.spreads or not further):
                heappush(queue, (max(remove, further), distance, seed, segment, node))

    for seed, (_, node, distance) in enumerate(seeds):
        reach(seed, node, 0, distance)
    while queue:
        remove, distance, seed, segment, node = heappop(queue)
        if segment not in owners:
            owners[segment] = seeds[seed][0]
            beyond = int(roads.start[segment] + roads.end[segment] - node)
            reach(seed, beyond, remove, distance + float(geometry.length[segment]))
    return owners
