"""Refuses a channel that holds the readings of several sensors, and names the column that tells them apart."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.channels import Channel
from spanplan.core.inputs.loggers.duplicates import RowKeys
from spanplan.core.inputs.loggers.fingerprints import Keys
from spanplan.core.inputs.loggers.roles import MOST_ARRAYS, Label, year_column
from spanplan.core.inputs.tables.cells import name_key, quoted, tidy
from spanplan.core.inputs.tables.table import Row

_MOST_SENSORS = 1000
_LONGEST_ROUND = 100  # rows in which each sensor has its turn
_REMARKS = re.compile(r".*(status|state|quality|qc|flag|alarm|valid|comment|remark|note|bemerkung).*")
_CURE = (
    'Give pick_rows: {{"column": {column}, "equals": {value}}} or the like, or pick_rows: "all" if they are one series.'
)


@dataclass
class LabelTally:
    """The values that a label's column has held so far."""

    label: Label
    rows: Counter[int] = field(default_factory=Counter)
    """By key."""
    first_rows: list[int] = field(default_factory=list)
    """Where each of the first values first stands."""
    changes: int = 0
    takes_turns: bool = False
    _last: int = 0

    def add(self, keys: Keys, numbers: Ints) -> None:
        """Counts the next rows, from the `keys` of their cells in this column and their row `numbers`: both (rows,)."""
        if not keys.all():
            keys, numbers = keys[keys != 0], numbers[keys != 0]
        if not len(keys) or len(self.rows) > _MOST_SENSORS:
            return
        starts = np.flatnonzero(np.r_[keys[0] != self._last, keys[1:] != keys[:-1]])
        self.changes += len(starts)
        self._last = int(keys[-1])
        if not len(starts):
            self.rows[self._last] += len(keys)
            return
        distinct, places, counts = np.unique(keys, return_index=True, return_counts=True)
        if not self.rows and len(distinct) > 1:
            self.takes_turns = 2 * len(starts) > len(keys) and _is_periodic(keys[: 10 * _LONGEST_ROUND])
        for at in np.argsort(places)[: _MOST_SENSORS + 1].tolist():
            if int(distinct[at]) not in self.rows and len(self.first_rows) < 2:
                self.first_rows.append(int(numbers[places[at]]))
            self.rows[int(distinct[at])] += int(counts[at])

    @property
    def comes_back(self) -> bool:
        """Whether a value returns after another, as a sensor's name does but a day or a count does not."""
        return self.changes > len(self.rows)


def _is_periodic(keys: Keys) -> bool:
    periods = range(2, min(_LONGEST_ROUND, len(keys) // 4))
    return any(np.mean(keys[period:] == keys[:-period]) > 0.9 for period in periods)


def require_one_sensor(channel: Channel, sample: list[Row], tallies: list[LabelTally]) -> None:
    """Refuses the channel if the labels that the `tallies` have counted so far show several sensors or arrays.

    `sample` holds the record's first rows.
    """
    for tally in tallies:
        label = tally.label
        if len(tally.rows) < 2:
            continue
        if label.is_array_id and len(tally.rows) <= MOST_ARRAYS:
            if tally.comes_back or year_column(channel, sample) == 1:
                raise mixed_arrays(channel, *_first_rows(channel, tally))
        elif label.names_sensors or (label.is_text and tally.takes_turns and not _holds_remarks(channel, label)):
            raise _several_sensors(channel, tally)


def require_one_sensor_at_a_time(channel: Channel, tallies: list[LabelTally], row_keys: RowKeys) -> None:
    """Refuses the channel if rows share their times and one of the labels tells them apart.

    They are then of several sensors, whatever the label is called. `tallies` and `row_keys` must cover the whole
    record.
    """
    varied = [index for index, tally in enumerate(tallies) if 1 < len(tally.rows) <= _MOST_SENSORS]
    if not varied or row_keys.distinct_times() == row_keys.rows:
        return
    parted = row_keys.distinct_times(varied)
    shared = parted - row_keys.distinct_times()
    # With a coarse clock, a flag parts some rows too, but leaves many with one time and other readings.
    if not shared or row_keys.distinct_readings(varied) - parted > 0.02 * shared:
        return
    tally = tallies[max(varied, key=lambda index: row_keys.distinct_times([index]))]
    others = (tally.rows.total() - max(tally.rows.values())) * parted / row_keys.rows
    if 2 * shared >= others:
        if tally.label.is_array_id:
            raise mixed_arrays(channel, *_first_rows(channel, tally))
        raise _several_sensors(channel, tally)


def label_warnings(channel: Channel, tallies: list[LabelTally]) -> list[str]:
    """A warning for each label in `tallies` that changes, though nothing shows that it names sensors."""
    return [
        f"The column {_name(channel, tally.label.column)} changes in row {tally.first_rows[1]}, and all rows are read "
        "as one series. If it tells sensors apart, every figure is in doubt: give pick_rows. If not, give "
        'pick_rows: "all".'
        for tally in tallies
        if 1 < len(tally.rows) <= (MOST_ARRAYS if tally.label.is_array_id else _MOST_SENSORS)
        and (tally.label.is_text or tally.label.is_array_id)
        and not _holds_remarks(channel, tally.label)
    ]


def mixed_arrays(channel: Channel, first: Row, other: Row) -> InvalidRequest:
    """The refusal of a record in which the rows `first` and `other` are of different Campbell arrays."""
    return InvalidRequest(
        f"The rows seem to be of several tables, as Campbell's mixed arrays are: row {first.number} starts with "
        f"{tidy(first.cell(0))} and has {first.width} values, but row {other.number} starts with {tidy(other.cell(0))} "
        f"and has {other.width}. Column {channel.column + 1} may hold another quantity in each. "
        + _CURE.format(column=1, value=tidy(first.cell(0))),
        "pick_rows",
    )


def _several_sensors(channel: Channel, tally: LabelTally) -> InvalidRequest:
    column = tally.label.column
    first, other = _first_rows(channel, tally)
    name = channel.layout.names[column]
    return InvalidRequest(
        f"{quoted(channel.name)} holds the readings of several sensors, which the column {_name(channel, column)} "
        f"tells apart: row {first.number} has {quoted(first.cell(column))} and row {other.number} has "
        f"{quoted(other.cell(column))}. "
        + _CURE.format(column=f'"{name[:200]}"' if name else column + 1, value=f'"{first.cell(column)[:200]}"'),
        "pick_rows",
    )


def _holds_remarks(channel: Channel, label: Label) -> bool:
    return bool(_REMARKS.fullmatch(name_key(channel.layout.names[label.column])))


def _name(channel: Channel, column: int) -> str:
    return quoted(name) if (name := channel.layout.names[column]) else str(column + 1)


def _first_rows(channel: Channel, tally: LabelTally) -> list[Row]:
    return [next(channel.table.rows(number)) for number in tally.first_rows]
