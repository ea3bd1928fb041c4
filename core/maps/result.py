"""What a `network` job on a map adds to its result."""

from typing import Literal

from spanplan.core.schema import Figures


class BridgeMatch(Figures):
    """Where one bridge of the inventory was put."""

    id: str
    status: Literal["matched", "doubtful", "unmatched", "overruled"]
    ways: list[str]
    """The ways that it was put on."""
    road: str | None
    """Their name or route number."""
    distance_m: float | None
    reason: str


class MapBridge(Figures):
    """A bridge on the map."""

    id: str
    longitude: float
    latitude: float
    detour_km: float | None
    """The extra distance from one of its ends to the other when it is closed. Null if there is no other way."""
    only_way: bool


class RoadsFigures(Figures):
    credit: str | None
    segments: int
    bridges: list[MapBridge]
    matches: list[BridgeMatch]
    """Of the inventory's bridges that lie within the map."""
    lines: list[list[float]]
    """The roads, simplified for drawing. Each line is a longitude and a latitude in turn."""
    major: list[bool]
    """Whether each line is a main road."""
