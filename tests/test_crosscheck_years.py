"""The crosscheck's year-by-year and monitoring references against closed forms and quadrature, and its judging."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize, special, stats

from benchmarks.crosscheck import report
from benchmarks.crosscheck.checking import Outcome, check
from benchmarks.crosscheck.comparison import Figure, Range, compare, compare_twin
from benchmarks.crosscheck.generator import generate, wide_family
from benchmarks.crosscheck.model import Estimate, Model, Name
from benchmarks.crosscheck.reference import reference, replayed
from benchmarks.crosscheck.reference.inspection import LARGEST_ANNUAL_PF
from tests.test_crosscheck import REPLACE, assert_agrees, beam, beam_pf, classes, load_test, normal, reading

Phi = special.ndtr
R = np.linspace(20, 180, 16001)  # the resistance, for quadrature
R_DENSITY = np.exp(-(((R - 100) / 10) ** 2) / 2)


def yearly(spec):
    return spec | {"yearly": True}


def frame(margin="R - S", constants=None, definitions=None, **variables):
    """As `beam`, with S yearly."""
    return beam(margin, constants, **{"S": yearly(normal(60, 8))} | variables) | {"definitions": definitions or {}}


def site():
    """The load's mean is N(60, 6)."""
    return frame(site=normal(60, 6), S=yearly(normal("site", 8)))


def model(kind, structure, **job):
    return Model({"kind": kind, "input": {"structure": structure} | job}, family="time")


def pf(structure, *observations, **job):
    return reference(model("reliability", structure, observations=list(observations), **job))["pf"]


def over_r(values, given=1.0):
    """E[values | something that has this chance given R]."""
    return np.average(values + 0 * R, weights=R_DENSITY * given)


def standing(losses, factor=1.0):
    """Given R, through one year with each of these losses."""
    return np.prod([Phi(((R - loss) / factor - 60) / 8) for loss in losses], axis=0)


def pf_given_site(mean, variance):
    """After readings that amount to one of the load's mean, with this error variance."""
    gain = 36 / (36 + variance)
    return beam_pf(100 - gain * (mean - 60), np.sqrt(100 + 36 * (1 - gain)))


NOISY = {"quantity": "S", "error": normal(0, 4)}


@pytest.mark.parametrize(
    ("observations", "mean", "variance"),
    [
        ([{"quantity": "S", "value": 75, "year": 0}], 75, 64),
        ([{"quantity": "S + 0.02 * S * abs(S)", "value": 187.5}], 75, 64),
        ([{"quantity": "S", "values": [70, 80]}], 75, 32),
        ([NOISY | {"value": 70}, NOISY | {"value": 80}], 75, 40),
        ([NOISY | {"values": [70, 80]}], 75, 72),
        ([NOISY | {"value": 70, "year": -2.75}, NOISY | {"value": 80, "year": -2.25}], 75, 72),
        ([NOISY | {"value": 70, "year": -2.25}, NOISY | {"value": 80, "year": -1.75}], 75, 40),
    ],
)
def test_readings_of_a_yearly_load_teach_only_its_mean(observations, mean, variance):
    assert_agrees(pf(site(), *observations), pf_given_site(mean, variance))


def test_exact_reading_of_a_load_over_a_resistance():
    found = pf(frame(), {"quantity": "S / R", "value": 0.75})
    assert_agrees(found, over_r(1 - standing([0]), R * np.exp(-(((0.75 * R - 60) / 8) ** 2) / 2)))


def test_a_year_survived_is_the_year_that_was_gauged():
    survival, flood = {"survived_years": 3}, {"quantity": "S", "value": 85.005}
    assert_agrees(pf(frame(), survival, flood | {"year": -2}), over_r(1 - standing([0]), standing([0, 0]) * (R > 85)))
    assert_agrees(pf(frame(), survival, flood), over_r(1 - standing([0]), standing([0, 0, 0])))


def test_a_censored_year_that_was_survived():
    found = pf(frame(), {"survived_years": 1}, {"quantity": "S", "above": 75, "year": -1})
    assert_agrees(found, over_r(1 - standing([0]), np.maximum(standing([0]) - Phi(15 / 8), 0)))


def test_a_year_listed_twice_counts_once():
    found = pf(frame(), {"survived_years": 20}, {"survived_years": 20, "year": -10})
    assert_agrees(found, over_r(1 - standing([0]), standing([0] * 30)))


@pytest.mark.parametrize("rho", [0, 0.5])
def test_two_yearly_loads_of_which_one_was_read(rho):
    structure = frame("R - S - T", T=yearly(normal(0, 5))) | {"correlations": [{"between": ["S", "T"], "rho": rho}]}
    found = pf(structure, {"survived_years": 1}, {"quantity": "S", "value": 76, "year": -1})
    survived = Phi((R - 76 - 10 * rho) / (5 * np.sqrt(1 - rho**2)))
    assert_agrees(found, over_r(Phi((60 - R) / np.sqrt(89 + 80 * rho)), survived))


