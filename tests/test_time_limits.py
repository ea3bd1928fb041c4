"""A time limit that has passed from the start still gives a true answer, and a distant one changes nothing."""

import numpy as np
import pytest

import spanplan
from spanplan.core.common import deadline, heartbeat
from spanplan.core.common.deadline import Deadline, withholding
from spanplan.core.jobs import result_data
from spanplan.core.probability.surrogates import fit_and_check, selection
from spanplan.core.structure.action_plan import search
from spanplan.examples import example
from spanplan.reports.html import render_report
from tests.stock import joint
from tests.stock import test_portfolio as decks
from tests.stock.histories import rows_of, simulate
from tests.surrogates.members import Phi, member, member_pf, normal, runs

NONE_LEFT = 1e-9
PEAKED = {"variables": {"X": normal([-1, 2], 1)}, "limit_states": {"g": "4 - abs(X) - c"}, "constants": {"c": [0, 0.1]}}
PLATE = {"id": "plate", "type": "strengthening", "cost": 50, "changes": {"plate": 1}}


def history():
    rng = np.random.default_rng(0)
    built = rng.integers(1920, 1999, 60)
    times, levels = simulate(rng, 60, 4, pace=(2003 - built) / 40)
    return rows_of(np.broadcast_to([2000, 2002, 2004, 2006], times.shape), levels, built=built)


def cut_short(kind, **given):
    job = {"kind": kind, "input": given | {"time_limit": NONE_LEFT}}
    result = spanplan.run(job)
    assert ["time_limit of 1e-09 s cut the work short" in each for each in result.warnings].count(True) == 1
    assert "cut the work short" in render_report(job, result_data(result))
    return result


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("bounds", {"structure": PEAKED, "box": "parametric"}),
        ("next-runs", {"structure": member(), "ranges": {"plate": [0, 1]}}),
        ("forecast", {"inventory": history()}),
        ("portfolio", decks.fields(decks.decks(20, 0), horizon=3, budget_curve=True)),
    ],
)
def test_a_distant_limit_changes_nothing(kind, given):
    free, limited = (spanplan.run({"kind": kind, "input": given | more}) for more in ({}, {"time_limit": 86_400}))
    assert limited == free


def test_an_unfinished_search_of_the_members_gives_way_to_the_free_bounds():
    result = cut_short("bounds", structure=PEAKED, box="parametric", target_cov=0.0002)
    mode = result.modes["g"]
    assert mode.lower == pytest.approx(Phi(-6) + Phi(-5), abs=4 * mode.lower_std_error)
    assert mode.upper == pytest.approx(Phi(-1.9) + Phi(-2.9), abs=4 * mode.upper_std_error)
    assert mode.may_be_wider
    assert (result.widest, len(result.intervals)) == (None, 1)
    assert not any("in doubt" in each for each in result.warnings)


@pytest.mark.parametrize("box", ["free", "parametric"])
def test_an_imprecise_correlation_is_still_tried_at_its_ends(box):
    structure = {
        "variables": {"X": normal(0, 1), "Y": normal(0, 1)},
        "correlations": [{"between": ["X", "Y"], "rho": [-0.5, 0.5]}],
        "limit_states": {"g": "4 - X - Y"},
    }
    mode = cut_short("bounds", structure=structure, box=box).modes["g"]
    assert mode.lower == pytest.approx(Phi(-4), abs=4 * mode.lower_std_error)
    assert mode.upper == pytest.approx(Phi(-4 / 3**0.5), abs=4 * mode.upper_std_error)
    assert mode.searched


def test_rough_bounds_have_true_errors():
    bending = cut_short("bounds", **example("bounds")["input"]).modes["bending"]
    assert bending.lower == pytest.approx(5.107753e-4, abs=4 * bending.lower_std_error)
    assert bending.upper == pytest.approx(9.3773e-3, abs=4 * bending.upper_std_error)


def test_a_forecast_is_still_fitted_but_not_tested():
    result = cut_short("forecast", inventory=history())
    deck = result.deterioration["deck"]
    assert (result.validation, deck.source, deck.factors) == (None, "fitted", {})
    assert any("no time to test it" in each for each in result.warnings)
    assert not any("too few bridges" in each for each in result.warnings)


def test_a_portfolio_keeps_its_budget_and_a_true_bound():
    bridges = decks.decks(3, 0)
    best = joint.least_cost(bridges, decks.YEARS, [decks.new_deck, decks.patch], decks.upkeep, [3e5] * 7, 0.03)
    result = cut_short("portfolio", **decks.fields(bridges, yearly_budget=3e5, budget_curve=True))
    assert result.lower_bound < best < result.expected_cost + 4 * result.std_error
    assert all(year.most_spending <= year.budget for year in result.years)
    assert len(result.budget_curve) <= 1


