"""Branches of a model: choices of a cell for some of its switches. On one branch the model is smooth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from heapq import nsmallest

import numpy as np
from scipy.special import ndtr

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.model.switches import Cell, Cells, Shared, Switch

Branch = Mapping[Switch, Cell]

NARROW = 0.5  # a cell thinner than this, in standard deviations, is sampled by a normal of its own width
_NARROW_CLASS = 1.5  # the same for a count with uncertain parameters, of which many may have been read together
_ALL_HELD = 3  # switches up to which a branch names every cell; each is a constraint in every step of a search
_MOST_DEPARTURES = 4  # switches that one branch takes out of their usual cells
_SHOULDERS = (-0.8, -0.4, 0.4, 0.8)  # shifts onto a band's slopes, as shares of its width at half height
_INSET_LINEAR, _INSET_CURVED = 1e-4, 0.05  # how far inside a cell a search stays, so that its differences do too


def usual_cells(cells: Cells) -> Branch:
    """The likeliest cell of each switch."""
    return {switch: min(own, key=partial(_surprisal, switch)) for switch, own in cells.items()}


def branches_of(cells: Cells, most: int, held: int = _ALL_HELD) -> list[Branch]:
    """The usual branch, each cell on its own, and then the likeliest combinations, up to about `most` in all.

    With more than `held` switches, a branch names only the cells that are not the usual ones.
    """
    usual = usual_cells(cells)
    found: list[tuple[float, dict[Switch, Cell]]] = [(0.0, {})]
    for switch, own in cells.items():
        others = [(_surprisal(switch, cell), cell) for cell in own if cell != usual.get(switch)]
        found += [
            (surprisal + more, branch | {switch: cell})
            for surprisal, branch in found
            if len(branch) < _MOST_DEPARTURES
            for more, cell in others
        ]
        singles = sum(len(branch) <= 1 for _, branch in found)
        found = nsmallest(max(most, min(singles, 4 * most)), found, key=lambda each: (len(each[1]) > 1, each[0]))
    named = {switch: cell for switch, cell in usual.items() if len(cells) <= held and cell != (-np.inf, np.inf)}
    return [{**named, **branch} for _, branch in found]


def within(first: Branch, second: Branch) -> Branch:
    """The part of the first branch that lies in the second. Where the two disagree, the second holds."""
    both = {**first, **second}
    for switch in first.keys() & second.keys():
        low = max(first[switch][0], second[switch][0])
        high = min(first[switch][1], second[switch][1])
        if low < high:
            both[switch] = low, high
    return both


def with_shoulders(branch: Branch) -> list[Branch]:
    """The branch, and copies with each thin band shifted onto its slopes.

    A structure may survive a load test on a band's slopes, although it fails at the peak.
    """
    bands = {switch: cell for switch, cell in branch.items() if cell[1] - cell[0] < NARROW and not switch.discrete}
    return [branch] + [
        {**branch, switch: (low + shift * (high - low), high + shift * (high - low))}
        for switch, (low, high) in bands.items()
        for shift in _SHOULDERS
    ]


def _surprisal(switch: Switch, cell: Cell) -> float:
    """Minus the log probability of a cell, were the switch linear."""
    low, high = cell[0] - switch.median, cell[1] - switch.median
    low, high = (low, high) if low < -high else (-high, -low)
    return -float(np.log(ndtr(high) - ndtr(low) + 1e-300))


@dataclass(frozen=True)
class CellLimits:
    """The cells that some searches must stay in, with one branch for each search's point.

    `switch`, `low` and `high` have the shape (points, slots). A slot holds one cell of the branch: its switch's index
    in `switches`, and its two ends. A slot that a branch does not need has no finite end.
    """

    switches: tuple[Switch, ...]
    branch: Ints  # (points,): the place of each point's branch in the list that was given
    switch: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, branches: Sequence[Branch]) -> "CellLimits":
        """The limits with one point for each of `branches`."""
        switches = tuple(dict.fromkeys(switch for branch in branches for switch in branch))
        shape = len(branches), max(map(len, branches), default=0)
        index = np.zeros(shape, dtype=np.int64)
        low = np.full(shape, -np.inf)
        high = np.full(shape, np.inf)
        for row, branch in enumerate(branches):
            for slot, (switch, cell) in enumerate(branch.items()):
                index[row, slot] = switches.index(switch)
                low[row, slot], high[row, slot] = cell
        return cls(switches, np.arange(len(branches)), index, low, high)

    def __getitem__(self, points: Ints) -> "CellLimits":
        return CellLimits(self.switches, self.branch[points], self.switch[points], self.low[points], self.high[points])

    @property
    def slots(self) -> int:
        """The most cells that any of the branches has."""
        return int(self.switch.shape[1])

    @property
    def narrow(self) -> Bools:
        """Whether each cell (points, slots) is thin enough to need a normal of its own width."""
        widest = [_NARROW_CLASS if each.count and not each.linear else NARROW for each in self.switches]
        return np.asarray(self.high - self.low < np.array(widest)[self.switch])

    @property
    def linear(self) -> Bools:
        """Whether each cell's switch (points, slots) is one variable's normal score."""
        return np.array([each.linear for each in self.switches], dtype=bool)[self.switch]

    def values(self, u: Floats) -> Floats:
        """Each slot's switch at `u` (dimension, points, n): (slots, points, n)."""
        if not self.slots:
            return np.empty((0, *u.shape[1:]))
        shared = Shared()
        return np.array([each.value(u, shared) for each in self.switches])[self.switch.T, np.arange(u.shape[1])]

    def inner(self, narrow: Bools) -> tuple[Floats, Floats]:
        """The ends that a search keeps within. Both are the middle of a cell that is taken as `narrow`."""
        inset = np.where(self.linear, _INSET_LINEAR, _INSET_CURVED)
        inset = np.where(narrow, (self.high - self.low) / 2, np.minimum(inset, (self.high - self.low) / 100))
        return self.low + inset, self.high - inset
