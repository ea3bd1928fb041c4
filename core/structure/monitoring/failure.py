"""One component's failure probability, by quadrature.

Each integral is cut into panels at the quantiles of both the load and the limit. However narrow, bounded or stepped
either is, the integrand is then smooth within a panel, and Gauss-Legendre points resolve it far into the tails.
"""

from typing import Protocol

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.model.distributions import Discrete, Distribution
from spanplan.core.structure.monitoring.fits import FittedLaw

_SCORES = np.linspace(-20, 20, 81)  # beyond them lies a probability of 1e-88
VARIATES = np.r_[np.arange(-4, 40, 0.5), np.arange(40, 240, 2.5)]  # Gumbel; 1e-24 lies below, and 1e-103 above
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # exact to degree 9 on a panel half a standard deviation wide
_LOADS_AT_ONCE = 256  # keeps each array under 2 MB
_MOST_LISTED = 2000  # values of a discrete limit; a count with more has steps so fine that it is taken as smooth
_MOST_STEPS = 12  # of a discrete limit, each of which gets panels of its own for the sensor's spread


class PeakLaw(Protocol):
    """The distribution of one peak."""

    def log_cdf(self, x: Floats) -> Floats:
        """The logarithm of the distribution function F at the loads `x`."""

    def quantile(self, log_cdf: Floats) -> Floats:
        """The loads at which log F is `log_cdf`."""


def zeta_of(fit: PeakLaw, expected_peaks: Floats, largest_peak: float) -> Floats:
    """The factor from the largest peak seen to the load that is exceeded once, on average, in N peaks.

    It is max(1, F^-1(1 - 1/N) / `largest_peak`) for each N of `expected_peaks`: eq. (M10) (Kim and Frangopol 2010).
    """
    return np.maximum(1, fit.quantile(np.log1p(-1 / expected_peaks)) / largest_peak)


def pf_at(loads: Floats, limit: Distribution, sensor_cov: float) -> Floats:
    """The probability that `limit` is at most each of the `loads` (n,) times the sensor factor.

    That factor is normal, with a mean of 1 and the coefficient of variation `sensor_cov`. So the probability is the
    integral of F_limit(load (1 + cov z)) phi(z) dz, eq. (M11).
    """
    if sensor_cov == 0:
        return limit.cdf(loads)
    breakpoints = _breakpoints(limit)
    pf = np.empty(len(loads))
    for start in range(0, len(loads), _LOADS_AT_ONCE):
        load = loads[start : start + _LOADS_AT_ONCE, None]
        spread = np.maximum(np.abs(load) * sensor_cov, 1e-200)
        with np.errstate(over="ignore"):
            crossings = np.clip((breakpoints - load) / spread, _SCORES[0], _SCORES[-1])
        z, weights = _panels(np.sort(np.hstack([crossings, np.tile(_SCORES, (len(load), 1))])))
        weights *= np.exp(-0.5 * z * z)
        failing, used = np.zeros_like(z), weights > 0  # a crossing out of reach leaves a panel of no width
        failing[used] = limit.cdf((load + spread * z)[used])
        pf[start : start + len(load)] = (weights * failing).sum(axis=1) / weights.sum(axis=1)
    return np.minimum(pf, 1)


def pf_extreme(fit: PeakLaw, expected_peaks: Floats, limit: Distribution, sensor_cov: float) -> Floats:
    """The probability that `limit` is at most the largest of N peaks times the sensor factor, eq. (M12).

    `fit` is the distribution F of one peak, `expected_peaks` holds each N, and `sensor_cov` is as in `pf_at`. In t =
    -log(-log F(peak)), the largest of N is a standard Gumbel variable shifted by log N, whatever the family. So one set
    of points serves every N.
    """
    marks = _breakpoints(limit)
    if sensor_cov > 0:
        centres = marks if len(marks) <= _MOST_STEPS else limit.from_normal(np.zeros(1))
        factors = 1 + sensor_cov * _SCORES[::2]
        marks = np.r_[marks, np.outer(centres, 1 / factors[factors > 0]).ravel()]
    with np.errstate(divide="ignore"):
        crossings = np.clip(-np.log(-fit.log_cdf(marks)), VARIATES[0], VARIATES[-1])
    t, weights = _panels(np.unique(np.r_[VARIATES, crossings]))
    given_load = pf_at(fit.quantile(-np.exp(-t)), limit, sensor_cov)
    shifted = t - np.log(expected_peaks)[:, None]
    mass = weights * np.exp(-shifted - np.exp(-shifted))
    return np.asarray(np.minimum(mass @ given_load / mass.sum(axis=1), 1))


def _breakpoints(limit: Distribution) -> Floats:
    values = np.unique(limit.from_normal(_SCORES))
    if isinstance(limit, Discrete) and len(limit.values) <= _MOST_LISTED:
        values = limit.values
    return np.asarray(values[np.isfinite(values)])


def _panels(edges: Floats) -> tuple[Floats, Floats]:
    """Points and weights for the panels between edges that ascend along the last axis."""
    half = np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (1 + _POINTS)).reshape(shape), (half * _WEIGHTS).reshape(shape)


def normal_score(fit: FittedLaw, value: float, count: int) -> float:
    """How unusual `value` is as the largest of `count` peaks from `fit`, in standard deviations of a
    normal variable.
    """
    return float(sp.ndtri_exp(count * fit.log_cdf(np.array(value))))
