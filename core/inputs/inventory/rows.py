"""Gathers an inventory's rows into columns of text, and sets aside those that are damaged."""

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory import snbi
from spanplan.core.inputs.inventory.headers import Header, read_header
from spanplan.core.inputs.inventory.nbi import is_route_under
from spanplan.core.inputs.inventory.request import too_many_bridges
from spanplan.core.inputs.inventory.result import RowProblem
from spanplan.core.inputs.inventory.scale import NBI_COMPONENTS, Scale
from spanplan.core.inputs.inventory.submittal import read_submittal
from spanplan.core.inputs.tables.cells import tidy
from spanplan.core.inputs.tables.ids import unquoted
from spanplan.core.inputs.tables.layout import is_unit_row
from spanplan.core.inputs.tables.merges import resolve_merged_cells
from spanplan.core.inputs.tables.table import Row, Table

DAMAGED = "lost or gained fields"
_BATCH = 2_000
_MOST_LINES = 4  # that a cell with line breaks may take
_MOST_CELLS = 40_000_000
_TEXT_IN_QUOTES = re.compile(r"(?:^|,)('.*?'(?=,|$)|[^,]*)")


@dataclass(frozen=True)
class TextColumn:
    """One column's text. Each different cell is held, and later parsed, only once."""

    cells: list[str]
    codes: Ints
    """Each row's index into `cells`."""

    def numbers(self, parse: Callable[[str], float]) -> Floats:
        """The number that `parse` makes of each row's cell: (rows,)."""
        return np.array([parse(cell) for cell in self.cells], dtype=float)[self.codes]

    def texts(self, parse: Callable[[str], str] = str) -> list[str]:
        """The text that `parse` makes of each row's cell."""
        return list(map([parse(cell) for cell in self.cells].__getitem__, self.codes.tolist()))

    def where(self, test: Callable[[str], bool]) -> Bools:
        """Whether each row's cell passes the `test`: (rows,)."""
        return np.array([test(cell) for cell in self.cells], dtype=bool)[self.codes]

    def cell(self, row: int) -> str:
        """The text of one row, counted from 0 among those that were gathered."""
        return self.cells[int(self.codes[row])]


