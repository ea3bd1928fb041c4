"""Finds the rows of means, deviations and the like in a table of runs, by their labels and by their numbers."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.tables.cells import kind_of, to_number
from spanplan.core.inputs.tables.table import Row

# A real run may be made at the inputs' means or extremes, and be named so.
_POINT = (
    r"mean|average|avg|median|max(imum|ima)?|min(imum|ima)?|mittel(wert)?|durchschnitt|moyenne|m[e\xe9]dian[ea]"
    r"|media|promedio|gemiddelde"
)
_NO_POINT = (
    r"(grand |sub)?totals?|sum|summe|somme|gesamt|count|anzahl|n|range|var(iance)?|varianz|sigma|\u03c3"
    r"|s\.?d|c\.?o?\.?v"
    r"|st(an)?d?(ard)?[ ._]*(dev(iation)?|abw(eichung)?|err(or)?)([. ]?[sp])?|std|deviation|[e\xe9]cart[ -]type"
    r"|coeff?(icient|\.)? of variation|skew(ness)?|kurtosis|summary|statistics|[0-9.]+ ?%"
)
_LABEL = re.compile(
    rf"(?:[#%] ?)?(?:(?:sample|overall|column) )?(?:(?P<point>{_POINT})|{_NO_POINT})\.?"
    r"(?: values?| of .*| ?\(.*\))? ?[:=]?",
    re.IGNORECASE,
)
_LONGEST_SUMMARY = 20  # rows
_FEWEST_RUNS = 4  # from which a statistic is told from chance


class Summaries(NamedTuple):
    rows: list[Row]
    doubtful: list[Row]
    """Rows that equal the mean of the others, as the centre of a symmetric design does too."""


def find_summaries(rows: list[Row], inputs: list[int], result: int, skipped: set[int], decimal: str) -> Summaries:
    """Those of the `rows` that are statistics of a solver's runs, and not runs themselves.

    `inputs` and `result` are the places of the runs' numbers, from 0, and `decimal` is their decimal mark. No label is
    looked for in the `skipped` columns.
    """
    places = [*inputs, result]
    labels = {row.number: _label(row, skipped | {result}, inputs) for row in rows}
    labelled = {number: found for number, label in labels.items() if (found := _LABEL.fullmatch(label))}
    # A label that most rows carry is a setting of the runs.
    if 2 * len(labelled) > len(rows) and len({labels[number] for number in labelled}) < len(labelled) / 2:
        labelled = {}
    runs = [row for row in rows if row.number not in labelled]
    end, doubtful = _unlabelled_end(runs, places, decimal)
    runs = runs[:end]
    # Below a summary, a row with a new kind of label belongs to it.
    first = next((number for number in labelled if runs and number > runs[0].number), None)
    shapes = {_shape(labels[row.number]) for row in runs if first is None or row.number < first}
    while first is not None and runs[-1].number > first and _shape(labels[runs[-1].number]) not in shapes:
        runs.pop()
    # So does its heading.
    while labelled and runs and labels[runs[-1].number] and runs[-1].width == 1 < len(places):
        runs.pop()
    kept = {row.number for row in runs}
    for row in rows:
        is_point = row.number in labelled and labelled[row.number]["point"]
        if is_point and runs and row.number < runs[-1].number and not _sums_up(row, runs, places, decimal):
            kept.add(row.number)
    return Summaries([row for row in rows if row.number not in kept], doubtful)


def _label(row: Row, skipped: set[int], inputs: list[int]) -> str:
    """The row's first words. Between spaces, `Std dev` is two cells."""
    words: list[str] = []
    for place, cell in enumerate(row.cells):
        is_word = kind_of(cell) == "text" or (cell.endswith("%") and place == 0 and place not in inputs)
        if is_word and (place not in skipped or place == 0):
            words.append(cell)
        elif words:
            break
    return " ".join(words)


def _shape(label: str) -> str:
    return re.sub(r"[0-9]+", "0", label)


def _unlabelled_end(runs: list[Row], places: list[int], decimal: str) -> tuple[int, list[Row]]:
    """The index from which the last rows are all statistics of those above, and any rows that only may be."""
    values = _numbers(runs, places, decimal)
    for end in range(max(_FEWEST_RUNS, len(runs) - _LONGEST_SUMMARY), len(runs)):
        statistics = _statistics(values[:end])
        found = [_statistic(row, statistics, places, decimal) for row in runs[end:]]
        if not all(found):
            continue
        lacks_a_name = all(row.cell(0) for row in runs[:end]) and not runs[end].cell(0)
        new_name = kind_of(runs[end].cell(0)) == "text" and kind_of(runs[end - 1].cell(0)) == "number"
        after_a_gap = runs[end].number > runs[end - 1].number + 1
        if lacks_a_name or new_name or after_a_gap or "spread" in found or len(set(found)) > 2:
            return end, []
        return len(runs), [row for row, name in zip(runs[end:], found, strict=True) if name == "mean"]
    return len(runs), []


def _sums_up(row: Row, runs: list[Row], places: list[int], decimal: str) -> bool:
    above = [each for each in runs if each.number < row.number]
    groups = [_numbers(group, places, decimal) for group in (above, runs) if len(group) > 1]
    return any(_statistic(row, _statistics(values), places, decimal) for values in groups)


def _numbers(rows: list[Row], places: list[int], decimal: str) -> Floats:  # (rows, places)
    cells = [[to_number(row.cell(place), decimal) for place in places] for row in rows]
    return np.array(cells, dtype=float).reshape(-1, len(places))


def _statistics(values: Floats) -> list[tuple[str, Floats]]:
    columns = [column[np.abs(column) < 1e100] for column in values.T]
    if any(len(column) < 2 for column in columns):
        return []
    names = ("mean", "median", "min", "max", *["spread"] * 5)
    figures = [
        [x.mean(), np.median(x), x.min(), x.max(), x.std(), x.std(ddof=1), x.var(), x.var(ddof=1), x.sum()]
        for x in columns
    ]
    return list(zip(names, np.array(figures).T, strict=True))


def _statistic(row: Row, statistics: list[tuple[str, Floats]], places: list[int], decimal: str) -> str | None:
    """The statistic that all the row's numbers are, to the digits that they show."""
    [values] = _numbers([row], places, decimal)
    if not np.isfinite(values).all():
        return None
    last_digits = np.array([10.0 ** int(Decimal(repr(x)).as_tuple().exponent) for x in values.tolist()])
    last_digits[values == np.round(values)] = 1
    rounding = np.clip(0.51 * last_digits, 1e-9 * np.abs(values), 0.02 * np.abs(values)) + 1e-12
    return next((name for name, figures in statistics if np.all(np.abs(values - figures) <= rounding)), None)
