"""Linear bounds on products of the groups' factors, which use the fact that options are bought whole.

A factor exp(-d) has depth d. For any level t >= 0 and shifts u_i >= 0, prod exp(-d_i) >= exp(-t - sum u_i) (1 + t - sum
g_t(max(d_i - u_i, 0))), where g_t(d) is d up to t, and 1 + t - exp(t - d) beyond it.

This holds because exp(-d) >= exp(-t) (1 + t - g_t(d)), and g_t is concave with g_t(0) = 0, so that g_t of a sum is at
most the sum of its values. Unlike a plain tangent (N14), it does not let one deep option take a product below zero, and
so does not credit half a replacement with most of the benefit of a whole one.
"""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import simd_kernel, simd_routine
from spanplan.core.stock.network.optimisers.cut_sets import NO_MEMBER

_LEVELS, _SPACING = 128, 0.125  # the depths at which a tangent may touch; between two, it is at most 0.2% low
_MOST_SHIFT = 40  # levels
# Each product takes the best of these tangents: unshifted, or with each member shifted past this much of its shares.
SHIFTED_SHARES = (-1.0, 0.05, 0.4)


class _Means(NamedTuple):
    """By member, over the shares of its options."""

    capped: Floats
    """min(d, t) at each level t."""
    lifted: Floats
    """g_t(d) at each level t."""
    shifts: Ints
    """The level u for each of SHIFTED_SHARES."""


@simd_kernel
def lifted_tangent(
    members: Ints, weights: Floats, first: Ints, factors: Floats, depths: Floats, shares: Floats, touching: Ints
) -> tuple[float, Floats]:
    """The constant and the options' slopes of the sum of all products' bounds, each the highest at `shares`.

    `members` is (products, order) and `weights` (columns, products). `factors` and `depths` are (columns, options), and
    `first` says where each member's options start. `touching` (columns, products, shifts) holds the levels t from the
    last call, and is updated.
    """
    count, kinds = len(first) - 1, len(SHIFTED_SHARES)
    heights = np.exp(-_SPACING * np.arange(_LEVELS + _MOST_SHIFT * members.shape[1]))
    means = _Means(np.empty((count, _LEVELS)), np.empty((count, _LEVELS)), np.empty((count, kinds), np.int64))
    capped, lifted, shifts = means
    loads, shift_loads = np.empty((count, _LEVELS)), np.empty((count, kinds))
    constant, slopes, used = 0.0, np.zeros(len(shares)), np.zeros(count, np.bool_)
    orders = np.zeros(len(members), np.int64)
    for term in range(len(members)):
        for member in members[term]:
            if member != NO_MEMBER:
                used[member], orders[term] = True, orders[term] + 1
    for column in range(len(weights)):
        _fill_means(first, factors[column], depths[column], shares, used, means)
        loads[:], shift_loads[:] = 0.0, 0.0
        for term, order in enumerate(orders):
            highest, best, height = -np.inf, 0, 0.0
            for kind in range(kinds):
                shift, base = 0, 0.0
                for place in range(order):
                    member = np.uint64(members[term, place])
                    shift += shifts[member, kind]
                    base += capped[member, np.uint64(shifts[member, kind])]
                # The tangent rises with t for as long as the members' means of min(d - u, t) add up to more than t.
                level = touching[column, term, kind]
                top = _LEVELS - 1 - _MOST_SHIFT * (kind > 0)
                rising = True
                while True:
                    trial, total = level + rising, -base
                    for place in range(order if 0 < trial <= top else 0):
                        member = np.uint64(members[term, place])
                        total += capped[member, np.uint64(shifts[member, kind] + trial)]
                    reaches = trial == 0 or (trial <= top and total > (trial - 0.5) * _SPACING)
                    if reaches and not rising:
                        break
                    level += rising if reaches else rising - 1
                    rising = rising and reaches
                touching[column, term, kind], value = level, 1 + level * _SPACING + base
                for place in range(order):
                    member = np.uint64(members[term, place])
                    value -= lifted[member, np.uint64(shifts[member, kind] + level)]
                if value * heights[shift + level] > highest:
                    highest, best, height = value * heights[shift + level], kind, heights[shift + level]
            level, load = touching[column, term, best], weights[column, term] * height
            constant += load * (1 + level * _SPACING)
            for place in range(order):
                member = np.uint64(members[term, place])
                loads[member, np.uint64(shifts[member, best] + level)] += load
                shift_loads[member, best] += load
        _add_slopes(first, factors[column], depths[column], used, (loads, shift_loads, shifts), slopes)
    return constant, slopes


@simd_routine
def _level_above(depth: float) -> int:
    return min(int(np.ceil(depth / _SPACING)), _LEVELS)


@simd_routine
def _fill_means(first: Ints, factors: Floats, depths: Floats, shares: Floats, used: Bools, means: _Means) -> None:
    passed, growth = np.empty((_LEVELS + 1, 3)), np.exp(_SPACING * np.arange(_LEVELS))
    capped, lifted, shifts = means
    for member in np.flatnonzero(used):
        passed[:], shifts[member] = 0.0, 0
        deeper, shallower, deeper_factor = 1.0, 0.0, 0.0
        for option in range(first[member], first[member + 1]):
            level = _level_above(depths[option])
            passed[level, 0] += shares[option]
            passed[level, 1] += shares[option] * depths[option]
            passed[level, 2] += shares[option] * factors[option]
            deeper_factor += shares[option] * factors[option]
        for level in range(_LEVELS):
            deeper, shallower = deeper - passed[level, 0], shallower + passed[level, 1]
            deeper_factor -= passed[level, 2]
            capped[member, level] = shallower + deeper * level * _SPACING
            lifted[member, level] = capped[member, level] + deeper - growth[level] * deeper_factor
            for kind in range(len(SHIFTED_SHARES) if level <= _MOST_SHIFT else 0):
                if 1 - deeper <= SHIFTED_SHARES[kind]:
                    shifts[member, kind] = level


@simd_routine
def _add_slopes(
    first: Ints, factors: Floats, depths: Floats, used: Bools, tangents: tuple[Floats, Floats, Ints], slopes: Floats
) -> None:
    """Adds load times min(d, u) - g_(t+u)(d) over all products, from running sums on either side of each depth."""
    (loads, shift_loads, shifts), growth = tangents, np.exp(_SPACING * np.arange(_LEVELS))
    above, below, weight_below = np.zeros(_LEVELS + 1), np.zeros(_LEVELS + 1), np.zeros(_LEVELS + 1)
    for member in np.flatnonzero(used):
        rest = total = weight = 0.0
        for level in range(_LEVELS):
            rest += loads[member, _LEVELS - 1 - level]
            total += loads[member, level] * (1 + level * _SPACING)
            weight += loads[member, level] * growth[level]
            above[_LEVELS - 1 - level], below[level + 1], weight_below[level + 1] = rest, total, weight
        for option in range(first[member], first[member + 1]):
            level = _level_above(depths[option])
            slopes[option] -= depths[option] * above[level] + below[level] - factors[option] * weight_below[level]
            for kind in range(len(SHIFTED_SHARES)):
                slopes[option] += shift_loads[member, kind] * min(depths[option], shifts[member, kind] * _SPACING)
