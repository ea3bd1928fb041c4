"""Matching on small synthetic maps, drawn in metres, in which the right road is known by construction."""

from itertools import pairwise

import numpy as np
import pytest

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.inputs.maps.geometry import METRES_PER_DEGREE, lengths
from spanplan.core.inputs.maps.matching import match_inventory
from spanplan.core.inputs.maps.matching_overrides import read_overrides
from spanplan.core.inputs.maps.reading import read_map
from spanplan.core.inputs.maps.road_names import ALIKE, SAME, likeness, road_name
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.deterioration.request import StockInput
from tests.stock.inventories import NBI_ROW


def degrees(x, y):
    return -75 + x / METRES_PER_DEGREE / 0.5, 60 + y / METRES_PER_DEGREE


def road(first, points, bridges=(), **tags):
    """A way for each pair of points, numbered from `first`. Those in `bridges` are tagged."""
    tags = {"highway": "primary"} | tags
    return {
        at: (pair, tags | ({"bridge": "yes"} if at in bridges else {}))
        for at, pair in enumerate(pairwise(points), first)
    }


def row(id_, x, y, rating="deck", **columns):
    return (
        dict(zip(("longitude", "latitude"), map(float, degrees(x, y)), strict=True)) | {"id": id_, rating: 6} | columns
    )


@pytest.fixture
def match(tmp_path):
    def run(ways, rows, matches=None):
        nodes = {point: at for at, point in enumerate(dict.fromkeys(p for pair, _ in ways.values() for p in pair), 1)}
        text = ['<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(at, *degrees(*point)) for point, at in nodes.items()]
        for at, (pair, tags) in sorted(ways.items()):
            text += [f'<way id="{at}">', *(f'<nd ref="{nodes[point]}"/>' for point in pair)]
            text += [*(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()), "</way>"]
        (tmp_path / "map.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(text)}</osm>')
        context, before = Context(folder=tmp_path), read_map(tmp_path / "map.osm")
        stock = read_stock(StockInput.model_validate({"inventory": rows}), context)
        found = match_inventory(before, stock, read_overrides(matches, context))
        after = found.road_map
        assert np.bincount(after.way, lengths(after)) == pytest.approx(np.bincount(before.way, lengths(before)))
        for each in found.matches:
            own = after.way[after.bridge == after.bridges.index(each.id)] if each.id in after.bridges else []
            assert {after.ways[way].id for way in own} == set(each.ways)
        return found

    return run


def told(found):
    return {each.id: (each.status, sorted(int(way[4:]) for way in each.ways)) for each in found.matches}


EAST = [(-400, 0), (-25, 0), (25, 0), (400, 0)]
NORTH = [(0, -400), (0, 400)]
OVERPASS = road(1, EAST, [2], name="West Mill Road") | road(10, NORTH, highway="motorway", ref="I 95")
UNTAGGED = road(1, EAST, name="Mill Road") | road(10, NORTH, name="Oak Street")
SOUTH_SIDE, NORTH_SIDE = [(x, -10) for x, _ in EAST], [(x, 10) for x, _ in reversed(EAST)]


def divided(bridges=(2, 12)):
    tags = {"ref": "US 40", "oneway": "yes"}
    return road(1, SOUTH_SIDE, bridges, **tags) | road(11, NORTH_SIDE, bridges, **tags)


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("HARTMN AVE/FAU5084", "Hartman Avenue", SAME),
        ("ODONNELL ST", "O'Donnell Street Viaduct", SAME),
        ("78TH STREET", "North 78th Street", SAME),
        ("78TH STREET", "North 77th Street", 0),
        ("HWY QNCY ST", "Quincy Street", SAME),
        ("BRIDGE ST", "Bridge Street", SAME),
        ("IS 95 NB", "I 95;US 40", SAME),
        ("I-95", "I 895", 0),
        ("US 1", "MD 1", 0),
        ("SR 9", "DE 9", SAME),
        ("Rte. 9", "US 9", SAME),
        ("MILL RD", "Old Mill Lane", ALIKE),
        ("NORTH AVE", "East North Avenue", ALIKE),
        ("North Street", "South Street", 0),
        ("RUE DE L'EGLISE", "Rue de l'Église", SAME),
    ],
)
def test_names_are_compared_as_inventories_write_them(one, other, expected):
    assert likeness(road_name(one), road_name(other)) == expected


