"""Reads a small table of named columns, such as a network's links."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite, nan
from pathlib import Path
from typing import Any

from spanplan.core.common.accounts import MOST_IGNORED, FileAccount, LostRows, UsedColumn
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import (
    UNSAVED_FORMULA,
    is_no_value,
    is_spreadsheet_error,
    kind_of,
    quoted,
    spreadsheet_fault,
    to_number,
)
from spanplan.core.inputs.tables.headers import misspellings
from spanplan.core.inputs.tables.ids import clean_ids
from spanplan.core.inputs.tables.merges import resolve_merged_cells
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.record_body import TableBody, read_body
from spanplan.core.inputs.tables.record_header import Column, TableHeader, check_names, find_header
from spanplan.core.inputs.tables.scripts import with_exponent_letters
from spanplan.core.inputs.tables.table import Row, open_tables, the_one_table

__all__ = ["Column", "Records", "read_records"]

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "ja", "vrai", "oui"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False)
_FLAG_WORDS = {word for word in _FLAGS if len(word) > 1 and word.isalpha()}  # a single letter may be a name
_LEFT_OUT = frozenset({"", "-", "\u2013", "\u2014", "nan", "n/a", "null", "none"})
_DIGIT = re.compile(r"\W*\d")
_RANGE = re.compile(r"[\d.,]+ ?[-\u2013] ?[\d.,]+")


@dataclass(frozen=True)
class Records:
    rows: list[dict[str, Any]]
    """By column name. An optional value that is empty has no key."""
    row_numbers: list[int]
    """Where each stands in the file, for messages."""
    warnings: list[str]
    account: FileAccount
    """For `Context.account_for`."""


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
        header = the_one_table(tables, lambda table: find_header(table, columns, options.header_row), wanted)
        header.table.require_certain()
        body = read_body(header, most_rows)
    rows = body.rows
    if not rows and not may_be_empty:
        raise InvalidRequest(f"There are no rows under the header in row {header.row.number}. Add them.")
    check_names(header, columns, rows)
    resolve_merged_cells(header.table, header.row, rows, header.used)
    records: list[dict[str, Any]] = [{} for _ in rows]
    for column, places in header.places.items():
        by_place = [_values(header, rows, column, place) for place in places]
        for row, record, values in zip(rows, records, zip(*by_place, strict=True), strict=True):
            if None not in values:
                record[column.name] = list(values) if len(places) > 1 else values[0]
            elif column.required or any(value is not None for value in values):
                place = places[values.index(None)]
                found = f"holds {quoted(row.cell(place))}" if row.cell(place) else "is empty"
                raise InvalidRequest(f"{header.cell_place(row, place)} {found}. Give it a value, or remove the row.")
    _clean_ids(header, records)
    missing = [column.name for column in columns if column not in header.places]
    warnings = list(dict.fromkeys(header.table.notes + misspellings(missing, header.row.cells, header.used)))
    return Records(records, [row.number for row in rows], warnings, _account(header, body))


def _account(header: TableHeader, body: TableBody) -> FileAccount:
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


def _values(header: TableHeader, rows: list[Row], column: Column, place: int) -> list[Any]:
    cells = with_exponent_letters([row.cell(place) for row in rows], (row.cells for row in rows))
    broken = next((row for row in rows if is_spreadsheet_error(row.cell(place))), None)
    if broken and (column.holds != "result" or UNSAVED_FORMULA in cells):
        raise InvalidRequest(f"{header.cell_place(broken, place)} {spreadsheet_fault(broken.cell(place))}")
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
        if column.holds == "result" and (is_no_value(cell) or not _DIGIT.match(cell)):
            values.append(nan if value is None else value)
            continue
        # An overflow or an infinity is not the same as leaving a value out.
        is_blank = is_no_value(cell) and not re.search("#|inf|over|\u221e", cell.lower())
        if not is_blank and (value is None or not isfinite(value)):
            cure = "Write true or false." if column.holds == "flag" else f"Write a number such as 12{decimal}5."
            raise InvalidRequest(f"{header.cell_place(row, place)} holds {quoted(cell)}. {cure}")
        values.append(value)
    return values


def _any_values(header: TableHeader, rows: list[Row], column: Column, place: int, decimal: str) -> list[Any]:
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
                cure = f"Write a number such as 12{decimal}5."
                found = f"{header.cell_place(row, place)} holds {quoted(cell)}"
                raise InvalidRequest(f"{found}, which looks like a date or a range. {cure}")
        numbers = (to_number(cell, decimal) for cell in cells)
        values = [cell or None if number is None else number for cell, number in zip(cells, numbers, strict=True)]
    return [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 2**53 else x for x in values]


def _clean_ids(header: TableHeader, records: list[dict[str, Any]]) -> None:
    names = [column.name for column in header.places if column.holds == "text"]
    cells = list(dict.fromkeys(record[name] for record in records for name in names if name in record))
    whole, notes = clean_ids(cells, header.table.code_page)
    header.table.notes.extend(notes)
    for record in records if whole else ():
        record.update({name: whole[record[name]] for name in names if record.get(name) in whole})
