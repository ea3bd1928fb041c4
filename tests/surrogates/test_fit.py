"""The fitted process against scikit-learn and brute force, and its interval against known solvers."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor

from benchmarks.solvers import SOLVERS
from spanplan.core.probability.model.interval_arithmetic import SPAN_OPERATIONS, Span, gradient
from spanplan.core.probability.surrogates.response import ResponseSurface
from spanplan.core.probability.surrogates.scales import Scaling
from spanplan.core.probability.surrogates.selection import Failing, fit_processes
from tests.surrogates.members import run


@pytest.fixture(scope="module")
def wavy():
    inputs = np.random.default_rng(0).uniform(1, 4, (3, 40))
    return fit_processes(inputs, np.sin(2 * inputs[0]) * inputs[1] + inputs[2] ** 2, Failing())


def test_the_compiled_mean_is_the_librarys(wavy):
    x = np.random.default_rng(1).standard_normal((3, 700)) * np.geomspace(0.1, 100, 700)
    for process in wavy:
        mean, deviation = process.regressor.predict(x.T, return_std=True)
        assert process.mean(x) == pytest.approx(mean, rel=1e-7, abs=1e-7)
        assert process.mean_and_variance(x)[1] + process.noise == pytest.approx(deviation**2, rel=1e-4, abs=1e-8)


def test_left_out_errors_are_those_of_refitting(wavy):
    regressor = wavy[0].regressor
    x, y = regressor.X_train_, regressor.y_train_
    for run_number in (0, 7, 39):
        others = GaussianProcessRegressor(regressor.kernel_, optimizer=None)
        others.fit(np.delete(x, run_number, 0), np.delete(y, run_number))
        mean, deviation = others.predict(x[[run_number]], return_std=True)
        found = [each[run_number] for each in wavy[0].left_out]
        assert found == pytest.approx([y[run_number] - mean[0], deviation[0]], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", [(False, False), (True, False), (True, True)])
def test_a_scale_has_an_image_for_every_value_and_knows_its_slope(sign, form):
    runs, values = sign * np.array([2.0, 5.0, 40.0]), np.linspace(-100, 100, 101)
    scale = Scaling.of(runs, *form)
    assert scale.back(scale.forward(values)) == pytest.approx(values, abs=1e-9)
    slopes = (scale.forward(runs + 1e-5) - scale.forward(runs - 1e-5)) / 2e-5
    assert scale.slopes(runs) == pytest.approx(np.abs(slopes), rel=1e-6)


def test_a_range_of_inputs_gives_a_range_that_holds_the_response(wavy):
    response, rng = ResponseSurface("y", (), wavy), np.random.default_rng(2)
    low = rng.uniform(1, 3, (3, 200))
    high = low + rng.random((3, 200))
    leaves = [Span(*each) for each in zip(low, high, strict=True)]
    span = SPAN_OPERATIONS["surrogate"](response, *leaves)
    inside = low[:, None] + (high - low)[:, None] * rng.random((3, 50, 200))
    assert ((span.low <= response(*inside)) & (response(*inside) <= span.high)).all()
    slope, (least, greatest) = (
        (response(*inside[:2], inside[2] + 1e-5) - response(*inside)) / 1e-5,
        gradient(span, leaves)[2],
    )
    assert ((least <= slope) & (slope <= greatest)).all()


def test_the_truss_is_the_published_one():
    # Blatman and Sudret's truss deflects 7.8 cm at its means.
    solver = SOLVERS["23-bar truss"]
    assert solver.solve(**{name: each["mean"] for name, each in solver.variables.items()}) == pytest.approx(
        0.0778, rel=0.005
    )


def test_enough_runs_give_the_solvers_pf_and_a_narrow_interval():
    solver = SOLVERS["23-bar truss"]
    result = run("reliability", solver.structure(solver.runs(70, 1.8, seed=3)))
    assert result.pf == pytest.approx(0.001508, rel=0.1)
    assert 0.0011 < result.pf_interval[0] < 0.001508 < result.pf_interval[1] < 0.002
    assert result.surrogates["y"].cv_share < 0.05
    assert result.warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_few_runs_give_a_wide_interval_and_say_so(seed):
    solver = SOLVERS["Four branches (kinks)"]
    result = run("reliability", solver.structure(solver.runs(14, 1, seed)))
    assert result.pf_interval[0] < 0.004457 < result.pf_interval[1]
    assert "in doubt" in result.warnings[0]


def test_runs_that_cannot_tell_their_own_error_rule_nothing_out():
    solver = SOLVERS["23-bar truss"]
    assert run("reliability", solver.structure(solver.runs(9, 1.8, 0))).pf_interval == (0, 1)
