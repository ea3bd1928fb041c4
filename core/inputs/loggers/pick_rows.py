"""Picks the rows of one sensor, or of one of Campbell's arrays, from a record that holds several."""

import re
from dataclasses import dataclass, replace

from spanplan.core.common.errors import InvalidRequest, Problem, suggest
from spanplan.core.inputs.loggers.channels import Channel, match_name
from spanplan.core.inputs.tables.cells import quoted, tidy, to_number
from spanplan.core.inputs.tables.options import ChannelOptions, RowPick
from spanplan.core.inputs.tables.table import HEAD_ROWS, Row

_MOST_LISTED = 20


@dataclass(frozen=True)
class Pick:
    """One condition of a request's `pick_rows`, with its column found in the file."""

    column: int
    """From 0."""
    equals: str | float

    def takes(self, cell: str) -> bool:
        """Whether a cell of the pick's column holds the value that is asked for."""
        cell = tidy(cell)
        if isinstance(self.equals, str):
            return cell == tidy(self.equals)
        # An id such as 012 is text, and not 12.
        return not re.match("0[0-9]", cell) and to_number(cell.replace(",", "."), ".") == self.equals


def picks_of(channel: Channel, options: ChannelOptions) -> list[Pick]:
    """The conditions in `options.pick_rows`, with their columns as the channel's file has them."""
    asked = options.pick_rows
    if asked is None or asked == "all":
        return []
    return [Pick(_column(channel, each), each.equals) for each in (asked if isinstance(asked, list) else [asked])]


def _column(channel: Channel, pick: RowPick) -> int:
    names = channel.layout.names
    if isinstance(pick.column, int):
        if pick.column > len(names):
            raise InvalidRequest(f"There is no column {pick.column}. Give one from 1 to {len(names)}.", "pick_rows")
        column: int | None = pick.column - 1
    else:
        try:
            column = match_name(pick.column, names)
        except InvalidRequest as error:
            raise InvalidRequest.of([Problem(("pick_rows",), error.problems[0].message)]) from None
    if column is None:
        hint = suggest(str(pick.column), filter(None, names)) if any(names) else "Give its number, from 1."
        place = channel.table.place(channel.layout.first_row)
        raise InvalidRequest(f"{place} and those below have no column {quoted(str(pick.column))}. {hint}", "pick_rows")
    if column == channel.column:
        raise InvalidRequest("This column is the channel. Give the one that names the sensor.", "pick_rows")
    return column


def is_picked(row: Row, picks: list[Pick]) -> bool:
    """Whether the row meets every one of the `picks`."""
    return all(pick.takes(row.cell(pick.column)) for pick in picks)


def with_picked_rows(channel: Channel, picks: list[Pick]) -> Channel:
    """The channel with a layout that is judged from the picked rows alone.

    Other rows may have other columns, or write their numbers in another way. Raises InvalidRequest if no row meets the
    `picks`.
    """
    if not picks:
        return channel
    layout = channel.layout
    sample: list[Row] = []
    seen: dict[str, None] = {}
    for block in channel.table.blocks(layout.first_row):
        for row in channel.table.split(block):
            if len(sample) < HEAD_ROWS and is_picked(row, picks):
                sample.append(Row(row.number, [tidy(cell) for cell in row.cells]))
            elif not sample and len(seen) < _MOST_LISTED and any(row.cells):
                seen[" with ".join(quoted(tidy(row.cell(pick.column))) for pick in picks)] = None
        if len(sample) == HEAD_ROWS:
            break
    if not sample:
        wanted = " with ".join(
            quoted(each.equals) if isinstance(each.equals, str) else f"{each.equals:.15g}" for each in picks
        )
        cure = f"Give one that the rows have, such as: {', '.join(seen)}."
        raise InvalidRequest(f"No row has {wanted}. {cure}", "pick_rows")
    if layout.header_row is None:
        width = max(row.width for row in sample)
        if channel.column >= width:
            raise InvalidRequest(f"The picked rows have only {width} columns. Give one of those.", "channel")
        kinds = (layout.kinds + ["number"] * width)[:width]
        layout = replace(layout, names=[""] * width, units=[""] * width, kinds=kinds)
    return replace(channel, layout=replace(layout, sample=sample))
