"""What the peaks leave open about their tail: the posterior of its family and parameters, by Bayes' rule.

The prior of the shape is Student's t about 0. Each family's parameters are integrated by importance sampling on a fixed
sequence of points about the posterior's mode, so the result needs no seed.
"""

from contextlib import suppress
from dataclasses import dataclass
from math import log, pi

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.monitoring.censoring import CensoredSample, censor_below
from spanplan.core.structure.monitoring.fits import FittedLaw, NoFit
from spanplan.core.structure.monitoring.likelihood import CensoredLikelihood, log_likelihood_of, maximise
from spanplan.core.structure.monitoring.request import PeakFamily
from spanplan.core.structure.monitoring.tails import BULK, CRITICAL_RATIO_OF_FULL_FIT, Tail

SHAPED: tuple[PeakFamily, ...] = ("gev", "pareto")
SHAPE_SCALE, SHAPE_FREEDOM = 0.125, 4  # four chances in five of a shape within 0.2 of 0, and room for any other

_POINTS = 1024  # about 650 effective ones, which place a 2.5% point within about 0.5% of probability
_SPREAD = 0.85  # of the logistic proposal, whose standard deviation is then 1.5 standard errors
_LEAST_EFFECTIVE = 0.25  # of the points; with fewer, the curvature at the mode has misjudged the posterior
_MOST_ROUNDS = 4
_GOLDEN_RATIOS = {2: 1.324717957244746, 3: 1.220744084605759}  # the roots of x^(d + 1) = x + 1
_DIFFERENCE = 1e-4  # the step for the curvature
_NEGLIGIBLE = 1e-4  # a family's posterior probability


def log_shape_prior(shape: Floats) -> Floats:
    """The log-density of the prior of the `shape` xi, which is Student's t, up to a constant."""
    return -(SHAPE_FREEDOM + 1) / 2 * np.log1p((shape / SHAPE_SCALE) ** 2 / SHAPE_FREEDOM)


@dataclass(frozen=True)
class FamilyPosterior:
    """The posterior of one family's parameters, as a weighted sample."""

    likelihood: CensoredLikelihood
    mode: Floats
    """The most probable (a, log sigma, xi)."""
    points: Floats
    """Shape (points, 3)."""
    weights: Floats
    """They sum to 1."""
    log_evidence: float
    """Comparable between families with a shape, on one sample."""

    def log_density(self, fit: FittedLaw) -> float:
        """The log-density of this posterior at `fit`, up to a constant."""
        return log_likelihood_of(fit, self.likelihood.sample) + float(log_shape_prior(np.array(fit.shape or 0.0)))

    @property
    def most_probable(self) -> FittedLaw:
        """The distribution at the posterior's mode."""
        return self.likelihood.fit_of(self.mode)


