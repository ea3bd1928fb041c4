"""Tells which rows, within a file and from file to file, are the same bridge."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.ratings import BLANK
from spanplan.core.inputs.inventory.records import InventoryRecords
from spanplan.core.inputs.tables.cells import quoted
from spanplan.core.inputs.tables.ids import is_rounded, key_of, other_keys

Key = tuple[str, str]
"""A state, and an id without its padding."""


@dataclass(frozen=True)
class ListedBridge:
    """A bridge as one file lists it."""

    state: str
    id: str
    rows: list[int]
    """From the earliest to the latest."""
    is_traceable: bool = True
    """Whether the id tells it from every other bridge."""
    previous_id: str = ""


Times = list[tuple[float, float]]
"""For each row, the year that it is labelled with and the year of its inspection. Either is 0 where it is unknown."""


def list_bridges(records: InventoryRecords) -> list[ListedBridge]:
    """Groups a file's rows into bridges, in the file's order. Rows that repeat another are added to its problems."""
    groups: dict[Key, list[int]] = defaultdict(list)
    for row, (state, name) in enumerate(zip(records.states, records.ids, strict=True)):
        groups[state, key_of(name)].append(row)
    times = list(zip(*np.nan_to_num([records.recorded, records.inspected]).tolist(), strict=True))
    listings, rounded, shared = [], [], []
    for (state, _), rows in groups.items():
        name = records.ids[rows[0]]
        if is_rounded(name):
            rounded += rows
            _require_one_row_each(records, rows, times)
            bridges = [[row] for row in rows]
        else:
            bridges = [rows] if len(rows) == 1 else _tell_apart(records, rows, times)
        spellings = Counter(records.ids[each[0]] for each in bridges)
        for each in bridges:
            each = each if len(each) == 1 else _without_repeats(records, each, times)
            name = records.ids[each[-1]]
            if is_twin := spellings[name] > 1:
                shared += [] if is_rounded(name) else [name]
                name = f"{name} (line {records.lines[each[-1]]})"
            previous = records.previous_ids[each[-1]] if records.previous_ids else ""
            listings.append(ListedBridge(state, name, each, not is_twin and not is_rounded(name), previous))
    if rounded:
        records.notes.append(
            f"A spreadsheet has rounded long ids to the like of {quoted(records.ids[rounded[0]])}: {len(rounded):,}. "
            "Each such row is kept as a bridge, with its line added to the id where it repeats, but cannot be matched "
            "with other years. Use the file as it was before the spreadsheet saved it."
        )
    if shared:
        records.notes.append(
            f"Bridges that share an id, such as {quoted(shared[0])}, but differ in length or year built: "
            f"{len(shared):,}. Each is kept, with its line added to the id, but is not matched with other years."
        )
    return sorted(listings, key=lambda listing: min(listing.rows))


def _require_one_row_each(records: InventoryRecords, rows: list[int], times: Times) -> None:
    if len({times[row] if records.format == "table" else times[row][0] for row in rows}) > 1:
        raise InvalidRequest(
            f"A spreadsheet has rounded the id on line {records.lines[rows[0]]} to {quoted(records.ids[rows[0]])}, so "
            "one bridge's inspections cannot be told from another's. Export the file again with the ids as text."
        )


def _tell_apart(records: InventoryRecords, rows: list[int], times: Times) -> list[list[int]]:
    """Rows under one key are several bridges if, at one time, they are padded differently or are other structures."""
    national = records.format != "table"
    sizes = [records.columns[name] for name in ("length", "built") if national and name in records.columns]
    marks = {row: (records.ids[row], *(str(values[row]) for values in sizes)) for row in rows}
    moments = {row: times[row][0] if national else times[row] for row in rows}
    if len({(moments[row], marks[row]) for row in rows}) == len(set(moments.values())):
        return [rows]
    bridges = defaultdict(list)
    for row in rows:
        bridges[marks[row]].append(row)
    return list(bridges.values())


def _without_repeats(records: InventoryRecords, rows: list[int], times: Times) -> list[int]:
    """One row for each time. Rows of one time that rate different components are merged into the first."""
    kept: dict[tuple[float, float], int] = {}
    is_dated = any(times[row][1] for row in rows) and len({times[row][0] for row in rows}) == 1
    for row in rows:
        if is_dated and not times[row][1]:
            reason = "It has no date, so it cannot be placed among the bridge's other rows. Give it one."
            records.leave_out(row, "no date", reason)
        elif (first := kept.setdefault(times[row], row)) != row:
            _merge(records, first, row)
    return [kept[time] for time in sorted(kept)]


def _merge(records: InventoryRecords, first: int, row: int) -> None:
    earlier, later, line = records.levels[first], records.levels[row], records.lines[first]
    if (earlier == later).all():
        records.leave_out(row, "a repeat", f"It repeats the id and the ratings of line {line}, which is used.")
    elif ((earlier == later) | (earlier <= BLANK) | (later <= BLANK)).all():
        records.levels[first] = np.where((earlier == BLANK) | (later > BLANK), later, earlier)
        for values in records.columns.values():
            values[first] = values[row] if np.isnan(values[first]) else values[first]
    else:
        reason = (
            f"It has the id of line {line}, which is used, but other ratings. Give each bridge its own id, or each "
            "inspection its own date in 'inspected'."
        )
        records.leave_out(row, "another row's id and date", reason)


@dataclass
class IdMatcher:
    """Gives each bridge one number across all files. `size` is how many bridges it has met."""

    size: int = 0
    _numbers: dict[Key, dict[str, int]] = field(default_factory=dict)
    """By key, and then by the id as it was written."""
    _renumbered: dict[Key, set[int]] = field(default_factory=dict)
    """By the key of the id that they had before."""

    def match(self, listings: list[ListedBridge]) -> Ints:
        """The number of each of one file's bridges: (listings,). Call it for each file, the latest first.

        A bridge is matched by a later file's `previous_id`, then by its id without padding, and then by other spellings
        of its id. One with no match gets a new number.
        """
        keys = [(each.state, key_of(each.id)) for each in listings]
        counts = Counter(keys)
        numbers = self._by_previous_ids(listings, keys, counts)
        taken = set(numbers.tolist())
        for index, (key, listing) in enumerate(zip(keys, listings, strict=True)):
            if numbers[index] < 0 and listing.is_traceable and (known := self._numbers.get(key)):
                is_plain = counts[key] == 1 and len(set(known.values())) == 1
                number = next(iter(known.values())) if is_plain else known.get(listing.id, -1)
                numbers[index] = -1 if number in taken else number
        if self._numbers and (numbers < 0).any():
            self._match_other_spellings(listings, numbers)
        new = np.flatnonzero(numbers < 0)
        numbers[new] = self.size + np.arange(len(new))
        self.size += len(new)
        for key, listing, number in zip(keys, listings, numbers.tolist(), strict=True):
            if listing.is_traceable:
                self._numbers.setdefault(key, {})[listing.id] = number
            if listing.previous_id:
                self._renumbered.setdefault((listing.state, key_of(listing.previous_id)), set()).add(number)
        return numbers

    def _by_previous_ids(self, listings: list[ListedBridge], keys: list[Key], counts: Counter[Key]) -> Ints:
        """The numbers of the bridges that a later file has renumbered, and -1 for the others.

        An id that a later bridge bears may have been given out again, so it yields to the bridge that had it before,
        unless this file is itself from after the renumbering.
        """
        numbers = np.full(len(listings), -1)
        if not self._renumbered:
            return numbers
        for index, key in enumerate(keys):
            heirs = self._renumbered.get(key, set())
            if len(heirs) == 1 and counts[key] == 1 and not listings[index].previous_id:
                (numbers[index],) = heirs
        # A file that lists a bridge under both ids is from a time when they were two.
        own = {number for key in keys for number in self._numbers.get(key, {}).values() if key not in self._renumbered}
        return np.where(np.isin(numbers, list(own)), -1, numbers)

    def _match_other_spellings(self, listings: list[ListedBridge], numbers: Ints) -> None:
        """Pairs the ids that are left over on both sides, where each has only one candidate."""
        taken = set(numbers.tolist())
        by_key: dict[Key, set[int]] = defaultdict(set)
        by_other_key: dict[Key, set[int]] = defaultdict(set)
        for (state, key), known in self._numbers.items():
            for name, number in known.items():
                if number not in taken:
                    by_key[state, key].add(number)
                    for other in other_keys(name):
                        by_other_key[state, other].add(number)
        claims = defaultdict(list)
        for index in np.flatnonzero(numbers < 0).tolist():
            state, name = listings[index].state, listings[index].id
            found = by_other_key[state, key_of(name)].union(*(by_key[state, other] for other in other_keys(name)))
            if len(found) == 1 and listings[index].is_traceable:
                claims[found.pop()].append(index)
        for number, indexes in claims.items():
            if len(indexes) == 1:
                numbers[indexes[0]] = number
