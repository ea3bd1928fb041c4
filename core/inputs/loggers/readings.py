"""Reads one channel of a logger record, of any length, in constant memory."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Generic, Protocol, TypeVar

import numpy as np

from spanplan.core.common.accounts import MOST_IGNORED, FileAccount, UsedColumn
from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Progress
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.channels import Channel, find_channel
from spanplan.core.inputs.loggers.duplicates import open_row_keys
from spanplan.core.inputs.loggers.losses import NO_READING
from spanplan.core.inputs.loggers.pick_rows import picks_of, with_picked_rows
from spanplan.core.inputs.loggers.roles import row_rules
from spanplan.core.inputs.loggers.series import Series
from spanplan.core.inputs.tables.cells import quoted, to_number
from spanplan.core.inputs.tables.options import ChannelOptions
from spanplan.core.inputs.tables.range_marks import RangeMarks
from spanplan.core.inputs.tables.table import Table

# Loggers write these for "no reading". The first kind is a reading only if others lie on both sides of it. The second
# is also a plausible reading, so it is a mark only when far from all the others.
_USUAL_MARKS = (-1e6, -9999, -99999, -999999, -9999999, -9999.9, -9999.99, -99999.9, -2147483648)
_POSSIBLE_MARKS = (
    *(-999, -999.9, -999.99, -999.25, -99.9, -99.99, -6999, -7999, -8888, -32767, -32768),
    *(999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999, 1e6, 2147483647),
)
# Of the second kind, these are the negative ends of number formats. The other negative ones are customary for a gap.
_LOWEST_OF_A_FORMAT = (-6999, -7999, -32767, -32768)
_OVERFLOW = 1e30  # instruments write 9.9e37, 3.4e38 and the like
_SCPI_NAN = 9.91e37  # where 9.9e37 is infinity
_MOST_SPELLINGS = 4


class Consumer(Protocol):
    """Takes a channel's readings block by block, such as to find their peaks."""

    def add(self, values: Floats) -> None:
        """Takes the next valid readings, never none. A load beyond the range is among them as an infinity."""


ConsumerT = TypeVar("ConsumerT", bound=Consumer)


@dataclass
class ReadingTally:
    """The count and range of a channel's valid readings, and the counts of rows that were skipped."""

    rows: int = 0
    skipped: int = 0
    low: float = inf
    high: float = -inf
    marks: Counter[float] = field(default_factory=Counter)
    rising: bool = True
    """Whether no reading is below the one before, as in a column of times."""

    def add(self, values: Floats) -> None:
        """Counts the next valid readings, of which there must be at least one."""
        self.rising = self.rising and bool(values[0] >= self.high and np.all(values[1:] >= values[:-1]))
        self.rows += len(values)
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))


@dataclass(frozen=True)
class ChannelReadings(Generic[ConsumerT]):
    channel: Channel
    tally: ReadingTally
    consumer: ConsumerT
    warnings: list[str]
    range_marks: RangeMarks
    account: FileAccount


def read_channel(
    tables: list[Table],
    options: ChannelOptions,
    new_consumer: Callable[[], ConsumerT],
    progress: Progress,
    load_sign: int = 0,
) -> ChannelReadings[ConsumerT]:
    """Feeds the channel's valid readings, in order, to a consumer. `tables` comes from `open_tables`.

    Should a supposed no-value mark prove to be a reading, or rows come twice, the channel is read again into a new
    consumer. Errors are located relative to `options`. `load_sign` is 1 if load raises the readings and -1 if it
    lowers them; with 0, marks for a reading beyond the range are only skipped and reported.
    """
    for table in tables:
        table.notes.clear()
    channel = find_channel(tables, options)
    channel = with_picked_rows(channel, picks_of(channel, options))
    rules = row_rules(channel, options)
    marks = [*_USUAL_MARKS, *_POSSIBLE_MARKS] if options.no_value is None else _numbers(options.no_value)
    marks = [mark for mark in marks if mark not in _numbers(options.over_range)]
    with open_row_keys(len(rules.labels)) as row_keys:
        series = Series(rules, row_keys)
        consumer = new_consumer()
        tally, found = _scan(series, load_sign, marks, consumer, progress)
        has_copies = series.review()
        real = [mark for mark in tally.marks if options.no_value is None and _is_a_reading(mark, tally)]
        notes = [
            f"{tally.marks[mark]:,} readings are exactly {mark:.10g}. They lie among the others and are kept. "
            "If that is the logger's mark for no reading, give no_value; if for the end of its range, over_range."
            for mark in real
            if mark in _USUAL_MARKS or (tally.marks[mark] > 1 and not tally.low < mark < tally.high)
        ]
        if real or has_copies:
            marks = [mark for mark in marks if mark not in real]
            consumer = new_consumer()
            tally, found = _scan(series, load_sign, marks, consumer, lambda _, stage: progress(1, stage))
        channel.table.notes.extend([*notes, *series.warnings()])
    if not tally.rows:
        raise InvalidRequest(_dead(channel, tally, found), "channel")
    if found.doubtful:
        channel.table.notes.append(
            f"{listed(found.doubtful)}, skipped as no reading. Loggers also write that for a reading beyond their "
            "range: then the largest loads are missing and pf is too low, so it is in doubt. List the mark in "
            "over_range if so, or in no_value if it only marks gaps."
        )
    account = _account(series, tally.rows + found.censored.total())
    return ChannelReadings(channel, tally, consumer, list(dict.fromkeys(channel.table.notes)), found, account)


