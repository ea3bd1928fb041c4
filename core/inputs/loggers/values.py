"""Streams one channel's cells as numbers.

Arrow parses each block that is regular. A block with anything odd in it is read cell by cell, which is slower but
knows the row of every fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from math import nan
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.channels import Channel
from spanplan.core.inputs.loggers.fingerprints import Keys, combined, keys_of_cells, keys_of_text
from spanplan.core.inputs.loggers.joins import joined_blocks
from spanplan.core.inputs.loggers.losses import FOOTER, NOT_PICKED, RowLosses
from spanplan.core.inputs.loggers.pick_rows import Pick, is_picked, picks_of
from spanplan.core.inputs.loggers.roles import RowRules, restarts_clock
from spanplan.core.inputs.loggers.row_lengths import RowLengths
from spanplan.core.inputs.tables.cells import (
    NO_VALUE_WORDS,
    UNSAVED_FORMULA,
    is_spreadsheet_error,
    kind_of,
    quoted,
    spreadsheet_fault,
    tidy,
    to_number,
)
from spanplan.core.inputs.tables.layout import is_summary, too_many_cells
from spanplan.core.inputs.tables.range_marks import RangeMarks
from spanplan.core.inputs.tables.table import Block, Row

_MOST_FOOTER_ROWS = 20
_BLANK = Row(0, [])


class Chunk(NamedTuple):
    """Rows of data, as arrays."""

    values: Floats
    """NaN where the cell is no number."""
    numbers: Ints
    """Each one's row in the file; 0 for a blank row."""
    words: dict[int, str]
    """What the cells that are no number hold, by their place in `values`."""
    times: Keys | None
    labels: list[Keys]
    """For each of the rules' labels."""
    decimal: str
    fraction: float
    """How much of the file has been read."""


def stream_values(rules: RowRules, marks: RangeMarks, losses: RowLosses) -> Iterator[Chunk]:
    """The picked rows of the rules' channel in order, as a chunk for each block of the file.

    `marks` says which words may stand among the readings. Rows that give no value at all are counted in `losses`.
    """
    parser = _NumberParser(rules.channel, rules, marks, losses)
    for part, block in joined_blocks(rules.channel):
        if part is not parser.channel:
            parser.finish()
            restarts = parser.restarts + 1 if restarts_clock(rules, parser.channel, part) else parser.restarts
            parser = _NumberParser(part, rules, marks, losses, parser.decimal, parser.any_number, restarts)
        yield parser.with_arrow(block) or parser.cell_by_cell(block)
    parser.finish()


