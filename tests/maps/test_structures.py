"""Which bridge ways are one bridge."""

import pytest

from spanplan.core.inputs.maps.reading import read_map
from tests.maps.maps import collection, feature, geojson, osm_xml, row, run_on

NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (0, 0.2), 5: (1, -1), 6: (0.9, 0.01)}
SIDE_ROAD = (9, [2, 5], {})
TRIP = (-1, 0), (7, 0)


def deck(number, nodes, **tags):
    return number, nodes, {"bridge": "yes"} | tags


@pytest.mark.parametrize("write", [osm_xml, geojson])
@pytest.mark.parametrize(
    ("ways", "count"),
    [
        ([deck(1, [1, 2], name="A"), deck(2, [2, 3], name="B")], 1),
        ([deck(1, [1, 2]), deck(2, [2, 3]), deck(3, [4, 2], highway="primary_link")], 1),
        ([deck(1, [1, 2, 3]), deck(2, [4, 2]), SIDE_ROAD], 1),
        ([deck(1, [1, 2], name="A"), deck(2, [2, 3], name="A"), SIDE_ROAD], 1),
        ([deck(1, [1, 2], oneway="yes"), deck(2, [2, 4], oneway="yes"), SIDE_ROAD], 1),
        ([deck(1, [1, 2]), deck(2, [2, 1]), SIDE_ROAD], 1),
        ([deck(1, [1, 2]), deck(2, [6, 2], highway="primary_link"), SIDE_ROAD], 1),
        ([deck(1, [1, 2], name="A"), deck(2, [2, 3], name="B"), SIDE_ROAD], 2),
        ([deck(1, [1, 2]), deck(2, [4, 2]), SIDE_ROAD], 2),
    ],
    ids=["end to end", "ramp", "mid-deck", "carries on", "carriageways", "twice", "slip road", "two roads", "fork"],
)
def test_ways_that_touch(tmp_path, write, ways, count):
    (tmp_path / "map").write_text(write(NODES, ways))
    assert len(read_map(tmp_path / "map").bridges) == count


def graph(*edges):
    """As OSMnx exports it, with each edge in both directions."""
    lines = []
    for ids, points, bridge in [(1, [(-1, 0), (0, 0)], None), (2, [(6, 0), (7, 0)], None), *edges]:
        for course in (points, points[::-1]):
            ends = {"u": hash(course[0]), "v": hash(course[-1])}
            tags = {"osmid": ids, "highway": "secondary", "name": "Mill Road", "oneway": False, "bridge": bridge}
            lines.append(feature(course, ends | tags))
            ids = ids[::-1] if isinstance(ids, list) else ids
    return collection(lines)


NORTH, SOUTH = [(0, 0), (2, 1), (3, 1), (4, 1), (6, 0)], [(0, 0), (2, -1), (4, -1), (6, 0)]
FIRST, SECOND = [(0, 0), (3, 0)], [(3, 0), (6, 0)]


@pytest.mark.parametrize(
    ("edges", "bridges", "pf"),
    [
        ([([12, 11, 13], NORTH, "yes"), ([21, 22], SOUTH, ["no", "viaduct"])], ["way/11", "way/21"], 0.01),
        ([([11, 12], FIRST, "yes"), ([12, 13], SECOND, "yes")], ["way/11", "way/12"], 0.19),
        ([(12, FIRST, "yes"), ([12, 13], SECOND, "yes")], ["way/12"], 0.1),
        ([(11, FIRST, "yes"), (12, SECOND, "yes")], ["way/11"], 0.1),
    ],
    ids=["side by side", "one after another", "a junction on the deck", "not simplified"],
)
def test_simplified_edges(tmp_path, edges, bridges, pf):
    found = run_on(tmp_path, graph(*edges), TRIP)
    assert [each.id for each in found.roads.bridges] == bridges
    is_simplified = any(isinstance(ids, list) for ids, *_ in edges)
    assert any("simplified" in warning for warning in found.warnings) == is_simplified
    assert found.baseline.pf == pytest.approx(pf)


@pytest.mark.parametrize(
    ("south", "sites", "pf"),
    [
        ("yes", [(3, 1), (3, -1)], 0.01),
        ("yes", [(3, 1)], 0.01),
        ("yes", [(2.5, 1), (3.5, 1), (3, -1)], 0.19 * 0.1),
        (None, [(3, 1), (3, -1)], 0.01),
    ],
    ids=["a row each", "one row", "two rows on an edge", "an edge with no tag"],
)
def test_an_inventory_on_simplified_edges(tmp_path, south, sites, pf):
    inventory = [row(f"B{number}", site, carries="Mill Road") for number, site in enumerate(sites)]
    found = run_on(tmp_path, graph(([11, 12], NORTH, "yes"), ([21, 22], SOUTH, south)), TRIP, inventory=inventory)
    assert found.baseline.pf == pytest.approx(pf)
