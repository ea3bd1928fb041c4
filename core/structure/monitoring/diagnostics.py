"""The warnings of a `monitoring` job: what could change the decision, and which way it would move the answer."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.monitoring.component import ComponentAssessment, Forecast
from spanplan.core.structure.monitoring.failure import normal_score
from spanplan.core.structure.monitoring.request import DAYS_A_YEAR, MonitoringInput
from spanplan.core.structure.monitoring.result import MonitoredSystem
from spanplan.core.structure.monitoring.tails import CRITICAL_RATIO, likelihood_ratio

_ENOUGH_PEAKS = 30  # with fewer, a fitted scale is uncertain by about 15% or more
_USUAL_ADMISSIBLE_PF = 1e-4  # beta 3.7; stands in where the request gives none
_NEGLIGIBLE = 0.01  # of the admissible pf: a doubt that stays below this changes no decision
_MATERIAL = 3  # a ratio of two pf, which moves beta by about 0.3
_ORDER_OF_MAGNITUDE = 10
_WIDE = 100  # a ratio of two pf, which moves beta by more than 1
_VERY_WIDE = 1000  # a ratio of an interval's ends
_IMPROBABLE = 3.1  # standard deviations: one chance in 1,000
_CORRELATED = 0.3  # from here on, the record holds about half as many independent peaks as it seems to
_LONE = 3  # times the spread of the next nine peaks; an exponential tail leaves such a gap once in 100 records


def component_warnings(
    assessment: ComponentAssessment, peaks: Floats, monitored_days: float, request: MonitoringInput
) -> Iterator[str]:
    """The warnings about one component. Those about its fit are left out if even its intervals are negligible.

    `peaks` are in the order that they came over `monitored_days`, and are infinite where a logger marked them as over
    its range.
    """
    years = np.array(request.years)
    negligible = _NEGLIGIBLE * (request.optional_threshold or _USUAL_ADMISSIBLE_PF)
    yield from _about_range(assessment, peaks)
    if assessment.peaks.count < _ENOUGH_PEAKS:
        yield (
            f"Only {assessment.peaks.count} peaks were fitted. So few cannot fix the tail or tell one family from "
            f"another, so pf is in doubt by orders of magnitude. Take {_ENOUGH_PEAKS} or more."
        )
    intervals = (assessment.forecast.pf_interval, assessment.forecast.pf_extreme_interval)
    if any(each is None or each.max() > negligible for each in intervals):
        yield from _about_peaks(assessment, peaks[np.isfinite(peaks)])
        yield from _about_fit(assessment, years, request.distribution, negligible)
        yield from _about_forecast(assessment.forecast, years, request.optional_threshold)
        if request.optional_threshold is None:
            yield from _about_interval(assessment.forecast, monitored_days, years)


def system_warnings(system: MonitoredSystem, years: Floats) -> Iterator[str]:
    """A warning for the first of the `years` in which the system's interval of `pf_extreme` holds the admissible pf."""
    if system.admissible_pf is None or (interval := system.pf_extreme_interval) is None:
        return
    open_years = (np.array(interval.lower) <= system.admissible_pf) & (np.array(interval.upper) > system.admissible_pf)
    if open_years.any():
        at = int(np.where(open_years, years, np.inf).argmin())
        yield (
            f"Whether year {years[at]:g} is admissible is in doubt: extrapolating the peaks gives a pf_extreme "
            f"of {system.pf_extreme[at]:.2g}, but allows {interval.lower[at]:.2g} to {interval.upper[at]:.2g}, against "
            f"the admissible {system.admissible_pf:.2g}. Monitor for longer, or act on the upper figure."
        )


def _about_range(assessment: ComponentAssessment, peaks: Floats) -> Iterator[str]:
    ranked = assessment.peaks
    if clipped := ranked.over_range - int(np.isinf(peaks).sum()):
        yield (
            f"{clipped:,} peaks equal the largest, {ranked.ceiling:.6g}, as if the sensor was at the end of its range. "
            "They are fitted as at least that large. The largest loads were then never measured, so pf is in doubt: "
            "widen the range."
        )
    # The likelihood then grows without end as the scale shrinks onto that value, and no interval shows it.
    tied = int(np.sum(ranked.exact == ranked.exact[0]))
    if 2 * tied >= len(ranked.exact):
        yield (
            f"{tied:,} of {ranked.count:,} peaks equal the lowest, {ranked.exact[0]:.6g}. A fit can collapse onto that "
            "value and put pf far too low, so every figure is in doubt. Record more digits, or leave out the peaks "
            "that hold no load."
        )


