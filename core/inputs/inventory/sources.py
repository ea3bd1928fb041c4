"""Places the files of an inventory in time, and tells which of their bridges make up the present stock."""

from dataclasses import dataclass, replace
from math import floor, nan

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.id_matching import ListedBridge, list_bridges
from spanplan.core.inputs.inventory.records import InventoryRecords
from spanplan.core.inputs.tables.cells import quoted

HISTORY_COLUMNS = ("built", "reconstructed", "material", "traffic")
_LASTING = ("built", "area", "longitude", "latitude")
# So long after nine in ten of a file's inspections, a date is a slip of the pen, which must not date the file.
_STRAY_YEARS = {"nbi": 5, "snbi": 5, "infobridge": 5, "table": 20}


@dataclass
class Source:
    """One file of an inventory, with its rows grouped into bridges and its place in time."""

    records: InventoryRecords
    listings: list[ListedBridge]
    file: int | None
    """Its index in the request's list of files."""
    year: float | None
    """The latest calendar year that its rows are labelled with, or else that of its latest inspection."""
    is_labelled: bool
    """Whether the year was given, and is not only that of the latest inspection."""
    states: set[str]
    name: str | None
    """The file's own."""

    @classmethod
    def of(cls, records: InventoryRecords, name: str | None = None, file: int | None = None) -> "Source":
        """Groups the `records` into bridges and dates the file. `name` is its own, and `file` its index in the request.

        Inspection dates that lie years after the others are first made unknown, in `records` itself.
        """
        recorded, dates = (times[~np.isnan(times)] for times in (records.recorded, records.inspected))
        latest = np.quantile(dates, 0.9) + _STRAY_YEARS[records.format] if len(dates) >= 20 else nan
        if (stray := records.inspected > latest).any():
            records.notes.append(
                f"Inspection dates that lie years after the others are taken as unknown: {stray.sum():,}, from line "
                f"{records.lines[stray.argmax()]}."
            )
            records.inspected[stray] = nan
        times = recorded if len(recorded) else records.inspected[~np.isnan(records.inspected)]
        year = float(times.max()) if len(times) else None
        return cls(records, list_bridges(records), file, year, len(recorded) > 0, set(records.states), name)

    @property
    def recency(self) -> tuple[int, float, int]:
        """A key that sorts files from the earliest: by year, then by their rows' mean date, then as they are listed."""
        dates = self.records.time[~np.isnan(self.records.time)]
        return floor(self.year or 0), float(dates.mean()) if len(dates) else 0.0, self.file or 0

    def is_beside(self, later: "Source") -> bool:
        """Whether this file and a `later` one are near enough in time to be parts of one stock, such as districts."""
        return floor(later.year or 0) - floor(self.year or 0) <= (0 if self.is_labelled and later.is_labelled else 1)


def forget_superseded(sources: list[Source]) -> None:
    """Frees the columns that only the present stock needs, in each of the `sources` that a later one replaces.

    Many years then cost little more memory than one.
    """
    for source in sources:
        if any(source.states <= later.states and not source.is_beside(later) for later in sources):
            columns = source.records.columns
            source.records.columns = {name: columns[name] for name in HISTORY_COLUMNS if name in columns}
            source.records.labels = {name: own for name, own in source.records.labels.items() if name == "material"}


def assign_states(sources: list[Source]) -> None:
    """Gives the `sources` that name no state the one that the others name, if they name only one.

    Raises InvalidRequest for a file that shares a state with another and has neither dates nor a year.
    """
    if len(named := {state for source in sources for state in source.states} - {""}) == 1:
        (state,) = named
        for source in sources:
            if "" in source.states:
                source.listings = [replace(listing, state=state) for listing in source.listings]
                source.states = named
    for source in sources:
        if source.year is None and any(other is not source and other.states & source.states for other in sources):
            fault = "The file has no inspection dates, so it cannot be placed among the others. Give its year."
            raise InvalidRequest(fault, source.file or 0, "year")


def present_listings(latest_first: list[Source], numbers: list[Ints]) -> list[Ints]:
    """For each file, the indexes of its listings that are in the present stock.

    `numbers` has each file's bridge numbers from `IdMatcher`. Those of each state's latest file are present, and so are
    those of a file of about the same time that lists other bridges.
    """
    latest: dict[str, Source] = {}
    met: set[int] = set()
    present = []
    for source, own in zip(latest_first, numbers, strict=True):
        states = np.array([listing.state for listing in source.listings])
        is_new = np.array([number not in met for number in own.tolist()])
        chosen = np.zeros(len(own), dtype=bool)
        for state in sorted(source.states):
            here = states == state
            newest = latest.setdefault(state, source)
            shares_ids = 2 * (here & ~is_new).sum() >= min(here.sum(), len(newest.listings))
            if newest is source or (source.is_beside(newest) and not shares_ids and not _is_renamed(source, newest)):
                chosen |= here & is_new
                if newest is not source:
                    source.records.notes.append(
                        f"It lists other bridges than {newest.name}, at about the same time, so both are "
                        "read as parts of the present stock."
                    )
        met.update(own.tolist())
        if (gone := np.flatnonzero(is_new & ~chosen)).size:
            cure = " If they were renumbered, their history is cut there: give the later file 'previous_id'."
            source.records.notes.append(
                f"{len(gone):,} of its {len(own):,} bridges, such as {quoted(source.listings[gone[0]].id)}, have no "
                f"usable row in a later file, and count only as history.{cure if 4 * len(gone) > len(own) else ''}"
            )
        present.append(np.flatnonzero(chosen))
    return present


def _is_renamed(source: Source, later: Source) -> bool:
    """Whether two files that share few ids may yet list the same bridges."""
    if any(2 * sum(listing.is_traceable for listing in each.listings) < len(each.listings) for each in (source, later)):
        return True
    names = [name for name in _LASTING if name in source.records.columns and name in later.records.columns]
    if len(names) < 2:
        return False
    before, after = (
        set(zip(*(each.records.columns[name].round(3).tolist() for name in names), strict=True))
        for each in (source, later)
    )
    return 2 * len(before & after) > min(len(before), len(after))
