"""Compiled loops that weigh one shared sample by each outcome's likelihood, in float32 blocks that fit the cache.

A log likelihood is a sum of terms, each a function of one column of the sample and of two numbers of the outcome.
Indices are unsigned so that no loop checks for a negative one, which would stop it being vectorised.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.common.compiled import bare_kernel, bare_routine
from spanplan.core.probability.updating.tolerances import COLLAPSED, plain_gap

# The shapes of a term in a column c and an outcome's (a, b): -(c * b - a)**2; nothing unless a < c < b; and from
# TABLE on, a row of `tables` at the index (c - a) * b.
SQUARE, RANGE, TABLE = 0, 1, 2
FUSED = (SQUARE, SQUARE, RANGE), (SQUARE, SQUARE, SQUARE, SQUARE)
"""The first terms have one of these sets of shapes, and are worked in one pass."""

Columns = tuple[Singles, Singles, Singles]
"""The log weights before the evidence (points,), the columns (columns, points), and the tables."""


class Strata(NamedTuple):
    """Where each replicate's failing points (side 0) and safe points (side 1) lie, in stages of growing size."""

    bounds: Ints  # (replicates, sides, stages, 2): the start and the stop
    drawn: Floats  # (replicates, sides, stages): the points of both sides that were drawn up to the end of each stage
    unit_ratio: float  # the unit of the failing weights over that of the safe ones
    typical_ratio: float  # a typical failing weight over a typical safe one
    typical_failing: float = 0.0  # that weight, in the unit of the safe ones


class Stopping(NamedTuple):
    """The threshold, and the coefficients of variation at which to stop near it and well above it."""

    threshold: float
    enough: float
    rough: float
    useless: float  # an outcome that would end rougher than this is given up early


class Scratch(NamedTuple):
    """The room that a kernel works in, for some outcomes."""

    log_weights: Singles  # of one block, twice
    sums: Floats  # (outcomes, parts): of the weights, on each side or in each range of capacity
    squares: Floats
    stages: Ints  # (outcomes, sides): how many have been summed
    turn: Ints  # twice the stage that each outcome wants next, plus its side; -1 once it is decided
    chosen: Ints

    @classmethod
    def of(cls, count: int, parts: int) -> "Scratch":
        """Room for `count` outcomes, each with sums in so many `parts`."""
        sums, (turn, chosen) = np.zeros((2, count, parts)), np.zeros((2, count), dtype=np.int64)
        return cls(np.empty(2 * _BLOCK, np.float32), sums[0], sums[1], np.zeros((count, 2), np.int64), turn, chosen)


QUANTILE_RANGES = 16  # a quantile is first placed in one of these, and then by bisection

_plain_gap = bare_routine(plain_gap)
_BLOCK = 1024  # points: their columns stay in the first-level cache while all outcomes are weighed on them
_STAGES_TO_JUDGE = 2
_NEAR = 8  # times the threshold; further below it, even a rough answer may become plain
_MANY_FAIL = 0.1  # a squared coefficient of variation: ten effective points
_FEW_FAIL = 0.4
_USUAL_LIKELIHOOD = 0.25  # of a point that counts, over the highest: 2^(-n/2) for n normal readings
_OVERWHELMING = 1000  # times the admissible odds: more than a collapsed denominator could be wrong by
_NONE = np.float32(-1e4)
_FLOOR = np.float32(-40)  # the square of a smaller weight would be subnormal, and slow
_index = np.uint64
_whole: Any = np.int64  # a routine that is given a literal number is compiled again for it
_single = np.float32


@bare_routine
def _exp(x: np.float32) -> np.float32:
    """For x <= 0, to 0.4%. The bits of a float are nearly its base-2 logarithm, and a parabola mends the rest."""
    power = x * _single(1.442695041)
    fraction = power - np.floor(power)
    mended = (fraction * _single(0.3403 * 2**23) - _single(0.3403 * 2**23)) * fraction
    bits = power * _single(2**23) + _single(127 * 2**23) + mended
    return np.int32(bits).view(np.float32) if x > _FLOOR else _single(0)


