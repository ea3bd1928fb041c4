"""The table of continuous distribution families.

Each is a monotone map from a standard normal score `z` to a value `x`, its inverse, and its log density. Both maps work
from the nearer tail, so that probabilities hold to 1e-300. Parameters may be arrays. A family has one entry for each
set of parameters by which it can be given: its moments, or its native ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special as sp

from spanplan.core.probability.model.hazard import hazard, log_hazard

Map = Callable[..., Any]
FARTHEST_SCORE = 37.0  # beyond it a tail probability underflows
_GUMBEL_STD = np.pi / np.sqrt(6)
_LOG_ROUNDING = np.log(np.finfo(float).eps)
_POWERS = np.geomspace(1e-5, 1e3, 200)  # of an exponential variable, to bracket a Weibull's shape
_SMALL_SHAPE = 3e-4  # below it three terms of a series beat a difference of log-gammas; both hold 9 digits there

Rule = tuple[str, str, Map]
"""The parameter at fault, what must hold, and its test."""


def _no_spread(p: Mapping[str, Any]) -> tuple[Any, Any]:
    return (p.get("std", p["mean"]) == 0, p["mean"]) if "mean" in p else (p["upper"] == p["lower"], p["lower"])


@dataclass(frozen=True, eq=False)
class Family:
    """One way to give a family of continuous distributions: its parameters, their valid domain, and its maps."""

    parameters: tuple[str, ...]
    domain: tuple[Rule, ...]
    native: Map  # the parameters as given -> the ones that the three maps take
    from_normal: Map
    to_normal: Map
    log_density: Map
    optional: tuple[str, ...] = ()  # those of the parameters that are 0 if left out
    degenerate: Map = _no_spread  # the parameters as given -> whether it is a constant, and which
    tail_indices: Map = lambda *native: (np.inf, np.inf)  # of each tail, the order from which moments are infinite
    log_cdf: Map | None = None  # where it is much quicker than by way of the score

    @property
    def required(self) -> tuple[str, ...]:
        """The parameters that a request must give."""
        return tuple(name for name in self.parameters if name not in self.optional)


def normal_log_density(z: Any) -> Any:
    """log phi(z), the log of the standard normal density."""
    return -0.5 * z * z - 0.5 * np.log(2 * np.pi)


def _score(cumulative_hazard: Any) -> Any:
    return -sp.ndtri_exp(-cumulative_hazard)


def _score_of_tails(cdf: Any, sf: Any) -> Any:
    return np.where(cdf < sf, sp.ndtri(cdf), -sp.ndtri(sf))


def _by_tail(z: Any, lower: Map, upper: Map, *parameters: Any) -> Any:
    """Each costly inverse is called only on its own half."""
    varying = any(map(np.ndim, parameters))
    z, *arrays = np.broadcast_arrays(z, *parameters) if varying else (np.asarray(z), *parameters)
    x, low, tail = np.empty(z.shape), z < 0, np.asarray(sp.ndtr(-np.abs(z)))
    for inverse, half in ((lower, low), (upper, ~low)):
        x[half] = inverse(*(each[half] if varying else each for each in arrays), tail[half])
    return x


def _inside(condition: Any, log_density: Any) -> Any:
    return np.where(condition, log_density, -np.inf)


def _power_of(cov: Any, sign: int) -> Any:
    """The t for which an exponential variable to the power t has this coefficient of variation.

    It is 1/shape of a Weibull (sign 1) and -1/shape of a Frechet (sign -1). The root is bracketed by a table.
    """

    def spread(t: Any) -> Any:
        return sp.gammaln(1 + 2 * t) - 2 * sp.gammaln(1 + t)

    grid = _POWERS if sign > 0 else -0.5 * _POWERS / (_POWERS + 0.5)
    target = np.log1p(np.square(cov))
    t = np.interp(np.sqrt(target), np.sqrt(spread(grid)), grid)
    for _ in range(4):
        t = np.maximum(t - (spread(t) - target) / (2 * (sp.digamma(1 + 2 * t) - sp.digamma(1 + t))), -0.5 + 1e-12)
    return np.where(cov < 1e-4, sign * cov / _GUMBEL_STD, t)


def _lognormal(mean: Any, std: Any) -> tuple[Any, Any]:
    variance = np.log1p(np.square(std / mean))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _gumbel(sign: int) -> Family:
    """Largest values for sign 1, smallest for -1."""

    def log_density(x: Any, mode: Any, scale: Any) -> Any:
        reduced = sign * (x - mode) / scale
        return -reduced - np.exp(-reduced) - np.log(scale)

    return Family(
        _MOMENTS,
        _SPREAD,
        lambda mean, std: (mean - sign * np.euler_gamma * std / _GUMBEL_STD, std / _GUMBEL_STD),
        lambda z, mode, scale: mode - sign * scale * log_hazard(-sign * z),
        lambda x, mode, scale: -sign * _score(np.exp(-sign * (x - mode) / scale)),
        log_density,
        log_cdf=(lambda x, mode, scale: -np.exp((mode - x) / scale)) if sign > 0 else None,
    )


def _power_of_exponential(sign: int) -> Family:
    """Weibull for sign 1, Frechet for -1."""

    def native(mean: Any, std: Any) -> tuple[Any, Any]:
        power = _power_of(std / mean, sign)
        return mean / sp.gamma(1 + power), power

    def log_density(x: Any, scale: Any, power: Any) -> Any:
        reduced = np.log(x / scale) / power
        return _inside(x > 0, reduced - np.exp(reduced) - np.log(np.abs(power) * x))

    return Family(
        _MOMENTS,
        _POSITIVE + _SPREAD,
        native,
        lambda z, scale, power: scale * np.exp(power * log_hazard(sign * z)),
        lambda x, scale, power: sign * _score((np.maximum(x, 0.0) / scale) ** (1 / power)),
        log_density,
        tail_indices=lambda scale, power: (np.inf, -1 / power if sign < 0 else np.inf),
    )


def _triangular_value(z: Any, lower: Any, mode: Any, upper: Any) -> Any:
    tail = sp.ndtr(-np.abs(z))
    rising = lower + np.sqrt(np.where(z < 0, tail, 1 - tail) * ((upper - lower) * (mode - lower)))
    falling = upper - np.sqrt(np.where(z < 0, 1 - tail, tail) * ((upper - lower) * (upper - mode)))
    return np.where(z < sp.ndtri((mode - lower) / (upper - lower)), rising, falling)


def _triangular_score(x: Any, lower: Any, mode: Any, upper: Any) -> Any:
    x = np.clip(x, lower, upper)
    rising = sp.ndtri((x - lower) ** 2 / ((upper - lower) * (mode - lower)))
    falling = -sp.ndtri((upper - x) ** 2 / ((upper - lower) * (upper - mode)))
    return np.where((x < mode) | (mode == upper), rising, falling)


def _triangular_log_density(x: Any, lower: Any, mode: Any, upper: Any) -> Any:
    height = np.where(x < mode, (x - lower) / (mode - lower), (upper - x) / (upper - mode))
    return _inside((x > lower) & (x < upper), np.log(2 * height / (upper - lower)))


def _beta(mean: Any, std: Any, lower: Any, upper: Any) -> tuple[Any, ...]:
    width, total = upper - lower, (mean - lower) * (upper - mean) / std**2 - 1
    return total * (mean - lower) / width, total * (upper - mean) / width, lower, width


def _beta_score(x: Any, a: Any, b: Any, lower: Any, width: Any) -> Any:
    share = np.clip((x - lower) / width, 0, 1)
    return _score_of_tails(sp.betainc(a, b, share), sp.betaincc(a, b, share))


def _beta_value(z: Any, a: Any, b: Any, lower: Any, width: Any) -> Any:
    share = _by_tail(z, sp.betaincinv, sp.betainccinv, a, b)
    # The inverses give up far out in a tail, where the value is the bound to working precision.
    return lower + width * np.where(np.isnan(share) & (np.abs(z) > 8), z > 0, share)


def _beta_log_density(x: Any, a: Any, b: Any, lower: Any, width: Any) -> Any:
    share = (x - lower) / width
    kernel = sp.xlogy(a - 1, share) + sp.xlog1py(b - 1, -share)
    return _inside((share > 0) & (share < 1), kernel - sp.betaln(a, b) - np.log(width))


def _gamma_score(x: Any, shape: Any, scale: Any) -> Any:
    reduced = np.maximum(x, 0.0) / scale
    return _score_of_tails(sp.gammainc(shape, reduced), sp.gammaincc(shape, reduced))


def _uniform_score(x: Any, lower: Any, upper: Any) -> Any:
    x = np.clip(x, lower, upper)
    return _score_of_tails((x - lower) / (upper - lower), (upper - x) / (upper - lower))


def _student_value(z: Any, df: Any) -> Any:
    """Far out, where SciPy's inverse fails, twice the tail is w^a / (a B(a, 1/2)): w = df / (df + t^2), a = df / 2."""
    log_w = (sp.log_ndtr(-np.abs(z)) + np.log(df) + sp.betaln(df / 2, 0.5)) / (df / 2)
    near = sp.stdtrit(df, sp.ndtr(-np.abs(z)))
    return np.copysign(np.where(log_w < _LOG_ROUNDING, np.sqrt(df) * np.exp(-log_w / 2), near), z)


