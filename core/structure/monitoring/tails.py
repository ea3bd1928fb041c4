"""Chooses where the upper tail starts, and which family describes it.

Peaks below a threshold are censored: the fit knows how many there are but not how low, so quiet days and light
vehicles cannot steer it. The threshold rises until a likelihood-ratio test finds that the fit also holds at every
higher threshold.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf, log1p

import numpy as np

from spanplan.core.structure.monitoring.censoring import CensoredSample, Peaks, censor_below
from spanplan.core.structure.monitoring.fits import FAMILIES, FittedLaw, NoFit
from spanplan.core.structure.monitoring.likelihood import fit_censored, log_likelihood_of
from spanplan.core.structure.monitoring.request import PeakFamily

_FIRST_SHARE = 0.65  # leaves out weekends and holidays, which are a third of all days
_NEXT_SHARE = 0.6  # of the one before: fine enough to stop just above a lighter population
_FEWEST_IN_A_TAIL = 15  # with fewer, the scale is uncertain by more than a quarter
CRITICAL_RATIO = 9.35  # chi-squared with 3 degrees of freedom exceeds it 2.5% of the time
CRITICAL_RATIO_OF_FULL_FIT = 2.71  # 1 degree of freedom at 10%: the lowest peaks pull a fit in one direction

# What a rival must gain in AIC to displace an exponential tail. A short record often favours another family by
# chance, and far beyond the record that moves pf by orders of magnitude. Unsafe errors need the more evidence.
_HEAVIER, _LIGHTER, _BOUNDED = 2.0, 5.0, 10.0
BULK = 0.9  # a fit that holds for this share of the peaks shows them to be one population, bar a few quiet days
_FAR = 100  # tails are compared at the largest peak of this many records


@dataclass(frozen=True)
class Tail:
    """The peaks above the threshold that was chosen, and the fits to them."""

    sample: CensoredSample
    fits: list[FittedLaw]
    """Each family's fit to the sample, the preferred one first."""
    lowest: bool
    """Whether the first threshold that was tried held."""
    higher: CensoredSample | None = None
    """The peaks above the next threshold, if there are peaks enough."""


def find_tail(peaks: Peaks) -> Tail:
    """The upper tail of `peaks` above the lowest threshold at which its preferred family holds.

    The first threshold keeps 65% of the peaks, and each next one 0.6 of those before, down to 15 peaks.
    """
    samples = list(_samples(peaks))
    tail = _lowest_that_holds(samples, lambda sample: _ranked_fits(sample, first=sample is samples[0]))
    if tail.lowest and len(samples) > 1 and not any(_is_one_population(fit, peaks) for fit in tail.fits):
        # The first threshold may then cut through the hump of the heavier population, which misleads every family.
        tail = replace(_lowest_that_holds(samples[1:], partial(_ranked_fits, first=False)), lowest=False)
    return replace(tail, higher=next((each for each in samples if each.below > tail.sample.below), None))


def find_pareto_tail(peaks: Peaks) -> Tail:
    """The generalised Pareto fit to all the `peaks` if it holds for them, or else above the lowest
    threshold that does.
    """
    samples = [censor_below(peaks, 1), *(each for each in _samples(peaks) if each.measured >= _FEWEST_IN_A_TAIL)]
    return _lowest_that_holds(samples, lambda sample: [fit_censored("pareto", sample)])


def likelihood_ratio(fit: FittedLaw, best: FittedLaw, sample: CensoredSample) -> float:
    """The statistic 2 (log L(best) - log L(fit)), eq. (M6), on the `sample` that `best` was fitted to."""
    return 2 * (best.log_likelihood - log_likelihood_of(fit, sample))


def preferred_fit(fits: dict[str, FittedLaw], whole: CensoredSample, tail: Tail) -> tuple[FittedLaw, CensoredSample]:
    """The maximum-likelihood fit that `best` starts from, and the sample that it was fitted to.

    `fits` holds each family's fit to `whole`, which is all the peaks. Such a fit is more precise than the tail's. So
    it is taken if its tail is heavier and the largest peaks bear that out, or if the first threshold held and the tail
    agrees with it by (M6).
    """
    exponential = fit_censored("pareto", whole, exponential=True)
    if heavier := _heavier_full_fit([exponential, *fits.values()], tail):
        return heavier, whole
    preferred = tail.fits[0]
    full_fit = exponential if preferred.shape == 0 else fits.get(preferred.family)
    if full_fit and tail.lowest and likelihood_ratio(full_fit, preferred, tail.sample) < CRITICAL_RATIO_OF_FULL_FIT:
        return full_fit, whole
    return preferred, tail.sample


