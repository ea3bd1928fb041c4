"""What a plan's result, headline and tables say of breaks, bounds, works and the policy."""

import json

import pytest
from scipy.special import ndtr

from benchmarks.column import measurement
from benchmarks.problems import normal
from spanplan.core.jobs import result_data
from spanplan.reports import contents
from spanplan.reports.blocks import Table
from spanplan.reports.summary import headline
from spanplan.reports.tables import table_csv
from tests.jobs import load_test, replacement, run, structure, works

BEAM = structure("R - S", R=normal(10, 2), S=normal(6, 0.5)) | {"units": {"R": "kN", "S": "kN"}}
BREAKS = ndtr(0.25)


def planned(*actions, **more):
    given = {"structure": BEAM, "admissible_pf": 1e-3, "actions": list(actions), **more}
    return {"kind": "action-plan", "input": given}, result_data(run("action-plan", **given))


def table(request, result, title):
    blocks = (block for section in contents.sections(request, result) for block in section.shown)
    return next(block for block in blocks if isinstance(block, Table) and block.title == title).rows


@pytest.fixture
def harsh():
    return planned(load_test(proof_load=10.5), replacement())


def test_a_break_is_no_success_in_any_plan(harsh):
    _, result = harsh
    (step,) = result["optimal"]["steps"]
    assert [step["p_success"], step["p_cumulative"]] == pytest.approx([1 - BREAKS] * 2, abs=0.002)
    assert (step["on_break"]["replacement"], step["on_break"]["cost"]) == ("replace", 1000)
    branch = result["adaptive"]["rules"][0]["branches"][0]
    chances = [result[plan]["p_break"] for plan in ("optimal", "greedy", "adaptive")]
    assert [*chances, step["p_broken"], branch["on_break"]["probability"]] == pytest.approx([BREAKS] * 5, abs=0.002)
    assert result["warnings"][0].startswith("'test' breaks the structure in 59.9%")


def test_the_report_shows_the_break_and_its_replacement(harsh):
    assert "a 60% chance that the structure breaks and needs 'replace' for 1,000" in headline(*harsh)
    tested, broken = table(*harsh, "Steps")
    assert (tested[5], broken[:4], broken[6]) == ("40.1%", ["1, if it breaks", "replace", "1,000", "59.9%"], "1,005")
    assert "The proof load is 10.5 kN." in table(*harsh, "On site")[0][1]
    assert "on_break.replacement" in table_csv("action-plan", harsh[1], "steps")


def test_a_stored_result_that_counted_a_break_as_done_is_reported_without_it(harsh):
    request, result = harsh
    newer = ("p_broken", "on_break", "p_reach_std_error", "pf_after", "left_undone", "cut_short", "best_proof_loads")
    stored = json.loads(json.dumps(result), object_hook=lambda part: {k: v for k, v in part.items() if k not in newer})
    stored["optimal"]["steps"][0]["p_cumulative"] = 1.0
    assert table(request, stored, "Steps")[0][5] == "40.1%"
    assert "breaks and needs a replacement" in headline(request, stored)


def test_a_test_that_is_seldom_needed_but_then_dangerous_is_named():
    core = measurement("core", "R", normal(0, 0.5), 1)
    request, result = planned(core, load_test(cost=100, proof_load=7.2), replacement())
    step = result["optimal"]["steps"][1]
    assert step["p_broken"] == pytest.approx(ndtr(-1.4), abs=0.004)
    assert "If 'test' is needed, there is a" in headline(request, result)


def test_works_that_follow_no_reading_give_the_pf_that_they_leave():
    _, result = planned(works("plate", 100, {"R": "R + 1.5"}), works("post", 60, {"S": "S - 1"}, requires=["plate"]))
    exact = [ndtr(-margin / 4.25**0.5) for margin in (5.5, 6.5)]
    assert [step["pf_after"] for step in result["optimal"]["steps"]] == pytest.approx(exact, rel=0.035)


def test_works_that_follow_a_reading_give_none():
    _, result = planned(measurement("core", "R", normal(0, 0.5)), works("plate", 100, {"R": "R + 2"}), replacement())
    assert [step["pf_after"] for step in result["optimal"]["steps"]] == [None] * 3


def test_a_far_cheaper_policy_is_in_the_headline_with_the_test_that_it_skips():
    core = measurement("core", "R", normal(0, 1), 1)
    request, result = planned(core, load_test(cost=350, proof_load=6.9), replacement())
    optimal, adaptive = result["optimal"], result["adaptive"]
    (undone,) = adaptive["left_undone"]
    branches = [branch for rule in adaptive["rules"] for branch in rule["branches"] if branch["action"] == "test"]
    skipped = optimal["steps"][1]["p_reach"] - sum(branch["p_reach"] for branch in branches)
    assert (undone["action"], undone["probability"]) == ("test", pytest.approx(skipped))
    assert undone["saving"] == pytest.approx(optimal["expected_cost"] - adaptive["expected_cost"])
    words = headline(request, result)
    assert f"in a fixed order, or {adaptive['expected_cost']:.1f}"[:-2] in words
    assert "Most of the policy's saving" in words
    assert "leaves 'test' undone" in words


def test_a_plan_cut_short_blames_only_the_limit():
    seen = [{"quantity": "R", "value": 6, "error": normal(0, 2)}]
    actions = [measurement("core", "R", normal(0, 0.5)), load_test(), replacement()]
    request, result = planned(*actions, observations=seen, time_limit=1e-6, target_cov=0.001)
    assert all("time_limit" in each for each in result["warnings"])
    assert "The time limit cut the search short" in headline(request, result)


def test_the_headline_gives_the_period_the_governing_limit_state_and_the_rating(harsh):
    request, result = harsh
    assert "for the period of the model's loads" in headline(request, result)
    yearly = BEAM | {"variables": BEAM["variables"] | {"S": normal(6, 0.5) | {"yearly": True}}}
    assert "for the coming year" in headline({**request, "input": request["input"] | {"structure": yearly}}, result)
    result["prior"] |= {"reference_period": 15, "governing_limit_state": "g", "design_point": {"R": 6.235, "S": 6.235}}
    result["prior"] |= {"rated_load": "S", "rating_factor": 0.6234, "rating_factor_std_error": 0.002}
    words = headline(request, result)
    assert "for the next 15 years" in words
    assert "'g' governs, with its design point at R = 6.235 kN and S = 6.235 kN" in words
    assert "The rating factor on S is 0.623 ± 0.002" in words
    assert table(request, result, "Design point") == [["R", "6.235 kN"], ["S", "6.235 kN"]]
