"""Every row of every bridge in order of time: the ratings that stand today, and the history behind them."""

from dataclasses import dataclass
from math import nan

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.inputs.inventory.ratings import BLANK, UNREADABLE
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.sources import HISTORY_COLUMNS, Source
from spanplan.core.inputs.inventory.stock import ABSENT, History

_SAME_INSPECTION = 0.1  # years: one file gives an inspection's month, and another its day
_SOUND = 3  # a rating from which a fall to 0, and a return from it without works, are not believed


@dataclass(frozen=True)
class RatingTimeline:
    """One entry for each row, sorted by bridge, then by file from the earliest, then by time."""

    sources: list[Source]
    source: Ints
    row: Ints
    """Its place in its source's records."""
    bridge: Ints
    """Every number from 0 occurs."""
    time: Floats
    levels: Ints
    """(rows, the scale's components), as in InventoryRecords."""
    columns: dict[str, Floats]

    @classmethod
    def of(cls, earliest_first: list[Source], numbers: list[Ints]) -> "RatingTimeline":
        """Joins the rows of the files. `numbers` has each file's bridge numbers from `IdMatcher`, in the same order."""
        rows = [np.array([row for listing in each.listings for row in listing.rows]) for each in earliest_first]
        sizes = [[len(listing.rows) for listing in each.listings] for each in earliest_first]
        bridge = np.concatenate([np.repeat(own, size) for own, size in zip(numbers, sizes, strict=True)])
        order = np.argsort(bridge, kind="stable")
        files = [each.records for each in earliest_first]

        def joined(parts: list[np.ndarray]) -> np.ndarray:
            return np.asarray(np.concatenate([part[own] for part, own in zip(parts, rows, strict=True)])[order])

        columns = {
            name: joined([each.columns.get(name, np.full(len(each.ids), nan)) for each in files])
            for name in HISTORY_COLUMNS
            if any(name in each.columns for each in files)
        }
        source = np.repeat(np.arange(len(rows)), list(map(len, rows)))[order]
        time, levels = joined([each.time for each in files]), joined([each.levels for each in files])
        return cls(earliest_first, source, np.concatenate(rows)[order], bridge[order], time, levels, columns)

    def leave_out(self, entry: int, cause: str, reason: str) -> None:
        """Lists the row of this `entry` among its file's problems, as `InventoryRecords.leave_out` does."""
        self.sources[self.source[entry]].records.leave_out(int(self.row[entry]), cause, reason)

    def latest(self, among: Bools) -> Ints:
        """Each bridge's last entry of those that `among` (entries,) marks, or -1 if it has none: (bridges,)."""
        starts = np.flatnonzero(np.diff(self.bridge, prepend=-1))
        return np.asarray(np.maximum.reduceat(np.where(among, np.arange(len(among)), -1), starts))

    def present_levels(self, scale: Scale) -> tuple[Ints, Ints]:
        """Each bridge's present levels, and the entries that they come from: both (bridges, components).

        A blank keeps the last rating, unless the structure that had it has since been replaced.
        """
        entries = np.column_stack([self.latest(own != BLANK) for own in self.levels.T])
        levels = np.where(entries < 0, ABSENT, np.take_along_axis(self.levels, entries, axis=0))
        newest = entries.max(axis=1, keepdims=True)
        is_replaced = np.zeros(entries.shape, dtype=bool)
        if "built" in self.columns:
            built = self.columns["built"]
            is_replaced |= (built[newest] > built[entries]) & (built[newest] >= np.floor(self.time[entries]))
        if "culvert" in scale.components:
            is_rated = self.levels >= 0
            is_culvert = is_rated[:, scale.components.index("culvert")]
            was_culvert = self.latest(is_culvert & (np.arange(len(is_culvert)) != newest[self.bridge, 0])) >= 0
            alone = is_culvert & (is_rated.sum(axis=1) == 1)
            is_replaced |= alone[newest] & ~was_culvert[:, None]
            is_replaced |= alone[entries] & ~is_culvert[newest] & (is_rated.sum(axis=1) > 1)[newest]
        return np.where(is_replaced & (entries < newest), ABSENT, levels), entries

    def history(self, renumbered: Ints, components: Ints) -> History:
        """The dated rows that rate something and are readable throughout, with a repeated inspection given once.

        `renumbered` has each bridge's number in the stock, and `components` the indexes of those to keep.
        """
        bridge = renumbered[self.bridge]
        levels = np.maximum(self.levels[:, components], ABSENT)
        usable = ~np.isnan(self.time) & (levels != ABSENT).any(axis=1) & (self.levels != UNREADABLE).all(axis=1)
        order = np.lexsort((self.time, bridge))
        order = order[usable[order]]
        first, second = order[:-1], order[1:]
        apart = self.time[second] - self.time[first]
        is_repeat = (apart == 0) | ((apart < _SAME_INSPECTION) & (self.source[first] != self.source[second]))
        is_repeat &= bridge[first] == bridge[second]
        # Of each run of repeats the latest file's account is kept, and the others fill its blanks.
        run = np.cumsum(np.append(True, ~is_repeat))[: len(order)] - 1
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        if not len(order):
            return History(order, self.time[order], levels[order], dict.fromkeys(self.columns, self.time[order]))
        kept = np.maximum.reduceat(order, starts)
        merged = levels[order[starts]]
        for index, own in enumerate(self.levels[:, components].T):
            latest = np.maximum.reduceat(np.where(own[order] == BLANK, -1, order), starts)
            merged[:, index] = np.where(latest < 0, ABSENT, levels[latest, index])
        return History(bridge[kept], self.time[kept], merged, {name: own[kept] for name, own in self.columns.items()})


