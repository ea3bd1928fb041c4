"""What an engineer should know about one component's peaks and fit, each with what it means for the answer."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.monitoring.component import Assessment
from spanplan.core.monitoring.failure import normal_score
from spanplan.core.monitoring.request import DAYS_A_YEAR

_ENOUGH_PEAKS = 30
_FAR_BEYOND = 10  # times the length of the record
_NEARLY_AS_GOOD = 4  # in AIC
_NEGLIGIBLE_PF = 1e-9


def cautions(assessment: Assessment, peaks: Floats, monitored_days: float, years: Floats) -> Iterator[str]:
    yield from _about_peaks(assessment, peaks)
    yield from _about_fit(assessment, float(years.max()))
    yield from _about_forecast(assessment, monitored_days, years)


def _about_peaks(assessment: Assessment, peaks: Floats) -> Iterator[str]:
    count, largest = len(peaks), float(peaks.max())
    if count < _ENOUGH_PEAKS:
        yield (
            f"Only {count} peaks were fitted. So few cannot fix the tail or tell one family from another, and pf may "
            f"be wrong by orders of magnitude. Take {_ENOUGH_PEAKS} or more."
        )
    at_top = int((peaks == largest).sum())
    if at_top >= 3 and at_top > (peaks == peaks[peaks < largest].max()).sum():
        yield (
            f"{at_top:,} peaks equal the largest, {largest:.6g}. If the sensor was at the end of its range, the true "
            "peaks were higher and pf is too low."
        )
    if normal_score(assessment.fit, largest, count) > 3.1:
        yield (
            f"The largest peak, {largest:.6g}, has less than one chance in 1,000 under the fit. If it is a spike from "
            "the sensor, pf is too high; if it is a real load, the fit misses the tail and pf grows too slowly."
        )
    steps = np.diff(peaks)
    if np.any(steps > 0) and np.any(steps < 0):  # sorted peaks have lost their order in time
        centred = (peaks - peaks.mean()) / peaks.std()
        correlation = float(centred[1:] @ centred[:-1]) / count
        if correlation > max(0.3, 3 / sqrt(count)):
            yield (
                f"Successive peaks are correlated ({correlation:.2f}), as with drift, temperature or blocks that are "
                "too short. The method takes them as independent and steady, so the fit is less certain than its "
                "tests say, and a trend is not carried forward."
            )


def _about_fit(assessment: Assessment, last_year: float) -> Iterator[str]:
    fit, candidates = assessment.fit, assessment.report.candidates
    chosen = next(each for each in candidates if each.distribution == fit.family)
    passing = [each for each in candidates if not each.rejected]
    if chosen.rejected:
        cure = "No other family passes either: the peaks may mix different kinds of load, or hold noise or spikes."
        if passing:
            cure = f"The tests accept {passing[0].distribution}."
        yield (
            f"Every goodness-of-fit test rejects the {fit.family} fit at the 5% level. zeta and pf extrapolate its "
            f"tail, so they may be far off in either direction. {cure}"
        )
    rivals = [each for each in passing if each.aic < chosen.aic + _NEARLY_AS_GOOD]
    worst = max(rivals, key=lambda each: each.last_pf, default=chosen)
    if worst.last_pf > max(10 * chosen.last_pf, _NEGLIGIBLE_PF):
        yield (
            f"{worst.distribution} fits the peaks about as well as {fit.family}, or better, but gives a pf of "
            f"{worst.last_pf:.2g} in year {last_year:g}, against {chosen.last_pf:.2g}. The data do not rule out the "
            "higher figure."
        )
    if fit.family == "gev" and fit.shape is not None and fit.shape < 0:
        yield (
            f"The gev fit has a negative shape, so it allows no peak above {fit.location - fit.scale / fit.shape:.4g}. "
            "Unless the load really has such a ceiling, pf in later years is too low; compare gumbel."
        )


def _about_forecast(assessment: Assessment, monitored_days: float, years: Floats) -> Iterator[str]:
    last = int(years.argmax())
    reach = years[last] * DAYS_A_YEAR / monitored_days
    pf, extreme = assessment.pf[last], assessment.pf_extreme[last]
    if reach > _FAR_BEYOND:
        yield (
            f"Year {years[last]:g} extrapolates to {reach:,.0f} times the length of the record. That far beyond it, "
            "zeta and pf rest on the fitted tail alone, and know nothing of rare heavy vehicles, seasons or traffic "
            "growth: take them as an order of magnitude, and monitor again."
        )
    if extreme > max(10 * pf, _NEGLIGIBLE_PF):
        yield (
            f"In year {years[last]:g}, pf_extreme is {extreme:.2g} against a pf of {pf:.2g}. pf leaves out the "
            "scatter of the largest load, which matters here; rely on pf_extreme."
        )
    if assessment.pf.min() > 0.5:
        yield (
            "pf is above one half in every year, so the load is already past the limit's median. Check that the "
            "peaks and the limit are in the same unit."
        )
