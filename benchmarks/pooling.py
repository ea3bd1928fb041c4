"""Pools the histories of several regions into default rates, by a model with random effects."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import softmax
from scipy.stats import halfnorm, qmc

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import NBI_COMPONENTS
from spanplan.core.stock.deterioration.default_rates import DefaultRates, Spread
from spanplan.core.stock.deterioration.likelihood import log_likelihoods
from spanplan.core.stock.deterioration.pairs import Pairs

_FALLING = 6  # levels: ratings 9 to 4
_TYPICAL_RATE, _VAGUE_SD = 1 / 20, 3.0  # the prior of each rating's ln rate over all regions and components
_SD_SCALE = 0.5  # of the half-normal prior on each standard deviation
_POINTS = 2048  # at which the six standard deviations are integrated out
_NEWTON_STEPS, _ROUNDS = 8, 4
_ANY, _NEW = "any other component", "a new region"


def pool(histories: dict[str, dict[str, Pairs]]) -> DefaultRates:
    """(S4a) The median stays of a region that is not among the `histories`, and the spread of its ln rates.

    `histories` holds successive pairs by region and component. For region r, component c and rating k,
    ln rate = m_k + a_c + b_ck + u_r + u_rk + u_rc + u_rck, each term normal with a standard deviation of its own kind.
    A region's weight is bounded by the spread of the u, however many readings it has. The likelihood is (S2).
    """
    seen = {(region, name): _falling(pairs) for region, own in histories.items() for name, pairs in own.items()}
    seen = {key: pairs for key, pairs in seen.items() if len(pairs)}
    keys = [*seen, *((_NEW, name) for name in (*NBI_COMPONENTS, _ANY))]
    cells = np.array([(*key, level) for key, level in product(keys, range(_FALLING))])
    region, component, level = (each[:, None] == each for each in cells.T)
    regional = [region, region & level, region & component, region & component & level]
    terms = np.array([component, component & level, *regional], float)
    deviations = halfnorm.ppf(qmc.Sobol(len(terms), seed=0).random(_POINTS), scale=_SD_SCALE)

    falls = np.concatenate([pairs.falls(_FALLING + 1)[:_FALLING] for pairs in seen.values()])
    logs, known = np.full(len(cells), np.log(_TYPICAL_RATE)), len(falls)
    for _ in range(_ROUNDS):  # the years spent in each rating depend a little on the rates
        rates = np.exp(logs[:known]).reshape(-1, _FALLING)
        exposure = np.concatenate([_exposure(*each) for each in zip(seen.values(), rates, strict=True)])
        priors = (_VAGUE_SD**2 * level + np.tensordot(each**2, terms, 1) for each in deviations)
        fits = [_laplace(prior, falls, exposure) for prior in priors]
        evidence, means, covariances = map(np.array, zip(*fits, strict=True))
        weights = softmax(evidence)
        logs = weights @ means
    covariance = np.tensordot(weights, covariances, 1) + np.cov(means[:, known:].T, aweights=weights, ddof=0)

    stays = [tuple(float(f"{years:.2g}") for years in row) for row in np.exp(-logs[known:]).reshape(-1, _FALLING)]
    return DefaultRates(dict(zip(NBI_COMPONENTS, stays, strict=False)), stays[-1], _spread(covariance))


def _falling(pairs: Pairs) -> Pairs:
    """Those that do not rise, with every rating below 4 taken as 3."""
    pairs = pairs.without_rises()
    return replace(pairs, end=np.minimum(pairs.end, _FALLING))[pairs.start < _FALLING]


def _exposure(pairs: Pairs, rates: Floats) -> Floats:
    """The expected years in each level, given the readings: the slope of (S2) in a ln rate is falls - rate * years."""
    slopes = log_likelihoods(np.append(rates, 0), pairs.start, pairs.end, np.tile(pairs.years, (2, 1)))[2]
    return np.asarray((pairs.falls(_FALLING + 1) - slopes)[:_FALLING] / rates)


def _laplace(prior: Floats, falls: Floats, exposure: Floats) -> tuple[float, Floats, Floats]:
    """The ln evidence, all ln rates at the mode, and the covariance of those with no readings, which come last.

    Falls are Poisson, and the ln rates are normal with the covariance `prior`. The mode is found by Newton's method.
    """
    known, centre = len(falls), np.log(_TYPICAL_RATE)
    own, across = prior[:known, :known], prior[known:, :known]
    logs = np.log((falls + 0.5) / (exposure + 0.5 / _TYPICAL_RATE))
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(logs)
        system = np.eye(known) + expected[:, None] * own
        pull = np.linalg.solve(system, expected * (logs - centre) + falls - expected)
        logs = centre + own @ pull
    evidence = falls @ logs - exposure @ np.exp(logs) - (pull @ own @ pull + np.linalg.slogdet(system)[1]) / 2
    covariance = prior[known:, known:] - across @ np.linalg.solve(system, expected[:, None] * across.T)
    return evidence, centre + prior[:, :known] @ pull, covariance


def _spread(covariance: Floats) -> Spread:
    """The four terms whose sum has the mean covariances of the named components' ln rates."""
    component, level = np.divmod(np.arange(len(NBI_COMPONENTS) * _FALLING), _FALLING)
    named = covariance[: len(level), : len(level)]
    same_component, same_level = component[:, None] == component, level[:, None] == level
    shared = named[~same_component & ~same_level].mean()
    by_rating = named[~same_component & same_level].mean() - shared
    by_component = named[same_component & ~same_level].mean() - shared
    own = named.diagonal().mean() - shared - by_rating - by_component
    return Spread(*np.sqrt([shared, by_rating, by_component, own]).round(2).tolist())
