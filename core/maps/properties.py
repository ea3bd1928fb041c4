"""What the properties of a GeoJSON line say, as OpenStreetMap's tags or as common exports spell them."""

import re
from collections.abc import Collection
from typing import Any

from spanplan.core.maps.lines import UNNAMED
from spanplan.core.maps.tags import BACKWARD, BOTH_WAYS, DIRECTIONS, FORWARD, direction

_NAMES = {
    **{name: name for name in ("highway", "fclass", "bridge", "tunnel", "oneway", "junction", "name", "ref", "id")},
    **dict.fromkeys(("@id", "osm_id", "osmid"), "osm_id"),
    **dict.fromkeys(("road_name", "street", "fullname"), "other_name"),
    **dict.fromkeys(("route", "rte_name", "route_num", "route_number"), "other_ref"),
    **dict.fromkeys(("one_way", "directed"), "oneway"),
    **dict.fromkeys(("railway", "waterway", "power", "barrier", "boundary", "natural", "building"), "other_thing"),
    "bridge_id": "bridge_id",
}
_OTHER_CLASSES = re.compile(
    "service|track.*|footway|path|cycleway|bridleway|steps|pedestrian|corridor|platform|construction|proposed|"
    "abandoned|raceway|busway|bus_guideway|escape|road|rest_area|services|elevator"
)
_HSTORE = re.compile(r'"(\w+)"=>"((?:[^"\\]|\\.)*)"')  # GDAL's other_tags
_MORE_DIRECTIONS = {
    **dict.fromkeys(("y", "t", "ft", "forward"), FORWARD),
    **dict.fromkeys(("tf", "backward"), BACKWARD),
    **dict.fromkeys(("n", "f", "b", "both"), BOTH_WAYS),
}
_GEOFABRIK_DIRECTIONS = {"f": FORWARD, "t": BACKWARD}
_NO_BRIDGE = {"no", "false", "0", "-"}
_BRIDGE_KINDS = re.compile(
    "yes|true|bridge|viaduct|aqueduct|boardwalk|cantilever|covered|low_water_crossing|movable|trestle|suspension|"
    "swing|bascule|drawbridge|lift|pontoon|arch|beam|truss|causeway|culvert|simple_brunnel"
)
_LETTERS = {"1": True, "y": True, "t": True, "n": False, "f": False}


def text(value: Any) -> str:
    if isinstance(value, list):  # OSMnx lists the values of the ways that it merged
        return next(filter(None, map(text, value)), "")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    found = "" if value is None or isinstance(value, dict) else " ".join(str(value).split())
    if not found.isprintable():
        found = "".join(filter(str.isprintable, found))
    return "" if found.lower() in ("nan", "none", "null", "n/a") else found[:190]


def tags_of(properties: Any) -> dict[str, str]:
    """Those that matter, under one spelling each, without the empty."""
    if not isinstance(properties, dict):
        return {}
    tags = tags_of(properties.get("tags"))
    if isinstance(others := properties.get("other_tags"), str):
        tags |= tags_of(dict(_HSTORE.findall(others)))
    for key, value in properties.items():
        if (name := _NAMES.get(key.strip().lower())) and (found := text(value)):
            tags[name] = found
    return tags


def is_other_class(highway: str) -> bool:
    return bool(_OTHER_CLASSES.fullmatch(highway))


def direction_of(tags: dict[str, str], highway: str) -> int | None:
    """None for a value of `oneway` that means nothing here."""
    oneway = tags.get("oneway", "").lower()
    if "fclass" in tags and oneway in _GEOFABRIK_DIRECTIONS:
        return _GEOFABRIK_DIRECTIONS[oneway]
    if oneway in DIRECTIONS or oneway in ("", "reversible", "alternating"):
        return direction(oneway, highway, tags.get("junction", "").lower())
    return _MORE_DIRECTIONS.get(oneway)


def is_yes(value: str) -> bool:
    return _LETTERS.get(value.lower(), bool(value) and value.lower() not in _NO_BRIDGE)


def bridge_names(values: Collection[str]) -> dict[str, str]:
    """For each value of `bridge` that marks one, its own id or UNNAMED. Beside other ids, "1" and "F" are ids too."""
    marks = [value for value in values if value.lower() not in _NO_BRIDGE]
    ids = {value for value in marks if not _BRIDGE_KINDS.fullmatch(value.lower())}
    if all(value.lower() in _LETTERS for value in ids):
        return {value: UNNAMED for value in marks if is_yes(value)}
    return {value: value if value in ids else UNNAMED for value in marks}
