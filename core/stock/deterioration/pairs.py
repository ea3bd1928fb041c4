"""A component's history as pairs of readings."""

from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.inventory.stock import ABSENT, History


@dataclass(frozen=True)
class Pairs:
    """Pairs of readings of one component, in order of bridge and then of time. Each field is (pairs,)."""

    bridge: Ints
    start: Ints
    end: Ints
    """The levels at the first reading and the second."""
    start_time: Floats
    end_time: Floats
    """Calendar years, with their fractions."""
    inspection: Ints
    """The first reading's place in the history."""

    @classmethod
    def successive(cls, history: History, component: int) -> "Pairs":
        """Pairs each reading of the `component` of that index with the same bridge's next one in the `history`."""
        rated = np.flatnonzero(history.levels[:, component] != ABSENT)
        first, second = rated[:-1], rated[1:]
        time, levels = history.time.astype(float), history.levels[:, component].astype(np.int64)
        pairs = cls(history.bridge[first], levels[first], levels[second], time[first], time[second], first)
        return pairs[(history.bridge[first] == history.bridge[second]) & (pairs.years > 0)]

    def __len__(self) -> int:
        return len(self.bridge)

    def __getitem__(self, kept: Bools) -> "Pairs":
        return Pairs(*(values[kept] for values in vars(self).values()))

    @property
    def years(self) -> Floats:
        """The time between the two readings."""
        return self.end_time - self.start_time

    @property
    def steps(self) -> Ints:
        """How many levels each pair falls. A rise is negative."""
        return self.end - self.start

    @property
    def opens(self) -> Bools:
        """Whether each pair is its bridge's first."""
        return np.asarray(np.diff(self.bridge, prepend=-1) != 0)

    def without_rises(self) -> "Pairs":
        """The pairs that stay or fall, which are all that a model with no works can explain."""
        return self[self.steps >= 0]

    def to_latest(self) -> "Pairs":
        """Of successive pairs: each reading with its bridge's latest, unless the rating rose on the way."""
        latest = np.searchsorted(self.bridge, self.bridge, side="right") - 1
        rises = np.cumsum(self.steps < 0)
        unbroken = (self.steps >= 0) & (rises == rises[latest])
        return replace(self, end=self.end[latest], end_time=self.end_time[latest])[unbroken]

    def from_earliest(self) -> "Pairs":
        """Of successive pairs: a bridge's earliest reading with each later one, whether it rose or not."""
        first = np.searchsorted(self.bridge, self.bridge)
        return replace(
            self, start=self.start[first], start_time=self.start_time[first], inspection=self.inspection[first]
        )

    def reversals(self) -> int:
        """Of successive pairs: how many changes of one step are undone by the bridge's next change."""
        changes = self[self.steps != 0]
        undone = (np.abs(changes.steps[1:]) == 1) & (changes.steps[1:] == -changes.steps[:-1])
        return int((undone & ~changes.opens[1:]).sum())

    def ends(self, levels: int) -> Ints:
        """How many pairs end at each level."""
        return np.bincount(self.end, minlength=levels)

    def falls(self, levels: int) -> Ints:
        """Of pairs that do not rise: how many leave each level, or pass through it."""
        return np.cumsum(np.bincount(self.start, minlength=levels) - self.ends(levels))
