"""Splits a record into the files that were joined end to end to make it.

A later file shows by its row of names. Its header may differ from the first in dates, serial numbers and length, and
its columns may be in another order, so the channel is found again by name.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.channels import Channel, match_name
from spanplan.core.inputs.tables.cells import is_no_value, kind_of, name_key, quoted, split_unit, tidy
from spanplan.core.inputs.tables.layout import is_unit_row, labview_units, units_of
from spanplan.core.inputs.tables.range_marks import range_end
from spanplan.core.inputs.tables.table import Block, Row, occurrences

_SPARE_LINES = 20  # by which a later header may be longer than the first, on either side of its names


def joined_blocks(channel: Channel) -> Iterator[tuple[Channel, Block]]:
    """The record's data in blocks without headers, each with the `channel` as that block's own file lays it out."""
    layout = channel.layout
    if layout.header_row is None or kind_of(layout.names[channel.column]) != "text":
        yield from ((channel, block) for block in channel.table.blocks(layout.first_row))
        return
    joiner = _Joiner(channel)
    for block in channel.table.blocks(layout.first_row):
        joiner.text, joiner.fraction = joiner.text + block.text, block.fraction
        yield from joiner.release(last=False)
    yield from joiner.release(last=True)


class _Joiner:
    """Holds back enough lines that a header is always seen whole."""

    def __init__(self, channel: Channel) -> None:
        self.first = self.channel = channel
        self.table, layout = channel.table, channel.layout
        self.text, self.row, self.fraction = "", layout.first_row, 0.0
        self.margin = layout.first_row + _SPARE_LINES
        self.name = layout.names[channel.column]
        stem, unit = split_unit(self.name)
        self.stem = stem if is_unit_row([unit]) else self.name  # Strain(1) is an element of an array
        # One word of the name, since a file may space or compose the rest otherwise than the tidy name does.
        self.word = max(re.findall("[!#-~]+", self.stem) or self.stem.split(), key=len)
        self.has_clock = channel.column > 0 and layout.kinds[0] in ("time", "number")
        # LabVIEW leaves the column of times empty if asked to, and labels its header's rows there.
        self.first_is_empty = channel.column > 0 and layout.kinds[0] == "empty"
        # A header's first cell, where it follows the last reading of a file that has no final line end.
        opening = re.escape(layout.above[0].cell(0)) if kind_of(layout.above[0].cell(0)) == "text" else "(?!)"
        self.glued = re.compile(rf'(?:(?<=[0-9])|(?<=\w")|(?<=[0-9][,;\t]))(?="?{opening}"?(?:[,;\t|]|$))')

    def release(self, *, last: bool) -> Iterator[tuple[Channel, Block]]:
        while (start := self._find_names()) is not None:
            top = _lines_back(self.text, start, self.margin)
            bottom = _lines_on(self.text, start, self.margin)
            if bottom == len(self.text) and not last:
                return
            yield from self._join(top, start, bottom)
        end = len(self.text) if last else _lines_back(self.text, len(self.text), self.margin)
        if not last and '"' in self.text:
            for _ in range(_SPARE_LINES):  # not inside a quoted cell that runs over several lines
                if not occurrences(self.text[:end], '"') % 2:
                    break
                end = _lines_back(self.text, end, 1)
        data, self.text = self.text[:end], self.text[end:]
        yield from self._emit(data)

    def _emit(self, text: str) -> Iterator[tuple[Channel, Block]]:
        if lines := occurrences(text, "\n"):
            yield self.channel, Block(self.row, text, lines, self.fraction)
            self.row += lines

    def _cells(self, line: str) -> list[str]:
        try:
            return [tidy(cell) for row in self.table.split(Block(self.row, line + "\n", 1, 0)) for cell in row.cells]
        except InvalidRequest:  # no header; the parser will name the fault and its row
            return []

    def _find_names(self) -> int | None:
        """Where the next line starts that names the channel."""
        if not all(letter in self.text for letter in self.word):  # a letter is found far faster than a word
            return None
        at = 0
        while (at := self.text.find(self.word, at)) >= 0:
            start, at = self.text.rfind("\n", 0, at) + 1, self.text.index("\n", at)
            cells = self._cells(self.glued.split(self.text[start:at], 1)[-1])
            if any(cell == self.name or split_unit(cell)[0] == self.stem for cell in cells if self.word in cell):
                following = self._cells(self.text[at + 1 : _lines_on(self.text, at + 1, 1)].removesuffix("\n"))
                if self._is_names(cells, following):
                    return start
        return None

    def _is_names(self, cells: list[str], following: list[str]) -> bool:
        """A line such as `Channel, Strain` among a header's details has the name but is not the row of names."""
        names = self.first.layout.names
        shared = {name_key(name) for name in names if name} & set(map(name_key, cells))
        if 2 * len(shared) > min(len(names), len(cells)):
            return True
        if not (self.has_clock or self.first_is_empty) or self._is_data(cells, self.channel.column):
            return False
        return name_key(cells[0]) == name_key(names[0]) or self._is_data(following, self.channel.column)

    def _is_data(self, cells: list[str], column: int) -> bool:
        cell = Row(0, cells).cell(column)
        reading = kind_of(cell) == "number" or bool(cell and (is_no_value(cell) or range_end(cell)))
        if self.first_is_empty and kind_of(Row(0, cells).cell(0)) == "text":
            return False
        if not self.has_clock or not cells or not cells[0]:
            return reading and not is_unit_row(cells)
        return kind_of(cells[0]) == self.first.layout.kinds[0] and len(cells) > column and kind_of(cell) != "time"

    def _header_lines(self, lines: list[str], step: int, column: int) -> int:
        """How many lines, going up (-1) or down (1) from the names, belong to the header."""
        layout = self.first.layout
        names_row = layout.header_row or 0
        known = {step * (row.number - names_row) - 1: row.cells for row in layout.above}
        pattern = [
            self._is_data(known.get(offset, []), self.first.column)
            for offset in range(names_row - 1 if step < 0 else layout.first_row - names_row - 1)
        ]
        # Lines that pass for data, as a row of gains does, are header only where the first header has them too.
        alike = any(pattern) and pattern == [self._is_data(self._cells(line), column) for line in lines[: len(pattern)]]
        sure = len(pattern) if alike else 0
        return sure + len(list(takewhile(lambda line: not self._is_data(self._cells(line), column), lines[sure:])))

    def _join(self, top: int, start: int, bottom: int) -> Iterator[tuple[Channel, Block]]:
        """Passes over the header whose names begin at the offset `start`. It lies between `top` and `bottom`."""
        names, *after = self.text[start:bottom].split("\n")[:-1]
        before = [*self.text[top:start].split("\n")[:-1], names]
        glued = 0
        for index in range(len(before) - 1, -1, -1):
            if len(parts := self.glued.split(before[index], 1)) > 1:
                before[index : index + 1], glued = parts, 1
                break
        names = before.pop()
        above = self._header_lines(before[::-1], -1, self.channel.column)
        yield from self._emit(self.text[:top] + "".join(f"{line}\n" for line in before[: len(before) - above]))
        self.row += above - glued
        cells = self._cells(names)
        column = self._column(cells)
        below = self._header_lines(after, 1, column)
        header = [Row(self.row + at, self._cells(line)) for at, line in enumerate([names, *after[:below]])]
        self.row += 1 + below
        sample = [Row(self.row + at, self._cells(line)) for at, line in enumerate(after[below:])]
        sample = list(takewhile(lambda row: self._is_data(row.cells, column), sample))
        cells = cells[: header[0].width] if header[0].width > column else cells
        details = [Row(0, self._cells(line)) for line in before[len(before) - above :]]
        units = labview_units(cells, details) or units_of(cells, header[1] if below else None)
        layout = replace(self.first.layout, names=cells, units=units, first_row=self.row, sample=sample)
        layout = replace(layout, above=[*details, *header], kinds=["number"] * len(cells))
        self.channel = Channel(self.table, layout, column)
        self._require_same_unit(header[0].number)
        self.text = "".join(f"{line}\n" for line in after[below:]) + self.text[bottom:]

    def _column(self, names: list[str]) -> int:
        if Row(0, names).cell(self.first.column) == self.name:
            return self.first.column
        column = match_name(self.name, names)
        return (match_name(self.stem, names) or 0) if column is None else column

    def _require_same_unit(self, row: int) -> None:
        first, now = self.first.unit, self.channel.unit
        if first and now and _unit_key(first) != _unit_key(now):
            raise InvalidRequest(
                f"{self.table.place(row)} starts another file, which gives {quoted(self.name)} in {quoted(now)}, not "
                f"{quoted(first)}. Convert one of them, or spell the unit alike if it is the same."
            )


def _unit_key(unit: str) -> str:
    key = re.sub("micro|\u03bc", "u", name_key(unit))
    return "ustrain" if key in ("ustrains", "um/m", "ue", "u\u03b5") else key


def _lines_back(text: str, start: int, count: int) -> int:
    """The start of the line that is `count` lines above the one at `start`."""
    for _ in range(count):
        start = text.rfind("\n", 0, max(start - 1, 0)) + 1
    return start


def _lines_on(text: str, start: int, count: int) -> int:
    for _ in range(count):
        start = text.find("\n", start) + 1 or len(text)
    return start
