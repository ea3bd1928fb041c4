"""Groups the trips by the private roads that they may use, so that one trip's driveway is not another's short cut."""

from collections.abc import Sequence
from typing import NamedTuple

from spanplan.core.inputs.maps.contraction import Contraction, contract
from spanplan.core.inputs.maps.private_roads import PrivateRoads
from spanplan.core.inputs.maps.road_map import RoadMap


class TripGroup(NamedTuple):
    trips: list[int]
    contraction: Contraction
    """Of the roads that those trips may use."""


def group_trips(roads: RoadMap, trips: Sequence[tuple[int, int]]) -> tuple[list[TripGroup], list[int]]:
    """The groups, and the trips that cannot be made without a private road on which neither of their ends lies.

    A trip is the nodes of its source and its destination. On most maps all are in one group.
    """
    private = PrivateRoads(roads)
    members: dict[frozenset[int], list[int]] = {}
    gated = []
    for index, trip in enumerate(trips):
        unavoidable = private.unavoidable(*trip)
        if unavoidable:
            gated.append(index)
        members.setdefault(private.at_ends(*trip) | unavoidable, []).append(index)
    groups = [
        TripGroup(own, contract(roads.only(private.usable(estates)), [trips[index] for index in own]))
        for estates, own in members.items()
    ]
    return groups, gated
