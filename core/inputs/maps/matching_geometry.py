"""The measurements of a map that matching needs. A vector is a complex number of metres, east and north."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.maps.geometry import METRES_PER_DEGREE, components, eastward
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap, Way

NO_SPAN = -1
_SEGMENTS_AT_ONCE = 20_000
_FOLLOWED_M = 8_000  # each way along a carriageway, since a northbound road may run east for miles


class Foot(NamedTuple):
    """The point of a way that is nearest to a bridge's position."""

    segment: int
    along: float
    """From 0 at the segment's start to 1 at its end."""
    distance: float


class Geometry:
    """A road map with the lengths, directions and bridge spans of its segments worked out."""

    def __init__(self, road_map: RoadMap) -> None:
        self.map = roads = road_map
        self.vector = self._from(roads.longitude[roads.start], roads.latitude[roads.start], roads.end)
        self.length: Floats = np.abs(self.vector)
        self.way_length = np.bincount(roads.way, self.length, len(roads.ways))
        self.degree = np.bincount(np.concatenate([roads.start, roads.end]), minlength=len(roads.longitude))
        self._leaving = np.flatnonzero(roads.one_way)[np.argsort(roads.start[roads.one_way], kind="stable")]
        self._arriving = np.flatnonzero(roads.one_way)[np.argsort(roads.end[roads.one_way], kind="stable")]
        self._starts, self._ends = roads.start[self._leaving], roads.end[self._arriving]
        self._courses: dict[int, complex] = {}
        self.bridge_segments_at: dict[int, list[int]] = defaultdict(list)
        for segment in np.flatnonzero(roads.bridge != NO_BRIDGE).tolist():
            self.bridge_segments_at[int(roads.start[segment])].append(segment)
            self.bridge_segments_at[int(roads.end[segment])].append(segment)
        self.span = self._spans()
        """Bridge segments that follow each other along one road share a number. The others have NO_SPAN."""
        self.span_length = np.bincount(self.span[self.span != NO_SPAN], self.length[self.span != NO_SPAN])

    def feet_near(self, longitude: Floats, latitude: Floats, reach: float) -> Iterator[tuple[int, list[Foot]]]:
        """Yields the index of each position (degrees) with a road within `reach` metres, and its foot on each way."""
        roads, high = self.map, reach / METRES_PER_DEGREE
        wide = high / np.maximum(np.cos(np.radians(latitude)), 0.01)
        tree = shapely.STRtree(shapely.box(longitude - wide, latitude - high, longitude + wide, latitude + high))
        found = []
        for first in range(0, len(roads.start), _SEGMENTS_AT_ONCE):
            ends = np.c_[roads.start[first : first + _SEGMENTS_AT_ONCE], roads.end[first : first + _SEGMENTS_AT_ONCE]]
            segment, point = tree.query(shapely.linestrings(roads.longitude[ends], roads.latitude[ends]))
            segment += first
            along, distance = self._project(longitude[point], latitude[point], segment)
            kept = self._nearest_of_each_way(point, segment, distance, reach)
            found.append((point[kept], segment[kept], along[kept], distance[kept]))
        point, segment, along, distance = map(np.concatenate, zip(*found, strict=True))
        kept = self._nearest_of_each_way(point, segment, distance, reach)
        for own in np.split(kept, np.flatnonzero(np.diff(point[kept])) + 1) if len(kept) else ():
            yield int(point[own[0]]), list(map(Foot, *(each[own].tolist() for each in (segment, along, distance))))

    def foot_on(self, segments: Ints, longitude: float, latitude: float) -> Foot:
        """The point of `segments` that is nearest to a position in degrees.

        If the position is NaN, it is the middle of the middle segment, at a distance of NaN.
        """
        if np.isnan(longitude + latitude):
            return Foot(int(segments[len(segments) // 2]), 0.5, np.nan)
        along, distance = self._project(np.array([longitude]), np.array([latitude]), segments)
        best = distance.argmin()
        return Foot(int(segments[best]), float(along[best]), float(distance[best]))

    def between(self, one: Foot, other: Foot) -> complex:
        """The vector from the foot `one` to the foot `other`, in metres."""
        roads = self.map
        node = roads.start[[one.segment]]
        starts = self._from(roads.longitude[node], roads.latitude[node], roads.start[[other.segment]])[0]
        return complex(starts + other.along * self.vector[other.segment] - one.along * self.vector[one.segment])

    def is_end_of_way(self, foot: Foot) -> bool:
        """Whether `foot` is the first or the last point of its way."""
        way, next_to = self.map.way, foot.segment + (1 if foot.along else -1)
        return foot.along in (0, 1) and not (0 <= next_to < len(way) and way[next_to] == way[foot.segment])

    def is_dead_end(self, foot: Foot) -> bool:
        """Whether `foot` is a node at which no other segment ends."""
        return foot.along in (0, 1) and self.degree[(self.map.end if foot.along else self.map.start)[foot.segment]] == 1

    def course(self, segment: int) -> complex:
        """The unit vector of where the one-way road of `segment` leads over several kilometres.

        That is what NB and the like refer to in an inventory.
        """
        way = int(self.map.way[segment])
        if way not in self._courses:
            total = self.vector[segment] + self._follow(segment, True) + self._follow(segment, False)
            self._courses[way] = complex(total / (abs(total) or 1))
        return self._courses[way]

    def _follow(self, segment: int, forwards: bool) -> complex:
        roads = self.map
        total, travelled, seen = 0j, 0.0, {segment}
        ends, nodes, order = roads.start, self._ends, self._arriving
        if forwards:
            ends, nodes, order = roads.end, self._starts, self._leaving
        own = roads.ways[roads.way[segment]]
        while travelled < _FOLLOWED_M:
            onward = order[nodes.searchsorted(ends[segment]) : nodes.searchsorted(ends[segment], "right")].tolist()
            following = next((each for each in onward if each not in seen and self._goes_on(own, segment, each)), None)
            if following is None:
                break
            segment = following
            seen.add(segment)
            total, travelled = total + self.vector[segment], travelled + self.length[segment]
        return total

    def _goes_on(self, road: Way, segment: int, following: int) -> bool:
        """Whether the segment `following` is still the same road, and turns by less than a right angle."""
        way = self.map.ways[self.map.way[following]]
        is_same_road = way.is_ramp == road.is_ramp and (way.ref == road.ref != "" or way.name == road.name)
        return is_same_road and cosine(self.vector[following], self.vector[segment]) > 0

    def _spans(self) -> Ints:
        roads, pairs = self.map, []

        def road(segment: int) -> tuple[str, bool, bool, int]:
            way = roads.ways[roads.way[segment]]
            return way.name or way.ref, way.is_ramp, bool(roads.one_way[segment]), roads.bridge[segment]

        for node, segments in self.bridge_segments_at.items():
            away = [self.vector[each] * (1 if roads.start[each] == node else -1) for each in segments]
            for index, one in enumerate(segments):
                for other, vector in zip(segments[:index], away, strict=False):
                    goes_on = road(one) == road(other) and cosine(away[index], vector) < -0.5
                    if goes_on or roads.way[one] == roads.way[other]:
                        pairs.append((one, other))
        tagged = np.flatnonzero(roads.bridge != NO_BRIDGE)
        first, second = tagged.searchsorted(np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
        span = np.full(len(roads.start), NO_SPAN)
        if len(tagged):
            span[tagged] = components(len(tagged), first, second)
        return span

    def _from(self, longitude: Floats, latitude: Floats, nodes: Ints) -> NDArray[np.complex128]:
        east = eastward(self.map.longitude[nodes] - longitude) * np.cos(np.radians(latitude))
        return np.asarray(METRES_PER_DEGREE * (east + 1j * (self.map.latitude[nodes] - latitude)))

    def _project(self, longitude: Floats, latitude: Floats, segments: Ints) -> tuple[Floats, Floats]:
        start, end = (self._from(longitude, latitude, nodes[segments]) for nodes in (self.map.start, self.map.end))
        along = np.clip(-(start * (end - start).conj()).real / np.maximum(np.abs(end - start) ** 2, 1e-12), 0, 1)
        return along, np.abs(start + along * (end - start))

    def _nearest_of_each_way(self, point: Ints, segment: Ints, distance: Floats, reach: float) -> Ints:
        way = self.map.way[segment]
        order = np.lexsort((segment, distance, way, point))
        order = order[distance[order] <= reach]
        return np.asarray(order[(np.diff(point[order], prepend=-1) != 0) | (np.diff(way[order], prepend=-1) != 0)])


def cosine(one: complex, other: complex) -> float:
    """The cosine of the angle between two vectors, or 0 if either has no length."""
    return float((one * other.conjugate()).real / (abs(one * other) or 1))
