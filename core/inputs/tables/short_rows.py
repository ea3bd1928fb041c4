"""Tells a row that only leaves out its empty last cells from one that lost a field, whose values have moved left."""

from collections import Counter
from dataclasses import dataclass
from math import inf

from spanplan.core.inputs.tables.cells import kind_of, tidy, to_number
from spanplan.core.inputs.tables.table import Row, Table

_MOST_COMPARED = 12  # cells at each end of the part of a row that could have moved
_MOST_SAMPLED = 300
_FEWEST_FOR_A_HABIT = 10  # rows


@dataclass(frozen=True)
class _Holds:
    """What a column holds in whole rows."""

    low: float
    high: float
    has_words: bool

    @property
    def has_numbers(self) -> bool:
        return self.low <= self.high

    def fits(self, number: float | None) -> bool:
        return self.has_words if number is None else self.low <= number <= self.high


class WholeRows:
    """What a table's whole rows look like, judged by a `sample` of its first rows.

    `columns` is the number of names in its header, and `decimal` is its decimal mark.
    """

    def __init__(self, sample: list[Row], columns: int, decimal: str) -> None:
        self._sample, self._decimal = sample, decimal
        self._habits: dict[int, bool] = {}
        lengths = Counter(len(row.cells) for row in sample)
        usual = lengths.most_common(1)[0][0] if sample else 0
        longer = [row for row in sample if usual < row.width <= columns and _ends_in_a_number(row)]
        self.length = max((row.width for row in longer), default=usual)
        """The cells of a whole row. Remarks that only some rows end with do not count."""
        whole = [row for row in sample if len(row.cells) >= self.length]
        self.width = min(self.length, max((row.width for row in whole), default=0))
        """The same, without the cells that are always empty."""
        self._whole = whole[:: 1 + len(whole) // _MOST_SAMPLED]
        self._holds: dict[int, _Holds] = {}

    def is_short(self, row: Row) -> bool:
        """Whether the row has fewer cells than a whole one, and lacks more than those that are always empty."""
        return len(row.cells) < self.length and row.width < self.width

    def is_in_place(self, row: Row, column: int) -> bool:
        """Whether a short row's values show that none up to `column` has moved.

        One value from there on must suit its own column and none that it could have come from, and none the reverse.
        Where the first rows show a habit of leaving out these cells, it is enough that no value speaks against it.
        """
        verdict = self._stayed(row, column)
        return self._is_habit(len(row.cells), column) if verdict is None else verdict

    def _is_habit(self, length: int, column: int) -> bool:
        if length not in self._habits:
            alike = [row for row in self._sample if len(row.cells) == length]
            verdicts = Counter(self._stayed(row, column) for row in alike)
            self._habits[length] = verdicts[True] >= max(_FEWEST_FOR_A_HABIT, verdicts[None])
        return self._habits[length]

    def _stayed(self, row: Row, column: int) -> bool | None:
        """None if the values tell neither way."""
        missing = self.length - len(row.cells)
        first = min(column, row.width - 1)
        places = list(range(max(first - 1, 0), row.width))
        proven = False
        for place in {*places[:_MOST_COMPARED], *places[-_MOST_COMPARED:]}:
            if not (cell := tidy(row.cell(place))):
                continue
            number = self._number(cell)
            own, *later = (self._column(place + step) for step in range(missing + 1))
            moved = any(each.fits(number) for each in later)
            only_words_follow = number is not None and own.has_numbers and not any(each.has_numbers for each in later)
            stayed = own.fits(number) or only_words_follow
            if moved and not stayed:
                return False
            proven = proven or (stayed and not moved and place >= first)
        return proven or None

    def suits(self, row: Row, column: int) -> bool:
        """Whether the row's values from `column` on are like those of the first rows."""
        cells = {place: tidy(row.cell(place)) for place in range(column, self.width)}
        return all(self._column(place).fits(self._number(cell)) for place, cell in cells.items() if cell)

    def _number(self, cell: str) -> float | None:
        return to_number(cell, self._decimal)

    def _column(self, place: int) -> _Holds:
        if place not in self._holds:
            values = [self._number(cell) for row in self._whole if (cell := row.cell(place))]
            numbers = [value for value in values if value is not None]
            low, high = min(numbers, default=inf), max(numbers, default=-inf)
            margin = (high - low) / 2 if numbers else 0  # later rows reach further than the first
            self._holds[place] = _Holds(low - margin, high + margin, len(numbers) < len(values))
        return self._holds[place]


def _ends_in_a_number(row: Row) -> bool:
    return kind_of(row.cell(row.width - 1)) == "number"


def too_few_cells(table: Table, row: Row, length: int) -> str:
    """The message for a `row` that has fewer cells than the `length` of a whole one."""
    return (
        f"{table.place(row.number)} has {len(row.cells)} values, but a whole row has {length}. If it lost a field, the "
        "values after that stand under the wrong names."
    )
