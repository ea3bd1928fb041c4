"""Distances on the Earth, taken as a sphere, and the connected parts of a graph."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.maps.road_map import RoadMap

EARTH_RADIUS = 6_371_008.8  # m
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180


def distance(lon: Floats | float, lat: Floats | float, to_lon: Floats | float, to_lat: Floats | float) -> Floats:
    """Metres along a great circle between two positions in degrees, by the haversine formula."""
    north, east = np.sin(np.radians(to_lat - lat) / 2), np.sin(np.radians(to_lon - lon) / 2)
    haversine = north**2 + np.cos(np.radians(lat)) * np.cos(np.radians(to_lat)) * east**2
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def lengths(roads: RoadMap) -> Floats:
    """The length of each segment, in metres."""
    lon, lat = roads.longitude, roads.latitude
    return distance(lon[roads.start], lat[roads.start], lon[roads.end], lat[roads.end])


def eastward(degrees: Floats) -> Floats:
    """A difference of longitudes, taken the short way round."""
    return np.asarray(degrees - 360 * np.round(degrees / 360))


def in_metres(longitude: Floats, latitude: Floats) -> Floats:
    """(points, 2): a sinusoidal projection about the map's middle, for distances between points close together."""
    east = eastward(longitude - longitude[0])
    east = (east - (east.min() + east.max()) / 2) * np.cos(np.radians(latitude))
    return np.column_stack([east, latitude]) * float(METRES_PER_DEGREE)


def graph(nodes: int, tail: Ints, head: Ints) -> csr_array:
    """The sparse adjacency matrix of so many `nodes`, with an arc from each `tail` to its `head`."""
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))


def components(nodes: int, tail: Ints, head: Ints, connection: str = "weak") -> Ints:
    """The number of each node's component in `graph(nodes, tail, head)`, by "weak" or "strong" `connection`."""
    return np.asarray(connected_components(graph(nodes, tail, head), connection=connection)[1], dtype=np.int64)


def arcs(roads: RoadMap) -> tuple[Ints, Ints, Ints]:
    """The tail, head and segment of each direction that can be driven."""
    back = np.flatnonzero(~roads.one_way)
    segment = np.concatenate([np.arange(len(roads.start)), back])
    return np.concatenate([roads.start, roads.end[back]]), np.concatenate([roads.end, roads.start[back]]), segment
