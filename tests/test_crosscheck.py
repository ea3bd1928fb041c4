"""The crosscheck's references against closed forms and quadrature, its judging, and a quick slice of its models."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from benchmarks.crosscheck import report
from benchmarks.crosscheck.checking import Outcome, check
from benchmarks.crosscheck.comparison import Figure, compare, doubts
from benchmarks.crosscheck.generator import INFORMED, generate, kind_of
from benchmarks.crosscheck.model import Estimate, Model, Name
from benchmarks.crosscheck.reference import reference
from benchmarks.crosscheck.reference.distributions import frozen

Phi, phi, Phi_inv = stats.norm.cdf, stats.norm.pdf, stats.norm.ppf
REPLACE = {"id": "replace", "type": "replacement", "cost": 100}
# Quick models of every kind, with rare classes, bands, plateaus, observations and a load test among them.
QUICK_SLICE = (0, 3, 4, 5, 8, 9, 11, 12, 17, 19, 28, 30, 33, 37, 39, 41, 47, 54)
QUICK_SLICE += (1000, 1003, 1004, 1008, 1193)  # with the further forms of observation, and inspections


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def classes(values, probabilities):
    return {"dist": "discrete", "values": values, "probabilities": probabilities}


def beam(margin="R - S", constants=None, **variables):
    """R is N(100, 10) and S is N(60, 8), unless they are given."""
    variables = {"R": normal(100, 10), "S": normal(60, 8)} | variables
    return {"variables": variables, "constants": constants or {}, "limit_states": {"bending": margin}}


def beam_pf(mean=100, std=10):
    return Phi((60 - mean) / np.hypot(std, 8))


def reading(quantity, std, name="read", **more):
    return {"id": name, "type": "measurement", "cost": 2, "quantity": quantity, "error": normal(0, std)} | more


def load_test(**more):
    return {"id": "test", "type": "load_test", "cost": 5, "load": "S"} | more


def solve(kind, structure, bands=None, **job):
    return reference(Model({"kind": kind, "input": {"structure": structure} | job}, bands or {}))


def plan(structure, admissible_pf, *actions):
    return solve("action-plan", structure, actions=[*actions, REPLACE], admissible_pf=admissible_pf)


def posterior_pf(structure, action, **seen):
    return solve("reliability", structure, actions=[action], observations=[{"action": action["id"]} | seen])["pf"]


def observed_pf(structure, *observations):
    return solve("reliability", structure, observations=list(observations))["pf"]


def inspection(**outcomes):
    return {"id": "look", "type": "inspection", "cost": 2, "outcomes": outcomes}


def quad(integrand, low, high):
    return integrate.quad(integrand, low, high, epsabs=0, epsrel=1e-7, limit=200)[0]


def failing_above(level, mean=100, std=10):
    """P(level < R < S)."""
    return quad(lambda r: phi(r, mean, std) * Phi((60 - r) / 8), level, mean + 10 * std)


def failing_with(chance):
    """P(R < S, and something is seen that has this chance given R)."""
    return quad(lambda r: phi(r, 100, 10) * chance(r) * Phi((60 - r) / 8), 30, 170)


def pf_given(chance):
    return failing_with(chance) / quad(lambda r: phi(r, 100, 10) * chance(r), 30, 170)


def assert_agrees(estimate, exact):
    """Within four of its own errors, which must themselves be small beside the crosscheck's 5%."""
    assert abs(estimate.value - exact) <= 4 * estimate.std_error + 1e-6 * abs(exact)
    assert estimate.cov < 0.015


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "gumbel_min", "frechet", "weibull", "gamma"])
def test_a_distribution_has_the_moments_asked_for(family):
    distribution = frozen({"dist": family, "mean": 3, "cov": 0.3})
    assert (distribution.mean(), distribution.std()) == pytest.approx((3, 0.9))


@pytest.mark.parametrize("mean", [80, 100, 130])
def test_normal_margin(mean):
    assert_agrees(solve("reliability", beam(R=normal(mean, 10)))["pf"], beam_pf(mean))


def test_rare_class_between_two_common_ones():
    structure = beam("R - 70 * (k == 2) - S", R=normal(130, 10), k=classes([1, 2, 3], [0.5, 1e-4, 0.4999]))
    assert_agrees(solve("reliability", structure)["pf"], 1e-4 * beam_pf(60) + (1 - 1e-4) * beam_pf(130))


