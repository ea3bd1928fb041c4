"""The likelihood of censored peaks, and its maximum.

Every family is a standard law of the reduced variate

    y(x) = a + log(1 + xi (x - u) / sigma) / xi,

with log x in place of x for the lognormal and the Weibull. u is the sample's threshold. The parameters are
(a, log sigma, xi), in which the likelihood is close to quadratic however far up the threshold lies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1, inf, log, log1p, pi

import numpy as np
from scipy import special as sp
from scipy.optimize import minimize

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.structure.monitoring.censoring import CensoredSample
from spanplan.core.structure.monitoring.fits import LARGEST_LOAD, FittedLaw, NoFit, log_one_minus_exp
from spanplan.core.structure.monitoring.request import FEWEST_PEAKS_FOR_GEV, PeakFamily

SHAPE_LIMIT = 1.0  # below -1 the likelihood is unbounded, and above 1 a peak has no mean
_NO_SHAPE = 1e-12  # stands for xi = 0, so that one formula serves
_FIRST_STEP = 0.1  # of the simplex; each parameter is of order 1


@dataclass(frozen=True)
class _StandardForm:
    log_density: Callable[[Floats], Floats]
    log_cdf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]
    """Of log F."""


_GUMBEL = _StandardForm(lambda y: -y - np.exp(-y), lambda y: -np.exp(-y), lambda p: -np.log(-p))
_NORMAL = _StandardForm(lambda y: -0.5 * (y * y + log(2 * pi)), sp.log_ndtr, sp.ndtri_exp)
_STANDARD_FORMS: dict[PeakFamily, _StandardForm] = {
    "gumbel": _GUMBEL,
    "gev": _GUMBEL,
    "normal": _NORMAL,
    "lognormal": _NORMAL,
    "weibull": _StandardForm(
        lambda y: y - np.exp(y), lambda y: log_one_minus_exp(-np.exp(y)), lambda p: np.log(-log_one_minus_exp(p))
    ),
    "pareto": _StandardForm(
        lambda y: np.where(y < 0, -inf, -y), lambda y: np.log(-np.expm1(-y)), lambda p: -log_one_minus_exp(p)
    ),
}


class CensoredLikelihood:
    """log L = m log F(u) + sum of log f(x) + r log(1 - F(c)), for m peaks below u and r above c: eq. (M1)."""

    def __init__(self, family: PeakFamily, sample: CensoredSample, shaped: bool) -> None:
        """Of `family` on `sample`. With `shaped`, xi is among the `free` parameters; otherwise a search
        leaves it at 0.
        """
        self.family, self.sample, self.law = family, sample, _STANDARD_FORMS[family]
        points = np.r_[sample.threshold, sample.values, sample.peaks.largest]
        if not sample.below and family != "pareto":
            points[0] = points[1]  # any anchor serves, and a record's threshold may be below zero
        self.jacobian = 0.0
        if family in ("lognormal", "weibull"):
            if points[0] <= 0:
                raise NoFit("It needs peaks above zero.")
            points = np.log(points)
            self.jacobian = -float(sample.weights @ points[1:-1])
        self.anchor, self.excess = float(points[0]), points[1:] - points[0]
        # A Pareto distribution with nothing below its threshold starts there, so a = 0.
        self.free = np.flatnonzero([family != "pareto" or sample.below > 0, True, shaped])

    def __call__(self, parameters: Floats) -> Floats:
        """The log-likelihood (sets,) of each row (a, log sigma, xi) of `parameters` (sets, 3)."""
        a, log_sigma, xi = parameters.T[:, :, None]
        sample = self.sample
        with np.errstate(all="ignore"):
            xi = np.where(xi == 0, _NO_SHAPE, xi)
            stretch = np.log1p(xi * np.exp(-log_sigma) * self.excess)
            y = a + stretch / xi
            total = (self.law.log_density(y) - stretch - log_sigma)[:, :-1] @ sample.weights + self.jacobian
            if sample.below:
                total += sample.below * self.law.log_cdf(a[:, 0])
            if sample.peaks.over_range:
                total += sample.peaks.over_range * log_one_minus_exp(self.law.log_cdf(y[:, -1]))
        return np.where(np.isfinite(total) & (np.abs(xi[:, 0]) < SHAPE_LIMIT), total, -inf)

    def start(self) -> Floats:
        """Parameters to start a search from: the line on probability paper through the lowest and the largest peak
        used.
        """
        if self.excess[0] == self.excess[-2]:
            raise NoFit("The measured peaks have no spread.")
        sample = self.sample
        ranks = sample.below + np.array([0.5, sample.measured - 0.5])
        low, high = self.law.quantile(np.log(ranks / sample.peaks.count))
        return np.array([low if 0 in self.free else 0, log(self.excess[-1] / (high - low)), 0])

    def quantiles(self, parameters: Floats, log_cdf: Floats) -> Floats:
        """The load at each of `log_cdf`, by inverting y(x), for `parameters` (sets, 3): (sets, len(log_cdf))."""
        with np.errstate(all="ignore"):
            loads = self.anchor + np.exp(parameters[:, 1:2]) * self._reach(parameters, log_cdf)
            if self.family in ("lognormal", "weibull"):
                loads = np.exp(loads)
        return np.asarray(np.clip(loads, -LARGEST_LOAD, LARGEST_LOAD))

    def through(self, parameters: Floats, log_cdf: float, load: float) -> Floats:
        """The `parameters` (sets, 3) of a `gev` or a `pareto`, with sigma changed so that log F(`load`)
        is `log_cdf`.
        """
        with np.errstate(all="ignore"):
            log_sigma = np.log((load - self.anchor) / self._reach(parameters, np.array([log_cdf])))
        return np.column_stack([parameters[:, 0], log_sigma, parameters[:, 2]])

    def _reach(self, parameters: Floats, log_cdf: Floats) -> Floats:
        """(x - u) / sigma."""
        a, _, xi = parameters.T[:, :, None]
        xi = np.where(xi == 0, _NO_SHAPE, xi)
        return np.asarray(np.expm1(xi * (self.law.quantile(log_cdf) - a)) / xi)

    def fit_of(self, parameters: Floats) -> FittedLaw:
        """The distribution with the `parameters` (a, log sigma, xi), in its family's usual location,
        scale and shape.
        """
        a, log_sigma, xi = parameters.tolist()
        log_likelihood = float(self(parameters[None])[0])
        location = self.anchor + exp(log_sigma) * (expm1(-xi * a) / xi if xi else -a)
        scale = exp(log_sigma - xi * a)
        if self.family == "weibull":
            return FittedLaw("weibull", 0.0, exp(location), 1 / scale, log_likelihood)
        return FittedLaw(self.family, location, scale, xi if self.family in ("gev", "pareto") else None, log_likelihood)

    def parameters_of(self, fit: FittedLaw) -> Floats:
        """The (a, log sigma, xi) of `fit`. They are NaN if the threshold lies outside its range."""
        location, scale, xi = fit.location, fit.scale, fit.shape or 0.0
        if fit.family == "weibull":
            location, scale, xi = log(fit.scale), 1 / xi, 0.0
        z = (self.anchor - location) / scale
        if xi * z <= -1:
            return np.full(3, np.nan)
        return np.array([log1p(xi * z) / xi if xi else z, log(scale) + log1p(xi * z), xi])


def fit_censored(family: PeakFamily, sample: CensoredSample, *, exponential: bool = False) -> FittedLaw:
    """The fit of `family` that maximises eq. (M1) on `sample`. Raises NoFit if there is none.

    `exponential` holds the shape of a Pareto distribution at 0.
    """
    shaped = family in ("gev", "pareto") and not exponential
    if shaped and sample.measured < FEWEST_PEAKS_FOR_GEV:
        raise NoFit(f"Its three parameters need at least {FEWEST_PEAKS_FOR_GEV} measured peaks.")
    likelihood = CensoredLikelihood(family, sample, shaped)
    return likelihood.fit_of(maximise(likelihood, likelihood.start(), likelihood.free))


def maximise(height: Callable[[Floats], Floats], start: Floats, free: Ints) -> Floats:
    """The three parameters at which `height` is greatest, by Nelder and Mead's method from `start`.

    `height` maps (sets, 3) to (sets,). Only the parameters whose indices are in `free` move.
    """
    parameters = start.copy()

    def depth(values: Floats) -> float:
        parameters[free] = values
        return -float(height(parameters[None])[0])

    simplex = start[free] + _FIRST_STEP * np.eye(len(free) + 1, len(free), -1)
    best = minimize(depth, simplex[0], method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 2000})
    if not best.success:
        raise NoFit("Its likelihood has no maximum.")
    parameters[free] = best.x
    return parameters


def log_likelihood_of(fit: FittedLaw, sample: CensoredSample) -> float:
    """The log-likelihood (M1) of `fit` on a `sample` other than the one that it was fitted to."""
    likelihood = CensoredLikelihood(fit.family, sample, shaped=False)
    return float(likelihood(likelihood.parameters_of(fit)[None])[0])
