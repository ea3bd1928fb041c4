"""The roads of a GeoJSON file."""

import json
import re
from array import array
from dataclasses import replace
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.maps.access import WayAccess, node_access, way_passage
from spanplan.core.inputs.maps.classes import RoadClasses
from spanplan.core.inputs.maps.junctions import JOINED_WITHIN, join_loose_ends, nodes_at, overpass_warnings
from spanplan.core.inputs.maps.lines import Lines, assemble, check_size, id_order
from spanplan.core.inputs.maps.properties import bridge_names, is_yes, meanings, tags_of, text
from spanplan.core.inputs.maps.road_map import Access, RoadMap, Way
from spanplan.core.inputs.maps.tags import BOTH_WAYS, MERGED, OSM_CREDIT

_PER_DEGREE = 10_000_000  # vertices are the same to a centimetre, as in OpenStreetMap
_SAME_VERTEX = 0.02  # m
_GEOGRAPHIC = re.compile(r"CRS:?8[34]|WGS.?84$|\b(4\d\d\d|6318|7844)\b", re.IGNORECASE)
_BETWEEN_TEXTS = re.compile(r"[\s\x1e\x1a\x00]*")
_REPROJECT = "Export the map in WGS 84 (EPSG:4326), as with ogr2ogr -t_srs EPSG:4326."


def read_geojson(content: str, classes: RoadClasses, most_segments: int) -> RoadMap:
    """The roads of the chosen `classes` in the GeoJSON text `content`. Over `most_segments` are refused.

    Lines meet at shared vertices. Unless they have OpenStreetMap ids, a loose end within 1 m of a line is joined to it.
    """
    features = _Features(classes, most_segments)
    top = features.parse(content)
    lines, points = features.lines, np.array(features.points).reshape(-1, 2)
    line = np.repeat(np.arange(len(features.line_sizes)), features.line_sizes)
    way = np.array(features.way, dtype=np.int64)[line]
    classed = np.array([bool(each.highway) for each in lines.ways], dtype=bool)
    if features.is_from_osm and classed.any() and not classed.all():  # such as a bus route, drawn over the bridges
        line, way, points = line[classed[way]], way[classed[way]], points[classed[way]]
        lines.left_out = dict.fromkeys(np.flatnonzero(~classed).tolist(), "with no highway tag")
    if not len(points):
        lines.counts.not_roads.update("Point" for _ in features.barriers)
        left_out = lines.counts.left_out()
        raise InvalidRequest(
            f"The file has no roads{f', only these features: {left_out}' if left_out else ''}. Give a GeoJSON "
            "FeatureCollection of LineString or MultiLineString features, of classes in network.road_classes."
        )
    _check_degrees(points, top.get("crs"))
    names = bridge_names(set(features.marks.values()))
    lines.bridges = {way: names[mark] for way, mark in features.marks.items() if mark in names} | lines.bridges
    whole = np.rint(points * _PER_DEGREE).astype(np.int64)
    key = whole[:, 0] * 2**31 + whole[:, 1]
    credit = next(filter(None, (text(top.get(name)) for name in ("attribution", "copyright", "credit"))), None)
    credit = OSM_CREDIT if features.is_from_osm else credit
    roads = replace(assemble(lines, line, way, key, points, credit, most_segments), node_ids=None)
    if not features.is_from_osm:
        roads.warnings.extend(overpass_warnings(roads))
        roads = join_loose_ends(roads)
    if merged := sum(len(lines.sources.get(way, ())) > 1 for way in lines.bridges):
        roads.warnings.append(
            f"The map is a simplified graph, and {merged:,} of its edges have a bridge between two junctions. "
            "Each counts as one bridge from end to end, though it may hold several, which would understate the chance "
            "of being cut off. Export it with simplify=False, or give an inventory."
        )
    roads = _with_barriers(roads, features)
    account = lines.counts.account("geojson", meanings(lines.counts.keys))
    return replace(roads, warnings=lines.counts.warnings(roads.barriers) + roads.warnings, account=account)