@dataclass
class InventoryRows:
    """One file's undamaged rows as text: the line of each, and the columns by their place from 0."""

    header: Header
    table: Table | None
    """None for rows that stand in the request."""
    lines: list[int] = field(default_factory=list)
    columns: dict[int, TextColumn] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)
    """From a row of units under the header."""
    problems: list[RowProblem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    under: list[int] = field(default_factory=list)
    """The lines of records of routes under a bridge, which are no bridges."""
    unread: list[str] = field(default_factory=list)
    """The lists of a submittal that nothing is taken from."""
    implied: list[str] = field(default_factory=list)
    """The tags that a submittal lacks, and that are read as blank."""

    def leave_out(self, line: int, name: str | None, cause: str, reason: str) -> None:
        """Lists the row on this line, with the id `name`, as unusable. `cause` is `reason` in a few words."""
        self.problems.append(RowProblem(line=line, id=name, reason=reason, cause=cause))


def inline_rows(records: Sequence[Mapping[str, float | str | None]], scale: Scale, most: int) -> InventoryRows:
    """Gathers the rows that stand in a request, `records`, as if they were a table's lines from 1.

    `scale` names the components, and `most` is the limit on bridges.
    """
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = InventoryRows(read_header(Row(0, [tidy(name) for name in names]), {}, scale), None)

    def text(value: float | str | None) -> str:
        if isinstance(value, str):
            return value
        return "" if value is None else str(+value).removesuffix(".0")

    cells = (Row(line, [text(record.get(name)) for name in names]) for line, record in enumerate(records, 1))
    _gather(rows, cells, most)
    return rows


def json_rows(path: Path, columns: Mapping[str, str], scale: Scale, most: int) -> InventoryRows:
    """Gathers the rows of the SNBI submittal at `path`.

    `columns` and `scale` are as in `read_header`, and `most` is the limit on bridges.
    """
    tags, records, unread = read_submittal(path, most + 1)
    # A submittal leaves out a posting, a scour or a reconstruction that no bridge has.
    implied = [tag for tag in ("BPS01", "BAP03", "BW02") if tag not in tags]
    tags += implied
    rows = InventoryRows(read_header(Row(0, tags), columns, scale), None, unread=unread, implied=implied)
    _gather(rows, (Row(line, [record.get(tag, "") for tag in tags]) for line, record in records), most)
    return rows


def table_rows(table: Table, header: Header, most: int) -> InventoryRows:
    """Gathers the table's rows under its `header`, and lists the damaged ones. `most` is the limit on bridges."""
    rows = InventoryRows(header, table)
    below: Iterable[Row] = islice(_split(table, header), 1, None)
    if table.merged:
        below = list(below)
        used = {place: header.row.cell(place) for place in header.places.values()}
        resolve_merged_cells(table, header.row, below, used)
    _gather(rows, _undamaged(rows, table, below), most)
    return rows


def _gather(rows: InventoryRows, source: Iterator[Row], most: int) -> None:
    if rows.header.format == "snbi":
        source = _one_row_each(rows, source)
    header = rows.header
    places = {*header.places.values(), *header.further.values()}
    indexes: dict[int, dict[str, int]] = {place: defaultdict(count().__next__) for place in places}
    codes = {place: array("i") for place in places}
    while batch := list(islice(source, _BATCH)):
        rows.lines += [row.number for row in batch]
        for place, cells in enumerate(zip(*(row.cells for row in batch), strict=False)):
            if place in places:
                codes[place].extend(map(indexes[place].__getitem__, cells))
        # One bridge may be padded in several ways, so the exact count is left until the ids are matched.
        if len(indexes[header.places["id"]]) + len(rows.problems) > 3 * most + _BATCH:
            raise too_many_bridges(most)
        if len(rows.lines) * max(len(places), 20) > _MOST_CELLS:
            raise InvalidRequest(f"The table is too large from line {batch[0].number:,} on. Give a file for each year.")
    for place in places:
        tidied = [unquoted(tidy(cell)) for cell in indexes.pop(place)]
        rows.columns[place] = TextColumn(tidied, np.asarray(codes.pop(place)))


def _one_row_each(rows: InventoryRows, source: Iterator[Row]) -> Iterator[Row]:
    """An SNBI table may have a row for each feature of a bridge. What it crosses gets a column after the last."""
    places, width = rows.header.places, rows.header.row.width
    lasting = ("state", "id", "year", "length", "built", *NBI_COMPONENTS)
    identity = [places[name] for name in lasting if name in places]
    if {"BF02", "BF03"} <= rows.header.items.keys():
        places.setdefault("crosses", width)
    return snbi.one_row_each((Row(row.number, row.cells[:width]) for row in source), rows.header.items, identity)


def _split(table: Table, header: Header) -> Iterator[Row]:
    for block in table.blocks(header.row.number):
        is_quoted = header.format == "infobridge" and f"{table.delimiter}'" in block.text
        if header.format != "nbi" and not is_quoted:
            yield from table.split(block)
            continue
        lines = block.text.split("\n")[:-1]
        index = 0
        while index < len(lines):
            cells = _infobridge_cells(lines[index], table.delimiter) if is_quoted else []
            used = 1
            if len(cells) != header.row.width:
                cells, used = _nbi_cells(lines[index : index + _MOST_LINES], table.delimiter, header.row.width)
            yield Row(block.first_row + index, cells)
            index += used


def _infobridge_cells(line: str, delimiter: str) -> list[str]:
    """InfoBridge's own export quotes text with ', and doubles one within it. Empty if the line is not like that."""
    try:
        return next(csv.reader([line], delimiter=delimiter, quotechar="'", strict=True), [])
    except csv.Error:
        return []


def _nbi_cells(lines: list[str], delimiter: str, width: int) -> tuple[list[str], int]:
    """The cells of the record that starts in the first line, and how many lines it takes.

    FHWA escapes nothing, so a double quote may be an inch mark. Only a spreadsheet's copy uses it to quote. The
    reading that gives the header's width is the right one.
    """
    cells = lines[0].split(delimiter)
    if '"' in lines[0] and sum(map(len, lines)) < csv.field_size_limit():
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        parsed = next(reader)
        if reader.line_num > 1 and len(parsed) == width > len(cells):
            return parsed, reader.line_num
        if reader.line_num == 1 and len(parsed) >= width:
            cells = parsed
    if len(cells) > width and delimiter == "," and len(lines[0]) < 5_000:
        joined = _TEXT_IN_QUOTES.findall(lines[0])
        return joined if len(joined) == width else cells, 1
    return cells, 1


def _undamaged(rows: InventoryRows, table: Table, below: Iterable[Row]) -> Iterator[Row]:
    """The rows that describe a bridge and whose cells stand under their names, each as wide as the header."""
    header, width = rows.header, rows.header.row.width
    id_place, record_type = header.places["id"], header.places.get("record_type")
    is_shifted = _shift_test(table, header)
    short = []
    first = True
    for row in below:
        cells, label = row.cells, tidy(row.cell(id_place))
        if not label and not tidy("".join(cells)):
            continue
        if label == header.row.cell(id_place) and [tidy(cell) for cell in cells[:width]] == header.row.cells[:width]:
            continue
        if first and not label.isalnum() and is_unit_row(units := [tidy(cell) for cell in cells]):
            rows.units, first = units, False
            continue
        first, fault = False, None
        if record_type is not None and row.cell(record_type) != "1" and is_route_under(row.cell(record_type)):
            rows.under.append(row.number)
            continue
        if len(cells) > width and table.sheet is None and "".join(cells[len(header.row.cells) :]).strip():
            cure = "Put text that holds a separator in quotes."
            fault = f"It has {row.width} fields where the header has {width}. {cure}"
        elif len(cells) < width and header.format != "table":
            fault = f"It has only {len(cells)} of the header's {width} fields. Export it again."
        elif is_shifted(row):
            fault = "It has lost or gained fields, so its values stand under the wrong names. Export it again."
        if fault:
            rows.leave_out(row.number, unquoted(label)[:200] or None, DAMAGED, fault)
            continue
        if len(cells) < width:
            if len(cells) > 1:
                short.append(row.number)
            cells += [""] * (width - len(cells))
        yield row
    if under := len(rows.under):
        rows.notes.append(f"Records of routes under a bridge (item 5A is not 1) are not counted: {under:,}.")
    if short:
        rows.notes.append(
            f"Rows with fewer cells than the header are read as if their last cells were blank: {len(short):,}, "
            f"from line {short[0]}."
        )


def _shift_test(table: Table, header: Header) -> Callable[[Row], bool]:
    """A spreadsheet pads a damaged row to the full width, so that only its content gives it away."""
    if header.format != "nbi" or not {"41", "54A", "100"} <= header.items.keys():
        return lambda row: False
    status, reference, tail = (header.items[item] for item in ("41", "54A", "100"))
    sample = [row for row in table.head if row.number > header.row.number]
    has_tail = header.row.width > tail + 10 and 4 * sum(row.width > tail for row in sample) > len(sample)

    def is_shifted(row: Row) -> bool:
        letters_lost = row.cell(status)[:1].isdigit() and row.cell(reference)[:1].isdigit()
        return letters_lost or (has_tail and not any(row.cells[tail:]))

    return is_shifted
