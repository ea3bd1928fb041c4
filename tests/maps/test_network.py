"""`network` jobs on a map, against closed forms."""

from math import exp

import pytest

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.jobs import parse_job, run_job
from tests.maps.maps import at, geojson, osm_xml

# Two bridges over a river, and one more to an island. A one-way stub leaves the map, and one road is on its own.
NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (1, 1), 6: (2, 1), 7: (4, 0), 8: (5, 0), 9: (0, -1)}
NODES |= {10: (3, 2), 11: (5, 2)}
WAYS = [
    (1, [1, 2, 5], {}),
    (2, [4, 3, 6], {}),
    (3, [7, 8], {"name": "Island Road"}),
    (4, [1, 9], {"oneway": "yes"}),
    (5, [10, 11], {}),
    (11, [2, 3], {"bridge": "yes", "name": "Mill Road"}),
    (12, [5, 6], {"bridge": "yes", "oneway": "yes", "name": "High Street"}),
    (13, [4, 7], {"bridge": "yes", "name": "Island Road"}),
]
DEFAULT = {"interventions": [{"id": "none", "cost": 0, "pf": 0.1}, {"id": "fix", "cost": 1, "pf": 0.01}]}
LINKS = [{"from": "a", "to": "b", "bridge": "x"}, {"from": "b", "to": "c", "bridge": "y"}]
WEST, ISLAND = at(0.5, 0.01), at(4.5, 0)


@pytest.fixture
def run(tmp_path):
    def run(source=WEST, destination=ISLAND, content=None, limits=None, **fields):
        (tmp_path / "map").write_text(content or osm_xml(NODES, WAYS))
        ends = {} if "trips" in fields else {"source": source, "destination": destination}
        data = {"network": {"roads": {"path": "map"}} | ends, "default_bridge": DEFAULT, "budget": 1} | fields
        context = Context(folder=tmp_path, limits=limits or Limits())
        return run_job(parse_job({"kind": "network", "input": data}), context)

    return run


