"""Tells which rows, within a file and from file to file, are the same bridge."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from spanplan.core.arrays import Ints
from spanplan.core.errors import InvalidRequest
from spanplan.core.stock.ids import is_rounded, key_of, other_keys
from spanplan.core.stock.result import RowProblem
from spanplan.core.stock.survey import Survey
from spanplan.core.tables.cells import quoted

Key = tuple[str, str]
"""A state, and an id without its padding."""


@dataclass(frozen=True)
class Listing:
    """A bridge in one file."""

    state: str
    id: str
    rows: list[int]
    """From the earliest to the latest."""
    is_traceable: bool = True
    """Whether the id tells it from every other bridge."""


def list_bridges(survey: Survey) -> list[Listing]:
    """In the order of the file. Rows that repeat another join the survey's problems."""
    groups: dict[Key, list[int]] = defaultdict(list)
    for row, (state, name) in enumerate(zip(survey.states, survey.ids, strict=True)):
        groups[state, key_of(name)].append(row)
    times = list(zip(*np.nan_to_num([survey.recorded, survey.inspected]).tolist(), strict=True))
    listings, rounded, shared = [], [], []
    for (state, _), rows in groups.items():
        name = survey.ids[rows[0]]
        if is_rounded(name):
            rounded += rows
            _require_one_row_each(survey, rows, times)
            bridges = [[row] for row in rows]
        else:
            bridges = [rows] if len(rows) == 1 else _tell_apart(survey, rows, times)
        spellings = Counter(survey.ids[each[0]] for each in bridges)
        for each in bridges:
            each = each if len(each) == 1 else _without_repeats(survey, each, times)
            name = survey.ids[each[-1]]
            if is_twin := spellings[name] > 1:
                shared += [] if is_rounded(name) else [name]
                name = f"{name} (line {survey.lines[each[-1]]})"
            listings.append(Listing(state, name, each, not is_twin and not is_rounded(name)))
    if rounded:
        survey.notes.append(
            f"A spreadsheet has rounded long ids to the like of {quoted(survey.ids[rounded[0]])}: {len(rounded):,}. "
            "Each such row is kept as a bridge, with its line added to the id where it repeats, but cannot be matched "
            "with other years. Use the file as it was before the spreadsheet saved it."
        )
    if shared:
        survey.notes.append(
            f"Bridges that share an id, such as {quoted(shared[0])}, but differ in length or year built: "
            f"{len(shared):,}. Each is kept, with its line added to the id, but is not matched with other years."
        )
    return sorted(listings, key=lambda listing: min(listing.rows))


def _require_one_row_each(survey: Survey, rows: list[int], times: list[tuple[float, float]]) -> None:
    if len({times[row] if survey.format == "table" else times[row][0] for row in rows}) > 1:
        raise InvalidRequest(
            f"A spreadsheet has rounded the id on line {survey.lines[rows[0]]} to {quoted(survey.ids[rows[0]])}, so "
            "one bridge's inspections cannot be told from another's. Export the file again with the ids as text."
        )


def _tell_apart(survey: Survey, rows: list[int], times: list[tuple[float, float]]) -> list[list[int]]:
    """Rows under one key are several bridges if, at one time, they are padded differently or are other structures."""
    national = survey.format != "table"
    sizes = [survey.columns[name] for name in ("length", "built") if national and name in survey.columns]
    marks = {row: (survey.ids[row], *(str(values[row]) for values in sizes)) for row in rows}
    moments = {row: times[row][0] if national else times[row] for row in rows}
    if len({(moments[row], marks[row]) for row in rows}) == len(set(moments.values())):
        return [rows]
    bridges = defaultdict(list)
    for row in rows:
        bridges[marks[row]].append(row)
    return list(bridges.values())


def _without_repeats(survey: Survey, rows: list[int], times: list[tuple[float, float]]) -> list[int]:
    kept: dict[tuple[float, float], int] = {}
    is_dated = any(times[row][1] for row in rows) and len({times[row][0] for row in rows}) == 1
    for row in rows:
        if is_dated and not times[row][1]:
            reason = "It has no date, so it cannot be placed among the bridge's other rows. Give it one."
        elif (first := kept.setdefault(times[row], row)) == row:
            continue
        elif (survey.levels[row] == survey.levels[first]).all():
            reason = f"It repeats the id and the ratings of line {survey.lines[first]}, which is used."
        else:
            reason = (
                f"It has the id of line {survey.lines[first]}, which is used, but other ratings. Give each bridge its "
                "own id, or each inspection its own date in 'inspected'."
            )
        survey.problems.append(RowProblem(line=survey.lines[row], id=survey.ids[row], reason=reason))
    return [kept[time] for time in sorted(kept)]


@dataclass
class Register:
    """Numbers the bridges as it meets them."""

    size: int = 0
    _numbers: dict[Key, dict[str, int]] = field(default_factory=dict)
    """By key, and then by the id as it was written."""

    def enter(self, listings: list[Listing]) -> Ints:
        """The number of each of one file's bridges."""
        keys = [(each.state, key_of(each.id)) for each in listings]
        counts = Counter(keys)
        numbers = np.full(len(listings), -1)
        for index, (key, listing) in enumerate(zip(keys, listings, strict=True)):
            if listing.is_traceable and (known := self._numbers.get(key)):
                is_plain = counts[key] == 1 and len(set(known.values())) == 1
                numbers[index] = next(iter(known.values())) if is_plain else known.get(listing.id, -1)
        if self._numbers and (numbers < 0).any():
            self._match_other_spellings(listings, numbers)
        new = np.flatnonzero(numbers < 0)
        numbers[new] = self.size + np.arange(len(new))
        self.size += len(new)
        for key, listing, number in zip(keys, listings, numbers.tolist(), strict=True):
            if listing.is_traceable:
                self._numbers.setdefault(key, {})[listing.id] = number
        return numbers

    def _match_other_spellings(self, listings: list[Listing], numbers: Ints) -> None:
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