def listed(marks: Counter[str]) -> str:
    """Words for a count of `marks` by their spelling, such as `3 rows hold 'INF' or 'OVER'`."""
    spellings = " or ".join(quoted(mark) for mark, _ in marks.most_common(_MOST_SPELLINGS))
    more = " or the like" if len(marks) > _MOST_SPELLINGS else ""
    return f"{marks.total():,} {'row holds' if marks.total() == 1 else 'rows hold'} {spellings}{more}"


def _words(marks: list[float | str] | None) -> list[str]:
    return [each for each in marks or [] if isinstance(each, str)]


def _numbers(marks: list[float | str] | None) -> list[float]:
    given = [to_number(each, ".") if isinstance(each, str) else each for each in marks or []]
    return [each for each in given if each is not None]


def _account(series: Series, rows_kept: int) -> FileAccount:
    rules = series.rules
    layout = rules.channel.layout
    names = [name[:200] or f"column {column + 1}" for column, name in enumerate(layout.names)]
    used = {rules.channel.column: "readings"} | dict.fromkeys(rules.clock, "time, to find repeated rows")
    used |= {pick.column: "pick_rows" for pick in picks_of(rules.channel, rules.options)}
    present = [column for column, kind in enumerate(layout.kinds) if layout.names[column] or kind != "empty"]
    return FileAccount(
        format="logger",
        columns_used=[
            UsedColumn(header=names[column], read_as=role, unit=layout.units[column][:200] or None)
            for column, role in used.items()
        ],
        columns_ignored=[names[column] for column in present if column not in used][:MOST_IGNORED],
        rows_kept=rows_kept,
        rows_lost=series.losses.commonest_first(),
    )


def _scan(
    series: Series, sign: int, marks: list[float], consumer: Consumer, progress: Progress
) -> tuple[ReadingTally, RangeMarks]:
    channel, options = series.rules.channel, series.rules.options
    gaps, loads = _numbers(options.no_value), _numbers(options.over_range)
    tally = ReadingTally()
    found = RangeMarks(sign, _words(options.no_value), _words(options.over_range))
    smallest_mark = min(map(abs, [*marks, *loads, _OVERFLOW]))
    for values, numbers, fraction in series.values(found):
        size = np.abs(values)
        valid, beyond = size < _OVERFLOW, np.isinf(values)
        suspects = np.flatnonzero((size >= smallest_mark) & ~beyond)
        marked = suspects[np.isin(values[suspects], [*marks, *loads]) | ~valid[suspects]]
        valid[marked] = False
        for mark in np.unique(values[marked]).tolist():
            rows = marked[values[marked] == mark]
            if mark in marks:
                tally.marks[mark] += len(rows)
            if sign and mark not in gaps and (mark in loads or _is_an_overload(mark, sign)):
                found.censored[f"{mark:.10g}"] += len(rows)
                beyond[rows] = True
            elif mark not in gaps:
                found.doubtful[f"{mark:.10g}"] += len(rows)
        readings = values[valid]
        tally.skipped += len(values) - len(readings)
        if len(readings) < len(values):
            series.losses.add(NO_READING, numbers[~valid & ~beyond & (numbers > 0)])
        if len(readings):
            tally.add(readings)
        if sign and beyond.any():
            consumer.add(np.where(beyond, sign * inf, values)[valid | beyond])
        elif len(readings):
            consumer.add(readings)
        progress(fraction, f"Reading {channel.name}")
    return tally, found


def _is_an_overload(mark: float, sign: int) -> bool:
    """Whether a number that is no reading marks the end of the range that the load drives towards."""
    return sign * mark > 0 and mark != _SCPI_NAN and (mark > 0 or mark in _LOWEST_OF_A_FORMAT or mark <= -_OVERFLOW)


def _is_a_reading(mark: float, others: ReadingTally) -> bool:
    margin = 0 if mark in _USUAL_MARKS else others.high - others.low
    return others.rows > 0 and others.low - margin <= mark <= others.high + margin


def _dead(channel: Channel, tally: ReadingTally, found: RangeMarks) -> str:
    name = quoted(channel.name)
    if not tally.skipped:
        return f"The channel {name} has no rows of data. Export the record again, or give first_row."
    held = f"the logger's no-value mark ({next(iter(tally.marks)):.10g}) or empty" if tally.marks else "empty or NaN"
    if found.censored:
        held = "beyond the sensor's range or empty"
    return (
        f"The channel {name} is dead: all {tally.skipped:,} rows are {held}, so it says nothing about the "
        "component. Check the sensor, or choose another channel."
    )
