"""A Gaussian process of the runs, on scikit-learn's regressor (Rasmussen and Williams, 2006, chapters 2, 4 and 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.surrogates.kernels import matern_sum
from spanplan.core.probability.surrogates.scales import Scaling
from spanplan.core.probability.surrogates.tuning import JITTER, OFFSET, SMOOTH, other_warps, tune, tune_warped
from spanplan.core.probability.surrogates.warps import Warp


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

    input_scales: tuple[Scaling, ...]
    scale: Scaling | Warp
    regressor: Any
    log_evidence: float
    """The log density of the runs that it was tuned on, and of its parameters."""
    of_signs: bool = False
    """Whether a run shows only its sign. Its error is then taken as stated, with no widening."""
    failing_ends: tuple[Ints, ...] = ()
    """For a warped process, the runs at each end of the results at which the structure fails."""

    @cached_property
    def _signal(self) -> Any:
        return self.regressor.kernel_.k1

    @property
    def runs(self) -> Floats:
        """The standardised inputs of the runs: (runs, inputs)."""
        return np.asarray(self.regressor.X_train_)

    @property
    def input_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest standardised value of each input in the runs."""
        return self.runs.min(axis=0), self.runs.max(axis=0)

    @property
    def parameters(self) -> Floats:
        """The logarithms of the variance, the lengths, the curvatures' variance and the noise."""
        return np.asarray(self.regressor.kernel_.theta)

    @cached_property
    def noise(self) -> float:
        """The variance of the noise, on the standardised scale."""
        return float(np.exp(self.parameters[-1]))

    def noise_at(self, images: Floats) -> Floats:
        """That variance plus a warping's own noise, at each of these `images` of the response."""
        return self.noise + _own_variances(self.scale, self.scale.back(images))

    def standardised(self, inputs: Sequence[Any]) -> Floats:
        """The `inputs`, each in its own unit, standardised and broadcast to one array: (inputs, ...)."""
        images = [scale.forward(each) for scale, each in zip(self.input_scales, inputs, strict=True)]
        return np.array(np.broadcast_arrays(*images))

    def predicted(self, inputs: Sequence[Any]) -> Floats:
        """The response at `inputs`, each in its own unit."""
        return self.scale.back(self.mean(self.standardised(inputs)))

    def mean(self, x: Floats) -> Floats:
        """The posterior mean (G2), on the standardised scale, at standardised points `x` (inputs, ...)."""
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
        trend = curvature * (runs.T * weights) @ runs, weights @ runs, OFFSET**2 * weights.sum()
        return _Terms(stretch, np.ascontiguousarray(runs * stretch), variance * weights, *trend)

    def mean_and_variance(self, x: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and variance, both (n,), at standardised points `x` (inputs, n). The noise is left out."""
        mean, explained = self._projected(x)
        return mean, np.maximum(self._signal.diag(x.T) - np.square(explained).sum(axis=0), 0)

    def mean_and_covariance(self, x: Floats) -> tuple[Floats, Floats]:
        """As `mean_and_variance`, with the whole covariance matrix (n, n)."""
        mean, explained = self._projected(x)
        return mean, self._signal(x.T) - explained.T @ explained

    def _projected(self, x: Floats) -> tuple[Floats, Floats]:
        across = self._signal(x.T, self.runs)
        explained = solve_triangular(self.regressor.L_, across.T, lower=True, check_finite=False)
        return across @ self.regressor.alpha_, explained

    def means_by_warp(self, x: Floats) -> list[tuple[Warp, Floats]]:
        """Other warpings that the runs allow (G9), each with its own mean at standardised points (inputs, n)."""
        across = self._signal(x.T, self.runs)
        return [(warp, across @ weights) for warp, weights in self._other_warps]

    @cached_property
    def _other_warps(self) -> list[tuple[Warp, Floats]]:
        assert isinstance(self.scale, Warp)
        factor, results = self.regressor.L_, self.scale.results
        return [(each, cho_solve((factor, True), each.forward(results))) for each in other_warps(self.scale, factor)]

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """The error of predicting each run from the others, and its stated standard deviation (G3; Dubrule, 1983)."""
        precision = cho_solve((self.regressor.L_, True), np.eye(len(self.runs))).diagonal()
        return self.regressor.alpha_ / precision, precision**-0.5


def fit_process(
    inputs: Floats,
    results: Floats,
    input_scales: tuple[Scaling, ...],
    scale: Scaling | Warp,
    start: Floats,
    smoothness: float = SMOOTH,
    tuned_on: int | None = None,
) -> GaussianProcess:
    """Fits a process to `inputs` (inputs, runs) and `results` (runs,), on `input_scales` and the result's `scale`.

    Its parameters are the posterior's mode given the first `tuned_on` runs, searched from the logarithms `start`.
    `smoothness` is Matérn's. A warping is tuned with a smooth process, and kept as it is for a rough one.
    """
    x = np.array([each.forward(row) for each, row in zip(input_scales, inputs, strict=True)]).T
    first = slice(tuned_on)
    if isinstance(scale, Warp) and smoothness == SMOOTH:
        parameters, scale, log_evidence = tune_warped(x[first], scale, start)
    else:
        y, variances = scale.forward(results[first]), _own_variances(scale, results[first])
        parameters, log_evidence = tune(x[first], y, start, smoothness, variances)
        log_evidence += float(np.log(scale.slopes(results[first])).sum())
    kernel = kernel_of(parameters, smoothness)
    variances = JITTER + _own_variances(scale, results)
    regressor = GaussianProcessRegressor(kernel, alpha=variances, optimizer=None).fit(x, scale.forward(results))
    return GaussianProcess(input_scales, scale, regressor, log_evidence)


def _own_variances(scale: Scaling | Warp, results: Floats) -> Floats:
    return np.square(scale.noise * scale.slopes(results)) if isinstance(scale, Warp) else np.zeros(len(results))


def kernel_of(parameters: Floats, smoothness: float) -> Any:
    """The covariance (G1) as a scikit-learn kernel, from `GaussianProcess.parameters` and Matérn's `smoothness`."""
    variance, *lengths, curvature, noise = np.exp(parameters)
    signal = ConstantKernel(variance) * Matern(np.array(lengths), nu=smoothness)
    trend = DotProduct(OFFSET, "fixed") + ConstantKernel(curvature) * DotProduct(0.0, "fixed") ** 2
    return signal + trend + WhiteKernel(noise)
