"""Fits one component's rates to its pairs of readings, plainly or shrunk towards a prior.

Both fits minimise over the ln rates by L-BFGS-B, and take standard errors from the observed information.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.stock.deterioration.covariates import NO_COVARIATES, Covariates
from spanplan.core.stock.deterioration.likelihood import log_likelihoods
from spanplan.core.stock.deterioration.pairs import Pairs

NOT_CONVERGED = "The fit to the history did not converge. Check its dates, or give `deterioration`."

# In ratings 9 to 4 of the US scale: the fit to the Boston region's decks, 2007 to 2015, the longest history at hand.
_PRIOR_YEARS = (2.8, 5.6, 16.0, 18.0, 26.0, 24.0)
# Prior standard deviations of logarithms. Agencies and ratings each differ from those stays by a factor of 2 or so.
_SHARED_SD, _OWN_SD, _EFFECT_SD = 0.6, 0.6, 0.3
_LOG_RATES = (np.log(1e-9), np.log(52.0))  # inspections cannot resolve a stay of under a week
_LARGEST_EFFECT = 2.0
_CONVERGED = 0.01  # the slope left at the optimum, in standard errors or so
_STEP = 1e-5  # of the differences that give the curvature


@dataclass(frozen=True)
class RateFit:
    """One component's fitted rates, and the effects of its covariates."""

    rates: Floats
    """The yearly rate of leaving each level, for a bridge whose covariates are 0: (levels,)."""
    effects: Floats
    """The change in ln rate for a unit of each covariate."""
    covariance: Floats
    """Of the ln rates of the levels that can fall, followed by the effects. NaN unless asked for."""
    shrunk: Bools
    """The levels whose rate draws on the prior."""

    @property
    def errors(self) -> Floats:
        """The standard error of each ln rate: (levels,)."""
        return np.append(np.sqrt(self.covariance.diagonal()[: len(self.rates) - 1]), np.nan)

    def where(self, levels: Bools, other: "RateFit") -> "RateFit":
        """This fit at the chosen levels, and the other elsewhere, as if independent. Neither has effects."""
        own = levels[:-1]
        covariance = np.select([np.outer(own, own), np.outer(~own, ~own)], [self.covariance, other.covariance])
        rates = np.where(levels, self.rates, other.rates)
        shrunk = np.where(levels, self.shrunk, other.shrunk)
        return RateFit(rates, self.effects, covariance, shrunk)


def maximum_likelihood(pairs: Pairs, scale: Scale, errors: bool = False, least_falls: int = 1) -> RateFit:
    """(S2) The rates under which the `pairs`, none of which may rise, are likeliest. `errors` asks for the covariance.

    A rating that was never left has no finite mean stay, and one that was always left none above 0. These, and any with
    fewer than `least_falls`, take the shrunk fit instead.
    """
    falls = pairs.falls(scale.levels)
    free = falls > 0
    drawn = shrunk(pairs, scale, errors=errors)
    finite = (falls >= least_falls) & (pairs.ends(scale.levels) > 0)
    if not finite.any():
        return drawn
    no_prior = np.zeros((free.sum(), free.sum()))
    objective = _Objective(pairs, NO_COVARIATES.design(pairs), free, np.log(drawn.rates[free]), no_prior)
    best = objective.minimum(errors)
    finite[free] &= best < _LOG_RATES[1] - 0.01
    covariance = np.full_like(drawn.covariance, np.nan)
    if errors:
        covariance[np.ix_(finite[:-1], finite[:-1])] = objective.covariance(best, finite[free])
        finite[:-1] &= np.isfinite(covariance.diagonal())
    return RateFit(objective.rates(best), np.zeros(0), covariance, np.zeros(scale.levels, bool)).where(finite, drawn)