def test_thin_band():
    position = {"dist": "uniform", "lower": 0, "upper": 20}
    structure = beam("R - 70 * (abs(x - 7) < 0.001) - S", R=normal(130, 10), x=position)
    found = solve("reliability", structure, {"x": [(6.999, 7.001)]})["pf"]
    assert_agrees(found, 1e-4 * beam_pf(60) + (1 - 1e-4) * beam_pf(130))


def test_correlated_lognormals():
    a, b, load = ({"dist": "lognormal", "mean": mean, "cov": cov} for mean, cov in ((10, 0.3), (1, 0.5), (1, 0.2)))
    structure = beam("R * B - S", R=a, B=b, S=load) | {"correlations": [{"between": ["R", "B"], "rho": 0.6}]}
    variances = np.log1p(np.array([0.3, 0.5, 0.2]) ** 2)
    mean = np.log(10) - variances @ [0.5, 0.5, -0.5]
    assert_agrees(solve("reliability", structure)["pf"], Phi(-mean / np.sqrt(variances.sum() + 2 * np.log1p(0.09))))


def test_parameter_that_is_an_expression():
    structure = beam(site=normal(60, 6), S=normal("site", 8))
    assert_agrees(solve("reliability", structure)["pf"], Phi(-40 / np.sqrt(200)))


def test_truncated_variable():
    structure = beam(R=normal(100, 10) | {"truncate": [80, None]})
    assert_agrees(solve("reliability", structure)["pf"], failing_above(80) / Phi(2))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("parallel", [True, False])
def test_two_members(shared, parallel):
    structure = beam(V=normal(100, 10), S_shear=normal(60, 8))
    structure["limit_states"]["shear"] = "V - S" if shared else "V - S_shear"
    if parallel:
        structure["system"] = {"cut_sets": [["bending", "shear"]]}
    both = quad(lambda s: phi(s, 60, 8) * Phi((s - 100) / 10) ** 2, 0, 160) if shared else beam_pf() ** 2
    found = solve("reliability", structure)
    assert_agrees(found["pf"], both if parallel else 2 * beam_pf() - both)
    assert_agrees(found["limit_states.shear.pf"], beam_pf())


@pytest.mark.parametrize(("std", "values"), [(5, [92]), (0.1, [92]), (0, [92]), (3, [90, 95, 97])])
def test_readings_of_the_resistance(std, values):
    gain = 100 / (100 + std**2 / len(values))
    exact = beam_pf(100 + gain * (np.mean(values) - 100), 10 * np.sqrt(1 - gain))
    assert posterior_pf(beam(), reading("R", std), values=values).value == pytest.approx(exact, rel=0.005)


def test_reading_with_a_lognormal_factor():
    error = {"dist": "lognormal", "mean": 1, "cov": 0.05}
    action, variance = reading("R", 0, error=error, error_mode="multiplicative"), np.log1p(0.05**2)

    def density(r):
        return phi(r, 100, 10) * phi(np.log(92 / r), -variance / 2, np.sqrt(variance))

    exact = quad(lambda r: density(r) * Phi((60 - r) / 8), 50, 150) / quad(density, 50, 150)
    assert_agrees(posterior_pf(beam(), action, value=92), exact)


@pytest.mark.parametrize(("quantity", "value"), [("max(0, 90 - R)", 0), ("min(R, 90)", 90), ("R > 90", 1)])
def test_exact_reading_of_a_flat_part(quantity, value):
    assert_agrees(posterior_pf(beam(), reading(quantity, 0), value=value), failing_above(90) / Phi(1))


def test_precise_reading_of_a_flat_part():
    def below(r):
        return phi(r, 100, 10) * phi(0.1, 90 - r, 0.2)

    flat = phi(0.1, 0, 0.2)
    failing = flat * failing_above(90) + quad(lambda r: below(r) * Phi((60 - r) / 8), 87, 90)
    found = posterior_pf(beam(), reading("max(0, 90 - R)", 0.2), value=0.1)
    assert_agrees(found, failing / (flat * Phi(1) + quad(below, 87, 90)))


@pytest.mark.parametrize(("during", "shown"), [({}, 87.5), ({"impact": 1}, 70)])
def test_survived_proof_load(during, shown):
    structure = beam("R - impact * S", {"impact": 1.25}, S=normal(48, 6.4))
    found = posterior_pf(structure, load_test(during=during), proof_load=70, survived=True)
    assert_agrees(found, failing_above(shown) / Phi((100 - shown) / 10))


