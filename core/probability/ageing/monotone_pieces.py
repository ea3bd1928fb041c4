"""A response that rises and falls with one quantity, such as a resonance, tabulated once as monotone pieces.

Interval arithmetic finds every turning point. A margin that is monotone in the response then fails in known ranges of
the quantity, and no root is sought at each point.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.inversion import Inverse
from spanplan.core.probability.ageing.year_model import Values, YearModel
from spanplan.core.probability.model.interval_arithmetic import SPAN_OPERATIONS, Span, gradient

_FIRST_CELLS, _MOST_NODES, _MOST_PIECES = 256, 2**17, 16
_BEND = 2e-3  # of a cell's rise: how far it may lie off its chord. One secant step then gives seven digits
_LOCAL_NOISE, _NOISE = 1e-11, 1e-20  # a smaller bend is rounding: shares of the response there, and of its largest
_FINEST = 1e-10  # the narrowest cell, in standard deviations of the quantity
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class MonotonePieces:
    inner: Inverse
    """The quantity, solved for the yearly variable."""
    response: Callable[[Any], Any]
    pieces: tuple[tuple[Floats, Floats], ...]
    """The quantity's values and the response's, which rise. The outermost pieces stand for all beyond them."""

    def failing(self, values: Values, low: Any, high: Any, log_cdf: Callable[[Any], Floats]) -> Any:
        """The chance that the response is at most `low` or at least `high`, either of which may be None.

        `values` holds all the other terms, and `log_cdf` is the log distribution function of the yearly variable.
        """
        first, last = self.pieces[0][0].min(), self.pieces[-1][0].max()

        def log_below(quantity: Any) -> Floats:
            endless = np.where(quantity <= first, -np.inf, np.where(quantity >= last, np.inf, quantity))
            return np.maximum(log_cdf(self.inner.solve(values, endless).bound), -1e300)

        total: Any = 0.0
        for quantities, responses in self.pieces:
            for limit, end, outwards in ((low, 0, np.inf), (high, -1, -np.inf)):
                if limit is not None:
                    # A response that rests at the limit has reached it.
                    crossing = self._crossing(quantities, responses, np.nextafter(limit, outwards))
                    a, b = log_below(crossing), log_below(quantities[end])
                    total = total - np.exp(np.maximum(a, b)) * np.expm1(-np.abs(a - b))
        return total if low is None or high is None else np.where(low >= high, 1.0, total)

    def _crossing(self, quantities: Floats, responses: Floats, limit: Any) -> Any:
        """Where a piece passes the limit, by two steps of false position. At an end of it, if it does not."""
        cell = np.clip(np.searchsorted(responses, limit), 1, len(responses) - 1)
        start = quantities[cell - 1]
        end = quantities[cell]
        at_start = responses[cell - 1]
        at_end = responses[cell]
        guess = start + (end - start) * _share(limit - at_start, at_end - at_start)
        at_guess = self.response(guess)
        other = np.where(at_guess < limit, end, start)
        at_other = np.where(at_guess < limit, at_end, at_start)
        crossing = guess + (other - guess) * _share(limit - at_guess, at_other - at_guess)
        return np.where(limit <= responses[0], quantities[0], np.where(limit > responses[-1], quantities[-1], crossing))


def _share(part: Any, whole: Any) -> Any:
    return np.fmin(np.fmax(part / whole, 0), 1)


def quantities_under(model: YearModel, response: int) -> Iterator[int]:
    """The terms of which the response is a function with no other varying input, the innermost first."""
    for candidate in model.under((response,))[:-1]:
        if model.draws[candidate]:
            between = (model.terms[each].kind for each in model.under((response,), candidate) if each != candidate)
            if all(kind in ("apply", "constant") for kind in between):
                yield candidate


def tabulated(
    model: YearModel, response: int, inner: Inverse, reach: tuple[float, float], spread: float
) -> MonotonePieces | None:
    """Splits the term `response` into monotone pieces in the quantity that `inner` solves for the yearly variable.

    `reach` is the range of the quantity to cover, and `spread` its standard deviation. The result is None if the
    response is undefined somewhere, or turns too often.
    """

    def at(quantity: Any) -> Any:
        return Values(model, {inner.root: quantity}, operations=SPAN_OPERATIONS)[response]

    edges, nodes = np.linspace(*reach, _FIRST_CELLS + 1), list[Floats]()
    low, high, size = edges[:-1], edges[1:], np.abs(at(edges)).max()
    while len(low):
        if sum(map(len, nodes)) + len(low) > _MOST_NODES:
            return None
        middle, width, cell = (low + high) / 2, high - low, Span(low, high)
        [(least, most)] = gradient(at(cell), [cell])
        before, between, after = at(low), at(middle), at(high)
        if not np.isfinite(before + between + after).all():
            return None
        # A cell around an inflection has its middle on the chord, but not its quarter.
        bend = np.abs(between - (before + after) / 2) + np.abs(at(low + width / 4) - (3 * before + after) / 4)
        is_straight = bend <= _BEND * np.abs(after - before) + _LOCAL_NOISE * np.abs(between) + _NOISE * size
        is_finest = width < _FINEST * np.maximum(spread, 1e-4 * np.abs(middle))
        done = (((least >= 0) | (most <= 0)) & is_straight) | is_finest
        nodes.append(low[done])
        low, high = np.r_[low[~done], middle[~done]], np.r_[middle[~done], high[~done]]
    quantities = np.sort(np.concatenate([*nodes, edges[-1:]]))
    pieces = _pieces(quantities, at(quantities))
    return MonotonePieces(inner, at, pieces) if len(pieces) <= _MOST_PIECES else None


def _pieces(quantities: Floats, responses: Floats) -> tuple[tuple[Floats, Floats], ...]:
    rises = np.diff(responses)
    moving = np.flatnonzero(np.abs(rises) > _ROUNDING * np.abs(responses[1:]))
    turns = moving[1:][np.diff(np.sign(rises[moving])) != 0]
    pieces = []
    for start, end in pairwise([0, *turns.tolist(), len(rises)]):
        step = 1 if responses[end] >= responses[start] else -1
        own = slice(start, end + 1)
        pieces.append((quantities[own][::step].copy(), np.maximum.accumulate(responses[own][::step])))
    return tuple(pieces)
