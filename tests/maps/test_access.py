"""Where a car may drive, in every format, against closed forms and a plain search."""

import json
from itertools import product

import networkx
import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.jobs import result_data
from spanplan.reports.geojson import bridges_geojson
from tests.maps.maps import collection, feature, geojson, osm_pbf, osm_xml, point, row, run_on
from tests.reports.views import roads as report

# Two banks, and a bridge on each of the roads between them. Way 21 is the north bridge, and 20 its west approach.
NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (0, 1), 6: (1, 1), 7: (2, 1), 8: (3, 1), 9: (0.5, 1)}
EAST, WEST = ((0, 0), (3, 0)), ((3, 0), (0, 0))
BOTH, ONE = 0.01, 0.1
FORMATS = pytest.mark.parametrize("write", [osm_xml, osm_pbf, geojson])


def ways(bridge=None, approach=None, south=None):
    return [
        (1, [2, 1, 5], {}),
        (2, [3, 4, 8, 7], {}),
        (11, [2, 3], {"bridge": "yes"} | (south or {})),
        (20, [5, 9, 6], approach or {}),
        (21, [6, 7], {"bridge": "yes"} | (bridge or {})),
    ]


def pfs(found):
    return [trip.pf for trip in found.baseline.trips]


def warned(found, words):
    return any(words in warning for warning in found.warnings)


@FORMATS
@pytest.mark.parametrize(
    ("tags", "east", "west"),
    [
        ({"access": "no"}, ONE, ONE),
        ({"access": "Private"}, ONE, ONE),
        ({"motor_vehicle": "destination"}, ONE, ONE),
        ({"vehicle": "agricultural;forestry", "access": "yes"}, ONE, ONE),
        ({"motorcar": "no", "motor_vehicle": "yes"}, ONE, ONE),
        ({"motorcar": "yes", "motor_vehicle": "no", "access": "no"}, BOTH, BOTH),
        ({"access": "permissive", "hgv": "no"}, BOTH, BOTH),
        ({"motor_vehicle:backward": "no"}, BOTH, ONE),
        ({"area": "yes"}, ONE, ONE),
        ({"area": "no", "construction": "minor"}, BOTH, BOTH),
        ({"junction": "circular"}, BOTH, ONE),
        ({"junction": "circular", "oneway": "no"}, BOTH, BOTH),
        ({"oneway": "reversible"}, ONE, ONE),
        ({"oneway": "alternating"}, BOTH, BOTH),
        ({"oneway": "yes;no"}, BOTH, BOTH),
        ({"oneway": "no", "oneway:motor_vehicle": "-1"}, ONE, BOTH),
        *(({"highway": name}, ONE, ONE) for name in ("planned", "razed", "disused", "service", "road")),
    ],
    ids=str,
)
def test_a_way_is_driven_as_its_tags_say(tmp_path, write, tags, east, west):
    for place in ("bridge", "approach"):
        found = run_on(tmp_path, write(NODES, ways(**{place: tags})), EAST, WEST)
        assert pfs(found) == pytest.approx([east, west])
        south = next(each for each in found.roads.bridges if each.id == "way/11")
        assert south.only_way == (ONE in (east, west))


@FORMATS
@pytest.mark.parametrize(
    ("tags", "pf"),
    [
        ({"barrier": "bollard"}, ONE),
        ({"barrier": "jersey_barrier"}, ONE),
        ({"barrier": "gate", "access": "no"}, ONE),
        ({"barrier": "gate", "access": "private"}, ONE),
        ({"motor_vehicle": "no"}, ONE),
        ({"barrier": "height_restrictor", "maxheight": "1.8"}, ONE),
        ({"barrier": "height_restrictor", "maxheight": "3.5 m"}, BOTH),
        ({"barrier": "gate"}, BOTH),
        ({"barrier": "toll_booth"}, BOTH),
        ({"barrier": "bollard", "bollard": "rising"}, BOTH),
        ({"barrier": "bollard", "motorcar": "yes", "access": "no"}, BOTH),
        ({"barrier": "kerb", "kerb": "lowered"}, BOTH),
    ],
    ids=str,
)
def test_a_barrier_stops_what_it_should(tmp_path, write, tags, pf):
    for node in (9, 6):
        found = run_on(tmp_path, write(NODES, ways(), node_tags={node: tags}), EAST)
        assert found.baseline.pf == pytest.approx(pf)
        assert found.roads.bridges[0].only_way == warned(found, "Barriers on the roads") == (pf == ONE)


@pytest.mark.parametrize(("north", "pf"), [(1.0005, ONE), (1.005, BOTH)])
def test_a_barrier_point_counts_within_a_metre_of_a_line(tmp_path, north, pf):
    lines = [feature([NODES[node] for node in nodes], tags) for _, nodes, tags in ways()]
    found = run_on(tmp_path, collection([*lines, point((0.7, north), {"barrier": "block"})]), EAST)
    assert found.baseline.pf == pytest.approx(pf)
    assert warned(found, "1 barrier on no road") == (pf == BOTH)


