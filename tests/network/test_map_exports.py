"""Loops, repeats and dead ends, as real map exports have them."""

import random

import pytest

import spanplan
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.stock.network.evaluation import model
from tests.network.plain import Exhaustive, bridge, random_request, roads, run

OBJECTIVES = ["end", "mean", "mean_of_bridges", "capacity"]
WEAK = bridge((0, 0.5), (1, 0.01))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(4))
def test_loops_and_repeated_links_against_exhaustive_search(objective, seed):
    rng = random.Random(seed)
    request = random_request(rng, objective, ["trips"] * (seed % 2), bridges=4) | {"budgets": [1e15]}
    links = request["network"]["links"]
    links += [dict(rng.choice(links)), {"from": "island", "to": "island", "capacity": 1}]
    for name in (None, "loop", links[0]["bridge"]):
        node = rng.choice(links)["from"]
        links.append({"from": node, "to": node, "bridge": name, "directed": rng.random() < 0.5, "capacity": 5})
    request["bridges"] |= {"loop": WEAK, "island": WEAK}
    plain, found = Exhaustive(request), run(request)["allocations"][0]
    row = plain.row(found["choices"])
    assert plain.risk[row] == pytest.approx(plain.risk.min(), rel=1e-8, abs=0)
    assert found["pf"] == pytest.approx(plain.pf[row], rel=1e-9, abs=0)
    assert (found["choices"]["loop"], found["choices"]["island"], found["proven"]) == ("o0", "o0", True)
    if objective == "capacity":
        assert found["expected_capacity"] == pytest.approx(plain.capacity[row], rel=1e-9)


def test_a_bridge_on_a_loop_does_not_close_the_node_of_its_name():
    result = run({"network": roads("S-J:a J-J:J J-D"), "bridges": {"a": WEAK, "J": WEAK}, "budget": 0})
    assert result["baseline"]["pf"] == 0.5
    assert "No trip depends on 'J'" in result["warnings"][0]
    assert len(result["network"]["links"]) == 3


def test_a_bridge_on_a_loop_where_flows_are_sampled(monkeypatch):
    monkeypatch.setattr(model, "MOST_FLOW_STATES", 0)
    network = roads("S-D:a D-D:b")
    network["links"][0]["capacity"] = 10
    found = run({"network": network, "bridges": {"a": WEAK, "b": WEAK}, "budget": 5, "objective": "capacity"})
    assert found["allocations"][0]["treated"] == ["a"]
    assert not any("no capacity" in each for each in found["warnings"])


def test_a_road_listed_for_each_direction_is_pointed_out_where_it_doubles_the_flow():
    links = [{"from": start, "to": end, "bridge": "a", "capacity": 10} for start, end in ("SD", "DS")]
    request = {"network": roads("") | {"links": links}, "bridges": {"a": WEAK}, "budget": 0}
    assert run(request)["warnings"] == []
    assert "capacities are added: 'D-S'" in run(request | {"objective": "capacity"})["warnings"][0]


def test_a_node_may_be_repeated_but_not_moved():
    nodes = [{"id": name, "x": 0, "y": ord(name)} for name in "SDSX"]
    request = {"network": roads("S-D:a", nodes=nodes), "bridges": {"a": WEAK}, "budget": 0}
    assert run(request)["warnings"] == []
    nodes[2]["x"] = 1
    with pytest.raises(InvalidRequest, match="two places"):
        run(request)


@pytest.mark.parametrize("ends", ["u,v", "from_node_id,to_node_id", "init_node,term_node"])
def test_files_as_they_are_exported(tmp_path, ends):
    files = {
        "links": f"{ends},oneway,bridge\n1,2,False,a\n2,1,True,a\n2,2,False,\n2,3,False,\n2,3,False,\n8,9,True,\n",
        "nodes": "osmid,name,x_coord,y_coord\n1,Mill,0,0\n2,Mill,1,0\n3,Ford,2,0\n3,Ford,2,0\n",
        "bridges": "bridge,id,cost,pf\na,none,0,0.5\na,fix,1,0.01\na,fix,1,0.01\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    links, nodes, bridges = ({"path": str(tmp_path / name)} for name in files)
    network = {"source": "1", "destination": "3", "links": links, "nodes": nodes}
    result = spanplan.run({"kind": "network", "input": {"network": network, "bridges": bridges, "budget": 1}})
    assert (result.allocations[0].pf, result.warnings) == (pytest.approx(0.01), [])


def test_two_bridges_in_one_cell_get_the_cure():
    with pytest.raises(InvalidRequest, match="Split it"):
        run({"network": roads("S-D:a;b"), "bridges": {"a": WEAK, "b": WEAK}, "budget": 0})
