"""Carries the uncertainty of the tail into the fit that `best` uses, and into the intervals.

Both use posterior quantiles of the load. The posterior mean of pf would not serve: it is set by the few heaviest tails
that the prior admits, and comes out at a percent or so for safe and unsafe bridges alike.
"""

from contextlib import suppress
from dataclasses import dataclass
from math import log1p
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.monitoring.censoring import CensoredSample
from spanplan.core.structure.monitoring.failure import VARIATES
from spanplan.core.structure.monitoring.fits import FittedLaw, NoFit
from spanplan.core.structure.monitoring.likelihood import maximise
from spanplan.core.structure.monitoring.posterior import TailPosterior, log_shape_prior, posterior_of
from spanplan.core.structure.monitoring.request import PeakFamily
from spanplan.core.structure.monitoring.tails import Tail

ENDS = [0.025, 0.975]
_QUARTILES = [0.25, 0.75]
CAUTION = 0.6  # the posterior probability of a lighter tail than the cautious fit's
_FAR = 1000  # records, whose largest peak is about the load that decides a small pf some decades ahead
_UNSHAPED = ("normal", "lognormal", "weibull")  # far out, no shape gives these tails
_NEARLY_AS_GOOD = 4.0  # a loss in AIC, which leaves a family a seventh as likely as the best


@dataclass(frozen=True)
class BandEdge:
    """A distribution of one peak that runs along one end of the interval of each load."""

    loads: Floats
    """At each of `VARIATES`, the values of -log(-log F)."""

    def log_cdf(self, x: Floats) -> Floats:
        """log F at the loads `x`, interpolated on Gumbel paper."""
        return np.asarray(-np.exp(-np.interp(x, self.loads, VARIATES)))

    def quantile(self, log_cdf: Floats) -> Floats:
        """The loads at which log F is `log_cdf`, interpolated on Gumbel paper."""
        return np.asarray(np.interp(-np.log(-log_cdf), VARIATES, self.loads))


class Bands(NamedTuple):
    """The 95% and the 50% band of the load, each as a lower and an upper edge."""

    wide: tuple[BandEdge, BandEdge]
    quartiles: tuple[BandEdge, BandEdge]


def cautious_fit(fit: FittedLaw, posterior: TailPosterior) -> FittedLaw:
    """`fit`, or a heavier one if `posterior` makes it likely that `fit` is too light: eq. (M18).

    The heavier one is the most probable distribution, of the likelier family, that passes through the posterior's 60%
    quantile of the load that is exceeded once in 1,000 records. A bounded tail never replaces an unbounded one.
    """
    likeliest = posterior.families[0]
    likelihood = likeliest.likelihood
    far = log1p(-1 / (_FAR * likelihood.sample.peaks.count))
    load = float(posterior.loads(np.array([far]), [CAUTION])[0, 0])
    if load <= fit.quantile(np.array(far)):
        return fit

    def log_density(parameters: Floats) -> Floats:
        return likelihood(likelihood.through(parameters, far, load)) + log_shape_prior(parameters[:, 2])

    # A shape of 0 has no bound that a peak could lie beyond, so the search starts from a fit that is possible.
    best = maximise(log_density, np.array([likeliest.mode[0], 0, 0]), likelihood.free[likelihood.free != 1])
    heavier = likelihood.fit_of(likelihood.through(best[None], far, load)[0])
    # A bounded tail would fall below an unbounded one further out.
    return fit if heavier.upper_bound is not None and fit.upper_bound is None else heavier


def load_bands(
    posterior: TailPosterior, higher: CensoredSample | None, tail: Tail, fit: FittedLaw, sample: CensoredSample
) -> Bands:
    """The 95% and 50% bands of the load under `posterior`, eq. (M19), widened for what the posterior leaves out.

    The threshold is uncertain, so the upper edge is at least that of an even mixture with the posterior of `higher`,
    the peaks above the next threshold. A normal tail can pass for a bounded one, so where the shape's interval is below
    0 that edge also allows for the unbounded families that fit `tail` nearly as well. `fit` is the one in use, and was
    fitted to `sample`. If it is normal, lognormal or Weibull, both bands take in that family's own.
    """
    log_cdf, levels = -np.exp(-VARIATES), [*ENDS, *_QUARTILES]
    lowest, highest, low, high = posterior.loads(log_cdf, levels)
    if higher is not None:
        with suppress(NoFit):
            pooled = posterior.pooled_with(posterior_of(higher))
            highest = np.maximum(highest, pooled.loads(log_cdf, ENDS[1:])[0])
    if posterior.shapes(ENDS)[1] < 0:
        for family in _close_rivals(tail):
            with suppress(NoFit):
                highest = np.maximum(highest, posterior_of(tail.sample, (family,)).loads(log_cdf, ENDS[1:])[0])
    if fit.family in _UNSHAPED:
        with suppress(NoFit):
            own = posterior_of(sample, (fit.family,)).loads(log_cdf, levels)
            lowest, low = np.minimum([lowest, low], own[::2])
            highest, high = np.maximum([highest, high], own[1::2])
    return Bands((BandEdge(lowest), BandEdge(highest)), (BandEdge(low), BandEdge(high)))


def _close_rivals(tail: Tail) -> list[PeakFamily]:
    count = tail.sample.peaks.count
    worst = min(fit.aic(count) for fit in tail.fits) + _NEARLY_AS_GOOD
    return [fit.family for fit in tail.fits if fit.family in _UNSHAPED and fit.aic(count) < worst]
