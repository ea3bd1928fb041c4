"""Runs that do not converge, against rejection sampling and the solvers themselves."""

import numpy as np
import pytest

import spanplan
from benchmarks.solvers import COLLAPSING_SOLVERS
from spanplan.core.probability.surrogates import convergence
from tests.surrogates.members import run


def test_the_hidden_margin_is_the_mean_of_the_paths_that_have_the_right_signs():
    rng, x = np.random.default_rng(0), np.array([-1.5, -0.8, 0, 0.4, 0.9, 1.6])
    covariance, signs = np.exp(-np.abs(x[:, None] - x) / 2) + np.outer(x, x), np.array([1, 1, 1, 1, -1, -1])
    paths = rng.multivariate_normal(np.zeros(6), covariance, 400_000)
    expected = paths[(paths * signs > 0).all(axis=1)].mean(axis=0)
    assert convergence._sites(covariance, signs).means == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("name", ["Arch", "Strut"])
def test_the_loop_finds_where_a_solver_stops_converging(name):
    solver = COLLAPSING_SOLVERS[name]
    result = spanplan.run_until_settled(solver.structure([]), solver.solve, most_runs=60, count=20)
    assert result.surrogates["y"].failed_runs > 0
    assert result.pf == pytest.approx(solver.pf, rel=0.15)


def test_a_long_table_is_fitted_on_the_runs_near_the_boundary(monkeypatch):
    monkeypatch.setattr(convergence, "_TO_CHOOSE", 40)
    monkeypatch.setattr(convergence, "_TO_FIT", 90)
    solver = COLLAPSING_SOLVERS["Strut"]
    result = run("reliability", solver.structure(solver.runs(200, 2, 0)))
    assert result.pf_interval[0] < solver.pf < result.pf_interval[1] < 2 * solver.pf
