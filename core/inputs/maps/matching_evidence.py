"""Weighs each road near a bridge as the one that it carries."""

from dataclasses import dataclass
from math import log, log1p

from spanplan.core.inputs.maps.matching_geometry import NO_SPAN, Foot, Geometry, cosine
from spanplan.core.inputs.maps.matching_records import Record
from spanplan.core.inputs.maps.road_map import Way
from spanplan.core.inputs.maps.road_names import ALIKE, INTERSTATE, SAME, RoadName, can_be_compared, likeness, road_name

REACH_M = 150.0
"""No road is looked for beyond this."""
_NEAR_M = 30.0  # an inventory's point is seldom further from its own road
_USUAL_ERROR_M = 20.0
_HARD_TO_MISS_M = 100.0
# The costs act as negative log-likelihoods, but are set by judgement and not fitted.
_NAMED, _TAGGED, _OTHER_NAME, _OTHER_CLASS, _WRONG_WAY, _TUNNEL = -4.0, -3.0, 2.0, 2.0, 5.0, 4.0


@dataclass(frozen=True)
class CandidateRoad:
    """A road that a bridge may carry. A lower `cost` is a likelier match, and `reason` is shown to the user."""

    foot: Foot
    way: Way
    span: int
    cost: float
    reason: str
    doubt: str
    """Empty if there is none."""


def name_of(way: Way) -> RoadName:
    """A way's name and route numbers, parsed for comparing."""
    return road_name(f"{way.name};{way.ref}")


def title(way: Way) -> str:
    """What a message calls the way: its name, its route number, or that it has neither."""
    return way.label or ("an unnamed ramp" if way.is_ramp else "an unnamed road")


def candidates(record: Record, feet: list[Foot], geometry: Geometry) -> tuple[list[CandidateRoad], str]:
    """The roads that the bridge of `record` may carry, likeliest first, and why the nearest of the others is not one.

    `feet` has the nearest point of each way within reach.
    """
    if record.has_no_traffic:
        return [], "By item 42A it carries a railway, a footway or a building, and no road."
    found, refusal = [], ""
    for foot in sorted(feet, key=lambda each: each.distance):
        weighed = _weigh(record, foot, feet, geometry)
        if isinstance(weighed, CandidateRoad):
            found.append(weighed)
        elif not refusal:
            way = geometry.map.ways[geometry.map.way[foot.segment]]
            refusal = f"The nearest road is {title(way)}, {foot.distance:.0f} m away, but {weighed}."
    return sorted(found, key=lambda each: each.cost), refusal


