"""One file of an inventory, as an array for each column with an entry for each row that has an id."""

import html
from collections.abc import Container
from dataclasses import dataclass
from functools import partial
from itertools import compress
from math import isnan, nan

import numpy as np

from spanplan.core.common.accounts import MOST_IGNORED, FileAccount, LostRows, UsedColumn
from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory import nbi, snbi
from spanplan.core.inputs.inventory.columns import LABELS
from spanplan.core.inputs.inventory.quantities import Quantities, is_blank
from spanplan.core.inputs.inventory.ratings import BLANK, UNREADABLE, RatingReader
from spanplan.core.inputs.inventory.request import InventoryFile
from spanplan.core.inputs.inventory.result import InventoryFormat, RowProblem
from spanplan.core.inputs.inventory.rows import InventoryRows
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.tables import ids
from spanplan.core.inputs.tables.cells import is_spreadsheet_error, quoted, split_unit
from spanplan.core.inputs.tables.layout import is_summary

_LONGEST_ID = 180
_CLOSING_ROWS = 5
_UNDER = "a route under a bridge"


@dataclass
class InventoryRecords:
    format: InventoryFormat
    lines: list[int]
    states: list[str]
    """Empty text where the file names none."""
    ids: list[str]
    previous_ids: list[str] | None
    """Empty text for a bridge that was not renumbered."""
    levels: Ints
    """(rows, the scale's components): a level, or ABSENT, BLANK or UNREADABLE."""
    inspected: Floats
    """The calendar year of the row's inspection, with its fraction."""
    recorded: Floats
    """The year that the row or its file is labelled with. Both times are NaN where there is none."""
    columns: dict[str, Floats]
    labels: dict[str, list[str]]
    problems: list[RowProblem]
    notes: list[str]
    rated: list[str]
    """The components that it has a column for."""
    opening_account: FileAccount
    """The file's account before the rows in `problems` are taken off."""

    @property
    def time(self) -> Floats:
        """Each row's calendar year: that of its inspection, or else the one that it is labelled with, or NaN."""
        return np.where(np.isnan(self.inspected), self.recorded, self.inspected)

    def leave_out(self, row: int, cause: str, reason: str) -> None:
        """Lists the row with this index as unusable. `cause` is `reason` in a few words, which like rows share."""
        self.problems.append(RowProblem(line=self.lines[row], id=self.ids[row], reason=reason, cause=cause))

    def sort_problems(self) -> None:
        """Sorts the problems by line, and keeps only the first that was found in each."""
        by_line = {problem.line: problem for problem in reversed(self.problems)}
        self.problems = [by_line[line] for line in sorted(by_line)]

    @property
    def account(self) -> FileAccount:
        """The file's account, with the rows in `problems` counted as lost."""
        opening = self.opening_account
        lost = LostRows.by_reason((each.cause, each.line) for each in self.problems)
        kept = opening.rows_kept - len(self.problems)
        return opening.model_copy(update={"rows_kept": kept, "rows_lost": lost + opening.rows_lost})


def parse_records(
    rows: InventoryRows, scale: Scale, file: InventoryFile | None = None, named: Container[str] = ()
) -> InventoryRecords:
    """Reads one file's `rows` of text as ids, levels on the `scale`, dates and quantities in our units.

    `file` gives the request's year and units for it. `named` holds the further columns that expressions name, which are
    listed as used and kept as text too. Raises InvalidRequest if no row can be used.
    """
    places = rows.header.places
    size = len(rows.lines)
    year = file.year if file else None
    all_rows = size + len(rows.problems)
    names = rows.columns[places["id"]].texts(ids.restored) if size else []
    kept = _identified(rows, names)
    levels = _levels(rows, names, scale)
    rated = [component for component in scale.components if component in places]
    used = kept & (levels >= 0).any(axis=1) & (levels != UNREADABLE).all(axis=1)
    if not used.any():
        raise _nothing_usable(rows, rated)
    states = rows.columns[places["state"]].texts(nbi.state_of) if "state" in places else [""] * size
    quantities = Quantities(rows, used, file.units if file else {})
    columns = quantities.columns(states) | quantities.further()
    inspected = quantities.inspected(columns.get("built")) if "inspected" in places else np.full(size, nan)
    # Beside the file's own year, a column `year` with one row for each bridge means something else.
    has_years = "year" in places and (year is None or len(set(names)) < size)
    recorded = quantities.named("year") if has_years else np.full(size, nan)
    labels = _labels(rows, named)
    table = rows.table
    texts = [text for each in labels.values() for text in each]
    rows.notes += ids.damage_notes(rows.columns[places["id"]].cells, table.code_page if table else None, texts)
    previous = rows.columns[places["previous_id"]].texts(_previous_id) if "previous_id" in places else None
    read = [quantities.use_of(name) for name in places if has_years or name != "year"]
    return InventoryRecords(
        format=rows.header.format,
        lines=list(compress(rows.lines, kept)),
        states=list(compress(states, kept)),
        ids=list(compress(names, kept)),
        previous_ids=previous and list(compress(previous, kept)),
        levels=levels[kept],
        inspected=inspected[kept],
        recorded=np.where(np.isnan(recorded), year or nan, recorded)[kept],
        columns={name: columns.pop(name)[kept] for name in list(columns)},
        labels={name: list(compress(texts, kept)) for name, texts in labels.items()},
        problems=rows.problems,
        notes=[*rows.header.notes, *rows.notes, *(table.notes if table else [])],
        rated=rated,
        opening_account=_account(rows, read, named, all_rows),
    )


