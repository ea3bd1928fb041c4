"""Goodness of fit, judged at the 5% level.

The textbook critical values hold for a distribution given in advance, and pass almost anything that was fitted to
the same data. Those here come from simulating the fits themselves; the tests check the rate at which they reject.
"""

from math import sqrt

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.monitoring.fits import Fit, log_one_minus_exp
from spanplan.core.monitoring.result import FitTest

# For each test: its critical value for many peaks, and how fast that falls for few.
_NORMAL = ((0.753, 0.45), (0.1265, 0.33), (0.907, 0.24))
_GUMBEL = ((0.758, 0.44), (0.124, 0.34), (0.895, 0.26))
_GEV_SHAPES = (-0.5, -0.25, 0.0, 0.25, 0.6)
_GEV = (
    ((0.69, 0.645, 0.605, 0.58, 0.59), 2.0),
    ((0.113, 0.107, 0.101, 0.097, 0.099), 1.8),
    ((0.875, 0.85, 0.835, 0.83, 0.835), 0.43),
)


def judge(fit: Fit, sorted_peaks: Floats) -> list[FitTest]:
    """The Anderson-Darling, Cramer-von Mises and Kolmogorov-Smirnov tests."""
    pairs = zip(_distances(fit, sorted_peaks), _critical_values(fit, len(sorted_peaks)), strict=True)
    return [FitTest(statistic=value, critical_value=most, rejected=value > most) for value, most in pairs]


def _critical_values(fit: Fit, count: int) -> tuple[float, float, float]:
    rows = list(_NORMAL if fit.family in ("normal", "lognormal") else _GUMBEL)
    if fit.family == "gev":
        rows = [(float(np.interp(fit.shape or 0, _GEV_SHAPES, by_shape)), fall) for by_shape, fall in _GEV]
    (tails, tails_fall), (squares, squares_fall), (gap, gap_fall) = rows
    root = sqrt(count)
    return tails * (1 - tails_fall / count), squares * (1 - squares_fall / count), gap * (1 - gap_fall / root) / root


def _distances(fit: Fit, sorted_peaks: Floats) -> tuple[float, float, float]:
    count = len(sorted_peaks)
    log_cdf = np.clip(fit.log_cdf(sorted_peaks), -1e6, -1e-300)
    middles = (np.arange(count) + 0.5) / count
    gaps = np.exp(log_cdf) - middles
    with np.errstate(divide="ignore"):
        log_sf = log_one_minus_exp(log_cdf)
    return (
        -count - 2 * float(middles @ (log_cdf + log_sf[::-1])),
        1 / (12 * count) + float(gaps @ gaps),
        0.5 / count + float(np.abs(gaps).max()),
    )
