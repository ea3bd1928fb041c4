"""One random variable: a family with its parameters, perhaps truncated, a list of values, or a count.

Each is a rising map `from_normal` from a standard normal score to a value, with its inverse `to_normal`. Unlike
probabilities, scores keep their digits in both tails: the chance of exceeding x is Phi(-to_normal(x)).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.model.counts import CountDistribution
from spanplan.core.probability.model.families import FARTHEST_SCORE as FARTHEST_SCORE
from spanplan.core.probability.model.families import Family, family_of

Truncation = tuple[float | None, float | None]

COSTLY = ("gamma", "beta", "student_t")  # their quantiles are found by iteration


class Continuous:
    """A variable of the family `dist` with the given `parameters`, cut to the range `truncate` if that is given.

    Parameters may be arrays, with one entry for each sample. Where they leave their domain, values are NaN.
    """

    def __init__(self, dist: str, parameters: Mapping[str, Any], truncate: Truncation | None = None) -> None:
        self.dist, self.truncate = dist, truncate
        given: dict[str, Any] = {name: np.asarray(value, dtype=float)[()] for name, value in parameters.items()}
        with np.errstate(all="ignore"):
            if "cov" in given:
                given["std"] = given.pop("cov") * np.abs(given["mean"])
            self._family = family = family_of(dist, frozenset(given))
            self.parameters = given = dict.fromkeys(family.optional, np.float64(0)) | given
            self._valid: Any = np.True_
            for _, _, holds in family.domain:
                self._valid = self._valid & holds(given)
            self._native = family.native(*(given[name] for name in family.parameters))
            self._flat, self._point = family.degenerate(given)
            self._plain = truncate is None and not np.count_nonzero(self._flat | ~self._valid)
            if truncate is not None:
                low, high = truncate
                self._low = -np.inf if low is None else family.to_normal(np.float64(low), *self._native)
                self._high = np.inf if high is None else family.to_normal(np.float64(high), *self._native)
                self._log_mass = log_normal_mass(self._low, self._high)

    @property
    def is_constant(self) -> bool:
        """Whether the variable has no spread, for every entry of its parameters."""
        return not self._plain and bool(np.all(self._flat))

    @property
    def batch(self) -> Family | None:
        """The family by which to group it for `joint_quantiles`, or None if it must be evaluated by itself."""
        return self._family if self._plain and self.dist not in COSTLY else None

    @property
    def has_variance(self) -> bool:
        """Whether the variance is finite: each tail is light enough, or is cut off."""
        with np.errstate(all="ignore"):
            tails = zip(self._family.tail_indices(*self._native), self.truncate or (None, None), strict=True)
        return self.is_constant or all(cut is not None or np.all(index > 2) for index, cut in tails)

    def check(self) -> None:
        """Refuses fixed parameters that define no distribution."""
        for name, rule, holds in () if self._plain else self._family.domain:
            with np.errstate(all="ignore"):
                if not np.all(holds(self.parameters)):
                    raise InvalidRequest(f"For {self.dist}, {rule}; it is {self.parameters[name]}.", name)
        if self.truncate is not None:
            kept = np.clip(self._point, *self.truncate) == self._point if self.is_constant else self._log_mass > -np.inf
            if not np.all(kept):
                raise InvalidRequest("The distribution has no probability in this range. Widen it.", "truncate")
        if not np.isfinite(self.from_normal(0.0)).all():
            raise InvalidRequest("These parameters are too extreme to compute with. Check their units.")

    def from_normal(self, z: Any) -> Floats:
        """The value F^-1(Phi(z)) at each standard normal score `z`."""
        if self.dist in COSTLY and np.ndim(z) > 1 and z.size and not any(map(np.ndim, self.parameters.values())):
            # Finite differences and line searches repeat a score many times in a row.
            flat = z.ravel()
            fresh = np.concatenate([[True], flat[1:] != flat[:-1]])
            return np.asarray(self._quantiles(flat[fresh])[np.cumsum(fresh) - 1].reshape(z.shape))
        return self._quantiles(z)

    def _quantiles(self, z: Any) -> Floats:
        with np.errstate(all="ignore"):
            if self._plain and self.dist == "normal":
                return np.asarray(self._family.from_normal(z, *self._native))
            z = np.minimum(np.maximum(z, -FARTHEST_SCORE), FARTHEST_SCORE)
            if self.truncate is not None:
                z = truncated_score(z, self._low, self._high, self._log_mass)
            x = self._family.from_normal(z, *self._native)
        if self._plain:
            return np.asarray(x)
        if np.any(self._flat):
            x = np.where(self._flat, self._point, x)
        if self.truncate is not None:
            x = np.clip(x, *self.truncate)
        return np.asarray(x if np.all(self._valid) else np.where(self._valid, x, np.nan))

    def to_normal(self, x: Any) -> Floats:
        """The standard normal score of a value: -inf below the support, inf above it."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            z = self._family.to_normal(x, *self._native)
            if self.truncate is not None:
                z = np.clip(z, self._low, self._high)
                below, above = log_normal_mass(self._low, z), log_normal_mass(z, self._high)
                z = np.where(below < above, 1, -1) * sp.ndtri_exp(np.minimum(below, above) - self._log_mass)
        return np.where(self._flat, np.where(x >= self._point, np.inf, -np.inf), z)

    def log_density(self, x: Any) -> Floats:
        """The log of the probability density at `x`, which is -inf outside the support."""
        with np.errstate(all="ignore"):
            density = self._family.log_density(np.asarray(x, dtype=float), *self._native)
        if self.truncate is not None:
            density = np.where(np.clip(x, *self.truncate) == x, density - self._log_mass, -np.inf)
        return np.asarray(density)

    def log_cdf(self, x: Any) -> Floats:
        """The log of the distribution function, which keeps its digits where that is next to 1."""
        if not (self._plain and self._family.log_cdf):
            return np.asarray(sp.log_ndtr(np.where(np.isinf(x), x, self.to_normal(x))))
        with np.errstate(all="ignore"):
            return np.asarray(self._family.log_cdf(x, *self._native))

    def cdf(self, x: Any) -> Floats:
        """The probability that the variable is at most `x`."""
        return np.asarray(sp.ndtr(self.to_normal(x)))


