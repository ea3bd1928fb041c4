"""Where a car may drive, and in which direction, by OpenStreetMap's tags. Every format of map is read by these rules.

They follow OSRM's car profile, but for private roads and gates: OSRM makes those costly or ignores them, and here they
only reach a place.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from spanplan.core.inputs.maps.road_map import Access
from spanplan.core.inputs.maps.tags import BACKWARD, BOTH_WAYS, FORWARD, MERGED, ROAD_CLASSES

_VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
ACCESS_KEYS = (*_VEHICLES, "access")
"""The first that is given decides."""
_ONEWAY_KEYS = (*(f"oneway:{vehicle}" for vehicle in _VEHICLES), "oneway")
_CLOSING_TAGS = {
    "area": ("yes", "true"),
    "impassable": ("yes", "true"),
    "status": ("impassable",),
    "smoothness": ("impassable",),
    "service": ("emergency_access",),
    "construction": ("yes", *ROAD_CLASSES),
    "proposed": ("yes", *ROAD_CLASSES),
}
WAY_KEYS = {
    **{f"{key}{side}": "access" for key in ACCESS_KEYS for side in ("", ":forward", ":backward")},
    **dict.fromkeys(_CLOSING_TAGS, "access"),
    **dict.fromkeys((*_ONEWAY_KEYS, "junction"), "direction"),
    "highway": "class",
}
"""The tags of a way that are read here, and what each tells."""
NODE_KEYS = ("barrier", "bollard", "kerb", "maxheight", "highway", *ACCESS_KEYS)

_OPEN = ("yes", "true", "permissive", "designated", "public", "hov", "discouraged", *_VEHICLES)
_PRIVATE = ("private", "destination", "delivery", "customers", "permit", "residents", "unknown")
_CLOSED = ("no", "false", "agricultural", "forestry", "emergency", "emergency_vehicle", "military", "official")
_FOR_OTHERS = ("restricted", "psv", "bus", "minibus", "taxi", "share_taxi", "foot")
_ACCESS = {
    **dict.fromkeys(_OPEN, Access.OPEN),
    **dict.fromkeys(_PRIVATE, Access.PRIVATE),
    **dict.fromkeys((*_CLOSED, *_FOR_OTHERS), Access.CLOSED),
}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1", "y", "t", "ft", "forward"), FORWARD),
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), BACKWARD),
    **dict.fromkeys(("no", "false", "0", "n", "f", "b", "both", "alternating"), BOTH_WAYS),
}
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "sally_port", "toll_booth", "border_control", "checkpoint")
_PASSED = (*_GATES, "no", "entrance", "cattle_grid", "arch", "height_restrictor")
_CAR_HEIGHT = 2.0  # m


class WayAccess(NamedTuple):
    """Who may drive along a way, and whether FORWARD, BACKWARD or BOTH_WAYS."""

    access: Access
    direction: int
    cause: str = ""
    """The tag that makes it private or closed, such as `access=no`."""
    unknown: tuple[str, ...] = ()
    """The tags whose values mean nothing here, and restrict nothing."""


def way_passage(tags: Mapping[str, str]) -> WayAccess:
    """Who may drive along a way with these `tags`, and in which direction.

    Where a line is several ways merged, the strictest value of each tag holds.
    """
    return _way_passage(tuple([(key, tags[key]) for key in tags if key in WAY_KEYS]))


def node_access(tags: Mapping[str, str]) -> Access:
    """Who may drive through a node. Its access tags decide, and without them the kind of barrier."""
    tags = {key: value.strip().lower() for key, value in tags.items()}
    unknown: list[str] = []
    access, cause = _access(tags, "", unknown)
    if cause and not unknown:
        return access
    kinds = [kind.strip() for kind in tags.get("barrier", "").split(";") if kind.strip()]
    return Access.OPEN if all(_is_passed(kind, tags) for kind in kinds) else Access.CLOSED


@lru_cache(maxsize=4096)  # a map has few different sets of these tags
def _way_passage(given: tuple[tuple[str, str], ...]) -> WayAccess:
    tags = {key: value.strip().lower() for key, value in given}
    unknown: list[str] = []
    direction, oneway = _direction(tags, unknown)
    if direction is None:
        return WayAccess(Access.CLOSED, BOTH_WAYS, oneway)
    for key, closing in _CLOSING_TAGS.items():
        for value in tags.get(key, "").split(MERGED):
            if value in closing:
                return WayAccess(Access.CLOSED, direction, f"{key}={value}")
    sides = {FORWARD: _access(tags, ":forward", unknown), BACKWARD: _access(tags, ":backward", unknown)}
    if direction == BOTH_WAYS and sides[FORWARD][0] != sides[BACKWARD][0]:
        direction = min(sides, key=lambda side: sides[side][0])
    access, cause = sides[direction or FORWARD]
    return WayAccess(access, direction, "" if access == Access.OPEN else cause, tuple(dict.fromkeys(unknown)))


def _access(tags: Mapping[str, str], side: str, unknown: list[str]) -> tuple[Access, str]:
    """With the tag that decides. Values between semicolons are alternatives, so the most open of them holds."""
    key = next((name for key in ACCESS_KEYS for name in (key + side, key) if tags.get(name)), None)
    if key is None:
        return Access.OPEN, ""
    found = []
    for value in tags[key].split(MERGED):
        known = [_ACCESS[word.strip()] for word in value.split(";") if word.strip() in _ACCESS]
        if not known:
            unknown.append(f"{key}={value}")
        found.append((min(known, default=Access.OPEN), f"{key}={value}"))
    return max(found)


def _direction(tags: Mapping[str, str], unknown: list[str]) -> tuple[int | None, str]:
    """None if no direction can be relied on, as where it changes by the hour. With the tag that decides."""
    is_ring = not {"roundabout", "circular"}.isdisjoint(tags.get("junction", "").split(MERGED))
    is_motorway = "motorway" in tags.get("highway", "").split(MERGED)
    implied = FORWARD if is_ring or is_motorway else BOTH_WAYS
    key = next((key for key in _ONEWAY_KEYS if tags.get(key)), None)
    if key is None:
        return implied, ""
    directions = set()
    for value in tags[key].split(MERGED):
        if value == "reversible":
            return None, f"{key}={value}"
        meanings = {_DIRECTIONS.get(word.strip()) for word in value.split(";")}
        meaning = meanings.pop() if len(meanings) == 1 else None
        if meaning is None:
            unknown.append(f"{key}={value}")
        directions.add(implied if meaning is None else meaning)
    one_way = directions - {BOTH_WAYS}
    direction = None if len(one_way) > 1 else max(one_way, default=BOTH_WAYS)
    return direction, f"{key}={tags[key]}"


def _is_passed(kind: str, tags: Mapping[str, str]) -> bool:
    if kind == "bollard":
        return tags.get("bollard") == "rising"
    if kind == "kerb":
        return tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing"
    height = tags.get("maxheight", "").removesuffix("m").strip()
    if kind == "height_restrictor" and height.replace(".", "", 1).isdecimal():
        return float(height) >= _CAR_HEIGHT
    return kind in _PASSED
