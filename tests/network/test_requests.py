"""Requests that are refused, and the edges of those that are not."""

import json
from pathlib import Path

import pytest

from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.jobs import parse_job
from tests.network.plain import bridge, roads, run

EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR = {"a": bridge((0, 0.2), (10, 0.02)), "b": bridge((0, 0.1), (15, 0.001))}
TRIPS = [{"source": "S", "destination": "D"}]


def request(network="S-J:a J-D:b", bridges=PAIR, **more):
    return {"network": roads(network) if isinstance(network, str) else network, "bridges": bridges, "budget": 20} | more


@pytest.mark.parametrize(
    ("given", "field", "words"),
    [
        (request("S-J:a K-D:b"), "network.destination", "cannot be reached"),
        (request("S-J:a D>J:b"), "network.destination", "one-way"),
        (request("S-J:a J-D"), "bridges.b", "on no link"),
        (request("S-J:a J-D:b J-D:bb"), "network.links[2].bridge", "Did you mean 'b'"),
        (request("S-0277 0277-D", {"277": PAIR["a"]}), "bridges.277", "leading zeros"),
        (request(roads("S-J:a J-D:b", source="s")), "network.source", "Did you mean 'S'"),
        (request(roads("S-J:a J-D:b", destination="S")), "network.destination", "is the source"),
        (request(roads("S-J:a J-D:b", destination=None)), "network.destination", "or trips"),
        (request(roads("S-J:a J-D:b", nodes={"S": {"x": 1}})), "network.nodes.S", "x and y"),
        (request(trips=TRIPS), "network.source", "ignored"),
        (request(budgets=[1]), "budget", "not both"),
        (request(budget=None), "budgets", "Give budget"),
        (request(budget=-1), "budget", "greater than or equal to 0"),
        (request(objective="capacity"), "network.links", "no limit"),
        (request(enforce_bridge_threshold=True), "enforce_bridge_threshold", "bridge_admissible_pf"),
        (request(network_admissible_pf=0.1, network_target_beta=2), "network_target_beta", "not both"),
        (request(scenarios=[{"probability": 0.1, "pf_factor": 5}]), "scenarios", "add up to 0.1"),
        (request(scenarios=[{"probability": 1, "pf_factor": {"c": 5}}]), "scenarios[0].pf_factor.c", "no bridge"),
        (request(bridges=PAIR | {"b": {}}), "bridges.b.interventions", "either"),
        (request(bridges=PAIR | {"b": bridge((0, 1.5))}), "bridges.b.interventions[0].pf", "or equal to 1"),
        (request(bridges={"a": bridge((0, [0, 0])), "b": bridge((0, [0]))}), "bridges.b.interventions[0].pf", "year 1"),
        (
            request("S-D:a", {"a": {"interventions": [{"id": "x", "cost": 5, "pf": 0, "payments": []}]}}),
            "bridges.a.interventions[0].payments",
            "add up to 0",
        ),
    ],
)
def test_a_fault_is_found_before_computing_and_named(given, field, words):
    with pytest.raises(InvalidRequest) as refusal:
        parse_job({"kind": "network", "input": given})
    assert [each.field for each in refusal.value.problems] == [f"input.{field}"]
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (request(bridges=PAIR | {"b": bridge((25, 0.1))}), "pays for one intervention on every bridge is 25."),
        (request(bridge_admissible_pf=0.05, enforce_bridge_threshold=True), "within its threshold is 25."),
        (request(bridge_admissible_pf=0.01, enforce_bridge_threshold=True), "No budget .* for 'a'"),
        (request(network_admissible_pf=0.05), "within 0.05 in every year is 25."),
        (request(network_admissible_pf=0.01), "No budget .* 0.02098 in year 0"),
        (request(network_admissible_pf=0.05, tranches=[{"year": 3, "amount": 99}]), "tranches .* too late.* is 25."),
    ],
)
def test_constraints_that_cannot_be_met_fail_with_the_budget_that_would(given, words):
    with pytest.raises(AnalysisFailed, match=words):
        run(given)


def test_the_papers_network_follows_its_closed_form():
    given = json.loads((EXAMPLES / "network.json").read_text())["input"]
    result = run(given)
    for found in [result["baseline"], *result["allocations"]]:
        r = {
            name: 1 - next(each for each in own["interventions"] if each["id"] == found["choices"][name])["pf"][-1]
            for name, own in given["bridges"].items()
        }
        upper = r["a"] * (1 - (1 - r["b"] * r["c"]) * (1 - r["d"])) * r["e"]
        reliability = (1 - (1 - upper) * (1 - r["f"] * r["g"] * r["h"])) * (1 - (1 - r["i"]) * (1 - r["k"]))
        assert found["pf"] == pytest.approx(1 - reliability, rel=1e-11)
    assert result["network"]["nodes"][1] == {"id": "a", "x": 1, "y": 1, "bridge": True}
    assert result["budget_curve"][0]["pf"] == result["baseline"]["pf"]