def test_runs_are_still_proposed_but_a_hurried_fit_settles_nothing_and_is_not_kept():
    selection._known.cache_clear()
    result = cut_short("next-runs", structure=member(runs(17)), count=12)
    assert (len(result.runs), result.settled) == (12, False)
    assert result.pf == pytest.approx(member_pf(), abs=4 * result.std_error)
    assert any("cut its fit short" in each for each in result.warnings)
    assert spanplan.run({"kind": "next-runs", "input": {"structure": member(runs(17))}}).settled


def test_states_that_there_is_no_time_to_check_are_named():
    result = cut_short("decision", structure=member(), consequence=1e4, actions=[PLATE])
    assert [each.state for each in result.surrogate_checks] == ["as it stands"]
    assert any("unchecked for the structure after 'plate'" in each for each in result.warnings)


@pytest.fixture
def clock(monkeypatch):
    """Its one item is the time, which moves only when it is set."""
    now = [0.0]
    monkeypatch.setattr(deadline, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    return now


def test_the_time_that_a_fit_takes_is_lost_to_the_analysis(clock, monkeypatch):
    fit = fit_and_check.fit_surrogates

    def slow_fit(*arguments):
        fits = fit(*arguments)
        clock[0] += 95
        return fits

    monkeypatch.setattr(fit_and_check, "fit_surrogates", slow_fit)
    given = {"structure": member(), "time_limit": 100}
    result = spanplan.run({"kind": "bounds", "input": given | {"target_cov": 0.0002}})
    assert any("time_limit of 100 s" in each for each in result.warnings)


def test_a_stage_has_its_share_of_the_time_that_is_not_withheld(clock):
    with withholding(60):
        whole = Deadline(100)
    stage, other = whole.part(0.5), Deadline(100)
    clock[0] = 21
    assert (whole.passed(), whole.cut_short) == (False, False)
    assert (stage.passed(), whole.cut_short) == (True, True)
    clock[0] = 41
    assert (whole.passed(), other.passed()) == (True, False)


def test_an_early_stage_that_comes_late_still_gets_its_least_share(clock):
    whole = Deadline(10)
    clock[0] = 7
    stage = whole.part(0.4, least=0.1)
    assert (whole.part(0.4).passed(), stage.passed()) == (True, False)
    clock[0] = 8.1
    assert stage.passed()


def test_progress_moves_with_each_second_of_work_and_never_back(clock, monkeypatch):
    monkeypatch.setattr(heartbeat, "time", deadline.time)
    seen = []
    with (listener := heartbeat.Heartbeat(lambda *report: seen.append(report))).listening():
        listener.progress(0.5, "sampling")
        for clock[0] in np.arange(0, 100, 0.25):
            heartbeat.beat()
        listener.progress(0.51, "scoring")
        listener.progress(0.9, "scoring")
    fractions = [fraction for fraction, _ in seen]
    assert len(seen) == 102
    assert (np.diff(fractions[:100]) > 0).all()
    assert fractions[99] == fractions[100] < 0.55
    assert seen[-1] == (0.9, "scoring")


def test_a_search_that_is_stopped_still_finds_readings_that_pay_only_together(monkeypatch):
    monkeypatch.setattr(search, "_SEARCH_TIME", 0)
    monkeypatch.setattr(search, "_LEAST_SEARCH_TIME", 0)
    # Neither reading alone can pass. Both leave a margin with a standard deviation of 0.1 * sqrt(2).
    structure = {"variables": {"a": normal(2, 2), "b": normal(2, 2)}, "limit_states": {"g": "a + b"}}
    actions = [{"id": x, "type": "measurement", "cost": 1, "quantity": x, "error": normal(0, 0.1)} for x in "ab"]
    actions.append({"id": "replace", "type": "replacement", "cost": 100})
    given = {"structure": structure, "target_beta": 6, "actions": actions}
    result = spanplan.run({"kind": "action-plan", "input": given})
    left = 8 * 0.01 / 4.01
    exact = 2 + 100 * Phi((6 * left**0.5 - 4) / (8 - left) ** 0.5)
    assert (result.cut_short, result.optimal.proven, sorted(result.optimal.sequence)) == (
        True,
        False,
        [*"ab", "replace"],
    )
    assert result.optimal.expected_cost == pytest.approx(exact, abs=4 * result.optimal.std_error)


def test_a_few_seen_years_are_sampled_where_there_is_no_time_to_find_their_integral():
    """The readings are of three years' loads, each x + N(0, 1), read with an error of 0.5."""
    variables = {"x": normal(0, 1), "q": normal("x", 1) | {"yearly": True}}
    readings = [{"quantity": "q + 0 * abs(q)", "value": each, "error": normal(0, 0.5)} for each in (0.4, 1.1, 1.5)]
    structure = {"variables": variables, "limit_states": {"g": "4 - q"}}
    result = cut_short("reliability", structure=structure, observations=readings)
    variance = 1 / (1 + 3 / 1.25)
    assert result.pf == pytest.approx(Phi((variance * 3 / 1.25 - 4) / (1 + variance) ** 0.5), abs=4 * result.std_error)