def _previous_id(cell: str) -> str:
    return "" if is_blank(cell) or not cell.strip("0.") or cell == "N" else ids.restored(cell)


def _identified(rows: InventoryRows, names: list[str]) -> Bools:
    """Which rows have an id. The others join the problems."""
    kept = np.ones(len(names), dtype=bool)
    for row, name in enumerate(names):
        if not name or len(name) > _LONGEST_ID or (name[0] in "#=EeFf" and is_spreadsheet_error(name)):
            cause = "no id"
            reason = f"{quoted(name)} cannot be an id. Type the id in." if name else "It has no id. Give it one."
        elif row >= len(names) - _CLOSING_ROWS and rows.table and len(name) > 3 and is_summary([name]):
            cause, reason = "a total", "It sums up other rows, and is no bridge."
        else:
            continue
        kept[row] = False
        rows.leave_out(rows.lines[row], name[:_LONGEST_ID] or None, cause, reason)
    return kept


def _levels(rows: InventoryRows, names: list[str], scale: Scale) -> Ints:
    """Of every row. Those with a rating that cannot be read join the problems."""
    places = rows.header.places
    reader = RatingReader(scale, rows.header.format != "table")
    levels = np.full((len(names), len(scale.components)), BLANK)
    for index, component in enumerate(scale.components):
        if component in places and names:
            column = rows.columns[places[component]]
            levels[:, index] = reader.levels(column)
            for row in np.flatnonzero(levels[:, index] == UNREADABLE).tolist():
                reason = f"Its {component} rating is {quoted(column.cell(row))}. {reader.cure(component)}"
                rows.leave_out(rows.lines[row], names[row][:_LONGEST_ID], "a rating that cannot be read", reason)
    rows.notes += reader.notes
    return levels


def _nothing_usable(rows: InventoryRows, rated: list[str]) -> InvalidRequest:
    if rows.problems:
        first = min(rows.problems, key=lambda problem: problem.line)
        return InvalidRequest(f"No row can be used. Line {first.line}: {first.reason}")
    if rows.lines:
        return InvalidRequest(f"No row can be used. Line {rows.lines[0]}: It has no rating ({', '.join(rated)}).")
    return InvalidRequest(" ".join(["There are no bridges under the header. Add them.", *rows.notes]))


def _labels(rows: InventoryRows, named: Container[str]) -> dict[str, list[str]]:
    header = rows.header

    def label(name: str, cell: str) -> str:
        if is_blank(cell):
            return ""
        if name in header.coded and name in ("owner", "material"):
            number = float(cell) if cell.isdecimal() else nan
            code = header.codes[name](cell) if name in header.codes else number
            return cell if isnan(code) else (nbi.OWNERS if name == "owner" else nbi.MATERIALS).get(int(code), cell)
        if name in header.coded and name == "route":
            return cell.lstrip("0")
        return html.unescape(cell.strip("' ")) if header.format in ("nbi", "infobridge") else cell

    places = {name: header.places[name] for name in (*LABELS, "material") if name in header.places}
    places |= {name: place for name, place in header.further.items() if name in named}
    labels = {name: rows.columns[place].texts(partial(label, name)) for name, place in places.items()}
    if parts := [labels[name] for name in ("carries", "crosses") if name in labels]:
        made = [" over ".join(filter(None, each)) for each in zip(*parts, strict=True)]
        labels["name"] = [given or own for given, own in zip(labels.get("name", made), made, strict=True)]
    return labels


def _account(rows: InventoryRows, read: list[UsedColumn], named: Container[str], all_rows: int) -> FileAccount:
    header, cells = rows.header, rows.header.row.cells
    further = {name: place for name, place in header.further.items() if name in named}
    read += [
        UsedColumn(header=cells[place], read_as=name, unit=split_unit(cells[place])[1] or None)
        for name, place in further.items()
    ]
    headers = {each.header for each in read}
    if header.format == "snbi":
        helpers = {cells[place]: snbi.HELPERS[tag] for tag, place in header.items.items() if tag in snbi.HELPERS}
        read += [UsedColumn(header=cell, read_as=use) for cell, use in helpers.items() if cell not in headers]
        headers.update(helpers)
    return FileAccount(
        format=header.format,
        columns_used=[each for each in read if each.header not in rows.implied],
        columns_ignored=[cell[:200] for cell in (*cells, *rows.unread) if cell and cell not in headers][:MOST_IGNORED],
        rows_kept=all_rows,
        rows_lost=LostRows.by_reason((_UNDER, line) for line in rows.under),
    )