def _heavier_full_fit(wholes: Iterable[FittedLaw], tail: Tail) -> FittedLaw | None:
    """The best fit to all the peaks, if its tail is heavier than an exponential one and the largest peaks bear it out.

    All the peaks show a heavy tail sooner than the largest alone. Quiet days make a tail look lighter, never heavier.
    """
    count, preferred = tail.sample.peaks.count, tail.fits[0]
    ranked = sorted(wholes, key=lambda fit: fit.aic(count))
    usual = _exponential_tail(tail.fits, count)
    if not ranked or not tail.lowest or _far_quantile(ranked[0], count) <= _far_quantile(usual, count):
        return None
    critical = 0 if preferred is usual else CRITICAL_RATIO_OF_FULL_FIT
    return ranked[0] if likelihood_ratio(ranked[0], preferred, tail.sample) < critical else None


def _has_exponential_tail(fit: FittedLaw) -> bool:
    return fit.family == "gumbel" or fit.shape == 0


def _exponential_tail(fits: list[FittedLaw], count: int) -> FittedLaw:
    """The better of the Gumbel and the exponential fit."""
    return min(filter(_has_exponential_tail, fits), key=lambda fit: fit.aic(count))


def _far_quantile(fit: FittedLaw, count: int) -> float:
    return float(fit.quantile(np.array(log1p(-1 / (_FAR * count)))))


def _is_one_population(fit: FittedLaw, peaks: Peaks) -> bool:
    bulk = censor_below(peaks, BULK)
    return any(likelihood_ratio(fit, best, bulk) < CRITICAL_RATIO for best in _fits(bulk, (fit.family,)))


def _samples(peaks: Peaks) -> Iterator[CensoredSample]:
    first = censor_below(peaks, _FIRST_SHARE)
    yield first if first.values[0] < first.values[-1] else censor_below(peaks, 1)
    share = _FIRST_SHARE
    while (share := share * _NEXT_SHARE) * len(peaks.exact) >= _FEWEST_IN_A_TAIL:
        sample = censor_below(peaks, share)
        if len(np.unique(sample.values)) > 3:  # coarse rounding can leave fewer values than parameters
            yield sample


def _lowest_that_holds(samples: list[CensoredSample], fits_of: Callable[[CensoredSample], list[FittedLaw]]) -> Tail:
    rivals = [list(_fits(sample, ("gumbel", "pareto"))) for sample in samples[1:]]
    for step, sample in enumerate(samples):
        fits = fits_of(sample)
        above = zip(samples[step + 1 :], rivals[step:], strict=True)
        if all(likelihood_ratio(fits[0], rival, higher) < CRITICAL_RATIO for higher, each in above for rival in each):
            break
    return Tail(sample, fits, step == 0)


def _fits(sample: CensoredSample, families: tuple[PeakFamily, ...]) -> Iterator[FittedLaw]:
    for family in families:
        with suppress(NoFit):
            yield fit_censored(family, sample)


def _ranked_fits(sample: CensoredSample, *, first: bool) -> list[FittedLaw]:
    """By corrected AIC plus a penalty for any tail but an exponential one, eq. (M7).

    Just above a lighter population, the hump of the heavier one passes for a light or a bounded tail. So a bounded
    tail needs the peaks to be one population, and so does a light one at the first threshold. At a higher one, a light
    tail needs the gain of a bounded one.
    """
    count = sample.peaks.count
    fits = [fit_censored("pareto", sample, exponential=True), *_fits(sample, FAMILIES)]
    usual = _exponential_tail(fits, count)

    def penalty(fit: FittedLaw) -> float:
        bounded = fit.upper_bound is not None
        if _has_exponential_tail(fit):
            return 0
        if not bounded and _far_quantile(fit, count) >= _far_quantile(usual, count):
            return _HEAVIER
        needed = _LIGHTER if first and not bounded else _BOUNDED
        wins = fit.aic(count) + needed < usual.aic(count)
        return inf if wins and (bounded or first) and not _is_one_population(fit, sample.peaks) else needed

    return sorted(fits, key=lambda fit: fit.aic(count) + penalty(fit))
