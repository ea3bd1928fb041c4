"""The Nataf model (R3): the correlation of normal scores that gives the variables their Pearson correlation.

A request gives the correlation rho of two variables, and the model needs the correlation r of their scores (Liu and Der
Kiureghian, 1986). Expand each standardised variable in the orthonormal Hermite polynomials h_k of its score, with the
coefficients a_k and b_k. By Mehler's formula E[h_k(Z1) h_l(Z2)] is r^k if k = l and 0 otherwise, so

    rho = sum over k >= 1 of a_k b_k r^k

The sum rises with r. It is cut at 128 terms and solved by Newton's method.
"""

from functools import cache, lru_cache

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.model.distributions import Continuous, Discrete, Distribution, normal_grid
from spanplan.core.probability.model.families import normal_log_density

_TERMS = 128  # of Mehler's series; what is left out is at most |r|^129
_NEWTON_STEPS = 6  # from a start within 1/32 of the root
_ROUNDING = 1e-9
_FARTHEST_STEP = 14.0  # a normal score; most of a large count's steps lie beyond it, and add nothing
_DEGREES = np.arange(1, _TERMS + 1)
_GRID = np.linspace(-1, 1, 65)  # of score correlations, to bracket the root
_GRID_POWERS = np.vander(_GRID, _TERMS + 1, increasing=True)[:, 1:]


@lru_cache(maxsize=256)
def hermite_coefficients(distribution: Distribution) -> Floats:
    """a_k = E[X h_k(Z)] / std(X) for k from 1 to 128, where Z is the normal score of the variable X.

    They are NaN if X has no finite variance.
    """
    if isinstance(distribution, Discrete):
        # Integrating by parts leaves one exact term for each step.
        near = np.abs(distribution.steps) < _FARTHEST_STEP
        z = distribution.steps[near]
        weights = np.diff(distribution.values)[near] * np.exp(normal_log_density(z))
        x, mass = distribution.values, distribution.probabilities
        coefficients = np.einsum("kn,n->k", _hermite(z)[:-1], weights) / np.sqrt(_DEGREES)
    elif isinstance(distribution, Continuous) and not distribution.has_variance:
        return np.full(_TERMS, np.nan)
    else:
        z, mass, polynomials = _quadrature()
        x = distribution.from_normal(z)
        # Not by BLAS, whose sums depend on its threads: this is also called outside a job, and is remembered.
        coefficients = np.einsum("kn,n->k", polynomials[1:], mass * (x - mass @ x))
    return np.asarray(coefficients / np.sqrt(mass @ (x - mass @ x) ** 2))


def _hermite(z: Floats) -> Floats:
    """The orthonormal Hermite polynomials from degree 0, by their recurrence: (terms + 1, n)."""
    rows = [np.ones_like(z), z]
    for degree in range(1, _TERMS):
        rows.append((z * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows)


@cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    z, mass = normal_grid()
    return z, mass, _hermite(z)


def score_correlation(first: Floats, second: Floats, rho: float) -> float:
    """The correlation r of two normal scores that gives their variables the Pearson correlation `rho`.

    `first` and `second` are the variables' `hermite_coefficients`. Raises InvalidRequest if no r gives `rho`.
    """
    for which, coefficients in (("first", first), ("second", second)):
        if np.isnan(coefficients).any():
            raise InvalidRequest(
                f"The {which} of these variables has so heavy a tail that it has no finite variance, and so no Pearson "
                "correlation. Truncate it, give it a lighter tail, or remove the correlation.",
                "between",
            )
    series = first * second
    reached = (_GRID_POWERS * series).sum(axis=1)
    if not reached[0] - _ROUNDING <= rho <= reached[-1] + _ROUNDING:
        raise InvalidRequest(
            f"These two distributions can only have a correlation between {reached[0]:.4f} and {reached[-1]:.4f}.",
            "rho",
        )
    root = float(np.interp(rho, reached, _GRID))
    for _ in range(_NEWTON_STEPS):
        terms = series * root ** (_DEGREES - 1)
        root = min(max(float(root - (root * terms.sum() - rho) / max(terms @ _DEGREES, 1e-12)), -1.0), 1.0)
    return root


def correlation_factor(matrix: Floats) -> Floats:
    """The lower Cholesky factor of a correlation `matrix`. A perfectly correlated variable gets a column of zeros.

    Raises InvalidRequest if the matrix is not positive semidefinite.
    """
    factor = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - factor[column:, :column] @ factor[column, :column]
        if rest[0] > _ROUNDING:
            factor[column:, column] = rest / np.sqrt(rest[0])
        elif np.abs(rest).max() > np.sqrt(_ROUNDING):
            raise InvalidRequest(
                "These correlations cannot hold together: the matrix of the normal scores is not positive definite "
                f"(least eigenvalue {np.linalg.eigvalsh(matrix)[0]:.2g}). Weaken the strongest, or add the pairs that "
                "they imply; a pair that is not listed has a correlation of 0."
            )
    return factor
