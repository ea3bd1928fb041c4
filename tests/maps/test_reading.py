"""Map files, as they are really saved."""

import bz2
import gzip
import json

import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.inputs.maps.geometry import components
from spanplan.core.inputs.maps.reading import read_map
from tests.maps.maps import at, collection, feature, geojson, osm_pbf, osm_xml

NODES = {number: (number, number % 2) for number in range(1, 9)}
WAYS = [
    (5, [1, 2], {"name": "Côte Road", "bridge": "no"}),
    (100, [2, 3], {"bridge": "yes", "oneway": "yes"}),
    (20, [3, 4], {"bridge": "viaduct"}),
    (6, [4, 5, 6], {"oneway": "-1"}),
    (7, [6, 7], {"bridge": "yes", "highway": "motorway"}),
    (8, [7, 8], {"highway": "service"}),
]
EXPECTED = {
    (1, 2, False, None),
    (2, 3, True, "way/20"),
    (3, 4, False, "way/20"),
    (6, 5, True, None),
    (5, 4, True, None),
    (6, 7, True, "way/7"),
}
XML, GEOJSON = osm_xml(NODES, WAYS), geojson(NODES, WAYS)


@pytest.fixture
def read(tmp_path):
    def read(content, **limits):
        (tmp_path / "upload").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_map(tmp_path / "upload", Limits(**limits))

    return read


def segments(roads):
    east = ((roads.longitude + 76) * 100).round().astype(int)
    names = [roads.bridges[each] if each >= 0 else None for each in roads.bridge]
    return set(zip(east[roads.start], east[roads.end], roads.one_way, names, strict=True))


def pieces(roads):
    return len(set(components(len(roads.longitude), roads.start, roads.end)))


