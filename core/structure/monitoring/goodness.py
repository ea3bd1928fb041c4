"""Goodness of fit, judged at the 5% level.

The textbook critical values hold for a distribution given in advance, and pass almost anything that was fitted to
the same data. Those here come from simulating the fits themselves, by `python -m benchmarks.critical_values`.
"""

from math import sqrt

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.monitoring.critical_values import CRITICAL_VALUES
from spanplan.core.structure.monitoring.fits import FittedLaw, log_one_minus_exp
from spanplan.core.structure.monitoring.result import FitTest

# On logarithms these two are the normal and the mirrored Gumbel, and the tests do not see the difference.
_SAME_AS = {"lognormal": "normal", "weibull": "gumbel"}


def goodness_of_fit(fit: FittedLaw, sorted_peaks: Floats, ceiling: float | None = None) -> list[FitTest]:
    """The Anderson-Darling, Cramer-von Mises and Kolmogorov-Smirnov tests.

    Given a ceiling, the peaks are compared with the part of the fit below it, and the level is only approximate.
    """
    pairs = zip(edf_statistics(fit, sorted_peaks, ceiling), _critical_values(fit, len(sorted_peaks)), strict=True)
    return [FitTest(statistic=value, critical_value=most, rejected=value > most) for value, most in pairs]


def _critical_values(fit: FittedLaw, count: int) -> list[float]:
    """Interpolated in the shape and in 1 / sqrt(count)."""
    table = CRITICAL_VALUES[_SAME_AS.get(fit.family, fit.family)]
    by_shape = [
        [
            np.interp(-1 / sqrt(count), [-1 / sqrt(each) for each in rows], test)
            for test in np.transpose([*rows.values()])
        ]
        for rows in table.values()
    ]
    a2, w2, d = (float(np.interp(fit.shape or 0, list(table), test)) for test in np.transpose(by_shape))
    return [a2, w2, d / sqrt(count)]


def edf_statistics(fit: FittedLaw, sorted_peaks: Floats, ceiling: float | None = None) -> tuple[float, float, float]:
    """A^2, W^2 and D, eq. (M8) (Stephens 1974). A peak that fixed an end of the range is left out."""
    if fit.family == "pareto":
        sorted_peaks = sorted_peaks[sorted_peaks > fit.location]
    log_cdf = fit.log_cdf(sorted_peaks)
    if ceiling is not None:
        log_cdf = (log_cdf - fit.log_cdf(np.array(ceiling)))[: -1 if sorted_peaks[-1] >= ceiling else None]
    count = len(log_cdf)
    log_cdf = np.clip(log_cdf, -1e6, -1e-300)
    middles = (np.arange(count) + 0.5) / count
    gaps = np.exp(log_cdf) - middles
    with np.errstate(divide="ignore"):
        log_sf = log_one_minus_exp(log_cdf)
    return (
        -count - 2 * float(middles @ (log_cdf + log_sf[::-1])),
        1 / (12 * count) + float(gaps @ gaps),
        0.5 / count + float(np.abs(gaps).max()),
    )
