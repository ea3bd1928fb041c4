"""Reads one channel of a logger record, of any length, in constant memory."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Generic, Protocol, TypeVar

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.context import Progress
from spanplan.core.errors import InvalidRequest
from spanplan.core.tables.cells import quoted, to_number
from spanplan.core.tables.channels import Channel, find_channel
from spanplan.core.tables.options import ChannelOptions
from spanplan.core.tables.table import Table
from spanplan.core.tables.values import stream_values

# Loggers write these for "no reading". The first kind is a reading only if others lie on both sides of it. The second
# is also a plausible reading, so it is a mark only when far from all the others.
_USUAL_MARKS = (-1e6, -9999, -99999, -999999, -9999999, -9999.9, -9999.99, -99999.9, -2147483648)
_POSSIBLE_MARKS = (
    *(-999, -999.9, -999.99, -999.25, -99.9, -99.99, -6999, -7999, -8888, -32767, -32768),
    *(999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999, 1e6, 2147483647),
)
_OVERFLOW = 1e30  # instruments write 9.9e37, 3.4e38 and the like


class Consumer(Protocol):
    def add(self, values: Floats) -> None:
        """Takes the next valid readings, never none."""


ConsumerT = TypeVar("ConsumerT", bound=Consumer)


@dataclass
class Tally:
    rows: int = 0
    skipped: int = 0
    low: float = inf
    high: float = -inf
    marks: Counter[float] = field(default_factory=Counter)
    rising: bool = True
    """Whether no reading is below the one before, as in a column of times."""

    def add(self, values: Floats) -> None:
        self.rising = self.rising and bool(values[0] >= self.high and np.all(values[1:] >= values[:-1]))
        self.rows += len(values)
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))


@dataclass(frozen=True)
class Readings(Generic[ConsumerT]):
    channel: Channel
    tally: Tally
    consumer: ConsumerT
    warnings: list[str]


def read_channel(
    tables: list[Table], options: ChannelOptions, new_consumer: Callable[[], ConsumerT], progress: Progress
) -> Readings[ConsumerT]:
    """Feeds the channel's valid readings, in order, to a consumer. `tables` comes from `open_tables`.

    Should a supposed no-value mark prove to be a reading, the channel is read again into a new consumer. Errors
    are located relative to `options`.
    """
    for table in tables:
        table.notes.clear()
    channel = find_channel(tables, options)
    words = [each for each in options.no_value or [] if isinstance(each, str)]
    given = [to_number(each, ".") if isinstance(each, str) else each for each in options.no_value or []]
    marks = [*_USUAL_MARKS, *_POSSIBLE_MARKS] if options.no_value is None else [x for x in given if x is not None]
    tally = _scan(channel, words, marks, consumer := new_consumer(), progress)
    if options.no_value is None and (real := [mark for mark in tally.marks if _is_a_reading(mark, tally)]):
        marks = [mark for mark in marks if mark not in real]
        notes = [
            f"{tally.marks[mark]:,} readings are exactly {mark:.10g}. They lie among the others and are kept. "
            "If that is the logger's mark for no reading, give no_value."
            for mark in real
            if mark in _USUAL_MARKS or (tally.marks[mark] > 1 and not tally.low < mark < tally.high)
        ]
        tally = _scan(channel, words, marks, consumer := new_consumer(), lambda _, stage: progress(1, stage))
        channel.table.notes.extend(notes)
    if not tally.rows:
        raise InvalidRequest(_dead(channel, tally), "channel")
    if options.no_value is None:
        channel.table.notes.extend(
            f"{count:,} values of exactly {mark:.10g}, far from the readings, are skipped as the logger's mark for no "
            "reading. If the sensor was overloaded there, the largest peaks are missing. "
            "To keep them, give no_value: []."
            for mark, count in tally.marks.items()
            if mark in _POSSIBLE_MARKS
        )
    return Readings(channel, tally, consumer, list(dict.fromkeys(channel.table.notes)))


def _scan(channel: Channel, words: list[str], marks: list[float], consumer: Consumer, progress: Progress) -> Tally:
    tally = Tally()
    smallest_mark = min(map(abs, [*marks, _OVERFLOW]))
    for values, fraction in stream_values(channel, words):
        size = np.abs(values)
        valid = size < _OVERFLOW
        suspects = np.flatnonzero(size >= smallest_mark)
        marked = suspects[np.isin(values[suspects], marks)]
        valid[marked] = False
        found, counts = np.unique(values[marked], return_counts=True)
        tally.marks.update(dict(zip(found.tolist(), counts.tolist(), strict=True)))
        readings = values[valid]
        tally.skipped += len(values) - len(readings)
        if len(readings):
            tally.add(readings)
            consumer.add(readings)
        progress(fraction, f"Reading {channel.name}")
    return tally


def _is_a_reading(mark: float, others: Tally) -> bool:
    margin = 0 if mark in _USUAL_MARKS else others.high - others.low
    return others.rows > 0 and others.low - margin <= mark <= others.high + margin


def _dead(channel: Channel, tally: Tally) -> str:
    name = quoted(channel.name)
    if not tally.skipped:
        return f"The channel {name} has no rows of data. Export the record again, or give first_row."
    held = f"the logger's no-value mark ({next(iter(tally.marks)):.10g}) or empty" if tally.marks else "empty or NaN"
    return (
        f"The channel {name} is dead: all {tally.skipped:,} rows are {held}, so it says nothing about the "
        "component. Check the sensor, or choose another channel."
    )
