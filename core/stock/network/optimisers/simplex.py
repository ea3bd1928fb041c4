"""The linear programme at a node of the search (N16), by the dual simplex method.

Minimise h over shares x that add up to 1 in each group, subject to rows `coefficients . x + constant <= flag * h`. A
row is stored as its coefficients followed by the constant and the flag.

One option in each group, its key, is left out of the tableau and takes whatever share remains, so the groups need no
rows (generalised upper bounding; Dantzig and Van Slyke, 1967). `dual_bound` recomputes each bound from the rows, so
rounding here can weaken a bound and cannot falsify it. benchmarks/network_simplex.py times this against HiGHS.

Sources: Dantzig and Van Slyke, Journal of Computer and System Sciences 1(3), 213-226; Harris (1973), Mathematical
Programming 5, 1-28.
"""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import routine, simd_routine

CONSTANT, FLAG = -2, -1
_TOLERANCE = 1e-10  # by which a row may be broken: a tenth of TIE, and rows are scaled to about 1
_SMALLEST_PIVOT = 1e-8  # dividing by less would lose half the digits
_PRICE_TOLERANCE = 1e-12  # prices this close all but tie


class Tableau(NamedTuple):
    """Variables are the options, then each row's slack. Line 0 holds h, and the last column the present values."""

    lines: Floats
    basic: Ints
    """The variable on each line."""
    nonbasic: Ints
    """The variable in each column."""
    key: Ints
    group: Ints


@routine
def start(rows: Floats, group: Ints) -> Tableau:
    """The optimum under row 0 alone, whose flag must be 1. `group` counts up from 0."""
    options = len(group)
    key = np.full(group[-1] + 1, -1)
    for option in range(options):
        if key[group[option]] < 0 or rows[0, option] < rows[0, key[group[option]]]:
            key[group[option]] = option
    lines = np.empty((len(rows), options - len(key) + 2))
    nonbasic = np.full(lines.shape[1] - 1, options)
    lines[0, -2], lines[0, -1] = 1.0, rows[0, CONSTANT]
    column = 0
    for option in range(options):
        if option == key[group[option]]:
            lines[0, -1] += rows[0, option]
        else:
            nonbasic[column], lines[0, column] = option, rows[0, option] - rows[0, key[group[option]]]
            column += 1
    return Tableau(lines, np.full(len(rows), options), nonbasic, key, group)


@simd_routine
def add_row(tableau: Tableau, rows: Floats, row: int) -> None:
    """Adds `rows[row]` to the tableau, with its slack as the basic variable. The rows before it must be there."""
    lines, basic, nonbasic, key, group = tableau
    for column in range(lines.shape[1]):
        lines[row, column] = rows[row, FLAG] * lines[0, column]
    lines[row, -1] -= rows[row, CONSTANT]
    for option in key:
        lines[row, -1] -= rows[row, option]
    for column, option in enumerate(nonbasic):
        if option < len(group):
            lines[row, column] -= rows[row, option] - rows[row, key[group[option]]]
    for line in range(1, row):
        if basic[line] < len(group):
            _add_multiple(lines[row], lines[line], rows[row, key[group[basic[line]]]] - rows[row, basic[line]])
    basic[row] = len(group) + row