@pytest.mark.parametrize(
    "columns", [{"carries": "MILL RD", "crosses": "IS 95"}, {"name": "Mill Rd over I-95"}, {"road": "Mill Rd"}, {}]
)
def test_a_bridge_goes_on_the_road_above_though_the_one_beneath_is_nearer(match, columns):
    found = match(OVERPASS, [row("a", 0, 12, **columns)])
    assert told(found) == {"a": ("matched", [2])}
    assert found.road_map.bridges == ["a"]
    assert found.matches[0].distance_m == pytest.approx(12, abs=0.1)


def test_names_decide_where_the_map_tags_nothing_and_without_them_it_is_doubtful(match):
    assert told(match(UNTAGGED, [row("a", 0, 12, name="MILL RD over OAK ST")])) == {"a": ("matched", [2])}
    assert told(match(UNTAGGED, [row("a", 0, 12)]))["a"][0] == "doubtful"


@pytest.mark.parametrize(
    "name", ["CSX RR over Mill Road", "Pedestrian bridge", "Depot Lane over Mill Rd", "Depot Lane over yard"]
)
def test_what_carries_no_road_of_the_map_is_unmatched(match, name):
    found = match(UNTAGGED, [row("a", 200, 2, name=name)])
    assert told(found) == {"a": ("unmatched", [])}
    assert "Mill Road, 2 m away" in found.matches[0].reason


def test_item_42a_tells_a_railway_bridge(match, tmp_path):
    record = NBI_ROW | {"FACILITY_CARRIED_007": "MILL RD", "LAT_016": "60000000", "LONG_017": "075000000"}
    for service, status in (("1", "matched"), ("2", "unmatched")):
        (tmp_path / "nbi.txt").write_text(
            f"{','.join(record)},SERVICE_ON_042A\n{','.join(record.values())},{service}\n"
        )
        assert match(OVERPASS, {"path": "nbi.txt"}).matches[0].status == status


def test_twin_carriageways(match):
    both = [row("e", 0, 8, carries="US 40 EB"), row("w", 0, -8, carries="US40 WESTBOUND")]
    assert told(match(divided(), both)) == {"e": ("matched", [2]), "w": ("matched", [12])}
    assert told(match(divided(), both[:1])) == {"e": ("matched", [2])}
    assert told(match(divided(), [row("a", 0, 8, carries="US 40")])) == {"a": ("matched", [2, 12])}
    assert told(match(divided(), [row("s", 0, -8), row("n", 0, 8)])) == {"s": ("matched", [2]), "n": ("matched", [12])}
    assert told(match(divided(), [row("s", 0, 2), row("n", 0, 8)])) == {"s": ("doubtful", [2]), "n": ("doubtful", [12])}


def test_culverts_take_a_short_piece_of_both_carriageways(match):
    rows = [row(name, x, 9, "culvert", name="US 40 over Mill Creek", length=12) for name, x in (("a", 100), ("b", 300))]
    found = match(divided(), rows)
    assert told(found) == {"a": ("matched", [3, 11]), "b": ("matched", [3, 11])}
    roads = found.road_map
    assert roads.bridges == ["way/2", "way/12", "a", "b"]
    assert np.bincount(roads.bridge + 1, lengths(roads))[3:] == pytest.approx([24, 24], abs=0.01)


def test_records_share_a_run_of_bridge_ways(match):
    viaduct = road(1, [(-400, 0), (-200, 0), (0, 0), (200, 0), (400, 0)], [2, 3], ref="I 95")
    ramp = road(10, [(0, 0), (100, 30), (200, 90), (300, 300)], [10, 11], highway="primary_link")
    rows = [row("a", -150, 3, carries="I-95"), row("b", -50, 3, carries="I-95"), row("c", 60, 12, carries="I-95")]
    found = match(viaduct | ramp, [*rows, row("r", 30, 2, carries="I-95 RAMP B")])
    assert told(found) == {
        "a": ("matched", [2]),
        "b": ("matched", [2]),
        "c": ("matched", [3]),
        "r": ("matched", [10, 11]),
    }
    assert told(match(viaduct | ramp, rows[:1])) == {"a": ("matched", [2, 3, 10, 11])}


