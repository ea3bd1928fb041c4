"""Compiled loops of `laplace.Proposal`: drawing points (U8), moving them onto a surface, and their densities."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import bare_kernel, bare_routine, kernel, routine

_ON_SURFACE = 0.02  # in errors
_LONGEST_MOVE = 1.5  # standard deviations in one Newton step
_RISING = 0.05  # of the slope that the secants expect; under it, the quantity counts as flat or falling
_LONGER = 3.0  # the growth of each step across such ground
_WORSE = 1.5  # a step that multiplies the miss by more than this has overshot
_BLOCK = 256  # points: their offsets stay in the first-level cache


class Components(NamedTuple):
    """Each outcome's normals, as arrays (outcomes, parts, ...). The gauges are the readings with a curved surface."""

    mean: Floats  # (..., dimension)
    rows: Floats  # J: (..., rows, dimension)
    gains: Floats  # J'(I + JJ')^-1: (..., dimension, rows)
    log_volume: Floats  # half the log determinant of I + JJ'
    gauge_rows: Floats  # the gauges' rows of J: (..., gauges, dimension)
    values: Floats  # their quantities at the mean: (..., gauges)
    spreads: Floats  # their errors
    sharp: Bools  # whether each is precise enough for this part's points to be moved onto its surface
    across: Floats  # the least move that changes each by one error: (..., dimension, gauges)


class Secants(NamedTuple):
    """The state of Broyden's method at each point, in errors."""

    inverse: Floats  # (points, gauges, gauges)
    step: Floats  # (points, gauges)
    miss: Floats


@kernel
def place(normals: Components, source: Ints, scores: Floats, u: Floats, goal: Floats) -> None:
    """Writes points `u` (dimension, outcomes, n) from `scores` (outcomes, n, width), by Matheron's rule.

    Point j comes from part `source[j]`. `goal` (gauges, outcomes, n) gets what its linear model says of each quantity.
    """
    dimension, rows = normals.gains.shape[2:]
    offset, residual = np.empty(dimension), np.empty(rows)
    for outcome in range(scores.shape[0]):
        for j in range(len(source)):
            part = source[j]
            for row in range(rows):
                total = scores[outcome, j, dimension + row]
                for axis in range(dimension):
                    total -= normals.rows[outcome, part, row, axis] * scores[outcome, j, axis]
                residual[row] = total
            for axis in range(dimension):
                total = scores[outcome, j, axis]
                for row in range(rows):
                    total += normals.gains[outcome, part, axis, row] * residual[row]
                offset[axis], u[axis, outcome, j] = total, total + normals.mean[outcome, part, axis]
            for gauge in range(len(goal)):
                total = 0.0
                for axis in range(dimension):
                    total += normals.gauge_rows[outcome, part, gauge, axis] * offset[axis]
                goal[gauge, outcome, j] = (
                    normals.values[outcome, part, gauge] + normals.spreads[outcome, part, gauge] * total
                )


@kernel
def broyden_step(
    normals: Components, source: Ints, going: Ints, shortfall: Floats, first: bool, secants: Secants, u: Floats
) -> Ints:
    """Moves the points `going` of `u` (dimension, outcomes * n) across their surfaces, and returns those not yet there.

    `shortfall` (gauges, going) is each goal less its quantity. A point at which the quantity does not rise along the
    move is not one that the density counts, so the search goes on from there with growing steps. A step that
    overshoots, or that ends where a quantity is not a number, is halved.
    """
    (inverse, step, former), gauges, dimension = secants, len(shortfall), len(u)
    miss, answer, pulled, move = np.empty(gauges), np.empty(gauges), np.empty(gauges), np.empty(dimension)
    left, count = np.empty(len(going), dtype=np.int64), 0
    for at in range(len(going)):
        point = going[at]
        outcome, part, worst = point // len(source), source[point % len(source)], 0.0
        for i in range(gauges):
            sharp = normals.sharp[outcome, part, i]
            miss[i] = shortfall[i, at] / normals.spreads[outcome, part, i] if sharp else 0.0
            worst = max(worst, abs(miss[i])) if np.isfinite(miss[i]) else np.inf
        if worst <= _ON_SURFACE:
            continue
        if worst == np.inf and first:
            u[0, point] = np.nan
            continue
        left[count], count = point, count + 1
        fit = length = former_worst = 0.0
        for i in range(0 if first else gauges):
            answer[i] = pulled[i] = 0.0
            for k in range(gauges):
                answer[i] += inverse[point, i, k] * (former[point, k] - miss[k])
                pulled[i] += step[point, k] * inverse[point, k, i]
            fit, length = fit + step[point, i] * answer[i], length + step[point, i] ** 2
            former_worst = max(former_worst, abs(former[point, i]))
        if worst == np.inf or (fit > _RISING * length and worst > _WORSE * former_worst):
            for i in range(gauges):
                step[point, i] /= 2
                for axis in range(dimension):
                    u[axis, point] -= normals.across[outcome, part, axis, i] * step[point, i]
            continue
        for i in range(gauges):
            for k in range(gauges):
                if first:
                    inverse[point, i, k] = i == k
                elif fit > _RISING * length:
                    inverse[point, i, k] += (step[point, i] - answer[i]) * pulled[k] / fit
                else:
                    inverse[point, i, k] *= _LONGER
        for i in range(gauges):
            former[point, i], step[point, i] = miss[i], 0.0
            for k in range(gauges):
                step[point, i] += inverse[point, i, k] * miss[k]
        length = 0.0
        for axis in range(dimension):
            move[axis] = 0.0
            for i in range(gauges):
                move[axis] += normals.across[outcome, part, axis, i] * step[point, i]
            length += move[axis] ** 2
        damping = 1 / max(1.0, np.sqrt(length) / _LONGEST_MOVE)
        for i in range(gauges):
            step[point, i] *= damping
        for axis in range(dimension):
            u[axis, point] += damping * move[axis]
    return left[:count]