def _with_barriers(roads: RoadMap, features: "_Features") -> RoadMap:
    """In OpenStreetMap a barrier is a vertex of its road, and one that is only near stands on another way."""
    if not features.barriers:
        return roads
    positions = np.array([position for position, _ in features.barriers])
    roads, which, nodes = nodes_at(roads, positions, _SAME_VERTEX if features.is_from_osm else JOINED_WITHIN)
    barriers: dict[int, Access] = {}
    for index, node in zip(which.tolist(), nodes.tolist(), strict=True):
        barriers[node] = max(features.barriers[index][1], barriers.get(node, Access.OPEN))
    if missed := len(positions) - len(set(which.tolist())):
        features.lines.counts.not_roads["barrier on no road"] += missed
    return replace(roads, barriers=barriers)


def _check_degrees(points: Floats, crs: Any) -> None:
    properties = crs.get("properties") if isinstance(crs, dict) else None
    name = text(properties.get("name") or properties.get("code")) if isinstance(properties, dict) else text(crs)
    if not np.isfinite(points).all():
        raise InvalidRequest("Some coordinates are not finite numbers. Export the map again.")
    outside = (np.abs(points) > (180, 90)).any(axis=1)
    example = "[{:.10g}, {:.10g}]".format(*points[outside.argmax()])
    if outside.any() and (np.abs(points) <= (90, 180)).all():
        raise InvalidRequest(
            f"The map has longitude and latitude swapped: in {example} the latitude is beyond 90. GeoJSON puts the "
            "longitude first. Export it again in that order."
        )
    if outside.any():
        raise InvalidRequest(
            f"The map has projected coordinates{f' ({name})' if name else ''}, such as {example}, and not longitude "
            f"and latitude in degrees. {_REPROJECT}"
        )
    if name and not _GEOGRAPHIC.search(name):
        raise InvalidRequest(f"The map's crs is {name}, which is projected or not known here. {_REPROJECT}")


