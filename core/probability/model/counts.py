"""The distributions of counts: `binomial` and `poisson`.

A count is a step function of its standard normal score. Each tail comes from its own incomplete beta or gamma function
(Abramowitz and Stegun, 1964, 26.4.21 and 26.5.24), so that probabilities hold to 1e-300.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.model.families import FARTHEST_SCORE, Map, Rule, normal_log_density

LARGEST = 1e7  # for n or a mean. A fixed count is a table of its values, which is then a quarter of a million long.
_LONG_SERIES = 1e5  # a mean above which the saddlepoint formula holds eight digits
_WHOLE = 1e-9  # how far rounding may leave a computed n from a whole number


@dataclass(frozen=True)
class CountFamily:
    """The functions that define a family of counts. Each takes the parameters last, in the order of `spellings`."""

    spellings: Mapping[str, str]
    """For each parameter, its other name."""
    domain: tuple[Rule, ...]
    support: Map  # the least and the greatest value
    at_most: Map  # P(K <= k), for a whole k from the least value to the last but one
    above: Map  # P(K > k), for the same
    cumulants: Map  # the first three


def _is_whole(n: Any) -> Any:
    return (np.abs(n - np.round(n)) <= _WHOLE) & (n >= -_WHOLE)


@np.errstate(all="ignore")
def _poisson_above(k: Floats, mean: Floats) -> Floats:
    """P(K > k). In the tail of a large count, where SciPy's series stops too soon, by Lugannani and Rice (1980)."""
    above = np.asarray(sp.gammainc(k + 1, mean))
    if (far := (mean > _LONG_SERIES) & (k > mean + 4 * np.sqrt(mean))).any():
        shape = k[far] + 1
        excess = (mean[far] - shape) / shape
        root = -np.sqrt(2 * shape * (excess - np.log1p(excess)))
        above[far] = sp.ndtr(root) + np.exp(normal_log_density(root)) * (1 / root - 1 / (excess * np.sqrt(shape)))
    return above


COUNTS = {
    "binomial": CountFamily(
        {"n": "trials", "p": "probability"},
        (
            ("n", "must be a whole number, and not negative", lambda given: _is_whole(given["n"])),
            ("p", "must lie between 0 and 1", lambda given: (given["p"] >= 0) & (given["p"] <= 1)),
        ),
        lambda n, p: (np.where(p == 1, n, 0.0), np.where(p == 0, 0.0, n)),
        lambda k, n, p: sp.betainc(n - k, k + 1, 1 - p),
        lambda k, n, p: sp.betainc(k + 1, n - k, p),
        lambda n, p: (n * p, n * p * (1 - p), n * p * (1 - p) * (1 - 2 * p)),
    ),
    "poisson": CountFamily(
        {"mean": "rate"},
        (("mean", "must not be negative", lambda given: (given["mean"] >= 0) & (given["mean"] < np.inf)),),
        lambda mean: (np.zeros(np.shape(mean)), np.where(mean == 0, 0.0, np.inf)),
        lambda k, mean: sp.gammaincc(k + 1, mean),
        _poisson_above,
        lambda mean: (mean, mean, mean),
    ),
}


