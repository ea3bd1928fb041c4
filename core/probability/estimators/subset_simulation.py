"""Subset simulation (Au and Beck, 2001), with the adaptive conditional sampling of Papaioannou et al. (2015).

A small probability is written as a product of larger conditional ones. Each level keeps the tenth of the points with
the lowest margins, and Markov chains refill it with the proposal u' = sqrt(1 - s^2) u + s xi, for a standard normal xi.
That proposal leaves the prior unchanged, so a move is accepted whenever it stays within the level. The method needs no
slope, but its chains can be led away from the main failure region, or stall on a plateau.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.event import Event

_CHAIN = 10  # each level keeps a tenth of the one before
_MOST_LEVELS = 40  # enough for a pf of 1e-39
_FIRST_STRIDE = 0.6  # the spread of the first proposals, as in Papaioannou et al.
_ACCEPTANCE = 0.44  # the rate that the stride is steered to, as there


@dataclass(frozen=True)
class SubsetRun:
    """One run's estimate, the failing points of its last level, and about how many margins it evaluated."""

    pf: float
    """0 if the levels stalled before failure."""
    failures: Floats  # (dimension, n)
    evaluations: int


def subset_run(event: Event, rng: np.random.Generator, size: int) -> SubsetRun:
    """pf = the product over the levels b_j of P(g <= b_j | g <= b_(j-1)) (R12), from `size` points in each level.

    A NaN margin counts as failure, for the caller to judge.
    """

    def margin(u: Floats) -> Floats:
        values = event.margin(u)
        return np.where(np.isnan(values), -np.inf, values)

    chains = size // _CHAIN
    u = rng.standard_normal((event.dimension, chains * _CHAIN))
    values = margin(u)
    probability = 1.0
    stride = _FIRST_STRIDE
    for levels in range(1, _MOST_LEVELS + 1):
        level = max(float(np.partition(values, chains - 1)[chains - 1]), 0.0)
        inside = values <= level
        if level > 0 and inside.all():  # a plateau: whatever lies below it is the next level
            level = max(float(values[values < level].max(initial=-np.inf)), 0.0)
            inside = values <= level
        probability *= float(inside.mean())
        if level == 0:
            return SubsetRun(probability, u[:, inside], levels * size)
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        states, margins = [u[:, seeds]], [values[seeds]]
        for step in range(1, _CHAIN):
            proposal = np.sqrt(1 - stride**2) * states[-1] + stride * rng.standard_normal(states[-1].shape)
            proposed = margin(proposal)
            accepted = proposed <= level
            states.append(np.where(accepted, proposal, states[-1]))
            margins.append(np.where(accepted, proposed, margins[-1]))
            stride = min(1.0, stride * float(np.exp((accepted.mean() - _ACCEPTANCE) / np.sqrt(step))))
        u, values = np.concatenate(states, axis=1), np.concatenate(margins)
    return SubsetRun(0.0, u[:, :0], _MOST_LEVELS * size)