def joint_quantiles(batch: Sequence[Continuous]) -> Callable[[Floats], Floats]:
    """`from_normal` for variables of one `batch`, on scores (variables, n). The caller sets NumPy's error state."""
    quantiles = batch[0]._family.from_normal
    native = np.array([each._native for each in batch], dtype=float).T[:, :, None]
    if batch[0].dist == "normal":
        return lambda z: quantiles(z, *native)
    return lambda z: quantiles(np.minimum(np.maximum(z, -FARTHEST_SCORE), FARTHEST_SCORE), *native)


class Discrete:
    """A variable that takes one of `values`, with the given `probabilities`.

    The values are sorted, equal ones are merged, and those with no probability are dropped.
    """

    def __init__(self, values: Sequence[float] | Floats, probabilities: Sequence[float] | Floats) -> None:
        distinct, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        mass = np.bincount(index, probabilities)
        self.values, self.probabilities = distinct[mass > 0], mass[mass > 0] / mass.sum()
        below, above = np.cumsum(self.probabilities)[:-1], np.cumsum(self.probabilities[::-1])[-2::-1]
        self.steps: Floats = np.where(below < above, sp.ndtri(below), -sp.ndtri(above))
        """The normal scores at which the value steps up."""

    @property
    def is_constant(self) -> bool:
        """Whether the variable has only one possible value."""
        return len(self.values) == 1

    def from_normal(self, z: Any) -> Floats:
        """The value at each standard normal score `z`, which rises at each of `steps`."""
        return np.asarray(self.values[np.searchsorted(self.steps, z)])

    def to_normal(self, x: Any) -> Floats:
        """The score below which the variable is at most `x`."""
        return np.asarray(np.r_[-np.inf, self.steps, np.inf][np.searchsorted(self.values, x, side="right")])

    def cdf(self, x: Any) -> Floats:
        """The probability that the variable is at most `x`."""
        return np.asarray(sp.ndtr(self.to_normal(x)))


Distribution = Continuous | Discrete | CountDistribution


def count_distribution(dist: str, parameters: Mapping[str, Any]) -> Discrete | CountDistribution:
    """A `binomial` or `poisson` variable. With fixed parameters it is a list of values."""
    count = CountDistribution(dist, parameters)
    if not count.fits_a_table:
        return count
    return _listed_count(dist, tuple((name, float(value)) for name, value in parameters.items()))


@lru_cache(maxsize=256)
def _listed_count(dist: str, parameters: tuple[tuple[str, float], ...]) -> Discrete:
    return Discrete(*CountDistribution(dist, dict(parameters)).table())


def normal_grid(points: int = 4001, reach: float = 14.0) -> tuple[Floats, Floats]:
    """Evenly spaced scores, so many `points` from -`reach` to `reach`, and their weights in a standard normal.

    Unlike a Gauss rule, they integrate a function with kinks and steps well.
    """
    z = np.linspace(-reach, reach, points)
    weights = np.exp(-0.5 * z * z)
    return z, weights / weights.sum()


def moments(distribution: Distribution) -> tuple[float, float]:
    """The mean and standard deviation, after any truncation.

    Where the variance is infinite, those of the normal with the same median and the same width of its central 68%.
    """
    if isinstance(distribution, Continuous) and not distribution.has_variance:
        low, median, high = distribution.from_normal(np.array([-1.0, 0.0, 1.0])).tolist()
        return median, (high - low) / 2
    if isinstance(distribution, Discrete):
        x, weights = distribution.values, distribution.probabilities
    else:
        z, weights = normal_grid(801, 10.0)
        x = distribution.from_normal(z)
    mean = float(weights @ x)
    return mean, float(np.sqrt(weights @ (x - mean) ** 2))


def log_normal_mass(low: Any, high: Any) -> Any:
    """log(Phi(high) - Phi(low)), worked in the lower tail, where it keeps its digits."""
    mirrored = low > -high
    near, far = sp.log_ndtr(np.where(mirrored, -low, high)), sp.log_ndtr(np.where(mirrored, -high, low))
    return np.where(low < high, near + np.log(-np.expm1(far - near)), -np.inf)


def truncated_score(z: Any, low: Any, high: Any, log_mass: Any) -> Any:
    """The score in the uncut distribution, for the score `z` of the truncated variable.

    `low` and `high` are the scores of the cuts, and `log_mass` is the log of the probability between them.
    """
    below = np.logaddexp(sp.log_ndtr(low), sp.log_ndtr(z) + log_mass)
    above = np.logaddexp(sp.log_ndtr(-high), sp.log_ndtr(-z) + log_mass)
    return np.where(below < above, 1, -1) * sp.ndtri_exp(np.minimum(below, above))
