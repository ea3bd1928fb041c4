"""What a `network` job on a map adds to its result."""

from typing import Literal

from pydantic import Field

from spanplan.core.common.schema import Figures


class BridgeMatch(Figures):
    """Where one bridge of the inventory was put."""

    id: str
    name: str | None = None
    longitude: float | None = None
    """As the inventory has it."""
    latitude: float | None = None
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
    """The inventory's id, the map's own, or `way/` and the least id of its ways."""
    road: str | None = None
    """The name or route number of the road that it carries."""
    longitude: float
    """Of its middle."""
    latitude: float
    """Of its middle."""
    detour_km: float | None
    """The extra distance from one of its ends to the other when it is closed. Null if there is no other way."""
    only_way: bool
    """Whether the map has no other way."""
    at_edge: bool = False
    """Whether a road beyond the extract's edge may give a shorter detour, or one where the map has none."""


class ClosedBridge(Figures):
    """A bridge on the map that no car can cross."""

    id: str
    road: str | None
    """The name or route number of the road that it carries."""
    longitude: float
    """Of its middle."""
    latitude: float
    """Of its middle."""
    closed_by: Literal["inventory", "tags", "barrier"]
    """The inventory's column `closed`, the map's tags, or a barrier or another closed bridge on it or at its end."""


class MapPlace(Figures):
    """The point of a road that a trip's end stands for."""

    id: str
    """The place as it was given."""
    longitude: float
    """Of the point on the road."""
    latitude: float
    """Of the point on the road."""
    road: str | None
    """The road's name or route number."""
    distance_m: float
    """From the place to that point."""


class RoadsFigures(Figures):
    """The map, and where the bridges and places lie on it."""

    credit: str | None
    """What the map's licence asks to be shown with it."""
    segments: int
    """The straight pieces of road that were read."""
    bridges: list[MapBridge]
    """Every bridge on the map that can be crossed, with its detour."""
    closed: list[ClosedBridge] = Field(default_factory=list)
    """The other bridges on the map."""
    places: list[MapPlace] = Field(default_factory=list)
    """The trips' ends."""
    matches: list[BridgeMatch]
    """Of the inventory's bridges that lie within the map."""
    lines: list[list[float]]
    """The roads, simplified for drawing. Each line is a longitude and a latitude in turn."""
    major: list[bool]
    """Whether each line is a main road."""

    @property
    def bridge_ids(self) -> list[str]:
        return [each.id for each in self.bridges] + [each.id for each in self.closed]