def _student_log_w(t: Any, df: Any) -> Any:
    """log(df / (df + t^2)), without squaring t."""
    return -2 * np.log(np.hypot(1.0, t / np.sqrt(df)))


def _student_score(t: Any, df: Any) -> Any:
    log_w = _student_log_w(t, df)
    far = sp.ndtri_exp(df / 2 * log_w - np.log(df) - sp.betaln(df / 2, 0.5))
    return np.copysign(np.where(log_w < _LOG_ROUNDING, far, sp.ndtri(sp.stdtr(df, -np.abs(t)))), t)


def _student_log_density(t: Any, df: Any) -> Any:
    ratio = np.square(t) / df
    log_w = np.where(ratio < 1, -np.log1p(ratio), _student_log_w(t, df))
    return (df + 1) / 2 * log_w - np.log(df) / 2 - sp.betaln(df / 2, 0.5)


def _stretched(y: Any, shape: Any) -> Any:
    """(exp(shape y) - 1) / shape, which makes a GEV of a Gumbel and a generalised Pareto of an exponential."""
    return np.where(shape == 0, y, np.expm1(shape * y) / shape)


def _unstretched(x: Any, shape: Any) -> Any:
    """Infinite beyond the end of the support."""
    return np.where(shape == 0, x, np.log1p(np.maximum(shape * x, -1.0)) / shape)