class CountDistribution:
    """A `binomial` or `poisson` variable, by the family's name `dist` and its `parameters`.

    Parameters may be arrays, with one entry for each sample. Where they leave their domain, values are NaN.
    """

    def __init__(self, dist: str, parameters: Mapping[str, Any]) -> None:
        self.dist, self._family = dist, COUNTS[dist]
        spellings = self._family.spellings
        self._spelt = {name: name if name in parameters else other for name, other in spellings.items()}
        self._given = {name: np.asarray(parameters[field], dtype=float) for name, field in self._spelt.items()}
        self._valid: Any = np.True_
        with np.errstate(invalid="ignore"):
            for _, _, holds in self._family.domain:
                self._valid = self._valid & holds(self._given)
        self._parameters = [
            np.where(self._valid, np.round(value) if name == "n" else value, 0.0) for name, value in self._given.items()
        ]

    @property
    def is_constant(self) -> bool:
        """Whether the count can take only one value, for every entry of its parameters."""
        least, greatest = self._family.support(*self._parameters)
        return bool(np.all(self._valid & (least == greatest)))

    @property
    def fits_a_table(self) -> bool:
        """Whether its parameters are single numbers that `check` accepts."""
        return not np.ndim(self._valid) and bool(self._valid) and max(map(float, self._parameters)) <= LARGEST

    def check(self) -> None:
        """Refuses fixed parameters that define no distribution, or one with too many values."""
        for name, rule, holds in self._family.domain:
            field, value = self._spelt[name], self._given[name]
            with np.errstate(invalid="ignore"):
                if not holds(self._given):
                    raise InvalidRequest(f"For {self.dist}, {field} {rule}; it is {value:.12g}.", field)
            if value > LARGEST:
                cure = "Use a normal variable or, for rare events among many trials, a poisson."
                raise InvalidRequest(f"For {self.dist}, {field} may be at most {LARGEST:,.0f}. {cure}", field)

    def from_normal(self, z: Any) -> Floats:
        """The count at a standard normal score: the least k with P(K <= k) >= Phi(z)."""
        z, *parameters = np.broadcast_arrays(np.clip(z, -FARTHEST_SCORE, FARTHEST_SCORE), *self._parameters)
        counts = _quantiles(self._family, np.nan_to_num(z).ravel(), np.array([each.ravel() for each in parameters]))
        return np.where(self._valid & ~np.isnan(z), counts.reshape(z.shape), np.nan)

    def to_normal(self, x: Any) -> Floats:
        """The score below which the count is at most `x`."""
        k, *parameters = np.broadcast_arrays(np.floor(np.asarray(x, dtype=float)), *self._parameters)
        least, greatest = self._family.support(*parameters)
        scores = np.where(k < least, -np.inf, np.inf)
        inside = (k >= least) & (k < greatest)
        arguments = np.array([each[inside] for each in (k, *parameters)])
        above = self._family.above(*arguments)
        within = -sp.ndtri(above)
        lower = above > 0.5
        within[lower] = sp.ndtri(self._family.at_most(*arguments[:, lower]))
        scores[inside] = within
        return np.where(self._valid & ~np.isnan(k), scores, np.nan)

    def cdf(self, x: Any) -> Floats:
        """The probability that the count is at most `x`."""
        return np.asarray(sp.ndtr(self.to_normal(x)))

    def table(self) -> tuple[Floats, Floats]:
        """The values of a count that `fits_a_table`, and their probabilities."""
        least, greatest = self.from_normal(np.array([-FARTHEST_SCORE, FARTHEST_SCORE]))
        values = np.arange(least, greatest + 1)
        ends = np.r_[-np.inf, self.to_normal(values[:-1]), np.inf]
        return values, np.where(ends[:-1] < 0, np.diff(sp.ndtr(ends)), -np.diff(sp.ndtr(-ends)))


def _quantiles(family: CountFamily, z: Floats, parameters: Floats) -> Floats:
    """For scores (n,) and parameters (parameters, n). A search from a first guess doubles its stride, then bisects."""
    least, greatest = family.support(*parameters)
    too_few, enough = least - 1, greatest.copy()  # the count lies above the first, and is at most the second
    trial = _cornish_fisher(z, *family.cumulants(*parameters))
    tail = sp.ndtr(-np.abs(z))
    going, stride = np.flatnonzero(least < greatest), 1.0
    while len(going):
        k = np.clip(trial[going], too_few[going] + 1, enough[going] - 1)
        reached = _reaches(family, k, z[going] < 0, tail[going], parameters[:, going])
        enough[going[reached]], too_few[going[~reached]] = k[reached], k[~reached]
        gap = enough[going] - too_few[going]
        step = np.minimum(stride, np.floor(gap / 2))
        trial[going] = np.where(reached, k - step, k + step)
        # Beyond 2^53, neighbouring counts are one number.
        going, stride = going[gap > np.maximum(1, 1e-15 * k)], 2 * stride
    return np.asarray(enough)


def _cornish_fisher(z: Floats, mean: Floats, variance: Floats, third: Floats) -> Floats:
    """A guess at a count's quantile, from its first three cumulants."""
    skew = third / np.maximum(variance, 1e-300) * (z * z - 1) / 6
    return np.asarray(np.round(mean + np.sqrt(variance) * z + skew * np.minimum(variance, 1)))


def _reaches(family: CountFamily, k: Floats, lower: Bools, tail: Floats, parameters: Floats) -> Bools:
    """Whether P(K <= k) >= Phi(z), judged in the `lower` or the upper tail, whose probability beyond z is `tail`."""
    reached = np.empty(len(k), dtype=bool)
    reached[lower] = ~(family.at_most(k[lower], *parameters[:, lower]) < tail[lower])
    reached[~lower] = ~(family.above(k[~lower], *parameters[:, ~lower]) > tail[~lower])
    return reached
