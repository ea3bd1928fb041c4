"""Makes the links of a network from a map, its places and an inventory."""

from collections.abc import Collection, Mapping
from itertools import count

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, located
from spanplan.core.common.schema import FileRef
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.maps.classes import RoadClasses
from spanplan.core.inputs.maps.closures import closed_bridges, drivable
from spanplan.core.inputs.maps.contraction import reachable
from spanplan.core.inputs.maps.detours import detour_warnings, detours
from spanplan.core.inputs.maps.drawing import drawn_lines
from spanplan.core.inputs.maps.junctions import split
from spanplan.core.inputs.maps.places import NOTABLY_FAR, check_trip, locate, nearest, piece_warnings, position_of_node
from spanplan.core.inputs.maps.private_roads import TripGroup, group_trips
from spanplan.core.inputs.maps.reading import read_map
from spanplan.core.inputs.maps.result import BridgeMatch, ClosedBridge
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap
from spanplan.core.stock.network.bridges import Bridge
from spanplan.core.stock.network.files import NetworkTables
from spanplan.core.stock.network.link_checks import suggest_id
from spanplan.core.stock.network.request import NetworkInput, check_bridges
from spanplan.core.stock.network.result import MapPlace, RoadsFigures
from spanplan.core.stock.network.road_network import Link, Position

_NOTABLY_NEARER = 10.0  # m, by which a closed road is nearer to a place than the road that it is put on
_CLOSED_BY = {"inventory": "that the inventory closes", "tags": "that the map closes", "barrier": "behind a barrier"}


def map_network(
    request: NetworkInput,
    file: FileRef,
    listed: Mapping[str, Bridge],
    stock: Stock | None,
    closed_ids: Collection[str],
    context: Context,
) -> NetworkTables:
    """Turns the map in `file` into links between its bridges, and finds every bridge's detour.

    The bridges of `stock`, if there is one, are first matched to the roads. `listed` has the bridges that the request
    gives interventions for, and `closed_ids` the ids that the inventory closes to traffic.
    """
    context.progress(0, "Reading the map")
    roads = _read(request, file, context)
    segments = len(roads.start)
    warnings = roads.warnings + piece_warnings(roads)
    matches: list[BridgeMatch] = []
    given = _given_places(request, roads)
    if stock is not None:
        from spanplan.core.inputs.maps.matching import match_inventory
        from spanplan.core.inputs.maps.matching_overrides import read_overrides

        context.progress(0.4, "Matching the inventory to the roads")
        matching = match_inventory(roads, stock, read_overrides(request.matches, context))
        roads, matches = matching.road_map, matching.matches
        warnings += matching.warnings

    context.progress(0.6, "Contracting the roads that cannot fail")
    driven = drivable(roads, closed_ids)
    if not len(driven.start):
        message = "Every road of the map is closed to cars. Check its access tags, and the inventory's column `closed`."
        raise InvalidRequest(message, "network", "roads")
    routed, nodes, places = _place(driven, given, warnings)
    warnings += _moved_places(roads, given, places)
    trips = [(nodes[trip.ends[0]], nodes[trip.ends[1]]) for trip in request.all_trips]
    for index, trip in enumerate(trips):
        with located(*request.trip_location(index)):
            check_trip(routed, *trip, roads)
    _check_listed(request, roads, listed, matches)
    groups, gated = group_trips(routed, trips)
    if (left := sum(len(group.contraction.links) for group in groups)) > context.limits.links:
        message = (
            f"With the roads between bridges contracted, {left} links are left, which is over the "
            f"'links' limit of {context.limits.links}. Cut the map down to the area that the trips use."
        )
        raise InvalidRequest(message, "network", "roads")
    links, positions, ends = _links(request, routed, groups, nodes)
    warnings += _trip_warnings(request, groups, gated, trips)

    context.progress(0.8, "Finding the detours")
    bridges = detours(driven)
    lines, major = drawn_lines(driven)
    crossed = {each.id for each in bridges}
    needed = {*listed, *(link.bridge for link in links)}
    closed = closed_bridges(roads, crossed, closed_ids)
    warnings += _closed_warnings(closed, matches)
    names = [name for name in roads.bridges if name in crossed or name in needed] or roads.bridges[:1]
    if len(names) > context.limits.bridges:
        names = [name for name in names if name in needed] or names[:1]
        warnings.append(
            f"The map has {len(roads.bridges)} bridges, which is over the 'bridges' limit. Only {len(names)} are in "
            "the allocation and checked against a threshold. No trip depends on the others."
        )
    figures = RoadsFigures(
        credit=roads.credit,
        segments=segments,
        bridges=bridges,
        closed=closed,
        places=places,
        matches=matches,
        lines=lines,
        major=major,
    )
    check_bridges(request, listed, [each.id for each in bridges] + [each.id for each in closed])
    return NetworkTables(links, positions, names, warnings + detour_warnings(roads, bridges), figures, ends)