@pytest.mark.parametrize(
    ("key", "values", "east", "west"),
    [
        ("highway", ["footway", "residential"], ONE, ONE),
        ("highway", ["tertiary", "residential"], BOTH, BOTH),
        ("access", ["yes", "no"], ONE, ONE),
        ("oneway", [False, True], BOTH, ONE),
    ],
)
def test_the_strictest_of_a_list_holds_in_any_order(tmp_path, key, values, east, west):
    for listed in (values, values[::-1], str(values), "(2:{},{})".format(*values)):
        found = run_on(tmp_path, geojson(NODES, ways(approach={key: listed})), EAST, WEST)
        assert pfs(found) == pytest.approx([east, west])


@FORMATS
def test_the_request_chooses_the_classes(tmp_path, write):
    content = write(NODES, ways(approach={"highway": "service"}, bridge={"highway": "primary_link"}))
    assert warned(run_on(tmp_path, content, EAST), "1 with highway=service")
    for classes, pf in ((["default", "service"], BOTH), (["primary", "Service"], BOTH), (["primary"], ONE)):
        assert run_on(tmp_path, content, EAST, road_classes=classes).baseline.pf == pytest.approx(pf)
    with pytest.raises(InvalidRequest, match="'service'") as raised:
        run_on(tmp_path, content, EAST, road_classes=["default", "servce"])
    assert raised.value.problems[0].field == "input.network.road_classes[1]"


def test_an_agencys_own_classes_are_driven_unless_others_are_chosen(tmp_path):
    content = geojson(NODES, ways(approach={"highway": "Collector"}))
    for classes, pf in ((None, BOTH), (["primary"], ONE), (["primary", "collector"], BOTH)):
        assert run_on(tmp_path, content, EAST, road_classes=classes).baseline.pf == pytest.approx(pf)


@FORMATS
def test_the_account_and_the_warnings_count_every_way(tmp_path, write):
    more = [(30, [1, 9], {"highway": "footway"}), (31, [2, 6], {"access": "private"})]
    tagged = ways(bridge={"access": "no"}, approach={"oneway": "yes;no", "lanes": "2"})
    found = run_on(tmp_path, write(NODES, tagged + more), EAST)
    (account,) = found.files
    assert (account.field, account.rows_kept, account.columns_ignored) == ("network.roads", 5, ["lanes"])
    assert {each.header for each in account.columns_used} == {"access", "bridge", "highway", "oneway"}
    assert {each.reason: each.rows for each in account.rows_lost} == {
        "a class that is not driven: highway=footway": 1,
        "closed to cars with access=no": 1,
    }
    for words in ("1 with access=no", "1 with access=private", "1 with oneway=yes;no", "1 with highway=footway"):
        assert warned(found, words)


@pytest.mark.parametrize(
    ("cause", "content", "closed"),
    [
        ("tags", osm_xml(NODES, ways(bridge={"access": "no"})), 0),
        ("barrier", osm_xml(NODES, ways(), node_tags={6: {"barrier": "block"}}), 0),
        ("inventory", osm_xml(NODES, ways()), 1),
    ],
    ids=["tags", "barrier", "inventory"],
)
def test_a_closed_bridge_keeps_its_row_and_is_no_route(tmp_path, cause, content, closed):
    found = run_on(tmp_path, content, EAST, inventory=[row("S", (1.5, 0), closed=0), row("N", (1.5, 1), closed=closed)])
    assert found.baseline.pf == pytest.approx(ONE)
    assert [(each.id, each.only_way) for each in found.roads.bridges] == [("S", True)]
    assert [(each.id, each.closed_by) for each in found.roads.closed] == [("N", cause)]
    assert [each.ways for each in found.roads.matches] == [["way/11"], ["way/21"]]
    assert list(found.importance) == ["S"]
    assert warned(found, "no route and no detour: 1, such as 'N'")
    result = result_data(found)
    assert "Closed to cars, and no route: 1 bridge." in report.answer(result, [])
    del result["roads"]["closed"]  # as an earlier release stored it
    assert report.answer(result, [])[0] == "The map has 1 bridge, 1 of them the only way in."


def test_a_closed_bridge_may_still_be_named(tmp_path):
    flood = [{"probability": 1, "pf_factor": {"way/11": 2, "way/21": 3}}]
    found = run_on(tmp_path, osm_xml(NODES, ways(bridge={"access": "no"})), EAST, scenarios=flood)
    assert found.baseline.pf == pytest.approx(2 * ONE)
    exported = json.loads(bridges_geojson(result_data(found)))["features"]
    assert {each["id"]: each["properties"]["closed_by"] for each in exported} == {"way/11": None, "way/21": "tags"}
    listed = {"way/21": {"interventions": [{"id": "none", "cost": 0, "pf": 0.5}]}}
    found = run_on(tmp_path, osm_xml(NODES, ways(bridge={"access": "no"})), EAST, bridges=listed)
    assert found.baseline.pf == pytest.approx(ONE)


