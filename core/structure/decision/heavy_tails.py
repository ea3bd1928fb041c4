"""Finds where a consequence, benefit or cost has its weight, when that is in values that seldom occur."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.branch_regions import branch_regions, mixture_over
from spanplan.core.probability.estimators.event import Event, embed
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.switches import cells_of

_SAMPLE = 8192
_UNEVEN = 4.0  # the mean square over the squared mean, above which plain sampling would be slow or would miss


def rare_branches(structures: Sequence[Structure], nodes: Sequence[int]) -> list[Mixture]:
    """Sampling mixtures for stakes, at the graph's `nodes`, that depend on a class or a condition.

    They cover each branch of the stakes, and the failure of each of `structures` in it.
    """
    graph, dimension = structures[0].graph, structures[0].dimension
    if not cells_of(graph, dimension, nodes):
        return []

    def event(margin: Callable[[Floats], Floats], roots: Sequence[int]) -> Event:
        return Event(dimension, lambda u: margin(u)[None], cells=partial(cells_of, graph, dimension, [*roots, *nodes]))

    def failure(structure: Structure) -> Event:
        return event(lambda u: structure.margin(structure.at(u)), structure.roots)

    events = [event(lambda u: np.full(u.shape[1:], -1.0), ()), *map(failure, structures)]
    return [mixture_over(regions) for each in events if (regions := branch_regions(each))]


def heavy_tails(structure: Structure, nodes: Iterable[int], rng: np.random.Generator) -> list[Floats]:
    """Shifts of standard normal space, each (dimension,), towards the rare values that carry a quantity's mean.

    Of the quantities at the graph's `nodes`, only those that are too uneven for plain sampling get any.
    """
    shifts: list[Floats] = []
    for node in dict.fromkeys(nodes):
        if not (axes := sorted(structure.graph.axes((node,)))):
            continue
        wide = Mixture.around_origin(len(axes), 1, 2, 4)
        u = wide.sample(rng, _SAMPLE)
        size = np.abs(np.nan_to_num(structure.at(embed(u, axes, structure.dimension))[node], posinf=0, neginf=0))
        weights = np.exp(wide.log_weights(u))
        size /= size.max() or 1
        if weights.sum() * (weights @ size**2) > _UNEVEN * (weights @ size) ** 2:
            # Drawn by the second moment, which is what the sampling error comes from.
            pull = weights * size**2
            fitted = Mixture.at(u.T[rng.choice(_SAMPLE, 3, p=pull / pull.sum())]).refitted(u, weights * size)
            shifts += list(embed(fitted.means.T, axes, structure.dimension).T)
    return shifts
