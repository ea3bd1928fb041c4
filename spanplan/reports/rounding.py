"""Writes figures with the digits that their errors support, and no more."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from math import ulp
from statistics import NormalDist

ABSENT = "\N{EN DASH}"
DOWN, NEAREST, UP = ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_CEILING

# The least power of ten that is written out. Probabilities are compared down a column, which is easier by exponent.
_LEAST_PLAIN, _LEAST_PLAIN_PF = -4, -2
_NOISE = 8  # units in a float's last place
_CURRENCY: ContextVar[str] = ContextVar("currency", default="")
_WIDE = Context(prec=700)  # holds any float, whatever context the caller has set


def number(value: float | None, digits: int = 4, direction: str = NEAREST, least: int = _LEAST_PLAIN) -> str:
    """A value to so many significant `digits`, without trailing zeros. Whole units are always kept.

    `direction` is DOWN, NEAREST or UP. A value below 10 to the power `least` gets an exponent, and None is a dash.
    """
    if value is None:
        return ABSENT
    place = _magnitude(value) - digits + 1
    rounded = _round(value, min(place, 0) if abs(value) < 1e15 else place, direction).normalize(_WIDE)
    return _write(rounded, _exponent(rounded, least))


@contextmanager
def in_currency(name: str | None) -> Iterator[None]:
    """Within it, every sum of money is followed by this name."""
    token = _CURRENCY.set(name or "")
    try:
        yield
    finally:
        _CURRENCY.reset(token)


def priced(figure: str) -> str:
    """A written sum of money with its currency, from which no line break parts it."""
    currency = _CURRENCY.get()
    return f"{figure}\N{NO-BREAK SPACE}{currency}" if currency and figure != ABSENT else figure


def money(value: float | None) -> str:
    """A price or a budget, which is exact, with its currency."""
    return priced(number(value, 5))


def _money_unit(typical: float) -> tuple[float, str]:
    """The unit in which such sums read best: its size, and its name if it is not 1."""
    return next(((size, word) for size, word in ((1e9, "billion"), (1e6, "million")) if abs(typical) >= size), (1, ""))


@dataclass(frozen=True)
class MoneyScale:
    """The unit of a column or an axis of money, whose heading names it once for all its figures."""

    size: float = 1

    @classmethod
    def suiting(cls, largest: float) -> "MoneyScale":
        """Millions if the `largest` sum reaches one, and otherwise whole units."""
        return cls(1e6 if abs(largest) >= 1e6 else 1)

    def heading(self, name: str) -> str:
        """A heading with the unit, such as `Cost, millions of EUR`."""
        unit = " of ".join(filter(None, ["" if self.size == 1 else "millions", _CURRENCY.get()]))
        return f"{name}, {unit}" if unit else name

    def cell(self, value: float | None) -> str:
        """A sum in this unit. Millions have two decimals, so that a column lines up, and only 0 reads as 0."""
        if value is None or self.size == 1:
            return number(None if value is None else round(value, 6), 3)
        if abs(value) < 0.5:
            return "0"
        return "<0.01" if 0 < value < 0.005 * self.size else _write(_round(value / self.size, -2), 0)

    def estimate(self, value: float, error: float) -> str:
        """A sampled sum in this unit, with its standard error."""
        return estimate(value / self.size, error / self.size, 4 if error else 5)


def amount(value: float, error: float = 0, digits: int = 4, direction: str = NEAREST) -> str:
    """A computed sum of money for a sentence: `17.21 ± 0.02 million`.

    With no standard `error`, it is rounded in `direction` to so many significant `digits`.
    """
    size, word = _money_unit(value)
    if error:
        return priced(f"{estimate(value / size, error / size, digits - 1)} {word}".strip())
    rounded = float(_round(value / size, _magnitude(value / size) - digits + 1, direction))
    return priced(f"{number(rounded, digits)} {word}".strip())


def estimate(value: float | None, error: float | None, digits: int = 4, least: int = _LEAST_PLAIN) -> str:
    """`85.3 ± 0.4`: the value down to the first digit of its standard error, and the error rounded up.

    With no error it is `number(value, digits)`. With one, it has at most one digit more than that.
    """
    if value is None or not error:
        return number(value, digits, NEAREST, least)
    place = _last_place(value, error, digits + 1)
    rounded, spread = _round(value, place), _round(error, place, UP)
    exponent = _exponent(max(abs(rounded), spread), least)
    if not exponent:
        return f"{_write(rounded, 0)} ± {_write(spread, 0)}"
    return f"({rounded.scaleb(-exponent):f} ± {spread.scaleb(-exponent):f})e{exponent}"


def cost_estimate(value: float, error: float) -> str:
    """A sampled sum of money, with its standard error and its currency."""
    return priced(estimate(value, error))


def probability(pf: float | None, error: float | None = None) -> str:
    """A failure probability, with its standard `error` or else to three digits. One that is not 1 never reads as 1."""
    if pf is None:
        return ABSENT
    return estimate(pf, error, 3 if pf < 0.99 or pf >= 1 else min(1 - _magnitude(1 - pf), 16), _LEAST_PLAIN_PF)


def bound(pf: float, error: float, direction: str) -> str:
    """One end of a range of pf, rounded outwards in `direction`, to the digits that its standard `error` supports."""
    rounded = _round(pf, _last_place(pf, error, 3) if error else _magnitude(pf) - 2, direction)
    return _write(rounded, _exponent(rounded, _LEAST_PLAIN_PF)) if pf not in (0, 1) else f"{pf:.0f}"


def index(beta: float | None, pf: float | None = None, pf_error: float | None = None) -> str:
    """A reliability index, to two decimals unless `pf_error`, the standard error of its `pf`, allows only one.

    A `beta` of None is infinite, with the sign that `pf` gives it.
    """
    if beta is None:
        if pf is None:
            return ABSENT
        return "infinite" if pf < 0.5 else "-infinite"
    rough = pf_error is not None and pf_error > 0.1 * NormalDist().pdf(beta)
    return _write(_round(beta, -1 if rough else -2), 0)


def pf_and_beta(pf: float, beta: float | None, error: float | None = None) -> str:
    """`1e-3 (beta 3.09)`, for a sentence. `error` is the standard error of `pf`."""
    return f"{probability(pf, error)} (beta {index(beta, pf, error)})"


def percent(share: float | None, error: float | None = None) -> str:
    """A share as a percentage, with its standard `error` where that reaches the last digit.

    Only 0 reads as 0%, and only 1 as 100%.
    """
    if share is None:
        return ABSENT
    if error and error >= 0.0005:
        written = estimate(100 * share, 100 * error, 3)
        if share <= 1 and written.startswith("100"):
            return f">{number(100 * max(share - 2 * error, 0), 3, DOWN)}%"
        return f"{written}%"
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-12:
        return ">99.9%"
    return f"{_write(_round(100 * share, -1).normalize(_WIDE), 0)}%"


def chance(share: float) -> str:
    """A percentage for a sentence: whole, unless that would hide a small chance either way."""
    return f"{100 * share:.0f}%" if 0.01 <= share <= 0.99 else percent(share)


def reading(value: float, spread: float | None, direction: str = NEAREST) -> str:
    """A reading to a hundredth or so of the readings' `spread`, so that 10,000.3 is told from 10,000.6."""
    if not spread:
        return number(value, 4, direction)
    rounded = _round(value, _magnitude(spread) - 2, direction)
    return _write(rounded, _exponent(rounded))


