"""A result's tables as one Excel workbook. Rows go to disk as they are written, so no sheet is held in memory."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from spanplan.core.common.context import DEFAULT_SEED
from spanplan.core.common.schema import Result
from spanplan.reports import contents
from spanplan.reports.blocks import Data
from spanplan.reports.common.money_columns import decimals_for, is_money
from spanplan.reports.common.rows import Row
from spanplan.reports.rounding import count
from spanplan.reports.tables import flattened, leaf_columns, tables_of

# Excel's limits. The header takes one row.
MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_575, 16_384, 32_767
_LONGEST_SHEET_NAME = 31
_LONGEST_IN_TEXT_FORMAT = 255  # some spreadsheets show longer text in that format as ####
_TALLEST_ROW, _LINE_HEIGHT = 409, 15  # points

_NARROWEST, _WIDEST, _NUMBER_WIDTH, _PROSE_WIDTH = 8, 70, 11, 110  # characters
_FILTER_BUTTON = 3


@dataclass
class _Column:
    name: str
    longest_text: int = 0
    largest: float = 0
    decimals: int | None = None
    """Only for money."""

    @property
    def width(self) -> int:
        """In characters: enough for the heading and the longest cell, within limits."""
        figure = len(f"{-self.largest:,.{self.decimals}f}") if self.decimals is not None else _NUMBER_WIDTH
        needed = max(len(self.name) + _FILTER_BUTTON, self.longest_text + 1, figure + 1 if self.largest else 0)
        return min(max(needed, _NARROWEST), _WIDEST)


def workbook_bytes(request: Data, result: contents.Stored) -> bytes:
    """An `.xlsx` file: the answer and its warnings, then a sheet for each table. `request` is JSON data."""
    kind, file = request["kind"], io.BytesIO()
    typed = contents.result_of(kind, result)
    tables = tables_of(kind, typed)
    tables.pop("warnings", None)
    with TemporaryDirectory(prefix="spanplan-workbook-", ignore_cleanup_errors=True) as folder:
        writer = _Writer(Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True}))
        first = writer.book.add_worksheet("answer")
        sheets = []
        for name, records in tables.items():
            sheets += writer.table(name, records, _columns(kind, records, typed))
        writer.prose(first, [*_answer(request, typed), *sheets])
        try:
            writer.book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError of a full disk
    return file.getvalue()


def _answer(request: Data, result: Result) -> list[tuple[str, str]]:
    facts = {
        "Asset": request.get("asset_id"),
        "Kind": request["kind"],
        "Currency": request["input"].get("currency"),
        "Method": result.method,
        "Seed": str(int(request.get("seed") or DEFAULT_SEED)),
        "Version": f"spanplan {result.version}",
        "Figures": "Sums of money are rounded, and the CSV tables hold them in full. Shares and chances are fractions.",
    }
    return [
        *(("" if at else "Answer", sentence) for at, sentence in enumerate(contents.answer(request, result))),
        *((f"Warning {at}", warning) for at, warning in enumerate(result.warnings, 1)),
        *((label, text) for label, text in facts.items() if text),
    ]


def _columns(kind: str, records: Sequence[Row], result: Result) -> list[_Column]:
    found: dict[str, _Column] = {}
    for record in records:
        for name, value in flattened(record):
            column = found.get(name) or found.setdefault(name, _Column(name))
            if isinstance(value, str):
                column.longest_text = max(column.longest_text, len(value))
            elif isinstance(value, int | float):
                column.largest = max(column.largest, abs(value))
    for column in found.values():
        if is_money(kind, column.name, found, result):
            column.decimals = decimals_for(column.largest)
    return [found[name] for name in leaf_columns(list(found))]


def _fitted(text: str) -> str:
    """Excel counts UTF-16 units, of which an emoji has two."""
    if len(text) <= MOST_CHARACTERS // 2 or len(units := text.encode("utf-16-le")) <= 2 * MOST_CHARACTERS:
        return text
    return units[: 2 * (MOST_CHARACTERS - 1)].decode("utf-16-le", "ignore") + "…"


class _Writer:
    """Text goes in only by `write_string`, which never makes a formula, a link or a number of it."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self._style = cache(lambda **properties: book.add_format(properties))
        # Both marks keep a cell text when somebody edits it.
        self._text = self._style(num_format="@", quote_prefix=True)
        self._long_text = self._style(quote_prefix=True)

    def prose(self, sheet: Any, lines: Sequence[tuple[str, str]]) -> None:
        """Fills a sheet with `lines`, each a label and a text that wraps beside it."""
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 12)
        sheet.set_column(1, 1, _PROSE_WIDTH)
        sheet.ignore_errors({"number_stored_as_text": "B1:B1048576"})
        for row, (label, text) in enumerate(lines[:MOST_ROWS]):
            sheet.set_row(row, min(_LINE_HEIGHT * ceil((len(text) + 1) / _PROSE_WIDTH), _TALLEST_ROW))
            sheet.write_string(row, 0, label, self._style(bold=True, valign="top"))
            sheet.write_string(row, 1, _fitted(text), self._style(text_wrap=True, valign="top", quote_prefix=True))

    def table(self, name: str, records: Sequence[Row], columns: Sequence[_Column]) -> list[tuple[str, str]]:
        """Writes a table on as many sheets as Excel's limits need, and gives a line about each for the first sheet."""
        parts = [
            (records[top : top + MOST_ROWS], columns[left : left + MOST_COLUMNS])
            for top in range(0, len(records), MOST_ROWS)
            for left in range(0, len(columns), MOST_COLUMNS)
        ]
        lines = []
        for at, (rows, own) in enumerate(parts, 1):
            suffix = f" {at}" if at > 1 else ""
            title = name[: _LONGEST_SHEET_NAME - len(suffix)] + suffix
            self._fill(self.book.add_worksheet(title), rows, own)
            part = f", part {at} of {len(parts)}" if parts[1:] else ""
            lines.append(("Sheet", f"{title}: {count(len(rows), 'row')}{part}"))
        return lines

    def _fill(self, sheet: Any, records: Sequence[Row], columns: Sequence[_Column]) -> None:
        header = self._style(bold=True, bottom=1, bg_color="#E8ECF0", quote_prefix=True)
        for at, column in enumerate(columns):
            sheet.set_column(at, at, column.width)
            sheet.write_string(0, at, _fitted(column.name), header)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(records), len(columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        styles = [self._money(column.decimals) for column in columns]
        for row, record in enumerate(records, 1):
            cells = dict(flattened(record))
            for at, column in enumerate(columns):
                match value := cells.get(column.name):
                    case None | "":
                        pass
                    case str():
                        style = self._text if len(value) <= _LONGEST_IN_TEXT_FORMAT else self._long_text
                        sheet.write_string(row, at, _fitted(value), style)
                    case bool():
                        sheet.write_boolean(row, at, value)
                    case int() | float():
                        figure = value if column.decimals is None else round(value, column.decimals) + 0  # not -0
                        sheet.write_number(row, at, figure, styles[at])

    def _money(self, decimals: int | None) -> Any:
        if decimals is None:
            return None
        return self._style(num_format=f"#,##0.{'0' * decimals}".removesuffix("."))