@dataclass
class _NumberParser:
    channel: Channel
    rules: RowRules
    marks: RangeMarks
    losses: RowLosses
    decimal: str | None = None
    any_number: bool = False
    restarts: int = 0
    """How often the clock has been started again. Times from different starts are never the same."""
    blanks: int = 0
    """Blank rows, which count only once data follow them."""
    footer: list[Row] = field(default_factory=list)
    """Rows of text, which are a fault only if data follow them."""

    unlabelled: list[int] = field(default_factory=list)
    """The last two rows, at most, of a closing run of readings with nothing in the first column."""

    def __post_init__(self) -> None:
        layout = self.channel.layout
        if self.decimal is None:
            self._learn_decimal(layout.sample)
        self._header_rows = {tuple(row.cells[: row.width]) for row in layout.above}
        spellings = {spell(word) for word in NO_VALUE_WORDS for spell in (str.lower, str.upper, str.title)}
        self._nulls = sorted({"", "NaN", *spellings, *self.marks.no_value, *self.marks.over_range})
        self._first_column_filled = all(row.cells[0] for row in layout.sample[:-1])
        self._picks = picks_of(self.channel, self.rules.options)
        self._clock = [self.rules.column_in(self.channel, column) for column in self.rules.clock]
        self._labels = [self.rules.column_in(self.channel, label.column) for label in self.rules.labels]
        self._lengths = RowLengths(self.channel, self.rules, self.losses, self.decimal or ".")

    def _is_summary(self, cells: list[str]) -> bool:
        # Some loggers label every row, as Max or Avg.
        return is_summary(cells) and not any(is_summary(row.cells) for row in self.channel.layout.sample[:1])

    def _learn_decimal(self, rows: list[Row]) -> None:
        cells = [tidy(row.cell(self.channel.column)) for row in rows]
        others = (tidy(cell) for row in rows[:2000] for cell in row.cells[:100])
        self.decimal = self.channel.table.decimal_mark(self.channel.name, cells, others)

    def with_arrow(self, block: Block) -> Chunk | None:
        if self.footer or self.blanks or self.channel.table.delimiter == " " or not self._looks_regular(block.text):
            return None
        names = [str(column) for column in range(self._lengths.length)]
        # An empty column at the end of each row is common. A value in it is not, and must be seen.
        spare = names[len(self.channel.layout.names) :]
        wanted = str(self.channel.column)
        types = {wanted: pa.float64() if self.decimal else pa.int64(), **dict.fromkeys(spare, pa.null())}
        columns = [*self._clock, *self._labels, *(pick.column for pick in self._picks)]
        keyed = [str(column) for column in dict.fromkeys(columns) if column is not None]
        data = block.text.encode("utf-8", "replace")

        def parse(types: dict[str, pa.DataType]) -> pa.Table:
            return arrow_csv.read_csv(
                pa.py_buffer(data),
                arrow_csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
                arrow_csv.ParseOptions(delimiter=self.channel.table.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=self._nulls,
                    decimal_point=self.decimal or ".",
                ),
            )

        try:
            parsed = parse(types | dict.fromkeys(keyed, pa.binary()))
        except (pa.ArrowInvalid, pa.ArrowKeyError):
            return None
        numbers = parsed.column(wanted).combine_chunks()
        if len(numbers) != block.lines:
            return None
        values = _as_floats(numbers.cast(pa.float64(), safe=False))
        odd = ~np.isfinite(values)
        if np.count_nonzero(odd) > numbers.null_count:  # a spelling of NaN or infinity that only Arrow knows
            return None
        self._lengths.data_follow()
        cells = {int(name): parsed.column(name).combine_chunks() for name in keyed}
        keys = {column: _as_keys(array) for column, array in cells.items()}
        rows = np.arange(block.first_row, block.first_row + block.lines)
        words = []
        if numbers.null_count:
            words = parse({wanted: pa.string()}).column(wanted).combine_chunks().filter(numbers.is_null()).to_pylist()
            rows[self._blank_lines(block, np.flatnonzero(odd), words)] = 0
        if self._picks:
            by_pick = [_picked(pick, cells[pick.column], keys[pick.column]) for pick in self._picks]
            picked = np.logical_and.reduce(by_pick)
            self.losses.add(NOT_PICKED, rows[~picked & (rows > 0)])
            words = list(compress(words, picked[odd]))
            values, rows, odd = values[picked], rows[picked], odd[picked]
            keys = {column: own[picked] for column, own in keys.items()}
        self.any_number, self.unlabelled = True, []
        placed = zip(np.flatnonzero(odd).tolist(), words, strict=True)
        return self._chunk(block, values, rows, {place: tidy(word) for place, word in placed if word}, keys)

    def _blank_lines(self, block: Block, gaps: Ints, words: list[str]) -> list[int]:
        empty = [place for place, word in zip(gaps.tolist(), words, strict=True) if not word]
        lines = block.text.split("\n") if empty else []
        return [place for place in empty if not lines[place].strip(f' "{self.channel.table.delimiter}')]

    def _chunk(self, block: Block, values: Floats, rows: Ints, words: dict[int, str], keys: dict[int, Keys]) -> Chunk:
        def of(columns: list[int | None]) -> list[Keys]:
            return [np.zeros(len(rows), np.uint64) if column is None else keys[column] for column in columns]

        times = combined(*of(self._clock)) if self._clock else None
        if times is not None and self.restarts:
            times = np.where(times == 0, times, times + np.uint64(self.restarts))
        return Chunk(values, rows, words, times, of(self._labels), self.decimal or ".", block.fraction)

    def _looks_regular(self, text: str) -> bool:
        """Whether the block is free of what Arrow would take for data: comments, totals and closing blank rows."""
        delimiter = self.channel.table.delimiter
        tail = [line.replace('"', "").split(delimiter) for line in text.rsplit("\n", _MOST_FOOTER_ROWS)[1:-1]]
        if not tail or not "".join(tail[-1][:1] if self._first_column_filled else tail[-1]).strip():
            return False
        if any(map(self._is_summary, tail)):
            return False
        return "#" not in text or not (text.startswith("# ") or "\n# " in text)

    def cell_by_cell(self, block: Block) -> Chunk:
        table, column, width = self.channel.table, self.channel.column, len(self.channel.layout.names)
        rows = list(table.split(block))
        if self._picks:
            rows = self._picked_rows(rows)
        if self.decimal is None:
            self._learn_decimal(rows)
        values: list[float] = []
        read: list[Row] = []
        words: dict[int, str] = {}
        for row in rows:
            cell, label = tidy(row.cell(column)), tidy(row.cell(0))
            if not cell and not "".join(row.cells).strip():
                self.blanks += 1
                continue
            if label.startswith(("# ", "% ", "```")):
                continue
            value = to_number(cell, self.decimal or ".")
            if value is None or len(row.cells) > width:
                row = Row(row.number, [tidy(each) for each in row.cells])
                if tuple(row.cells[: row.width]) in self._header_rows:  # a line of the header, come again
                    continue
                if row.width > width and value is not None:
                    self._lengths.require_same_array(row)
                    raise InvalidRequest(too_many_cells(table, row, width))
            if value is None and is_spreadsheet_error(cell) and not self._is_summary(row.cells):
                self._require_listed(row, cell)
            is_text = value is None and not self.marks.knows(cell)
            if is_text or self._is_summary(row.cells):
                self.footer.append(row)
                if len(self.footer) > _MOST_FOOTER_ROWS:
                    raise self._not_a_number()
            elif self.footer and (value is not None or self.marks.is_mark(cell)):
                raise self._not_a_number()
            elif not self.footer and self._lengths.admits(row):
                if self.blanks:
                    values += [nan] * self.blanks
                    read += [_BLANK] * self.blanks
                if value is None and cell:
                    words[len(values)] = cell
                values.append(nan if value is None else value)
                read.append(row)
                self.blanks = 0
                self.any_number |= value is not None
                self.unlabelled = [] if label or value is None else [*self.unlabelled[-1:], row.number]
        columns = [each for each in (*self._clock, *self._labels) if each is not None]
        keys = {each: keys_of_cells([row.cell(each) for row in read]) for each in columns}
        numbers = np.array([row.number for row in read], dtype=np.int64)
        return self._chunk(block, np.array(values, dtype=np.float64), numbers, words, keys)

    def _picked_rows(self, rows: list[Row]) -> list[Row]:
        picked, others = [], []
        for row in rows:
            if is_picked(row, self._picks):
                picked.append(row)
            elif any(row.cells):
                others.append(row)
        self.losses.add(NOT_PICKED, [row.number for row in others])
        return picked

    def _require_listed(self, row: Row, error: str) -> None:
        """A spreadsheet's error may stand where the largest reading was, so only the request can have it skipped."""
        if not self.marks.is_gap(error) and not self.marks.is_mark(error):
            place = self.channel.table.cell_place(row.number, self.channel.column, self.channel.name)
            skip = "" if error == UNSAVED_FORMULA else " If it only marks a gap in the record, list it in no_value."
            raise InvalidRequest(f"{place} {spreadsheet_fault(error)}{skip}")

    def finish(self) -> None:
        self._lengths.finish()
        if len(self.unlabelled) == 1 and self._first_column_filled:
            self.channel.table.notes.append(
                f"{self.channel.table.place(self.unlabelled[0])} is read as the last reading, though unlike the others "
                "it has nothing in the first column. If it is a total, remove it."
            )
        if not self.footer:
            return
        row = self.footer[0]
        holds_number = kind_of(tidy(row.cell(self.channel.column))) == "number"
        if not self.any_number or (holds_number and not is_summary(row.cells)):
            raise self._not_a_number()
        self.losses.add(FOOTER, [each.number for each in self.footer])
        shown = quoted(" ".join(filter(None, map(tidy, row.cells))))
        self.channel.table.notes.append(
            f"{self.channel.table.place(row.number)} ({shown}) is no reading, so the data are taken to end above it."
        )

    def _not_a_number(self) -> InvalidRequest:
        row = self.footer[0]
        self._lengths.require_whole(row)
        place, cell = self.channel.table.place(row.number), tidy(row.cell(self.channel.column))
        if self._is_summary(row.cells):
            label = next(filter(None, map(tidy, row.cells)))
            return InvalidRequest(f"{place} is labelled {quoted(label)}, but readings follow it. Remove the row.")
        found = f"{place} of {quoted(self.channel.name)} holds {quoted(cell)}"
        if kind_of(cell) == "number":
            cure = "Use one mark throughout, or give decimal."
            return InvalidRequest(f"{found}, but the decimal mark is taken to be '{self.decimal}'. {cure}", "decimal")
        if self.channel.layout.kinds[self.channel.column] in ("time", "text"):
            return InvalidRequest(f"{found}, which is not a number. Choose a channel of readings.", "channel")
        cure = (
            "Mend it, or list it in no_value to skip it, or in over_range if the load was beyond the sensor's range. "
            "If it belongs to the header, give first_row."
        )
        return InvalidRequest(f"{found}, which is not a number. {cure}", "no_value")


def _picked(pick: Pick, cells: pa.Array, keys: Keys) -> Bools:
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    texts = (cells[place].as_py().decode().strip(' "') for place in firsts.tolist())
    return np.array([pick.takes(text) for text in texts])[groups]


def _as_keys(array: pa.Array) -> Keys:
    _, offsets, data = array.buffers()
    return keys_of_text(data.to_pybytes(), np.frombuffer(offsets, np.int32, len(array) + 1).astype(np.int64))


def _as_floats(array: pa.Array) -> Floats:
    """Straight from the buffers, because Arrow's own conversion imports pandas wherever that is installed."""
    validity, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array))
    if not array.null_count:
        return values
    return np.where(np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little"), values, nan)