def shrunk(pairs: Pairs, scale: Scale, covariates: Covariates = NO_COVARIATES, errors: bool = False) -> RateFit:
    """(S3) The posterior mode, under normal priors on the ln rates and on the effects of the `covariates`.

    None of the `pairs` may rise. `errors` asks for the covariance.
    """
    design = covariates.design(pairs)
    count, effects = scale.levels - 1, design.shape[2]
    centre, precision = prior(pairs, scale, effects)
    free = np.arange(scale.levels) < count
    objective = _Objective(pairs, design, free, centre, precision)
    best = objective.minimum(errors)
    covariance = objective.covariance(best, np.ones(len(best), bool)) if errors else np.full_like(precision, np.nan)
    return RateFit(objective.rates(best), best[count:], covariance, free)


def prior(pairs: Pairs, scale: Scale, effects: int) -> tuple[Floats, Floats]:
    """(S3) The prior mean and precision of the ln rates of the levels that can fall, followed by so many `effects`.

    On the US scale the mean is that of Boston's decks. On another it is the `pairs`' own rate of falls.
    """
    count = scale.levels - 1
    if scale.is_us:
        centre = -np.log(np.pad(_PRIOR_YEARS, (0, count - len(_PRIOR_YEARS)), mode="edge"))
    else:  # the component's own falls a year, over all ratings
        exposure = pairs.years[pairs.start < count].sum()
        centre = np.full(count, np.log((pairs.steps.sum() + 0.5) / (exposure + 1)))
    precision = block_diag(np.linalg.inv(_SHARED_SD**2 + _OWN_SD**2 * np.eye(count)), np.eye(effects) / _EFFECT_SD**2)
    return np.pad(centre, (0, effects)), precision


def covariance_from(information: Floats) -> Floats:
    """The inverse of an `information` matrix. It is NaN unless the matrix is positive definite."""
    curvatures, axes = np.linalg.eigh(information)
    return np.asarray(axes / np.where(curvatures > 0, curvatures, np.nan) @ axes.T)


@dataclass(frozen=True)
class _Objective:
    """Minus the ln posterior, of the `free` levels' ln rates followed by the effects. Other levels never fall."""

    pairs: Pairs
    design: Floats
    free: Bools
    centre: Floats
    precision: Floats

    def rates(self, point: Floats) -> Floats:
        rates = np.zeros(len(self.free))
        rates[self.free] = np.exp(point[: self.free.sum()])
        return rates

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        pairs, effects = self.pairs, point[self.free.sum() :]
        paces = pairs.years * np.exp(self.design @ effects)
        logs, pace_slopes, slopes = log_likelihoods(self.rates(point), pairs.start, pairs.end, paces)
        pull = self.precision @ (point - self.centre)
        value = pull @ (point - self.centre) / 2 - logs.sum()
        return float(value), pull - np.concatenate([slopes[self.free], np.tensordot(pace_slopes, self.design)])

    def minimum(self, precisely: bool) -> Floats:
        # Each fall brings about one unit of information, so that in these units the curvature is near 1.
        falls = self.pairs.falls(len(self.free))[self.free]
        information = np.concatenate([falls, self.pairs.steps @ self.design[0] ** 2])
        unit = 1 / np.sqrt(information + self.precision.diagonal())
        ends = [_LOG_RATES] * self.free.sum() + [(-_LARGEST_EFFECT, _LARGEST_EFFECT)] * self.design.shape[2]
        bounds = np.array(ends) / unit[:, None]

        def scaled(point: Floats) -> tuple[float, Floats]:
            value, slope = self(point * unit)
            return value, slope * unit

        options = {"ftol": 1e-14, "gtol": _CONVERGED / (1000 if precisely else 2), "maxcor": 20}
        found = minimize(scaled, self.centre / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        if not np.abs(np.clip(found.x - found.jac, *bounds.T) - found.x).max() < _CONVERGED:
            raise AnalysisFailed(NOT_CONVERGED)
        return np.asarray(found.x * unit)

    def covariance(self, best: Floats, chosen: Bools) -> Floats:
        """From the observed information of the chosen parameters. NaN if the optimum is flat."""
        steps = _STEP * np.eye(len(best))[chosen]
        rows = [(self(best + step)[1] - self(best - step)[1])[chosen] / (2 * _STEP) for step in steps]
        return covariance_from(np.array(rows).reshape(len(steps), len(steps)))
