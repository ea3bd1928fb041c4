"""The roads of an OpenStreetMap file."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import osmium

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.maps.access import ACCESS_KEYS, NODE_KEYS, WAY_KEYS, node_access, way_passage
from spanplan.core.inputs.maps.classes import RoadClasses
from spanplan.core.inputs.maps.lines import UNNAMED, Lines, assemble, check_size
from spanplan.core.inputs.maps.road_map import Access, RoadMap, Way
from spanplan.core.inputs.maps.tags import OSM_CREDIT, is_set

_PER_DEGREE = 10_000_000  # osmium's whole-number coordinates
_UNDEFINED = 2**31 - 1
_MEANINGS = WAY_KEYS | {name: name for name in ("name", "ref", "bridge", "tunnel", "barrier")}


def read_osm(
    path: Path, form: str, open_xml: Callable[[], IO[bytes]] | None, classes: RoadClasses, most_segments: int
) -> RoadMap:
    """The roads of the chosen `classes` in the file at `path`. Over `most_segments` are refused.

    `form` is osmium's name for the format. For XML, `open_xml` opens the unpacked text, in which deleted ways are
    looked for. Roads meet only at shared nodes.
    """
    file = osmium.io.File(str(path.resolve()), form)
    try:
        deleted = _deleted_ways(open_xml) if open_xml else set()
        lines, way, points = _ways(file, deleted, classes, most_segments)
        barriers = _read_nodes(file, points)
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
    line = (way + np.cumsum(~located))[located]
    roads = assemble(lines, line, way[located], points[located, 0], degrees[located], OSM_CREDIT, most_segments)
    gaps = np.flatnonzero((way[:-1] == way[1:]) & (located[:-1] != located[1:]))
    ids = np.asarray(roads.node_ids)
    broken = np.isin(ids, points[np.append(gaps, gaps + 1), 0])
    on_roads = {node: barriers[int(ids[node])] for node in np.flatnonzero(np.isin(ids, list(barriers))).tolist()}
    if on_roads:
        lines.counts.keys.add("barrier")
    roads = replace(
        roads,
        broken_ends=tuple(np.flatnonzero(broken).tolist()),
        barriers=on_roads,
        warnings=roads.warnings + lines.counts.warnings(on_roads),
        account=lines.counts.account("osm_pbf" if form == "pbf" else "osm_xml", _MEANINGS),
    )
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


def _ways(file: Any, deleted: set[int], classes: RoadClasses, most_segments: int) -> tuple[Lines, Ints, Ints]:
    """With each point's way, and its node id, x and y."""
    lines = Lines()
    points, counts = array("q"), []
    seen: dict[int, int] = {}  # each way's version
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
        number, version = way.id, way.version
        highway, is_driven = classes.judge(way.tags["highway"], is_from_osm=True)
        if not (is_driven and highway):
            if number not in deleted and not way.deleted:
                lines.counts.classes[highway] += 1
            continue
        if seen.get(number, version) != version:
            raise InvalidRequest(
                f"The file has two versions of way {number}: it holds history, or joins extracts of different dates. "
                "Export the map as it is on one date."
            )
        if number in deleted or way.deleted:
            continue
        if number in seen:
            lines.counts.repeats += 1
            continue
        seen[number] = version
        tags = _tags(way)
        tag, passage = tags.get, way_passage(tags)
        lines.counts.keys.update(tags)
        if is_set(tag("bridge", "")):
            lines.bridges[len(lines.ways)] = UNNAMED
        is_tunnel = is_set(tag("tunnel", ""))
        lines.ways.append(Way(f"way/{number}", tag("name", ""), tag("ref", ""), highway, is_tunnel, passage.access))
        lines.passages.append(passage)
        before = len(points)
        for node in way.nodes:
            at = node.location
            points.extend((node.ref, at.x, at.y))
        counts.append((len(points) - before) // 3)
        check_size(len(points) // 3, most_segments)
    if not points:
        only = f", only these ways: {lines.counts.left_out()}" if lines.counts.classes else ""
        raise InvalidRequest(
            f"The file has no roads of the classes that are driven{only}. "
            "Export the roads with their highway tags, or name their classes in network.road_classes."
        )
    return lines, np.repeat(np.arange(len(counts)), counts), np.array(points).reshape(-1, 3)


def _tags(thing: Any) -> dict[str, str]:
    # Stopping at the count spares the exception that ends osmium's iterator, which costs more than the tags.
    tags = thing.tags
    return dict(islice(tags, len(tags)))


class _Barriers:
    """A handler of osmium's."""

    def __init__(self) -> None:
        self.found: dict[int, Access] = {}

    def node(self, node: Any) -> None:
        access = node_access({key: value for key, value in _tags(node).items() if key in NODE_KEYS})
        if access != Access.OPEN:
            self.found[node.id] = access


def _read_nodes(file: Any, points: Ints) -> dict[int, Access]:
    """Fills in the positions that the ways do not hold themselves, and returns the barriers by their nodes' ids.

    The nodes may come in any order.
    """
    wanted = np.flatnonzero(points[:, 1] == _UNDEFINED)
    ids, which = np.unique(points[wanted, 0], return_inverse=True)
    found = np.full((len(ids), 2), _UNDEFINED)
    index, barriers = osmium.index.create_map("flex_mem"), _Barriers()
    handler = osmium.NodeLocationsForWays(index)
    handler.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, handler, osmium.filter.KeyFilter("barrier", *ACCESS_KEYS), barriers)
    if len(ids) and ids[0] < 0:  # osmium's index holds no negative ids, which editors give to new nodes
        rows = {number: row for row, number in enumerate(ids.tolist())}
        for node in osmium.FileProcessor(file, osmium.osm.NODE):
            if node.id in rows:
                found[rows[node.id]] = node.location.x, node.location.y
    else:
        # The index is sorted when its handler meets a way.
        osmium.apply(osmium.io.FileBuffer(b"w1\n", "opl"), handler)
        positions = array("q")
        for number in ids.tolist():
            try:
                at = index.get(number)
                positions.extend((at.x, at.y))
            except KeyError:
                positions.extend((_UNDEFINED, _UNDEFINED))
        found = np.array(positions).reshape(-1, 2)
    points[wanted, 1:] = found[which]
    return barriers.found
