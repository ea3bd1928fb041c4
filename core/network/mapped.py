"""Makes the links of a network from a map, its places and an inventory."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest, Location, located
from spanplan.core.maps.contraction import Contraction, contract, reachable
from spanplan.core.maps.detours import detour_warnings, detours
from spanplan.core.maps.drawing import drawn_lines
from spanplan.core.maps.junctions import split
from spanplan.core.maps.places import NOTABLY_FAR, check_trip, locate, piece_warnings, position_of_node
from spanplan.core.maps.reading import read_map
from spanplan.core.maps.result import BridgeMatch, MapPlace, RoadsFigures
from spanplan.core.maps.road_map import NO_BRIDGE, RoadMap
from spanplan.core.network.request import Link, NetworkInput, Position, suggest_id
from spanplan.core.schema import FileRef
from spanplan.core.stock.stock import Stock


@dataclass(frozen=True)
class MappedNetwork:
    links: list[Link]
    positions: dict[str, Position]
    bridges: list[str]
    figures: RoadsFigures
    warnings: list[str]


def map_network(
    request: NetworkInput, file: FileRef, listed: Collection[str], stock: Stock | None, context: Context
) -> MappedNetwork:
    context.progress(0, "Reading the map")
    with located("network", "roads"):
        roads = read_map(context.locate(file), context.limits)
    segments, warnings, matches = len(roads.start), [*roads.warnings, *piece_warnings(roads)], list[BridgeMatch]()
    given = _given_places(request, roads)
    if stock is not None:
        from spanplan.core.maps.matching import match_inventory
        from spanplan.core.maps.matching_overrides import read_overrides

        context.progress(0.4, "Matching the inventory to the roads")
        matching = match_inventory(roads, stock, read_overrides(request.matches, context))
        roads, matches, warnings = matching.road_map, matching.matches, warnings + matching.warnings

    context.progress(0.6, "Contracting the roads that cannot fail")
    routed, nodes, places = _place(roads, given, warnings)
    trips = [(nodes[trip.ends[0]], nodes[trip.ends[1]]) for trip in request.all_trips]
    for index, trip in enumerate(trips):
        with located(*request.trip_location(index)):
            check_trip(routed, *trip)
    _check_bridges(request, roads, listed, matches)
    contraction = contract(routed, trips)
    if len(contraction.links) > context.limits.links:
        raise InvalidRequest(
            f"With the roads between bridges contracted, {len(contraction.links)} links are left, which is over the "
            f"'links' limit of {context.limits.links}. Cut the map down to the area that the trips use.",
            "network",
            "roads",
        )
    links, positions = _links(routed, contraction, nodes)
    warnings += _safe_trips(request, contraction, trips)
    names = roads.bridges
    if len(names) > context.limits.bridges:
        needed = {*listed, *(link.bridge for link in links)}
        names = [name for name in names if name in needed] or names[:1]
        warnings.append(
            f"The map has {len(roads.bridges)} bridges, which is over the 'bridges' limit. Only {len(names)} are in "
            "the allocation and checked against a threshold. No trip depends on the others."
        )

    context.progress(0.8, "Finding the detours")
    bridges, (lines, major) = detours(roads), drawn_lines(roads)
    figures = RoadsFigures(
        credit=roads.credit,
        segments=segments,
        bridges=bridges,
        places=places,
        matches=matches,
        lines=lines,
        major=major,
    )
    return MappedNetwork(links, positions, names, figures, warnings + detour_warnings(roads, bridges))


def _given_places(request: NetworkInput, roads: RoadMap) -> dict[str, tuple[list[float], Location]]:
    places: dict[str, tuple[list[float], Location]] = {}
    for index, trip in enumerate(request.all_trips):
        for end, name, place in zip(("source", "destination"), trip.ends, (trip.source, trip.destination), strict=True):
            at = (*request.trip_location(index), end)
            with located(*at):
                places.setdefault(name, (position_of_node(roads, place) if isinstance(place, str) else place, at))
    return places


def _place(
    roads: RoadMap, given: Mapping[str, tuple[list[float], Location]], warnings: list[str]
) -> tuple[RoadMap, dict[str, int], list[MapPlace]]:
    """The map with a node for each place, those nodes, and what to report of them."""
    spots = []
    for place, at in given.values():
        with located(*at):
            spots.append(locate(roads, place))
    routed, nodes = split(roads, np.array([each.segment for each in spots]), np.array([each.along for each in spots]))
    places = []
    for name, spot, node in zip(given, spots, nodes, strict=True):
        way = roads.ways[roads.way[spot.segment]]
        lon, lat, road = routed.longitude[node], routed.latitude[node], way.label
        places.append(MapPlace(id=name, longitude=lon, latitude=lat, road=road, distance_m=round(spot.distance, 1)))
        if name in roads.bridges:
            raise InvalidRequest(f"A bridge has the id '{name}' too. Give [{lon:.7f}, {lat:.7f}].", *given[name][1])
        if spot.distance > NOTABLY_FAR:
            warnings.append(
                f"The place [{name}] is far from any road: it stands for a point {spot.distance:,.0f} m away, on "
                f"{road or way.id}. Check that it is on the right side of any bridge."
            )
        under = set(routed.bridge[(routed.start == node) | (routed.end == node)].tolist())
        if len(under) == 1 and NO_BRIDGE not in under:
            warnings.append(
                f"The place [{name}] is on the bridge '{roads.bridges[under.pop()]}', and is cut off whenever that "
                "fails. If you meant a road beside or beneath it, move the place."
            )
    return routed, dict(zip(given, nodes.tolist(), strict=True)), places


def _check_bridges(request: NetworkInput, roads: RoadMap, listed: Collection[str], matches: list[BridgeMatch]) -> None:
    if not roads.bridges:
        raise InvalidRequest(
            "The map has no bridges, so no trip can be cut and there is nothing to allocate. Mark them with the tag or "
            "property `bridge`, or give an inventory whose bridges lie on its roads.",
            "network",
            "roads",
        )
    known = dict.fromkeys(roads.bridges)
    for name in (name for name in listed if name not in known):
        ways = [index for index, way in enumerate(roads.ways) if way.id in (name, f"way/{name}")]
        hint = suggest_id(name, known)
        if (owners := roads.bridge[np.isin(roads.way, ways) & (roads.bridge != NO_BRIDGE)]).size:
            hint = f"That way is part of the bridge '{roads.bridges[owners[0]]}'. Use that id."
        elif any(match.id == name for match in matches):
            hint = "It is in the inventory, and was matched to no road. Give its ways in matches."
        raise InvalidRequest(f"The map has no bridge '{name}'. {hint}", "bridges", name)
    if not request.has_default and (unlisted := [name for name in known if name not in listed]):
        raise InvalidRequest(
            f"{len(unlisted)} of the map's bridges are not in bridges, such as '{unlisted[0]}'. List them, or give "
            "default_bridge to serve them all.",
            "default_bridge",
        )


def _links(
    roads: RoadMap, contraction: Contraction, nodes: Mapping[str, int]
) -> tuple[list[Link], dict[str, Position]]:
    """Each region is a node at the mean of its own, and each place a node beside its region."""
    region, positions = contraction.region, {}
    lon, lat = (np.bincount(region, each) / np.bincount(region) for each in (roads.longitude, roads.latitude))
    names, taken = {}, set(roads.bridges)
    for number, each in enumerate(np.union1d(contraction.links[:, :2], region[list(nodes.values())]).tolist(), 1):
        names[each] = f"region {number}" + "'" * (f"region {number}" in taken)
        positions[names[each]] = Position(longitude=lon[each], latitude=lat[each])
    links = [
        Link.model_construct(
            start=names[start],
            end=names[end],
            bridge=None if bridge == NO_BRIDGE else roads.bridges[bridge],
            directed=bool(one_way),
        )
        for start, end, bridge, one_way in contraction.links.tolist()
    ]
    for name, node in nodes.items():
        positions[name] = Position(longitude=roads.longitude[node], latitude=roads.latitude[node])
        links.append(Link.model_construct(start=name, end=names[region[node]]))
    return links, positions


def _safe_trips(request: NetworkInput, contraction: Contraction, trips: list[tuple[int, int]]) -> list[str]:
    region, links = contraction
    tail, head = links[links[:, 2] == NO_BRIDGE, :2].T
    return [
        f"The trip from [{trip.ends[0]}] to [{trip.ends[1]}] has a route that crosses no bridge, so its pf is 0 "
        "whatever is spent."
        for trip, (source, destination) in zip(request.all_trips, trips, strict=True)
        if reachable(len(region), tail, head, region[source])[region[destination]]
    ]
