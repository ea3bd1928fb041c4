"""Compiled loops that weigh one shared sample by each outcome's likelihood, in float32 blocks that fit the cache.

A likelihood is a sum of terms in t = (column - centre) * scale. The column belongs to the sample and the other two to
the outcome. Indices are unsigned so that no loop checks for a negative one, which would stop it being vectorised.
"""

import numpy as np
from numpy.typing import NDArray

from spanplan.core.arrays import Floats, Ints, Singles
from spanplan.core.compiled import simd_kernel

# The shapes of a term: -t**2, inside |t| <= 1, above t = 0, and from TABLE on a row of `tables` indexed by t.
SQUARE, BOX, STEP, TABLE = 0, 1, 2, 3

_BLOCK = 2048
_NONE = np.float32(-1e4)
_FLOOR = np.float32(-40)  # the square of a smaller weight would be subnormal, and slow
_index = np.uint64
_single = np.float32


@simd_kernel
def _exp(x: np.float32) -> np.float32:
    """For x <= 0, to 1e-4: a cubic for the fraction of the base-2 exponent, and the whole part added to the bits."""
    power = max(x, _FLOOR) * _single(1.442695041)
    whole = np.floor(power)
    f = power - whole
    mantissa = _single(0.9999252) + f * (_single(0.6958335) + f * (_single(0.2260672) + f * _single(0.0780245)))
    scaled = np.int32(_single(mantissa).view(np.int32) + (np.int32(whole) << np.int32(23))).view(np.float32)
    return scaled if x > _FLOOR else _single(0)


@simd_kernel
def _log_weights(
    out: Singles,
    base: Singles,
    columns: Singles,
    start: int,
    count: int,
    terms: Ints,
    tables: Singles,
    placing: Singles,
    row: int,
) -> None:
    """`terms` has a column and a shape for each term; `placing` has a centre and a scale for each outcome and term."""
    first, size = _index(start), _index(count)
    for j in range(size):
        out[j] = base[first + j]
    for term in range(len(terms)):
        column, shape = _index(terms[term, 0]), terms[term, 1]
        centre, scale = placing[row, term, 0], placing[row, term, 1]
        if shape == SQUARE:
            for j in range(size):
                t = (columns[column, first + j] - centre) * scale
                out[j] -= t * t
        elif shape == BOX:
            for j in range(size):
                out[j] += _single(0) if abs((columns[column, first + j] - centre) * scale) <= _single(1) else _NONE
        elif shape == STEP:
            for j in range(size):
                out[j] += _single(0) if columns[column, first + j] > centre else _NONE
        else:
            last, table = _single(tables.shape[1] - 1), _index(shape - TABLE)
            for j in range(size):
                t = min(max((columns[column, first + j] - centre) * scale, _single(0)), last)
                out[j] += tables[table, np.uint32(np.int32(t))]


@simd_kernel
def _sums(log_weights: Singles, count: int) -> tuple[np.float32, np.float32]:
    total, squares = _single(0), _single(0)
    for j in range(_index(count)):
        weight = _exp(log_weights[j])
        total += weight
        squares += weight * weight
    return total, squares


@simd_kernel
def _by_replicate(replicate: Ints) -> Ints:
    """The rows in an order that keeps one replicate's points in the cache."""
    rows, count = np.empty(len(replicate), dtype=np.int64), 0
    for wanted in range(replicate.max() + 1):
        for row in range(len(replicate)):
            if replicate[row] == wanted:
                rows[count] = row
                count += 1
    return rows


