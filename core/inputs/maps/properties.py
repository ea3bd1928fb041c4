"""What the properties of a GeoJSON line say, as OpenStreetMap's tags or as common exports spell them."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from spanplan.core.inputs.maps.access import NODE_KEYS, WAY_KEYS
from spanplan.core.inputs.maps.lines import UNNAMED
from spanplan.core.inputs.maps.tags import MERGED

_OTHER_THINGS = ("railway", "waterway", "power", "boundary", "natural", "building")
_NAMES = {
    **{name: name for name in (*WAY_KEYS, *NODE_KEYS, "fclass", "bridge", "bridge_id", "tunnel", "name", "ref", "id")},
    **dict.fromkeys(("@id", "osm_id", "osmid"), "osm_id"),
    **dict.fromkeys(("road_name", "street", "fullname"), "other_name"),
    **dict.fromkeys(("route", "rte_name", "route_num", "route_number"), "other_ref"),
    **dict.fromkeys(("one_way", "directed"), "oneway"),
    **dict.fromkeys(("motor_vehi", "motorvehicle"), "motor_vehicle"),  # a shapefile's names have ten letters
    **dict.fromkeys(_OTHER_THINGS, "other_thing"),
    **{name: name for name in ("u", "v")},  # an edge's nodes, in OSMnx
}
_MEANINGS = WAY_KEYS | {
    **dict.fromkeys(("u", "v"), "junction"),
    "fclass": "class",
    "osm_id": "id",
    "other_name": "name",
    "other_ref": "ref",
    "other_thing": "not a road",
}
_LISTED = {*WAY_KEYS, "fclass", "osm_id"}
_HSTORE = re.compile(r'"([\w:]+)"=>"((?:[^"\\]|\\.)*)"')  # GDAL's other_tags
_LIST_AS_TEXT = re.compile(r"\[(.*)\]|\(\d+:(.*)\)")  # as Python or JSON prints it, or GDAL
_LIST_ITEM = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))\s*,?""")
_GEOFABRIK_DIRECTIONS = {"f": "yes", "t": "-1"}
_NO_BRIDGE = {"no", "false", "0", "-"}
_BRIDGE_KINDS = re.compile(
    "yes|true|bridge|viaduct|aqueduct|boardwalk|cantilever|covered|low_water_crossing|movable|trestle|suspension|"
    "swing|bascule|drawbridge|lift|pontoon|arch|beam|truss|causeway|culvert|simple_brunnel"
)
_LETTERS = {"1": True, "y": True, "t": True, "n": False, "f": False}


def text(value: Any) -> str:
    """A property's `value` as one printable line of up to 190 characters, or empty if it stands for no value.

    Of a list, it is the first item that is not empty.
    """
    if isinstance(value, list):
        return next(filter(None, map(text, value)), "")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    found = "" if value is None or isinstance(value, dict) else " ".join(str(value).split())
    if not found.isprintable():
        found = "".join(filter(str.isprintable, found))
    return "" if found.lower() in ("nan", "none", "null", "n/a") else found[:190]


def tags_of(properties: Any, keys: set[str]) -> dict[str, str]:
    """The `properties` of a feature that matter and are not empty, each under one spelling.

    The file's own spellings of all of them are added to `keys`.
    """
    if not isinstance(properties, dict):
        return {}
    tags = tags_of(properties.get("tags"), keys)
    if isinstance(others := properties.get("other_tags"), str):
        tags |= tags_of(dict(_HSTORE.findall(others)), keys)
    keys.update(properties)
    for key, value in properties.items():
        if value is not None and (name := _name_of(key)) and (found := _value(name, value)):
            tags[name] = found
    if "fclass" in tags:
        tags.setdefault("highway", tags["fclass"])
        if (oneway := tags.get("oneway", "").lower()) in _GEOFABRIK_DIRECTIONS:
            tags["oneway"] = _GEOFABRIK_DIRECTIONS[oneway]
    return tags


def meanings(keys: Collection[str]) -> dict[str, str]:
    """What each of the file's `keys` is read as, for those that are used."""
    found = {key: _MEANINGS.get(name, name) for key in keys if (name := _name_of(key))}
    return found | dict.fromkeys(("tags", "other_tags"), "more properties")


@lru_cache(maxsize=4096)
def _name_of(key: str) -> str | None:
    return _NAMES.get(re.sub("[ -]", "_", key.strip().lower()))


def _value(name: str, value: Any) -> str:
    """OSMnx lists the values of the ways that it merged, in no order."""
    if isinstance(value, str) and (found := _LIST_AS_TEXT.fullmatch(value.strip())):
        value = ["".join(item) for item in _LIST_ITEM.findall(found[1] or found[2] or "")]
    if not isinstance(value, list):
        return text(value)
    values = sorted(set(filter(None, map(text, value))))
    if name in _LISTED:
        return MERGED.join(values)
    if name in ("bridge", "tunnel"):
        values.sort(key=lambda each: not is_yes(each))
    return values[0] if values else ""


def is_yes(value: str) -> bool:
    """Whether the `value` of a property such as `bridge` or `tunnel` marks one: anything but empty or a denial."""
    return _LETTERS.get(value.lower(), bool(value) and value.lower() not in _NO_BRIDGE)


def bridge_names(values: Collection[str]) -> dict[str, str]:
    """For each of a file's `values` of `bridge` that marks a bridge: its own id, or UNNAMED if it is only a mark.

    Beside other ids, "1" and "F" are ids too.
    """
    marks = [value for value in values if value.lower() not in _NO_BRIDGE]
    ids = {value for value in marks if not _BRIDGE_KINDS.fullmatch(value.lower())}
    if all(value.lower() in _LETTERS for value in ids):
        return {value: UNNAMED for value in marks if is_yes(value)}
    return {value: value if value in ids else UNNAMED for value in marks}
