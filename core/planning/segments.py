"""Splits an ordered list of bins into runs that each take one choice."""

import numpy as np

from spanplan.core.arrays import Floats, Ints


def best_runs(costs: Floats, penalty: float) -> Ints:
    """The choice for each bin that minimises the total of `costs` (bins, choices) plus a penalty for each change.

    The penalty keeps a rule short enough to follow, and stops it chasing sampling noise. This is Viterbi's algorithm.
    """
    total = costs[0].copy()
    came_from = np.empty(costs.shape, dtype=np.int64)
    choices = np.arange(costs.shape[1])
    for at in range(1, len(costs)):
        best = total.argmin()
        came_from[at] = np.where(total <= total[best] + penalty, choices, best)
        total = np.minimum(total, total[best] + penalty) + costs[at]
    path = np.empty(len(costs), dtype=np.int64)
    path[-1] = total.argmin()
    for at in range(len(costs) - 1, 0, -1):
        path[at - 1] = came_from[at, path[at]]
    return path
