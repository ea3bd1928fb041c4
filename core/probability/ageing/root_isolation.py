"""The chance that a margin fails as one yearly variable ranges over its values, whatever its shape.

The range of the variable's score is halved until interval arithmetic shows that the margin keeps one sign in a cell, or
is monotone there and so has at most one root. With (a, b) the ranges that fail, p = sum(Phi(b) - Phi(a)). No band of
failure is missed, however thin.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.ageing.year_model import Values
from spanplan.core.probability.model.interval_arithmetic import SPAN_OPERATIONS, Span, gradient

_REACH = 12.0  # normal scores; the tails beyond share the fate of the ends
_MOST_HALVINGS = 32
_MOST_CELLS = 48  # for each element, on average. Only a margin that winds about zero needs more
_ROOT_TOLERANCE = 1e-11  # searches for design points take differences of the result


class _Cells(NamedTuple):
    row: Ints
    low: Floats
    high: Floats
    at_low: Floats
    at_high: Floats

    def picked(self, chosen: Bools) -> "_Cells":
        return _Cells(self.row[chosen], self.low[chosen], self.high[chosen], self.at_low[chosen], self.at_high[chosen])


def _joined(parts: list[_Cells]) -> _Cells:
    return _Cells._make(np.concatenate(each) for each in zip(*parts, strict=True))


def failure_chances(values: Values, margin: int, draws: tuple[int, ...], mean: Any, spread: float) -> Floats:
    """The chances that the term `margin` is positive, that it fails, and that it is NaN (a failure too): (3, ...).

    They are over the yearly terms `draws`, which share one normal score with this `mean` and the standard deviation
    `spread`. `values` holds all the other terms.
    """
    shape, pick = values.flattened(margin, draws, mean)
    means = np.broadcast_to(mean, shape).ravel()

    def margin_at(normal: Floats, rows: Ints) -> Floats:
        return np.asarray(pick(rows).at_score(draws, means[rows] + spread * normal)[margin], dtype=float)

    def is_plain(cells: _Cells) -> Bools:
        own, centre, spans = pick(cells.row), means[cells.row], {}
        for draw in draws:
            quantile = own.distribution(draw).from_normal
            spans[draw] = Span(quantile(centre + spread * cells.low), quantile(centre + spread * cells.high))
        found = own.given(spans, SPAN_OPERATIONS)[margin]
        slopes = np.array([np.broadcast_arrays(*each, centre)[:2] for each in gradient(found, list(spans.values()))])
        monotone = (slopes[:, 0] >= 0).all(axis=0) | (slopes[:, 1] <= 0).all(axis=0)
        undefined = np.isnan(cells.at_low), np.isnan(cells.at_high)
        plain = ((found.low > 0) | (found.high <= 0) | monotone) & ~(undefined[0] | undefined[1])
        return np.asarray(plain | (undefined[0] & undefined[1] & np.isnan(found.low + found.high)))

    rows, ends = np.arange(len(means)), np.full(len(means), _REACH)
    cells, settled = _Cells(rows, -ends, ends, margin_at(-ends, rows), margin_at(ends, rows)), []
    for _ in range(_MOST_HALVINGS):
        if not 0 < len(cells.row) <= _MOST_CELLS * len(rows):
            break
        plain = is_plain(cells)
        settled.append(cells.picked(plain))
        cells = cells.picked(~plain)
        middle = (cells.low + cells.high) / 2
        cells = _parted(cells, middle, *[margin_at(middle, cells.row)] * 2)
    cells = _at_roots(_joined([*settled, cells]), margin_at)
    low = np.where(cells.low == -_REACH, -np.inf, cells.low)
    high = np.where(cells.high == _REACH, np.inf, cells.high)
    mass = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    sides = cells.at_low > 0, ~(cells.at_low > 0), np.isnan(cells.at_low)
    return np.array([np.bincount(cells.row[side], mass[side], len(rows)) for side in sides], float).reshape(3, *shape)


def _parted(cells: _Cells, middle: Floats, before: Floats, after: Floats) -> _Cells:
    return _joined([cells._replace(high=middle, at_high=before), cells._replace(low=middle, at_low=after)])


def _at_roots(cells: _Cells, margin_at: Callable[[Floats, Ints], Floats]) -> _Cells:
    """With each cell in which the margin changes sign parted there."""
    from scipy.optimize.elementwise import find_root  # slow to import

    crosses = ((cells.at_low > 0) != (cells.at_high > 0)) & ~np.isnan(cells.at_low + cells.at_high)
    if not crosses.any():
        return cells
    crossing = cells.picked(crosses)

    def signed(normal: Floats, rows: Ints) -> Floats:
        margin = np.nan_to_num(margin_at(normal, rows), nan=-1e300, posinf=1e300, neginf=-1e300)
        return np.where(margin == 0, -1e-300, margin)  # a margin that rests at zero has failed

    tolerances = {"xatol": _ROOT_TOLERANCE, "xrtol": 0, "fatol": 0}
    roots = find_root(signed, (crossing.low, crossing.high), args=(crossing.row,), tolerances=tolerances).x
    return _joined([cells.picked(~crosses), _parted(crossing, roots, crossing.at_low, crossing.at_high)])
