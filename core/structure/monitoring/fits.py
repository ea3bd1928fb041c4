"""Maximum-likelihood fits of one peak's distribution.

Each family but the Pareto is a normal or a Gumbel distribution of a transformed peak, so with nothing censored no fit
needs more than a search in one dimension. `likelihood` fits the Pareto, and censored peaks.

Probabilities are carried as log F, which keeps its digits in the upper tail, where log F is about F - 1.
"""

from dataclasses import dataclass
from math import exp, expm1, log, pi

import numpy as np
from scipy import special as sp
from scipy.optimize import brentq, minimize_scalar

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.monitoring.request import FEWEST_PEAKS_FOR_GEV, PeakFamily

FAMILIES: tuple[PeakFamily, ...] = ("gumbel", "gev", "lognormal", "weibull", "normal", "pareto")
LARGEST_LOAD = 1e200  # a quantile beyond this would overflow when multiplied


class NoFit(Exception):
    """The family cannot be fitted to these peaks; the message says why."""


@dataclass(frozen=True)
class FittedLaw:
    """A fitted distribution of one peak. `result.FittedFamily` says what the parameters mean in each family."""

    family: PeakFamily
    location: float
    scale: float
    shape: float | None
    log_likelihood: float

    @property
    def parameters(self) -> int:
        """The number of free parameters. A Pareto distribution with a shape of 0 is the exponential, which has two."""
        return 3 if self.family in ("gev", "pareto") and self.shape else 2

    @property
    def upper_bound(self) -> float | None:
        """The largest load that a negative shape allows, or None if the tail is unbounded."""
        return self.location - self.scale / self.shape if self.shape and self.shape < 0 else None

    def aic(self, count: int) -> float:
        """Akaike's criterion, corrected for a sample of `count` peaks (Hurvich and Tsai 1989). Lower is better.

        For k parameters and n peaks it is 2 k n / (n - k - 1) - 2 log L.
        """
        return 2 * self.parameters * count / (count - self.parameters - 1) - 2 * self.log_likelihood

    def log_cdf(self, x: Floats) -> Floats:
        """The logarithm of the distribution function F at the loads `x`."""
        with np.errstate(all="ignore"):
            if self.family == "weibull":
                return log_one_minus_exp(-((np.maximum(x, 0) / self.scale) ** (self.shape or 1)))
            z = ((np.log(np.maximum(x, 0)) if self.family == "lognormal" else x) - self.location) / self.scale
            if self.family in ("normal", "lognormal"):
                return np.asarray(sp.log_ndtr(z))
            reduced = np.log1p(np.maximum(self.shape * z, -1)) / self.shape if self.shape else z
            if self.family == "pareto":
                return log_one_minus_exp(-np.maximum(reduced, 0))
            return np.asarray(-np.exp(-reduced))

    def quantile(self, log_cdf: Floats) -> Floats:
        """The loads at which log F is `log_cdf`."""
        with np.errstate(all="ignore"):
            if self.family == "weibull":
                z = (-log_one_minus_exp(log_cdf)) ** (1 / (self.shape or 1))
            elif self.family in ("normal", "lognormal"):
                z = sp.ndtri_exp(log_cdf)
            else:
                reduced = -(log_one_minus_exp(log_cdf) if self.family == "pareto" else np.log(-log_cdf))
                z = np.expm1(self.shape * reduced) / self.shape if self.shape else reduced
            x = self.location + self.scale * z
            return np.asarray(np.clip(np.exp(x) if self.family == "lognormal" else x, -LARGEST_LOAD, LARGEST_LOAD))


