"""Takes the closed roads out of a map, and cuts it at its barriers."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.inputs.maps.detours import middles
from spanplan.core.inputs.maps.geometry import lengths
from spanplan.core.inputs.maps.result import ClosedBridge
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, Access, RoadMap, Way

_GATE = Way("gate", "", "", "", False, Access.PRIVATE)


def drivable(roads: RoadMap, closed_ids: Collection[str]) -> RoadMap:
    """The map without its closed roads and the bridges in `closed_ids`, and cut at its barriers.

    The nodes and the bridges keep their numbers, so some may be left with no segment. A private gate becomes private
    segments of no length.
    """
    closed = [index for index, name in enumerate(roads.bridges) if name in closed_ids]
    is_closed = (roads.access == Access.CLOSED) | np.isin(roads.bridge, closed)
    decks = is_closed & (roads.bridge != NO_BRIDGE)
    stops = np.union1d(roads.start[decks], roads.end[decks])
    return _cut_at_barriers(replace(roads.only(~is_closed), stops=tuple(stops.tolist())))


def closed_bridges(roads: RoadMap, crossed: Collection[str], by_inventory: Collection[str]) -> list[ClosedBridge]:
    """The bridges of the map as read whose ids are not in `crossed`, each with what closes it.

    `by_inventory` has the ids that the inventory closes.
    """
    by_tags = set(roads.bridge[roads.access == Access.CLOSED].tolist())

    def cause(bridge: int) -> Literal["inventory", "tags", "barrier"]:
        if roads.bridges[bridge] in by_inventory:
            return "inventory"
        return "tags" if bridge in by_tags else "barrier"

    return [
        ClosedBridge(**middle, closed_by=cause(bridge))
        for bridge, middle in middles(roads, lengths(roads)).items()
        if roads.bridges[bridge] not in crossed
    ]


def _cut_at_barriers(roads: RoadMap) -> RoadMap:
    """Each segment gets an end of its own there."""
    ends = np.stack([roads.start, roads.end])
    is_barred = np.isin(ends, list(roads.barriers))
    barrier = ends[is_barred]
    own_end = len(roads.longitude) + np.arange(len(barrier))
    ends[is_barred] = own_end
    is_gate = np.array([roads.barriers[node] == Access.PRIVATE for node in barrier.tolist()], dtype=bool)

    def with_gates(values: Ints, value: int) -> Ints:
        return np.append(values, np.full(is_gate.sum(), value))

    return replace(
        roads,
        longitude=np.append(roads.longitude, roads.longitude[barrier]),
        latitude=np.append(roads.latitude, roads.latitude[barrier]),
        start=np.append(ends[0], own_end[is_gate]),
        end=np.append(ends[1], barrier[is_gate]),
        one_way=np.append(roads.one_way, np.zeros(is_gate.sum(), dtype=bool)),
        way=with_gates(roads.way, len(roads.ways)),
        bridge=with_gates(roads.bridge, NO_BRIDGE),
        ways=[*roads.ways, _GATE],
        barriers={},
        stops=(*roads.stops, *own_end[~is_gate].tolist()),
    )
