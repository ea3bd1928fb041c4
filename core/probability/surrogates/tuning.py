"""Finds the parameters of a Gaussian process, and of its warping, that explain the runs best.

The likelihood and its gradient are those of Rasmussen and Williams (2006, equations 5.8 and 5.9). scikit-learn's own
search holds the results fixed, so it cannot fit a warping.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.surrogates.warps import Warp

SMOOTH, ROUGH = 2.5, 1.5
"""Matérn's smoothness: twice and once differentiable."""
OFFSET = 2.0
"""The prior standard deviation of the trend's constant; each slope has 1."""
RULED_OUT = 8.0
"""The loss of log density, beside the best model, at which the runs rule another out."""
JITTER = 1e-10
"""A variance that is added to every run's."""
# Each parameter's log-normal prior and limits: median, standard deviation of the logarithm, least, greatest.
_VARIANCE, _LENGTH, _CURVATURE = (0.5, 2.5, 1e-6, 1e3), (2.0, 1.5, 0.03, 1e3), (0.01, 2.5, 1e-10, 10.0)
_NOISE = (1e-5, 5.0, 1e-8, 1.0)  # the least keeps the covariance matrix positive definite
_STEPS, _WARPED_STEPS = 60, 100
_IMPOSSIBLE = 1e12  # the misfit of a covariance matrix that rounding leaves indefinite
_DIFFERENCE = 1e-5  # the step in a warping's parameter from which derivatives are taken
_OTHER_WARPS = 16
_WARP_WIDENING = 1.5  # on the warping's standard deviations, since the covariance is held at its best


class Misfit(NamedTuple):
    """The negative log likelihood of the runs, and its derivatives."""

    value: float
    by_parameters: Floats
    by_results: Floats
    by_variances: Floats


def prior(inputs: int) -> Floats:
    """The prior of the parameters' logarithms, for a process with so many `inputs`: (4, parameters).

    The rows are the mean, the standard deviation, the least value and the greatest.
    """
    medians, spreads, least, greatest = np.array([_VARIANCE, *[_LENGTH] * inputs, _CURVATURE, _NOISE]).T
    medians[1:-2] *= np.sqrt(inputs)  # as distances grow
    medians[-2] /= inputs**2
    return np.array([np.log(medians), spreads, np.log(least), np.log(greatest)])


def misfit(x: Floats, y: Floats, parameters: Floats, smoothness: float, variances: Floats | float = 0.0) -> Misfit:
    """The negative log likelihood under (G1) of standardised runs `x` (runs, inputs) and `y` (runs,), with its
    gradient.

    `parameters` are as in `GaussianProcess.parameters`, and `variances` is a further noise for each run.
    """
    variance, *lengths, curvature, noise = np.exp(parameters)
    stretched = x * np.sqrt(2 * smoothness) / lengths
    r, products = cdist(stretched, stretched), x @ x.T
    decay = variance * np.exp(-r)
    # `fall` is minus the derivative by r, over r.
    if smoothness == SMOOTH:
        matern, fall = decay * (1 + r + r * r / 3), decay * (1 + r) / 3
    else:
        matern, fall = decay * (1 + r), decay
    quadratic = curvature * products**2
    covariance = matern + OFFSET**2 + products + quadratic
    covariance[np.diag_indices(len(y))] += noise + JITTER + variances
    try:
        factor = cholesky(covariance, lower=True, check_finite=False)
    except LinAlgError:
        return Misfit(_IMPOSSIBLE, np.zeros(len(parameters)), np.zeros(len(y)), np.zeros(len(y)))
    weights = cho_solve((factor, True), y, check_finite=False)
    value = y @ weights / 2 + np.log(factor.diagonal()).sum() + len(y) * np.log(2 * np.pi) / 2
    by_covariance = (cho_solve((factor, True), np.eye(len(y)), check_finite=False) - np.outer(weights, weights)) / 2
    pairs = by_covariance * fall
    by_lengths = 2 * (pairs.sum(axis=0) @ stretched**2 - (stretched * (pairs @ stretched)).sum(axis=0))
    by_sizes = np.vdot(by_covariance, matern), np.vdot(by_covariance, quadratic), noise * by_covariance.trace()
    return Misfit(float(value), np.r_[by_sizes[0], by_lengths, by_sizes[1:]], weights, by_covariance.diagonal())


