"""Where the samples that serve all states are drawn: around the failure regions of young, old and changed states."""

from collections.abc import Callable, Iterator

import numpy as np

from spanplan.core.common.context import Progress
from spanplan.core.probability.estimators.event import embed
from spanplan.core.probability.estimators.exploration import find_regions
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.structure.lifecycle.conditions import AgeingModel, Condition
from spanplan.core.structure.lifecycle.states import NEVER
from spanplan.core.structure.lifecycle.versions import ORIGINAL

REPLICATES = 16
_MOST_CUTS_APART = 12  # each is a search for failure regions at every anchor

Proposal = Callable[[int], WeightedSample]
"""Draws so many points in each replicate, on all coordinates. A replicate's weights sum to about 1."""


def prior_proposal(model: AgeingModel, rng: np.random.Generator, progress: Progress) -> Proposal:
    """An importance-sampling density for a request with no observations: the prior and the anchors' failure regions.

    Each cut set is explored on its own, since one that is remote now may govern once the others are renewed.
    """
    axes = list(range(model.structure.dimension)) if model.versions else model.whole(ORIGINAL).axes
    groups = [[each] for each in model.cut_sets] if len(model.cut_sets) <= _MOST_CUTS_APART else [model.cut_sets]
    anchors = [each for each in anchors_of(model) if model.whole(each.version).dimension]
    found = []
    for done, anchor in enumerate(anchors):
        progress(done / len(anchors), "Finding where the structure fails")
        regions = [find_regions(model.event(anchor, group), rng) for group in groups]
        rare = [each.mixture for each in regions if each is not None and not each.common]
        # A region far beyond the threshold's distance matters only to young states, which decide nothing.
        for each in rare:
            distance = float(np.linalg.norm(each.means[each.shares.argmax()]))
            share = 1.0 if distance**2 < 20 - 2 * np.log(model.request.threshold) else 0.2
            region = each.embedded(model.whole(anchor.version).axes, len(axes)) if model.versions else each
            found.append((share, region))
    prior = Mixture.around_origin(len(axes), 1, 1, 1, 2)
    mixture = Mixture.blend([(0.25 * sum(share for share, _ in found) or 1.0, prior), *found])

    def draw(size: int) -> WeightedSample:
        sample = WeightedSample.of(mixture, rng, REPLICATES, size)
        return WeightedSample(embed(sample.u, axes, model.structure.dimension), sample.log_weights)

    return draw


def posterior_proposal(model: AgeingModel, posterior: Posterior, progress: Progress) -> Proposal:
    """An importance-sampling density around `posterior` and the anchors' failure regions.

    The weights of its samples include the likelihood of the observations, eq. (L15).
    """
    progress(0, "Finding where the structure fails, given the observations")
    sampler = posterior.sampler([(1.0, SamplingTarget(model.structure_in(each))) for each in anchors_of(model)])

    def draw(size: int) -> WeightedSample:
        sample = sampler.sample(posterior.rng, REPLICATES, size)
        return WeightedSample(sample.u, sample.log_weights - np.log(sample.weights.sum() / REPLICATES))

    return draw


def anchors_of(model: AgeingModel) -> list[Condition]:
    """The anchors: a few different conditions, young, old and changed, whose failure regions a sample must cover."""
    return list(dict.fromkeys(_anchors(model)))


def _anchors(model: AgeingModel) -> Iterator[Condition]:
    """The unmaintained bridge over the years, a renewed one early and late, and each change done once and twice."""
    horizon = model.request.horizon
    present = np.full((1, model.part.max() + 2), NEVER)
    present[:, -1] = ORIGINAL
    for year in np.linspace(0, horizon, 9).round().astype(int).tolist():
        yield from model.conditions(year, present)
    for year, renewal in [(1, 0), (horizon // 2 + 1, horizon // 2), (horizon, horizon - 1), (horizon, horizon // 2)]:
        renewed = present.copy()
        renewed[:, :-1] = renewal
        yield from model.conditions(year, renewed)
    for place, option in enumerate(model.request.options):
        if model.versions and option.changes:
            state = present.copy()
            state[:, model.part[np.isin(model.names, option.renews)]] = horizon // 3
            state[:, -1] = model.versions.after(ORIGINAL, place)
            yield from model.conditions((horizon + 1) // 2, state)
            yield from model.conditions(horizon, state)
            state[:, -1] = model.versions.after(int(state[0, -1]), place)
            yield from model.conditions(horizon, state)