@pytest.mark.parametrize("separate", [True, False])
def test_hundreds_of_readings(separate):
    values, fields = list(np.linspace(60, 124, 400)), {"quantity": "R", "error": normal(0, 20)}
    seen = [fields | {"value": each} for each in values] if separate else [fields | {"values": values}]
    assert_agrees(observed_pf(beam(), *seen), beam_pf(100 - 8 * 100 / 101, 10 / np.sqrt(101)))


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_readings_of_unknown_scatter(family):
    values, structure = np.array([84, 91, 99]), beam(k=classes([4, 12], [0.6, 0.4]))
    factor = {"error": {"dist": "lognormal", "mean": 1, "cov": "k / 100"}, "error_mode": "multiplicative"}
    error = {"error": normal(0, "k")} if family == "normal" else factor

    def density(r, k):
        if family == "normal":
            return phi(values, r, k).prod()
        variance = np.log1p((k / 100) ** 2)
        return phi(np.log(values / r), -variance / 2, np.sqrt(variance)).prod()

    found = observed_pf(structure, {"quantity": "R", "values": values.tolist()} | error)
    assert_agrees(found, pf_given(lambda r: 0.6 * density(r, 4) + 0.4 * density(r, 12)))


def test_reading_with_a_normal_factor():
    seen = {"quantity": "R", "value": 92, "error": normal(1, 0.1), "error_mode": "multiplicative"}
    assert_agrees(observed_pf(beam(), seen), pf_given(lambda r: phi(92, r, 0.1 * r)))


@pytest.mark.parametrize("limits", [{"above": 85}, {"below": 95}, {"above": 85, "below": 95}])
def test_reading_within_limits(limits):
    low, high, seen = limits.get("above", 0), limits.get("below", 200), {"quantity": "R"} | limits
    exact = (failing_above(low) - failing_above(high)) / (Phi(high, 100, 10) - Phi(low, 100, 10))
    assert_agrees(observed_pf(beam(), seen), exact)
    found = observed_pf(beam(), seen | {"error": normal(0, 4)})
    assert_agrees(found, pf_given(lambda r: Phi(high, r, 4) - Phi(low, r, 4)))
    found = observed_pf(beam(), seen | {"error": normal(1, 0.05), "error_mode": "multiplicative"})
    assert_agrees(found, pf_given(lambda r: Phi(high, r, 0.05 * r) - Phi(low, r, 0.05 * r)))


def test_something_seen_with_a_probability():
    chance, exact = "exp(-R / 20)", beam_pf(100 - 10**2 / 20)  # an exponential factor shifts a normal's mean
    assert_agrees(observed_pf(beam(), {"probability": chance}), exact)
    assert_agrees(posterior_pf(beam(), inspection(nothing=f"1 - {chance}", found=chance), outcome="found"), exact)


@pytest.mark.parametrize("stds", [{"S": 8}, {"S": 6.4, "W": 4.8}])
def test_survived_years(stds):
    loads = {name: normal(60 / len(stds), std) | {"yearly": True} for name, std in stds.items()}
    found = observed_pf(beam(" - ".join(["R", *loads]), **loads), {"survived_years": 50})
    assert_agrees(found, pf_given(lambda r: Phi(r, 60, 8) ** 50))


@pytest.mark.parametrize(("year", "ages"), [(0, [7, 8, 9]), (-2, [5, 6, 7])])
def test_survived_years_while_ageing(year, ages):
    structure = beam("R - 3 * (age - 10) - S", S=normal(60, 8) | {"yearly": True})
    seen = [{"survived_years": 3, "year": year}]
    found = solve("lifecycle", structure, horizon=2, ages={"bending": 10}, observations=seen)
    exact = pf_given(lambda r: Phi(r - 3 * (np.array(ages) - 10), 60, 8).prod())
    assert_agrees(found["unmaintained.pf.0"], exact)


def test_reading_in_a_past_year():
    structure = beam("R - rate * age - S", rate=normal(1, 0.4))
    seen = [{"quantity": "rate * age", "error": normal(0, 2), "value": 7, "year": -5}]
    found = solve("lifecycle", structure, horizon=10, ages={"bending": 10}, observations=seen)
    assert_agrees(found["unmaintained.pf.10"], beam_pf(100 - 20 * 1.2, np.hypot(10, 20 * 0.4 / np.sqrt(2))))


