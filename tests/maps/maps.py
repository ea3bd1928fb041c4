"""Synthetic maps. A way is (id, node ids, tags), and a node's position is in hundredths of a degree from ORIGIN."""

import json
from xml.sax.saxutils import quoteattr

import networkx
import numpy as np

from spanplan.core.maps.geometry import lengths
from spanplan.core.maps.road_map import NO_BRIDGE, RoadMap, Way

ORIGIN = (-76.0, 40.0)


def at(east, north):
    return [round(ORIGIN[0] + east / 100, 7), round(ORIGIN[1] + north / 100, 7)]


def osm_xml(nodes, ways, head="", ways_first=False):
    points = ['<node id="{}" lon="{}" lat="{}"/>'.format(number, *at(*xy)) for number, xy in nodes.items()]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in ({"highway": "primary"} | tags).items())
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


def geojson(nodes, ways):
    return collection(
        [feature([nodes[ref] for ref in refs], {"highway": "primary"} | tags, id=number) for number, refs, tags in ways]
    )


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
