"""Finds the rows of a record that come twice, as when a logger's memory is collected again.

Where a time belongs to one reading, a row with an earlier row's time and reading is a copy. A clock that is coarser
than the readings, or starts again, gives such rows by chance. There only a long run of them is a copy.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.inputs.loggers import fingerprints
from spanplan.core.inputs.loggers.fingerprints import Keys, combined, keys_of_cells, mark_copies, scrambled, stored_keys

_RUN = 32  # rows; a power of two
_FEWEST_CHANGES = 12  # of the reading within such a run, since quiet stretches are all alike
_FEW_CLASHES = 0.05  # of the times, such as the hour that comes twice in autumn


@dataclass
class RowKeys:
    """The time, the reading and the labels of each row, in temporary files."""

    stack: ExitStack
    times: IO[bytes]
    readings: IO[bytes]
    labels: Sequence[IO[bytes]]
    rows: int = 0
    _counts: dict[tuple[IO[bytes], ...], int] = field(default_factory=dict)

    def add(self, times: Keys, values: Floats, words: dict[int, str], labels: list[Keys]) -> None:
        """Stores the next rows: the keys of their `times`, their `values`, and the keys of each label, all (rows,).

        `words` has the text of each cell that is no number, by its index in `values`.
        """
        readings = (values + 0.0).view(np.uint64)  # -0 is 0
        if words:
            readings[list(words)] = keys_of_cells(list(words.values()))
        if not times.all():  # a row with no time is like no other
            own = scrambled(np.arange(self.rows + 1, self.rows + 1 + len(times), dtype=np.uint64))
            times = np.where(times == 0, own, times)
        for file, column in zip((self.times, self.readings, *self.labels), (times, readings, *labels), strict=True):
            file.write(column.data)
        self.rows += len(times)

    def distinct_times(self, labels: Sequence[int] = ()) -> int:
        """How many different times there are, or combinations of a time and the `labels` with these indexes."""
        return self._count((*(self.labels[index] for index in labels), self.times))

    def distinct_readings(self, labels: Sequence[int]) -> int:
        """How many different combinations there are of a time, a reading and the `labels` with these indexes."""
        return self._count((self.readings, *(self.labels[index] for index in labels), self.times))

    def _count(self, files: tuple[IO[bytes], ...]) -> int:
        if files not in self._counts:
            self._counts[files] = fingerprints.count_distinct(lambda start: self._keys(files, start), self.rows)
        return self._counts[files]

    def _keys(self, files: Sequence[IO[bytes]], start: int, more: int = 0) -> Keys:
        return combined(*(stored_keys(file, start, start + fingerprints.BATCH + more) for file in files))

    def copies(self, labels: Sequence[int]) -> tuple[Bools | None, int]:
        """Which rows are copies, or None if none is, and how many others have an earlier row's time and reading.

        Rows that differ in one of the `labels`, which are given by index, are never copies of each other.
        """
        if self.distinct_times() in (1, self.rows):  # a clock that never moves is none
            return None, 0
        if not (alike := self.rows - self.distinct_readings(labels)):
            return None, 0
        files = (self.readings, *(self.labels[index] for index in labels), self.times)
        times = self.distinct_times(labels)
        clashes = self.distinct_readings(labels) - times
        is_copy = self._flags()
        if clashes <= min(alike, _FEW_CLASHES * times):
            mark_copies(lambda start: self._keys(files, start), is_copy)
            return is_copy, 0
        self._mark_runs(files, is_copy)
        count = int(np.count_nonzero(is_copy))
        return is_copy if count else None, max(alike - count, 0)

    def _flags(self) -> Bools:
        return np.memmap(self.stack.enter_context(TemporaryFile()), np.bool_, "w+", shape=self.rows)

    def _mark_runs(self, files: Sequence[IO[bytes]], is_copy: Bools) -> None:
        def runs_from(start: int) -> Keys:
            """A key for the run that starts at each row; 0 if it is quiet, or passes the end."""
            keys = scrambled(self._keys(files, start, _RUN - 1))
            readings = self._keys([self.readings], start, _RUN - 1)
            runs = np.zeros(min(len(keys), fingerprints.BATCH), np.uint64)
            if len(keys) >= _RUN:
                for doubling in range(_RUN.bit_length() - 1):
                    keys = combined(keys[: -(1 << doubling)], keys[1 << doubling :])
                changes = np.r_[0, np.cumsum(readings[1:] != readings[:-1])]
                runs[: len(keys)] = np.where(changes[_RUN - 1 :] - changes[: 1 - _RUN] >= _FEWEST_CHANGES, keys, 0)
            return runs

        if not fingerprints.has_copies(runs_from, self.rows):
            return
        starts_copy = self._flags()
        mark_copies(runs_from, starts_copy)
        for start in range(0, self.rows, fingerprints.BATCH):
            rows = start + np.flatnonzero(starts_copy[start : start + fingerprints.BATCH])
            for offset in range(_RUN):
                is_copy[rows + offset] = True


@contextmanager
def open_row_keys(labels: int) -> Iterator[RowKeys]:
    """An empty store for rows with this number of `labels`. Its files are deleted after the `with` block."""
    with ExitStack() as stack:
        times, readings, *others = (stack.enter_context(TemporaryFile()) for _ in range(2 + labels))
        yield RowKeys(stack, times, readings, others)
