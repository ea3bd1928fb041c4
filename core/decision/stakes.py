"""Finds where a consequence, benefit or cost has its weight, when that is in values that seldom occur."""

from collections.abc import Iterable

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.probability.event import embed
from spanplan.core.probability.mixture import Mixture
from spanplan.core.probability.structure import Structure

_SAMPLE = 8192
_UNEVEN = 4.0  # the mean square over the squared mean, above which plain sampling would be slow or would miss


def heavy_tails(structure: Structure, nodes: Iterable[int], rng: np.random.Generator) -> list[Floats]:
    """Shifts of standard normal space that lead to the values which carry each uneven quantity's mean."""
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
