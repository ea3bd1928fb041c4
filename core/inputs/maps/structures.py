"""Which of a map's bridge ways are one bridge."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from spanplan.core.inputs.maps.geometry import components, eastward, in_metres
from spanplan.core.inputs.maps.road_map import RoadMap, Way

_SHARPEST_BEND = np.radians(60)  # of a road that carries on through a junction
_WIDEST_DECK = 30.0  # m


class _Arm(NamedTuple):
    """A bridge segment, seen from one of its nodes."""

    way: int
    other_node: int
    flow: int
    """1 if it is one-way and leaves the node, -1 if it arrives, and 0 if it is two-way."""


def structures(
    roads: RoadMap, unnamed: Collection[int], tagged: Collection[int], sources: Mapping[int, frozenset[str]]
) -> list[int]:
    """For each way, a number that it shares with the other ways of its bridge.

    `tagged` are all the bridge ways, and only the `unnamed` among them are joined. Ways that touch on a deck are one
    bridge. Where a road on the ground meets them too, they are one only if they carry one road or lie side by side.

    `sources` has the ids of the OpenStreetMap ways in each edge of a simplified graph. An edge made of several, or of
    unknown ones, runs from junction to junction with a bridge somewhere along it, so touching tells nothing.
    """
    arms: dict[int, list[_Arm]] = defaultdict(list)
    segments: dict[int, list[tuple[int, int]]] = defaultdict(list)
    on = np.isin(roads.way, list(unnamed))
    columns = (each[on].tolist() for each in (roads.way, roads.start, roads.end, roads.one_way))
    for way, start, end, one_way in zip(*columns, strict=True):
        segments[way].append((start, end))
        flow = 1 if one_way else 0
        arms[start].append(_Arm(way, end, flow))
        arms[end].append(_Arm(way, start, -flow))
    merged = {way for way, ids in sources.items() if len(ids) != 1}
    may_be_ground = ~np.isin(roads.way, list(set(tagged) - merged))
    is_on_ground = np.zeros(len(roads.longitude), dtype=bool)
    is_on_ground[roads.start[may_be_ground]] = is_on_ground[roads.end[may_be_ground]] = True

    pairs: list[tuple[int, int]] = []
    for node, own in arms.items():
        ways = [arm.way for arm in own]
        if len(set(ways)) == 1:
            continue
        pairs += _sharing_a_way(set(ways), sources)
        decks = [way for way in ways if way not in merged]
        is_mid_deck = len(set(decks)) < len(decks)
        if is_mid_deck or not is_on_ground[node]:
            pairs += pairwise(decks)
            continue
        for one, other in combinations([arm for arm in own if arm.way not in merged], 2):
            if _carry_one_road(roads, node, one, other) or _fit_one_deck(roads, segments[one.way], segments[other.way]):
                pairs.append((one.way, other.way))
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return list(components(len(roads.ways), first, second).tolist())


def _sharing_a_way(ways: set[int], sources: Mapping[int, frozenset[str]]) -> Iterator[tuple[int, int]]:
    """An edge made of one way shows that way to be a bridge, and the junction to lie on it."""
    edges = [way for way in ways if way in sources]
    for deck in edges:
        if len(sources[deck]) == 1:
            yield from ((deck, other) for other in edges if sources[deck] <= sources[other])


def _carry_one_road(roads: RoadMap, node: int, one: _Arm, other: _Arm) -> bool:
    """Whether they are a road that carries on, or its two carriageways."""
    if not _is_same_road(roads.ways[one.way], roads.ways[other.way]):
        return False
    if one.flow * other.flow == -1:
        return True
    ends = [one.other_node, other.other_node]
    east = eastward(roads.longitude[ends] - roads.longitude[node]) * np.cos(np.radians(roads.latitude[node]))
    bearings = np.arctan2(east, roads.latitude[ends] - roads.latitude[node])
    return bool(-np.cos(bearings[0] - bearings[1]) > np.cos(_SHARPEST_BEND))


def _fit_one_deck(roads: RoadMap, one: list[tuple[int, int]], other: list[tuple[int, int]]) -> bool:
    """Whether one way keeps beside the other all along, as a slip road does. Each is given as its segments' nodes."""
    nodes = np.ravel(one + other)
    ends = in_metres(roads.longitude[nodes], roads.latitude[nodes]).reshape(-1, 2, 2)
    ways = ends[: len(one)], ends[len(one) :]
    return any(
        shapely.distance(shapely.points(own.reshape(-1, 2)), shapely.multilinestrings(beside)).max() <= _WIDEST_DECK
        for own, beside in (ways, ways[::-1])
    )


def _is_same_road(one: Way, other: Way) -> bool:
    if one.label is None or other.label is None:
        return one.highway == other.highway
    return one.name == other.name != "" or one.ref == other.ref != ""
