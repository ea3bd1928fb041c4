"""The likelihood of a pair of readings under ratings that fall one step at a time."""

from math import log

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import kernel

_NEGLIGIBLE = 1e-15  # a term's share of its series
_HUGE = 1e200  # a series is rescaled before it overflows


@kernel
def log_likelihoods(rates: Floats, start: Ints, end: Ints, paces: Floats) -> tuple[Floats, Floats, Floats]:
    """(S2) ln P of each pair, its slopes in the ln `paces`, and the slope of their sum in each level's ln rate.

    `rates` (levels,) are yearly, and `start` and `end` (pairs,) are the levels that were read. `paces` (2, pairs)
    multiplies the rate of the first level, and those of later ones. Both are the years between the readings if the
    bridge has no factors.

    P is a divided difference of the exponential. It is summed as a series with no negative term, so equal rates lose no
    digits. Repeating a node gives the slope.
    """
    logs = np.empty(len(start))
    pace_slopes = np.zeros((2, len(start)))
    slopes = np.zeros(len(rates))
    node, spare, term = np.empty(len(rates)), np.empty(len(rates)), np.empty(len(rates))
    twice, twice_sum = np.empty(len(rates)), np.empty(len(rates))
    for pair in range(len(start)):
        first, steps = start[pair], end[pair] - start[pair]
        if steps == 0:
            logs[pair] = pace_slopes[0, pair] = -rates[first] * paces[0, pair]
            slopes[first] += logs[pair]
            continue
        fastest, widest, factor = 0.0, 0.0, 1.0
        for k in range(steps + 1):
            node[k] = rates[first + k] * paces[min(k, 1), pair]
            fastest = max(fastest, node[k])
        for k in range(steps + 1):
            spare[k] = fastest - node[k]
            widest = max(widest, spare[k])
            term[k] = factor
            factor /= k + 1
        for k in range(steps + 1):
            twice[k] = twice_sum[k] = factor
        total, shift, order = term[steps], -fastest, 0
        while order < widest or term[steps] > _NEGLIGIBLE * total:
            order += 1
            last = 0.0
            for k in range(steps + 1):
                last = term[k] = (last + spare[k] * term[k]) / (order + k)
            total += last
            for k in range(steps + 1):
                twice[k] = (last + spare[k] * twice[k]) / (order + steps + 1)
                twice_sum[k] += twice[k]
            if total > _HUGE:
                total, shift = total / _HUGE, shift + log(_HUGE)
                for k in range(steps + 1):
                    term[k], twice[k], twice_sum[k] = term[k] / _HUGE, twice[k] / _HUGE, twice_sum[k] / _HUGE
        logs[pair] = shift + log(total)
        for k in range(steps + 1):
            slope = -node[k] * twice_sum[k] / total
            if k < steps:
                logs[pair] += log(node[k])
                slope += 1
            slopes[first + k] += slope
            pace_slopes[min(k, 1), pair] += slope
    return logs, pace_slopes, slopes