def between(low: str | None, high: str | None) -> str:
    """A range in words, from its written ends. None is an open end."""
    if low is None:
        return "any value" if high is None else f"up to {high}"
    return f"above {low}" if high is None else f"{low} to {high}"


def count(how_many: int, noun: str, plural: str = "") -> str:
    """`1 bridge` or `2,000 bridges`. Give `plural` where adding an s is wrong."""
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def tidy(value: object) -> object:
    """1467416.0000000002 as 1467416.0: a float without the noise of its last bits. A chance below 1 stays so."""
    if not isinstance(value, float):
        return value
    short = float(f"{value:.11g}")
    return short if abs(short - value) <= _NOISE * ulp(value) and not value < short == 1 else value


def shorten(text: str, most: int = 300) -> str:
    """Cuts a formula or a long list to `most` characters. A name is never cut, except by `charts.short_name`."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def listing(items: Sequence[str], most: int = 5) -> str:
    """`a, b and c`; or, with more than `most` items, `a, b and 7 more`."""
    shown = list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(name: str) -> str:
    """A caller's name as a sentence gives it, in single quotes."""
    return f"'{name}'"


def with_name(bridge: str, name: str | None) -> str:
    """A bridge's id, followed by its whole name if it has one."""
    return f"{bridge}: {name}" if name else bridge


def _magnitude(value: float) -> int:
    return Decimal(repr(float(value))).adjusted() if value else 0


def _last_place(value: float, error: float, most_digits: int) -> int:
    """An error that starts with 1 keeps a second digit, or rounding it up could double it."""
    place = _magnitude(error) - (f"{error:e}"[0] == "1")
    return max(place, _magnitude(value) - most_digits + 1) if value else place


def _round(value: float, place: int, direction: str = NEAREST) -> Decimal:
    # Fifteen digits, so that the noise in 0.1 + 0.2 is not rounded up to 0.31.
    digits = repr(float(value)) if direction == NEAREST else f"{value:.15g}"
    rounded = Decimal(digits).quantize(Decimal(f"1e{place}"), direction, _WIDE)
    return rounded if rounded else rounded.copy_abs()


def _exponent(value: Decimal, least: int = _LEAST_PLAIN) -> int:
    return value.adjusted() if value and not least <= value.adjusted() < 15 else 0


def _write(value: Decimal, exponent: int) -> str:
    return f"{value.scaleb(-exponent):f}e{exponent}" if exponent else f"{value:,f}"