@simd_kernel
def posterior_pf(
    base: Singles,
    columns: Singles,
    terms: Ints,
    tables: Singles,
    placing: Singles,
    replicate: Ints,
    rungs: Ints,
    drawn: Floats,
    ratio: float,
    unseen: float,
    threshold: float,
    tolerance: float,
    rough: float,
    out: NDArray[np.float64],
) -> None:
    """Writes each outcome's failure probability and its doubt: a coefficient of variation, or 0 if plainly on one side.

    The failing and the safe points are each climbed like a ladder, only as far as the outcome needs.
    `rungs[replicate, side]` are the bounds of the steps, and `drawn` the points drawn up to each. `ratio` is the unit
    of the failing weights over that of the safe ones, and `unseen` a typical failing weight over a typical safe one.
    """
    buffer = np.empty(_BLOCK, dtype=np.float32)
    sums, squares, rung = np.zeros(2), np.zeros(2), np.zeros(2, dtype=np.int64)
    top, admissible = len(drawn), threshold / (1 - threshold)
    for row in _by_replicate(replicate):
        sums[0] = sums[1] = squares[0] = squares[1] = rung[0] = rung[1] = 0
        side = 0
        while True:
            start, stop = rungs[replicate[row], side, rung[side]], rungs[replicate[row], side, rung[side] + 1]
            for first in range(start, stop, _BLOCK):
                count = min(_BLOCK, stop - first)
                _log_weights(buffer, base, columns, first, count, terms, tables, placing, row)
                total, square = _sums(buffer, count)
                sums[side] += total
                squares[side] += square
            rung[side] += 1
            if rung[1] == 0:
                side = 1
                continue
            variance_failing = squares[0] / sums[0] ** 2 if sums[0] > 0 else 1.0
            variance_safe = squares[1] / sums[1] ** 2 if sums[1] > 0 else 1.0
            longer = drawn[rung[1] - 1] / drawn[rung[0] - 1]
            odds = ratio * longer * sums[0] / sums[1] if sums[1] > 0 else 1e30
            cov = np.sqrt(variance_failing + variance_safe)
            reach = np.exp(2.5 * cov + 2 * cov * cov)
            # What one failing point that the sample happens to lack would add to the odds.
            hidden = unseen * longer * variance_safe
            if variance_safe < 0.25:
                plain = odds > admissible * reach or odds * reach + 2 * hidden < admissible
            else:
                plain = variance_failing < 0.1 and odds > 1000 * admissible and odds > 1
            side = 0 if rung[0] < top and (variance_failing >= variance_safe or rung[1] == top) else 1
            futile = rung[0] == top and variance_safe < min(0.25, variance_failing / 4)
            if (
                (plain and (odds < admissible or odds > 1 or cov < rough))
                or cov < tolerance
                or rung[side] == top
                or futile
            ):
                out[row, 0] = odds / (1 + odds)
                out[row, 1] = 0.0 if plain else cov if variance_safe < 0.25 else np.inf
                break


@simd_kernel
def proof_loads(
    base: Singles,
    columns: Singles,
    terms: Ints,
    tables: Singles,
    placing: Singles,
    replicate: Ints,
    capacity: Floats,
    chance: float,
    out: NDArray[np.float64],
) -> None:
    """Writes each outcome's weighted quantile of `capacity` (replicates, n; sorted), and the doubt in its chance."""
    size = capacity.shape[1]
    stride = size // 16
    buffer = np.empty(stride, dtype=np.float32)
    masses, powers = np.empty(16), np.empty(16)
    for row in _by_replicate(replicate):
        own = replicate[row]
        for block in range(16):
            _log_weights(buffer, base, columns, own * size + block * stride, stride, terms, tables, placing, row)
            masses[block], powers[block] = _sums(buffer, stride)
        total = masses.sum()
        goal, mass, power, block = chance * total, 0.0, 0.0, 0
        while block < 15 and mass + masses[block] <= goal:
            mass, power, block = mass + masses[block], power + powers[block], block + 1
        _log_weights(buffer, base, columns, own * size + block * stride, stride, terms, tables, placing, row)
        for j in range(_index(stride)):
            buffer[j] = _exp(buffer[j])
        point = 0
        while point < stride - 1 and mass + buffer[point] / 2 <= goal:
            mass, power, point = mass + buffer[point], power + buffer[point] ** 2, point + 1
        mass, power = mass + buffer[point], power + buffer[point] ** 2
        out[row, 0] = capacity[own, block * stride + point]
        if out[row, 0] == 0:
            # The doubt is then over all that fails unloaded, which the blocks that end in a zero are part of.
            whole = np.count_nonzero(capacity[own, stride - 1 :: stride] == 0)
            if whole > block:
                mass, power = masses[:whole].sum(), powers[:whole].sum()
        spread = powers.sum() / total**2 if mass > 0 else 1.0
        cov = np.sqrt(power / mass**2 + spread) if spread < 0.25 else np.inf
        out[row, 1] = 0.0 if out[row, 0] == 0 and mass > goal * np.exp(2.5 * cov + 2 * cov * cov) else cov