def test_a_load_test_has_its_own_draw():
    structure, test = frame("R - S - T", T=yearly(normal(0, 6))), load_test(proof_load=85)
    found = pf(structure, {"action": "test", "proof_load": 85, "survived": True}, actions=[test])
    exact = over_r(Phi((60 - R) / 10), Phi((R - 85) / 6))
    assert_agrees(found, exact)
    for admissible, cost in ((1.3 * exact, 5 + 100 * Phi(-15 / np.sqrt(136))), (0.7 * exact, 105)):
        found = reference(model("action-plan", structure, actions=[test, REPLACE], admissible_pf=admissible))
        assert_agrees(found["cost of [test]"], cost)


def test_a_planned_reading_has_its_own_draw():
    found = reference(model("action-plan", site(), actions=[reading("S", 4), REPLACE], admissible_pf=1e-3))
    passing = optimize.brentq(lambda value: pf_given_site(value, 80) - 1e-3, 0, 100)
    assert_agrees(found["p_success of read"], Phi((passing - 60) / np.sqrt(116)))


def test_a_rare_yearly_impact():
    structure = frame("R - S - 50 * hit", hit=yearly(classes([0, 1], [0.999, 0.001])))
    year = 0.999 * standing([0]) + 0.001 * standing([50])
    assert_agrees(pf(structure, reference_period=3), over_r(1 - year**3))


@pytest.mark.parametrize("band", [True, False])
def test_a_response_that_rises_and_falls(band):
    response = "120 - 4 * abs(S - 75)" if band else "4 * abs(S - 62)"
    centre, half = (75, np.maximum(120 - R, 0) / 4) if band else (62, R / 4)
    inside = Phi((centre + half - 60) / 8) - Phi((centre - half - 60) / 8)
    found = pf(frame("R - response", definitions={"response": response}))
    assert_agrees(found, over_r(inside if band else 1 - inside))


def test_a_narrow_resonance_that_only_its_top_breaks():
    structure = frame("R - response", definitions={"response": "80 * exp(-((S - 62.01) / 0.3)^2)"})
    resistance = np.linspace(20, 80, 600_001)
    half = 0.3 * np.sqrt(np.log(80 / resistance))
    inside = Phi((62.01 + half - 60) / 8) - Phi((62.01 - half - 60) / 8)
    exact = np.trapezoid(inside * stats.norm.pdf(resistance, 100, 10), resistance)
    assert pf(structure).value == pytest.approx(exact, rel=5e-4)


def test_age_period_and_rating_factor():
    job = {"age": 10, "reference_period": 5, "rated_load": "S", "admissible_pf": 1e-3}
    found = reference(model("reliability", frame("R - age - S"), observations=[{"survived_years": 10}], **job))

    def exact(factor):
        return over_r(1 - standing(range(10, 15), factor), standing(range(10)))

    assert_agrees(found["pf"], exact(1))
    assert_agrees(found["rating_factor"], optimize.brentq(lambda factor: exact(factor) - 1e-3, 0.5, 1.5))


def test_each_limit_state_has_its_age():
    structure = frame("R - age - S")
    structure["limit_states"]["shear"] = "R - 3 * age - S"
    assert_agrees(
        pf(structure, ages={"bending": 10, "shear": 2}, reference_period=4), over_r(1 - standing([10, 11, 12, 15]))
    )


@pytest.mark.parametrize(
    ("changes", "losses", "factor"),
    [
        ({"added": "added + loss"}, [0, 1, 2], 1),
        ({"loss": "0.5 * loss"}, [5, 5.5, 6], 1),
        ({"age": 0}, [0, 1, 2], 1),
        ({"S": "0.9 * S"}, [10, 11, 12], 0.9),
    ],
)
def test_works_on_an_ageing_structure(changes, losses, factor):
    structure = frame("R + added - loss - S", {"added": 0}, {"loss": "age"})
    works = {"id": "works", "type": "repair", "cost": 1, "changes": changes}
    found = pf(structure, {"action": "works"}, actions=[works], age=10, reference_period=3)
    assert_agrees(found, over_r(1 - standing(losses, factor)))


def test_a_life_cycle_with_and_without_a_renewal():
    options = [{"id": "renew", "cost": 1, "renews": ["bending"]}]
    job = model("lifecycle", frame("R - age - S"), horizon=4, ages={"bending": 10}, options=options)
    found = reference(job) | replayed(job, [{"year": 2, "option": "renew"}])
    assert_agrees(found["unmaintained.pf.4"], beam_pf(86))
    assert_agrees(found["unmaintained.annual_pf.4"], over_r(1 - standing([14]), standing(range(10, 14))))
    assert_agrees(found["best.cumulative_pf.4"], over_r(1 - standing([10, 11, 12, 1, 2])))