@bare_routine
def _sums(
    buffer: Singles, sample: Columns, start: int, count: int, terms: Ints, placing: Singles, row: int
) -> tuple[np.float32, np.float32]:
    """The sum of an outcome's weights over at most a block of points, and of their squares."""
    (source, columns, tables), first, offset, size = sample, _index(start), _index(start), _index(count)
    has_range, into = terms[2, 1] == RANGE, _index(0)
    for term in range(3 if has_range else 4, len(terms)):
        column, shape = _index(terms[term, 0]), terms[term, 1]
        a, b = placing[row, term, 0], placing[row, term, 1]
        if shape == SQUARE:
            if not b:
                continue
            for j in range(size):
                t = columns[column, first + j] * b - a
                buffer[into + j] = source[offset + j] - t * t
        elif shape == RANGE:
            for j in range(size):
                c = columns[column, first + j]
                buffer[into + j] = source[offset + j] + (_single(0) if (c > a) & (c < b) else _NONE)
        else:
            last, table = _single(tables.shape[1] - 1), _index(shape - TABLE)
            for j in range(size):
                t = (columns[column, first + j] - a) * b
                t = t if t > _single(0) else _single(0)
                buffer[into + j] = source[offset + j] + tables[table, np.uint32(np.int32(t if t < last else last))]
        # The buffer's halves take turns, since a loop that reads where it writes is not vectorised.
        source, offset, into = buffer, into, _index(_BLOCK) - into
    p, q, r = _index(terms[0, 0]), _index(terms[1, 0]), _index(terms[2, 0])
    pa, pb, qa, qb = placing[row, 0, 0], placing[row, 0, 1], placing[row, 1, 0], placing[row, 1, 1]
    ra, rb, total, squares = placing[row, 2, 0], placing[row, 2, 1], _single(0), _single(0)
    if has_range:
        for j in range(size):
            t = columns[p, first + j] * pb - pa
            u = columns[q, first + j] * qb - qa
            c = columns[r, first + j]
            log_weight = source[offset + j] - t * t - u * u
            buffer[into + j] = log_weight if (c > ra) & (c < rb) else _NONE
    else:
        s, sa, sb = _index(terms[3, 0]), placing[row, 3, 0], placing[row, 3, 1]
        for j in range(size):
            t, u = columns[p, first + j] * pb - pa, columns[q, first + j] * qb - qa
            v, w = columns[r, first + j] * rb - ra, columns[s, first + j] * sb - sa
            buffer[into + j] = source[offset + j] - t * t - u * u - v * v - w * w
    # Two short loops keep the processor's pipelines fuller than one long one.
    for j in range(size):
        weight = _exp(buffer[into + j])
        total += weight
        squares += weight * weight
    return total, squares


@bare_routine
def _add_weights(
    sample: Columns, terms: Ints, placing: Singles, start: int, stop: int, count: int, part: int, scratch: Scratch
) -> None:
    """Adds the points from `start` to `stop` to one part of the sums of the first `count` chosen outcomes."""
    for first in range(start, stop, _BLOCK):
        size = _BLOCK if first + _BLOCK < stop else stop - first
        for at in range(count):
            row = scratch.chosen[at]
            total, square = _sums(scratch.log_weights, sample, first, size, terms, placing, row)
            scratch.sums[row, part] += total
            scratch.squares[row, part] += square


@bare_routine
def _verdict(odds: float, failing: float, safe: float, hidden: float, stopping: Stopping) -> tuple[bool, bool]:
    """Whether the odds lie plainly on one side of the threshold (U6), and whether they are known well enough.

    `failing` and `safe` are the two sums' relative variances. `hidden` is what one failing point that the sample
    happens to lack would add to the odds.
    """
    admissible, cov = stopping.threshold / (1 - stopping.threshold), np.sqrt(failing + safe)
    if safe < COLLAPSED:
        reach = np.exp(_plain_gap(cov))
        plain = odds > admissible * reach or odds * reach + 2 * hidden < admissible
    else:  # hardly any point is safe, which is itself an answer if many fail
        plain = failing < _MANY_FAIL and odds > _OVERWHELMING * admissible and odds > 1
    return plain, (plain and (odds < admissible or odds > 1 or cov < stopping.rough)) or cov < stopping.enough


@bare_routine
def _next_turn(scratch: Scratch, row: int, own: int, strata: Strata, stopping: Stopping, out: Floats) -> int:
    """The next stage of the less precise side; or -1, with the outcome's answer written."""
    first, second, last = scratch.stages[row, 0], scratch.stages[row, 1], strata.drawn.shape[2]
    if second == 0:
        return 1
    above, below = scratch.sums[row, 0], scratch.sums[row, 1]
    failing = scratch.squares[row, 0] / (above * above) if above > 0 else 1.0
    safe = scratch.squares[row, 1] / (below * below) if below > 0 else 1.0
    drawn = strata.drawn[own, 0, first - 1], strata.drawn[own, 1, second - 1]
    odds = strata.unit_ratio * drawn[1] / drawn[0] * above / below if below > 0 else 1e30
    # Among the failures, safe points are as light as failing ones, and the ratio of typical weights is no guide.
    hidden, local = strata.typical_ratio * safe, _USUAL_LIKELIHOOD * strata.typical_failing / below
    local = local if local < safe else safe
    plain, done = _verdict(odds, failing, safe, (local if local > hidden else hidden) * drawn[1] / drawn[0], stopping)
    done |= first == last and (second == last or (safe < COLLAPSED and safe < failing / 4))
    if first >= _STAGES_TO_JUDGE and second >= _STAGES_TO_JUDGE and not plain:
        final = (failing * drawn[0] + safe * drawn[1]) / strata.drawn[own, 0, last - 1]
        done |= final > stopping.useless * stopping.useless and odds > stopping.threshold / _NEAR
    if not done:
        is_safe_next = second < last and (first == last or safe > failing or (safe >= COLLAPSED and odds < 1))
        return int(2 * second + 1 if is_safe_next else 2 * first)
    out[row, 0] = odds / (1 + odds)
    out[row, 1] = 0.0 if plain else np.sqrt(failing + safe) if safe < COLLAPSED else np.inf
    # Answers near the threshold may be just those that lack a heavy point, so those that rest on one count too.
    telling = odds > stopping.threshold / 2 and (odds < 2.5 * stopping.threshold or failing > _FEW_FAIL)
    out[row, 2] = odds * failing / safe * drawn[0] / drawn[1] if telling and safe < COLLAPSED else 0.0
    return -1


