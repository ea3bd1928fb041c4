"""The examples of Goulet, Der Kiureghian and Li (2015), against quadrature."""

import pytest

from benchmarks.column import BEST_ORDER, exact_cost, two_columns
from spanplan.core.common.context import Context
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example
from tests.jobs import run
from tests.references import column as by_quadrature


@pytest.fixture(scope="module")
def column():
    return run("action-plan", **example("action-plan")["input"])


@pytest.fixture(scope="module")
def exact():
    return by_quadrature.figures()


def test_the_optimal_order(column, exact):
    assert column.prior.pf == pytest.approx(exact["pf"], rel=0.03)
    assert (column.optimal.sequence, column.optimal.proven, column.warnings) == (BEST_ORDER, True, [])
    assert column.optimal.std_error < 0.01 * column.optimal.expected_cost
    assert abs(column.optimal.expected_cost - exact_cost(100)) < 3 * column.optimal.std_error
    assert column.optimal.saving == pytest.approx(500 - exact_cost(100), abs=3 * column.optimal.std_error)
    assert 0.96 * exact_cost(100) < column.optimal.lower_bound < exact_cost(100)


def test_the_steps_add_up_to_the_expected_cost(column, exact):
    steps = column.optimal.steps
    paid = sum(
        step.p_reach * (step.cost + 500 * (step.proof_loads.p_break if step.proof_loads else 0)) for step in steps
    )
    assert paid == pytest.approx(column.optimal.expected_cost, rel=1e-3)
    assert steps[-1].p_cumulative == pytest.approx(1 - (1 - exact["modulus_succeeds"]) * 0.0013, abs=1e-4)
    assert [step.cumulative_cost for step in steps] == [10, 15, 25, 225, 725]
    chances = [exact["modulus_succeeds"], exact["load_test_then_succeeds"]]
    assert [step.p_success for step in steps[:2]] == pytest.approx(chances, abs=0.015)


def test_the_greedy_table(column, exact):
    assert column.greedy.sequence == ["refine", "modulus", "load_test", "replace"]
    assert column.greedy.expected_cost == pytest.approx(exact["greedy_cost"], rel=0.03)
    first = column.greedy.loops[0]
    for name in ("refine", "modulus"):
        assert first[name].expected_cost == pytest.approx(exact[f"{name}_then_replace"], rel=0.03)
    assert first["calibrate"].p_success == pytest.approx(exact["calibration_succeeds"], abs=0.01)


def test_the_policy_is_cheaper_and_its_rules_give_its_cost(column):
    assert 62 < column.adaptive.expected_cost < 69
    costs = {action["id"]: action["cost"] for action in example("action-plan")["input"]["actions"]}
    costs["load_test"] += 500 * 0.0013
    branches = [branch for rule in column.adaptive.rules for branch in rule.branches]
    assert sum(each.p_reach * costs[each.action] for each in branches) == pytest.approx(
        column.adaptive.expected_cost, rel=0.01
    )
    assert {each.next_rule for each in branches} - {None} == {rule.id for rule in column.adaptive.rules[1:]}
    for rule in column.adaptive.rules:
        assert [each.pf_from for each in rule.branches] == [0.0013, *(each.pf_to for each in rule.branches[:-1])]


def test_threads_change_nothing_and_progress_rises(column):
    fractions = []
    context = Context(threads=3, progress=lambda fraction, stage: fractions.append(fraction))
    assert run_job(parse_job(example("action-plan")), context) == column
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 5


def test_two_correlated_columns(exact):
    result = run("action-plan", **two_columns()["input"])
    assert result.prior.pf == pytest.approx(exact["two_columns_pf"], rel=0.03)
    # Recorded values: no quadrature here gives these two costs.
    assert result.optimal.expected_cost == pytest.approx(141.7, rel=0.025)
    assert result.greedy.expected_cost == pytest.approx(149.1, rel=0.03)
    assert result.adaptive.expected_cost < 105


def test_the_depth_that_the_paper_prints_needs_nothing():
    request = example("action-plan")["input"]
    request["structure"]["constants"]["depth"] = 3
    result = run("action-plan", **request)
    assert 1e-32 < result.prior.pf < 1e-30
    assert (result.optimal.sequence, result.optimal.expected_cost, result.adaptive.first_action) == ([], 0, None)
