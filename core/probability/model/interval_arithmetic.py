"""Interval arithmetic for the expression language, on arrays, with enclosures of the derivatives, eq. (B4).

Each operation gives the exact range for independent arguments. A function is taken over the part of a range where it
is defined; whether the rest really occurs is for evaluation at points to find. Rounding is not directed: it is some
twelve orders of magnitude below the sampling error.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import count, pairwise
from typing import Any

import numpy as np
from scipy.special import digamma

from spanplan.core.common.expressions import COMPARISONS, CONNECTIVES, OPERATIONS

Pair = tuple[Any, Any]
"""The low and the high end, each a number or an array."""
Slopes = Callable[[], Sequence[Pair]]
"""Encloses the derivative by each argument. A jump counts as an infinite slope."""

UNKNOWN: Pair = (-np.inf, np.inf)
_ONE: Pair = (1.0, 1.0)
_MINUS_ONE: Pair = (-1.0, -1.0)
_serials = count()
_GAMMA_LEAST_AT = 1.4616321449683623  # the positive root of the digamma function
_SLOPE_MARGIN = 0.5  # of the spread of a surrogate's secants; a parabola needs a sixth
_BISECTIONS = 30  # place an extreme to 1e-9, and so its value to rounding


@dataclass(frozen=True, eq=False)
class Span:
    """A quantity known only to lie in a range, and how it was computed. A precise one is a plain number or array."""

    low: Any
    high: Any
    arguments: Sequence[Any] = ()
    slopes: Slopes = tuple
    serial: int = field(default_factory=_serials.__next__)


def ends(value: Any) -> Pair:
    """The low and the high end of a Span. For a precise value, both are that value."""
    return (value.low, value.high) if isinstance(value, Span) else (value, value)


def gradient(result: Span, leaves: Sequence[Span]) -> list[Pair]:
    """Encloses the derivative of `result` by each leaf, in one pass backwards."""
    found, pending = {result}, [result]
    while pending:
        fresh = {each for each in pending.pop().arguments if isinstance(each, Span)} - found
        found |= fresh
        pending += fresh
    totals = {result: _ONE}
    with np.errstate(all="ignore"):
        for span in sorted(found, key=lambda each: -each.serial):
            for argument, slope in zip(span.arguments, span.slopes(), strict=True):
                if isinstance(argument, Span):
                    term = times(totals[span], slope)
                    totals[argument] = plus(totals[argument], term) if argument in totals else term
    return [totals.get(leaf, (0.0, 0.0)) for leaf in leaves]


def plus(a: Pair, b: Pair) -> Pair:
    """The range of a + b."""
    return a[0] + b[0], a[1] + b[1]


def _minus(a: Pair, b: Pair) -> Pair:
    return a[0] - b[1], a[1] - b[0]


def times(a: Pair, b: Pair) -> Pair:
    """The range of a * b. Zero times an infinite end counts as zero."""
    if a is _ONE or b is _ONE:
        return b if a is _ONE else a
    products = [np.multiply(x, y) for x in _distinct(a) for y in _distinct(b)]
    if any(np.isnan(np.sum(each)) for each in products):
        # An infinite end stands for a large finite value, which 0 annuls.
        products = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in _distinct(a) for y in _distinct(b)]
    return hull(products)


def _distinct(a: Pair) -> tuple[Any, ...]:
    return a[:1] if a[0] is a[1] else a


def hull(values: Sequence[Any]) -> Pair:
    """The least and the greatest of some `values`, element by element."""
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _either(condition: Any, a: Pair, b: Pair) -> Pair:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def reciprocal(a: Pair) -> Pair:
    """The range of 1 / a, which is unbounded on each side from which `a` reaches zero."""
    low, high = a
    if low is high:
        inverse = np.divide(1.0, low)
        return inverse, inverse
    least = np.where((low < 0) & (high >= 0), -np.inf, np.divide(1.0, high))
    return least, np.where((low <= 0) & (high > 0), np.inf, np.divide(1.0, low))


def _non_negative(a: Pair) -> Pair:
    """The part from 0 up; a range wholly below 0 is left to give NaN."""
    return np.where(a[1] >= 0, np.maximum(a[0], 0.0), a[0]), a[1]


def _fixed_power(base: Pair, power: Any) -> Pair:
    low, high = _either(np.equal(power, np.floor(power)), base, _non_negative(base))
    holds_zero = (low <= 0) & (high >= 0)
    values = hull([each**power for each in (low, high, np.where(holds_zero, 0.0, high))])
    odd_pole = holds_zero & (low < 0) & np.less(power, 0) & np.equal(np.mod(power, 2), 1)
    return np.where(odd_pole, -np.inf, values[0]), values[1]


def _power_slope(base: Pair, power: Any) -> Pair:
    # 1/x falls on both sides of 0, and yet it leaps upwards there.
    across_pole = np.less(power, 0) & (base[0] < 0) & (base[1] >= 0)
    return _either(across_pole, UNKNOWN, times((power, power), _fixed_power(base, power - 1)))


def _power(base: Pair, power: Pair) -> tuple[Pair, Slopes]:
    if power[0] is power[1]:
        return _fixed_power(base, power[0]), lambda: [_power_slope(base, power[0]), UNKNOWN]
    base = _non_negative(base)
    log = np.log(base[0]), np.log(base[1])
    low, high = map(np.exp, times(power, log))
    return (low, high), lambda: [times(times(power, (low, high)), reciprocal(base)), times((low, high), log)]


def _divide(a: Pair, b: Pair) -> tuple[Pair, Slopes]:
    inverse = reciprocal(b)
    return times(a, inverse), lambda: [inverse, times(a, _power_slope(b, -1.0))]


def _abs(a: Pair) -> tuple[Pair, Slopes]:
    low, high = a
    value = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
    return value, lambda: [(np.where(low >= 0, 1.0, -1.0), np.where((high > 0) | (low >= 0), 1.0, -1.0))]


def _sqrt(a: Pair) -> tuple[Pair, Slopes]:
    low, high = map(np.sqrt, _non_negative(a))
    return (low, high), lambda: [(0.5 / high, 0.5 / low)]


def _exp(a: Pair) -> tuple[Pair, Slopes]:
    value = np.exp(a[0]), np.exp(a[1])
    return value, lambda: [value]


def _logarithm(function: np.ufunc) -> Callable[[Pair], tuple[Pair, Slopes]]:
    def rule(a: Pair) -> tuple[Pair, Slopes]:
        low, high = _non_negative(a)
        return (function(low), function(high)), lambda: [(function(np.e) / high, function(np.e) / low)]

    return rule


def _holds_one_of(a: Pair, first: float, period: float) -> Any:
    return np.floor((a[1] - first) / period) >= np.ceil((a[0] - first) / period)


def _wave(a: Pair, crest: float) -> Pair:
    """The range of cos(x - crest)."""
    low, high = hull([np.cos(each - crest) for each in a])
    return (
        np.where(_holds_one_of(a, crest + np.pi, 2 * np.pi), -1.0, low),
        np.where(_holds_one_of(a, crest, 2 * np.pi), 1.0, high),
    )


def _tan(a: Pair) -> tuple[Pair, Slopes]:
    pole = _holds_one_of(a, np.pi / 2, np.pi)
    value = _either(pole, UNKNOWN, (np.tan(a[0]), np.tan(a[1])))
    return value, lambda: [_either(pole, UNKNOWN, plus(_ONE, _fixed_power(value, 2.0)))]


def _sigmoid(name: str, slope: Callable[[Any], Any]) -> Callable[[Pair], tuple[Pair, Slopes]]:
    """A monotone function that is steepest at 0. `slope` is its derivative, as a function of |x|."""

    def rule(a: Pair) -> tuple[Pair, Slopes]:
        return hull([OPERATIONS[name](each) for each in a]), lambda: [hull([slope(each) for each in _abs(a)[0]])]

    return rule


def _normal_density(x: Any) -> Any:
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def _normal_quantile(a: Pair) -> tuple[Pair, Slopes]:
    low, high = _non_negative(a)
    value = OPERATIONS["Phi_inv"](low), OPERATIONS["Phi_inv"](np.where(low <= 1, np.minimum(high, 1.0), high))
    return value, lambda: [hull([1 / _normal_density(each) for each in _abs(value)[0]])]


def _gamma(a: Pair) -> tuple[Pair, Slopes]:
    """Between two poles it has one extreme, where the digamma function, its logarithmic slope, rises through 0."""
    low, high = a[0] + 0.0, a[1]  # -0.0 would be on the wrong side of the pole
    pole = (low < 0) & (np.ceil(low) <= high)
    turn = np.clip(_GAMMA_LEAST_AT, low, high)
    if np.any(high < 0):
        left, right = low, high
        for _ in range(_BISECTIONS):
            middle = (left + right) / 2
            left, right = _either(digamma(middle) < 0, (middle, right), (left, middle))
        turn = np.where(high < 0, left, turn)
    value = _either(pole, UNKNOWN, hull([OPERATIONS["gamma"](each) for each in (low, turn, high)]))
    return value, lambda: [_either(pole, UNKNOWN, times(value, (digamma(low), digamma(high))))]


def _rounding(function: np.ufunc) -> Callable[[Pair], tuple[Pair, Slopes]]:
    def rule(a: Pair) -> tuple[Pair, Slopes]:
        low, high = map(function, a)
        return (low, high), lambda: [(0.0, np.where(low == high, 0.0, np.inf))]

    return rule


def _least(*values: Pair) -> tuple[Pair, Slopes]:
    low, high = (reduce(np.minimum, each) for each in zip(*values, strict=True))
    return (low, high), lambda: _shares([own_low <= high for own_low, _ in values])


def _greatest(*values: Pair) -> tuple[Pair, Slopes]:
    low, high = (reduce(np.maximum, each) for each in zip(*values, strict=True))
    return (low, high), lambda: _shares([own_high >= low for _, own_high in values])


def _shares(may_govern: list[Any]) -> list[Pair]:
    alone = sum(np.asarray(each, dtype=float) for each in may_govern) == 1
    return [(1.0 * (each & alone), 1.0 * each) for each in may_govern]


def _comparison(symbol: str) -> Callable[[Pair, Pair], tuple[Pair, Slopes]]:
    def rule(a: Pair, b: Pair) -> tuple[Pair, Slopes]:
        gap = _minus(a, b)
        low, high = hull([OPERATIONS[symbol](each, 0.0) for each in (*gap, np.clip(0.0, *gap))])
        jump = np.where(low == high, 0.0, np.inf)
        slope: Pair = {"<": (-jump, 0.0), ">": (0.0, jump)}.get(symbol[0], (-jump, jump))
        return (low, high), lambda: [slope, (-slope[1], -slope[0])]

    return rule


def _connective(name: str) -> Callable[..., tuple[Pair, Slopes]]:
    """Each is monotone in the truth of its operands, which is that of `operand != 0`."""

    def rule(*operands: Pair) -> tuple[Pair, Slopes]:
        truths = [_comparison("!=")(each, (0.0, 0.0))[0] for each in operands]
        low, high = hull([OPERATIONS[name](*end) for end in zip(*truths, strict=True)])

        def slope(operand: Pair, truth: Pair) -> Pair:
            jump = np.where((low == high) | (truth[0] == truth[1]), 0.0, np.inf)
            rise = np.where(operand[0] < 0, -jump, 0.0), np.where(operand[1] > 0, jump, 0.0)
            return (-rise[1], -rise[0]) if name == "not" else rise

        return (low, high), lambda: list(map(slope, operands, truths))

    return rule


def _where(condition: Pair, a: Pair, b: Pair) -> tuple[Pair, Slopes]:
    true, false = (condition[0] > 0) | (condition[1] < 0), (condition[0] == 0) & (condition[1] == 0)
    both = np.fmin(a[0], b[0]), np.fmax(a[1], b[1])
    value = _either(np.isnan(condition[0]), condition, _either(true, a, _either(false, b, both)))

    def slopes() -> list[Pair]:
        jump = _either(condition[0] >= 0, times(_minus(a, b), (0.0, np.inf)), UNKNOWN)
        return [_either(true | false, (0.0, 0.0), jump), *_shares([np.logical_not(false), np.logical_not(true)])]

    return value, slopes


def _interp(x: Pair, xs: Pair, ys: Pair) -> tuple[Pair, Slopes]:
    knots, heights = np.array(xs[0]), np.array(ys[0])
    first, last = np.searchsorted(knots, x[0], side="right"), np.searchsorted(knots, x[1], side="left")
    low, high = hull([np.interp(each, knots, heights) for each in x])
    inside = _range_between(heights, np.minimum(first, len(knots) - 1), np.maximum(first, last - 1))
    value = _either(first < last, (np.minimum(low, inside[0]), np.maximum(high, inside[1])), (low, high))
    pieces = np.r_[0.0, np.diff(heights) / np.diff(knots), 0.0]
    return value, lambda: [_range_between(pieces, first, np.maximum(first, last)), UNKNOWN, UNKNOWN]


def _range_between(values: Any, first: Any, last: Any) -> Pair:
    """The least and greatest of values[first..last], from tables of runs whose lengths are powers of two."""
    last = np.minimum(last, len(values) - 1)
    level = np.log2(last - first + 1).astype(np.int64)
    found = []
    for extreme in (np.minimum, np.maximum):
        runs = [values]
        while 2 ** len(runs) <= len(values):
            runs.append(extreme(runs[-1], np.roll(runs[-1], -(2 ** (len(runs) - 1)))))
        table = np.array(runs)
        found.append(extreme(table[level, first], table[level, last + 1 - 2**level]))
    return found[0], found[1]


def _surrogate(response: Pair, *inputs: Pair) -> tuple[Pair, Slopes]:
    """The mean value form, with slopes that are sampled and then widened. Unlike the other rules, it is no proof.

    Each input's secants are taken along the line through the box's centre, and at the box's two outermost corners.
    """
    centre = [(low + high) / 2 for low, high in inputs]
    ranging = [at for at, (low, high) in enumerate(inputs) if np.any(high > low)]
    corners = [[each[end] for each in inputs] for end in (0, 1)]
    middle, least, greatest = (response[0](*point) for point in (centre, *corners))
    slopes: list[Pair] = [(0.0, 0.0)] * len(inputs)
    reach = 0.0
    for at in ranging:
        low, high = inputs[at]
        step = (high - low) / 4

        def moved(point: list[Any], value: Any, at: int = at) -> Any:
            return response[0](*point[:at], value, *point[at + 1 :])

        line = [moved(centre, low + quarter * step) if quarter != 2 else middle for quarter in range(5)]
        rises = [after - before for before, after in pairwise(line)]
        if len(ranging) > 1:
            rises += [moved(corners[0], low + step) - least, greatest - moved(corners[1], high - step)]
        flattest, steepest = hull([np.where(step > 0, rise / step, 0.0) for rise in rises])
        margin = _SLOPE_MARGIN * (steepest - flattest)
        slopes[at] = flattest - margin, steepest + margin
        reach = reach + 2 * step * np.maximum(-slopes[at][0], slopes[at][1])
    return (middle - reach, middle + reach), lambda: [UNKNOWN, *slopes]


_RULES: Mapping[str, Callable[..., tuple[Pair, Slopes]]] = {
    "+": lambda a, b: (plus(a, b), lambda: [_ONE, _ONE]),
    "-": lambda a, b: (_minus(a, b), lambda: [_ONE, _MINUS_ONE]),
    "*": lambda a, b: (times(a, b), lambda: [b, a]),
    "/": _divide,
    "**": _power,
    "neg": lambda a: ((-a[1], -a[0]), lambda: [_MINUS_ONE]),
    **{symbol: _comparison(symbol) for symbol in COMPARISONS},
    **{name: _connective(name) for name in CONNECTIVES},
    "abs": _abs,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _logarithm(np.log),
    "log10": _logarithm(np.log10),
    "sin": lambda a: (_wave(a, np.pi / 2), lambda: [_wave(a, 0.0)]),
    "cos": lambda a: (_wave(a, 0.0), lambda: [_wave(a, -np.pi / 2)]),
    "tan": _tan,
    "atan": _sigmoid("atan", lambda x: 1 / (1 + x * x)),
    "tanh": _sigmoid("tanh", lambda x: np.cosh(x) ** -2),
    "erf": _sigmoid("erf", lambda x: 2 / np.sqrt(np.pi) * np.exp(-x * x)),
    "erfc": _sigmoid("erfc", lambda x: -2 / np.sqrt(np.pi) * np.exp(-x * x)),
    "Phi": _sigmoid("Phi", _normal_density),
    "Phi_inv": _normal_quantile,
    "gamma": _gamma,
    "floor": _rounding(np.floor),
    "ceil": _rounding(np.ceil),
    "min": _least,
    "max": _greatest,
    "where": _where,
    "interp": _interp,
    "surrogate": _surrogate,
}


def _operation(name: str) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if not any(isinstance(each, Span) for each in arguments):
            return OPERATIONS[name](*arguments)
        (low, high), slopes = _RULES[name](*map(ends, arguments))
        return Span(low, high, arguments, slopes)

    return apply


SPAN_OPERATIONS: Mapping[str, Callable[..., Any]] = {name: _operation(name) for name in OPERATIONS}
"""For `Expression.evaluate`: any argument may be a Span."""