def log_densities(normals: Components, u: Floats, quantities: Floats, out: Floats) -> None:
    """Writes each part's log density over the standard normal's, before any Jacobian: (parts, outcomes, n).

    A point is first moved back from the surface, where the gauges have the `quantities` (gauges, outcomes, n).
    """
    offset, back, sums = (np.empty((rows, _BLOCK)) for rows in (len(u), len(quantities), 3))
    _log_densities(normals, u, quantities, offset, back, sums[0], sums[1], sums[2], out)


@bare_kernel
def _log_densities(
    normals: Components,
    u: Floats,
    quantities: Floats,
    offset: Floats,
    back: Floats,
    total: Floats,
    prior: Floats,
    along: Floats,
    out: Floats,
) -> None:
    dimension, outcomes, size = u.shape
    for outcome in range(outcomes):
        for start in range(0, size, _BLOCK):
            first, count = np.uint64(start), np.uint64(_BLOCK if start + _BLOCK < size else size - start)
            for j in range(count):
                prior[j] = 0.0
            for axis in range(dimension):
                for j in range(count):
                    prior[j] += u[axis, outcome, first + j] * u[axis, outcome, first + j]
            for part in range(len(out)):
                for axis in range(dimension):
                    mean = normals.mean[outcome, part, axis]
                    for j in range(count):
                        offset[axis, j] = u[axis, outcome, first + j] - mean
                for gauge in range(len(quantities)):
                    _project(normals.gauge_rows[outcome, part, gauge], offset, count, along)
                    value = normals.values[outcome, part, gauge]
                    scale = 1 / normals.spreads[outcome, part, gauge]
                    for j in range(count):
                        back[gauge, j] = (quantities[gauge, outcome, first + j] - value) * scale - along[j]
                for j in range(count):
                    total[j] = prior[j] + 2 * normals.log_volume[outcome, part]
                for axis in range(dimension):
                    for gauge in range(len(quantities)):
                        if normals.sharp[outcome, part, gauge]:
                            across = normals.across[outcome, part, axis, gauge]
                            for j in range(count):
                                offset[axis, j] += across * back[gauge, j]
                    for j in range(count):
                        total[j] -= offset[axis, j] * offset[axis, j]
                for row in range(normals.rows.shape[2]):
                    _project(normals.rows[outcome, part, row], offset, count, along)
                    for j in range(count):
                        total[j] -= along[j] * along[j]
                for j in range(count):
                    out[part, outcome, first + j] = 0.5 * total[j]


@bare_routine
def _project(row: Floats, offset: Floats, count: np.uint64, out: Floats) -> None:
    for j in range(count):
        out[j] = 0.0
    for axis in range(len(row)):
        weight = row[axis]
        if weight != 0:
            for j in range(count):
                out[j] += weight * offset[axis, j]


@kernel
def jacobians(normals: Components, axes: Ints, gradients: Floats, out: Floats) -> None:
    """Writes to `out` (parts, outcomes, n) the Jacobian determinant of each part's move onto its surfaces.

    `gradients` (axes, gauges, outcomes, n) holds the derivatives of the gauges' quantities along the coordinates
    `axes`. A determinant is not positive where the quantities do not rise along the move.
    """
    gauges = gradients.shape[1]
    slopes = np.empty((gauges, gauges))
    for part in range(len(out)):
        for outcome in range(out.shape[1]):
            for j in range(out.shape[2]):
                for i in range(gauges):
                    for k in range(gauges):
                        total = 0.0
                        for at in range(len(axes)):
                            total += gradients[at, i, outcome, j] * normals.across[outcome, part, axes[at], k]
                        sharp = normals.sharp[outcome, part, i]
                        slopes[i, k] = total / normals.spreads[outcome, part, i] if sharp else 1.0 * (i == k)
                out[part, outcome, j] = slopes[0, 0] if gauges == 1 else _determinant(slopes)


@routine
def _determinant(matrix: Floats) -> float:
    """By Gaussian elimination with partial pivoting, which overwrites the matrix."""
    size, product = len(matrix), 1.0
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        for k in range(column, size):
            matrix[column, k], matrix[pivot, k] = matrix[pivot, k], matrix[column, k]
        product *= matrix[column, column] if pivot == column else -matrix[column, column]
        if product == 0:
            break
        for row in range(column + 1, size):
            factor = matrix[row, column] / matrix[column, column]
            for k in range(column + 1, size):
                matrix[row, k] -= factor * matrix[column, k]
    return product