def _weigh(record: Record, foot: Foot, feet: list[Foot], geometry: Geometry) -> CandidateRoad | str:
    """A candidate, or the end of a sentence that says why it is none."""
    way = geometry.map.ways[geometry.map.way[foot.segment]]
    span = int(geometry.span[foot.segment])
    name, carries = name_of(way), record.carries
    distance = foot.distance
    is_tagged, is_link = span != NO_SPAN, way.is_ramp
    deck_length = record.length if is_tagged else 0
    carried, crossed = likeness(carries, name), likeness(record.crosses, name)
    if crossed > carried or (crossed and carries.is_ramp and not is_link and not is_tagged):
        return "the bridge passes over it"
    if carries.is_no_road and carried < SAME and (record.names_its_road or not is_tagged):
        return "the bridge carries a railway, a path or the like"
    if not carried and likeness(record.route, name):
        carried = ALIKE
    differs = not carried and record.names_its_road and can_be_compared(carries, name)
    if not carried and record.names_its_road and not is_link and _is_other_class(record, way):
        return "the bridge carries another road"
    is_ramp = carries.is_ramp and is_link and not differs
    if not carried and not is_ramp:
        if distance > _NEAR_M * (2 if is_tagged else 1) / (2 if differs else 1):
            return "the bridge carries another road" if differs else "nothing else says that the bridge carries it"
        if (differs or carries.is_ramp) and not is_tagged and not (record.is_culvert or record.crosses.is_water):
            return "the bridge carries another road"
        if way.is_tunnel:
            return "it runs in a tunnel"
    elif distance > _NEAR_M + deck_length / 4 and (
        geometry.is_dead_end(foot) or (not is_tagged and _ends(foot, feet, geometry))
    ):
        return "on the map it ends before the bridge"
    elif not is_tagged and is_ramp and not carried and distance > 2 * _NEAR_M:
        return "nothing else says that the bridge carries it"

    cost, doubts = 1.5 * log1p((distance / _USUAL_ERROR_M) ** 2), []
    if carries.is_ramp != is_link and record.names_its_road:
        cost += _OTHER_CLASS
        doubts.append("the map has it as a ramp" if is_link else "the map does not have it as a ramp")
    else:
        cost += _NAMED * (SAME if is_ramp else carried) * (1 if record.names_its_road else ALIKE)
    if differs:
        cost += _OTHER_NAME
        doubts.append("the inventory names another road")
    if is_tagged and not record.is_culvert:
        misfit = _misfit(record.length, foot, geometry)
        cost += _TAGGED + misfit
        if misfit > 2:
            doubts.append("the bridge on the map is much shorter")
    elif not is_tagged and not (carried and record.names_its_road) and not (record.is_culvert and not carries.is_ramp):
        doubts.append("the road may pass beneath the bridge")
    elif not is_tagged and record.length > _HARD_TO_MISS_M and geometry.map.bridges:
        doubts.append(f"a map seldom misses a bridge of {record.length:.0f} m")
    if carries.heading and geometry.map.one_way[foot.segment] and not is_link:
        agreement = cosine(geometry.course(foot.segment), carries.heading)
        cost += _WRONG_WAY * min(max(-3 * agreement, 0), 1)
        if agreement < -0.3:
            doubts.append("it runs the other way")
    if way.is_tunnel:
        cost += _TUNNEL
        doubts.append("it runs in a tunnel")
    if distance > _NEAR_M * (2 if is_tagged and carried else 1) + deck_length / 10:
        doubts.append(f"it is {distance:.0f} m away")
    if not is_tagged and geometry.is_dead_end(foot):
        doubts.append("on the map the road ends there")
    agrees = "Both are ramps" if is_ramp else "It is near"
    if carried:
        agrees = "Its name or number agrees"
    reason = f"{agrees}, and the map shows {'a' if is_tagged else 'no'} bridge there."
    return CandidateRoad(foot, way, span, cost, reason, " and ".join(doubts))


def _ends(foot: Foot, feet: list[Foot], geometry: Geometry) -> bool:
    """Whether the foot is the end of a way, and no other way of that road comes as near."""
    roads = geometry.map
    name = name_of(roads.ways[roads.way[foot.segment]])
    as_near = (each for each in feet if each is not foot and each.distance < foot.distance + 0.01)
    return geometry.is_end_of_way(foot) and not any(
        likeness(name, name_of(roads.ways[roads.way[each.segment]])) for each in as_near
    )


def _is_other_class(record: Record, way: Way) -> bool:
    """Maps number their motorways and inventories do too, so here a number that one of them lacks does tell."""
    carries, name = record.carries, name_of(way)
    if any(system == INTERSTATE for system, _ in carries.routes):
        return bool(name.routes or (name.streets and way.highway not in ("motorway", "")))
    carries_street = any(kind in ("STREET", "AVENUE", "ROAD", "LANE") for _, kind in carries.streets)
    return way.highway == "motorway" and carries_street


def _misfit(length: float, foot: Foot, geometry: Geometry) -> float:
    """A record may be one part of a viaduct, so a longer bridge on the map says little. A shorter one says much."""
    if not length:
        return 0
    whole = geometry.span_length[geometry.span[foot.segment]]
    way = geometry.way_length[geometry.map.way[foot.segment]]
    too_short, too_long = log((length + 10) / (whole + 10)), log((way + 10) / (length + 10))
    return min(2.5 * max(too_short, 0), 5) + min(0.4 * max(too_long, 0), 0.8)
