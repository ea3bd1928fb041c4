"""One file of an inventory, as an array for each column with an entry for each usable row."""

import html
import re
from dataclasses import dataclass
from functools import partial
from itertools import compress
from math import nan

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.errors import InvalidRequest
from spanplan.core.stock import ids, nbi
from spanplan.core.stock.quantities import Quantities, is_blank
from spanplan.core.stock.result import InventoryFormat, RowProblem
from spanplan.core.stock.rows import Rows
from spanplan.core.stock.scale import LABELS, Scale
from spanplan.core.stock.stock import ABSENT
from spanplan.core.tables.cells import is_spreadsheet_error, quoted
from spanplan.core.tables.layout import is_summary

_RATING = re.compile(r"([0-9]{1,3})(?:[.,]0*)?(?: ?[-\u2013:=(]? ?[^\W\d_]{3}\D*)?")
_NO_COMPONENT = re.compile(r"|n|na|n/a|n\.a\.|none|null|nan|-+|\u2013|\u2014|(n ?- ?)?not applicable")
_LONGEST_ID = 180
_CLOSING_ROWS = 5


@dataclass
class Survey:
    format: InventoryFormat
    lines: list[int]
    states: list[str]
    """Empty text where the file names none."""
    ids: list[str]
    levels: Ints
    """(rows, the scale's components)"""
    inspected: Floats
    recorded: Floats
    """The year that the row or its file is labelled with. Both times are NaN where there is none."""
    columns: dict[str, Floats]
    labels: dict[str, list[str]]
    problems: list[RowProblem]
    notes: list[str]

    @property
    def time(self) -> Floats:
        return np.where(np.isnan(self.inspected), self.recorded, self.inspected)


def read_survey(rows: Rows, scale: Scale, year: int | None) -> Survey:
    places, size = rows.header.places, len(rows.lines)
    names = rows.columns[places["id"]].texts(ids.restored)
    levels, used = _usable(rows, names, scale)
    if not used.any():
        if not rows.problems:
            raise InvalidRequest(" ".join(["There are no bridges under the header. Add them.", *rows.notes]))
        first = min(rows.problems, key=lambda problem: problem.line)
        raise InvalidRequest(f"No row can be used. Line {first.line}: {first.reason}")
    states = rows.columns[places["state"]].texts(nbi.state_of) if "state" in places else [""] * size
    quantities = Quantities(rows, used)
    columns = quantities.columns(states) | quantities.further()
    inspected = quantities.inspected() if "inspected" in places else np.full(size, nan)
    # Beside the file's own year, a column `year` with one row for each bridge means something else.
    has_years = "year" in places and (year is None or len(set(names)) < size)
    recorded = quantities.named("year") if has_years else np.full(size, nan)
    labels = _labels(rows)
    _note_texts(rows, names, labels)
    return Survey(
        rows.header.format,
        list(compress(rows.lines, used)),
        list(compress(states, used)),
        list(compress(names, used)),
        levels[used],
        inspected[used],
        np.where(np.isnan(recorded), year or nan, recorded)[used],
        {name: columns.pop(name)[used] for name in list(columns)},
        {name: list(compress(texts, used)) for name, texts in labels.items()},
        rows.problems,
        [*rows.header.notes, *rows.notes, *(rows.table.notes if rows.table else [])],
    )


def _level(cell: str, scale: Scale, has_words: bool) -> float:
    """NaN for what is no rating."""
    text = cell.lower().strip("'")
    if _NO_COMPONENT.fullmatch(text):
        return ABSENT
    rating = int(found[1]) if (found := _RATING.fullmatch(text)) else None
    if rating is None and has_words:
        rating = nbi.RATING_WORDS.get(text.replace('"', "").removesuffix(" condition"))
    return nan if rating is None or not 0 <= scale.level(rating) < scale.levels else float(scale.level(rating))


def _usable(rows: Rows, names: list[str], scale: Scale) -> tuple[Ints, Bools]:
    """The levels of every row, and which rows have an id and ratings. The others join the problems."""
    places = rows.header.places
    levels = np.full((len(names), len(scale.components)), float(ABSENT))
    faults: dict[int, str] = {}
    for row, name in enumerate(names):
        if not name or is_spreadsheet_error(name) or len(name) > _LONGEST_ID:
            faults[row] = f"{quoted(name)} cannot be an id. Type the id in." if name else "It has no id. Give it one."
        elif row >= len(names) - _CLOSING_ROWS and rows.table and len(name) > 3 and is_summary([name]):
            faults[row] = "It sums up other rows, and is no bridge."
    for index, component in enumerate(scale.components):
        if component in places:
            column = rows.columns[places[component]]
            levels[:, index] = column.numbers(partial(_level, scale=scale, has_words=rows.header.format != "table"))
            for row in np.flatnonzero(np.isnan(levels[:, index])).tolist():
                faults.setdefault(
                    row,
                    f"Its {component} rating is {quoted(column.cell(row))}. Give a whole number from {scale.best} to "
                    f"{scale.worst}, or N if the bridge has no {component}.",
                )
    rated = ", ".join(component for component in scale.components if component in places)
    for row in np.flatnonzero((levels == ABSENT).all(axis=1)).tolist():
        faults.setdefault(row, f"It has no rating ({rated}).")
    rows.problems += [
        RowProblem(line=rows.lines[row], id=names[row][:_LONGEST_ID] or None, reason=fault)
        for row, fault in faults.items()
    ]
    used = np.ones(len(names), dtype=bool)
    used[list(faults)] = False
    return np.nan_to_num(levels).astype(np.int64), used


def _labels(rows: Rows) -> dict[str, list[str]]:
    national = rows.header.format != "table"

    def label(name: str, cell: str) -> str:
        if is_blank(cell):
            return ""
        if national and name == "owner" and cell.isdecimal() and len(cell) < 3:
            return nbi.OWNERS.get(int(cell), cell)
        if national and name == "route":
            return cell.lstrip("0")
        return html.unescape(cell.strip("' ")) if national else cell

    places = rows.header.places
    labels = {name: rows.columns[places[name]].texts(partial(label, name)) for name in LABELS if name in places}
    if "name" not in labels and (parts := [labels[name] for name in ("carries", "crosses") if name in labels]):
        labels["name"] = [" over ".join(filter(None, each)) for each in zip(*parts, strict=True)]
    return labels


def _note_texts(rows: Rows, names: list[str], labels: dict[str, list[str]]) -> None:
    cells = rows.columns[rows.header.places["id"]].cells
    cure = "Export the file again, or open it with the id column formatted as text."
    if rewritten := next(filter(ids.is_rewritten, cells), None):
        rows.notes.append(
            f"A spreadsheet has taken some ids for numbers: {quoted(rewritten)} is read as "
            f"{quoted(ids.restored(rewritten))}. If that is wrong: {cure}"
        )
    if dated := next(filter(ids.is_like_a_date, cells), None):
        rows.notes.append(f"A spreadsheet seems to have taken some ids for dates, such as {quoted(dated)}. {cure}")
    if rows.table and rows.table.code_page:
        texts = (text for each in (names, *labels.values()) for text in each)
        if foreign := next((text for text in texts if not text.isascii()), None):
            rows.notes.append(
                f"The file is not Unicode and is read as {rows.table.code_page}. If {quoted(foreign)} looks wrong, "
                "give encoding."
            )