@pytest.mark.parametrize("write", [osm_xml, geojson])
def test_the_allocation(run, write):
    found = run(content=write(NODES, WAYS))
    assert found.baseline.pf == pytest.approx(1 - 0.99 * 0.9)
    assert (found.allocations[0].treated, found.allocations[0].pf) == (["way/13"], pytest.approx(1 - 0.99 * 0.99))
    assert [each.only_way for each in found.roads.bridges] == [True, False, True]
    place = found.roads.places[0]
    assert [place.longitude, place.latitude, place.distance_m] == pytest.approx([*at(0.5, 0), 11.1])
    assert all(-76 <= node.x <= -75.95 for node in found.network.nodes)
    assert sum(len(line) // 2 - 1 for line in found.roads.lines) >= len(WAYS)


def test_trips_one_way_roads_and_a_listed_bridge(run):
    trips = [(WEST, ISLAND), ("node/8", 1), (WEST, at(1, 0.5)), (WEST, at(1.5, 1)), (WEST, at(3.000005, 0))]
    bridges = {"way/11": {"interventions": [{"id": "none", "cost": 0, "pf": 0.5}]}}
    found = run(trips=[{"source": a, "destination": b} for a, b in trips], bridges=bridges)
    assert [each.pf for each in found.baseline.trips] == pytest.approx([1 - 0.95 * 0.9, 1 - 0.5 * 0.9, 0, 0.1, 0.05])
    for words in ("crosses no bridge", "on the bridge 'way/12'", "in 2 pieces"):
        assert sum(words in each for each in found.warnings) == 1


def test_a_place_is_a_point_of_a_one_way_road_and_not_its_nearest_node(run):
    assert run(at(0, -0.6), at(0, -0.7)).baseline.pf == 0
    with pytest.raises(InvalidRequest, match="one-way"):
        run(at(0, -0.7), at(0, -0.6))


def test_the_limits_apply_after_contraction(run):
    assert len(run(limits=Limits(links=3)).network.links) == 5  # with one for each place
    with pytest.raises(InvalidRequest, match="'links' limit of 2"):
        run(limits=Limits(links=2))
    assert list(run(at(3, 0), limits=Limits(bridges=1)).importance) == ["way/13"]


def test_an_inventory_gives_ids_costs_and_curves(run):
    places = {"A": (1.5, 0), "B": (1.5, 1), "C": (3.5, 0)}
    rows = [
        {"id": name, "deck": 5, "area": 9} | dict(zip(("longitude", "latitude"), at(*xy), strict=True))
        for name, xy in places.items()
    ]
    pf = "0.1 * (deck < 5)"
    works = [{"id": "none", "cost": 0, "pf": pf}, {"id": "new", "cost": "2 * area", "pf": pf, "sets": {"deck": 9}}]
    fields = {"deterioration": {"deck": {"mean_years": {"5": 4}}}, "horizon": 4, "budget": 20}
    found = run(inventory=rows, default_bridge={"interventions": works}, **fields)
    each = 0.1 * (1 - exp(-1))
    assert found.baseline.pf == pytest.approx(1 - (1 - each**2) * (1 - each))
    best = found.allocations[0]
    assert (best.treated, best.cost, best.pf) == (["C"], 18, pytest.approx(each**2))


def test_typed_links_take_a_default_bridge_and_a_horizon(run):
    found = run(network={"links": LINKS, "source": "a", "destination": "c"}, horizon=2)
    assert found.baseline.pf_by_year == pytest.approx([0.19] * 3)
    assert found.roads is None


def one(**fields):
    return {"interventions": [{"id": "none", "cost": 0, "pf": 0.1} | fields]}


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"source": at(0, 9)}, "network.source", "8.2 km from the nearest road"),
        ({"source": WEST[::-1]}, "network.source", "swapped"),
        ({"source": [41.3, -96.0]}, "network.source", "swapped"),
        ({"source": [76, 40]}, "network.source", "negative"),
        ({"source": [431000, 4420000]}, "network.source", "projected"),
        ({"source": [1.0]}, "network.source", "two numbers"),
        ({"source": "Town"}, "network.source", "no road of the map has a node"),
        ({"source": at(0, -1)}, "network.source", r"already cut off.*one-way.*\[-76.0000000, 40.0000000\]"),
        ({"destination": at(4, 2)}, "network.destination", "2 pieces"),
        ({"destination": WEST}, "network.destination", "same point"),
        ({"trips": [{"source": WEST, "destination": at(0, 9)}]}, "trips[0].destination", "too far"),
        ({"content": osm_xml(NODES, [(1, [1, 8], {})])}, "network.roads", "no bridges"),
        ({"content": "{"}, "network.roads", "cut short"),
        ({"bridges": {"11": one()}}, "bridges.11", "part of the bridge 'way/11'"),
        ({"bridges": {"way/11": one()}, "default_bridge": None}, "default_bridge", "2 of the map's bridges"),
        ({"default_bridge": None}, "bridges", "default_bridge"),
        ({"default_bridge": one(cost="area")}, "default_bridge.interventions[0].cost", "needs an inventory"),
        ({"default_bridge": one(sets={"deck": 9})}, "default_bridge.interventions[0].sets", "needs an inventory"),
        ({"default_bridge": one(pf=[0.1]), "horizon": 3}, "default_bridge.interventions[0].pf", "year 3"),
        ({"model": "markov"}, "model", "needs an inventory"),
        ({"objective": "capacity"}, "objective", "no capacities"),
        ({"scenarios": [{"probability": 1, "pf_factor": {"z": 2}}]}, "scenarios[0].pf_factor.z", "no bridge 'z'"),
        ({"network": {"links": LINKS, "source": WEST, "destination": "c"}}, "network.source", "need a map"),
        ({"network": {"links": LINKS, "roads": {"path": "map"}}}, "network.links", "remove one"),
    ],
)
def test_a_bad_request_gets_its_cause(run, fields, field, words):
    with pytest.raises(InvalidRequest, match=f"(?i){words}") as raised:
        run(**fields)
    assert raised.value.problems[0].field.removeprefix("input.") == field