def _gev_log_density(x: Any, shape: Any) -> Any:
    y = _unstretched(x, shape)
    return _inside(np.isfinite(y), -(1 + shape) * y - np.exp(-y))


def _pareto_log_density(x: Any, shape: Any) -> Any:
    y = _unstretched(x, shape)
    return _inside((x >= 0) & np.isfinite(y), -(1 + shape) * y)


def _gev_moments(shape: Any) -> tuple[Any, Any]:
    """The mean (g1 - 1) / shape and the variance (g2 - g1^2) / shape^2, as its root, with gk = Gamma(1 - k shape)."""
    small, log_g1 = np.abs(shape) < _SMALL_SHAPE, sp.gammaln(1 - shape)
    zeta2, zeta3, zeta4 = sp.zeta([2.0, 3.0, 4.0])
    first = np.where(small, np.euler_gamma + shape * (zeta2 / 2 + shape * zeta3 / 3), log_g1 / shape)
    series = zeta2 + shape * (2 * zeta3 + shape * 3.5 * zeta4)
    second = np.where(small, series, (sp.gammaln(1 - 2 * shape) - 2 * log_g1) / shape**2)
    return _stretched(first, shape), np.exp(log_g1) * np.sqrt(_stretched(second, shape**2))


def _heavy_upper_tail(shape: Any) -> tuple[Any, Any]:
    return np.inf, np.where(shape > 0, 1 / shape, np.inf)


_MOMENTS = ("mean", "std")
_SPREAD = (("std", "std must not be negative", lambda p: p["std"] >= 0),)
# With no spread, a mean of 0 is the constant 0: a gamma process at its start, for one.
_POSITIVE = (("mean", "mean must be above 0", lambda p: (p["mean"] > 0) | (p["mean"] == 0) & (p.get("std", 0) == 0)),)
_ORDERED = (("upper", "upper must not be below lower", lambda p: p["lower"] <= p["upper"]),)


def _between(name: str) -> Rule:
    return name, f"{name} must lie between lower and upper", lambda p: (p["lower"] <= p[name]) & (p[name] <= p["upper"])