@simd_routine
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@routine
def solve(tableau: Tableau, count: int, cutoff: float, most_pivots: int, shares: Floats) -> tuple[int, int]:
    """Pivots until the first `count` rows hold or h passes `cutoff`, and writes the options' shares.

    Returns the line to give `dual_bound`, which is not 0 if the rows cannot hold, and the number of pivots.
    """
    lines, basic, _, key, group = tableau
    remainder = np.ones(len(key))
    proof = pivots = 0
    while True:
        remainder[:] = 1.0
        for line in range(1, count):
            if basic[line] < len(group):
                remainder[group[basic[line]]] -= lines[line, -1]
        leaving, worst, is_key = 0, -_TOLERANCE, False
        for line in range(1, count):
            if lines[line, -1] < worst:
                leaving, worst, is_key = line, lines[line, -1], False
            if basic[line] < len(group) and remainder[group[basic[line]]] < worst:
                leaving, worst, is_key = line, remainder[group[basic[line]]], True
        if leaving == 0 or proof or lines[0, -1] > cutoff or pivots >= most_pivots:
            break
        if is_key:
            _exchange_key(tableau, count, leaving)
        entering = _ratio_test(lines[0], lines[leaving])
        if entering < 0:
            proof = leaving
        else:
            _pivot(tableau, count, leaving, entering)
        pivots += 1
    shares[:] = 0.0
    for line in range(1, count):
        if basic[line] < len(group):
            shares[basic[line]] = min(max(lines[line, -1], 0.0), 1.0)
    for index in range(len(key)):
        shares[key[index]] = min(max(remainder[index], 0.0), 1.0)
    return proof, pivots


@routine
def _exchange_key(tableau: Tableau, count: int, line: int) -> None:
    """Makes the option on a line its group's key, and puts the old key on that line."""
    lines, basic, nonbasic, key, group = tableau
    own = group[basic[line]]
    for column in range(lines.shape[1]):
        lines[line, column] = -lines[line, column]
    for other in range(1, count):
        if other != line and basic[other] < len(group) and group[basic[other]] == own:
            _add_multiple(lines[line], lines[other], -1.0)
    for column, option in enumerate(nonbasic):
        if option < len(group) and group[option] == own:
            lines[line, column] -= 1.0
    lines[line, -1] += 1.0
    basic[line], key[own] = key[own], basic[line]


@routine
def _ratio_test(prices: Floats, line: Floats) -> int:
    """Harris's (1973) rule: the largest pivot among the columns that all but tie."""
    reach = 1e100
    for column in range(len(line) - 1):
        price = max(prices[column], 0.0) + _PRICE_TOLERANCE
        if price < reach * line[column] and line[column] > _SMALLEST_PIVOT:
            reach = price / line[column]
    entering, largest = -1, _SMALLEST_PIVOT
    for column in range(len(line) - 1):
        if prices[column] <= reach * line[column] and line[column] > largest:
            entering, largest = column, line[column]
    return entering


@simd_routine
def _pivot(tableau: Tableau, count: int, leaving: int, entering: int) -> None:
    lines = tableau.lines
    inverse = 1 / lines[leaving, entering]
    solved = lines[leaving] * -inverse
    solved[entering] = inverse
    for line in range(count):
        factor, lines[line, entering] = lines[line, entering], 0.0
        for column in range(len(solved)):
            lines[line, column] += factor * solved[column]
    for column in range(len(solved)):
        lines[leaving, column] = solved[column]
    tableau.basic[leaving], tableau.nonbasic[entering] = tableau.nonbasic[entering], tableau.basic[leaving]


@routine
def dual_bound(tableau: Tableau, rows: Floats, line: int) -> tuple[float, float, Floats]:
    """A bound by weak duality (N17), from the multipliers of `rows` on the `line` of the tableau that `solve` gave.

    Returns (least, weight, extra) such that every allocation has `least + sum of its options' extra <= weight * h`.
    """
    lines, basic, nonbasic, key, group = tableau
    combined = np.zeros(rows.shape[1])
    if line and basic[line] >= len(group):
        _add_multiple(combined, rows[basic[line] - len(group)], 1.0)
    for column, variable in enumerate(nonbasic):
        multiplier = -lines[line, column] if line else lines[line, column]
        if variable >= len(group) and multiplier > 0:
            _add_multiple(combined, rows[variable - len(group)], multiplier)
    lowest = np.full(len(key), np.inf)
    for option in range(len(group)):
        lowest[group[option]] = min(lowest[group[option]], combined[option])
    for option in range(len(group)):
        combined[option] -= lowest[group[option]]
    return combined[CONSTANT] + lowest.sum(), combined[FLAG], combined[: len(group)]