def _about_peaks(assessment: ComponentAssessment, peaks: Floats) -> Iterator[str]:
    count = len(peaks)
    largest = assessment.peaks.largest
    top = assessment.peaks.exact[-10:]
    # A fit to the tail bends to a lone peak, and then no longer finds it improbable.
    lone = count >= _ENOUGH_PEAKS and top[-1] - top[-2] > _LONE * (top[-2] - top[0]) > 0
    if lone or normal_score(assessment.fit, largest, count) > _IMPROBABLE:
        yield (
            f"The largest peak, {largest:.6g}, lies far above the others, so pf is in doubt. If it is a spike from "
            "the sensor, pf is too high; if it is a real load of a kind that the record holds too few of, too low."
        )
    steps = np.diff(peaks)
    if np.any(steps > 0) and np.any(steps < 0):  # sorted peaks have lost their order in time
        centred = (peaks - peaks.mean()) / peaks.std()
        correlation = float(centred[1:] @ centred[:-1]) / count
        if correlation > max(_CORRELATED, _IMPROBABLE / sqrt(count)):
            yield (
                f"Successive peaks are correlated ({correlation:.2f}), as with drift, temperature or blocks that are "
                "too short. The method takes them as independent and steady, so the fit and its interval are in "
                "doubt, and a trend is not carried forward."
            )


def _about_fit(assessment: ComponentAssessment, years: Floats, distribution: str, negligible: float) -> Iterator[str]:
    fit, tail, last = assessment.fit, assessment.tail, int(years.argmax())
    used, by_tail = assessment.forecast.pf_extreme[last], assessment.tail_pf_extreme
    if distribution != "best" and max(used, by_tail) > max(_MATERIAL * min(used, by_tail), negligible):
        rejected = any(each.rejected for each in assessment.report.candidates if each.distribution == fit.family)
        reason = None
        if rejected and not assessment.report.censored_below:
            reason = f"Every goodness-of-fit test rejects the {fit.family} fit at the 5% level"
        elif not assessment.report.censored_below and likelihood_ratio(fit, tail.fits[0], tail.sample) > CRITICAL_RATIO:
            reason = f"The {fit.family} fit misses the largest peaks"
        if reason:
            reason += ", as when quiet days or light vehicles steer it"
        elif by_tail > _ORDER_OF_MAGNITUDE * used:
            reason = f"The peaks allow a heavier tail than the {fit.family} fit has"
        if reason:
            yield (
                f"{reason}. A fit to the upper tail gives a pf_extreme of {by_tail:.2g} in year {years[last]:g}, "
                f"against {used:.2g}, so the figures are in doubt. Use distribution: best."
            )
    if fit.upper_bound is not None:
        yield (
            f"The {fit.family} fit has a negative shape, so it allows no peak above {fit.upper_bound:.4g}. Unless the "
            "load really has such a ceiling, pf in later years is too low, so it is in doubt. Compare gumbel, and "
            "check the sensor's range."
        )


def _about_interval(forecast: Forecast, monitored_days: float, years: Floats) -> Iterator[str]:
    if forecast.pf_extreme_interval is None:
        return
    last = int(years.argmax())
    extreme = forecast.pf_extreme[last]
    lower, upper = forecast.pf_extreme_interval[:, last]
    may_be_worse = upper > max(min(_WIDE * extreme, _VERY_WIDE * lower), _USUAL_ADMISSIBLE_PF)
    may_be_admissible = _WIDE * lower < extreme and lower < _USUAL_ADMISSIBLE_PF < upper
    if may_be_worse or may_be_admissible:
        reach = years[last] * DAYS_A_YEAR / monitored_days
        how = f"extrapolates to {reach:,.0f} times the length of the record" if reach >= 2 else "rests on the tail"
        yield (
            f"Year {years[last]:g} {how}, so its figures are in doubt: pf_extreme is {extreme:.2g}, but the peaks "
            f"allow {lower:.2g} to {upper:.2g}. Monitor for longer, or act on the upper figure."
        )


def _about_forecast(forecast: Forecast, years: Floats, admissible_pf: float | None) -> Iterator[str]:
    last = int(years.argmax())
    pf, extreme = forecast.pf[last], forecast.pf_extreme[last]
    if extreme > max(_ORDER_OF_MAGNITUDE * pf, _NEGLIGIBLE * (admissible_pf or _USUAL_ADMISSIBLE_PF)):
        yield (
            f"In year {years[last]:g}, pf_extreme is {extreme:.2g} against a pf of {pf:.2g}. pf leaves out the "
            "scatter of the largest load, which matters here; rely on pf_extreme."
        )
    if forecast.pf.min() > 0.5:
        yield (
            "pf is above one half in every year, so the load is already past the limit's median. It is in doubt "
            "until you have checked that the peaks and the limit are in the same unit."
        )