@pytest.mark.parametrize("seed", range(5))
def test_named_bridges_on_a_grid_are_found_through_noise_in_any_order(match, seed):
    rng, ways, rows, truth = np.random.default_rng(seed), {}, [], {}
    for line in range(4):
        ways |= road(900 + line, [(300 * line, -200), (300 * line, 1100)], name=f"{line + 1}th Avenue")
        points = [(300 * at + side, 300 * line) for at in range(4) for side in (-20, 20)]
        first = 100 * line + 1
        tagged = [first + 1 + 2 * at for at in range(4) if rng.random() < 0.7]
        ways |= road(first, [(-200, 300 * line), *points, (1100, 300 * line)], tagged, name=f"{line + 1}th Street")
        for at in range(4):
            x, y = np.array([300 * at, 300 * line]) + rng.uniform(-18, 18, 2)
            rows.append(row(f"b{line}{at}", x, y, name=f"{line + 1}TH ST over {at + 1}TH AVE"))
            truth[f"b{line}{at}"] = ("matched", [first + 1 + 2 * at])
    assert told(match(ways, list(rng.permutation(rows)))) == truth


def test_rows_at_one_point_each_keep_a_segment(match):
    found = match(OVERPASS, [row(name, 25, 0, carries="Mill Rd") for name in "abc"])
    assert sorted(found.road_map.bridges) == ["a", "b", "c"]
    assert {each.status for each in found.matches} == {"doubtful"}


def test_rows_outside_are_counted_and_rows_with_no_position_named(match):
    found = match(OVERPASS, [row("a", 0, 0), row("far", 9000, 0), {"id": "lost", "deck": 5}, row("field", 300, 300)])
    assert told(found) == {"a": ("matched", [2]), "field": ("unmatched", [])}
    assert "'lost'" in found.warnings[1]
    assert found.warnings[2].endswith("outside the map are left out: 1.")


@pytest.mark.parametrize(
    ("longitude", "latitude", "cause"),
    [(60, -75, "swapped. Exchange"), (75, 60, "wrong sign"), (-70, 42, "same region"), (431000, 4350000, "projected")],
)
def test_an_inventory_that_misses_the_map_is_told_why(match, longitude, latitude, cause):
    with pytest.raises(InvalidRequest, match=cause):
        match(OVERPASS, [{"id": "a", "deck": 5, "longitude": longitude, "latitude": latitude}])


def test_the_caller_overrules(match):
    rows = [row("007", 0, 3), {"id": "lost", "deck": 5}]
    found = match(OVERPASS, rows, {"7": ["10"], "lost": "way/1 way/3"})
    assert told(found) == {"007": ("overruled", [10]), "lost": ("overruled", [1, 3])}
    assert "way/2" in found.road_map.bridges
    assert match(OVERPASS, rows, {"007": None}).road_map.bridges == ["way/2"]
    assert told(match(OVERPASS, [{"id": "way/2", "deck": 5}])) == {"way/2": ("matched", [2])}
    for given, words in (({"lots": None}, "Did you mean 'lost'"), ({"lost": ["way/99"]}, "no road 'way/99'")):
        with pytest.raises(InvalidRequest, match=words):
            match(OVERPASS, rows, given)


def test_only_the_edited_rows_of_a_table_of_matches_overrule(match, tmp_path):
    rows = [row("a", 200, 3), row("b", -200, 3), row("c", 300, 300), row("d", 3, 200)]
    table = "id,status,ways,reason\na,doubtful,way/3,x\nb,doubtful,,x\nc,unmatched,,x\nd,checked,way/10,x\n"
    (tmp_path / "matches.csv").write_text(table)
    found = told(match(UNTAGGED, rows, TableFile(path="matches.csv")))
    assert found == {"a": ("doubtful", [3]), "b": ("overruled", []), "c": ("unmatched", []), "d": ("overruled", [10])}
    (tmp_path / "matches.csv").write_text("id,road\na,way/3\n")
    with pytest.raises(InvalidRequest, match="no column 'ways'"):
        match(UNTAGGED, rows, TableFile(path="matches.csv"))