@bare_kernel
def posterior_pf(
    sample: Columns,
    terms: Ints,
    placing: Singles,
    firsts: Ints,
    scratch: Scratch,
    strata: Strata,
    stopping: Stopping,
    out: Floats,
) -> None:
    """Writes each outcome's pf = F / (F + S) and its coefficient of variation, or 0 if it is plainly on one side.

    F and S are the sums of w L over the failing and the safe points (U4), and the squared coefficient of variation of
    F / S is sum (w L)^2 / F^2 + sum (w L)^2 / S^2 (U5). Each sum is taken in stages, the less precise one first, until
    the outcome is decided. `terms` has a column and a shape for each term of log L, and `placing` (outcomes, terms, 2)
    its two numbers. The outcomes from `firsts[r]` to `firsts[r + 1]` are weighed on replicate r.
    """
    for own in range(len(firsts) - 1):
        going, turn = firsts[own + 1] - firsts[own], 0
        while going:
            count, stage, side = _whole(0), turn >> 1, turn & 1
            for row in range(firsts[own], firsts[own + 1]):
                scratch.chosen[count] = row
                count += scratch.turn[row] == turn
            start, stop = strata.bounds[own, side, stage, 0], strata.bounds[own, side, stage, 1]
            _add_weights(sample, terms, placing, start, stop, count, side, scratch)
            for at in range(count):
                row = scratch.chosen[at]
                scratch.stages[row, side] += 1
                scratch.turn[row] = _next_turn(scratch, row, own, strata, stopping, out)
                going -= scratch.turn[row] < 0
            turn = (turn + 1) % (2 * strata.drawn.shape[2])


@bare_kernel
def proof_loads(
    sample: Columns,
    terms: Ints,
    placing: Singles,
    firsts: Ints,
    scratch: Scratch,
    capacity: Floats,
    chance: float,
    out: Floats,
) -> None:
    """Writes each outcome's weighted quantile (U7) of `capacity` (replicates, n; sorted), and its chance's cov."""
    size, sums, squares = capacity.shape[1], scratch.sums, scratch.squares
    stride = size // QUANTILE_RANGES
    for own in range(len(firsts) - 1):
        count, unloaded = firsts[own + 1] - firsts[own], 0
        for at in range(count):
            scratch.chosen[at] = firsts[own] + at
        for part in range(QUANTILE_RANGES):
            start = own * size + part * stride
            _add_weights(sample, terms, placing, start, start + stride, count, part, scratch)
            unloaded += capacity[own, (part + 1) * stride - 1] == 0
        for row in range(firsts[own], firsts[own + 1]):
            total = all_squares = mass = power = zero_mass = zero_power = 0.0
            for part in range(QUANTILE_RANGES):
                total, all_squares = total + sums[row, part], all_squares + squares[row, part]
                if part < unloaded:
                    zero_mass, zero_power = total, all_squares
            goal, low = chance * total, 0
            while low < QUANTILE_RANGES - 1 and mass + sums[row, low] <= goal:
                mass, power, low = mass + sums[row, low], power + squares[row, low], low + 1
            point, width, weight = low * stride, stride, 0.0
            scratch.chosen[0] = row
            while width:
                step = width // 2 + (width == 1)
                sums[row, 0] = squares[row, 0] = 0.0
                start = own * size + point
                _add_weights(sample, terms, placing, start, start + step, _whole(1), _whole(0), scratch)
                weight, width = sums[row, 0], width // 2
                if not width or mass + weight <= goal:
                    mass, power, point = mass + weight, power + squares[row, 0], point + step
            # The quantile is the first point with less than half of its own weight below the goal.
            point -= mass - weight / 2 > goal or point == size
            out[row, 0] = capacity[own, point]
            if out[row, 0] == 0 and unloaded > low:  # the error is then over all that fails unloaded
                mass, power = zero_mass, zero_power
            spread = all_squares / (total * total) if mass > 0 else 1.0
            cov = np.sqrt(power / (mass * mass) + spread) if spread < COLLAPSED else np.inf
            out[row, 1] = 0.0 if out[row, 0] == 0 and mass > goal * np.exp(_plain_gap(cov)) else cov
