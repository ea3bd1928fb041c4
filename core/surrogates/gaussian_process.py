"""A Gaussian process fitted to runs by scikit-learn (Rasmussen and Williams, 2006, chapters 2, 4 and 5)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

from spanplan.core.arrays import Floats
from spanplan.core.surrogates.kernels import matern_sum
from spanplan.core.surrogates.scales import Scale

SMOOTH, ROUGH = 2.5, 1.5
"""Matérn's smoothness: twice and once differentiable."""
_OFFSET = 2.0  # the prior standard deviation of the trend's constant; each slope has 1
_LEAST_NOISE = 1e-8  # of the results' variance; it keeps the covariance matrix positive definite
_MOST_VARIANCE = 1e3
# The parameters' log-normal priors: a median, and a standard deviation of the logarithm.
_VARIANCE, _LENGTH, _CURVATURE, _NOISE = (0.5, 2.5), (2.0, 1.5), (0.01, 2.5), (1e-5, 5.0)
_STEPS = 60


class _Terms(NamedTuple):
    """The mean as a sum of Matérn bumps, on stretched axes, and a quadratic."""

    stretch: Floats
    runs: Floats
    heights: Floats
    curvatures: Floats
    slopes: Floats
    offset: float


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """On standardised scales, a quadratic trend plus a Matérn process plus noise (G1)."""

    input_scales: tuple[Scale, ...]
    scale: Scale
    regressor: Any
    log_evidence: float
    """The log density of the runs that it was tuned on, and of its parameters."""
    of_signs: bool = False
    """Whether a run shows only its sign. Its error is then taken as stated, with no widening."""

    @cached_property
    def _signal(self) -> Any:
        return self.regressor.kernel_.k1

    @property
    def runs(self) -> Floats:
        """(runs, inputs), standardised."""
        return np.asarray(self.regressor.X_train_)

    @property
    def parameters(self) -> Floats:
        """The logarithms of the variance, the lengths, the curvatures' variance and the noise."""
        return np.asarray(self.regressor.kernel_.theta)

    @cached_property
    def noise(self) -> float:
        """As a variance."""
        return float(np.exp(self.parameters[-1]))

    def standardised(self, inputs: Sequence[Any]) -> Floats:
        """(inputs, ...)"""
        images = [scale.forward(each) for scale, each in zip(self.input_scales, inputs, strict=True)]
        return np.array(np.broadcast_arrays(*images))

    def mean(self, x: Floats) -> Floats:
        """(G2) at standardised points (inputs, ...)."""
        flat = x.reshape(len(x), -1)
        if self._signal.k1.k2.nu != SMOOTH:  # only the smooth process is evaluated on many points
            return np.asarray((self._signal(flat.T, self.runs) @ self.regressor.alpha_).reshape(x.shape[1:]))
        terms, values = self._terms, np.empty(flat.shape[1])
        matern_sum(np.ascontiguousarray(flat * terms.stretch[:, None]), terms.runs, terms.heights, values)
        values += ((terms.curvatures @ flat + terms.slopes[:, None]) * flat).sum(axis=0) + terms.offset
        return values.reshape(x.shape[1:])

    @cached_property
    def _terms(self) -> _Terms:
        weights, runs = self.regressor.alpha_, self.runs
        variance, *lengths, curvature, _ = np.exp(self.parameters)
        stretch = np.sqrt(5) / np.array(lengths)
        trend = curvature * (runs.T * weights) @ runs, weights @ runs, _OFFSET**2 * weights.sum()
        return _Terms(stretch, np.ascontiguousarray(runs * stretch), variance * weights, *trend)

    def mean_and_variance(self, x: Floats) -> tuple[Floats, Floats]:
        """At standardised points (inputs, n), without the noise."""
        mean, explained = self._projected(x)
        return mean, np.maximum(self._signal.diag(x.T) - np.square(explained).sum(axis=0), 0)

    def mean_and_covariance(self, x: Floats) -> tuple[Floats, Floats]:
        mean, explained = self._projected(x)
        return mean, self._signal(x.T) - explained.T @ explained

    def _projected(self, x: Floats) -> tuple[Floats, Floats]:
        across = self._signal(x.T, self.runs)
        explained = solve_triangular(self.regressor.L_, across.T, lower=True, check_finite=False)
        return across @ self.regressor.alpha_, explained

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """The error of predicting each run from the others, and its stated standard deviation (G3; Dubrule, 1983)."""
        precision = cho_solve((self.regressor.L_, True), np.eye(len(self.runs))).diagonal()
        return self.regressor.alpha_ / precision, precision**-0.5


def fit_process(
    inputs: Floats,
    results: Floats,
    input_scales: tuple[Scale, ...],
    scale: Scale,
    start: Floats,
    smoothness: float = SMOOTH,
    tuned_on: int | None = None,
) -> GaussianProcess:
    """From `inputs` (inputs, runs). The parameters are the posterior's mode, given the first `tuned_on` runs."""
    x = np.array([each.forward(row) for each, row in zip(input_scales, inputs, strict=True)]).T
    y, peak = scale.forward(results), [0.0]
    medians, spreads = prior(len(inputs))

    def optimise(misfit: Callable[[Floats], Any], initial: Floats, bounds: Floats) -> tuple[Floats, float]:
        def penalised(parameters: Floats) -> tuple[float, Floats]:
            (value, gradient), scores = misfit(parameters), (parameters - medians) / spreads
            return float(min(value, 1e12) + scores @ scores / 2), gradient + scores / spreads

        options = {"maxfun": _STEPS, "ftol": 1e-4}
        found = minimize(penalised, initial, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
        peak[0] = -float(found.fun)
        return found.x, float(found.fun)

    kernel = kernel_of(start, smoothness)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a parameter at its bound, as the noise of exact runs is
        regressor = GaussianProcessRegressor(kernel, optimizer=optimise).fit(x[:tuned_on], y[:tuned_on])
    if len(y[:tuned_on]) < len(y):
        regressor = GaussianProcessRegressor(regressor.kernel_, optimizer=None).fit(x, y)
    return GaussianProcess(input_scales, scale, regressor, peak[0] + scale.log_slope(results[:tuned_on]))


def kernel_of(parameters: Floats, smoothness: float) -> Any:
    """(G1) with these `GaussianProcess.parameters`, each held within its bounds."""
    lengths = np.ones(len(parameters) - 3)
    signal = ConstantKernel(1.0, (1e-6, _MOST_VARIANCE)) * Matern(lengths, (0.03, 1e3), smoothness)
    trend = DotProduct(_OFFSET, "fixed") + ConstantKernel(1.0, (1e-10, 10.0)) * DotProduct(0.0, "fixed") ** 2
    kernel = signal + trend + WhiteKernel(1.0, (_LEAST_NOISE, 1.0))
    kernel.theta = np.clip(parameters, *kernel.bounds.T)
    return kernel


def prior(inputs: int) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each parameter's logarithm. Distances grow with the root of `inputs`."""
    length, curvature = (_LENGTH[0] * np.sqrt(inputs), _LENGTH[1]), (_CURVATURE[0] / inputs**2, _CURVATURE[1])
    medians, spreads = np.array([_VARIANCE, *[length] * inputs, curvature, _NOISE]).T
    return np.log(medians), spreads
