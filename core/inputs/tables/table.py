"""Opens any table, text or workbook, as numbered rows of tidy cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import TextIOWrapper
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import numpy as np

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.inputs.tables.cells import (
    CellRange,
    cell_name,
    kind_of,
    name_key,
    proven_decimal,
    quoted,
    reads_both_ways,
    tidy,
)
from spanplan.core.inputs.tables.delimiters import find_delimiter
from spanplan.core.inputs.tables.encodings import STRAY_BYTES, guess_code_page, marked_encoding
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.scripts import spaced_cells
from spanplan.core.inputs.tables.workbooks import Sheet, is_workbook, unpack_sheets

Found = TypeVar("Found")

BLOCK = 1 << 20  # characters read at a time, and the longest line
HEAD_ROWS = 1200
_HEAD_CELLS = 100_000
_MOST_COLUMNS = 16_384
_MARKS = re.compile(r"[#%!(\[{]|//")
_NOT_TABLES = (
    (rb"\x1f\x8b|BZh[1-9]1AY|7z\xbc\xaf|\xfd7zXZ|Rar!\x1a|\x28\xb5\x2f\xfd", "is compressed. Unpack it first."),
    (rb'"TOB[123]"', "is in Campbell's binary format. Convert it to TOA5."),
    (rb"(?s)\0\0..\n\tOSMHeader|\s*(<\?xml[^>]*>\s*)?<osm\s", "is a map. Give it as network.roads."),
    (rb'(?s)\s*\{.{0,2000}"FeatureCollection"', "is GeoJSON. Give a table as CSV or xlsx, and a map as network.roads."),
    (rb"%PDF-|\s*<(\?xml|!(?i:doctype)|(?i:html|table))", "is a PDF, XML or web page. Save the table as CSV or xlsx."),
)


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it, from 1."""
    cells: list[str]

    def cell(self, column: int) -> str:
        """The text in a column, counted from 0. It is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of columns up to the last that holds something."""
        return next((index for index in range(len(self.cells), 0, -1) if self.cells[index - 1]), 0)

    def listed(self) -> str:
        """The first cells in quotes, for a message that shows what a header has."""
        return ", ".join(quoted(cell) for cell in self.cells[:30] if cell)


def usual_width(rows: list[Row]) -> int:
    """The commonest `width` of the rows, or 0 if there are none."""
    return Counter(row.width for row in rows).most_common(1)[0][0] if rows else 0


class Block(NamedTuple):
    """About a million characters of a file, from the row `first_row` on."""

    first_row: int
    text: str
    """Whole lines, each ending in a line feed."""
    lines: int
    fraction: float
    """How much of the file has been read."""


