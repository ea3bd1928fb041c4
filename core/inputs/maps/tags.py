"""OpenStreetMap's words for roads."""

MAJOR_CLASSES = ("motorway", "trunk", "primary", "secondary")
_LINKED = (*MAJOR_CLASSES, "tertiary")
ROAD_CLASSES = (*_LINKED, *(f"{name}_link" for name in _LINKED), "unclassified", "residential", "living_street")
"""Those that are driven unless the request chooses."""
_MINOR = ("service", "road", "track", "busway", "bus_guideway", "escape", "raceway", "rest_area", "services")
_PATHS = ("footway", "path", "cycleway", "bridleway", "steps", "pedestrian", "corridor", "platform", "elevator")
_NOT_YET = ("construction", "proposed", "planned", "unbuilt")
_GONE = ("abandoned", "disused", "razed", "demolished", "dismantled", "removed", "destroyed", "historic", "closed")
OTHER_CLASSES = (*_MINOR, *_PATHS, *_NOT_YET, *_GONE, "no", "via_ferrata", "ladder", "bus_stop", "emergency_bay")

FORWARD, BOTH_WAYS, BACKWARD = 1, 0, -1
MERGED = "|"
"""Stands between a tag's values where a line is several ways end to end."""
OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


def is_set(tag: str) -> bool:
    """Whether the value of a `bridge` or `tunnel` tag marks one. Any value but a denial does, such as `viaduct`."""
    return tag.strip().lower() not in ("", "no", "false", "0")