def test_plan_and_decision_with_an_inspection():
    look = inspection(sound="Phi((R - 90) / 5)", flawed="Phi((90 - R) / 5)")
    sound, failing = Phi(10 / np.sqrt(125)), failing_with(lambda r: Phi(r, 90, 5))
    assert failing / sound < 3e-4 < beam_pf()
    found = plan(beam(), 3e-4, look)
    assert_agrees(found["p_success of look"], sound)
    assert_agrees(found["cost of [look]"], 2 + 100 * (1 - sound))
    found = solve("decision", beam(), consequence=1e5, actions=[look, REPLACE])
    informed = 1e5 * failing + 100 * (1 - sound)
    assert_agrees(found["measurements.look.information_value"], 1e5 * beam_pf() - informed - 2)


def test_plan_with_a_rating_and_a_reading():
    """The reading is exact, so that the rating adds nothing after it, and tells only of a reading that would pass."""
    look = inspection(good="where(R > 100, 0.8, 0)", fair="where(R > 100, 0.2, 0.3)", poor="where(R > 100, 0, 0.7)")
    found, failing = plan(beam(), Phi(-4), look, reading("R", 0)), Phi(92, 100, 10)
    assert_agrees(found["cost of [look, read]"], 2 + 2 * 0.6 + 100 * failing)
    assert_agrees(found["cost of [read, look]"], 2 + 102 * failing)


def passing_score(variance, admissible_pf, added=0):
    """The least posterior mean of R that passes, as a normal score, after a reading with this error variance."""
    explained = 100**2 / (100 + variance)
    return (-40 - added - Phi_inv(admissible_pf) * np.sqrt(164 - explained)) / np.sqrt(explained)


@pytest.mark.parametrize(("std", "repeats"), [(5, 1), (0.2, 1), (0, 1), (6, 3)])
def test_plan_with_a_reading_and_works(std, repeats):
    works = {"id": "plates", "type": "strengthening", "cost": 20, "changes": {"R": "R + 8"}}
    found = plan(beam(), 1e-5, reading("R", std, repeats=repeats), works)
    before, after = (Phi(passing_score(std**2 / repeats, 1e-5, added)) for added in (0, 8))
    assert_agrees(found["p_success of read"], 1 - before)
    assert_agrees(found["cost of [read]"], 2 + 100 * before)
    assert_agrees(found["cost of [read, plates]"], 2 + 20 * before + 100 * after)
    assert_agrees(found["cost of [plates, read]"], 22 + 100 * after)


def test_plan_with_two_readings():
    found = plan(beam(), 1e-4, reading("R", 6), reading("R", 4, "again"))
    pooled = 1 / (1 / 36 + 1 / 16)
    first, second = passing_score(36, 1e-4), passing_score(pooled, 1e-4)
    rho = np.sqrt((100 + pooled) / 136)
    neither = quad(lambda z: phi(z) * Phi((second - rho * z) / np.sqrt(1 - rho**2)), -9, first)
    assert_agrees(found["cost of [read, again]"], 2 + 2 * Phi(first) + 100 * neither)


def test_plan_with_a_fixed_proof_load():
    assert failing_above(90) / Phi(1) < 1e-4 < beam_pf()
    assert_agrees(plan(beam(), 1e-4, load_test(proof_load=90))["cost of [test]"], 5 + 100 * Phi(-1))


def test_plan_with_a_proof_load_that_follows_a_reading():
    admissible, spread, left = 3e-3, np.sqrt(50), np.sqrt(50)  # of the posterior mean, and of R about it

    def excess(mean):
        return failing_above(mean + left * Phi_inv(admissible), mean, left) / (1 - admissible) - admissible

    untested = Phi((60 - Phi_inv(admissible) * np.hypot(left, 8) - 90) / spread)
    tested = Phi((optimize.brentq(excess, 60, 120) - 90) / spread)
    found = plan(beam(R=normal(90, 10)), admissible, reading("R", 10), load_test())
    exact = 2 + 5 * untested + 100 * (tested + admissible * (untested - tested))
    assert_agrees(found["cost of [read, test]"], exact)


@pytest.mark.parametrize("std", [0, 0.3, 5])
def test_value_of_a_reading(std):
    found = solve("decision", beam(), consequence=1e5, actions=[reading("R", std), REPLACE])
    spread = 100 / np.hypot(10, std)
    informed = quad(lambda m: phi(m, 100, spread) * min(100, 1e5 * beam_pf(m, np.sqrt(100 - spread**2))), 20, 180)
    assert_agrees(found["baseline.expected_cost"], 1e5 * beam_pf())
    assert_agrees(found["measurements.read.information_value"], 1e5 * beam_pf() - informed - 2)


