"""Interventions generated from deterioration models."""

import json
from pathlib import Path

import pytest

from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.structure.lifecycle import analysis as lifecycle
from tests.network.plain import Exhaustive, bridge, roads, run

EXAMPLE = json.loads((Path(__file__).parents[2] / "examples/programme.json").read_text())["input"]


def written_out(model):
    found = result_data(run_job(parse_job({"kind": "lifecycle", "input": model})))
    listed = [{key: each[key] for key in ("id", "cost", "pf", "payments")} for each in found["interventions"]]
    return {"interventions": [{"id": "do_nothing", "cost": 0, "pf": found["unmaintained"]["pf"]}, *listed]}


def test_the_example_gets_the_best_of_all_generated_strategies():
    request = EXAMPLE | {"tranches": [{"year": 0, "amount": 1100}]}
    plain = Exhaustive(request | {"bridges": {n: written_out(b["lifecycle"]) for n, b in EXAMPLE["bridges"].items()}})
    meets = plain.by_year.max(axis=1) <= EXAMPLE["network_admissible_pf"]
    for found in run(request)["allocations"]:
        assert found["pf"] == pytest.approx(plain.pf[meets & (plain.cost <= found["budget"])].min(), rel=1e-9)


def test_the_programme_names_each_work_and_keeps_to_the_tranches():
    poor, rich = run(EXAMPLE)["allocations"]
    for year in rich["programme"]:
        assert year["cumulative_spending"] <= year["available"]
        assert all(f"{work['work']}@{year['year']}" in rich["choices"][work["bridge"]] for work in year["works"])
    assert rich["programme"][-1]["cumulative_spending"] == pytest.approx(rich["cost"])
    assert not rich["violations"]
    left_alone = {name for name, choice in poor["choices"].items() if choice == "do_nothing"}
    assert {each["bridge"] for each in poor["violations"]} == left_alone != set()


def test_identical_models_are_computed_once(monkeypatch):
    models, analyse = [], lifecycle.analyse
    monkeypatch.setattr(lifecycle, "analyse", lambda model, context: models.append(model) or analyse(model, context))
    run({"network": roads("S-D:a S-D:b"), "bridges": dict.fromkeys("ab", EXAMPLE["bridges"]["mill"]), "budget": 0})
    assert len(models) == 1


def test_a_bridge_that_no_option_saves_is_left_alone_and_reported():
    hopeless = {"lifecycle": EXAMPLE["bridges"]["mill"]["lifecycle"] | {"options": []}}
    bridges = {"a": hopeless, "b": bridge((0, 0.5), (5, 0.1))}
    result = run({"network": roads("S-D:a S-D:b"), "bridges": bridges, "budget": 1000})
    assert result["allocations"][0]["choices"] == {"a": "do_nothing", "b": "o1"}
    assert [(each["bridge"], each["year"]) for each in result["allocations"][0]["violations"]] == [("a", 9)]
    assert "Only doing nothing is on offer" in result["warnings"][0]


@pytest.mark.parametrize("objective", ["end", "mean", "mean_of_bridges"])
def test_an_allocation_that_a_dropped_strategy_beats_is_not_proven(objective):
    model = {
        "horizon": 60,
        "discount_rate": 0.03,
        "admissible_pf": 0.02,
        "components": {
            name: {"model": "weibull", "shape": 3, "scale": scale} for name, scale in [("x", 60), ("y", 90)]
        },
        "options": [{"id": o, "cost": c, "renews": list(o)} for o, c in [("x", 100), ("y", 130), ("xy", 210)]],
    }

    def allocations(most):
        bridges = {"a": {"lifecycle": model | {"max_strategies": most}}}
        budgets = list(range(0, 500, 20))
        given = {"network": roads("S-D:a"), "bridges": bridges, "budgets": budgets, "objective": objective}
        return run(given)["allocations"]

    whole, few, most = allocations(500), allocations(2), allocations(12)
    assert all(each["proven"] for each in whole)
    assert few[0]["proven"]
    assert any(capped["pf"] > 1.01 * best["pf"] for capped, best in zip(few, whole, strict=True))
    for capped, best in zip(few + most, whole * 2, strict=True):
        assert not capped["proven"] or capped["pf"] == pytest.approx(best["pf"], rel=1e-3)


def test_dropped_strategies_are_a_warning_only_for_budgets_that_could_buy_one():
    model = {
        "horizon": 60,
        "discount_rate": 0.03,
        "admissible_pf": 0.02,
        "max_strategies": 2,
        "components": {n: {"model": "weibull", "shape": 3, "scale": scale} for n, scale in [("x", 60), ("y", 90)]},
        "options": [{"id": o, "cost": c, "renews": list(o)} for o, c in [("x", 100), ("y", 130), ("xy", 210)]],
    }
    assert "dropped" in run_job(parse_job({"kind": "lifecycle", "input": model})).warnings[0]
    given = {"network": roads("S-D:a"), "bridges": {"a": {"lifecycle": model}}}
    too_poor, warning = run(given | {"budgets": [0, 2000, 3000]})["warnings"]
    assert too_poor.startswith("Budget 0: Left above the bridge threshold")
    assert warning.startswith("Budgets 2000, 3000: A strategy that a lifecycle dropped, for 'a',")
