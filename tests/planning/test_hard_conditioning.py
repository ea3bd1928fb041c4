"""Problems on which shared weights collapse, each against a closed form or quadrature."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from benchmarks.column import measurement
from benchmarks.problems import lognormal, normal, uniform
from spanplan.core.probability.updating import laplace_sampling as local
from tests.jobs import discrete, load_test, replacement, run, structure

BEAM = structure("R - S", R=normal(10, 2), S=normal(6, 0.5))
R = np.linspace(-2, 22, 24_001)
DENSITY = norm.pdf(R, 10, 2)


def plan(spec, threshold, *actions, **more):
    return run("action-plan", structure=spec, admissible_pf=threshold, actions=[*actions, replacement()], **more)


def passes_linear(mean, variance, explained, threshold):
    """The chance that readings which explain part of a normal margin's variance leave it admissible."""
    return ndtr((mean + ndtri(threshold) * np.sqrt(variance - explained)) / np.sqrt(explained))


def check(result, chance):
    step = result.optimal.steps[0]
    assert step.p_success == pytest.approx(chance, abs=max(0.003, 3.5 * step.std_error))
    assert result.warnings == []


@pytest.mark.parametrize(("std", "threshold"), [(0.5, 1e-3), (0.002, 1e-3), (0, 1e-3), (0.3, 1e-7)])
def test_precise_measurements_and_small_targets(std, threshold):
    result = plan(BEAM, threshold, measurement("m", "R", normal(0, std)))
    explained = 16 / (4 + std**2)
    check(result, passes_linear(4, 4.25, explained, threshold))
    (passing,) = result.optimal.steps[0].passing_readings
    least = 10 - (4 + ndtri(threshold) * np.sqrt(4.25 - explained)) * (4 + std**2) / 4
    assert (passing.lower, passing.upper) == (pytest.approx(least, abs=0.04), None)


@pytest.mark.parametrize("half", [1, 0.01])
def test_a_bounded_error(half):
    errors = np.linspace(-half, half, 2001)

    def pf(reading):
        return np.average(ndtr((6 - reading - errors) / 0.5), weights=norm.pdf(reading + errors, 10, 2))

    least = brentq(lambda reading: pf(reading) - 1e-6, 4, 14)
    check(plan(BEAM, 1e-6, measurement("m", "R", uniform(-half, half))), ndtr((10 - least - errors) / 2).mean())


def test_six_measurements_together():
    # They are forced into one order, and the first five together leave too much unknown to pass .
    spec = structure(
        "a + b + c + d + e + f - S", **dict.fromkeys("abcde", normal(10)), f=normal(10, 6), S=normal(52, 0.6)
    )
    actions = [measurement(x, x, normal(0, 0.1), 1, requires=list("abcdef"[:at])) for at, x in enumerate("abcdef")]
    steps = plan(spec, 1e-6, *actions).optimal.steps
    assert steps[4].p_cumulative == 0
    assert steps[5].p_success == pytest.approx(passes_linear(8, 41.36, 5 / 1.01 + 36**2 / 36.01, 1e-6), abs=0.004)


def test_a_frequency_of_two_lognormal_variables():
    spec = structure("E - S", E=lognormal(10, 1.5), I=lognormal(10, 0.8), S=lognormal(6, 0.3))
    e, i, s = np.log1p(np.square([0.15, 0.08, 0.05]))
    result = plan(spec, 1e-5, measurement("m", "sqrt(E * I)", lognormal(1, 0.01), error_mode="multiplicative"))
    check(result, passes_linear(np.log(10 / 6) - e / 2 + s / 2, e + s, e * e / (e + i + 4e-4), 1e-5))


def test_a_precise_deflection_on_a_curved_sheet():
    moduli = np.linspace(3, 17, 4001)
    density = norm.pdf(moduli, 10, 1.5)

    def pf(stiffness):
        return np.average(ndtr((6 - moduli) / 0.3), weights=density * norm.pdf(stiffness / moduli, 10, 0.8) / moduli)

    least = brentq(lambda stiffness: np.log(pf(stiffness) / 1e-5), 50, 150)
    spec = structure("E - S", E=normal(10, 1.5), I=normal(10, 0.8), S=normal(6, 0.3))
    result = plan(spec, 1e-5, measurement("m", "1000 / (E * I)", normal(1, 5e-4), error_mode="multiplicative"))
    check(result, np.average(ndtr((10 - least / moduli) / 0.8), weights=density))


def test_a_reading_with_two_explanations():
    size = np.linspace(0, 6, 6001)
    plus, minus = norm.pdf(size, 0.7), norm.pdf(-size, 0.7)
    pf = (plus * ndtr((-size - 2) / 0.5) + minus * ndtr((size - 2) / 0.5)) / (plus + minus)
    result = plan(structure("X - S", X=normal(0.7), S=normal(-2, 0.5)), 1e-3, measurement("m", "X^2", normal(0, 1e-3)))
    check(result, np.average(pf <= 1e-3, weights=plus + minus))


@pytest.mark.parametrize(
    ("flaw", "variable"), [("D", discrete([0, 1], [0.999, 0.001])), (f"(D > {-ndtri(0.001)})", normal())]
)
def test_a_rare_flaw_that_only_matters_after_a_good_reading(flaw, variable):
    spec = structure(f"R - 3 * {flaw} - S", **BEAM["variables"], D=variable)
    pf = 0.999 * ndtr((6 - R) / 0.5) + 0.001 * ndtr((9 - R) / 0.5)
    check(plan(spec, 1e-5, measurement("m", "R", normal(0, 0.005))), np.average(pf <= 1e-5, weights=DENSITY))


def test_a_reading_that_confounds_a_discrete_state():
    sound, damaged = 0.9 * DENSITY, 0.1 * norm.pdf(R + 3, 10, 2)
    pf = (sound * ndtr((6 - R) / 0.5) + damaged * ndtr((8 - R) / 0.5)) / (sound + damaged)
    spec = structure("R - 5 * D - S", **BEAM["variables"], D=discrete([0, 1], [0.9, 0.1]))
    check(
        plan(spec, 1e-4, measurement("m", "R - 3 * D", normal(0, 0.005))),
        np.average(pf <= 1e-4, weights=sound + damaged),
    )


def test_a_load_test_after_a_precise_reading():
    unknown = np.linspace(ndtri(1e-5), 8, 20_001)  # what is left of Q once the proof load has been survived

    def pf(reading):
        return np.average(ndtr((6 - reading - unknown) / 0.1), weights=norm.pdf(unknown))

    spec = structure("R + Q - S", R=normal(10, 1.5), Q=normal(), S=normal(6, 0.1))
    steps = plan(spec, 1e-5, measurement("m", "R", normal(0, 0.002)), load_test(requires=["m"])).optimal.steps
    assert steps[1].p_cumulative == pytest.approx(ndtr((10 - brentq(lambda r: pf(r) - 1e-5, 8, 12)) / 1.5), abs=0.006)
    median = 10 + 1.5 * ndtri(steps[1].p_reach / 2) + ndtri(1e-5)
    assert steps[1].proof_loads.median == pytest.approx(median, abs=0.03)


def test_answers_that_stay_in_doubt_are_reported(monkeypatch):
    monkeypatch.setattr(local, "_SIZES", (2, 2, 2))
    # With the load in two terms it has no closed form, so each outcome's failures must be sampled.
    spec = BEAM | {"limit_states": {"beam": "R - S - 0.01 * sin(S)"}}
    assert "effective sample size was too low" in plan(spec, 1e-3, measurement("m", "R", normal(0, 1e-4))).warnings[0]
