"""Reads a small table of named columns, such as a network's links."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from math import isfinite, nan
from pathlib import Path
from typing import Any, Literal

from spanplan.core.common.accounts import MOST_IGNORED, FileAccount, LostRows, UsedColumn
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import (
    UNSAVED_FORMULA,
    cell_name,
    is_no_value,
    is_spreadsheet_error,
    kind_of,
    name_key,
    proven_decimal,
    quoted,
    split_unit,
    spreadsheet_fault,
    to_number,
)
from spanplan.core.inputs.tables.headers import bare_key, misspellings
from spanplan.core.inputs.tables.ids import mended
from spanplan.core.inputs.tables.layout import fitted_names, is_unit_row, too_many_cells, too_many_names, units_of
from spanplan.core.inputs.tables.merges import fill_merged_cells, head_with_merged_names, require_one_column_each
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.scripts import is_comment, with_exponent_letters
from spanplan.core.inputs.tables.short_rows import WholeRows, too_few_cells
from spanplan.core.inputs.tables.summaries import find_summaries
from spanplan.core.inputs.tables.table import NotHere, Row, Table, open_tables, the_one_table

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "ja", "vrai", "oui"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False)
_FLAG_WORDS = {word for word in _FLAGS if len(word) > 1 and word.isalpha()}  # a single letter may be a name
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
_LEFT_OUT = frozenset({"", "-", "\u2013", "\u2014", "nan", "n/a", "null", "none"})
_DIGIT = re.compile(r"\W*\d")
_RANGE = re.compile(r"[\d.,]+ ?[-\u2013] ?[\d.,]+")
_MOST_CELLS = 10_000_000
_SPARE_ROWS = 100  # for units, remarks and statistics


@dataclass(frozen=True)
class Column:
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
class Records:
    rows: list[dict[str, Any]]
    """By column name. An optional value that is empty has no key."""
    row_numbers: list[int]
    """Where each stands in the file, for messages."""
    warnings: list[str]
    account: FileAccount
    """For `Context.account_for`."""


@dataclass(frozen=True)
class _Header:
    table: Table
    row: Row
    places: dict[Column, list[int]]

    @property
    def used(self) -> dict[int, str]:
        """The header of each place that is read."""
        return {place: self.row.cell(place) for places in self.places.values() for place in places}

    @property
    def result(self) -> int | None:
        """The place of the result, in a table of runs."""
        return next((places[0] for column, places in self.places.items() if column.holds == "result"), None)


@dataclass(frozen=True)
class _Body:
    rows: list[Row]
    units: list[str]
    lost: list[tuple[str, int]]
    """A reason and a row's number."""


def read_records(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    most_rows: int = 1_000_000,
    may_be_empty: bool = False,
) -> Records:
    """The rows of a CSV, TSV or xlsx file, as dicts of str, float, bool or list[float].

        columns = [Column("from"), Column("to"), Column("capacity", "number", required=False)]
        links = read_records(context.locate(file), columns, file)  # file: TableFile

    Headers match whatever their case, spacing and bracketed unit. Other columns, title rows, a row of units, blank
    rows and a closing total are passed over, as are rows of statistics in a table with a `result`. Text is trimmed and
    never converted, so `0277` stays `0277`. In a workbook, the sheet that has the required columns is read.

    Raises InvalidRequest that names the row, the column and the cure. Its location is relative to the `TableFile`:
    empty, or the option that settles the matter. Pass `Records.warnings` on to the result.
    """
    options = options or TableOptions()
    wanted = "the columns " + ", ".join(column.name for column in columns if column.required)
    with open_tables(path, options) as tables:
        header = the_one_table(tables, lambda table: _find_header(table, columns, options.header_row), wanted)
        header.table.require_certain()
        body = _body(header, most_rows)
    rows = body.rows
    if not rows and not may_be_empty:
        raise InvalidRequest(f"There are no rows under the header in row {header.row.number}. Add them.")
    _check_names(header, columns, rows)
    require_one_column_each(header.table, header.row, rows, header.used)
    fill_merged_cells(header.table, rows, header.used)
    records: list[dict[str, Any]] = [{} for _ in rows]
    for column, places in header.places.items():
        by_place = [_values(header, rows, column, place) for place in places]
        for row, record, values in zip(rows, records, zip(*by_place, strict=True), strict=True):
            if None not in values:
                record[column.name] = list(values) if len(places) > 1 else values[0]
            elif column.required or any(value is not None for value in values):
                place = places[values.index(None)]
                found = f"holds {quoted(row.cell(place))}" if row.cell(place) else "is empty"
                raise InvalidRequest(f"{_place(header, row, place)} {found}. Give it a value, or remove the row.")
    _mend_ids(header, records)
    _note_misspelt_columns(header, columns)
    warnings = list(dict.fromkeys(header.table.notes))
    return Records(records, [row.number for row in rows], warnings, _account(header, body))


