"""Turns the costs of some choices in an ordered list of bins into a short rule: runs of bins with one choice each."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats, Ints

Strength = Callable[[Floats, Ints], Floats]
"""Scores each run of bins. A run that scores above 1 is kept.

It takes what each run saves over taking a neighbour's choice (replicates, runs), and each run's first bin.
"""


def best_runs(costs: Floats, strength: Strength) -> tuple[Ints, Ints]:
    """The bounds of the runs, and the choice in each, for `costs` (replicates, bins, choices).

    Each bin starts with its cheapest choice. The weakest run then takes the choice of the neighbour that suits it
    better, until all are strong enough: bottom-up segmentation (Keogh et al., 2001). That keeps a rule short enough to
    follow, and stops it chasing sampling noise.
    """
    running = np.pad(np.cumsum(costs, axis=1), ((0, 0), (1, 0), (0, 0)))
    best = costs.mean(axis=0).argmin(axis=1)
    while True:
        bounds = np.r_[0, np.flatnonzero(np.diff(best)) + 1, len(best)]
        runs, totals = best[bounds[:-1]], np.diff(running[:, bounds], axis=1)
        if len(runs) == 1:
            return bounds, totals.mean(axis=0).argmin(axis=1)
        index = np.arange(len(runs))
        neighbours = np.array([np.r_[runs[1], runs[:-1]], np.r_[runs[1:], runs[-2]]])
        gains = totals[:, index, neighbours] - totals[:, None, index, runs]
        nearer = gains.mean(axis=0).argmin(axis=0)
        strengths = strength(gains[:, nearer, index], bounds[:-1])
        weakest = strengths.argmin()
        if strengths[weakest] > 1:
            return bounds, runs
        best[bounds[weakest] : bounds[weakest + 1]] = neighbours[nearer[weakest], weakest]
