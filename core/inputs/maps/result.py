"""What became of each bridge on a map: its match, its detour, or why it is closed."""

from typing import Literal

from spanplan.core.common.schema import Figures


class BridgeMatch(Figures):
    """Where one bridge of the inventory was put."""

    id: str
    """The bridge's id in the inventory."""
    name: str | None = None
    """Its name in the inventory."""
    longitude: float | None = None
    """As the inventory has it."""
    latitude: float | None = None
    """As the inventory has it."""
    status: Literal["matched", "doubtful", "unmatched", "overruled"]
    """A `doubtful` bridge is used where it was put, and an `unmatched` one is left out. `overruled` means as given in
    `matches`.
    """
    ways: list[str]
    """The ways that it was put on."""
    road: str | None
    """Their name or route number."""
    distance_m: float | None
    """Metres from the inventory's position to the road."""
    reason: str
    """Why it was put there or left out, and any doubts."""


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
    """The shortest way between its ends when it is closed, less the way across; null if there is no other way. Of its
    directions, carriageways and ramps, the longest counts. On a one-way road it is that of through traffic, and in an
    interchange it may be 0.
    """
    only_way: bool
    """Whether the map has no other way."""
    at_edge: bool = False
    """Whether a road beyond the extract's edge may give a shorter detour, or one where the map has none."""


class ClosedBridge(Figures):
    """A bridge on the map that no car can cross."""

    id: str
    """The inventory's id, the map's own, or `way/` and the least id of its ways."""
    road: str | None
    """The name or route number of the road that it carries."""
    longitude: float
    """Of its middle."""
    latitude: float
    """Of its middle."""
    closed_by: Literal["inventory", "tags", "barrier"]
    """The inventory's column `closed`, the map's tags, or a barrier or another closed bridge on it or at its end."""
