"""Age, reference periods, ratings and design points, through the kinds that take them."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr

from spanplan.core.jobs import parse_job
from spanplan.core.structure.action_plan.states import StateSpace
from tests.ageing.years import LOAD, PRIOR, YEARLY, R, mean, member, surviving
from tests.jobs import discrete, load_test, refusal, replacement, run, structure, works

AGED = {"age": 40, "observations": [{"survived_years": 40}]}
PAST = surviving(range(40))


def normal(mean=0, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def within_error(found, error, expected):
    assert error < 0.03 * expected
    assert found == pytest.approx(expected, abs=4 * error + 1e-3 * expected)


@pytest.mark.parametrize("years", [1, 12])
def test_every_kind_gives_the_same_pf_of_an_ageing_member(years):
    expected = mean(1 - surviving(range(40, 40 + years)), PAST)
    asked = AGED | {"structure": member(), "reference_period": years}
    alone = run("reliability", **asked)
    within_error(alone.pf, alone.std_error, expected)
    prior = run("action-plan", **asked, admissible_pf=0.5, actions=[replacement()]).prior
    within_error(prior.pf, prior.cov * prior.pf, expected)
    baseline = run("decision", **asked, consequence=1e4, actions=[replacement()], target_cov=0.01).baseline
    within_error(baseline.pf, baseline.cov * baseline.pf, expected)
    history = {"structure": member(), "observations": AGED["observations"], "ages": {"g": 40}}
    curve = run("lifecycle", **history, horizon=max(years - 1, 1), admissible_pf=0.5).unmaintained
    within_error(curve.cumulative_pf[years - 1], curve.cumulative_std_error[years - 1], expected)
    assert (alone.reference_period, prior.reference_period, prior.design_point_year) == (years, years, years - 1)


def test_an_inspection_plan_judges_each_year_at_its_end():
    found = run("inspection-plan", **AGED, structure=member(), horizon=5, consequence=1).do_nothing
    within_error(found.cumulative_pf[5], found.cumulative_pf_std_error[5], mean(1 - surviving(range(41, 46)), PAST))


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "importance_sampling"])
def test_a_period_without_ageing_is_the_worst_of_its_draws(method):
    found = run("reliability", structure=member("R - Q"), reference_period=50, method=method)
    within_error(found.pf, found.std_error, mean(1 - LOAD.cdf(R) ** 50))
    assert found.design_points[0].values["R"] == pytest.approx(found.design_points[0].values["Q"], rel=1e-3)


def test_each_limit_state_has_its_own_age_and_one_has_no_yearly_load():
    margins = {"girder": "R * (1 - 0.004 * age) - Q", "deck": "R - 0.4 * age - 1.1 * Q", "pin": "D - 0.1 * age"}
    model = member(margins, D=normal(5, 1))
    found = run("reliability", structure=model, ages={"girder": 40, "deck": 5, "pin": 10}, reference_period=10)
    t = np.arange(10)[:, None]
    capacity = np.minimum(R * (1 - 0.004 * (40 + t)), (R - 0.4 * (5 + t)) / 1.1)
    within_error(found.pf, found.std_error, 1 - mean(LOAD.cdf(capacity).prod(axis=0)) * ndtr(5 - 1.9))
    pin = found.limit_states["pin"]
    within_error(pin.pf, pin.std_error, ndtr(1.9 - 5))


def test_a_rare_yearly_impact_over_a_period():
    model = structure("R - 110 * w", R=normal(115, 3), w=discrete([0, 1], [0.999, 0.001]) | {"yearly": True})
    found = run("reliability", structure=model, reference_period=20)
    within_error(found.pf, found.std_error, ndtr(-5 / 3) * (1 - 0.999**20))


def test_works_act_through_the_whole_period():
    actions = [
        works("plates", 10, {"R": "R + 200"}),
        works("limit", 10, {"Q": "0.8 * Q"}),
        works("overhaul", 10, {"age": "age - 30"}),
    ]
    found = run(
        "decision", **AGED, structure=member(), reference_period=8, consequence=1e4, actions=actions, target_cov=0.01
    )
    ages = np.arange(40, 48)
    expected = {"plates": surviving(ages, gain=200), "limit": surviving(ages, 0.8), "overhaul": surviving(ages - 30)}
    for name, chances in expected.items():
        each = found.actions[name]
        assert each.pf == pytest.approx(mean(1 - chances, PAST), rel=4 * each.cov + 1e-3)


def test_a_load_that_is_limited_goes_on_growing():
    model = member("R - Q", Q=YEARLY | {"location": "700 + 20 * t"})
    limit = works("limit", 0, {"Q": "0.9 * Q"})
    found = run(
        "action-plan",
        structure=model,
        reference_period=10,
        admissible_pf=0.5,
        actions=[limit],
        observations=[{"action": "limit"}],
    ).prior
    within_error(found.pf, found.cov * found.pf, mean(1 - LOAD.cdf(R / 0.9 - 20 * np.arange(10)[:, None]).prod(axis=0)))


def test_past_years_are_judged_with_the_works_that_had_been_done():
    observations = [{"survived_years": 30, "year": -10}, {"action": "plates", "year": -10}, {"survived_years": 10}]
    plates = works("plates", 0, {"R": "R + 100"})
    found = run(
        "action-plan", structure=member(), age=40, admissible_pf=0.5, actions=[plates], observations=observations
    ).prior
    past = surviving(range(30)) * surviving(range(30, 40), gain=100)
    within_error(found.pf, found.cov * found.pf, mean(1 - surviving([40], gain=100), past))


def test_a_year_that_is_listed_twice_counts_once():
    found = run("reliability", structure=member("R - Q"), observations=[{"survived_years": 30}, {"survived_years": 20}])
    within_error(found.pf, found.std_error, mean(LOAD.sf(R), LOAD.cdf(R) ** 30))


def test_a_record_load_proves_the_member_and_mild_ones_do_not():
    def after(loads):
        gauged = [{"quantity": "Q", "value": load, "year": -1 - ago} for ago, load in enumerate(loads)]
        return run("reliability", structure=member("R - Q"), observations=[{"survived_years": 10}, *gauged])

    record, mild = after([1100]), after(range(650, 750, 10))
    within_error(record.pf, record.std_error, mean(LOAD.sf(R), (R > 1100) * LOAD.cdf(R) ** 9))
    within_error(mild.pf, mild.std_error, mean(LOAD.sf(R), R > 740))
    assert [step.observations for step in mild.learning.steps] == [list(range(11))]


def test_a_mistyped_year_among_many_is_named():
    loads = [710, 690, 7600, 740, 700]
    gauged = [
        {"quantity": "Q", "value": each, "error": normal(0, 10), "year": -1 - at} for at, each in enumerate(loads)
    ]
    found = run("reliability", structure=member("R - Q"), observations=gauged)
    assert any("observations[2] all but impossible" in each for each in found.warnings)


SITE = structure("4.5 - q", site=normal(), q=normal("site", 1, yearly=True))
WEIGHING = {"id": "weigh", "type": "measurement", "cost": 1, "quantity": "q", "error": normal(0, 0.2)}


def test_a_reading_of_a_yearly_load_teaches_only_its_mean():
    share = 1 / 2.04
    spread = np.sqrt(2 - share)
    asked = {"structure": SITE, "admissible_pf": 2e-4, "actions": [WEIGHING, replacement(100)]}
    seen = run("action-plan", **asked, observations=[{"action": "weigh", "value": 2}]).prior
    within_error(seen.pf, seen.cov * seen.pf, ndtr((2 * share - 4.5) / spread))
    passing = (4.5 + stats.norm.ppf(2e-4) * spread) / share
    planned = run("action-plan", **asked).optimal
    within_error(planned.expected_cost, planned.std_error, 1 + 100 * ndtr(-passing * share**0.5))


def test_a_load_test_has_its_own_temperature_even_after_works_bring_one_in():
    model = member("R - Q - restraint", T=normal(100, 60, yearly=True)) | {"definitions": {"restraint": 0}}
    actions = [
        works("fix", 0, {"restraint": "T"}),
        load_test(load="Q", proof_load=1000, requires=["fix"]),
        replacement(),
    ]
    asked = {
        "structure": model,
        "actions": actions,
        "observations": [{"action": "fix"}, {"action": "test", "survived": True}],
    }
    t = np.linspace(-200, 400, 301)[:, None]
    failing = np.trapezoid(stats.norm.pdf(t, 100, 60) * LOAD.sf(R - t), t, axis=0)
    expected = mean(failing, ndtr((R - 1100) / 60))
    past = run("action-plan", **asked, admissible_pf=0.5).prior
    within_error(past.pf, past.cov * past.pf, expected)
    space_of = {"structure": model, "actions": actions}
    space = StateSpace(parse_job({"kind": "action-plan", "input": space_of | {"admissible_pf": 1e-4}}).input)
    state = space.after(space.after(space.start, 0), 1)
    tested, graph = space.tests[state.test].proof_test.loaded, space.structure(state).graph
    assert graph.axes(tested.roots) & graph.axes(space.structure(state).roots) == {0}


@pytest.mark.parametrize(("years", "limit"), [(1, 1e-4), (10, 0.03)])
def test_the_rating_factor_leaves_the_past_as_it_was(years, limit):
    expected = brentq(lambda f: mean(1 - surviving(range(40, 40 + years), f), PAST) - limit, 0.3, 3)
    found = run("reliability", **AGED, structure=member(), reference_period=years, rated_load="Q", admissible_pf=limit)
    assert found.rating_factor_std_error < 0.005
    assert found.rating_factor == pytest.approx(expected, abs=4 * found.rating_factor_std_error)


@pytest.mark.parametrize(
    ("margin", "factor", "words"), [("x - 0.01 * q", 0, "Even without"), ("5 + x + 0 * q", None, "No factor")]
)
def test_a_load_that_cannot_be_rated_says_why(margin, factor, words):
    found = run("reliability", structure=structure(margin, x=normal(), q=normal(5)), rated_load="q", target_beta=3)
    assert found.rating_factor == factor
    assert words in " ".join(found.warnings)


def test_a_rating_at_a_jump_stays_on_the_safe_side():
    model = structure("R - q", R=discrete([8, 12], [0.1, 0.9])) | {"constants": {"q": 5}}
    found = run("reliability", structure=model, rated_load="q", admissible_pf=0.01)
    assert 1.6 - 0.002 < found.rating_factor < 1.6


@pytest.mark.parametrize("error", [None, normal(0, 0.5)])
def test_the_design_point_after_a_reading_is_the_posteriors(error):
    model = structure({"weak": "4 + a + b - s", "strong": "9 + a - s"}, a=normal(), b=normal(), s=normal())
    reading = {"quantity": "a", "value": 0.5} | ({"error": error} if error else {})
    prior = run("action-plan", structure=model, observations=[reading], admissible_pf=0.5, actions=[]).prior
    centre, variance = (0.4, 0.2) if error else (0.5, 0.0)
    pull = (4 + centre) / (2 + variance)
    assert prior.governing_limit_state == "weak"
    assert prior.design_point == pytest.approx({"a": centre - variance * pull, "b": -pull, "s": pull}, abs=0.01)


def test_the_design_point_after_years_survived_is_the_densest_failure():
    [point] = run("reliability", structure=member("R - Q"), observations=[{"survived_years": 50}]).design_points
    density = np.log(PRIOR) + 50 * LOAD.logcdf(R) - stats.norm.isf(LOAD.sf(R)) ** 2 / 2
    assert point.values["R"] == pytest.approx(R[density.argmax()], abs=1)


def test_a_requests_own_age_and_t_keep_their_meaning():
    model = structure("age + t - x", x=normal()) | {"constants": {"age": 1, "t": 1.5}}
    for fields in ({}, {"age": 30, "reference_period": 5}):
        found = run("reliability", structure=model, **fields)
        within_error(found.pf, found.std_error, ndtr(-2.5))
    assert "own 'age' keeps its meaning" in " ".join(found.warnings)


@pytest.mark.parametrize("kind", ["action-plan", "decision", "inspection-plan"])
@pytest.mark.parametrize(("changes", "warned"), [({"R": "R + 300"}, True), ({"R": "R + 300", "age": 0}, False)])
def test_a_replacement_that_keeps_the_age_is_warned_of(kind, changes, warned):
    own = {"action-plan": {"admissible_pf": 0.5}, "decision": {"consequence": 1, "target_cov": 0.1}}
    fields = own.get(kind, {"horizon": 1, "consequence": 1})
    found = run(kind, structure=member(), age=40, actions=[replacement(changes=changes)], **fields)
    assert any("keeps its age" in each for each in found.warnings) == warned


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("reliability", AGED | {"rated_load": "Q", "target_beta": 3}),
        ("reliability", {"age": 40, "method": "subset_simulation"}),
        ("lifecycle", {"ages": {"g": 40}, "horizon": 6, "admissible_pf": 0.5}),
    ],
)
def test_a_time_limit_gives_an_answer_and_says_so(kind, fields):
    found = run(kind, structure=member(), time_limit=1e-9, **fields)
    assert "time_limit" in found.warnings[0]
    pf, error = (
        (found.pf, found.std_error)
        if kind == "reliability"
        else (found.unmaintained.pf[0], found.unmaintained.std_error[0])
    )
    expected = mean(1 - surviving([40]), PAST if "observations" in fields else 1)
    assert pf == pytest.approx(expected, abs=max(6 * error, 0.3 * expected * ("method" in fields)))


@pytest.mark.parametrize(
    ("kind", "fields", "field", "words"),
    [
        ("reliability", {}, "structure.limit_states.g", "age"),
        ("reliability", {"reference_period": 5}, "structure.limit_states.g", "age"),
        ("reliability", {"age": -1}, "age", "0"),
        ("reliability", {"age": 1, "ages": {"g": 1}}, "ages", "not both"),
        ("reliability", {"ages": {"h": 1}}, "ages.h", "no limit state"),
        ("reliability", {"age": 1, "reference_period": 0.5}, "reference_period", "whole"),
        ("reliability", {"age": 20, "observations": [{"survived_years": 21}]}, "observations[0].survived_years", "20"),
        ("reliability", {"age": 1, "rated_load": "Q"}, "rated_load", "threshold"),
        ("reliability", {"age": 1, "target_beta": 3}, "target_beta", "rated_load"),
        ("reliability", {"age": 1, "rated_load": "q", "target_beta": 3}, "rated_load", "Q"),
        ("reliability", {"age": 1, "rated_load": "Q", "target_beta": 3, "method": "form"}, "rated_load", "auto"),
        ("decision", {"age": 1, "rated_load": "Q", "consequence": 1, "actions": []}, "rated_load", "Unknown"),
        ("decision", {"age": 1, "reference_period": 2, "consequence": "Q", "actions": []}, "consequence", "yearly"),
        (
            "action-plan",
            {"age": 1, "target_beta": 3, "actions": [works("w", 1, {"t": 0})]},
            "actions[0].changes.t",
            "age",
        ),
        (
            "action-plan",
            {"age": 1, "target_beta": 3, "actions": [works("w", 1, {"age": "R"})]},
            "actions[0].changes.age",
            "constants",
        ),
        ("lifecycle", {"horizon": 1, "target_beta": 3, "reference_period": 2}, "reference_period", "Unknown"),
        ("inspection-plan", {"horizon": 1, "consequence": 1, "ages": {"g": 1}}, "ages", "age"),
    ],
)
def test_what_a_kind_cannot_honour_is_refused_by_name(kind, fields, field, words):
    found, message = refusal(kind, structure=member(), **fields)
    assert (found, words in message) == (field, True), message


def test_a_unit_must_be_of_a_name():
    assert refusal("reliability", structure=member("R - Q") | {"units": {"q": "kN"}})[0] == "structure.units.q"


def test_many_readings_of_a_lasting_variable_go_with_a_measurement_under_its_own_draw():
    readings = [8, 9, 8.5, 7.5, 8, 9, 7, 8.2]
    gauge = {"id": "gauge", "type": "measurement", "cost": 1, "quantity": "q / r", "error": normal(0, 0.02)}
    prior = run(
        "action-plan",
        structure={
            "variables": {"r": normal(10, 1.5), "q": normal(5, 0.6, yearly=True)},
            "limit_states": {"g": "r - q"},
        },
        observations=[{"quantity": "r", "values": readings, "error": normal(0, 2)}],
        actions=[gauge, replacement()],
        target_beta=3.2,
    ).prior
    variance = 1 / (1 / 1.5**2 + len(readings) / 4)
    centre = variance * (10 / 1.5**2 + sum(readings) / 4)
    within_error(prior.pf, prior.cov * prior.pf, ndtr((5 - centre) / np.sqrt(variance + 0.36)))
