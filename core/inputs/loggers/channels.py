"""Finds the column of a logger record that a request names."""

import re
from dataclasses import dataclass, replace

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.inputs.tables.cells import kind_of, name_key, quoted, tidy
from spanplan.core.inputs.tables.encodings import CODE_PAGES
from spanplan.core.inputs.tables.headers import bare_key, columns_named
from spanplan.core.inputs.tables.layout import Layout, find_layout, is_unit_row
from spanplan.core.inputs.tables.options import ChannelOptions
from spanplan.core.inputs.tables.range_marks import range_end
from spanplan.core.inputs.tables.table import NotHere, Table, the_one_table

_MOST_LISTED = 100


@dataclass(frozen=True)
class Channel:
    """One column of a logger's record, with the layout of the file that it is in."""

    table: Table
    layout: Layout
    column: int
    """From 0."""

    @property
    def name(self) -> str:
        """The channel's header, or `column 3` and the like if it has none."""
        return self.layout.names[self.column][:200] or f"column {self.column + 1}"

    @property
    def unit(self) -> str | None:
        """The unit that the file gives for the channel, if any."""
        return self.layout.units[self.column][:200] or None


def find_channel(tables: list[Table], options: ChannelOptions) -> Channel:
    """The column that `options.channel` names or numbers, in the only one of the `tables` that has it."""
    wanted = f"the channel {quoted(str(options.channel))}"
    channel = the_one_table(tables, lambda table: _in_any_code_page(table, options), wanted)
    if options.first_row is None:
        channel = _with_opening_marks(channel)
    layout = channel.layout
    if options.first_row is None and layout.above and layout.above[-1].number == layout.first_row - 1:
        last = layout.above[-1]
        has_number = any(kind_of(word) == "number" for word in last.cell(channel.column).split()[:5])
        if has_number and last.number != layout.header_row and not is_unit_row(last.cells):
            channel.table.notes.append(
                f"{channel.table.place(last.number)} holds {quoted(last.cell(channel.column))} and is read as part "
                "of the header. If it is a reading, mend it and give first_row."
            )
    return channel


def _with_opening_marks(channel: Channel) -> Channel:
    """A record that starts over its range opens with words, which pass for the end of the header."""
    layout = channel.layout
    while layout.above and (last := layout.above[-1]).number > (layout.header_row or 0):
        if range_end(last.cell(channel.column)) in (None, "unknown"):
            break
        layout = replace(layout, first_row=last.number, above=layout.above[:-1], sample=[last, *layout.sample])
    return replace(channel, layout=layout)


def _in_any_code_page(table: Table, options: ChannelOptions) -> Channel:
    """A file does not say which code page it is in, but only the right one spells the name that was asked for."""
    try:
        return _in_table(table, options)
    except NotHere:
        if table.code_page is None or str(options.channel).isascii():
            raise
        with table.path.open("rb") as file:
            head = file.read(1 << 16)
        for page in CODE_PAGES:
            if name_key(str(options.channel)) in name_key(head.decode(page, "replace")):
                return _in_table(replace(table, encoding=page, code_page=None), options)
        raise


def _in_table(table: Table, options: ChannelOptions) -> Channel:
    table.require_certain()
    layout = find_layout(table, options.header_row, options.first_row)
    wanted = options.channel
    if isinstance(wanted, str):
        if (column := match_name(wanted, layout.names)) is not None:
            return Channel(table, layout, column)
        # Under a header of several rows, any of them may hold the name that the user knows.
        for row in reversed(layout.above if options.header_row is None else []):
            names = row.cells[: len(layout.names)]
            if row.width >= len(layout.names) and (column := match_name(wanted, names)) is not None:
                table.notes.append(f"{quoted(wanted)} is read as column {column + 1}, as row {row.number} names it.")
                return Channel(table, replace(layout, names=names, header_row=row.number), column)
        # A line of the header can pass for data, and then the names come later than was thought.
        for row in layout.sample[:_MOST_LISTED] if (options.header_row, options.first_row) == (None, None) else []:
            if kind_of(tidy(wanted)) == "text" and match_name(wanted, row.cells[:_MOST_LISTED]) is not None:
                table.notes.append(f"Row {row.number} names {quoted(wanted)}, so the data are read from below it.")
                return _in_table(table, options.model_copy(update={"header_row": row.number}))
        if number := re.fullmatch(r"(?:column)?([0-9]{1,5})", name_key(wanted)):
            wanted = int(number[1])
    if isinstance(wanted, int) and 1 <= wanted <= len(layout.names):
        return Channel(table, layout, wanted - 1)
    raise NotHere(_unknown(wanted, layout.names, table.code_page), "channel")


def _short_name(name: str) -> str:
    """Without the unit, or the amplifier input that catman appends."""
    return re.sub(r"ch=\d+$", "", bare_key(name))


def match_name(wanted: str, names: list[str]) -> int | None:
    """The index of the one of the `names` that `wanted` means, or None. Raises InvalidRequest if several fit."""
    wanted = tidy(wanted)
    columns = columns_named(names, wanted, _short_name)
    if len(columns) > 1:
        listed = ", ".join(f"{column + 1} {quoted(names[column])}" for column in columns[:10])
        raise InvalidRequest(f"{quoted(wanted)} fits several columns: {listed}. Give the number.", "channel")
    return next(iter(columns), None)


def _unknown(wanted: str | int, names: list[str], code_page: str | None) -> str:
    named = [f"{number} {quoted(name)}" for number, name in enumerate(names, 1) if name]
    start = f"There is no channel {quoted(wanted) if isinstance(wanted, str) else wanted}."
    if not named:
        return (
            f"{start} No row has a name for each column. Give a column number from 1 to {len(names)}, or header_row "
            "if a row has names that start at the first column."
        )
    nearest = suggest(str(wanted), (name[:200] for name in names if name))
    hint = f" {nearest}" if nearest.startswith("Did") else ""
    more = f" and {len(named) - _MOST_LISTED} more" if len(named) > _MOST_LISTED else ""
    letters = " If their letters look wrong, give encoding." if code_page and not str(wanted).isascii() else ""
    return f"{start}{hint} The channels are: {', '.join(named[:_MOST_LISTED])}{more}.{letters}"