class _Features:
    """Takes each feature as the parser finishes it, so that a large file's objects are never all in memory."""

    def __init__(self, classes: RoadClasses, most_segments: int) -> None:
        self.classes, self.most_segments = classes, most_segments
        self.lines = Lines()
        self.points = array("d")
        self.line_sizes: list[int] = []
        """Of each line's points. A way may have several lines."""
        self.way: list[int] = []
        self.marks: dict[int, str] = {}
        """The ways' values of `bridge`."""
        self.barriers: list[tuple[tuple[float, float], Access]] = []
        self.edges: set[tuple[Any, ...]] = set()
        self.is_from_osm = False
        self.number = 0
        self.ids: set[str] = set()

    def parse(self, content: str) -> dict[str, Any]:
        """The outermost object. There may be many, one to a line."""
        decoder, at, top = json.JSONDecoder(object_hook=self._take), 0, None
        try:
            while (gap := _BETWEEN_TEXTS.match(content, at)) and gap.end() < len(content):
                top, at = decoder.raw_decode(content, gap.end())
        except InvalidRequest:
            raise
        except (ValueError, RecursionError) as error:
            message = f"This is not whole GeoJSON: it is cut short or damaged ({error}). Export it again."
            raise InvalidRequest(message) from None
        if not isinstance(top, dict):
            return {}
        if top.get("type") in ("LineString", "MultiLineString", "GeometryCollection"):
            self._take({"type": "Feature", "geometry": top})
        return top

    def _take(self, feature: dict[str, Any]) -> dict[str, Any] | None:
        if "geometry" not in feature or not (feature.get("type") == "Feature" or "properties" in feature):
            return feature
        self.number += 1
        geometry, counts = feature["geometry"], self.lines.counts
        tags = tags_of(feature.get("properties"), counts.keys)
        own_id = tags.get("osm_id") or text(feature.get("id")) or tags.get("id", "")
        is_from_osm = "osm_id" in tags or own_id.startswith(("way/", "relation/"))
        if isinstance(geometry, dict) and geometry.get("type") == "Point":
            self._add_point(geometry.get("coordinates"), node_access(tags))
        elif "highway" not in tags and ("other_thing" in tags or is_yes(tags.get("barrier", ""))):
            counts.not_roads["railway, waterway or the like"] += 1
        else:
            highway, is_driven = self.classes.judge(tags.get("highway", ""), is_from_osm)
            passage = way_passage(tags)
            if not is_driven:
                counts.classes[highway] += 1
            elif self._repeats(geometry, tags, passage):
                counts.repeats += 1
            elif self._add_lines(geometry):
                self.is_from_osm |= is_from_osm
                self._add_way(own_id, highway, tags, passage)
        return {"crs": feature["crs"]} if "crs" in feature else None

    def _add_point(self, coordinates: Any, access: Access) -> None:
        if access == Access.OPEN:
            self.lines.counts.not_roads["Point"] += 1
            return
        try:
            longitude, latitude = array("d", coordinates[:2])
        except (TypeError, ValueError, KeyError, OverflowError):
            raise self._bad_coordinates("Point") from None
        if not (abs(longitude) <= 180 and abs(latitude) <= 90):
            raise InvalidRequest(f"Feature {self.number}: the barrier's position is not in degrees. {_REPROJECT}")
        self.barriers.append(((longitude, latitude), access))

    def _repeats(self, geometry: Any, tags: dict[str, str], passage: WayAccess) -> bool:
        """A graph lists a two-way road once for each direction. The second would be a way round a bridge that an
        inventory puts on the first."""
        is_edge = "osm_id" in tags or ("u" in tags and "v" in tags)
        if not is_edge or passage.direction != BOTH_WAYS or not isinstance(geometry, dict):
            return False
        try:
            points = [(longitude, latitude) for longitude, latitude, *_ in geometry["coordinates"]]
            course = hash(tuple(min(points, points[::-1])))
        except (TypeError, ValueError, KeyError):  # not a single line
            return False
        edge = (course, passage, *map(tags.get, ("osm_id", "bridge", "bridge_id")))
        is_repeat = edge in self.edges
        self.edges.add(edge)
        return is_repeat

    def _bad_coordinates(self, kind: str) -> InvalidRequest:
        return InvalidRequest(
            f"Feature {self.number}: the coordinates of a {kind} are not as GeoJSON has them. Give each point as "
            "two numbers, [longitude, latitude]."
        )

    def _add_lines(self, geometry: Any) -> bool:
        kind = text(geometry.get("type")) if isinstance(geometry, dict) else ""
        if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
            return sum(map(self._add_lines, geometry["geometries"])) > 0
        if kind not in ("LineString", "MultiLineString") or not geometry.get("coordinates"):
            self.lines.counts.not_roads[kind if kind and "LineString" not in kind else "without a geometry"] += 1
            return False
        try:
            for line in [geometry["coordinates"]] if kind == "LineString" else geometry["coordinates"]:
                for longitude, latitude, *_ in line:
                    self.points.extend((longitude, latitude))
                self.line_sizes.append(len(line))
                self.way.append(len(self.lines.ways))
        except (TypeError, ValueError, OverflowError):
            raise self._bad_coordinates(kind) from None
        check_size(len(self.points) // 2, self.most_segments)
        return True

    def _add_way(self, own_id: str, highway: str, tags: dict[str, str], passage: WayAccess) -> None:
        index = len(self.lines.ways)
        sources = frozenset(tags["osm_id"].split(MERGED) if "osm_id" in tags else ())
        if len(sources) > 1:
            own_id = min(sources, key=id_order)
        if len(sources) > 1 or ("u" in tags and "v" in tags):
            self.lines.sources[index] = sources
        if tags.get("bridge_id", "0") != "0":
            self.lines.bridges[index] = tags["bridge_id"]
        elif "bridge" in tags:
            self.marks[index] = tags["bridge"]
        way_id = f"way/{own_id.removeprefix('way/') or self.number}"
        if way_id in self.ids:  # or two bridges far apart would be one
            way_id += f"#{self.number}"
        self.ids.add(way_id)
        name = tags.get("name") or tags.get("other_name", "")
        ref = tags.get("ref") or tags.get("other_ref", "")
        self.lines.ways.append(Way(way_id, name, ref, highway, is_yes(tags.get("tunnel", "")), passage.access))
        self.lines.passages.append(passage)
