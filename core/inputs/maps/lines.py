"""The lines that a reader collects, and how they become a road map."""

from dataclasses import dataclass, field, replace

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.maps.access import WayAccess
from spanplan.core.inputs.maps.feature_counts import FeatureCounts
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap, Way
from spanplan.core.inputs.maps.structures import structures
from spanplan.core.inputs.maps.tags import BACKWARD, BOTH_WAYS

UNNAMED = ""
"""A bridge that takes its id from its ways."""


@dataclass
class Lines:
    """The ways that a reader has collected so far. `passages` has the access to each."""

    ways: list[Way] = field(default_factory=list)
    passages: list[WayAccess] = field(default_factory=list)
    bridges: dict[int, str] = field(default_factory=dict)
    """For each way that is a bridge, the bridge's own id or UNNAMED."""
    sources: dict[int, frozenset[str]] = field(default_factory=dict)
    """For each way that is an edge of a graph such as OSMnx's, the ids of the OpenStreetMap ways in it."""
    left_out: dict[int, str] = field(default_factory=dict)
    """The ways that proved not to be roads once the whole file was read, and why."""
    counts: FeatureCounts = field(default_factory=FeatureCounts)
    warnings: list[str] = field(default_factory=list)


def check_size(points: int, most: int) -> None:
    """Refuses a map whose `points` so far must make more than `most` segments."""
    if points > 2 * most:  # a segment has two at most
        raise InvalidRequest(f"The map is over the 'map_segments' limit of {most}. Cut out the area that you need.")


def assemble(
    lines: Lines, line: Ints, way: Ints, key: Ints, points: Floats, credit: str | None, most_segments: int
) -> RoadMap:
    """Joins a reader's `points` (points, 2), as longitude and latitude, into the segments of a road map.

    For each point, `line` numbers the unbroken line that it is on, `way` indexes `lines.ways`, and `key` is a number
    that it shares with other points where roads meet. `credit` is the licence's text. Over `most_segments` are refused.
    """
    first = np.flatnonzero((line[:-1] == line[1:]) & (key[:-1] != key[1:]))
    if not len(first):
        raise InvalidRequest("No road of the map has two different points. Export it again with its geometry.")
    check_size(2 * len(first), most_segments)
    ends = np.concatenate([first, first + 1])
    keys, example, node = np.unique(key[ends], return_index=True, return_inverse=True)
    start, end, way = node[: len(first)], node[len(first) :], way[first]
    directions = np.array([passage.direction for passage in lines.passages])[way]
    # A reversed way's segments are listed from its last, so that they still follow each other.
    position = np.arange(len(first))
    order = np.lexsort((np.where(directions == BACKWARD, -position, position), way))
    start, end = np.where(directions == BACKWARD, [end, start], [start, end])[:, order]
    way = way[order]
    longitude, latitude = points[ends[example]].T.copy()
    one_way = directions[order] != BOTH_WAYS
    unmarked = np.full(len(way), NO_BRIDGE)
    roads = RoadMap(longitude, latitude, start, end, one_way, way, unmarked, lines.ways, [], credit, lines.warnings)
    drawn = np.unique(way).tolist()
    lines.counts.passages.update(lines.passages[index] for index in drawn)
    undrawn = np.setdiff1d(np.arange(len(lines.ways)), drawn).tolist()
    lines.counts.not_roads.update(lines.left_out.get(index, "without two different points") for index in undrawn)
    bridge, names = _bridges(lines, roads)
    return replace(roads, bridge=bridge, bridges=names, node_ids=keys)


def _bridges(lines: Lines, roads: RoadMap) -> tuple[Ints, list[str]]:
    """Each segment's bridge, and the bridges' ids: their own, or else the least of their ways'."""
    count, way = len(lines.ways), roads.way
    unnamed = [index for index, name in lines.bridges.items() if name == UNNAMED]
    group = structures(roads, unnamed, lines.bridges, lines.sources)
    drawn = np.unique(way[np.isin(way, list(lines.bridges))]).tolist()
    least: dict[int, str] = {}
    for index in sorted(drawn, key=lambda index: id_order(lines.ways[index].id)):
        least.setdefault(group[index], lines.ways[index].id)
    numbers: dict[str, int] = {}
    of_way = np.full(count, NO_BRIDGE)
    for index in drawn:
        of_way[index] = numbers.setdefault(lines.bridges[index] or least[group[index]], len(numbers))
    return of_way[way], list(numbers)


def id_order(way_id: str) -> tuple[bool, int, str]:
    """A key that sorts ways' ids: numbers by their value, and before other ids."""
    number = way_id.removeprefix("way/")
    is_number = number.removeprefix("-").isdecimal()
    return not is_number, int(number) if is_number else 0, number