def _read(request: NetworkInput, file: FileRef, context: Context) -> RoadMap:
    classes = RoadClasses(request.network.road_classes)
    with located("network", "roads"):
        roads = read_map(context.locate(file), context.limits, classes)
    with located("network", "road_classes"):
        classes.check()
    if roads.account is not None:
        context.account_for(file, roads.account)
    return roads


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
        lon, lat = routed.longitude[node], routed.latitude[node]
        road = way.label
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


def _moved_places(
    roads: RoadMap, given: Mapping[str, tuple[list[float], Location]], places: list[MapPlace]
) -> list[str]:
    return [
        f"The place [{each.id}] is nearest to a road that is closed to cars. It stands for a point of another, "
        f"{each.distance_m:,.0f} m away. Check that this is on the right side of any bridge."
        for each in places
        if each.distance_m > _NOTABLY_NEARER
        and nearest(roads, *given[each.id][0]).distance < each.distance_m - _NOTABLY_NEARER
    ]


def _closed_warnings(closed: list[ClosedBridge], matches: list[BridgeMatch]) -> list[str]:
    warnings = []
    for cause, words in _CLOSED_BY.items():
        if names := [each.id for each in closed if each.closed_by == cause]:
            warnings.append(f"Bridges {words} are no route and no detour: {len(names):,}, such as '{names[0]}'.")
    doubtful = {match.id for match in matches if match.status == "doubtful"}
    if names := [each.id for each in closed if each.closed_by == "inventory" and each.id in doubtful]:
        warnings.append(
            f"Bridges that close a road on a doubtful match: {len(names):,}, such as '{names[0]}'. If one carries "
            "another road, correct it in `matches`."
        )
    return warnings


def _check_listed(request: NetworkInput, roads: RoadMap, listed: Collection[str], matches: list[BridgeMatch]) -> None:
    if not roads.bridges:
        message = (
            "The map has no bridges, so no trip can be cut and there is nothing to allocate. Mark them with the tag or "
            "property `bridge`, or give an inventory whose bridges lie on its roads."
        )
        raise InvalidRequest(message, "network", "roads")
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
    request: NetworkInput, roads: RoadMap, groups: list[TripGroup], nodes: Mapping[str, int]
) -> tuple[list[Link], dict[str, Position], list[tuple[str, str]]]:
    """The links, the nodes' positions and the trips' ends. Each group of trips has nodes of its own.

    Each region is a node at the mean of its own, and each place a node beside its region.
    """
    links: list[Link] = []
    positions: dict[str, Position] = {}
    ends = [trip.ends for trip in request.all_trips]
    taken, numbers = set(roads.bridges), count(1)

    def add_node(name: str, longitude: float, latitude: float) -> str:
        while name in taken:
            name += "'"
        taken.add(name)
        positions[name] = Position(longitude=longitude, latitude=latitude)
        return name

    for trips, (region, contracted) in groups:
        own = {place: nodes[place] for index in trips for place in ends[index]}
        lon, lat = (np.bincount(region, each) / np.bincount(region) for each in (roads.longitude, roads.latitude))
        used = np.union1d(contracted[:, :2], region[list(own.values())]).tolist()
        names = {each: add_node(f"region {next(numbers)}", lon[each], lat[each]) for each in used}
        links += [
            Link.model_construct(
                start=names[start],
                end=names[end],
                bridge=None if bridge == NO_BRIDGE else roads.bridges[bridge],
                directed=bool(one_way),
            )
            for start, end, bridge, one_way in contracted.tolist()
        ]
        called = {place: add_node(place, roads.longitude[node], roads.latitude[node]) for place, node in own.items()}
        links += [Link.model_construct(start=called[place], end=names[region[node]]) for place, node in own.items()]
        for index in trips:
            source, destination = ends[index]
            ends[index] = called[source], called[destination]
    return links, positions, ends


def _trip_warnings(
    request: NetworkInput, groups: list[TripGroup], gated: list[int], trips: list[tuple[int, int]]
) -> list[str]:
    titles = ["The trip from [{}] to [{}]".format(*trip.ends) for trip in request.all_trips]
    warnings = [
        f"{titles[index]} has no route on public roads alone. It is taken to pass as few private roads and gates as "
        "it can. If it may pass none, it is cut off already."
        for index in gated
    ]
    for own, (region, links) in groups:
        tail, head = links[links[:, 2] == NO_BRIDGE, :2].T
        for index in own:
            source, destination = region[list(trips[index])]
            if reachable(len(region), tail, head, source)[destination]:
                warnings.append(
                    f"{titles[index]} has a route that crosses no bridge, so its pf is 0 whatever is spent."
                )
    return warnings
