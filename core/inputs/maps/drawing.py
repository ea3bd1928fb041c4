"""The roads in few enough points to store with a result and draw."""

import numpy as np
import shapely

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.maps.road_map import RoadMap
from spanplan.core.inputs.maps.tags import MAJOR_CLASSES

_MOST_POINTS = 50_000  # of the main roads, and of the others
_DETAIL = 4000  # the map's width over the error allowed


def drawn_lines(roads: RoadMap) -> tuple[list[list[float]], list[bool]]:
    """The roads as simplified lines, each a list of longitudes and latitudes in turn, and which are main roads."""
    points = np.column_stack([roads.longitude, roads.latitude])
    tolerance = float(np.ptp(points, axis=0).max()) / _DETAIL
    is_major = np.array([way.highway.removesuffix("_link") in MAJOR_CLASSES for way in roads.ways])[roads.way]
    minor, major = (_simplified(points, roads.start[on], roads.end[on], tolerance) for on in (~is_major, is_major))
    return minor + major, [False] * len(minor) + [True] * len(major)


def _simplified(points: Floats, start: Ints, end: Ints, tolerance: float) -> list[list[float]]:
    if not len(start):
        return []
    begins = np.append(True, start[1:] != end[:-1])
    if 2 * begins.sum() <= _MOST_POINTS:
        firsts, line = np.flatnonzero(begins), np.cumsum(begins) - 1
        nodes, line = np.insert(end, firsts, start[firsts]), np.insert(line, firsts, line[firsts])
        lines = shapely.simplify(shapely.linestrings(points[nodes], indices=line), tolerance, preserve_topology=False)
        kept, line = shapely.get_coordinates(lines, return_index=True)
        if len(kept) <= _MOST_POINTS:
            return [each.ravel().tolist() for each in np.split(kept.round(6), np.flatnonzero(np.diff(line)) + 1)]
    return _clustered(points, start, end, 4 * tolerance)


def _clustered(points: Floats, start: Ints, end: Ints, cell: float) -> list[list[float]]:
    """Merges the nodes in each cell of a grid, which is coarsened until few enough segments are left."""
    while True:
        column, row = ((points - points.min(axis=0)) // cell).astype(np.int64).T
        _, example, cluster = np.unique(column * _DETAIL + row, return_index=True, return_inverse=True)
        low, high = np.sort([cluster[start], cluster[end]], axis=0)
        start, end = np.divmod(np.unique((low * len(example) + high)[low != high]), len(example))
        points, cell = points[example], 1.5 * cell
        if 2 * len(start) <= _MOST_POINTS:
            return list(np.hstack([points[start], points[end]]).round(6).tolist())
