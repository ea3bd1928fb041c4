"""A threshold is kept or is said not to be, and a time limit ends the search. The member is synthetic."""

from itertools import count

import numpy as np
import pytest

from spanplan.core.common import deadline
from spanplan.core.structure.inspection_plan import (
    alpha_vectors,
    correction,
    histories,
    lower_bound,
    threshold_search,
    value_iteration,
)
from spanplan.reports.summary import headline
from tests.inspection.histories import STRUCTURE, exposure
from tests.inspection.induction import Member
from tests.inspection.test_inspection import GAUGE, RENEW, VISUAL, chances_of, fields, visual
from tests.jobs import refusal, run

LIMIT = 1e-3
GIVEN = {"structure": STRUCTURE, "horizon": 8, "consequence": 300, "admissible_pf": LIMIT, "actions": [VISUAL, RENEW]}


@pytest.fixture(autouse=True)
def _less_work(monkeypatch):
    monkeypatch.setattr(lower_bound, "_MOST_NUMBERS", 2e6)
    monkeypatch.setattr(threshold_search, "_LARGE", 256)


@pytest.fixture
def _poor_fit(monkeypatch):
    """Plans watch only the coming year, so that a fitted policy passes the threshold, as on a long horizon."""
    monkeypatch.setattr(alpha_vectors, "_most_telling", lambda *_: [0])
    monkeypatch.setattr(alpha_vectors, "CHECKS", 1)
    monkeypatch.setattr(value_iteration, "CHECKS", 1)
    monkeypatch.setattr(threshold_search, "_FURTHER_SWEEPS", 0)


def words(given, result):
    return headline({"kind": "inspection-plan", "input": given}, result.model_dump(mode="json"))


@pytest.mark.usefixtures("_poor_fit")
def test_a_corrected_policy_keeps_the_threshold_in_every_history():
    given = GIVEN | {"actions": [GAUGE, RENEW], "horizon": 7}
    result = run("inspection-plan", **given)
    best = result.optimal
    largest, over = exposure(best.steps, chances_of, 7, LIMIT)
    assert (over, result.threshold_check.verdict, result.warnings) == (0, "kept", [])
    # The steps join ranges of a reading that lead to the same thing. The audit tells them apart, and may find more.
    assert largest < best.largest_annual_pf + 3 * best.largest_annual_pf_std_error
    assert best.largest_annual_pf_std_error < 0.1 * LIMIT
    assert best.expected_cost < 0.7 * result.without_information.expected_cost
    assert "keeps the threshold of 1e-3" in words(given, result)


@pytest.mark.usefixtures("_poor_fit")
def test_a_policy_that_passes_the_threshold_says_so_first_and_how_often(monkeypatch):
    monkeypatch.setattr(correction.Correction, "of", lambda self, first, *_: correction.CorrectedPolicy(first, 1.0))
    result = run("inspection-plan", **GIVEN)
    best, check = result.optimal, result.threshold_check
    largest, over = exposure(best.steps, chances_of, 8, LIMIT)
    assert largest > 1.5 * LIMIT
    assert check.verdict == "passed"
    assert check.chance_over == pytest.approx(over, rel=0.05)
    assert best.largest_annual_pf == pytest.approx(largest, abs=3 * best.largest_annual_pf_std_error)
    assert words(GIVEN, result).startswith("This policy does not keep the threshold of 1e-3.")
    assert "does not keep the threshold" in result.warnings[0]


def test_the_histories_that_are_kept_stand_for_all_without_bias():
    rng = np.random.default_rng(0)
    shares, totals = rng.lognormal(0, 2, 30), np.zeros(30)
    for _ in range(4000):
        kept, growth = histories._priority_sample(shares, np.array([3, 7]), 8, rng)
        totals[kept] += shares[kept] * growth / 4000
    assert len(kept) == 10
    assert totals[[3, 7]] == pytest.approx(shares[[3, 7]])
    assert [totals[:15].sum(), totals[15:].sum()] == pytest.approx([shares[:15].sum(), shares[15:].sum()], rel=0.01)


@pytest.mark.parametrize(("limit", "seconds"), [(1, 1), (1, 90), (0.01, 1), (0.01, 60), (0.01, 110)])
def test_a_time_limit_gives_a_policy_with_its_true_cost(monkeypatch, limit, seconds):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(deadline, "time", type("Clock", (), {"monotonic": count().__next__}))
    member = Member(6, methods=[(1, visual)], limit=limit)
    result = run("inspection-plan", **fields(member, VISUAL, RENEW, time_limit=seconds))
    best = result.optimal
    assert result.cut_short
    assert [each.split(" cut")[0] for each in result.warnings] == [f"The time_limit of {seconds} s"]
    assert best.expected_cost == pytest.approx(member.cost_of_steps(best.steps, chances_of), abs=4 * best.std_error)
    assert result.lower_bound <= member.least_cost()
    assert (best.inspections > 0) == (seconds > 1)
    assert best.largest_annual_pf <= limit


def test_a_time_limit_that_is_not_reached_changes_nothing():
    given = fields(Member(3), VISUAL, RENEW)
    assert run("inspection-plan", **given, time_limit=3600) == run("inspection-plan", **given)
    assert refusal("inspection-plan", **given, time_limit=0)[0] == "time_limit"


@pytest.mark.parametrize("observations", [[], [{"survived_years": 2}]])
def test_it_is_said_once_that_no_variable_is_yearly(observations):
    structure = {"variables": {"R": {"dist": "normal", "mean": 4, "std": 1}}, "limit_states": {"g": "R - 0.2 * age"}}
    result = run("inspection-plan", structure=structure, age=2, horizon=2, consequence=1, observations=observations)
    assert sum(each.startswith("No variable is yearly") for each in result.warnings) == 1