def log_one_minus_exp(x: Floats) -> Floats:
    """log(1 - e^x) for x up to 0, accurate at both ends. It turns log F into log(1 - F), and back."""
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def fit_family(family: PeakFamily, peaks: Floats) -> FittedLaw:
    """The maximum-likelihood fit of `family` to `peaks` (n,), none of them censored. Raises NoFit if there is none."""
    if family == "pareto":
        raise ValueError("The Pareto distribution needs a threshold: use likelihood.fit_censored.")
    if family == "gev":
        return _fit_gev(peaks)
    if family in ("gumbel", "normal"):
        location, scale, log_likelihood = _gumbel(peaks) if family == "gumbel" else _normal(peaks)
        return FittedLaw(family, location, scale, None, log_likelihood)
    if peaks.min() <= 0:
        raise NoFit("It needs peaks above zero.")
    logs = np.log(peaks)
    if family == "lognormal":
        location, scale, log_likelihood = _normal(logs)
        return FittedLaw(family, location, scale, None, log_likelihood - float(logs.sum()))
    location, scale, log_likelihood = _gumbel(-logs)
    return FittedLaw(family, 0.0, exp(-location), 1 / scale, log_likelihood - float(logs.sum()))


def _normal(x: Floats) -> tuple[float, float, float]:
    """Location, scale and log-likelihood."""
    scale = float(x.std())
    return float(x.mean()), scale, -len(x) * (log(scale) + 0.5 * log(2 * pi) + 0.5)


def _gumbel(x: Floats) -> tuple[float, float, float]:
    """Location, scale and log-likelihood. The scale solves mean - scale = the mean weighted by e^(-x/scale)."""
    lowest = float(x.min())
    span = float((x - lowest).mean())
    y = (x - lowest) / span  # at least 0, with mean 1

    def excess(scale: float) -> float:
        weights = np.exp(y * (-1 / scale))
        return 1 - scale - float(weights @ y / weights.sum())

    # The weighted mean lies between 0 and count * scale, which brackets the root.
    scale = float(brentq(excess, 0.5 / (len(y) + 1), 1.001, xtol=1e-15, rtol=1e-14))
    location = -scale * log(np.exp(y * (-1 / scale)).mean())
    return lowest + span * location, span * scale, -len(y) * (log(span * scale) + (1 - location) / scale + 1)


def _fit_gev(peaks: Floats) -> FittedLaw:
    """Profiles the likelihood over k: if log(1 + k x) / k is Gumbel with scale s, then x is GEV with shape k s."""
    if len(peaks) < FEWEST_PEAKS_FOR_GEV:
        raise NoFit(f"Its three parameters need at least {FEWEST_PEAKS_FOR_GEV} peaks.")
    centre, spread = float(peaks.mean()), float(peaks.std())
    x = (peaks - centre) / spread
    low, high = float(x.min()), float(x.max())

    def fit_at(stretch: float) -> FittedLaw:
        # 1 + k * x is e^stretch times as large at the highest peak as at the lowest, and so positive at all.
        k = expm1(stretch) / (high - exp(stretch) * low) or 1e-12
        logs = np.log1p(k * x)
        location, scale, log_likelihood = _gumbel(logs / k)
        return FittedLaw(
            "gev",
            centre + spread * expm1(k * location) / k,
            spread * scale * exp(k * location),
            k * scale,
            log_likelihood - float(logs.sum()) - len(x) * log(spread),
        )

    # The likelihood is unbounded at both ends of the range, so only a maximum inside it counts.
    grid = np.sinh(np.linspace(-3.4, 3.4, 28))
    profile = [fit_at(stretch).log_likelihood for stretch in grid]
    maxima = [index for index in range(1, len(grid) - 1) if profile[index - 1] <= profile[index] >= profile[index + 1]]
    for top in sorted(maxima, key=lambda index: -profile[index]):
        bounds = (grid[top - 1], grid[top + 1])
        best = minimize_scalar(lambda each: -fit_at(each).log_likelihood, bounds=bounds, options={"xatol": 1e-7})
        fit = fit_at(best.x)
        if abs(fit.shape or 0) < 1:
            return fit
    raise NoFit("Its likelihood has no maximum with a shape between -1 and 1.")
