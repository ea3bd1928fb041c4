"""Tells a map from other files by its first bytes, without reading its roads."""

import bz2
import gzip
import re
import zlib
from pathlib import Path
from typing import Literal

from spanplan.core.inputs.tables.encodings import marked_encoding

MapFormat = Literal["osm_pbf", "osm_xml", "geojson"]

_HEAD = 65_536
_PBF = re.compile(rb"\0\0..\x0a\x09OSMHeader", re.DOTALL)
_XML = re.compile(r"\s*+(<[?!][^>]*+>\s*+)*+<osm[\s>]")
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature(Collection)?|GeometryCollection|(Multi)?LineString)"')


def map_format(path: Path) -> MapFormat | None:
    """The format of the file at `path`, packed or not, or None if it is no map."""
    head = _head(path)
    if _PBF.match(head):
        return "osm_pbf"
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff\x1e \t\r\n")
    if _XML.match(text):
        return "osm_xml"
    return "geojson" if text.startswith("{") and _GEOJSON.search(text) else None


def _head(path: Path) -> bytes:
    """Unpacked. Empty if the file cannot be read, which its reader will explain."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if head.startswith((b"\x1f\x8b", b"BZh")):
            with bz2.open(path) if head.startswith(b"BZh") else gzip.open(path) as packed:
                return packed.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return b""
    return head
