"""Separates the records under a header from remarks, units and totals, and checks that their cells line up."""

import re
from dataclasses import dataclass
from itertools import islice

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import is_spreadsheet_error, kind_of, proven_decimal, quoted
from spanplan.core.inputs.tables.layout import is_unit_row, too_many_cells, too_many_names, units_of
from spanplan.core.inputs.tables.record_header import TableHeader
from spanplan.core.inputs.tables.scripts import is_comment
from spanplan.core.inputs.tables.short_rows import WholeRows, too_few_cells
from spanplan.core.inputs.tables.summaries import find_summaries
from spanplan.core.inputs.tables.table import Row, Table

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
_MOST_CELLS = 10_000_000
_SPARE_ROWS = 100  # for units, remarks and statistics


@dataclass(frozen=True)
class TableBody:
    """The rows that are records, the unit of each column, and the rows that were left out."""

    rows: list[Row]
    units: list[str]
    lost: list[tuple[str, int]]
    """A reason and a row's number."""


def read_body(header: TableHeader, most_rows: int) -> TableBody:
    """The records under the header, without remarks, repeated headers, a row of units, statistics and a total.

    Raises InvalidRequest for more than `most_rows` records, or for a row whose values may stand under the wrong names.
    """
    table = header.table
    width = len(header.row.cells)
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
    lost = [("commented out", row.number) for row in rows if is_remark(row) and kind_of(row.cell(1)) == "number"]
    rows = [row for row in rows if not is_remark(row)]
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
    return TableBody(rows, units, lost)


def _require_no_more_cells(table: Table, rows: list[Row], width: int) -> None:
    if long := next((row for row in rows if row.width > width), None):
        raise InvalidRequest(too_many_cells(table, long, width))


def _decimal(table: Table, rows: list[Row]) -> str:
    """A decimal mark that serves to compare rows. Each column's own mark is settled when it is read."""
    return table.decimal or proven_decimal(cell for row in rows[:2000] for cell in row.cells) or "."


def _summaries(header: TableHeader, rows: list[Row], result: int) -> list[int]:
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


def _require_values_under_their_names(header: TableHeader, rows: list[Row]) -> None:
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
