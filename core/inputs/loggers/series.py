"""Makes one series of a record's rows: of one sensor, and with each row once."""

from collections.abc import Iterator

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.loggers import sensors
from spanplan.core.inputs.loggers.duplicates import RowKeys
from spanplan.core.inputs.loggers.losses import COPY, RowLosses
from spanplan.core.inputs.loggers.roles import RowRules
from spanplan.core.inputs.loggers.values import Chunk, stream_values
from spanplan.core.inputs.tables.range_marks import RangeMarks


class Series:
    """Read `values` to the end, then `review` them. If that finds copies, read `values` again to leave them out."""

    def __init__(self, rules: RowRules, row_keys: RowKeys) -> None:
        self.rules, self.losses = rules, RowLosses()
        self._row_keys = row_keys
        self._tallies = [sensors.LabelTally(label) for label in rules.labels]
        self._is_one_sensor = rules.options.pick_rows == "all"
        self._is_reviewed = False
        self._is_copy: Bools | None = None
        self._alike = 0

    def values(self, marks: RangeMarks) -> Iterator[tuple[Floats, Ints, float]]:
        """Blocks of values, each with their rows' numbers and the fraction of the file that is read.

        A row with no reading is NaN, and one that `marks` takes as a load beyond the range is infinite.
        """
        self.losses = RowLosses()
        start = 0
        for chunk in stream_values(self.rules, marks, self.losses):
            if not self._is_reviewed:
                self._enter(chunk)
            values, numbers = chunk.values, chunk.numbers
            is_copy = None if self._is_copy is None else np.array(self._is_copy[start : start + len(values)])
            start += len(values)
            for place, word in chunk.words.items():
                if is_copy is None or not is_copy[place]:
                    values[place] = marks.value_of(word, chunk.decimal)
            if is_copy is not None:
                self.losses.add(COPY, numbers[is_copy])
                values, numbers = values[~is_copy], numbers[~is_copy]
            yield values, numbers, chunk.fraction

    def _enter(self, chunk: Chunk) -> None:
        for tally, keys in zip(self._tallies, chunk.labels, strict=True):
            tally.add(keys, chunk.numbers)
        if not self._is_one_sensor:
            sensors.require_one_sensor(self.rules.channel, self.rules.sample, self._tallies)
        if chunk.times is not None:
            self._row_keys.add(chunk.times, chunk.values, chunk.words, chunk.labels)

    def review(self) -> bool:
        """Refuses the rows of several sensors, and says whether any rows are copies."""
        self._is_reviewed = True
        if not self._row_keys.rows:
            return False
        if not self._is_one_sensor:
            sensors.require_one_sensor_at_a_time(self.rules.channel, self._tallies, self._row_keys)
        varied = [index for index, tally in enumerate(self._tallies) if len(tally.rows) > 1]
        self._is_copy, self._alike = self._row_keys.copies(varied)
        return self._is_copy is not None

    def warnings(self) -> list[str]:
        """The warnings about labels that change and rows that come twice, once the values have been read."""
        warnings = [] if self._is_one_sensor else sensors.label_warnings(self.rules.channel, self._tallies)
        if copies := self.losses.by_reason.get(COPY):
            rows = "1 row comes" if copies.rows == 1 else f"{copies.rows:,} rows come"
            warnings.append(
                f"{rows} twice, with the same time and reading, from row {copies.lines[0]} on. Each is read once."
            )
        if self._alike:
            warnings.append(
                f"Rows that have the time and reading of an earlier row are kept ({self._alike:,} of them), since the "
                "clock also gives one time to different readings. If they are copies, remove them."
            )
        return warnings