def _account(header: _Header, body: _Body) -> FileAccount:
    used = header.used
    ignored = [
        name or f"column {place + 1}"
        for place, name in enumerate(header.row.cells)
        if place not in used and (name or any(row.cell(place) for row in body.rows))
    ]
    return FileAccount(
        format="table",
        columns_used=[
            UsedColumn(header=used[place], read_as=column.name, unit=body.units[place] or None)
            for column, places in header.places.items()
            for place in places
        ],
        columns_ignored=ignored[:MOST_IGNORED],
        rows_kept=len(body.rows),
        rows_lost=LostRows.by_reason(body.lost),
    )


def _place(header: _Header, row: Row, place: int) -> str:
    return header.table.cell_place(row.number, place, header.row.cell(place))


def _name_fault(table: Table, row: Row, place: int) -> str:
    cell = f"column {place + 1}" if table.sheet is None else f"cell {cell_name(row.number, place)}"
    return f"{table.place(row.number)}: the column name in {cell} {spreadsheet_fault(row.cell(place))}"


def _check_names(header: _Header, columns: Sequence[Column], rows: list[Row]) -> None:
    """A name that cannot be read may be that of an optional column, or of the last year of a series."""
    if all(column in header.places and column.holds != "series" for column in columns):
        return
    for place, name in enumerate(header.row.cells):
        if is_spreadsheet_error(name) and any(row.cell(place) for row in rows):
            raise InvalidRequest(_name_fault(header.table, header.row, place))


def _find_header(table: Table, columns: Sequence[Column], header_row: int | None) -> _Header:
    rows = [row for row in head_with_merged_names(table) if header_row in (None, row.number)]
    if not rows:
        raise NotHere(f"{table.place(header_row or 1)} is blank. Give the row that names the columns.", "header_row")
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
        names = ", ".join(quoted(cell) for cell in row.cells[:30] if cell)
        wanted = " or ".join(map(quoted, missing or [column.name for column in columns]))
        raise NotHere(f"There is no column {wanted}. Row {row.number} has: {names}. Add or rename the column.")
    return _Header(table, row, places)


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