def test_an_inspection_policy_is_followed_year_by_year():
    """It reads the resistance in year 1, and replaces the structure after a low reading."""
    job = {"age": 5, "horizon": 3, "discount_rate": 0.1, "consequence": 1e4, "admissible_pf": 1e-3}
    plan = model("inspection-plan", frame("R - age - S"), actions=[reading("R", 5), REPLACE], **job)
    responses = [
        {"finding": "90 to 1e+02 or above 1e+02", "work": None, "next_step": None},
        {"finding": "below 90", "work": "replace", "next_step": None},
    ]
    found = reference(plan) | replayed(plan, [{"id": 1, "year": 1, "inspection": "read", "responses": responses}])
    first, kept = over_r(standing([6])), Phi((R - 90) / 5)
    replaced = over_r(standing([6]) * (1 - kept))
    left = [1, first]
    left += [over_r(kept * standing(range(6, 7 + n))) + replaced * over_r(standing(range(1, 1 + n))) for n in (1, 2)]
    risk = -1e4 * np.diff(left) @ 1.1 ** -np.arange(1, 4)
    assert_agrees(found["do_nothing.cumulative_pf.3"], over_r(1 - standing([6, 7, 8])))
    assert_agrees(found["optimal.expected_cost"], risk + (2 * first + 100 * replaced) / 1.1)
    assert_agrees(found["optimal.cumulative_pf.3"], 1 - left[-1])
    assert_agrees(found[LARGEST_ANNUAL_PF], beam_pf(94))


def test_monitoring_with_normal_peaks():
    """Their fit is N(50, 5). One peak is expected in the first year, and a hundred by the last."""
    girder = {"peaks": [45, 55], "monitored_days": 730.5, "limit": normal(100, 10)}
    request = {"years": [1, 100], "distribution": "normal", "components": {"girder": girder}}
    truth = {"girder": {"law": "norm", "parameters": [60, 8]}}
    found = reference(Model({"kind": "monitoring", "input": request}, family="monitoring", truth=truth))
    assert_agrees(found["system.pf_extreme.0"], Phi(-50 / np.sqrt(125)))
    assert_agrees(found["system.pf.1"], Phi((5 * special.ndtri(0.99) - 50) / 10))
    assert_agrees(found["true system.pf_extreme.1"], over_r(1 - standing([0]) ** 100))


@pytest.mark.parametrize(("truth", "holds", "wrong"), [(1.9, True, False), (3.9, False, False), (4.5, False, True)])
def test_a_range_is_wrong_if_it_would_miss_at_twice_its_length(truth, holds, wrong):
    found = Range("pf", 1, 0.9, 2, Estimate(truth, 0), warned=False)
    missed = list(report.missed_targets([Outcome(Name(7, "surrogates"), "reliability", (), 0.0, ranges=[found])]))
    assert (found.holds, "Models with a wrong figure: surrogates:7" in missed) == (holds, wrong)


def test_a_rating_factor_is_held_to_one_percent():
    assert Figure("prior.rating_factor", 1.02, 0.001, Estimate(1, 0), warned=False).wrong


def test_kinds_that_disagree_are_wrong_even_if_each_is_near_the_reference():
    first = {"pf": 0.96e-3, "cov": 0.001, "warnings": []}
    twin = {"prior": {"pf": 1.04e-3, "cov": 0.001}, "warnings": []}
    figures = compare_twin("action-plan", "prior.pf", twin, first, Estimate(1e-3, 0))
    assert [figure.wrong for figure in figures] == [False, True]


@pytest.mark.parametrize(
    ("true", "verdict", "wrong"), [(5e-4, "kept", False), (2e-3, "kept", True), (2e-3, "passed", False)]
)
def test_a_policy_may_pass_its_threshold_only_if_it_says_so(true, verdict, wrong):
    result = {"admissible_pf": 1e-3, "threshold_check": {"verdict": verdict}, "warnings": []}
    (figure,) = compare(model("inspection-plan", frame()), result, {LARGEST_ANNUAL_PF: Estimate(true, 1e-5)})
    assert figure.wrong == wrong


def test_a_family_and_a_seed_fix_a_model_and_the_families_have_their_shares():
    assert generate(3, "time") == generate(3, "time") != generate(3)
    shares = {"time": 12, "inspection": 3, "monitoring": 2, "surrogates": 2, "agreement": 1}
    assert Counter(map(wide_family, range(7, 27))) == shares


@pytest.mark.parametrize("name", [Name(0, "time"), Name(24, "surrogates"), Name(7, "monitoring")], ids=str)
def test_quick_slice(name):
    outcome = check(name, generate(*name))
    assert not outcome.failure, outcome.message
    assert not [each for each in (*outcome.figures, *outcome.ranges) if each.off]
