import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from benchmarks.column import measurement
from benchmarks.problems import lognormal, normal, uniform
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.jobs import result_data
from spanplan.examples import example
from tests.jobs import discrete, load_test, refusal, replacement, run, structure, works
from tests.references import member

BEAM = structure("R - S", R=normal(10, 1.5), S=normal(6, 1))
SPREAD = np.sqrt(3.25)
PLATE = works("plate", 10, {"R": "R + 2"})


def decide(*actions, spec=BEAM, consequence=1000, **more):
    return run("decision", structure=spec, consequence=consequence, actions=list(actions), **more)


def informed_cost(error, plate=10):
    """The least expected cost after a reading of R, and the reading where the choice changes."""
    explained, z = 1.5**4 / (1.5**2 + error**2), np.linspace(-8, 8, 64_001)
    mean, left = 4 + np.sqrt(explained) * z, np.sqrt(3.25 - explained)
    nothing, plated = 1000 * ndtr(-mean / left), plate + 1000 * ndtr(-(mean + 2) / left)
    change = 10 + np.hypot(1.5, error) * z[plated < nothing].max(initial=-8)
    return np.average(np.minimum(nothing, plated), weights=norm.pdf(z)), change


def uniform_reading_value(half, plate):
    """Of a reading of R whose error is uniform within `half`: a running sum over R of what the plate saves."""
    step = half / 500
    resistance = np.arange(-2, 22, step)
    saving = (1000 * (ndtr(6 - resistance) - ndtr(4 - resistance)) - plate) * norm.pdf(resistance, 10, 1.5) * step
    by_reading = np.convolve(saving, np.full(1000, 1e-3))
    return np.maximum(by_reading, 0).sum() - max(saving.sum(), 0)


def test_the_example_of_thoens():
    result = run("decision", **example("decision")["input"])
    exact = member.figures()
    assert result.baseline.pf == pytest.approx(exact["pf"], rel=0.01)
    costs = {name: each.expected_cost for name, each in {"do_nothing": result.baseline, **result.actions}.items()}
    assert costs == pytest.approx(exact["expected_costs"], rel=0.01)
    assert result.best_action == "reduce_load"
    load = result.measurements["measure_load"]
    assert load.information_value == pytest.approx(exact["value_of_measuring_the_load"], abs=6e-5)
    assert [each.action for each in load.rule] == ["do_nothing", "reduce_load", "replace"]
    low, high = exact["load_readings_that_change_the_action"]
    assert [each.to for each in load.rule] == [pytest.approx(low, abs=0.01), pytest.approx(high, abs=0.03), None]
    for name in ("load", "resistance"):
        value = result.measurements[f"measure_{name}"].per_action["replace"].relative_management_value
        assert value == pytest.approx(exact[f"replacement_after_measuring_the_{name}"], abs=0.01)
    assert result_data(result)["measurements"]["measure_load"]["rule"][0]["from"] is None


@pytest.mark.parametrize(("std", "repeats"), [(0, 1), (1e-3, 1), (0.7, 1), (2, 4)])
def test_the_value_of_a_reading_has_a_closed_form(std, repeats):
    found = decide(PLATE, measurement("m", "R", normal(0, std), 1, repeats=repeats)).measurements["m"]
    cost, change = informed_cost(std / np.sqrt(repeats))
    assert found.expected_cost == pytest.approx(cost + 1, abs=max(4 * found.std_error, 0.002))
    assert found.per_action["plate"].threshold == pytest.approx(change, abs=0.04)
    best = 10 + 1000 * ndtr(-6 / SPREAD)
    assert found.perfect_information_value == pytest.approx(best - informed_cost(0)[0], rel=0.01)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(price=st.floats(1, 40), half=st.floats(0.2, 1), seed=st.integers(0, 99))
def test_information_lies_between_nothing_and_perfect_and_falls_with_its_error(price, half, seed):
    gauges = [measurement(f"m{factor}", "R", uniform(-half * factor, half * factor)) for factor in (1, 4, 16)]
    result = decide(PLATE | {"cost": price}, *gauges, seed=seed, target_cov=0.01)
    values = [each.information_value_before_cost for each in result.measurements.values()]
    ceilings = [result.perfect_information_value, result.measurements["m1"].perfect_information_value]
    assert ceilings[0] >= ceilings[1] >= values[0] > values[1] >= values[2]
    for factor, found in zip((1, 4, 16), result.measurements.values(), strict=True):
        exact, error = uniform_reading_value(half * factor, price), found.information_value_std_error
        assert found.information_value_before_cost == pytest.approx(exact, abs=4 * error + 0.005 * exact)


@pytest.mark.parametrize("seed", range(4))
def test_a_useless_measurement_is_not_made_valuable_by_noise(seed):
    # The two choices cost the same, so every fluctuation would seem to be worth acting on.
    tied = PLATE | {"cost": 1000 * (ndtr(-4 / SPREAD) - ndtr(-6 / SPREAD))}
    spec = structure("R - S", **BEAM["variables"], colour=normal())
    found = decide(tied, measurement("m", "colour", normal(0, 0.1), 1), spec=spec, seed=seed).measurements["m"]
    assert -1 <= found.information_value <= -1 + 2 * found.information_value_std_error


