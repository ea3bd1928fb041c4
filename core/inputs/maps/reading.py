"""Reads a road map. Its content tells the format, since an upload has no suffix."""

import bz2
import gzip
import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.inputs.maps.classes import RoadClasses
from spanplan.core.inputs.maps.road_map import RoadMap

_PACKINGS: dict[bytes, tuple[str, Callable[..., Any]]] = {b"\x1f\x8b": (".gz", gzip.open), b"BZh": (".bz2", bz2.open)}
_OTHER_FORMATS = {b"PK": "a zip archive", b"\x00\x00\x27\x0a": "a shapefile", b"SQLite": "a GeoPackage"}
_BYTES_PER_SEGMENT = 200  # of the limit, for GeoJSON text, which is read whole
_FORMATS = "Give OpenStreetMap (PBF or XML) or GeoJSON lines."


def read_map(path: Path, limits: Limits | None = None, classes: RoadClasses | None = None) -> RoadMap:
    """The roads of the chosen `classes` in the file at `path`, with their access, barriers and bridges.

    `limits` caps the number of segments. The map also carries an account of what was read and what was left out.
    """
    from spanplan.core.inputs.maps.geojson import read_geojson

    most = (limits or Limits()).map_segments
    classes = classes or RoadClasses()
    with path.open("rb") as file:
        magic = file.read(16)
    if magic[6:15] == b"OSMHeader":
        return _read_osm(path, "pbf", None, classes, most)
    suffix, opener = next((found for start, found in _PACKINGS.items() if magic.startswith(start)), ("", open))
    try:
        with opener(path, "rb") as stream:
            head = stream.read(65536)
            text = head.decode(json.detect_encoding(head), "replace").lstrip()
            if text.startswith("<") and "<osm" in text and "<osmChange" not in text:
                return _read_osm(path, f"osm{suffix}", lambda: opener(path, "rb"), classes, most)
            if text.startswith(("{", "[", "\x1e")):
                stream.seek(0)
                return read_geojson(_text(stream, most * _BYTES_PER_SEGMENT + len(head)), classes, most)
    except (EOFError, OSError, zlib.error) as error:
        raise InvalidRequest(f"The file is cut short or damaged ({error}). Download or export it again.") from None
    for start, name in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InvalidRequest(f"This is {name}. {_FORMATS} Unpack it, or convert it with a program such as QGIS.")
    raise InvalidRequest(f"The file is {'not a road map' if text else 'empty'}. {_FORMATS}")


def _text(stream: IO[bytes], most_bytes: int) -> str:
    content = bytearray()
    while block := stream.read(1 << 20):
        content += block
        if len(content) > most_bytes:
            raise InvalidRequest(
                f"The map has over {most_bytes} bytes of text, which is more than the 'map_segments' limit allows. "
                "Cut out the area that you need, or drop the properties that you do not."
            )
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _read_osm(*given: Any) -> RoadMap:
    """Imports osmium only now, since it links a library of the system's that GeoJSON can do without."""
    from spanplan.core.inputs.maps.osm import read_osm

    return read_osm(*given)
