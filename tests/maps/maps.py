"""Synthetic maps. A way is (id, node ids, tags), and a node's position is in hundredths of a degree from ORIGIN."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import networkx
import numpy as np
import osmium

from spanplan.core.common.context import Context
from spanplan.core.inputs.maps.geometry import lengths
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap, Way
from spanplan.core.jobs import parse_job, run_job

ORIGIN = (-76.0, 40.0)


def at(east, north):
    return [round(ORIGIN[0] + east / 100, 7), round(ORIGIN[1] + north / 100, 7)]


def xml_tags(tags):
    return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())


def osm_xml(nodes, ways, head="", ways_first=False, node_tags=None):
    node_tags = node_tags or {}
    points = [
        '<node id="{}" lon="{}" lat="{}">{}</node>'.format(number, *at(*xy), xml_tags(node_tags.get(number, {})))
        for number, xy in nodes.items()
    ]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + xml_tags({"highway": "primary"} | tags)
        + "</way>"
        for number, refs, tags in ways
    ]
    body = "\n".join(lines + points[::-1] if ways_first else points + lines)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">{head}\n{body}\n</osm>\n'


def feature(points, properties=None, **members):
    geometry = {"type": "LineString", "coordinates": [at(*xy) for xy in points]}
    return {"type": "Feature", "properties": properties, "geometry": geometry} | members


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def point(xy, properties):
    return feature([], properties, geometry={"type": "Point", "coordinates": at(*xy)})


def geojson(nodes, ways, node_tags=None):
    lines = [feature([nodes[n] for n in refs], {"highway": "primary"} | tags, id=number) for number, refs, tags in ways]
    return collection(lines + [point(nodes[number], tags) for number, tags in (node_tags or {}).items()])


def osm_pbf(nodes, ways, node_tags=None):
    with TemporaryDirectory() as folder:
        with osmium.SimpleWriter(f"{folder}/map.pbf") as writer:
            osmium.apply(osmium.io.FileBuffer(osm_xml(nodes, ways, node_tags=node_tags).encode(), "osm"), writer)
        return Path(folder, "map.pbf").read_bytes()


def run_on(folder, content, *trips, road_classes=None, **fields):
    """A `network` job in which every bridge fails with a probability of 0.1."""
    (folder / "map").write_bytes(content.encode() if isinstance(content, str) else content)
    data = {
        "network": {"roads": {"path": "map"}, "road_classes": road_classes},
        "trips": [{"source": at(*source), "destination": at(*destination)} for source, destination in trips],
        "default_bridge": {"interventions": [{"id": "none", "cost": 0, "pf": 0.1}]},
        "budget": 0,
    }
    return run_job(parse_job({"kind": "network", "input": data | fields}), Context(folder=folder))


def row(name, xy, **columns):
    """Of an inventory."""
    return {"id": name, "deck": 5, "area": 9} | dict(zip(("longitude", "latitude"), at(*xy), strict=True)) | columns


def road_map(positions, segments, **fields):
    """From (start, end, one_way, bridge) for each segment."""
    start, end, one_way, bridge = np.array(segments).T
    lon, lat = np.array([at(*xy) for xy in positions]).T
    ways, names = [Way("way/1", "", "", "primary", False)], [f"b{each}" for each in range(bridge.max() + 1)]
    return RoadMap(lon, lat, start, end, one_way == 1, 0 * start, bridge, ways, names, None, [], **fields)


def random_map(rng, nodes, segments, bridges, one_way):
    """Bridges may branch, touch each other, or lie in several places."""
    ends = [rng.choice(nodes, 2, replace=False) for _ in range(segments)]
    on = [*range(bridges), *rng.choice([*range(bridges), *[NO_BRIDGE] * 2 * bridges], segments - bridges)]
    used, ends = np.unique(ends, return_inverse=True)
    rows = np.column_stack([ends.reshape(-1, 2), rng.random(segments) < one_way, on])
    return road_map(rng.random((len(used), 2)), rows)


def driven(roads, closed=()):
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from(range(len(roads.longitude)))
    for start, end, one_way, bridge, metres in zip(
        roads.start, roads.end, roads.one_way, roads.bridge, lengths(roads), strict=True
    ):
        if bridge not in closed:
            graph.add_weighted_edges_from([(start, end, metres), (end, start, metres)][: 2 - one_way])
    return graph
