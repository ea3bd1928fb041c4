"""What loggers write in place of a reading that is beyond their range. Such a reading may be the largest load."""

import re
from collections import Counter
from dataclasses import dataclass, field
from math import inf, nan
from typing import Literal

from spanplan.core.inputs.tables.cells import is_no_value, is_spreadsheet_error, tidy, to_number

End = Literal["high", "low", "either", "unknown"]
"""`either` is beyond the range at an end that the mark does not give. `unknown` may also be a mere gap."""

_INFINITE = r"inf(?:inity)?|\u221e|1[.,]#inf0*"
_OVER = (
    r"over(?:[ _-]?(?:range|flow|load|scale)(?:e?d)?)?|o[./]?[lr]\.?|ov(?:r|f|fl|fw|l|ld|rng|rflw)?|o\.?f\.?l?"
    r"|out[ _-]?of[ _-]?range|oor|off[ _-]?scale|range[ _-]?(?:error|over)|sat(?:urated)?|clip(?:ped)?"
    r"|(?:\xfc|ue)ber(?:lauf|last|steuert)|\*{3,}"
)
_UNDER = r"under(?:[ _-]?(?:range|flow|load|scale))?|udr|ufl"
_ENDS: tuple[tuple[End, re.Pattern[str]], ...] = (
    ("high", re.compile(rf"\+?(?:{_INFINITE})|\+ ?(?:{_OVER})|\+{{3,}}|>+|hi(?:gh)?|h{{4,}}")),
    ("low", re.compile(rf"- ?(?:{_INFINITE}|{_OVER})|-?(?:{_UNDER})|<+|low?|l{{4,}}")),
    ("either", re.compile(_OVER)),
    # Campbell's loggers write NAN for a voltage over the range, and for a failed measurement alike.
    ("unknown", re.compile(r"[-+]?(?:nan(?:\(ind\))?|1[.,]#(?:qnan|ind)0*)|-{4,}|burn ?out")),
)
_BOUND = re.compile(r"([<>\u2264\u2265])=? ?(.+)")


def range_end(cell: str) -> End | None:
    """The end of the range that a tidy cell marks, or None if it is no such mark."""
    if (bound := _BOUND.fullmatch(cell)) and any(to_number(bound[2], mark) is not None for mark in ".,"):
        return "high" if bound[1] in ">\u2265" else "low"
    word = cell.lower().replace("\u2212", "-").strip("#!")
    return next((end for end, pattern in _ENDS if pattern.fullmatch(word)), None)


@dataclass
class RangeMarks:
    """Decides which marks stand for loads beyond the range, and counts them by spelling."""

    sign: int
    """1 if load raises the readings, -1 if it lowers them, and 0 to skip every mark."""
    no_value: list[str] = field(default_factory=list)
    """Words that the request calls gaps."""
    over_range: list[str] = field(default_factory=list)
    """Words that the request calls loads beyond the range."""
    censored: Counter[str] = field(default_factory=Counter)
    doubtful: Counter[str] = field(default_factory=Counter)
    """Marks that are skipped, though they may hide a load."""
    bound: float = -inf
    """The furthest x of a mark such as `>x`, times `sign`."""

    def __post_init__(self) -> None:
        self._gaps = {tidy(word).lower() for word in self.no_value}
        self._loads = {tidy(word).lower() for word in self.over_range}

    def is_gap(self, cell: str) -> bool:
        """Whether the request lists the cell's word in `no_value`."""
        return cell.lower() in self._gaps

    def is_mark(self, cell: str) -> bool:
        """Whether the cell may mark a reading beyond the range, by custom or by the request's `over_range`."""
        return cell.lower() in self._loads or (range_end(cell) is not None and not is_spreadsheet_error(cell))

    def knows(self, cell: str) -> bool:
        """Whether a cell that is no number may stand among the readings, as a gap or a mark."""
        return is_no_value(cell) or self.is_gap(cell) or self.is_mark(cell)

    def value_of(self, cell: str, decimal: str) -> float:
        """The value of a cell that is no number: infinite for a load beyond the range, and otherwise NaN.

        A mark is also counted, in `censored` or `doubtful`. `decimal` is the decimal mark for the x of `>x`.
        """
        if not cell or self.is_gap(cell) or not self.is_mark(cell):
            return nan
        loaded = ("either", "high" if self.sign > 0 else "low")
        if not self.sign or not (cell.lower() in self._loads or range_end(cell) in loaded):
            self.doubtful[_spelling(cell)] += 1
            return nan
        self.censored[_spelling(cell)] += 1
        if (bound := _BOUND.fullmatch(cell)) and (limit := to_number(bound[2], decimal)) is not None:
            self.bound = max(self.bound, self.sign * limit)
        return self.sign * inf


def _spelling(cell: str) -> str:
    """Bounds share one, so that the count of spellings stays small in a file of any length."""
    return f"{cell[0]}x" if _BOUND.fullmatch(cell) and cell.strip("<>") else cell[:20]
