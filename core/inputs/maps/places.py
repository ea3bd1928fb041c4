"""Puts the ends of trips on the roads, and says why one cannot be made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.maps.contraction import reachable
from spanplan.core.inputs.maps.geometry import METRES_PER_DEGREE, arcs, components, distance, eastward, lengths
from spanplan.core.inputs.maps.junctions import split
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap

FARTHEST = 2000.0  # m from a road
NOTABLY_FAR = 200.0
_AT_NODE = 1.0  # m: five decimals of a degree, so that a place typed at a bridge's end is not on the bridge
_TIE = 0.01  # m: at an overpass, the road beneath is meant


class Spot(NamedTuple):
    """A point of a road: its segment, its share along that from 0 to 1, and its distance in metres from a place."""

    segment: int
    along: float
    distance: float


def position_of_node(roads: RoadMap, name: str) -> list[float]:
    """The [longitude, latitude] of the OpenStreetMap node called `name`, as `node/123` or `123`."""
    number = name.removeprefix("node/")
    if roads.node_ids is not None and number.removeprefix("-").isdecimal() and len(number) < 18:
        for node in np.flatnonzero(roads.node_ids == int(number)):
            return [float(roads.longitude[node]), float(roads.latitude[node])]
    raise InvalidRequest(f"No road of the map has a node '{name}'. Give the place as [longitude, latitude].")


def locate(roads: RoadMap, place: Sequence[float]) -> Spot:
    """The point of a road nearest to `place`, a [longitude, latitude]. Over 2 km is refused, with the likely cause."""
    longitude, latitude = place
    if (spot := nearest(roads, longitude, latitude)).distance <= FARTHEST:
        return spot
    lon, lat = roads.longitude, roads.latitude
    covers = f"The map covers longitudes {lon.min():.4f} to {lon.max():.4f} "
    covers += f"and latitudes {lat.min():.4f} to {lat.max():.4f}."
    far = f"This place is {spot.distance / 1000:,.1f} km from the nearest road"
    if abs(longitude) <= 90 and nearest(roads, latitude, longitude).distance <= max(FARTHEST, spot.distance / 100):
        raise InvalidRequest(
            f"{far}: longitude and latitude are swapped, here or in the map's file. {covers} If that is right, give "
            f"[{latitude:.10g}, {longitude:.10g}]. If not, export the map with the longitude first."
        )
    cure = "Give [longitude, latitude] near a road, or a map that covers the place."
    if nearest(roads, -longitude, latitude).distance <= FARTHEST:
        cure = f"Longitudes west of Greenwich are negative: did you mean {-longitude:.10g}?"
    raise InvalidRequest(f"{far}, which is too far (over {FARTHEST / 1000:g} km). {covers} {cure}")


def nearest(roads: RoadMap, longitude: float, latitude: float) -> Spot:
    """The point of a road nearest to a position in degrees, however far. Within 1 m of a node, it is that node."""
    lon, lat, squeeze = roads.longitude, roads.latitude, np.cos(np.radians(latitude))
    east = eastward(lon - longitude)
    x, y = east[roads.start] * squeeze, lat[roads.start] - latitude
    dx, dy = eastward(east[roads.end] - east[roads.start]) * squeeze, lat[roads.end] - lat[roads.start]
    squared = dx * dx + dy * dy
    along = np.divide(-(x * dx + y * dy), squared, out=np.zeros_like(x), where=squared > 0).clip(0, 1)
    gaps = np.hypot(x + along * dx, y + along * dy) * METRES_PER_DEGREE
    best = int(np.argmin(gaps + _TIE * (roads.bridge != NO_BRIDGE)))
    share, length = float(along[best]), np.sqrt(squared[best]) * METRES_PER_DEGREE
    to_lon = longitude + (x[best] + share * dx[best]) / squeeze
    to_lat = latitude + y[best] + share * dy[best]
    if min(share, 1 - share) * length <= _AT_NODE:
        share = float(share > 0.5)
    return Spot(best, share, float(distance(longitude, latitude, to_lon, to_lat)))


def _pieces(roads: RoadMap) -> tuple[Ints, Floats]:
    """For each node, its piece of the map; and each piece's kilometres of road."""
    piece = components(len(roads.longitude), roads.start, roads.end)
    return piece, np.bincount(piece[roads.start], lengths(roads), piece.max() + 1) / 1000


def piece_warnings(roads: RoadMap) -> list[str]:
    """Warns if the largest connected piece of the map has less than 95% of its length of road."""
    _, kilometres = _pieces(roads)
    if kilometres.max() >= 0.95 * kilometres.sum():  # every extract has a few stubs at its edge
        return []
    return [
        f"The map is in {np.count_nonzero(kilometres)} pieces that no road joins, and the largest has "
        f"{kilometres.max() / kilometres.sum():.0%} of its roads. If roads are missing between them, the chance of "
        "being cut off and the detours are overstated."
    ]


def _is_open(roads: RoadMap, *places: Sequence[float]) -> bool:
    """Whether the second place can be reached from the first."""
    segments, shares, _ = zip(*(nearest(roads, *place) for place in places), strict=True)
    roads, (source, destination) = split(roads, np.array(segments), np.array(shares))
    tail, head, _ = arcs(roads)
    return bool(reachable(len(roads.longitude), tail, head, source)[destination])


def check_trip(roads: RoadMap, source: int, destination: int, unrestricted: RoadMap) -> None:
    """Refuses a trip between the nodes `source` and `destination` that cannot be made though no bridge fails.

    The error is located at the end to move. `unrestricted` is the map with its closed roads, and not cut at its
    barriers, which tells whether those are the cause.
    """
    if source == destination:
        raise InvalidRequest(
            "The source and the destination stand for the same point of a road. Give two different places.",
            "destination",
        )
    nodes = len(roads.longitude)
    tail, head, _ = arcs(roads)
    onward = reachable(nodes, tail, head, source)
    if onward[destination]:
        return
    backward = reachable(nodes, head, tail, destination)
    piece, kilometres = _pieces(roads)
    if _is_open(unrestricted, *([roads.longitude[node], roads.latitude[node]] for node in (source, destination))):
        cause = (
            "every route passes a barrier, or a road or bridge that is closed to cars. Check the map's access tags and "
            "barriers, and the inventory's column `closed`"
        )
    elif piece[source] == piece[destination]:
        cause = (
            "one-way roads lead the wrong way. At the edge of an extract, a one-way road may only enter the map or "
            "only leave it. Check `oneway`, use a larger map"
        )
    else:
        cause = (
            f"the map is in {np.count_nonzero(kilometres)} pieces that are not connected. The source is on one with "
            f"{kilometres[piece[source]]:,.1f} km of road, and the destination on another with "
            f"{kilometres[piece[destination]]:,.1f} km. Roads meet only at a shared node or vertex. Join them, add a "
            "class such as service to network.road_classes, use a map that has the roads between"
        )
    end, node, others = "destination", destination, onward
    if onward.sum() < backward.sum():
        end, node, others = "source", source, backward
    lon, lat = roads.longitude[others], roads.latitude[others]
    gaps = distance(roads.longitude[node], roads.latitude[node], lon, lat)
    near = gaps.argmin()
    raise InvalidRequest(
        f"The trip is already cut off: the destination cannot be reached even if no bridge fails, because {cause}, "
        f"or move the {end}. The nearest point that would do is [{lon[near]:.7f}, {lat[near]:.7f}], "
        f"{gaps[near]:,.0f} m away.",
        end,
    )
