"""The likelihood of whole histories of readings, when true ratings are hidden and works may restore them."""

from math import exp, lgamma, log

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import simd_kernel, simd_routine

_LANES = 128  # bridges that go through the recursion side by side, so that its inner loops are vectorised
_NEGLIGIBLE = 1e-10  # a Poisson weight


@simd_kernel
def forward_backward(
    first: Ints,
    count: Ints,
    copies: Floats,
    read: Ints,
    years: Floats,
    paces: Floats,
    rates: Floats,
    works: Floats,
    initial: Floats,
    emission: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """(S3a) The forward recursion of a hidden Markov model, and the backward one that gives its slopes.

    A bridge has `count` readings, from its `first`. Those with like counts should be neighbours. It stands for so many
    `copies`, which multiply its part in all that is returned. By reading, `read` is the level recorded, `years` the
    time until the next, and `paces` (2, readings) that time multiplied by the bridge's factor on the rate of the level
    read, and on those of other levels. `rates` (levels,) and `works` (level, better level) are yearly. `initial` holds
    the chances of the true level at a first reading. `emission` is a reading's chance, as (true level, level read).

    Returns ln L; the chances of the true levels given all readings, (readings, levels); the expected number of moves
    (from level, to level); each bridge's slopes of ln L in the ln `rates` and then in the ln `works` below the
    diagonal, row by row, (levels + rises, bridges); and the slopes in the ln `paces`.
    """
    levels, total = len(rates), 0.0
    truth, moves = np.zeros((len(read), levels)), np.zeros((levels, levels))
    slopes, pace_slopes = np.zeros((levels * (levels + 1) // 2, len(first))), np.zeros((2, len(read)))
    falls, span = np.zeros((levels, _LANES)), np.zeros(_LANES)
    stayed, fell = np.zeros((levels, _LANES)), np.zeros((levels, _LANES))
    later, powers = np.zeros((levels, _LANES)), np.zeros((32, levels, _LANES))
    weights = np.zeros(1)
    for lowest in range(0, len(first), _LANES):
        starts, counts = first[lowest : lowest + _LANES], count[lowest : lowest + _LANES]
        longest = 0
        for lane in range(len(starts)):
            longest = max(longest, counts[lane])
        # By inspection: the true level's chances given the readings so far, and the reading's relative likelihood.
        filtered = np.zeros((longest, levels, _LANES))
        evidence = np.ones((longest, levels, _LANES))
        for step in range(longest):
            now = filtered[step]
            if step:
                weights = _uniformise(starts, counts, step - 1, read, years, paces, rates, works, falls, span)
                if len(weights) > len(powers):
                    powers = np.zeros((2 * len(weights), levels, _LANES))
                _advance(filtered[step - 1], falls, span, works, len(weights), powers)
                for term in range(len(weights)):
                    for level in range(levels):
                        for lane in range(_LANES):
                            now[level, lane] += weights[term] * powers[term, level, lane]
            for lane in range(len(starts)):
                if step >= counts[lane]:
                    continue
                at, chance = starts[lane] + step, 0.0
                for level in range(levels):
                    if step == 0:
                        now[level, lane] = initial[level]
                    chance += now[level, lane] * emission[level, read[at]]
                total += copies[lowest + lane] * np.log(chance)
                for level in range(levels):
                    evidence[step, level, lane] = emission[level, read[at]] / chance
                    now[level, lane] *= evidence[step, level, lane]

        # By lane: the expected number of each kind of works, and the expected years in each level.
        restored, exposure = np.zeros((levels, levels, _LANES)), np.zeros((levels, _LANES))
        for step in range(longest - 1, -1, -1):
            if step < longest - 1:
                if step < longest - 2:  # the last interval's powers are still at hand
                    weights = _uniformise(starts, counts, step, read, years, paces, rates, works, falls, span)
                    _advance(filtered[step], falls, span, works, len(weights), powers)
                _retreat(later, falls, span, works, weights, powers, stayed, fell, restored)
            for lane in range(len(starts)):
                at = starts[lane] + step
                for level in range(levels):
                    if step < counts[lane] - 1:
                        expected = falls[level, lane] * fell[level, lane]
                        slope = expected - falls[level, lane] * stayed[level, lane]
                        slopes[level, lowest + lane] += slope
                        pace_slopes[int(level != read[at]), at] += slope
                        exposure[level, lane] += span[lane] * stayed[level, lane]
                        moves[level, min(level + 1, levels - 1)] += expected
                    else:
                        later[level, lane] = copies[lowest + lane]
                    if step < counts[lane]:
                        truth[at, level] = filtered[step, level, lane] * later[level, lane]
                    later[level, lane] *= evidence[step, level, lane]
        row = levels
        for level in range(levels):
            for better in range(level):
                rate, expected, own = works[level, better], 0.0, slopes[row, lowest:]
                for lane in range(len(starts)):
                    expected += restored[level, better, lane]
                    own[lane] = restored[level, better, lane] - rate * exposure[level, lane]
                moves[level, better] += expected
                row += 1
    return total, truth, moves, slopes, pace_slopes


@simd_routine
def _uniformise(
    starts: Ints,
    counts: Ints,
    step: int,
    read: Ints,
    years: Floats,
    paces: Floats,
    rates: Floats,
    works: Floats,
    falls: Floats,
    span: Floats,
) -> Floats:
    """Writes exp(Q t) as a Poisson mixture of the powers of one step, R = I + Q t / x, and returns the weights.

    In that step, `falls` (levels, lanes) is filled with the chance of a fall, and `span` with t / x.
    """
    levels, fastest, longest_fall = len(rates), 1e-9, 0
    for lane in range(_LANES):
        span[lane] = 0.0
        for level in range(levels):
            falls[level, lane] = 0.0
    for level in range(levels):
        restoring = 0.0
        for better in range(level):
            restoring += works[level, better]
        for lane in range(len(starts)):
            if step < counts[lane] - 1:
                at = starts[lane] + step
                span[lane] = years[at]
                if level < levels - 1:
                    falls[level, lane] = rates[level] * paces[int(level != read[at]), at]
                fastest = max(fastest, falls[level, lane] + restoring * years[at])
                longest_fall = max(longest_fall, read[at + 1] - read[at])
    for lane in range(_LANES):
        span[lane] /= fastest
        for level in range(levels):
            falls[level, lane] /= fastest
    terms = int(fastest) + 1
    while terms * log(fastest) - fastest - lgamma(terms + 1) > log(_NEGLIGIBLE):
        terms += 1
    weights = np.zeros(terms + longest_fall + 1)  # so that an unlikely fall has as many digits as a likely one
    for term in range(len(weights)):
        weights[term] = exp(term * log(fastest) - fastest - lgamma(term + 1))
    return weights


@simd_routine
def _advance(chances: Floats, falls: Floats, span: Floats, works: Floats, terms: int, powers: Floats) -> None:
    """Fills `powers` (terms, levels, lanes) with `chances` R^n."""
    levels = len(chances)
    for level in range(levels):
        for lane in range(_LANES):
            powers[0, level, lane] = chances[level, lane]
    for term in range(1, terms):
        old, new = powers[term - 1], powers[term]
        for level in range(levels):
            restoring = 0.0
            for better in range(level):
                rate = works[level, better]
                restoring += rate
                for lane in range(_LANES):
                    new[better, lane] += rate * span[lane] * old[level, lane]
            for lane in range(_LANES):
                new[level, lane] = old[level, lane] * (1 - falls[level, lane] - restoring * span[lane])
            if level:
                for lane in range(_LANES):
                    new[level, lane] += old[level - 1, lane] * falls[level - 1, lane]


@simd_routine
def _retreat(
    later: Floats,
    falls: Floats,
    span: Floats,
    works: Floats,
    weights: Floats,
    powers: Floats,
    stayed: Floats,
    fell: Floats,
    restored: Floats,
) -> None:
    """Carries the later readings' likelihood (levels, lanes) back over one interval, by Horner's rule.

    Fills `stayed` and `fell` with the slopes of ln L in R[k, k] and R[k, k + 1]. Adds the expected works to
    `restored` (level, better level, lanes).
    """
    levels = len(later)
    old, new = np.zeros((levels, _LANES)), np.zeros((levels, _LANES))
    for level in range(levels):
        for lane in range(_LANES):
            stayed[level, lane] = fell[level, lane] = 0.0
    for term in range(len(weights) - 1, -1, -1):
        power, weight = powers[term], weights[term]
        for level in range(levels):
            worse, restoring = min(level + 1, levels - 1), 0.0
            for lane in range(_LANES):
                new[level, lane] = weight * later[level, lane] + falls[level, lane] * old[worse, lane]
                fell[level, lane] += power[level, lane] * old[worse, lane]
            for better in range(level):
                rate = works[level, better]
                restoring += rate
                for lane in range(_LANES):
                    flow = rate * span[lane] * old[better, lane]
                    new[level, lane] += flow
                    restored[level, better, lane] += power[level, lane] * flow
            for lane in range(_LANES):
                new[level, lane] += old[level, lane] * (1 - falls[level, lane] - restoring * span[lane])
                stayed[level, lane] += power[level, lane] * old[level, lane]
        old, new = new, old
    for level in range(levels):
        for lane in range(_LANES):
            later[level, lane] = old[level, lane]
