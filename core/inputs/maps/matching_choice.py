"""Chooses among each bridge's candidate roads, in view of what its neighbours choose."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, pairwise

from spanplan.core.inputs.maps.matching_evidence import CandidateRoad, name_of, title
from spanplan.core.inputs.maps.matching_geometry import NO_SPAN, Geometry, cosine
from spanplan.core.inputs.maps.matching_records import Record
from spanplan.core.inputs.maps.road_names import SAME, likeness

_CLOSE_CALL, _WORTH_MOVING = 1.0, 4.5  # differences in cost
_WIDEST_MEDIAN_M, _SAME_PLACE_M = 60.0, 10.0
_MOST_COMPARED = 50  # records on one span; more are a batch with one position, and all in doubt


@dataclass
class RoadChoice:
    """One row of the inventory, the roads that it may carry, and the one chosen so far."""

    record: Record
    candidates: list[CandidateRoad]
    best: CandidateRoad
    twin: CandidateRoad | None = None
    """The other carriageway, where one record stands for both."""
    doubts: list[str] = field(default_factory=list)


def choose(choices: list[RoadChoice], pinned: list[CandidateRoad], geometry: Geometry) -> None:
    """Updates each of `choices`, which starts at its likeliest road, with its final road, its twin and its doubts.

    `pinned` are the places that are taken already, by the user's matches or by the map's own ids.
    """
    on_span = defaultdict(list)
    for choice in choices:
        on_span[_stretch(choice.best, geometry)].append(choice)
    for span in list(on_span):
        _thin_out(span, on_span, geometry)
    taken = defaultdict(list)
    for each in [*pinned, *(choice.best for choice in choices)]:
        taken[_stretch(each, geometry)].append(each)
    for choice in choices:
        best, record = choice.best, choice.record
        twin = next((each for each in choice.candidates if _are_twins(best, each, geometry)), None)
        if twin and not record.is_one_way:
            others = [each for each in taken[_stretch(twin, geometry)][:_MOST_COMPARED] if each is not best]
            reach = _SAME_PLACE_M if record.is_two_way else _WIDEST_MEDIAN_M + record.length
            if not any(abs(geometry.between(twin.foot, each.foot)) < reach for each in others):
                choice.twin = twin
                if others and twin.span != NO_SPAN and not record.is_two_way:
                    choice.doubts.append("it may carry only one, since the other has rows of its own")
        if best.doubt:
            choice.doubts.append(best.doubt)
        for rival in choice.candidates:
            if rival.cost < best.cost + _CLOSE_CALL and _is_rival(choice, rival, taken, geometry):
                choice.doubts.append(f"{title(rival.way)} ({rival.way.id}) fits about as well")
                break


def _stretch(candidate: CandidateRoad, geometry: Geometry) -> int:
    """Its span, or for a way that is no bridge a negative number of its own."""
    return candidate.span if candidate.span != NO_SPAN else -1 - int(geometry.map.way[candidate.foot.segment])


def _thin_out(span: int, on_span: dict[int, list[RoadChoice]], geometry: Geometry) -> None:
    """Where more records chose a span than it has room for, those that lose least by it move to a free one."""
    own = on_span[span]
    while len(own) > 1 and (crowd := _crowd(span, own, geometry)):
        moves = [
            (each.cost - choice.best.cost, index, rank)
            for index, choice in enumerate(own[:_MOST_COMPARED])
            if any(choice is other for other in crowd)
            for rank, each in enumerate(choice.candidates)
            if not on_span.get(_stretch(each, geometry))
            and (each.span != NO_SPAN or _are_twins(choice.best, each, geometry) or _is_nearer(each, choice.best))
        ]
        if not moves or min(moves)[0] > _WORTH_MOVING:
            for choice in crowd:
                choice.doubts.append("another row of the inventory lies at the same place")
            return
        loss, index, rank = min(moves)
        for choice in crowd if loss < _CLOSE_CALL else ():
            if choice is not own[index]:
                choice.doubts.append("another row fits this place about as well")
        moved = own.pop(index)
        moved.best = moved.candidates[rank]
        moved.doubts.append("another row took the place that fits it best")
        on_span[_stretch(moved.best, geometry)].append(moved)


def _is_nearer(one: CandidateRoad, other: CandidateRoad) -> bool:
    return one.foot.distance < other.foot.distance - _SAME_PLACE_M


def _crowd(span: int, own: list[RoadChoice], geometry: Geometry) -> list[RoadChoice]:
    is_overfull = span >= 0 and sum(each.record.length for each in own) > 1.5 * geometry.span_length[span] + 10
    if is_overfull or (span >= 0 and len(own) > _MOST_COMPARED):
        return own
    ordered = sorted(own, key=lambda each: each.best.foot[:2])
    pairs = combinations(own, 2) if len(own) < 5 else pairwise(ordered)
    close = [pair for pair in pairs if abs(geometry.between(pair[0].best.foot, pair[1].best.foot)) < _SAME_PLACE_M]
    return list({id(each): each for pair in close for each in pair}.values())


def _is_same_road(one: CandidateRoad, other: CandidateRoad) -> bool:
    first, second = one.way, other.way
    if first.is_ramp or second.is_ramp:
        return False
    if not (first.name or first.ref or second.name or second.ref):
        return first.highway == second.highway
    return likeness(name_of(first), name_of(second)) == SAME


def _are_twins(one: CandidateRoad, other: CandidateRoad, geometry: Geometry) -> bool:
    """Whether they are the two carriageways of one road, side by side."""
    first, second = one.foot.segment, other.foot.segment
    if not (geometry.map.one_way[first] and geometry.map.one_way[second] and _is_same_road(one, other)):
        return False
    is_opposed = cosine(geometry.vector[first], geometry.vector[second]) < -0.7
    return is_opposed and abs(geometry.between(one.foot, other.foot)) < _WIDEST_MEDIAN_M


def _is_rival(
    choice: RoadChoice, other: CandidateRoad, taken: dict[int, list[CandidateRoad]], geometry: Geometry
) -> bool:
    """Whether the bridge would cut other routes if it were there, and no other row accounts for that place."""
    best = choice.best
    if other is best or other is choice.twin or (other.span == best.span != NO_SPAN):
        return False
    is_accounted_for = other.span != NO_SPAN and taken.get(other.span) and best.foot.distance <= other.foot.distance
    if is_accounted_for and choice.record.names_its_road:
        return False
    if _are_twins(best, other, geometry):
        return not choice.twin and not taken.get(_stretch(other, geometry))
    roads = geometry.map
    touch = other.span != NO_SPAN and roads.bridge[other.foot.segment] == roads.bridge[best.foot.segment]
    if _is_same_road(best, other):
        return NO_SPAN not in (best.span, other.span) and not touch
    # The end of a way, where the chosen one carries on from it.
    is_in_line = abs(cosine(*geometry.vector[[best.foot.segment, other.foot.segment]])) > 0.9
    return not (other.foot.along in (0, 1) and is_in_line)