_CLASSICAL = {
    "normal": Family(
        _MOMENTS,
        _SPREAD,
        lambda mean, std: (mean, std),
        lambda z, mean, std: mean + std * z,
        lambda x, mean, std: (x - mean) / std,
        lambda x, mean, std: normal_log_density((x - mean) / std) - np.log(std),
    ),
    "lognormal": Family(
        _MOMENTS,
        _POSITIVE + _SPREAD,
        _lognormal,
        lambda z, mu, sigma: np.exp(mu + sigma * z),
        lambda x, mu, sigma: (np.log(np.maximum(x, 0.0)) - mu) / sigma,
        lambda x, mu, sigma: _inside(x > 0, normal_log_density((np.log(x) - mu) / sigma) - np.log(sigma * x)),
    ),
    "gumbel": _gumbel(1),
    "gumbel_min": _gumbel(-1),
    "frechet": _power_of_exponential(-1),
    "weibull": _power_of_exponential(1),
    "gamma": Family(
        _MOMENTS,
        _POSITIVE + _SPREAD,
        lambda mean, std: ((mean / std) ** 2, std**2 / mean),
        lambda z, shape, scale: scale * _by_tail(z, sp.gammaincinv, sp.gammainccinv, shape),
        _gamma_score,
        lambda x, k, scale: _inside(x > 0, sp.xlogy(k - 1, x / scale) - x / scale - sp.gammaln(k) - np.log(scale)),
    ),
    "exponential": Family(
        ("mean",),
        _POSITIVE,
        lambda mean: (mean,),
        lambda z, mean: mean * hazard(z),
        lambda x, mean: _score(np.maximum(x, 0.0) / mean),
        lambda x, mean: _inside(x >= 0, -x / mean - np.log(mean)),
    ),
    "uniform": Family(
        ("lower", "upper"),
        _ORDERED,
        lambda lower, upper: (lower, upper),
        lambda z, lower, upper: (
            np.where(z < 0, lower, upper) - np.copysign(sp.ndtr(-np.abs(z)), z + 0.0) * (upper - lower)
        ),
        _uniform_score,
        lambda x, lower, upper: _inside((x >= lower) & (x <= upper), -np.log(upper - lower)),
    ),
    "triangular": Family(
        ("lower", "mode", "upper"),
        (*_ORDERED, _between("mode")),
        lambda lower, mode, upper: (lower, mode, upper),
        _triangular_value,
        _triangular_score,
        _triangular_log_density,
    ),
    "beta": Family(
        ("mean", "std", "lower", "upper"),
        (
            *_ORDERED,
            *_SPREAD,
            _between("mean"),
            (
                "std",
                "std must be below sqrt((mean - lower) * (upper - mean))",
                lambda p: (p["std"] == 0) | (p["std"] ** 2 < (p["mean"] - p["lower"]) * (p["upper"] - p["mean"])),
            ),
        ),
        _beta,
        _beta_value,
        _beta_score,
        _beta_log_density,
    ),
}


def _above(name: str, least: float, reason: str = "") -> Rule:
    return name, f"{name} must be above {least:g}{reason}", lambda p: p[name] > least


def _not_negative(name: str) -> Rule:
    return name, f"{name} must not be negative", lambda p: p[name] >= 0


def _located(standard: Family, *, needs_location: bool = False) -> Family:
    """location + scale X, where X is of the standard family, whose parameters are its shapes."""
    log_cdf = standard.log_cdf
    return Family(
        ("location", "scale", *standard.parameters),
        (_not_negative("scale"), *standard.domain),
        lambda location, scale, *shapes: (location, scale, *standard.native(*shapes)),
        lambda z, location, scale, *rest: location + scale * standard.from_normal(z, *rest),
        lambda x, location, scale, *rest: standard.to_normal((x - location) / scale, *rest),
        lambda x, location, scale, *rest: standard.log_density((x - location) / scale, *rest) - np.log(scale),
        optional=() if needs_location else ("location",),
        degenerate=lambda p: (p["scale"] == 0, p["location"]),
        tail_indices=lambda location, scale, *rest: standard.tail_indices(*rest),
        log_cdf=log_cdf and (lambda x, location, scale, *rest: log_cdf((x - location) / scale, *rest)),
    )


