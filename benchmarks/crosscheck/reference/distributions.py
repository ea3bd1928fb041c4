"""A request's distributions as those of scipy.stats, and Nataf's correlation."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.expressions import evaluate

LARGEST_SCORE = 8  # Φ(-8) is 6e-16
_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 3201)  # interpolation then errs by about 1e-5 of a score
_FARTHEST_SCORE = 20  # stands for infinity, and leaves exp(score²/2) finite
_HERMITE_NODES = 32  # the outermost lie beyond the largest score
# SciPy's family, and a bracket for h below. Fréchet's variance is finite only for h > -1/2.
_SHAPED = {"weibull": (stats.weibull_min, (1e-4, 5)), "frechet": (stats.invweibull, (-0.499, -1e-4))}


def frozen(spec: Json) -> Any:
    """The distribution, before any truncation. Its parameters must be numbers."""
    return _frozen(json.dumps(spec))


@lru_cache(256)
def _frozen(text: str) -> Any:
    spec = json.loads(text)
    family, lower = spec["dist"], spec.get("lower", 0)
    width = spec.get("upper", 0) - lower
    if family == "uniform":
        return stats.uniform(lower, width)
    if family == "triangular":
        return stats.triang((spec["mode"] - lower) / width, lower, width)
    mean = spec["mean"]
    if family == "exponential":
        return stats.expon(scale=mean)
    std = spec["std"] if "std" in spec else spec["cov"] * abs(mean)
    if family == "normal":
        return stats.norm(mean, std)
    if family in ("gumbel", "gumbel_min"):
        scale = std * np.sqrt(6) / np.pi
        if family == "gumbel":
            return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
        return stats.gumbel_l(mean + np.euler_gamma * scale, scale)
    if family == "beta":
        share = (mean - lower) / width
        total = share * (1 - share) / (std / width) ** 2 - 1
        return stats.beta(share * total, (1 - share) * total, lower, width)
    cov = std / mean
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))
    if family == "gamma":
        return stats.gamma(cov**-2, scale=mean * cov**2)
    # 1 + cov² = Γ(1 + 2h) / Γ(1 + h)², with h = 1/shape for Weibull's family and -1/shape for Fréchet's.
    scipy_family, ends = _SHAPED[family]
    h = optimize.brentq(lambda h: special.gammaln(1 + 2 * h) - 2 * special.gammaln(1 + h) - np.log1p(cov**2), *ends)
    return scipy_family(1 / abs(h), scale=mean / special.gamma(1 + h))


def _standardised(spec: Json, values: Mapping[str, Any]) -> tuple[Json, Any, Any]:
    """A distribution with numbers for parameters, and the shift and factor that turn it into this one."""
    given = {name: evaluate(each, values) if name in ("mean", "std", "cov") else each for name, each in spec.items()}
    if np.ndim(given.get("mean")) == 0 and np.ndim(given.get("std")) == 0:
        return given, 0.0, 1.0
    if "cov" in given:
        return given | {"mean": 1.0}, 0.0, given["mean"]
    assert spec["dist"] in ("normal", "gumbel", "gumbel_min"), "Only these have a location and a scale."
    return given | {"mean": 0.0, "std": 1.0}, given["mean"], given["std"]


@lru_cache(256)
def _quantile_table(text: str) -> Floats:
    spec = json.loads(text)
    distribution = frozen(spec)
    lower, upper = spec.get("truncate", (None, None))
    below = 0.0 if lower is None else distribution.cdf(lower)
    above = 0.0 if upper is None else distribution.sf(upper)
    tail = special.ndtr(-np.abs(_SCORES)) * (1 - below - above)
    left = _SCORES < 0
    return np.concatenate([distribution.ppf(below + tail[left]), distribution.isf(above + tail[~left])])


def quantile(spec: Json, score: Floats, values: Mapping[str, Any]) -> Floats:
    """x = F⁻¹(Φ(score)), interpolated in a fine table."""
    fixed, shift, factor = _standardised(spec, values)
    if fixed.get("std") == 0:
        return np.full(np.shape(score), float(fixed["mean"]))
    table = _quantile_table(json.dumps(fixed))
    place = np.clip((score - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(table) - 1.000001)
    cell = place.astype(np.intp)
    return shift + factor * (table[cell] + (place - cell) * np.diff(table)[cell])


def exceedance(spec: Json, level: Floats, values: Mapping[str, Any]) -> Floats:
    """P(X ≥ level), for a variable that is not truncated."""
    fixed, shift, factor = _standardised(spec, values)
    with np.errstate(over="ignore", divide="ignore"):
        return frozen(fixed).sf((level - shift) / factor)


def score_of(spec: Json, level: Floats, values: Mapping[str, Any]) -> Floats:
    """Φ⁻¹(F(level)), for a variable that is not truncated."""
    return -special.ndtri(exceedance(spec, level, values)).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)


def density(spec: Json, level: Floats, values: Mapping[str, Any]) -> Floats:
    """Of a variable that is not truncated."""
    fixed, shift, factor = _standardised(spec, values)
    with np.errstate(over="ignore"):
        return frozen(fixed).pdf((level - shift) / factor) / factor


def normal_correlation(first: Json, second: Json, rho: float) -> float:
    """The correlation of the normal scores that gives the variables Pearson's `rho`, by Gauss-Hermite quadrature."""
    nodes, weights = special.roots_hermitenorm(_HERMITE_NODES)
    weights = weights / weights.sum()
    x, y = (quantile(spec, nodes, {}) for spec in (first, second))
    x, mean = x - weights @ x, weights @ y
    spread = np.sqrt((weights @ x**2) * (weights @ (y - mean) ** 2))

    def excess(r: float) -> float:
        paired = quantile(second, r * nodes[:, None] + np.sqrt(1 - r * r) * nodes, {})
        return float((weights * x) @ (paired - mean) @ weights / spread - rho)

    return float(optimize.brentq(excess, -0.999, 0.999))