def test_benefits_uncertain_costs_and_failed_implementation():
    implemented = {"done": discrete([0, 0.5, 1], [0.1, 0.2, 0.7])}
    partial = works("partial", "4 + 10 * done", {"R": "R + 2 * done"}, variables=implemented)
    barrier = works("barrier", 1, {"consequence": "consequence / 4", "benefit": "0.9 * benefit"})
    result = decide(partial, barrier, replacement(30), benefit=50)
    pf, partly = ndtr(-4 / SPREAD), ndtr(-np.array([4, 5, 6]) / SPREAD) @ [0.1, 0.2, 0.7]
    expected = [12 + 1050 * partly - 50, 1 + 295 * pf - 45, 30 - 50]
    assert [each.expected_cost for each in result.actions.values()] == pytest.approx(expected, abs=0.05)
    assert result.actions["barrier"].relative_value == pytest.approx(
        (1050 * pf - 50 - expected[1]) / (50 - 1050 * pf), abs=0.002
    )
    assert result.best_action == "barrier"


@pytest.mark.parametrize(
    ("test", "more"), [({"proof_load": 10 + 1.5 * ndtri(0.02)}, {}), ({}, {"admissible_pf": 0.02})]
)
def test_a_load_test(test, more):
    found = decide(PLATE, replacement(100), load_test(cost=1, **test), **more).measurements["test"]
    strengths = np.linspace(10 + 1.5 * ndtri(0.02), 20, 20_001)
    risk = 1000 * np.trapezoid(norm.pdf(strengths, 10, 1.5) * ndtr(6 - strengths), strengths)
    assert found.expected_cost == pytest.approx(1 + 100 * 0.02 + risk, rel=0.01)
    assert [(each.action, round(each.probability, 2)) for each in found.rule] == [
        ("replace", 0.02),
        ("do_nothing", 0.98),
    ]


def test_an_inspection_for_a_discrete_state():
    spec = structure("R - 4 * cracked - S", **BEAM["variables"], cracked=discrete([0, 1], [0.9, 0.1]))
    found = decide(
        works("weld", 20, {"cracked": "0"}), measurement("m", "cracked", normal(0, 0.01), 0), spec=spec
    ).measurements["m"]
    assert found.information_value == pytest.approx(18, rel=0.005)
    assert [each.action for each in found.rule] == ["do_nothing", "weld"]


def test_a_consequence_that_is_nan_fails_the_job():
    with pytest.raises(AnalysisFailed, match="consequence"):
        decide(PLATE, consequence="sqrt(S - 6)")


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"consequence": "CF"}, "consequence", "Unknown name 'CF'"),
        ({"consequence": [1, 2]}, "consequence", "'bounds'"),
        ({"actions": [works("w", 1, {"consequense": "1"})]}, "actions[0].changes.consequense", "'consequence'"),
        ({"actions": [PLATE | {"id": "do_nothing"}]}, "actions[0].id", "another id"),
        (
            {"actions": [PLATE | {"variables": {"y": discrete([0, 1], [0.5, 0.4])}}]},
            "actions[0].variables.y.probabilities",
            "sum to 1",
        ),
        ({"actions": [load_test(), replacement()]}, "actions[0].proof_load", "admissible_pf"),
        ({"actions": [load_test(proof_load=5)]}, "actions[0].type", "replacement"),
        ({"admissible_pf": 0.01}, "admissible_pf", "Remove"),
    ],
)
def test_a_bad_request_is_refused_with_field_and_cure(fields, field, words):
    found, message = refusal("decision", **{"structure": BEAM, "consequence": 1, "actions": [PLATE]} | fields)
    assert found == field
    assert words in message


def test_a_rare_but_large_consequence_is_not_missed():
    spec = structure("R - S", **BEAM["variables"], loss=discrete([10, 1e8], [1 - 1e-5, 1e-5]))
    result = decide(PLATE, spec=spec, consequence="loss")
    assert result.baseline.expected_cost == pytest.approx(1010 * ndtr(-4 / SPREAD), rel=0.01)
    assert result.best_action == "plate"


def test_repeats_with_a_lognormal_factor_are_as_good_as_one_finer_reading():
    def gauge(name, variance, repeats):
        error = lognormal(np.exp(variance / 2), np.exp(variance / 2) * np.sqrt(np.expm1(variance)))
        return measurement(name, "R", error, 0, repeats=repeats, error_mode="multiplicative")

    found = decide(PLATE, gauge("five", 0.25, 5), gauge("one", 0.05, 1)).measurements
    assert found["five"].expected_cost == pytest.approx(found["one"].expected_cost, rel=0.002)


def test_repeats_whose_scatter_matters_are_flagged():
    assert "midrange" in decide(PLATE, measurement("m", "R", uniform(-2, 2), repeats=5)).warnings[0]


def test_a_time_limit_gives_rougher_figures_with_their_own_errors():
    result = decide(PLATE, target_cov=1e-4, time_limit=1e-6)
    assert "time_limit" in result.warnings[0]
    assert result.baseline.risk == pytest.approx(1000 * ndtr(-4 / SPREAD), abs=4 * result.baseline.std_error)
