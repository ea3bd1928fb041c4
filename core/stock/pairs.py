"""A component's history as pairs of readings."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.stock.stock import ABSENT, History


@dataclass(frozen=True)
class Pairs:
    bridge: Ints
    start: Ints
    end: Ints
    """Levels."""
    years: Floats
    inspection: Ints
    """The first reading's place in the history."""

    @classmethod
    def successive(cls, history: History, component: int) -> "Pairs":
        rated = np.flatnonzero(history.levels[:, component] != ABSENT)
        return cls._between(history, component, rated[:-1], rated[1:])

    @classmethod
    def to_latest(cls, history: History, component: int) -> "Pairs":
        """Each reading with its bridge's latest, unless the rating rose on the way."""
        rated = np.flatnonzero(history.levels[:, component] != ABSENT)
        bridge, levels = history.bridge[rated], history.levels[rated, component]
        latest = np.searchsorted(bridge, bridge, side="right") - 1
        rises = np.cumsum(np.diff(levels, prepend=0) < 0)
        unbroken = rises == rises[latest]
        return cls._between(history, component, rated[unbroken], rated[latest[unbroken]])

    @classmethod
    def _between(cls, history: History, component: int, first: Ints, second: Ints) -> "Pairs":
        years, levels = history.time[second] - history.time[first], history.levels[:, component].astype(np.int64)
        pairs = cls(history.bridge[first], levels[first], levels[second], years.astype(float), first)
        return pairs[(history.bridge[first] == history.bridge[second]) & (years > 0)]

    def __len__(self) -> int:
        return len(self.years)

    def __getitem__(self, kept: Bools) -> "Pairs":
        return Pairs(self.bridge[kept], self.start[kept], self.end[kept], self.years[kept], self.inspection[kept])

    def ends(self, levels: int) -> Ints:
        """How many pairs end at each level."""
        return np.bincount(self.end, minlength=levels)

    def falls(self, levels: int) -> Ints:
        """How many pairs leave each level, or pass through it."""
        return np.cumsum(np.bincount(self.start, minlength=levels) - self.ends(levels))