FORMS = {
    "pbf": osm_pbf(NODES, WAYS),
    "xml": XML,
    "xml with a mark": "\ufeff" + XML,
    "xml.gz": gzip.compress(XML.encode()),
    "xml.bz2": bz2.compress(XML.encode()),
    "unsorted": osm_xml(NODES, WAYS[::-1] + WAYS[:2], ways_first=True),
    "negative ids": osm_xml({-n: xy for n, xy in NODES.items()}, [(w, [-n for n in ns], t) for w, ns, t in WAYS]),
    "deleted way": osm_xml(NODES, [*WAYS, (9, [1, 7], {})]).replace('way id="9"', "way id='9' action='delete'"),
    "geojson": GEOJSON,
    "geojson with a mark": "\ufeff" + GEOJSON,
    "utf-16": GEOJSON.encode("utf-16"),
    "cp1252": json.dumps(json.loads(GEOJSON), ensure_ascii=False).encode("cp1252"),
    "geojson.gz": gzip.compress(GEOJSON.encode()),
    "capitals": GEOJSON.replace("bridge", "BRIDGE").replace("oneway", "OneWay").replace("yes", "Yes"),
    "flags": GEOJSON.replace('"yes"', "true").replace('"no"', "0").replace('"-1"', "-1.0"),
    "a feature a line": "\n".join(map(json.dumps, json.loads(GEOJSON)["features"])),
    "crs": collection(json.loads(GEOJSON)["features"], crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_roads(read, form):
    roads = read(FORMS[form])
    assert segments(roads) == EXPECTED
    assert {way.name for way in roads.ways} == {"Côte Road", ""}
    assert pieces(roads) == 1


@pytest.mark.parametrize(
    ("tags", "one_way"),
    [
        ({"oneway": "true"}, True),
        ({"oneway": "1"}, True),
        ({"junction": "roundabout"}, True),
        ({"highway": "motorway", "oneway": "no"}, False),
        ({"highway": "motorway_link"}, False),
        ({"highway": "living_street"}, False),
    ],
)
def test_one_way(read, tags, one_way):
    for write in (osm_xml, geojson):
        assert segments(read(write(NODES, [(1, [1, 2], tags)]))) == {(1, 2, one_way, None)}


def test_osm_roads_meet_only_at_shared_nodes(read):
    assert pieces(read(osm_xml(NODES | {9: NODES[2]}, [(1, [1, 2], {}), (2, [9, 3], {})]))) == 2


def test_a_way_is_broken_off_at_a_missing_node(read):
    roads = read(osm_xml(NODES, [(1, [1, 2, 99, 3, 4], {})]))
    assert segments(roads) == {(1, 2, False, None), (3, 4, False, None)}
    assert roads.node_ids[list(roads.broken_ends)].tolist() == [2, 3]
    assert "nodes that the file lacks" in roads.warnings[0]


@pytest.mark.parametrize(
    ("properties", "bridges"),
    [
        ([{"bridge": "B1"}, {"bridge": "B2"}, {"bridge": "B1"}], ["B1", "B2"]),
        ([{"bridge": 1}, {"bridge": 2}, {"bridge": 0}], ["1", "2"]),
        ([{"bridge": 0}, {"bridge": 1}, {"bridge": 1}], ["way/2"]),
        ([{"bridge": "T"}, {"bridge": "F"}, {"bridge": "T"}], ["way/1", "way/3"]),
        ([{"bridge": None}, {"bridge": "yes", "bridge_id": "007"}, {"bridge": ""}], ["007"]),
        ([{}, {"osm_id": "44", "other_tags": '"layer"=>"1","bridge"=>"yes"'}, None], ["way/44"]),
        ([{"id": 4, "bridge": True}, {}, {"id": 4, "bridge": True}], ["way/4", "way/4#3"]),
    ],
)
def test_the_ids_of_bridges(read, properties, bridges):
    lines = [feature([(x, 0), (x + 1, 0)], each) for x, each in enumerate(properties)]
    assert read(collection(lines)).bridges == bridges


def test_geometries(read):
    parts = [[[*at(1, 0), 12.5], [*at(2, 0), 13]], [at(3, 0), at(4, 0)]]
    others = [{"type": "MultiLineString", "coordinates": parts}, None, {"type": "Point", "coordinates": at(0, 0)}]
    roads = read(collection([feature([], geometry=each) for each in others]))
    assert segments(roads) == {(1, 2, False, None), (3, 4, False, None)}
    assert "1 without a geometry, 1 Point" in roads.warnings[0]


def test_an_osm_export_keeps_its_credit_and_loses_its_bus_route(read):
    road = feature([(1, 0), (2, 0)], {"highway": "primary", "bridge": "yes"}, id="way/3")
    roads = read(collection([road, feature([(1, 0), (2, 0)], {"route": "bus"}, id="relation/4")]))
    assert segments(roads) == {(1, 2, False, "way/3")}
    assert "OpenStreetMap" in roads.credit


@pytest.mark.parametrize(
    ("end", "tags", "count", "words"),
    [
        ((1, 0.0005), {}, 1, "taken to join"),
        ((0.5, 0.0005), {}, 1, "taken to join"),
        ((0.5, 0.003), {}, 2, "not joined"),
        ((0.5, 0.0005), {"bridge": "yes"}, 2, "not joined"),
    ],
)
def test_an_end_that_all_but_touches_a_line(read, end, tags, count, words):
    roads = read(collection([feature([(0, 0), (1, 0)], tags), feature([(0.5, 1), end])]))
    assert pieces(roads) == count
    assert words in roads.warnings[-1]


def test_a_vertex_shared_at_an_overpass_is_warned_of(read):
    lines = [feature([(0, 1), (1, 1), (2, 1)], {"bridge": "yes"}), feature([(1, 0), (1, 1), (1, 2)])]
    assert "overpass" in read(collection(lines)).warnings[0]


def line(*points, **members):
    return collection([feature([], geometry={"type": "LineString", "coordinates": points})], **members)


FAULTS = [
    ("", "empty"),
    ("from,to\na,b\n", "not a road map"),
    (b"PK\x03\x04", "zip archive"),
    (XML[:-40], "cut short"),
    (GEOJSON[:-40], "cut short"),
    (gzip.compress(XML.encode())[:-20], "cut short"),
    (osm_xml(NODES, WAYS[-1:]), "no roads"),
    (osm_xml({}, WAYS), "not their nodes"),
    (XML.replace('lon="-75.99"', 'lon="431000"'), "projected"),
    (XML.replace('lat="40.0"', 'lat="-120"'), "swapped"),
    (XML.replace('way id="100"', 'way id="5" version="2"'), "two versions of way 5"),
    (collection([]), "no roads"),
    (line([431000, 4420000], [431100, 4420000]), "projected"),
    (line([1, 2], [3, 4], crs={"properties": {"name": "EPSG:26986"}}), "EPSG:26986"),
    (line([41.3, -96.0], [41.4, -96.0]), "swapped"),
    (line([1, "a"], [1, 2]), "Feature 1"),
    (line([1, 2], [1, 2]), "two different points"),
    (collection([feature([], {"barrier": "block"}, geometry={"type": "Point", "coordinates": "x"})]), "of a Point"),
]


@pytest.mark.parametrize(("content", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_a_bad_file_gets_its_cause(read, content, words):
    with pytest.raises(InvalidRequest, match=words):
        read(content)


def test_a_short_pbf_and_a_large_map(read):
    with pytest.raises(InvalidRequest, match="cut short"):
        read(FORMS["pbf"][:-9])
    for content in (XML, GEOJSON):
        with pytest.raises(InvalidRequest, match="'map_segments' limit of 5"):
            read(content, map_segments=5)