def _body(header: _Header, most_rows: int) -> _Body:
    table, width = header.table, len(header.row.cells)
    most_rows = min(most_rows, _MOST_CELLS // width)
    used = header.used
    has_ids = any(column.holds == "text" for column in header.places)

    def is_filled(row: Row) -> bool:
        # A formula beside the table is often copied down past its end.
        return any(cell and (place in used or not is_spreadsheet_error(cell)) for place, cell in enumerate(row.cells))

    def is_remark(row: Row) -> bool:
        if has_ids and table.delimiter != " ":  # an id may start with any sign
            return row.cells[0].startswith(("# ", "```")) and row.width == 1
        return is_comment(row.cells[0]) or row.cells[0].startswith("```")

    below = table.rows(header.row.number)
    names = next(below).cells
    filled = (row for row in below if is_filled(row) and row.cells not in (names, header.row.cells))
    rows = list(islice(filled, most_rows + _SPARE_ROWS))
    is_cut = len(rows) == most_rows + _SPARE_ROWS
    remarks, rows = [row for row in rows if is_remark(row)], [row for row in rows if not is_remark(row)]
    lost = [("commented out", row.number) for row in remarks if kind_of(row.cell(1)) == "number"]
    numbers = [
        place
        for column, places in header.places.items()
        for place in places
        if column.holds != "text"
        and (column.holds != "value" or any(kind_of(row.cell(place)) == "number" for row in rows[1:20]))
    ]
    units = units_of(header.row.cells, None)
    if rows and _is_units(rows[0], numbers) and not any(is_spreadsheet_error(rows[0].cell(place)) for place in used):
        _require_no_more_cells(table, rows[:1], width)
        units = units_of(header.row.cells, rows.pop(0))
    if header.result is not None:
        summaries = _summaries(header, rows, header.result)
        rows = [row for row in rows if row.number not in summaries]
        lost += [("a statistic of the other rows", number) for number in summaries]
    _require_no_more_cells(table, rows, width)
    if rows and _TOTAL.fullmatch(label := next(cell for cell in rows[-1].cells if cell)):
        lost.append(("a total", rows[-1].number))
        table.notes.append(f"{table.place(rows.pop().number)} is labelled {quoted(label)} and is left out.")
    if is_cut or len(rows) > most_rows:
        raise InvalidRequest(f"The table has more than {most_rows:,} rows, which is the limit. Make it smaller.")
    _require_values_under_their_names(header, rows)
    return _Body(rows, units, lost)


def _require_no_more_cells(table: Table, rows: list[Row], width: int) -> None:
    if long := next((row for row in rows if row.width > width), None):
        raise InvalidRequest(too_many_cells(table, long, width))


def _decimal(table: Table, rows: list[Row]) -> str:
    """For comparing rows. Each column's own mark is settled when it is read."""
    return table.decimal or proven_decimal(cell for row in rows[:2000] for cell in row.cells) or "."


def _summaries(header: _Header, rows: list[Row], result: int) -> list[int]:
    """The numbers of the rows that are statistics of the runs."""
    table = header.table
    inputs = [places[0] for column, places in header.places.items() if column.holds == "number"]
    flags = {places[0] for column, places in header.places.items() if column.holds == "flag"}
    found = find_summaries(rows, inputs, result, flags, _decimal(table, rows))
    if found.rows:
        shown = ", ".join(f"{row.number} ({quoted(next(filter(None, row.cells)))})" for row in found.rows[:10])
        table.notes.append(f"These rows are read as statistics of the runs, and are left out: {shown}.")
    for row in found.doubtful:
        table.notes.append(f"{table.place(row.number)} equals the mean of the rows above. If it is no run, remove it.")
    return [row.number for row in found.rows]


def _require_values_under_their_names(header: _Header, rows: list[Row]) -> None:
    table, used = header.table, header.used
    if table.sheet is not None or not rows:
        return
    widest = max(row.width for row in rows)
    if table.delimiter == " " and widest < header.row.width and max(used) >= len(used):
        raise InvalidRequest(too_many_names(table, header.row, widest))
    if header.result is None:
        return
    whole = WholeRows(rows, header.row.width, _decimal(table, rows))
    for row in filter(whole.is_short, rows):
        if kind_of(row.cell(header.result)) == "number" and not whole.is_in_place(row, max(used)):
            raise InvalidRequest(f"{too_few_cells(table, row, whole.length)} Mend the row, with NaN for no value.")


def _is_units(row: Row, numbers: list[int]) -> bool:
    if any(kind_of(cell) == "number" for cell in row.cells):
        return False
    # Nodes may well be called A, N or S, so bare letters count only where a number should be.
    sure = any(kind_of(row.cell(place)) == "text" for place in numbers) or not all(row.cells)
    bracketed = all(cell[0] in "([-" for cell in row.cells if cell)
    others_empty = all(not cell or place in numbers for place, cell in enumerate(row.cells))
    return bracketed or others_empty or (sure and is_unit_row(row.cells) and not row.cell(0).isalnum())


def _values(header: _Header, rows: list[Row], column: Column, place: int) -> list[Any]:
    cells = with_exponent_letters([row.cell(place) for row in rows], (row.cells for row in rows))
    broken = next((row for row in rows if is_spreadsheet_error(row.cell(place))), None)
    if broken and (column.holds != "result" or UNSAVED_FORMULA in cells):
        raise InvalidRequest(f"{_place(header, broken, place)} {spreadsheet_fault(broken.cell(place))}")
    if column.holds == "text":
        absent = {""} if column.required else _LEFT_OUT
        return [None if cell.lower() in absent else cell for cell in cells]
    ids = {each for other, places in header.places.items() if other.holds == "text" for each in places}
    others = (cell for row in rows[:2000] for each, cell in enumerate(row.cells) if each not in ids)
    decimal = header.table.decimal_mark(header.row.cell(place), cells, others) or "."
    if column.holds == "value":
        return _any_values(header, rows, column, place, decimal)
    values: list[Any] = []
    for row, cell in zip(rows, cells, strict=True):
        value = _FLAGS.get(cell.lower()) if column.holds == "flag" else to_number(cell, decimal)
        # A cell with digits may be a number that was misread, which must not pass for a run that failed.
        if column.holds == "result" and (is_no_value(cell) or is_spreadsheet_error(cell) or not re.match(_DIGIT, cell)):
            values.append(nan if value is None else value)
            continue
        # An overflow or an infinity is not the same as leaving a value out.
        is_blank = is_no_value(cell) and not re.search("#|inf|over|\u221e", cell.lower())
        if not is_blank and (value is None or not isfinite(value)):
            cure = "Write true or false." if column.holds == "flag" else f"Write a number such as 12{decimal}5."
            raise InvalidRequest(f"{_place(header, row, place)} holds {quoted(cell)}. {cure}")
        values.append(value)
    return values


def _any_values(header: _Header, rows: list[Row], column: Column, place: int, decimal: str) -> list[Any]:
    """Among numbers, `3-4` or `12 kN` is a slip. Passed on as text, it could be taken for an expression."""
    cells = [row.cell(place) for row in rows]
    filled = [cell for cell in cells if cell]
    if 2 * sum(kind_of(cell) == "number" for cell in filled) >= len(filled):
        values = _values(header, rows, replace(column, holds="number"), place)
    elif all(cell.lower() in _FLAG_WORDS for cell in filled):
        return _values(header, rows, replace(column, holds="flag"), place)
    else:
        for row, cell in zip(rows, cells, strict=True):
            if kind_of(cell) == "time" or _RANGE.fullmatch(cell):
                fault = (
                    f"holds {quoted(cell)}, which looks like a date or a range. Write a number such as 12{decimal}5."
                )
                raise InvalidRequest(f"{_place(header, row, place)} {fault}")
        numbers = (to_number(cell, decimal) for cell in cells)
        values = [cell or None if number is None else number for cell, number in zip(cells, numbers, strict=True)]
    return [
        int(each) if isinstance(each, float) and each.is_integer() and abs(each) < 2**53 else each for each in values
    ]


def _mend_ids(header: _Header, records: list[dict[str, Any]]) -> None:
    names = [column.name for column in header.places if column.holds == "text"]
    cells = list(dict.fromkeys(record[name] for record in records for name in names if name in record))
    whole, notes = mended(cells, header.table.code_page)
    header.table.notes.extend(notes)
    for record in records if whole else ():
        record.update({name: whole[record[name]] for name in names if record.get(name) in whole})


def _note_misspelt_columns(header: _Header, columns: Sequence[Column]) -> None:
    used = header.used
    unused = [cell for place, cell in enumerate(header.row.cells) if place not in used]
    header.table.notes.extend(misspellings([each.name for each in columns if each not in header.places], unused))