def test_value_of_a_load_test_and_of_works():
    quality = {"q": classes([0, 1], [0.1, 0.9])}
    works = {"id": "plates", "type": "repair", "cost": 70, "variables": quality, "changes": {"R": "R + 20 * q"}}
    found = solve("decision", beam(), consequence=1e5, actions=[load_test(proof_load=80), works, REPLACE])
    repaired = 70 + 1e5 * (0.1 * beam_pf() + 0.9 * beam_pf(120))
    assert_agrees(found["actions.plates.expected_cost"], repaired)
    informed = 100 * Phi(-2) + 1e5 * failing_above(80)
    assert_agrees(found["measurements.test.information_value"], repaired - informed - 5)


def test_parametric_bounds():
    found = solve("bounds", beam(R=normal([95, 105], [8, 12])), box="parametric")
    assert_agrees(found["system.lower"], beam_pf(105, 8))
    assert_agrees(found["system.upper"], beam_pf(95, 12))


def test_free_bounds_take_the_worst_spread_on_each_side():
    found = solve("bounds", beam(R=normal(70, [5, 15])), box="free")
    for end, stds in (("lower", (5, 15)), ("upper", (15, 5))):
        left = quad(lambda z, std=stds[0]: phi(z) * Phi((-10 - std * z) / 8), -9, 0)
        right = quad(lambda z, std=stds[1]: phi(z) * Phi((-10 - std * z) / 8), 0, 9)
        assert_agrees(found[f"system.{end}"], left + right)


def test_ageing_and_load_growth():
    structure = beam("R - rate * age - 0.2 * t - S", rate=normal(0.5, 0.2))
    found = solve("lifecycle", structure, horizon=20, ages={"bending": 5})
    for year in (0, 10, 20):
        exact = beam_pf(100 - 0.5 * (year + 5) - 0.2 * year, np.hypot(10, 0.2 * (year + 5)))
        assert_agrees(found[f"unmaintained.pf.{year}"], exact)


def test_generator_and_references_load_nothing_of_the_product():
    script = "import sys, benchmarks.crosscheck.generator; sys.exit('spanplan' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)


def test_a_seed_fixes_its_model_and_the_kinds_have_their_shares():
    assert generate(4) == generate(4)
    shares = {"reliability": 35, "action-plan": 30, "decision": 15, "bounds": 10, "lifecycle": 10}
    assert Counter(map(kind_of, range(100))) == shares
    shares = {"reliability": 100, "action-plan": 40, "decision": 30, "lifecycle": 30}
    assert Counter(map(kind_of, INFORMED)) == shares


@pytest.mark.parametrize(
    ("value", "std_error", "reference_error", "off"),
    [(1.04, 0.001, 0, False), (1.06, 0.001, 0, True), (1.06, 0.02, 0, False), (1.06, 0.001, 0.02, False)],
)
def test_a_figure_is_off_only_by_both_measures(value, std_error, reference_error, off):
    assert Figure("pf", value, std_error, Estimate(1, reference_error), warned=False).off == off


@pytest.mark.parametrize(("warning", "excused"), [("The pf is in doubt.", True), ("Do not rely on the pf.", False)])
def test_only_a_warning_of_doubt_excuses_a_figure(warning, excused):
    model = Model({"kind": "reliability", "input": {"structure": beam()}})
    result = {"pf": 1e-6, "cov": 0.01, "warnings": [warning]}
    figures = compare(model, result, {"pf": Estimate(1e-3, 1e-6)})
    missed = list(report.missed_targets([Outcome(Name(7), model.kind, (), 0.0, figures, doubts(result))]))
    assert ("Models with a wrong figure: 7" in missed) != excused


@pytest.mark.parametrize("seed", QUICK_SLICE)
def test_quick_slice(seed):
    outcome = check(Name(seed), generate(seed))
    assert not outcome.failure, outcome.message
    assert not [figure for figure in outcome.figures if figure.off]


@pytest.mark.slow
def test_kriging_does_not_smooth_over_a_jump_that_few_readings_reach():
    """A scour reading with a bounded error, where 1.5% of the readings leave deep scour possible."""
    outcome = check(Name(50218), generate(50218))
    assert len(outcome.figures) >= 3
    assert not [figure for figure in outcome.figures if figure.off]
