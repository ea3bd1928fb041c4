"""A surrogate as a name in each kind that takes a structure."""

import numpy as np
import pytest

import spanplan
from spanplan import InvalidRequest
from spanplan.core.jobs import result_data
from spanplan.examples import example
from spanplan.reports.html import render_report
from spanplan.reports.tables import table_csv
from tests.surrogates.members import Phi, member, member_pf, normal, on_the_formula, run, runs

PLATE = {"id": "plate", "type": "strengthening", "cost": 50, "changes": {"plate": 1}}
REPLACE = {"id": "replace", "type": "replacement", "cost": 300}


def ageing():
    structure = member(runs(plates=(-2, 1)))
    return structure | {"constants": {}, "definitions": {"plate": "-0.05 * age"}}


def test_reliability_given_a_reading_of_the_response():
    result = run("reliability", member(), observations=[{"quantity": "R", "value": 90, "error": normal(0, 10)}])
    exact = Phi((60 - 95) / np.sqrt(50 + 64))
    assert result.pf == pytest.approx(exact, abs=4 * result.std_error)
    assert result.pf_interval[0] < exact < result.pf_interval[1] < 1.2 * exact


def test_a_reading_more_precise_than_the_surrogate_is_put_in_doubt():
    noisy = [row | {"R": row["R"] + 2 * (-1) ** (at * at // 3)} for at, row in enumerate(runs(30))]
    result = run("reliability", member(noisy), observations=[{"quantity": "R", "value": 85, "error": normal(0, 0.5)}])
    assert any("as precise as the surrogate" in each for each in result.warnings)


def test_works_act_through_the_inputs_or_on_the_response():
    factor = {"id": "factor", "type": "strengthening", "cost": 50, "changes": {"R": "R + 15"}}
    result = run("decision", member(), consequence=1e4, actions=[PLATE, factor])
    found = {each.state: each.pf for each in result.surrogate_checks}
    exact = {"as it stands": member_pf(), "after 'plate'": member_pf(110), "after 'factor'": member_pf(115)}
    assert {state: found[state] for state in exact} == pytest.approx(exact, rel=0.06)
    assert [each.pf for each in (result.baseline, *result.actions.values())] == pytest.approx(
        list(exact.values()), rel=0.03
    )


def test_the_example_plan_is_the_formulas():
    job = example("deck-slab")
    result = spanplan.run(job)
    del job["input"]["structure"]["surrogates"]
    slab = "min(0.0085 * fy * (depth - 1.2 * fy / fc), 0.08 * depth^1.5 * fc^(1/3))"
    job["input"]["structure"]["definitions"] = {"capacity": slab}
    exact = spanplan.run(job).optimal
    assert (result.optimal.sequence, result.warnings) == (exact.sequence, [])
    assert result.optimal.expected_cost == pytest.approx(exact.expected_cost, rel=0.04)
    assert "Cross-validation of" in render_report(example("deck-slab"), result_data(result))
    assert table_csv("action-plan", result_data(result), "cross_validation").count("\n") == 21


def test_works_that_leave_the_runs_behind_are_noticed():
    thin = PLATE | {"changes": {"plate": 1.5, "S": "S + 25"}}
    result = run("decision", member(runs(plates=(-0.2, 0.2))), consequence=1e4, actions=[thin])
    assert result.surrogates["R"].uncovered_share > 0.9
    assert any("after 'plate'" in each and "no run covers" in each for each in result.warnings)


@pytest.mark.parametrize("box", ["free", "parametric"])
def test_bounds(box):
    structure = member() | {"constants": {"plate": [0, 0.5]}}
    structure["variables"]["strength"]["mean"] = [98, 102]
    result = run("bounds", structure, box=box, target_cov=0.01)
    assert (result.system.lower, result.system.upper) == pytest.approx((member_pf(107), member_pf(98)), rel=0.05)
    assert result.surrogates["R"].runs == 16


def test_a_lifecycle_alone_and_on_a_network():
    life = {"structure": ageing(), "horizon": 10, "admissible_pf": 0.002}
    life["options"] = [{"id": "renew", "cost": 10, "renews": ["g"]}]
    result = spanplan.run({"kind": "lifecycle", "input": life})
    assert [each.pf for each in result.surrogate_checks] == pytest.approx(
        list(map(member_pf, (100, 97.5, 95))), rel=0.06
    )
    roads = {"source": "a", "destination": "b", "links": [{"from": "a", "to": "b", "bridge": "B1"}]}
    given = {"network": roads, "bridges": {"B1": {"lifecycle": life}}, "budget": 0}
    result = spanplan.run({"kind": "network", "input": given})
    assert result.baseline.pf == pytest.approx(member_pf(95), rel=0.06)
    assert list(result.surrogates) == ["B1: R"]


def test_an_inspection_plan():
    gauge = {"id": "gauge", "type": "measurement", "cost": 0.5, "quantity": "R", "error": normal(0, 3)}
    given = {"horizon": 3, "consequence": 1e4, "actions": [gauge, REPLACE]}
    result, exact = (run("inspection-plan", each, **given) for each in (ageing(), on_the_formula(ageing())))
    assert result.optimal.expected_cost == pytest.approx(exact.optimal.expected_cost, rel=0.05)
    assert result.surrogates["R"].cv_share < 0.01


def test_one_surrogate_may_feed_another():
    structure = member() | {"limit_states": {"g": "design - 0.5 * S"}}
    halves = [{"R": each, "design": each / 2} for each in range(30, 180, 15)]
    structure["surrogates"]["design"] = {"inputs": ["R"], "runs": halves}
    result = run("reliability", structure)
    assert result.pf_interval[0] < member_pf() < result.pf_interval[1] < 1.2 * member_pf()


def test_chances_that_use_a_surrogate_are_checked_once_it_is_fitted():
    look = {"id": "look", "type": "inspection", "cost": 1, "outcomes": {"good": "R / 50", "bad": "1 - R / 50"}}
    with pytest.raises(InvalidRequest, match=r"input.actions\[0\].outcomes.good: A probability"):
        run("decision", member(), consequence=1e4, actions=[look, REPLACE])
