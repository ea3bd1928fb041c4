"""Takes peaks from readings that arrive in pieces. The peaks do not depend on where the pieces are cut."""

from abc import ABC, abstractmethod
from math import inf

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest


class PeakExtractor(ABC):
    """Multiplies readings by `scale` and keeps their peaks. More than `most` peaks raise InvalidRequest."""

    def __init__(self, scale: float, most: int) -> None:
        self._scale, self._most = scale, most
        self._found: list[Floats] = [np.empty(0)]
        self._count = 0
        self._open = -inf  # the largest so far of a block or excursion that may go on

    @abstractmethod
    def add(self, values: Floats) -> None:
        """Takes the next piece of valid readings (rows,), before scaling."""

    def peaks(self) -> Floats:
        """The scaled peaks so far, in the order that they came."""
        return np.concatenate(self._found)

    def _keep(self, peaks: Floats, option: str) -> None:
        self._found.append(peaks)
        self._count += len(peaks)
        if self._count > self._most:
            message = f"The record gives more peaks than the 'peaks' limit of {self._most}. Raise {option}."
            raise InvalidRequest(message, option)


class BlockMaxima(PeakExtractor):
    """The largest reading of each whole block of `block_rows` rows."""

    def __init__(self, block_rows: int, scale: float, most: int) -> None:
        super().__init__(scale, most)
        self._rows = block_rows
        self._filled = 0

    def add(self, values: Floats) -> None:
        """Keeps the maximum of each block that the readings `values` complete."""
        values = values * self._scale
        first_end = self._rows - self._filled
        starts = [0, *range(first_end, len(values), self._rows)]
        maxima = np.maximum.reduceat(values, starts)
        maxima[0] = max(maxima[0], self._open)
        self._filled = (self._filled + len(values)) % self._rows
        self._open = float(maxima[-1]) if self._filled else -inf
        self._keep(maxima[:-1] if self._filled else maxima, "block_rows")

    @property
    def left_over(self) -> float:
        """The largest reading after the last whole block."""
        return self._open


class Excursions(PeakExtractor):
    """Peaks over a threshold: the largest reading of each run above it.

    A dip shorter than `separation_rows` does not end a run, so one vehicle gives one peak.
    """

    def __init__(self, threshold: float, separation_rows: int, scale: float, most: int) -> None:
        super().__init__(scale, most)
        self._threshold, self._separation = threshold, separation_rows
        self._since_last = 0  # rows since the last one above the threshold

    def add(self, values: Floats) -> None:
        """Keeps the maximum of each run that a later one in the readings `values` shows to have ended."""
        values = values * self._scale
        above = np.flatnonzero(values > self._threshold)
        if len(above):
            dips = np.diff(above, prepend=-1 - self._since_last) - 1
            starts = np.r_[0, 1 + np.flatnonzero(dips >= self._separation)]
            maxima = np.maximum.reduceat(np.r_[self._open, values[above]], starts)
            self._open, closed = float(maxima[-1]), maxima[:-1]
            self._keep(closed[closed > -inf], "threshold")
        self._since_last = len(values) - 1 - int(above[-1]) if len(above) else self._since_last + len(values)

    def peaks(self) -> Floats:
        """The scaled peaks so far, with that of the last run, which may still be going on."""
        return np.append(super().peaks(), self._open) if self._open > -inf else super().peaks()