def test_decimal_costs_fit_their_sum_exactly():
    bridges = {"a": bridge((0, 0.5), (0.1, 0.1)), "b": bridge((0, 0.5), (0.2, 0.1))}
    assert run(request(bridges=bridges, budget=0.3))["allocations"][0]["cost"] == 0.3
    bridges = {"a": bridge((0, 0.5), (1e12, 0.1)), "b": bridge((0, 0.5), (1, 0.2))}
    assert run(request(bridges=bridges, budget=1e12))["allocations"][0]["treated"] == ["a"]


def test_a_bridge_that_no_trip_depends_on_gets_no_money():
    result = run(request("S-D:a D-X:b", budget=1000))
    assert result["allocations"][0]["choices"] == {"a": "o1", "b": "o0"}
    assert "No trip depends on 'b'" in result["warnings"][0]


@pytest.mark.parametrize(("network", "pf"), [("S-D:a S-D:b S-D", 0), ("S-J:a J-D:b", 1)])
def test_a_certain_outcome_has_no_beta_and_is_not_paid_for(network, pf):
    found = run(request(network, PAIR | {"b": bridge((0, 1))}))["allocations"][0]
    assert (found["pf"], found["beta"], found["cost"], found["gap"], found["proven"]) == (pf, None, 0, 0, True)


def test_tranches_pace_the_programme_and_stand_in_for_the_budget():
    def late(year):
        payments = [{"year": year, "amount": 10}]
        return {"id": f"in {year}", "cost": 10, "pf": [0.1] * (year + 1) + [0.01] * (4 - year), "payments": payments}

    bridges = {name: {"interventions": [{"id": "none", "cost": 0, "pf": 0.1}, late(0), late(2)]} for name in "ab"}
    tranches = [{"year": 0, "amount": 15}, {"year": 2, "amount": 5}]
    found = run(request(bridges=bridges, budget=None, tranches=tranches, objective="mean"))["allocations"][0]
    assert found["budget"] == 20
    assert [(y["year"], y["spending"], y["cumulative_spending"], y["available"]) for y in found["programme"]] == [
        (0, 10, 10, 15),
        (2, 10, 20, 20),
    ]


def test_a_bridge_left_above_its_threshold_is_reported_from_its_first_year():
    bridges = {"a": bridge((0, [0.01, 0.02, 0.03, 0.04])), "b": bridge((0, [0, 0.5, 0, 0]), (30, 0.02))}
    poor, rich = run(request(bridges=bridges, budget=None, budgets=[0, 30], objective="mean", bridge_target_beta=2))[
        "allocations"
    ]
    assert [(each["bridge"], each["year"]) for each in poor["violations"]] == [("b", 1), ("a", 2)]
    assert [(each["bridge"], each["year"], each["pf"]) for each in rich["violations"]] == [("a", 2, 0.03)]


def test_a_scenario_that_takes_a_bridge_over_its_threshold_is_pointed_out():
    scenarios = [{"probability": 0.5, "pf_factor": 1}, {"probability": 0.5, "pf_factor": {"a": 3}}]
    result = run(request(budget=0, scenarios=scenarios, bridge_admissible_pf=0.3))
    assert result["allocations"][0]["violations"] == []
    assert "would put 'a' above" in result["warnings"][0]


def test_each_trip_has_its_own_figure():
    trips = [{"source": "S", "destination": "J", "weight": 3}, {"source": "D", "destination": "S"}]
    found = run(request({"links": roads("S-J:a J-D:b")["links"]}, trips=trips))["baseline"]
    assert [(trip["weight"], trip["pf"]) for trip in found["trips"]] == [(0.75, 0.2), (0.25, pytest.approx(0.28))]
    assert found["pf"] == pytest.approx(0.22)


def test_a_link_without_a_capacity_is_unlimited_and_named():
    network = roads("S-J:a J-D:b")
    network["links"][0]["capacity"] = 50
    result = run(request(network, objective="capacity", budget=0))
    assert result["allocations"][0]["expected_capacity"] == pytest.approx(50 * 0.8 * 0.9)
    assert result["warnings"] == ["These links have no capacity and are taken as unlimited: 'J-D'."]


def test_a_bridge_on_a_link_does_not_close_the_node_of_the_same_number():
    network = roads("S-1:2 1-D S-D:1")
    result = run(request(network, {"1": bridge((0, 0.1)), "2": bridge((0, 0.2))}))
    assert result["baseline"]["pf"] == pytest.approx(0.1 * 0.2)
    assert not any(node["bridge"] for node in result["network"]["nodes"])
    assert "share an id: '1'" in result["warnings"][0]
