"""Kriging of noisy values with known errors (U10; Rasmussen and Williams, 2006, chapters 2 and 5).

The covariance is a linear trend plus a Matern 3/2 term plus a nugget:

    k(x, x') = c (1 + x.x') + a (1 + sqrt(3) r / l) exp(-sqrt(3) r / l) + n [x = x'],  r = |x - x'|.

The length l, amplitude a and nugget n are the best of a small grid by marginal likelihood.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from spanplan.core.common.arrays import Floats

_TREND = 9.0  # the prior variance of each coefficient, for values scaled to a variance of 1
_LENGTHS = (0.15, 0.6, 2.0, 6.0)  # of features with a spread of about 1
_AMPLITUDES = (0.005, 0.05, 0.5, 4.0)
_NUGGETS = (1e-4, 0.003, 0.02, 0.15)
_MOST_TO_TUNE = 128  # points


@dataclass(frozen=True)
class Kriging:
    """A fitted Gaussian process, with the Cholesky `factor` of K + D and the `weights` (K + D)^-1 z / `scale`."""

    features: Floats
    length: float
    amplitude: float
    nugget: float
    scale: float
    factor: Floats
    weights: Floats

    @classmethod
    def fit(cls, features: Floats, values: Floats, errors: Floats) -> "Kriging":
        """Fits `values` (points,) with the standard `errors` (points,) at `features` (points, features)."""
        scale = float(np.sqrt(values.var() + 0.1 * values.mean() ** 2 + np.median(errors) ** 2)) or 1.0
        values, noise = values / scale, (errors / scale) ** 2
        some = np.linspace(0, len(values) - 1, min(len(values), _MOST_TO_TUNE)).astype(int)
        trend, distance = _pairs(features[some], features[some])
        shapes = {length: _matern(distance, length) for length in _LENGTHS}

        @cache
        def deviance(length: float, amplitude: float, nugget: float) -> float:
            root = _root(trend + amplitude * shapes[length], noise[some] + nugget)
            white = solve_triangular(root, values[some], lower=True, check_finite=False)
            return float(white @ white + 2 * np.log(root.diagonal()).sum())

        nugget = _NUGGETS[-2]
        for _ in range(2):
            length, amplitude = min(product(_LENGTHS, _AMPLITUDES), key=lambda each: deviance(*each, nugget))
            nugget = min(_NUGGETS, key=lambda each: deviance(length, amplitude, each))
        root = _root(_covariance(features, features, length, amplitude), noise + nugget)
        return cls(features, length, amplitude, nugget, scale, root, cho_solve((root, True), values))

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the prediction (U10) at each row of `features` (points, features)."""
        between = _covariance(self.features, features, self.length, self.amplitude)
        white = solve_triangular(self.factor, between, lower=True, check_finite=False)
        prior = _TREND * (1 + np.square(features).sum(axis=1)) + self.amplitude + self.nugget
        variance = np.maximum(prior - np.einsum("pn,pn->n", white, white), 0)
        return self.scale * (self.weights @ between), self.scale * np.sqrt(variance)

    def error_of_mean(self, features: Floats) -> float:
        """The standard deviation of the average prediction over the rows of `features` (points, features)."""
        between = _covariance(self.features, features, self.length, self.amplitude).mean(axis=1)
        white = solve_triangular(self.factor, between, lower=True, check_finite=False)
        prior = _covariance(features, features, self.length, self.amplitude).mean()
        return self.scale * float(np.sqrt(max(prior - white @ white, 0)))


def _covariance(a: Floats, b: Floats, length: float, amplitude: float) -> Floats:
    trend, distance = _pairs(a, b)
    return trend + amplitude * _matern(distance, length)


def _pairs(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The trend's covariance and the distance, for each row of `a` with each of `b`."""
    inner = a @ b.T
    squares = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * inner
    return _TREND * (1 + inner), np.sqrt(np.maximum(squares, 0))


def _matern(distance: Floats, length: float) -> Floats:
    reduced = np.minimum(distance * (np.sqrt(3) / length), 40)
    return np.asarray((1 + reduced) * np.exp(-reduced))


def _root(covariance: Floats, noise: Floats) -> Floats:
    covariance[np.diag_indices_from(covariance)] += noise
    return np.asarray(cholesky(covariance, lower=True, overwrite_a=True, check_finite=False))