def test_a_closed_culvert_cuts_a_road_that_shows_no_bridge(tmp_path):
    inventory = [row("C", (0.3, 1), closed=1, carries="Mill Lane"), row("S", (1.5, 0), closed=0)]
    found = run_on(tmp_path, osm_xml(NODES, ways(approach={"name": "Mill Lane"})), EAST, inventory=inventory)
    assert found.baseline.pf == pytest.approx(ONE)


def test_typed_links_over_a_closed_bridge_are_warned_of(tmp_path):
    network = {"links": [{"from": "a", "to": "b", "bridge": "N"}], "source": "a", "destination": "b"}
    found = run_on(tmp_path, "", network=network, trips=None, inventory=[row("N", (0, 0), closed=1)])
    assert warned(found, "driven as given: 1, such as 'N'")


def test_closures_that_cut_a_trip_off_are_named(tmp_path):
    shut = {"access": "no"}
    with pytest.raises(InvalidRequest, match=r"already cut off.*closed to cars"):
        run_on(tmp_path, osm_xml(NODES, ways(bridge=shut, south=shut)), EAST)
    with pytest.raises(InvalidRequest, match="Every road of the map is closed"):
        run_on(tmp_path, osm_xml(NODES, [(1, [1, 4], shut)]), EAST)
    found = run_on(tmp_path, osm_xml(NODES, ways(approach=shut)), ((0.4, 1), (3, 0)))
    assert found.baseline.pf == pytest.approx(ONE)
    assert warned(found, "nearest to a road that is closed")


def test_one_trips_private_road_is_not_anothers_short_cut(tmp_path):
    house = (0.5, 1)
    content = osm_xml(NODES, ways(approach={"access": "private"}))
    found = run_on(tmp_path, content, ((0, 0), house), (house, (3, 0)), EAST, ((0, 1), (3, 0)))
    assert pfs(found) == pytest.approx([0, BOTH, ONE, ONE])
    assert [trip.source for trip in found.baseline.trips][:3] == ["-76, 40", "-75.995, 40.01", "-76, 40"]


def test_a_private_bridge_has_a_detour_and_gives_none(tmp_path):
    private = {"access": "private"}
    open_, found = (run_on(tmp_path, osm_xml(NODES, ways(tags, tags)), EAST) for tags in ({}, private))
    assert [each.detour_km for each in found.roads.bridges] == [None, open_.roads.bridges[1].detour_km]


@FORMATS
def test_a_place_behind_a_private_gate_is_reached(tmp_path, write):
    estate = [(30, [4, 10, 11], {}), (31, [11, 12], {"bridge": "yes"}), (32, [12, 13], {})]
    nodes = NODES | {10: (4, 0), 11: (5, 0), 12: (6, 0), 13: (7, 0)}
    gate = {"barrier": "gate", "access": "private"}
    found = run_on(tmp_path, write(nodes, ways() + estate, node_tags={9: gate, 10: gate}), ((0, 0), (7, 0)))
    assert found.baseline.pf == pytest.approx(1 - 0.9**2)
    assert warned(found, "no route on public roads alone")


@pytest.mark.parametrize("seed", range(12))
def test_private_roads_against_a_plain_search(tmp_path, seed):
    """A public ring has chords with a house at the middle, and a route may use only the chords of its own ends."""
    rng, count = np.random.default_rng(seed), 7
    nodes = {node: (np.cos(node * 2 * np.pi / count), np.sin(node * 2 * np.pi / count)) for node in range(count)}
    edges = [(node, (node + 1) % count, None) for node in range(count)]
    for house in range(count, count + 3):
        nodes[house] = tuple(rng.uniform(-0.5, 0.5, 2))
        edges += [(house, int(gate), house) for gate in rng.choice(count, 2, replace=False)]
    bridges, lines = rng.choice(len(edges), 7, replace=False).tolist(), []
    for index, (start, end, house) in enumerate(edges):
        near, far = 100 + 2 * index, 101 + 2 * index
        nodes[near], nodes[far] = (np.average([nodes[start], nodes[end]], 0, share) for share in ([2, 1], [1, 2]))
        tags = {"access": "private"} if house else {}
        lines += [(3 * index + 1, [start, near], tags), (3 * index + 2, [far, end], tags)]
        lines.append((3 * index + 3, [near, far], tags | {"bridge": "yes" if index in bridges else "no"}))
    trips = [rng.choice(count + 3, 2, replace=False).tolist() for _ in range(5)]

    expected = np.zeros(len(trips))
    for failed in product((False, True), repeat=len(bridges)):
        gone = {bridge for bridge, fails in zip(bridges, failed, strict=True) if fails}
        for number, trip in enumerate(trips):
            graph = networkx.empty_graph(count + 3)
            graph.add_edges_from(e[:2] for index, e in enumerate(edges) if index not in gone and e[2] in (None, *trip))
            if not networkx.has_path(graph, *trip):
                expected[number] += 0.1 ** len(gone) * 0.9 ** (len(bridges) - len(gone))
    found = run_on(tmp_path, osm_xml(nodes, lines), *((nodes[a], nodes[b]) for a, b in trips))
    assert pfs(found) == pytest.approx(expected)
