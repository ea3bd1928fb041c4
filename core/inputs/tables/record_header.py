"""Finds the header of a table of named columns, and the place of each column that a caller asks for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import (
    cell_name,
    is_spreadsheet_error,
    name_key,
    quoted,
    split_unit,
    spreadsheet_fault,
)
from spanplan.core.inputs.tables.headers import bare_key
from spanplan.core.inputs.tables.layout import fitted_names, header_candidates
from spanplan.core.inputs.tables.scripts import is_comment
from spanplan.core.inputs.tables.table import NotHere, Row, Table


@dataclass(frozen=True)
class Column:
    """A column that a caller of `read_records` asks for."""

    name: str
    """The header to look for, and the key in each record."""
    holds: Literal["text", "number", "flag", "series", "result", "value"] = "text"
    """A series is a number from the column `pf`, or a list from the columns `pf_0`, `pf_1` and so on. A result is a
    number, or NaN where the cell is empty or holds a word or an error. A value is a number if half of its column or
    more are, a flag if all are, and else a number or text, cell by cell."""
    required: bool = True
    """Whether the table must have the column, and every row a value in it."""
    aliases: tuple[str, ...] = ()
    """Other headers that mean the same, tried in order when the name itself is absent."""
    must_exist: bool = False
    """Whether the table must have the column even though a row may leave it empty."""


@dataclass(frozen=True)
class TableHeader:
    """A table's row of names, with the columns that were found in it."""

    table: Table
    row: Row
    places: dict[Column, list[int]]
    """Where each column that was found stands, counted from 0. A series has a place for each year."""

    @property
    def used(self) -> dict[int, str]:
        """The header of each place that is read."""
        return {place: self.row.cell(place) for places in self.places.values() for place in places}

    @property
    def result(self) -> int | None:
        """The place of the result, in a table of runs."""
        return next((places[0] for column, places in self.places.items() if column.holds == "result"), None)

    def cell_place(self, row: Row, place: int) -> str:
        """Names the cell of `row` in the column `place`, counted from 0, for a message."""
        return self.table.cell_place(row.number, place, self.row.cell(place))


def find_header(table: Table, columns: Sequence[Column], header_row: int | None) -> TableHeader:
    """The row that names most of the `columns`, and their places. `header_row`, from 1, overrules the search.

    Raises NotHere if a required column is missing, since another sheet may have it.
    """
    rows = header_candidates(table, header_row)
    spellings = {column: {name_key(name) for name in (column.name, *column.aliases)} for column in columns}

    def matches(row: Row) -> tuple[int, int]:
        keys = {*map(bare_key, row.cells), *map(name_key, row.cells)}
        stems = keys | {key.rstrip("0123456789") for key in keys}
        found = [each for each in columns if spellings[each] & (stems if each.holds == "series" else keys)]
        return sum(each.required for each in found), len(found)

    data = [row for row in table.head if not is_comment(row.cell(0))]
    data = data[len(data) // 2 :][:50]
    row = max(_likeliest_first(rows[:200], data), key=matches)
    if matches(row) == (0, 0):
        row = max(rows[:20], key=lambda row: row.width)
    # Columns such as E and e, or A1 and a_1, are told apart by their exact spelling.
    keys = [name_key(column.name) for column in columns]
    places = {
        column: found
        for column, key in zip(columns, keys, strict=True)
        if (found := _find_column(table, row, column, exactly=keys.count(key) > 1))
    }
    missing = [column.name for column in columns if (column.required or column.must_exist) and column not in places]
    if missing or not places:
        if broken := [place for place, cell in enumerate(row.cells) if is_spreadsheet_error(cell)]:
            raise NotHere(_name_fault(table, row, broken[0]))
        wanted = " or ".join(map(quoted, missing or [column.name for column in columns]))
        raise NotHere(f"There is no column {wanted}. Row {row.number} has: {row.listed()}. Add or rename the column.")
    return TableHeader(table, row, places)


def _likeliest_first(rows: list[Row], data: list[Row]) -> list[Row]:
    """Rows as names. A remark at the top may mention every column, so those as wide as the data, and later, lead."""
    comments = len(list(takewhile(lambda row: is_comment(row.cell(0)), rows)))
    names = [fitted_names(row, data) for row in rows]
    widths = {row.width for row in data}
    opening = sorted(names[: comments + 1], key=lambda row: (row.width not in widths, -row.number))
    return opening + names[comments + 1 :]


def _find_column(table: Table, row: Row, column: Column, exactly: bool) -> list[int]:
    for name in (column.name, *column.aliases):
        # A name that is asked for with its unit must have that unit.
        keys = list(map(name_key if split_unit(name)[1] else bare_key, row.cells))
        places = [place for place, key in enumerate(keys) if key == name_key(name)]
        exact = [place for place in places if name in (row.cell(place), split_unit(row.cell(place))[0])]
        if exactly or (column.holds != "text" and len(name) <= 2 and exact):
            places = exact
        pattern = re.compile(re.escape(name_key(name)) + "([0-9]{1,4})")
        numbered = sorted((int(found[1]), place) for place, key in enumerate(keys) if (found := pattern.fullmatch(key)))
        if column.holds != "series":
            numbered = []
        if len(places) + bool(numbered) > 1:
            raise InvalidRequest(f"{table.place(row.number)} has the column {quoted(name)} twice. Keep one.")
        if [number for number, _ in numbered] != list(range(len(numbered))):
            raise InvalidRequest(
                f"{table.place(row.number)}: the columns {name}_0, {name}_1 and so on must count from 0, each once "
                "and with no gap. Add or rename them."
            )
        if places or numbered:
            return places or [place for _, place in numbered]
    return []


def _name_fault(table: Table, row: Row, place: int) -> str:
    cell = f"column {place + 1}" if table.sheet is None else f"cell {cell_name(row.number, place)}"
    return f"{table.place(row.number)}: the column name in {cell} {spreadsheet_fault(row.cell(place))}"


def check_names(header: TableHeader, columns: Sequence[Column], rows: list[Row]) -> None:
    """Refuses a spreadsheet's error as the name of a column that has values in `rows`, if it could be wanted.

    Such a name may be that of one of the optional `columns`, or of the last year of a series.
    """
    if all(column in header.places and column.holds != "series" for column in columns):
        return
    for place, name in enumerate(header.row.cells):
        if is_spreadsheet_error(name) and any(row.cell(place) for row in rows):
            raise InvalidRequest(_name_fault(header.table, header.row, place))
