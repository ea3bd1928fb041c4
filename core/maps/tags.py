"""What OpenStreetMap's tags say about a road."""

MAJOR_CLASSES = ("motorway", "trunk", "primary", "secondary")
_LINKED = (*MAJOR_CLASSES, "tertiary")
ROAD_CLASSES = (*_LINKED, *(f"{name}_link" for name in _LINKED), "unclassified", "residential", "living_street")

FORWARD, BOTH_WAYS, BACKWARD = 1, 0, -1
DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), FORWARD),
    **dict.fromkeys(("-1", "reverse"), BACKWARD),
    **dict.fromkeys(("no", "false", "0"), BOTH_WAYS),
}
OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


def direction(oneway: str, highway: str, junction: str) -> int:
    implied = FORWARD if highway == "motorway" or junction == "roundabout" else BOTH_WAYS
    return DIRECTIONS.get(oneway.strip().lower(), implied)


def is_set(tag: str) -> bool:
    """For `bridge` and `tunnel`, where any value but a denial names a kind, such as `viaduct`."""
    return tag.strip().lower() not in ("", "no", "false", "0")
