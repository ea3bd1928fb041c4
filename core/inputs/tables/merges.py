"""Reads a workbook's merged cells as a person does: the value holds for every row that the cell spans."""

from bisect import bisect_right
from itertools import product
from operator import attrgetter

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import CellRange, cell_name, quoted
from spanplan.core.inputs.tables.table import Row, Table


def head_with_merged_names(table: Table) -> list[Row]:
    """The table's first rows, with a name that is merged down a header of several rows repeated in each."""
    if not table.merged:
        return table.head
    rows = [Row(row.number, list(row.cells)) for row in table.head]
    for cells in table.merged:
        spanned = _spanned(rows, cells)
        for row in spanned[1:]:
            if not row.cell(cells.left) and cells.left < len(row.cells):
                row.cells[cells.left] = spanned[0].cell(cells.left)
    return rows


def resolve_merged_cells(table: Table, header: Row, rows: list[Row], used: dict[int, str]) -> None:
    """Gives each of `rows`, in place, the value of any cell that is merged down over it.

    `used` has the name of each column that is read, by its place from 0. Raises InvalidRequest where a merge across
    columns would hide a value or put it under the wrong name.
    """
    _require_one_column_each(table, header, rows, used)
    _fill(table, rows, used)


def _require_one_column_each(table: Table, header: Row, rows: list[Row], used: dict[int, str]) -> None:
    """Raises InvalidRequest where the name of a column that is read is merged across another that holds values."""
    for cells in table.merged:
        if cells.top < header.number <= cells.bottom + 1 and cells.left in used:
            for row, column in product(rows, range(cells.left + 1, cells.right + 1)):
                if row.cell(column):
                    raise InvalidRequest(
                        f"{table.cell_place(row.number, column, used[cells.left])} would not be read, because the "
                        f"name is in the merged cells {_name(cells)}. Unmerge them, and give each column its own name."
                    )


def _spanned(rows: list[Row], cells: CellRange) -> list[Row]:
    """Those of the `rows` that the merged `cells` span. Empty if their top row is not among them."""
    first, last = (bisect_right(rows, each, key=attrgetter("number")) for each in (cells.top, cells.bottom + 1))
    return rows[first:last] if first < last and rows[first].number == cells.top + 1 else []


def _name(cells: CellRange) -> str:
    return f"{cell_name(cells.top + 1, cells.left)}:{cell_name(cells.bottom + 1, cells.right)}"


def _fill(table: Table, rows: list[Row], used: dict[int, str]) -> None:
    for cells in table.merged:
        if not (spanned := _spanned(rows, cells)):  # it belongs to the header, or to a row that is left out
            continue
        value = spanned[0].cell(cells.left)
        for column in (each for each in used if cells.left <= each <= cells.right):
            for row in spanned:
                if (value and column != cells.left) or row.cell(column) not in ("", value):
                    fault = f"is part of the merged cells {_name(cells)}. Unmerge them, and give each its own value."
                    raise InvalidRequest(f"{table.cell_place(row.number, column, used[column])} {fault}")
                row.cells[column] = value
        if value and cells.left in used and len(spanned) > 1:
            name = quoted(used[cells.left])
            table.notes.append(f"Cells of the column {name} are merged. Each row that they span is given their value.")