def occurrences(text: str, character: str) -> int:
    """How often an ASCII character stands in the text. On a block it is several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode("utf-8", "replace"), np.uint8) == ord(character)))


@dataclass(frozen=True)
class Table:
    """A text file, or one sheet of a workbook that has been written out as text. Its rows are read on demand."""

    path: Path
    encoding: str
    delimiter: str
    decimal: str | None = None
    """Known from an option or from a workbook's own numbers."""
    sheet: str | None = None
    code_page: str | None = None
    """Set when the file is not Unicode, so that its letters are a guess."""
    doubt: str | None = None
    """Why the delimiter cannot be trusted."""
    newline: str | None = None
    """A line feed, where lines end in CR CR LF as some Windows programs write. None takes any line end."""
    notes: list[str] = field(default_factory=list)
    """Collects what a reader had to assume."""
    merged: list[CellRange] = field(default_factory=list)
    """A workbook's merged cells. Only the first of each range holds the value."""

    def place(self, row: int) -> str:
        """Names a row, counted from 1, for a message. In a workbook it names the sheet too."""
        return f"Row {row}" if self.sheet is None else f"Sheet {quoted(self.sheet)}, row {row}"

    def cell_place(self, row: int, column: int, name: str) -> str:
        """Names a cell for a message, from its `row` (from 1), its `column` (from 0) and the column's `name`."""
        cell = "" if self.sheet is None else f" (cell {cell_name(row, column)})"
        return f"{self.place(row)}, column {quoted(name)}{cell}"

    def blocks(self, first_row: int = 1) -> Iterator[Block]:
        """The text from `first_row` on, counted from 1, in blocks of whole lines without stray control characters."""
        size = self.path.stat().st_size
        row = 1
        with self.path.open("rb") as raw, TextIOWrapper(raw, self.encoding, STRAY_BYTES, self.newline) as file:
            while row < first_row and (line := file.readline(BLOCK)):
                row += line.endswith("\n")
            while text := file.read(BLOCK):
                rest = file.readline(BLOCK)
                if len(rest) == BLOCK:
                    raise InvalidRequest(f"A line after row {row - 1} is over {BLOCK:,} characters. Is this a table?")
                text += rest
                if '"' in text and occurrences(text, '"') % 2:  # finish a quoted cell that runs over several lines
                    for _ in range(20):
                        line = file.readline(BLOCK)
                        text += line
                        if line.count('"') % 2:
                            break
                # A logger that loses power leaves NULs, and DOS ended its files with Ctrl-Z. Each of
                # several joined files may bring its own byte-order mark.
                for stray in "\0\r\x1a\ufeff":
                    if stray in text:  # far quicker than a replacement that finds nothing
                        text = text.replace(stray, "")
                text += "" if text.endswith("\n") else "\n"
                lines = occurrences(text, "\n")
                yield Block(row, text, lines, min(raw.tell() / size, 1))
                row += lines

    def split(self, block: Block) -> Iterator[Row]:
        """Splits the block into rows, whose cells are not yet tidied. Refuses a quote that is never closed."""
        lines = block.text.split("\n")[:-1]
        spaced = self.delimiter == " "
        reader = csv.reader(
            (f"{line.strip() if spaced else line}\n" for line in lines), delimiter=self.delimiter, skipinitialspace=True
        )
        start = 0
        has_marks = spaced and any(mark in block.text for mark in ("#", "%", "!", "//", "(", "[", "{"))
        try:
            for cells in reader:
                if reader.line_num > start + 1 and self._swallows_a_row(lines[start], lines[start + 1]):
                    raise csv.Error
                if len(cells) > _MOST_COLUMNS:
                    raise InvalidRequest(f"{self.place(block.first_row + start)} has over {_MOST_COLUMNS:,} columns.")
                is_marked = has_marks and _MARKS.search(lines[start])
                yield Row(block.first_row + start, spaced_cells(cells) if is_marked else cells)
                start = reader.line_num
        except csv.Error:
            fault = 'opens a quote (") that it does not close, or is too long. Mend it.'
            raise InvalidRequest(f"{self.place(block.first_row + start)} {fault}") from None

    def _swallows_a_row(self, opening: str, following: str) -> bool:
        separators = opening.count(self.delimiter)
        if separators == 0:
            return kind_of(following.strip()) == "number"
        return following.count('"') % 2 == 0 and following.count(self.delimiter) >= separators

    def rows(self, first_row: int = 1) -> Iterator[Row]:
        """The rows from `first_row` on, counted from 1, with tidied cells. Blank rows are included."""
        for block in self.blocks(first_row):
            for number, cells in self.split(block):
                yield Row(number, [tidy(cell) for cell in cells])

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank: enough to find the header and see what the columns hold."""
        rows: list[Row] = []
        cells = 0
        for row in self.rows():
            cells += len(row.cells)
            if len(rows) == HEAD_ROWS or row.number > 50 * HEAD_ROWS or (cells > _HEAD_CELLS and len(rows) > 100):
                break
            if any(row.cells) and not (row.number == 1 and row.cells[0].lower().startswith("sep=")):
                rows.append(row)
        return rows

    def require_certain(self) -> None:
        """Raises InvalidRequest if the file could as well be read with another delimiter."""
        if self.doubt:
            raise InvalidRequest(self.doubt, "delimiter")

    def decimal_mark(self, name: str, column: list[str], others: Iterable[str]) -> str | None:
        """The decimal mark of the cells in `column`, whose header is `name`. None if it makes no difference.

        The cells themselves decide if they can, and then the table's `others`. If every mark has three digits after it,
        as in `1.200`, it means decimals where that is usual beside this delimiter. Otherwise ten or more values that
        all have it are read as decimals with a warning, and anything else is refused.
        """
        if mark := self.decimal or proven_decimal(column):
            return mark
        doubtful = [cell for cell in column if reads_both_ways(cell)]
        if not doubtful:
            return None
        if mark := proven_decimal(others):
            return mark
        mark = "." if "." in doubtful[0] else ","
        all_round = all(re.search("[.,][0-9]{2}0", cell) for cell in doubtful)
        uniform = len(doubtful) == sum(kind_of(cell) == "number" for cell in column)
        mixed_marks = any(mark not in cell for cell in doubtful)
        usual = "," if self.delimiter == ";" else "."
        if not mixed_marks and mark == usual and (self.delimiter == "," or not all_round):
            return mark
        question = f"In column {quoted(name)}, the '{mark}' of {quoted(doubtful[0])} could mark decimals or thousands"
        plausible = mark == usual or not (all_round or self.delimiter == ",")
        if not mixed_marks and uniform and len(doubtful) >= 10 and plausible:
            self.notes.append(f"{question}. Every value has three digits after it, so it is read as decimals. "
                              "If that is wrong, give decimal.")  # fmt: skip
            return mark
        raise InvalidRequest(f'{question}. Give decimal: "." or decimal: ",".', "decimal")


@contextmanager
def open_tables(path: Path, options: TableOptions) -> Iterator[list[Table]]:
    """The one table of the text file at `path`, or the sheets of a workbook, read with the request's `options`.

    The content tells which it is, never the name. A workbook's rows can be read only within the `with` block.
    """
    try:
        with path.open("rb") as file:
            head = file.read(BLOCK)
    except OSError as error:
        raise InvalidRequest(f"The file cannot be read: {error.strerror}.") from None
    if not is_workbook(head):
        yield [_text_table(path, head, options)]
        return
    for name in ("encoding", "delimiter"):
        if getattr(options, name) is not None:
            raise InvalidRequest(f"The file is a workbook, which needs no {name}. Remove it.", name)
    with TemporaryDirectory(prefix="spanplan-", ignore_cleanup_errors=True) as folder:
        sheets = unpack_sheets(path, Path(folder), options.decimal or ".")
        yield [_sheet_table(sheet, Path(folder), options.decimal) for sheet in _chosen_sheets(sheets, options.sheet)]


def _chosen_sheets(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """The sheet that the request names, or else all that are visible."""
    if name is None:
        if not sheets:
            raise InvalidRequest("The workbook is empty. Save it again with its data.")
        return [each for each in sheets if not each.hidden] or sheets
    if alike := [each for each in sheets if name_key(each.name) == name_key(name)]:
        return [each for each in alike if each.name == name] or alike
    known = suggest(name, (each.name for each in sheets))
    raise InvalidRequest(f"The workbook has no sheet {quoted(name)} with cells. {known}", "sheet")


def _sheet_table(sheet: Sheet, folder: Path, decimal: str | None) -> Table:
    decimal = decimal or ("." if sheet.fractions else None)
    return Table(folder / sheet.file, "utf-8", "\t", decimal, sheet.name, merged=sheet.merged)


def _text_table(path: Path, head: bytes, options: TableOptions) -> Table:
    if options.sheet is not None:
        raise InvalidRequest("The file is text, which has no sheets. Remove sheet.", "sheet")
    for signature, fault in _NOT_TABLES:
        if re.match(signature, head):
            raise InvalidRequest(f"The file {fault}")
    encoding = marked_encoding(head) or options.encoding
    if encoding and re.fullmatch(r"(?i)u(tf)?.?(16|32)", encoding) and not marked_encoding(head):
        raise InvalidRequest(f"The file is not {encoding}. Remove encoding.", "encoding")
    code_page = None if encoding else guess_code_page(head)
    # Western text is read as UTF-8 with stray bytes, which also serves a file that was edited in both.
    encoding = encoding or (code_page if code_page and code_page != "cp1252" else "utf-8")
    text = head.decode(encoding, STRAY_BYTES).replace("\0", "")
    if not text.strip():
        raise InvalidRequest("The file is empty. Export it again.")
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4096])) > max(2, min(len(text), 4096) // 50):
        raise InvalidRequest("The file is binary, not a table. Export it as CSV, TSV or xlsx.")
    newline = "\n" if "\r\r\n" in text else None
    table = Table(path, encoding, options.delimiter or "", options.decimal, code_page=code_page, newline=newline)
    if options.delimiter:
        return table
    found = find_delimiter(re.split(r"\r{0,2}\n|\r", text, maxsplit=HEAD_ROWS)[:HEAD_ROWS], options.decimal)
    return replace(table, delimiter=found.character, doubt=found.doubt)


class NotHere(InvalidRequest):
    """This table lacks the columns asked for, though another sheet may have them."""


def the_one_table(tables: list[Table], find: Callable[[Table], Found], wanted: str) -> Found:
    """What `find` gives for the only one of the `tables` on which it does not raise NotHere.

    Raises InvalidRequest if there is none, or several. `wanted` says in that message what was looked for.
    """
    found: list[tuple[Table, Found]] = []
    misses: list[NotHere] = []
    for table in tables:
        try:
            found.append((table, find(table)))
        except NotHere as miss:
            misses.append(miss)
    if len(found) == 1:
        return found[0][1]
    if found:
        names = ", ".join(quoted(table.sheet or "") for table, _ in found[:20])
        raise InvalidRequest(f"Several sheets have {wanted}: {names}. Give sheet.", "sheet")
    if len(misses) == 1:
        raise InvalidRequest.of(misses[0].problems)
    each_sheet = (
        f"Sheet {quoted(table.sheet or '')}: {miss.problems[0].message}"
        for table, miss in zip(tables[:5], misses, strict=False)
    )
    raise InvalidRequest(f"No sheet has {wanted}. {' '.join(each_sheet)}", *misses[0].problems[0].location)
