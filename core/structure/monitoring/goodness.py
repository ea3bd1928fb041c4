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
    """The Anderson-Darling, Cramer-von Mises and Kolmogorov-Smirnov tests of `fit` against the ascending peaks.

    Given the `ceiling` of a sensor's range, the peaks are compared with the part of the fit below it, and the level is
    only approximate.
    """
    pairs = zip(edf_statistics(fit, sorted_peaks, ceiling), _critical_values(fit, len(sorted_peaks)), strict=True)
    return [FitTest(statistic=value, critical_value=most, rejected=value > most) for value, most in pairs]


def _critical_values(fit: FittedLaw, count: int) -> list[float]:
    """Interpolated in the shape and in 1 / sqrt(count)."""
    table = CRITICAL_VALUES[_SAME_AS.get(fit.family, fit.family)]
    by_shape = []
    for by_count in table.values():
        places = [-1 / sqrt(each) for each in by_count]
        by_shape.append([np.interp(-1 / sqrt(count), places, test) for test in np.transpose([*by_count.values()])])
    a2, w2, d = (float(np.interp(fit.shape or 0, list(table), test)) for test in np.transpose(by_shape))
    return [a2, w2, d / sqrt(count)]


def edf_statistics(fit: FittedLaw, sorted_peaks: Floats, ceiling: float | None = None) -> tuple[float, float, float]:
    """The statistics A^2, W^2 and D of `fit` against the ascending peaks (Stephens 1974).

    With F_i the fit's distribution function at peak i of n, and q_i = (i - 1/2) / n,

        A^2 = -n - 2 sum of q_i (log F_i + log(1 - F_(n+1-i))),

        W^2 = 1 / (12 n) + sum of (F_i - q_i)^2,    D = 1 / (2 n) + max |F_i - q_i|.

    Given a `ceiling`, F is conditioned on lying below it. A peak that fixed an end of the range is left out.
    """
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
