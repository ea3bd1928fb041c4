"""The roads of a GeoJSON file."""

import json
import re
from array import array
from collections import Counter
from dataclasses import replace
from sys import intern
from typing import Any

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.errors import InvalidRequest
from spanplan.core.maps.junctions import join_loose_ends, overpass_warnings
from spanplan.core.maps.lines import Lines, assemble, check_size
from spanplan.core.maps.properties import bridge_names, direction_of, is_other_class, is_yes, tags_of, text
from spanplan.core.maps.road_map import RoadMap, Way
from spanplan.core.maps.tags import OSM_CREDIT

_PER_DEGREE = 10_000_000  # vertices are the same to a centimetre, as in OpenStreetMap
_GEOGRAPHIC = re.compile(r"CRS:?8[34]|WGS.?84$|\b(4\d\d\d|6318|7844)\b", re.IGNORECASE)
_BETWEEN_TEXTS = re.compile(r"[\s\x1e\x1a\x00]*")
_REPROJECT = "Export the map in WGS 84 (EPSG:4326), as with ogr2ogr -t_srs EPSG:4326."


def read_geojson(content: str, most_segments: int) -> RoadMap:
    features = _Features(most_segments)
    top = features.parse(content)
    lines, points = features.lines, np.array(features.points).reshape(-1, 2)
    line = np.repeat(np.arange(len(features.counts)), features.counts)
    way = np.array(features.way, dtype=np.int64)[line]
    classed = np.array([bool(each.highway) for each in lines.ways], dtype=bool)
    if features.is_from_osm and classed.any() and not classed.all():  # such as a bus route, drawn over the bridges
        features.skipped["with no highway tag"] = int((~classed).sum())
        line, way, points = line[classed[way]], way[classed[way]], points[classed[way]]
    skipped = ", ".join(f"{count} {what}" for what, count in features.skipped.most_common(8))
    if not len(points):
        raise InvalidRequest(
            f"The file has no roads{f', only these features: {skipped}' if skipped else ''}. Give a GeoJSON "
            "FeatureCollection of LineString or MultiLineString features."
        )
    _check_degrees(points, top.get("crs"))
    if skipped:
        lines.warnings.append(f"These features of the map are not roads, and are left out: {skipped}.")
    names = bridge_names(set(features.marks.values()))
    lines.bridges = {way: names[mark] for way, mark in features.marks.items() if mark in names} | lines.bridges
    whole = np.rint(points * _PER_DEGREE).astype(np.int64)
    key = whole[:, 0] * 2**31 + whole[:, 1]
    credit = next(filter(None, (text(top.get(name)) for name in ("attribution", "copyright", "credit"))), None)
    credit = OSM_CREDIT if features.is_from_osm else credit
    roads = assemble(lines, line, way, key, points, credit, most_segments)
    roads = replace(roads, node_ids=None)
    if features.is_from_osm:
        return roads
    roads.warnings.extend(overpass_warnings(roads))
    return join_loose_ends(roads)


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

    def __init__(self, most_segments: int) -> None:
        self.most_segments = most_segments
        self.lines = Lines()
        self.points = array("d")
        self.counts: list[int] = []
        """Of each line's points. A way may have several lines."""
        self.way: list[int] = []
        self.marks: dict[int, str] = {}
        """The ways' values of `bridge`."""
        self.skipped: Counter[str] = Counter()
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
            raise InvalidRequest(
                f"This is not whole GeoJSON: it is cut short or damaged ({error}). Export it again."
            ) from None
        if not isinstance(top, dict):
            return {}
        if top.get("type") in ("LineString", "MultiLineString", "GeometryCollection"):
            self._take({"type": "Feature", "geometry": top})
        return top

    def _take(self, feature: dict[str, Any]) -> dict[str, Any] | None:
        if "geometry" not in feature or not (feature.get("type") == "Feature" or "properties" in feature):
            return feature
        self.number += 1
        tags = tags_of(feature.get("properties"))
        own_id = tags.get("osm_id") or text(feature.get("id")) or tags.get("id", "")
        highway = intern((tags.get("highway") or tags.get("fclass", "")).lower())
        is_from_osm = "osm_id" in tags or own_id.startswith(("way/", "relation/"))
        if is_other_class(highway):
            self.skipped[f"with highway={highway}"] += 1
        elif not highway and "other_thing" in tags:
            self.skipped["railway, waterway or the like"] += 1
        elif self._add_lines(feature["geometry"]):
            self.is_from_osm |= is_from_osm
            self._add_way(own_id, highway, tags)
        return {"crs": feature["crs"]} if "crs" in feature else None

    def _add_lines(self, geometry: Any) -> bool:
        kind = text(geometry.get("type")) if isinstance(geometry, dict) else ""
        if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
            return sum(map(self._add_lines, geometry["geometries"])) > 0
        if kind not in ("LineString", "MultiLineString") or not geometry.get("coordinates"):
            self.skipped[kind if kind and "LineString" not in kind else "without a geometry"] += 1
            return False
        try:
            for line in [geometry["coordinates"]] if kind == "LineString" else geometry["coordinates"]:
                for longitude, latitude, *_ in line:
                    self.points.extend((longitude, latitude))
                self.counts.append(len(line))
                self.way.append(len(self.lines.ways))
        except (TypeError, ValueError, OverflowError):
            raise InvalidRequest(
                f"Feature {self.number}: the coordinates of a {kind} are not as GeoJSON has them. Give each point as "
                "two numbers, [longitude, latitude]."
            ) from None
        check_size(len(self.points) // 2, self.most_segments)
        return True

    def _add_way(self, own_id: str, highway: str, tags: dict[str, str]) -> None:
        index, direction = len(self.lines.ways), direction_of(tags, highway)
        if direction is None:
            raise InvalidRequest(f"Feature {self.number}: oneway is '{tags['oneway']}'. Give yes, no or -1.")
        if tags.get("bridge_id", "0") != "0":
            self.lines.bridges[index] = tags["bridge_id"]
        elif "bridge" in tags:
            self.marks[index] = tags["bridge"]
        way_id = f"way/{own_id.removeprefix('way/') or self.number}"
        if way_id in self.ids:  # or two bridges far apart would be one
            way_id += f"#{self.number}"
        self.ids.add(way_id)
        name, ref = tags.get("name") or tags.get("other_name", ""), tags.get("ref") or tags.get("other_ref", "")
        self.lines.ways.append(Way(way_id, name, ref, highway, is_yes(tags.get("tunnel", ""))))
        self.lines.directions.append(direction)
