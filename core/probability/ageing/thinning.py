"""Picks from a large weighted sample the few points on which each year's chance of failing is then worked out."""

import numpy as np

from spanplan.core.common.arrays import Floats

_EVEN_SHARE = 0.4  # of the points, kept for the structures that do not fail
_TINY = 1e-17


def thinned(
    u: Floats, weights: Floats, pf: Floats, size: int, rng: np.random.Generator, rank: Floats | None = None
) -> tuple[Floats, Floats]:
    """Systematic resampling in order of risk, with chances that favour the failures of some states (T8).

    `u` is (dimension, replicates, n), `weights` (replicates, n), and `pf` (states, replicates, n). `rank` orders the
    points in place of their risk. Returns `size` points of each replicate, and weights that sum to 1 in each.
    """
    replicates, weights = len(weights), weights / weights.sum(axis=1, keepdims=True)
    means = (pf * weights).sum(axis=2).mean(axis=1)
    relative = (pf / np.maximum(means, _TINY)[:, None, None]).mean(axis=0)
    # The root spreads the points along the way from the usual structures to the failing ones.
    between = np.sqrt(relative) / max(float((np.sqrt(relative) * weights).sum()) / replicates, _TINY)
    importance = _EVEN_SHARE + (1 - _EVEN_SHARE) * (relative + between) / 2
    position = np.tensordot(u.reshape(len(u), -1) @ (weights * relative).ravel(), u, 1)
    rank = relative if rank is None else rank
    points, kept = np.empty((len(u), replicates, size)), np.empty((replicates, size))
    for replicate in range(replicates):
        order = np.lexsort((position[replicate], rank[replicate]))
        mass = np.cumsum((weights * importance)[replicate, order])
        chosen = order[np.searchsorted(mass, (np.arange(size) + rng.random()) / size * mass[-1])]
        points[:, replicate] = u[:, replicate, chosen]
        kept[replicate] = 1 / importance[replicate, chosen]
    return points, kept / kept.sum(axis=1, keepdims=True)