def tune(x: Floats, y: Floats, start: Floats, smoothness: float, variances: Floats) -> tuple[Floats, float]:
    """The parameters at the posterior's mode, searched from `start`, and the log density there of them and of `y`.

    The other arguments are those of `misfit`.
    """
    return _mode(lambda at: misfit(x, y, at, smoothness, variances)[:2], start, prior(x.shape[1]), _STEPS)


def tune_warped(x: Floats, warp: Warp, start: Floats) -> tuple[Floats, Warp, float]:
    """As `tune`, with the warping's parameters too. The density is that of its first `len(x)` results."""
    count = len(start)

    def joint(at: Floats) -> tuple[float, Floats]:
        terms, derivatives = _differenced(warp.at(at[count:]), len(x))
        images, variances, log_slopes = terms
        found = misfit(x, images, at[:count], SMOOTH, variances)
        by_terms = np.array([found.by_results, found.by_variances, -np.ones(len(x))])
        by_warp = (derivatives * by_terms).sum(axis=(1, 2))
        return found.value - log_slopes.sum(), np.r_[found.by_parameters, by_warp]

    found, peak = _mode(joint, np.r_[start, warp.parameters], np.c_[prior(x.shape[1]), warp.prior], _WARPED_STEPS)
    return found[:count], warp.at(found[count:]), peak


def other_warps(warp: Warp, factor: Floats) -> list[Warp]:
    """Draws from Laplace's approximation to the warping's posterior, given the runs' Cholesky `factor` (G9).

    The posterior may be far from normal, so a draw that the runs rule out is moved towards the mode until they do not.
    """
    means, spreads, least, greatest = warp.prior

    def log_density(each: Warp) -> float:
        images, _, log_slopes = _terms(each, len(factor))
        scores = np.r_[solve_triangular(factor, images, lower=True), (each.parameters - means) / spreads]
        return float(log_slopes.sum() - scores @ scores / 2)

    whitened = solve_triangular(factor, _differenced(warp, len(factor))[1][:-1, 0].T, lower=True)
    precision = whitened.T @ whitened + np.diag(spreads[:-1] ** -2.0)
    scores = np.random.default_rng(0).standard_normal((len(precision), _OTHER_WARPS // 2))
    steps = _WARP_WIDENING * solve_triangular(cholesky(precision), np.c_[scores, -scores]).T
    lowest, drawn = log_density(warp) - RULED_OUT, []
    for step in steps:
        # The noise is part of the covariance, so it stays.
        while log_density(other := warp.at(np.clip(warp.parameters + np.r_[step, 0], least, greatest))) < lowest:
            step *= 0.7
        drawn.append(other)
    return drawn


def _terms(warp: Warp, runs: int) -> Floats:
    """(3, runs): each run's image, the variance that the warping's noise gives it, and the log slope there."""
    results = warp.results[:runs]
    slopes = warp.slopes(results)
    return np.array([warp.forward(results), np.square(warp.noise * slopes), np.log(slopes)])


def _differenced(warp: Warp, runs: int) -> tuple[Floats, Floats]:
    """`_terms`, and their derivatives (parameters, 3, runs)."""
    terms, steps = _terms(warp, runs), _DIFFERENCE * np.eye(len(warp.parameters))
    moved = np.array([_terms(warp.at(warp.parameters + step), runs) for step in steps])
    return terms, (moved - terms) / _DIFFERENCE


def _mode(
    misfit_at: Callable[[Floats], tuple[float, Floats]], start: Floats, priors: Floats, steps: int
) -> tuple[Floats, float]:
    means, spreads, least, greatest = priors

    def penalised(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = misfit_at(parameters)
        scores = (parameters - means) / spreads
        return float(min(value, _IMPOSSIBLE) + scores @ scores / 2), gradient + scores / spreads

    start, options = np.clip(start, least, greatest), {"maxfun": steps, "ftol": 1e-4}
    found = minimize(penalised, start, jac=True, bounds=np.c_[least, greatest], method="L-BFGS-B", options=options)
    return found.x, -float(found.fun)