def clear_unrated_zeros(timeline: RatingTimeline, scale: Scale) -> None:
    """Blanks each 0 in the `timeline` that stands for "not rated", as in 7, 0, 7, unless the `scale` says which do.

    An agency's table that writes 0 so leaves its other zeros in doubt. One that ends a bridge's history is then
    unreadable.
    """
    if scale.worst != 0 or scale.classes or scale.not_rated is not None:
        return
    is_own_table = np.array([each.records.format == "table" for each in timeline.sources])[timeline.source]
    built = timeline.columns.get("built", np.zeros(len(timeline.time)))
    zero = scale.level(0)
    between, others = [], []
    for index, levels in enumerate(timeline.levels.T):
        zeros, rated = np.flatnonzero(levels == zero), np.flatnonzero((levels >= 0) & (levels != zero))
        if not len(zeros) or not len(rated):
            continue
        after = np.searchsorted(rated, zeros)
        before, after = rated[np.maximum(after - 1, 0)], rated[np.minimum(after, len(rated) - 1)]
        has_before = (before < zeros) & (timeline.bridge[before] == timeline.bridge[zeros])
        has_after = (after > zeros) & (timeline.bridge[after] == timeline.bridge[zeros])
        was_sound = has_before & (scale.rating(levels[before]) >= _SOUND)
        # Works would leave it better than it was, and a replacement would change the year built.
        is_as_before = has_after & (levels[after] >= levels[before] - 1) & ~(built[after] > built[before])
        between += [(entry, index) for entry in zeros[was_sound & is_as_before].tolist()]
        doubtful = is_own_table[zeros] & ~(was_sound & is_as_before) & (was_sound | ~has_before)
        others += [(entry, index, bool(own)) for entry, own in zip(zeros[doubtful], has_after[doubtful], strict=True)]
    if not between:
        return
    reason = (
        "Its {} is 0, which this inventory writes for 'not rated', as in 7, 0, 7. Say so with scale.not_rated: [0], "
        "or give [] if 0 is a rating."
    )
    if not any(is_own_table[entry] for entry, _ in between):
        others = []
    for entry, index, is_followed in [*((entry, index, True) for entry, index in between), *others]:
        timeline.levels[entry, index] = BLANK if is_followed else UNREADABLE
        if not is_followed or (timeline.levels[entry] < 0).all():
            timeline.leave_out(entry, "0 for 'not rated'", reason.format(scale.components[index]))
    first, _ = between[0]
    records = timeline.sources[timeline.source[first]].records
    records.notes.append(
        f"Ratings of 0 between two sound ones, as in 7, 0, 7, are taken to mean 'not rated': {len(between):,}, such as "
        f"that on line {records.lines[timeline.row[first]]}. If 0 is always a rating, give scale.not_rated: []."
    )
