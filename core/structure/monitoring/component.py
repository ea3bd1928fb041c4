"""From one component's peaks to its failure probability by year."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.schema import beta_of
from spanplan.core.structure.monitoring.censoring import CensoredSample, Peaks, censor_below
from spanplan.core.structure.monitoring.failure import PeakLaw, pf_at, pf_extreme, zeta_of
from spanplan.core.structure.monitoring.fits import FAMILIES, FittedLaw, NoFit, fit_family
from spanplan.core.structure.monitoring.goodness import goodness_of_fit
from spanplan.core.structure.monitoring.likelihood import SHAPE_LIMIT, fit_censored
from spanplan.core.structure.monitoring.posterior import SHAPED, TailPosterior, tail_posterior
from spanplan.core.structure.monitoring.request import DAYS_A_YEAR, FEWEST_PEAKS, MonitoredComponent, PeakFamily
from spanplan.core.structure.monitoring.result import (
    CandidateFit,
    PeakFit,
    ProbabilityPlot,
    ShapeInterval,
    TailCandidate,
    UpperTail,
)
from spanplan.core.structure.monitoring.tail_uncertainty import ENDS, cautious_fit, load_bands
from spanplan.core.structure.monitoring.tails import Tail, find_pareto_tail, find_tail, preferred_fit

_PLOTTED, _PLOTTED_FROM_THE_TOP = 200, 50  # keeps the result small, and shows every peak that decides the tail
_AT_THE_LIMIT = 0.99 * SHAPE_LIMIT  # a search that ends here has found no maximum
_DECISIVE = 6.0  # a gain in AIC, which makes a family 20 times as likely as its rival
_SHARE_FOR_INTERVALS = 0.8  # of the time limit


class Forecast(NamedTuple):
    """Failure probabilities (years,) and their intervals (2, years), which are None if the time limit left them out."""

    pf: Floats
    pf_extreme: Floats
    pf_interval: Floats | None = None
    pf_extreme_interval: Floats | None = None
    pf_extreme_quartiles: Floats | None = None


@dataclass(frozen=True)
class ComponentAssessment:
    """The fit in use for one component, and all that follows from it. Arrays are by year."""

    fit: FittedLaw
    report: PeakFit
    expected_peaks: Floats
    zeta: Floats
    forecast: Forecast
    peaks: Peaks
    tail: Tail
    tail_pf_extreme: float
    """The `pf_extreme` that `best` gives for the latest year, whichever family is in use."""


def assess(
    name: str, component: MonitoredComponent, peaks: Peaks, years: Floats, distribution: str, deadline: Deadline
) -> ComponentAssessment:
    """Fits a component's `peaks`, and forecasts its failure probability at each of the `years` from now.

    By a year, N = peaks / monitored days * 365.25 * year peaks are expected, eq. (M9). `distribution` is a family or
    `best`, and `name` is for the message of the AnalysisFailed that is raised if it cannot be fitted. The intervals are
    left out once `deadline` is near.
    """
    fits = _fit_all(name, peaks, distribution)
    fit, tail = fits.in_use, fits.tail
    limit = component.limit.distribution()
    sensor_cov = component.sensor_cov
    largest = peaks.largest
    counts = np.maximum(1, peaks.count / component.monitored_days * DAYS_A_YEAR * years)
    expected = np.maximum(2, counts)  # the quantile at 1 - 1/N needs N above 1

    def pf_of(law: PeakLaw, expected: Floats = expected) -> Floats:
        return pf_at(zeta_of(law, expected, largest) * largest, limit, sensor_cov)

    def extreme_of(law: PeakLaw) -> Floats:
        return pf_extreme(law, counts, limit, sensor_cov)

    last = expected.max(keepdims=True)
    candidates = [
        _candidate(each, peaks, zeta_of(each, last, largest).item(), pf_of(each, last).item())
        for each in sorted(fits.by_family.values(), key=lambda each: each.aic(peaks.count))
    ]
    tails = [
        TailCandidate(**_named(each), aic=each.aic(peaks.count), last_pf=pf_of(each, last).item()) for each in tail.fits
    ]
    lower, median, upper = fits.posterior.shapes([ENDS[0], 0.5, ENDS[1]]).tolist()
    report = PeakFit(
        **_named(fit),
        candidates=candidates,
        not_fitted=fits.not_fitted,
        plot=_plot(fit, peaks),
        censored_below=fits.sample.below,
        censored_above=peaks.over_range,
        tail=UpperTail(
            threshold=tail.sample.threshold,
            peaks=peaks.count - tail.sample.below,
            candidates=tails,
            shape=ShapeInterval(lower=lower, median=median, upper=upper),
        ),
        made_heavier=fits.made_heavier,
    )
    pf, extreme = pf_of(fit), extreme_of(fit)
    forecast = Forecast(pf, extreme)
    if not deadline.passed(_SHARE_FOR_INTERVALS):
        bands = load_bands(fits.posterior, fits.higher, tail, fit, fits.sample)
        forecast = forecast._replace(
            pf_interval=_spanning(pf, [pf_of(edge) for edge in bands.wide]),
            pf_extreme_interval=_spanning(extreme, [extreme_of(edge) for edge in bands.wide]),
            pf_extreme_quartiles=np.array([extreme_of(edge) for edge in bands.quartiles]),
        )
    by_best = extreme if fits.best is fit else extreme_of(fits.best)
    zeta = zeta_of(fit, expected, largest)
    return ComponentAssessment(fit, report, expected, zeta, forecast, peaks, tail, float(by_best[years.argmax()]))


def _spanning(figure: Floats, ends: list[Floats]) -> Floats:
    """The interval of these ends, widened to the figure of a fit that the posterior finds improbable."""
    return np.array([np.min([figure, *ends], axis=0), np.max([figure, *ends], axis=0)])


class _Fits(NamedTuple):
    in_use: FittedLaw
    sample: CensoredSample  # that `in_use` was fitted to
    made_heavier: bool
    best: FittedLaw  # what `best` uses
    tail: Tail
    posterior: TailPosterior
    higher: CensoredSample | None  # the peaks above the threshold after the posterior's
    by_family: dict[str, FittedLaw]  # to all the peaks
    not_fitted: dict[str, str]


def _fit_all(name: str, peaks: Peaks, distribution: str) -> _Fits:
    whole = censor_below(peaks, 1)
    fits: dict[str, FittedLaw] = {}
    not_fitted: dict[str, str] = {}
    for family in FAMILIES:
        try:
            fits[family] = _fit_whole(family, whole)
        except NoFit as reason:
            not_fitted[family] = str(reason)
    try:
        if len(peaks.exact) < FEWEST_PEAKS:
            raise NoFit(f"Only {len(peaks.exact)} lie below the end of the range, {peaks.ceiling:.6g}.")
        if distribution != "pareto" and distribution in not_fitted:
            raise NoFit(not_fitted[distribution])
        tail = find_tail(peaks)
        posterior, higher = tail_posterior(tail)
        preferred, sample = preferred_fit(fits, whole, tail)
        best = preferred if _is_decisive(preferred, fits, peaks.count) else cautious_fit(preferred, posterior)
        in_use = best
        made_heavier = distribution == "best" and best is not preferred
        if made_heavier:
            sample = posterior.families[0].likelihood.sample
        elif distribution == "pareto":
            pareto = find_pareto_tail(peaks)
            in_use, sample = _regular(pareto.fits[0]), pareto.sample
        elif distribution != "best":
            in_use, sample = fits[distribution], whole
        return _Fits(in_use, sample, made_heavier, best, tail, posterior, higher, fits, not_fitted)
    except NoFit as reason:
        family_name = "a distribution" if distribution == "best" else distribution
        cure = "Look" if distribution in ("best", "gumbel") else "Choose gumbel or best, and look"
        raise AnalysisFailed(
            f"Component '{name}': {family_name} cannot be fitted to the peaks. {reason} "
            f"{cure} for spikes or a sensor at the end of its range."
        ) from None


def _fit_whole(family: PeakFamily, whole: CensoredSample) -> FittedLaw:
    if family == "pareto" or whole.peaks.over_range:
        return _regular(fit_censored(family, whole))
    return fit_family(family, whole.peaks.exact)


def _regular(fit: FittedLaw) -> FittedLaw:
    if fit.parameters == 3 and abs(fit.shape or 0) > _AT_THE_LIMIT:
        raise NoFit("Its likelihood has no maximum with a shape between -1 and 1.")
    return fit


def _is_decisive(fit: FittedLaw, fits: dict[str, FittedLaw], count: int) -> bool:
    """Whether all the peaks follow a normal, lognormal or Weibull fit far better than any shape of tail."""
    if fit.family in ("gumbel", *SHAPED) or fit is not fits.get(fit.family):
        return False
    return all(fit.aic(count) + _DECISIVE < fits[family].aic(count) for family in SHAPED if family in fits)


def _named(fit: FittedLaw) -> dict[str, Any]:
    return {"distribution": fit.family, "location": fit.location, "scale": fit.scale, "shape": fit.shape}


def _candidate(fit: FittedLaw, peaks: Peaks, last_zeta: float, last_pf: float) -> CandidateFit:
    a2, w2, d = goodness_of_fit(fit, peaks.exact, peaks.ceiling if peaks.over_range else None)
    return CandidateFit(
        **_named(fit),
        log_likelihood=fit.log_likelihood,
        aic=fit.aic(peaks.count),
        anderson_darling=a2,
        cramer_von_mises=w2,
        kolmogorov_smirnov=d,
        rejected=a2.rejected and w2.rejected and d.rejected,
        last_zeta=last_zeta,
        last_pf=last_pf,
        last_beta=beta_of(last_pf),
    )


def _plot(fit: FittedLaw, peaks: Peaks) -> ProbabilityPlot:
    ranked = peaks.exact
    count = len(ranked)
    indices = np.arange(count)
    if count > _PLOTTED:
        # Evenly spaced on Gumbel paper, which is how the plot is read.
        ends = -np.log(-np.log(np.array([1, count - _PLOTTED_FROM_THE_TOP]) / (count + 1)))
        ranks = np.exp(-np.exp(-np.linspace(ends[0], ends[1], _PLOTTED - _PLOTTED_FROM_THE_TOP))) * (count + 1)
        indices = np.union1d(np.rint(ranks).astype(np.int64) - 1, indices[-_PLOTTED_FROM_THE_TOP:])
    probability = (indices + 1) / (peaks.count + 1)
    return ProbabilityPlot(
        probability=probability.tolist(),
        observed=ranked[indices].tolist(),
        fitted=fit.quantile(np.log(probability)).tolist(),
    )