def _standard(dist: str, native: Map, *domain: Rule) -> Family:
    """A classical family at location 0 and scale 1. It has a shape if it has a rule for one."""
    return replace(_CLASSICAL[dist], parameters=("shape",) if domain else (), domain=domain, native=native)


def _with_moments(located: Family, standard_moments: Map, has_variance: Rule) -> tuple[Family, Family]:
    """A family with a location, a scale and a shape, and the same by its mean, std and shape."""

    def native(mean: Any, std: Any, shape: Any) -> tuple[Any, ...]:
        centre, spread = standard_moments(shape)
        return mean - centre * std / spread, std / spread, shape

    parameters, domain = (*_MOMENTS, located.parameters[-1]), (*_SPREAD, has_variance)
    by_moments = replace(located, parameters=parameters, domain=domain, native=native, optional=())
    return located, replace(by_moments, degenerate=_no_spread)


_FOR_STD = " for a std to exist (or give location and scale in place of the moments)"
_LIGHT_ENOUGH: Rule = ("shape", f"shape must be below 0.5{_FOR_STD}", lambda p: p["shape"] < 0.5)


def _student(df: str) -> tuple[Family, Family]:
    """`df` is the name under which the degrees of freedom are given."""
    maps = _student_value, _student_score, _student_log_density
    standard = Family((df,), (_above(df, 0),), lambda df: (df,), *maps, tail_indices=lambda df: (df, df))
    return _with_moments(_located(standard), lambda df: (0.0, np.sqrt(df / (df - 2))), _above(df, 2, _FOR_STD))


_GEV = Family(
    ("shape",),
    (),
    lambda shape: (shape,),
    lambda z, shape: _stretched(-log_hazard(-z), shape),
    lambda x, shape: -_score(np.exp(-_unstretched(x, shape))),
    _gev_log_density,
    tail_indices=_heavy_upper_tail,
    log_cdf=lambda x, shape: -np.exp(-_unstretched(x, shape)),
)
_PARETO = replace(
    _GEV,
    from_normal=lambda z, shape: _stretched(hazard(z), shape),
    to_normal=lambda x, shape: _score(_unstretched(np.maximum(x, 0.0), shape)),
    log_density=_pareto_log_density,
    log_cdf=None,
)
_NATIVE = {
    **{
        dist: _located(_standard(dist, lambda: (0.0, 1.0)), needs_location=True)
        for dist in ("normal", "gumbel", "gumbel_min")
    },
    "lognormal": replace(
        _located(_CLASSICAL["lognormal"]),
        parameters=("log_mean", "log_std", "location"),
        domain=(_not_negative("log_std"),),
        native=lambda log_mean, log_std, location: (location, 1.0, log_mean, log_std),
        degenerate=lambda p: (p["log_std"] == 0, p["location"] + np.exp(p["log_mean"])),
    ),
    "frechet": _located(_standard("frechet", lambda shape: (1.0, -1 / shape), _above("shape", 0))),
    "weibull": _located(_standard("weibull", lambda shape: (1.0, 1 / shape), _above("shape", 0))),
    # A shape of 0 is a gamma process at its start.
    "gamma": replace(
        _located(_standard("gamma", lambda shape: (shape, 1.0), _not_negative("shape"))),
        degenerate=lambda p: ((p["scale"] == 0) | (p["shape"] == 0), p["location"]),
    ),
    "exponential": _located(_standard("exponential", lambda: (1.0,))),
}

FAMILIES: dict[str, tuple[Family, ...]] = {
    **{dist: (family, _NATIVE[dist]) if dist in _NATIVE else (family,) for dist, family in _CLASSICAL.items()},
    "student_t": (*_student("df"), *_student("shape")),
    "gev": _with_moments(_located(_GEV, needs_location=True), _gev_moments, _LIGHT_ENOUGH),
    "pareto": _with_moments(
        _located(_PARETO), lambda shape: (1 / (1 - shape), 1 / ((1 - shape) * np.sqrt(1 - 2 * shape))), _LIGHT_ENOUGH
    ),
}


@cache
def family_of(dist: str, given: frozenset[str]) -> Family:
    """The entry for `dist` that takes the most of the `given` parameters, and then lacks the fewest."""
    return min(FAMILIES[dist], key=lambda each: (len(given - {*each.parameters}), len({*each.required} - given)))
