"""The `auto` fit of one component: it chooses covariates by cross-validation, and whether to fit works and scatter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.deterioration.covariates import IN_RATING, NO_COVARIATES, Covariate, Covariates, candidates
from spanplan.core.stock.deterioration.fitting import RateFit, shrunk
from spanplan.core.stock.deterioration.hidden_markov import HiddenFit, fit_hidden
from spanplan.core.stock.deterioration.likelihood import log_likelihoods
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.scoring import mean_gain

LEAST_BRIDGES = 10
"""With fewer, nothing is held out."""
OUTER_FOLDS = 5
"""Of the test on held-out bridges. The folds that choose covariates cut across them."""

_INNER_FOLDS = 3
_MOST_PAIRS = 15_000  # of one component. A longer history is validated on a random sample of its bridges
_LEAST_FALLS = 20  # fewer cannot show an effect
_LEAST_GAIN = 1.0  # in standard errors. A useless covariate loses on average, and so seldom gains this much
_LEAST_REVERSALS = 5  # only a change that is undone tells scatter from works
_FEW_MISREADINGS = 0.1  # for each fall. With more, the recorded years in a rating are not the true ones
# Of readings drawn at random, a quarter to a half rise. Real ones rise less, and each follows the last closely.
_RANDOM_RISES, _RANDOM_CORRELATION, _LEAST_RANDOM_PAIRS = 0.22, 0.3, 50


@dataclass(frozen=True)
class RatingHistory:
    """One component's history."""

    scale: Scale
    pairs: Pairs
    """Successive readings, with those that rise."""
    candidates: list[Covariate]

    @classmethod
    def of(cls, stock: Stock, component: int) -> "RatingHistory":
        """The history of the `stock`'s `component` of that index, with the covariates that it could support."""
        pairs = Pairs.successive(stock.history, component)
        return cls(stock.scale, pairs, candidates(stock, component, pairs.without_rises()))

    @property
    def can_fall(self) -> bool:
        """Whether some pair that does not rise starts above the worst rating. If not, there is nothing to fit."""
        return bool((self.pairs.without_rises().start < self.scale.levels - 1).any())

    @property
    def shows_scatter(self) -> bool:
        """Whether enough changes are undone for a chance of misrating to be fitted."""
        return self.pairs.reversals() >= _LEAST_REVERSALS

    @property
    def looks_random(self) -> bool:
        """Whether ratings often rise and say little of the next, as when ids are mixed up between files."""
        pairs = self.pairs
        if len(pairs) < _LEAST_RANDOM_PAIRS or (pairs.steps < 0).mean() < _RANDOM_RISES:
            return False
        covariance = np.cov(pairs.start, pairs.end)
        return bool(covariance[0, 1] < _RANDOM_CORRELATION * np.sqrt(covariance[0, 0] * covariance[1, 1]))

    def only(self, kept: Bools) -> "RatingHistory":
        """The history with only the pairs that are `kept`."""
        return replace(self, pairs=self.pairs[kept])

    def sample(self, rank: Ints) -> "RatingHistory":
        """The bridges that come first in the random order `rank` (bridges,), up to about 15,000 pairs."""
        if len(self.pairs) <= _MOST_PAIRS:
            return self
        ranks = rank[self.pairs.bridge]
        return self.only(ranks <= np.partition(ranks, _MOST_PAIRS)[_MOST_PAIRS])

    def folds(self, rank: Ints, count: int) -> Iterator[tuple["RatingHistory", Pairs]]:
        """For each of `count` folds of bridges, split by `rank`: the history without them, and their pairs."""
        for fold in range(count):
            held = rank[self.pairs.bridge] % count == fold
            yield self.only(~held), self.pairs[held]


@dataclass(frozen=True)
class Fitted:
    """A fit, with the covariates that its effects belong to."""

    fit: RateFit
    covariates: Covariates = NO_COVARIATES
    hidden: HiddenFit | None = None
    """The works and scatter that were fitted with it, if any."""


def fit_auto(readings: RatingHistory, rank: Ints, is_late: Callable[[], bool], errors: bool = False) -> Fitted:
    """Chooses covariates, and fits the rates with as much of works and scatter as the `readings` can show.

    A history with no rise shows neither, and one with few reversals cannot show scatter. `rank` and `is_late` are as
    for `choose`, and `errors` asks for standard errors.
    """
    pairs, scale = readings.pairs, readings.scale
    if (pairs.steps >= 0).all():
        covariates = choose(readings, rank, is_late)
        return Fitted(shrunk(pairs, scale, covariates, errors), covariates)
    scatter = readings.shows_scatter
    sample, plain = readings.sample(rank), None
    if scatter:
        plain = fit_hidden(sample.pairs, scale, scatter)
        sample = _without_scatter(sample, plain)
    covariates = choose(sample, rank, is_late)
    hidden = fit_hidden(pairs, scale, scatter, covariates, errors, near=plain)
    return Fitted(hidden.fit, covariates, hidden)


def _without_scatter(readings: RatingHistory, hidden: HiddenFit) -> RatingHistory:
    """Each reading at its likeliest true level, so that no covariate is chosen for explaining false falls."""
    pairs = readings.pairs
    offered = readings.candidates
    if (hidden.misrating or 0) * len(pairs) > _FEW_MISREADINGS * (pairs.steps > 0).sum():
        offered = [each for each in offered if each.name != IN_RATING]
    return RatingHistory(readings.scale, hidden.likeliest, offered)


def choose(readings: RatingHistory, rank: Ints, is_late: Callable[[], bool] = lambda: False) -> Covariates:
    """Chooses covariates by forward selection, on the log score of three folds of held-out bridges.

    They are tried in the order of what each gains alone, and one is taken if it gains over a standard error. Each
    reading forecasts its bridge's latest, unless works lie between: a forecast is used over many years, not one. `rank`
    (bridges,) is a random order of the bridges. Once it `is_late`, no more are tried.
    """
    readings = readings.sample(rank)
    if not readings.candidates or len(np.unique(readings.pairs.to_latest().bridge)) < LEAST_BRIDGES:
        return NO_COVARIATES
    if (readings.pairs.steps > 0).sum() < _LEAST_FALLS or is_late():
        return NO_COVARIATES
    splits = readings.folds(rank // OUTER_FOLDS, _INNER_FOLDS)
    folds = [(known.pairs.without_rises(), held.to_latest()) for known, held in splits]
    bridge = np.concatenate([held.bridge for _, held in folds])

    def held_out_logs(*chosen: Covariate) -> Floats:
        model = Covariates(chosen)
        fits = [(shrunk(known, readings.scale, model), held) for known, held in folds]
        return np.concatenate([_logs(fit, model, held) for fit, held in fits])

    def gains(logs: Floats) -> bool:
        gain, error = mean_gain(logs - best, bridge)
        return gain > _LEAST_GAIN * error

    best, chosen = held_out_logs(), list[Covariate]()
    tried = [(held_out_logs(each), each) for each in readings.candidates if not is_late()]
    alone = [(logs, each) for logs, each in tried if gains(logs)]
    for logs, each in sorted(alone, key=lambda pair: -pair[0].sum()):
        if chosen and is_late():
            break
        together = held_out_logs(*chosen, each) if chosen else logs
        if gains(together):
            best, chosen = together, [*chosen, each]
    return Covariates(tuple(chosen))


def _logs(fit: RateFit, model: Covariates, pairs: Pairs) -> Floats:
    return log_likelihoods(fit.rates, pairs.start, pairs.end, model.paces(pairs, fit.effects))[0]