@dataclass(frozen=True)
class TailPosterior:
    """A mixture of the families' posteriors, with the posterior probability of each family."""

    families: list[FamilyPosterior]
    """The most probable first."""
    probabilities: list[float]

    def loads(self, log_cdf: Floats, levels: list[float]) -> Floats:
        """The posterior quantiles, at the probabilities `levels`, of the load at each log F: (levels, len(log_cdf))."""
        loads = [each.likelihood.quantiles(each.points, log_cdf) for each in self.families]
        return self._quantiles(np.concatenate(loads), levels)

    def shapes(self, levels: list[float]) -> Floats:
        """The posterior quantiles of xi at the probabilities `levels`: (levels,)."""
        return self._quantiles(np.concatenate([each.points[:, 2] for each in self.families]), levels)

    def pooled_with(self, other: "TailPosterior") -> "TailPosterior":
        """The even mixture of this posterior and `other`."""
        halves = [each / 2 for each in (*self.probabilities, *other.probabilities)]
        return TailPosterior([*self.families, *other.families], halves)

    def _quantiles(self, values: Floats, levels: list[float]) -> Floats:
        pairs = zip(self.probabilities, self.families, strict=True)
        weights = np.concatenate([probability * each.weights for probability, each in pairs])
        return np.asarray(np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf"))


def tail_posterior(tail: Tail) -> tuple[TailPosterior, CensoredSample | None]:
    """The posterior given the most peaks that follow one tail, and the peaks above the next threshold, if any.

    The bulk of the peaks is used where its most probable fit also holds for the upper tail, by eq. (M6). The lowest
    are always censored, so that a few quiet days change nothing.
    """
    upper = posterior_of(tail.sample)
    bulk = censor_below(tail.sample.peaks, BULK)
    if tail.lowest and bulk.below < tail.sample.below:
        with suppress(NoFit):
            full = posterior_of(bulk)
            fit = full.families[0].most_probable
            rival = next((each for each in upper.families if each.likelihood.family == fit.family), upper.families[0])
            if 2 * (rival.log_density(rival.most_probable) - rival.log_density(fit)) < CRITICAL_RATIO_OF_FULL_FIT:
                return full, tail.sample
    return upper, tail.higher


def posterior_of(sample: CensoredSample, families: tuple[PeakFamily, ...] = SHAPED) -> TailPosterior:
    """The posterior (M13) given `sample`, with the `families` equally likely beforehand. Raises NoFit if none fits."""
    found = []
    for family in families:
        with suppress(NoFit):
            found.append(_family_posterior(CensoredLikelihood(family, sample, shaped=family in SHAPED)))
    if not found:
        raise NoFit("Its likelihood has no maximum.")
    found.sort(key=lambda each: -each.log_evidence)
    probabilities = sp.softmax([each.log_evidence for each in found])
    kept = int(np.sum(probabilities > _NEGLIGIBLE))
    return TailPosterior(found[:kept], probabilities[:kept].tolist())


def _family_posterior(likelihood: CensoredLikelihood) -> FamilyPosterior:
    free = likelihood.free

    def log_density(parameters: Floats) -> Floats:
        return likelihood(parameters) + log_shape_prior(parameters[:, 2])

    mode = maximise(log_density, likelihood.start(), free)
    steps = _DIFFERENCE * np.eye(3)[free]
    corners = [mode + first * steps[:, None] + second * steps[None] for first in (1, -1) for second in (1, -1)]
    heights = log_density(np.reshape(corners, (-1, 3))).reshape(4, len(free), len(free))
    if np.isfinite(heights).all():
        information = (heights[1] + heights[2] - heights[0] - heights[3]) / (2 * _DIFFERENCE) ** 2
        values, vectors = np.linalg.eigh(information)
        covariance = (vectors / np.maximum(np.abs(values), 1)) @ vectors.T
    else:  # the mode is on the edge of the parameters' range
        covariance = np.eye(len(free)) / likelihood.sample.measured

    scores, log_proposal = _logistic_points(len(free))
    centre = mode[free]
    for _ in range(_MOST_ROUNDS):
        root = np.linalg.cholesky(covariance)
        points = np.zeros((_POINTS, 3))
        points[:, free] = centre + scores @ root.T
        log_weights = log_density(points) - log_proposal
        if not np.isfinite(log_weights).any():
            raise NoFit("Its likelihood has no maximum.")
        weights = sp.softmax(log_weights)
        if 1 / (weights @ weights) > _LEAST_EFFECTIVE * _POINTS:
            break
        centre = weights @ points[:, free]
        # Some of the last spread is kept, or a few heavy points would collapse it.
        covariance = np.cov(points[:, free].T, aweights=weights, ddof=0) + 0.1 * covariance

    # The other parameters have no common scale between families, so their volume is divided out. That leaves the
    # integral over the shape of the profile likelihood times the prior.
    log_evidence = sp.logsumexp(log_weights) + log(np.linalg.norm(root[-1])) - (len(free) - 1) / 2 * log(2 * pi)
    possible = weights > 0
    return FamilyPosterior(likelihood, mode, points[possible], weights[possible], float(log_evidence))


def _logistic_points(dimensions: int) -> tuple[Floats, Floats]:
    """A Kronecker sequence as independent logistic variables, the first at 0, and its log-density."""
    strides = _GOLDEN_RATIOS[dimensions] ** -np.arange(1.0, dimensions + 1)
    uniform = (0.5 + np.arange(_POINTS)[:, None] * strides) % 1
    return _SPREAD * sp.logit(uniform), np.log(uniform * (1 - uniform) / _SPREAD).sum(axis=1)
