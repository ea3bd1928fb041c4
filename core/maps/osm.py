"""The roads of an OpenStreetMap file."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from sys import intern
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import osmium

from spanplan.core.arrays import Ints
from spanplan.core.errors import InvalidRequest
from spanplan.core.maps.lines import UNNAMED, Lines, assemble, check_size
from spanplan.core.maps.road_map import RoadMap, Way
from spanplan.core.maps.tags import OSM_CREDIT, ROAD_CLASSES, direction, is_set

_PER_DEGREE = 10_000_000  # osmium's whole-number coordinates
_UNDEFINED = 2**31 - 1


def read_osm(path: Path, form: str, open_xml: Callable[[], IO[bytes]] | None, most_segments: int) -> RoadMap:
    """`form` is osmium's name for the format."""
    file = osmium.io.File(str(path.resolve()), form)
    try:
        deleted = _deleted_ways(open_xml) if open_xml else set()
        lines, way, points = _ways(file, deleted, most_segments)
        _locate(file, points)
        with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
            box = reader.header().box()
    except InvalidRequest:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError, expat.ExpatError) as error:
        if "coordinate" in str(error):
            raise _not_degrees() from None
        raise InvalidRequest(
            f"This is not a whole OpenStreetMap file: it is cut short, damaged or of another kind ({str(error)[:200]})."
            " Download or export it again."
        ) from None
    located, degrees = points[:, 1] != _UNDEFINED, points[:, 1:] / _PER_DEGREE
    if not located.any():
        raise InvalidRequest("The file has ways but not their nodes. Export it with the nodes that the ways name.")
    if (np.abs(degrees[located]) > (180, 90)).any():
        raise _not_degrees()
    if not located.all():
        lines.warnings.append(
            f"{len(np.unique(way[~located]))} of the map's roads name nodes that the file lacks, as at the edge of an "
            "extract. They are broken off at those nodes."
        )
    line = way + np.cumsum(~located)
    roads = assemble(
        lines, line[located], way[located], points[located, 0], degrees[located], OSM_CREDIT, most_segments
    )
    gaps = np.flatnonzero((way[:-1] == way[1:]) & (located[:-1] != located[1:]))
    broken = np.isin(np.asarray(roads.node_ids), points[np.append(gaps, gaps + 1), 0])
    roads = replace(roads, broken_ends=tuple(np.flatnonzero(broken).tolist()))
    if not box.valid():
        return roads
    return replace(roads, box=(box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat))


def _not_degrees() -> InvalidRequest:
    return InvalidRequest(
        "Some nodes' coordinates are not a longitude and a latitude in degrees: they are projected, swapped or "
        "mistyped. Export the map in WGS 84 (EPSG:4326)."
    )


def _deleted_ways(open_xml: Callable[[], IO[bytes]]) -> set[int]:
    """An editor such as JOSM keeps them in its file with action="delete", which osmium does not see."""
    deleted: set[int] = set()

    def note(name: str, attributes: dict[str, str]) -> None:
        if name == "way" and attributes.get("action") == "delete":
            deleted.add(int(attributes.get("id", 0)))

    with open_xml() as stream:
        tail = b""
        while (block := stream.read(1 << 20)) and b"delete" not in (tail + block).replace(b"\0", b""):
            tail = block[-16:]
        if block:
            stream.seek(0)
            parser = expat.ParserCreate()
            parser.StartElementHandler = note
            parser.ParseFile(stream)
    return deleted


def _ways(file: Any, deleted: set[int], most_segments: int) -> tuple[Lines, Ints, Ints]:
    """With each point's way, and its node id, x and y."""
    lines, points, counts, seen = Lines(), array("q"), [], dict[int, int]()
    roads = osmium.filter.TagFilter(*(("highway", name) for name in ROAD_CLASSES))
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(roads):
        number, version, tag = way.id, way.version, way.tags.get
        if seen.get(number, version) != version:
            raise InvalidRequest(
                f"The file has two versions of way {number}: it holds history, or joins extracts of different dates. "
                "Export the map as it is on one date."
            )
        if number in deleted or number in seen or way.deleted:
            continue
        seen[number] = version
        highway = intern(tag("highway"))
        if is_set(tag("bridge", "")):
            lines.bridges[len(lines.ways)] = UNNAMED
        lines.ways.append(Way(f"way/{number}", tag("name", ""), tag("ref", ""), highway, is_set(tag("tunnel", ""))))
        lines.directions.append(direction(tag("oneway", ""), highway, tag("junction", "")))
        before = len(points)
        for node in way.nodes:
            at = node.location
            points.extend((node.ref, at.x, at.y))
        counts.append((len(points) - before) // 3)
        check_size(len(points) // 3, most_segments)
    if not points:
        raise InvalidRequest(
            "The file has no roads: no way has a highway tag from motorway to residential. Export the roads with "
            "their tags."
        )
    return lines, np.repeat(np.arange(len(counts)), counts), np.array(points).reshape(-1, 3)


def _locate(file: Any, points: Ints) -> None:
    """Fills in the positions that the ways do not hold themselves. The nodes may come in any order."""
    wanted = np.flatnonzero(points[:, 1] == _UNDEFINED)
    ids, which = np.unique(points[wanted, 0], return_inverse=True)
    found = np.full((len(ids), 2), _UNDEFINED)
    if len(ids) and ids[0] < 0:  # osmium's index holds no negative ids, which editors give to new nodes
        rows = {number: row for row, number in enumerate(ids.tolist())}
        for node in osmium.FileProcessor(file, osmium.osm.NODE):
            if node.id in rows:
                found[rows[node.id]] = node.location.x, node.location.y
    elif len(ids):
        index = osmium.index.create_map("flex_mem")
        handler = osmium.NodeLocationsForWays(index)
        handler.ignore_errors()
        with osmium.io.Reader(file, osmium.osm.NODE) as reader:
            osmium.apply(reader, handler)
        # The index is sorted when its handler meets a way.
        osmium.apply(osmium.io.FileBuffer(b"w1\n", "opl"), handler)
        for row, number in enumerate(ids.tolist()):
            try:
                at = index.get(number)
            except KeyError:
                continue
            found[row] = at.x, at.y
    points[wanted, 1:] = found[which]
