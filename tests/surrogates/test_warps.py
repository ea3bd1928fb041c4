"""Responses that are skewed or saturate: the warping, its fit, and the range of pf against closed forms."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor

from benchmarks.solvers import SKEWED_SOLVERS
from spanplan.core.probability.surrogates.gaussian_process import kernel_of
from spanplan.core.probability.surrogates.selection import Failing, fit_processes
from spanplan.core.probability.surrogates.tuning import JITTER, ROUGH, SMOOTH, misfit
from spanplan.core.probability.surrogates.warps import Warp
from tests.surrogates.members import Phi, normal, run


def scores(count, inputs, seed):
    """A design, and the standard normal sum of its inputs."""
    design = 1.8 * np.random.default_rng(seed).standard_normal((inputs, count))
    return design, design.sum(axis=0) / np.sqrt(inputs)


@pytest.mark.parametrize("smoothness", [SMOOTH, ROUGH])
def test_the_likelihood_and_its_gradient_are_the_librarys(smoothness):
    rng = np.random.default_rng(0)
    x, y, variances = rng.standard_normal((25, 3)), rng.standard_normal(25), rng.uniform(0, 0.1, 25)
    parameters = np.log([0.7, 1, 2, 3, 0.05, 0.01])
    regressor = GaussianProcessRegressor(kernel_of(parameters, smoothness), alpha=variances + JITTER, optimizer=None)
    value, gradient = regressor.fit(x, y).log_marginal_likelihood(parameters, eval_gradient=True)
    found = misfit(x, y, parameters, smoothness, variances)
    assert [found.value, *found.by_parameters] == pytest.approx([-value, *-gradient])
    differences = approx_fprime(np.r_[y, variances], lambda at: misfit(x, at[:25], parameters, smoothness, at[25:])[0])
    assert np.r_[found.by_results, found.by_variances] == pytest.approx(differences, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("form", range(4))
@pytest.mark.parametrize("bend", [(1e-4, 0.0), (0.5, 0.9), (1.2, -0.5)])
def test_a_warping_has_an_image_for_every_value_and_knows_its_slope(form, bend):
    start, values = Warp.starts(np.array([-7.0, -3.0, -2.5, -2.0, 9.0]))[form], np.linspace(-100, 100, 1001)
    warp = start.at(np.r_[start.parameters[:2], bend, -6])
    assert warp.back(warp.forward(values)) == pytest.approx(values, abs=1e-6)
    assert warp.slopes(values) == pytest.approx(
        (warp.forward(values + 1e-4) - warp.forward(values - 1e-4)) / 2e-4, 1e-3
    )
    assert (warp.slopes(values) > 0).all()


@pytest.mark.parametrize(
    ("inputs", "count", "response", "margin"),
    [
        (2, 40, lambda u: 1 - np.exp(1.2 * (u - 2.8)), "m"),
        (6, 50, lambda u: 3e5 + 40 * np.exp(u - 2.8), "300040 - m"),
        (3, 40, lambda u: np.exp(2.8 - u) - 8, "m + 7"),
        (4, 90, lambda u: np.tanh(0.8 * (2.8 - u)), "m"),
    ],
)
def test_the_range_of_a_skewed_response_holds_the_truth_and_is_narrow(inputs, count, response, margin):
    design, u = scores(count, inputs, seed=inputs)
    names = [f"x{at}" for at in range(inputs)]
    rows = [dict(zip([*names, "m"], row, strict=True)) for row in np.c_[design.T, response(u).round(5)].tolist()]
    structure = {"variables": dict.fromkeys(names, normal(0, 1)), "limit_states": {"g": margin}}
    result = run("reliability", structure | {"surrogates": {"m": {"inputs": names, "runs": rows}}})
    low, high = result.pf_interval
    assert 0.8 * Phi(-2.8) < low < Phi(-2.8) < high < 1.25 * Phi(-2.8)
    assert result.warnings == []


def test_a_plateau_far_from_failure_does_not_choose_the_scale():
    solver = SKEWED_SOLVERS["Capped (a kink)"]
    low, high = run("reliability", solver.structure(solver.runs(60, 1.8, seed=4))).pf_interval
    assert solver.pf / 3 < low < solver.pf < high < 3 * solver.pf


def test_a_response_without_skew_is_not_warped():
    design, u = scores(40, 3, seed=0)
    noisy = u + 0.2 * np.sin(design[0]) + np.random.default_rng(1).normal(0, 0.02, 40)
    assert not any(isinstance(each.scale, Warp) for each in fit_processes(design, noisy, Failing()))
