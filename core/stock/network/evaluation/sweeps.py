"""The compiled twins of `core/common/diagrams.py`, for large circuits and for the optimisers' kernels."""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import kernel, routine, simd_routine
from spanplan.core.stock.network.evaluation.circuit import Circuit

_MOST_VALUES = 16_000_000  # held at once by a pass over many columns
_FEWEST_LANES, _MOST_LANES = 8, 64  # fewer would not fill the vector registers; more would crowd the cache


@routine
def sweep_each_column(
    circuit: Circuit, fails: Floats, survives: Floats, weights: Floats, gradients: bool
) -> tuple[Floats, Floats, Floats]:
    """One pass up the circuit for each column's total (N4) and, with `gradients`, one down for its derivatives (N5).

    `fails` and `survives` are (inputs, columns), and need not add up to 1. `weights` is (columns, roots). Returns the
    totals (columns,), then their derivatives by `fails` and by `survives`, which are not set without `gradients`.
    """
    inputs, levels, failed, working, constants_at, constants, roots = circuit
    totals = np.zeros(len(weights))
    by_failure = np.empty_like(fails)
    by_survival = np.empty_like(fails)
    value, adjoint = np.empty(len(failed)), np.empty(len(failed) if gradients else 0)
    for index in range(len(constants)):
        value[constants_at[index]] = constants[index]
    for column in range(len(weights)):
        for index in range(len(inputs)):
            value[2 * inputs[index]], value[2 * inputs[index] + 1] = survives[index, column], fails[index, column]
        for level in range(len(levels)):
            q, p = value[2 * levels[level, 0]], value[2 * levels[level, 0] + 1]
            for node in range(np.uint64(levels[level, 1]), np.uint64(levels[level, 2])):
                value[node] = p * value[failed[node]] + q * value[working[node]]
        for index in range(len(roots)):
            totals[column] += weights[column, index] * value[roots[index]]
        if not gradients:
            continue
        adjoint[:] = 0.0
        for index in range(len(roots)):
            adjoint[roots[index]] += weights[column, index]
        for level in range(len(levels) - 1, -1, -1):
            q, p = value[2 * levels[level, 0]], value[2 * levels[level, 0] + 1]
            by_p = by_q = 0.0
            for node in range(np.uint64(levels[level, 1]), np.uint64(levels[level, 2])):
                reach, one, two = adjoint[node], failed[node], working[node]
                by_p += reach * value[one]
                by_q += reach * value[two]
                adjoint[one] += reach * p
                adjoint[two] += reach * q
            adjoint[2 * levels[level, 0]] += by_q
            adjoint[2 * levels[level, 0] + 1] += by_p
        for index in range(len(inputs)):
            by_survival[index, column] = adjoint[2 * inputs[index]]
            by_failure[index, column] = adjoint[2 * inputs[index] + 1]
    return totals, by_failure, by_survival


@routine
def sweep(
    circuit: Circuit, fails: Floats, survives: Floats, weights: Floats, gradients: bool
) -> tuple[Floats, Floats, Floats]:
    """As `sweep_each_column`, with the columns in vector lanes where there are enough of them."""
    lanes = min(len(weights), _MOST_VALUES // len(circuit.failed), _MOST_LANES)
    if lanes < _FEWEST_LANES:
        return sweep_each_column(circuit, fails, survives, weights, gradients)
    return _sweep_in_lanes(circuit, fails, survives, weights, gradients, lanes)


@simd_routine
def _sweep_in_lanes(
    circuit: Circuit, fails: Floats, survives: Floats, weights: Floats, gradients: bool, lanes: int
) -> tuple[Floats, Floats, Floats]:
    inputs, levels, failed, working, constants_at, constants, roots = circuit
    totals = np.zeros(len(weights))
    by_failure = np.empty_like(fails)
    by_survival = np.empty_like(fails)
    value, adjoint = np.empty((len(failed), lanes)), np.empty((len(failed) if gradients else 0, lanes))
    p, q, by_p, by_q = np.empty(lanes), np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for index in range(len(constants)):
        value[constants_at[index]] = constants[index]
    for first in range(0, len(weights), lanes):
        used = min(lanes, len(weights) - first)
        for index in range(len(inputs)):
            for lane in range(used):
                value[2 * inputs[index], lane] = survives[index, first + lane]
                value[2 * inputs[index] + 1, lane] = fails[index, first + lane]
        for level in range(len(levels)):
            for lane in range(used):
                q[lane], p[lane] = value[2 * levels[level, 0], lane], value[2 * levels[level, 0] + 1, lane]
            for node in range(np.uint64(levels[level, 1]), np.uint64(levels[level, 2])):
                one, two = failed[node], working[node]
                for lane in range(used):
                    by_p[lane] = p[lane] * value[one, lane] + q[lane] * value[two, lane]
                for lane in range(used):
                    value[node, lane] = by_p[lane]
        for index in range(len(roots)):
            for lane in range(used):
                totals[first + lane] += weights[first + lane, index] * value[roots[index], lane]
        if not gradients:
            continue
        adjoint[:] = 0.0
        for index in range(len(roots)):
            for lane in range(used):
                adjoint[roots[index], lane] += weights[first + lane, index]
        reach = np.empty(lanes)
        for level in range(len(levels) - 1, -1, -1):
            for lane in range(used):
                q[lane], p[lane] = value[2 * levels[level, 0], lane], value[2 * levels[level, 0] + 1, lane]
                by_p[lane] = by_q[lane] = 0.0
            for node in range(np.uint64(levels[level, 1]), np.uint64(levels[level, 2])):
                one, two = failed[node], working[node]
                for lane in range(used):
                    reach[lane] = adjoint[node, lane]
                    by_p[lane] += reach[lane] * value[one, lane]
                    by_q[lane] += reach[lane] * value[two, lane]
                for lane in range(used):
                    adjoint[one, lane] += reach[lane] * p[lane]
                for lane in range(used):
                    adjoint[two, lane] += reach[lane] * q[lane]
            for lane in range(used):
                adjoint[2 * levels[level, 0], lane] += by_q[lane]
                adjoint[2 * levels[level, 0] + 1, lane] += by_p[lane]
        for index in range(len(inputs)):
            for lane in range(used):
                by_survival[index, first + lane] = adjoint[2 * inputs[index], lane]
                by_failure[index, first + lane] = adjoint[2 * inputs[index] + 1, lane]
    return totals, by_failure, by_survival


@routine
def rows_of(table: Floats, rows: Ints) -> Floats:
    """`table[rows]`, which numba is slow to compile and to run."""
    taken = np.empty((len(rows), table.shape[1]))
    for place, row in enumerate(rows):
        for column in range(table.shape[1]):
            taken[place, column] = table[row, column]
    return taken


@routine
def goal_values(goals: Floats, totals: Floats) -> Floats:
    """`goals @ totals`, without the linear algebra library that numba would load for it."""
    values = np.zeros(len(goals))
    for goal in range(len(goals)):
        for column in range(len(totals)):
            values[goal] += goals[goal, column] * totals[column]
    return values


@kernel
def compiled_sweep(
    circuit: Circuit, fails: Floats, survives: Floats, weights: Floats, gradients: bool
) -> tuple[Floats, Floats, Floats]:
    """`sweep`, for Python to call. Were it a kernel itself, its two loops would be compiled twice."""
    return sweep(circuit, fails, survives, weights, gradients)
