"""Where a solver converges: a hidden margin that is positive at the runs that did, and negative at the others (G7).

Only its sign is seen, so it is fitted by expectation propagation (Rasmussen and Williams, 2006, section 3.6).
scikit-learn's classifier uses Laplace's method, which stays in doubt even far from a sharp boundary.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr
from sklearn.gaussian_process import GaussianProcessRegressor

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.model.families import normal_log_density
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess, kernel_of
from spanplan.core.probability.surrogates.scales import Scaling, input_scalings
from spanplan.core.probability.surrogates.tuning import ROUGH, SMOOTH

_TO_CHOOSE, _TO_FIT = 120, 400  # runs; the cost is cubic
# The Matérn part's variance and length, and the curvatures' variance: from a nearly flat boundary to a winding one.
_SHAPES = ((0.03, 2.0, 0.01), (1.0, 2.0, 0.1), (10.0, 1.0, 1.0), (100.0, 0.5, 1.0), (100.0, 0.2, 1.0))
_SIMPLER = 0.5  # the gain in log score that each next shape must bring
_BLUR = 1e-5  # the variance of the margin's noise
_SWEEPS, _DAMPING, _SETTLED = 80, 0.5, 0.02
_LEAST_PRECISION = 1e-6


class _Sites(NamedTuple):
    """Readings of the margin, with normal errors, that say about as much as the signs do."""

    values: Floats
    precisions: Floats
    means: Floats
    """Of the margin, at each run."""
    log_score: float
    """Of each run's sign, as the others predict it."""


def fit_convergence(inputs: Floats, signs: Floats) -> tuple[GaussianProcess, GaussianProcess]:
    """The best process for the hidden margin, and a rougher one of the next more winding shape.

    `inputs` (inputs, runs) all vary, and the runs are in a random order. `signs` (runs,) are 1 where the solver
    converged and -1 where it did not. Shapes are compared by how well each run's sign is predicted from the others.
    """
    few, tried = _balanced(signs, _TO_CHOOSE), []
    for scales in input_scalings(inputs):
        x = np.array([scale.forward(row) for scale, row in zip(scales, inputs, strict=True)]).T
        for shape in range(len(_SHAPES) - 1):
            score = _sites(_kernel(shape, len(inputs), SMOOTH).k1(x[few]), signs[few]).log_score
            tried.append((score - _SIMPLER * shape, shape, scales, x))
    _, shape, scales, x = max(tried, key=lambda each: each[0])
    best, rough = _kernel(shape, len(inputs), SMOOTH), _kernel(shape + 1, len(inputs), ROUGH)
    if len(signs) > _TO_FIT:  # runs far on the right side of the boundary add next to nothing
        mean, variance = _process(scales, x[few], signs[few], best).mean_and_variance(x.T)
        kept = np.union1d(few, np.argsort(signs * mean / np.sqrt(variance + _BLUR))[: _TO_FIT - len(few)])
        x, signs = x[kept], signs[kept]
    return _process(scales, x, signs, best), _process(scales, x, signs, rough)


def _kernel(shape: int, inputs: int, smoothness: float) -> Any:
    variance, length, curvature = _SHAPES[shape]
    return kernel_of(np.log([variance, *[length * np.sqrt(inputs)] * inputs, curvature / inputs, _BLUR]), smoothness)


def _balanced(signs: Floats, most: int) -> Ints:
    """The first runs of each sign, in turn."""
    turn = np.where(signs > 0, np.cumsum(signs > 0), np.cumsum(signs < 0))
    return np.sort(np.argsort(turn, kind="stable")[:most])


def _process(scales: tuple[Scaling, ...], x: Floats, signs: Floats, kernel: Any) -> GaussianProcess:
    sites = _sites(kernel.k1(x), signs)
    values, errors = sites.values.copy(), 1 / sites.precisions
    # Signs leave the margin's size open, which a normal would take for doubt of its sign. So one run fixes the size.
    converged = np.flatnonzero(signs > 0)
    anchor = converged[np.argsort(sites.means[converged])[len(converged) // 2]]
    values[anchor], errors[anchor] = sites.means[anchor], _BLUR
    regressor = GaussianProcessRegressor(kernel, alpha=errors, optimizer=None).fit(x, values)
    return GaussianProcess(scales, Scaling(), regressor, sites.log_score, of_signs=True)


def _sites(covariance: Floats, signs: Floats) -> _Sites:
    """Matches each run's mean and variance to those that its sign gives, all runs at once, until they settle."""
    precisions, pulls = np.full(len(signs), _LEAST_PRECISION), np.zeros(len(signs))
    means = np.full(len(signs), np.inf)
    for _ in range(_SWEEPS):
        roots = np.sqrt(precisions)
        factor = cholesky(np.eye(len(signs)) + roots[:, None] * covariance * roots, lower=True)
        explained = solve_triangular(factor, roots[:, None] * covariance, lower=True)
        variances = np.maximum(covariance.diagonal() - np.square(explained).sum(axis=0), 1e-12)
        before, means = means, covariance @ pulls - explained.T @ (explained @ pulls)
        others = 1 / np.maximum(1 / variances - precisions, 1 / covariance.diagonal())  # the variance without this run
        centre = others * (means / variances - pulls)
        spread = np.sqrt(others + _BLUR)
        scores = signs * centre / spread
        if (np.abs(means - before) < _SETTLED * np.sqrt(variances)).all():
            break
        ratio = np.exp(normal_log_density(scores) - log_ndtr(scores))
        shrinkage = ratio * (scores + ratio) / spread**2
        matched = np.maximum(shrinkage / (1 - others * shrinkage), _LEAST_PRECISION)
        pull = matched * centre + (1 + matched * others) * signs * ratio / spread
        precisions += _DAMPING * (matched - precisions)
        pulls += _DAMPING * (pull - pulls)
    return _Sites(pulls / precisions, precisions, means, float(log_ndtr(scores).sum()))
