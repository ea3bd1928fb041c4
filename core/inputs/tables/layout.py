"""Finds the names, the units and the first row of data, under whatever a logger or a person wrote above them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.cells import Kind, is_spreadsheet_error, kind_of, split_unit, to_number
from spanplan.core.inputs.tables.merges import head_with_merged_names
from spanplan.core.inputs.tables.range_marks import range_end
from spanplan.core.inputs.tables.scripts import is_comment, spaced_cells, without_mark
from spanplan.core.inputs.tables.table import NotHere, Row, Table, usual_width

_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|units?:?|ts|rn|.{0,6}[/\xb0\xb2\xb3\u2103].{0,8}|[$\u20ac\xa3]|[km]?(eur|usd|gbp|aud)"
    r"|[kmgcnu\xb5\u03bc]?(m|s|n|nm|pa|v|a|g|t|hz|e|\u03b5|rad)|(micro ?|[u\xb5\u03bc])strains?|utc"
    r"|sec(onds?)?|min|h|d|days?|years?"
    r"|deg ?[cf]?|degrees?|[cfk]|[kp]si|kips?|lbf?|in|ft|bar|volts?|tonnes?|veh",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|max(imum)?|min(imum)?|count|st(d|dev))\b:?",
    re.IGNORECASE,
)
_LONGEST_FALSE_START = 10  # rows of numbers that may still belong to a header


@dataclass(frozen=True)
class Layout:
    """Where a table's names and data stand. Rows count from 1."""

    names: list[str]
    """One for each column; empty where it has none."""
    units: list[str]
    kinds: list[Kind]
    header_row: int | None
    first_row: int
    above: list[Row]
    """Everything before the data."""
    sample: list[Row]
    """The first rows of data."""


def is_unit_row(cells: list[str]) -> bool:
    """Whether most of a row's filled cells are units, and none is a number or a time."""
    filled = [cell for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) and not is_spreadsheet_error(cell) for cell in filled)
    return 2 * units > len(filled) and not any(kind_of(cell) in ("number", "time") for cell in filled)


def is_summary(cells: list[str]) -> bool:
    """Whether a row's first filled cell labels it as a total, a mean or the like."""
    return bool(_SUMMARY.fullmatch(next(filter(None, map(str.strip, cells)), "")))


def header_candidates(table: Table, header_row: int | None) -> list[Row]:
    """The rows that may hold the names: `header_row`, counted from 1, or else the table's first rows."""
    if rows := [row for row in head_with_merged_names(table) if header_row in (None, row.number)]:
        return rows
    raise NotHere(f"{table.place(header_row or 1)} is blank. Give the row that names the columns.", "header_row")


def find_layout(table: Table, header_row: int | None = None, first_row: int | None = None) -> Layout:
    """Finds the table's names, units and data. `header_row` and `first_row`, from 1, overrule the search.

    What each column holds is judged well below any header. The data start at the first row that fits those kinds, and
    the names are in the row above it that has the most words. Raises NotHere if the table is empty or its names do not
    line up with its values.
    """
    rows = table.head
    if not rows:
        raise NotHere("The table is empty. Export it again.")
    rows = _first_file(rows, max(header_row or 0, first_row or 0))
    if segment := _first_labview_segment(rows):
        header_row = header_row or segment[0].number
        first_row = first_row or max(header_row, segment[0].number) + 1
        rows = [row for row in rows if row.number <= max(segment[-1].number, first_row)]
    candidates = [row for row in rows if row.number > (header_row or 0) and row.number >= (first_row or 0)]
    kinds = _column_kinds(candidates)
    if first_row is None:
        first_row = _first_data_row(table, candidates, kinds, header_row)
    above = [row for row in rows if row.number < first_row]
    sample = rows[len(above) :]
    width = usual_width(sample)
    if header_row is None:
        header = _header(above, sample, width)
    elif not (header := next((row for row in above if row.number == header_row), None)):
        raise InvalidRequest(f"Row {header_row} is blank or beyond the end. Give the row of the names.", "header_row")
    if header is not None:
        header = fitted_names(header, sample)
        if table.delimiter == " " and header.width > max((row.width for row in sample), default=header.width):
            raise NotHere(too_many_names(table, header, width))
        if header.width < width and header_row is None:
            header = _checked_short_header(table, header, sample, width)
    width = max(width, header.width if header else max((row.width for row in sample), default=0))
    names = [header.cell(column) if header else "" for column in range(width)]
    below = next((row for row in above if header and row.number > header.number), None)
    units = labview_units(names, above) or units_of(names, below)
    kinds = (kinds + ["empty"] * width)[:width]
    return Layout(names, units, kinds, header.number if header else None, first_row, above, sample)


def _first_file(rows: list[Row], after: int) -> list[Row]:
    """Where files are joined, the rows of the first: a later one may have other columns, or a header like data."""
    opening = rows[0].cell(0)
    if kind_of(opening) != "text":
        return rows
    for index, row in enumerate(rows):
        if index and row.number > after and row.cell(0) == opening:
            # The second half must be data, since that is where the columns' kinds are judged.
            body = rows[index // 2 : index]
            if len(body) > 1 and all(kind_of(each.cell(0)) in ("number", "time") for each in body[:-1]):
                return rows[:index]
            break
    return rows


def _first_labview_segment(rows: list[Row]) -> list[Row]:
    """Its row of names and its data. The next segment's header has numbers under the channels, as data have."""
    for index, (before, row) in enumerate(pairwise(rows[:200]), 1):
        if before.cell(0) == "***End_of_Header***" and row.cell(0) == "X_Value":
            return [row, *takewhile(lambda each: kind_of(each.cell(0)) != "text", rows[index + 1 :])]
    return []


def labview_units(names: list[str], above: list[Row]) -> list[str]:
    """The unit of each of the `names`, from the rows `above` a LabVIEW segment. Empty for any other header."""
    row = next((row for row in above if row.cell(0) == "Y_Unit_Label"), None)
    return ["", *map(row.cell, range(1, len(names)))] if row else []


def fitted_names(header: Row, data: list[Row]) -> Row:
    """The `header` without its comment mark, and split anew if a script separated it otherwise than the `data`."""
    first, *others = header.cells[: header.width] or [""]
    names = [without_mark(first), *others]
    width = usual_width(data) if data else len(names)
    if len(names) != width:
        counts_rows = all(row.cell(0).isdigit() for row in data[:3]) and _ascends(data, 0)
        readings = [
            ["#", *names] if first.startswith("# ") and counts_rows else [],
            re.split(r" ?[,;] ?", " ".join(names)) if is_comment(first) else [],
            spaced_cells(names[0].split()) if is_comment(first) and not others else [],
            _with_bare_units(names),
        ]
        names = next((each for each in readings if len(each) == width), names)
    names = [name.removesuffix(",") for name in names] if is_comment(first) else names
    return Row(header.number, names + header.cells[header.width :])


def _with_bare_units(words: list[str]) -> list[str]:
    """`fc MPa fy / MPa` as two names, if each name has a unit."""
    words = [word for word in words if word != "/"]
    names, units = words[::2], words[1::2]
    if len(names) != len(units) or not all(_UNIT.fullmatch(unit) for unit in units):
        return []
    return [f"{name} [{unit}]" for name, unit in zip(names, units, strict=True)]


def units_of(names: list[str], below: Row | None) -> list[str]:
    """The unit of each name: from the row `below` the names if that holds units, and else from its brackets."""
    if below and is_unit_row(below.cells):
        return [below.cell(column).strip("()[]") for column in range(len(names))]
    return [split_unit(name)[1] for name in names]


def _column_kinds(rows: list[Row]) -> list[Kind]:
    """What each column mostly holds, judged well below any header."""
    body = [row for row in rows[len(rows) // 2 :][-60:] if not is_summary(row.cells)]
    kinds: list[Kind] = []
    for column in range(max((row.width for row in body), default=0)):
        counts = Counter(kind_of(row.cell(column)) for row in body)
        readable: list[Kind] = ["number", "time", "text"]
        commonest = max(readable, key=lambda kind: counts[kind])
        if counts["no value"] > counts["text"] and commonest == "text":
            commonest = "number"
        kinds.append(commonest if counts[commonest] or counts["no value"] else "empty")
    return kinds


def _first_data_row(table: Table, rows: list[Row], kinds: list[Kind], header_row: int | None) -> int:
    typed = [column for column, kind in enumerate(kinds) if kind in ("number", "time")]
    if not typed:
        if header_row is not None:
            return header_row + 1
        width = usual_width(rows)
        return next(row.number for row in rows if row.width >= width) + 1

    has_clock = kinds[0] == "time" or (kinds[0] == "number" and _ascends(rows, 0))

    def fits(row: Row) -> list[bool]:
        filled = [column for column in typed if row.cell(column)]
        return [kind_of(row.cell(column)) in (kinds[column], "no value") for column in filled]

    def is_data(row: Row) -> bool:
        fit = fits(row)
        # A label where the time should be, as in "Sample rate, 100", marks a line of the header.
        # So does a gap above a data frame's index.
        if has_clock and (kind_of(row.cell(0)) == "text" or (not row.cell(0) and row is table.head[0])):
            return False
        return bool(fit) and 2 * sum(fit) >= len(fit) and not is_unit_row(row.cells)

    def is_names(row: Row) -> bool:
        return all(kind_of(row.cell(column)) == "text" and not range_end(row.cell(column)) for column in typed)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        return rows[-1].number + 1
    for index in range(start + 1, min(start + _LONGEST_FALSE_START, len(rows) - 1)):
        row, earlier = rows[index], rows[:start]
        if is_names(row) and row.cells not in [each.cells for each in earlier]:
            set_apart = len(kinds) > 1 and row.number > rows[index - 1].number + 1
            if len(typed) > 1 or set_apart or (len(kinds) > 1 and not any(map(is_names, earlier))):
                later = next((each for each in rows[index:] if is_data(each)), rows[start])
                if any(all(fits(each)) and each.width >= len(kinds) for each in rows[start:index]):
                    table.notes.append(
                        f"{table.place(rows[start].number)} holds numbers but is read as part of the header, since "
                        f"row {row.number} holds names. If the data start there, give first_row."
                    )
                return later.number
    return rows[start].number


def _ascends(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows[len(rows) // 2 :][:20]]
    values = [value for cell in cells if (value := to_number(cell, "," if "," in cell else ".")) is not None]
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _header(above: list[Row], sample: list[Row], width: int) -> Row | None:
    if len(above) > 1 and above[0].cell(0) == "TOA5":  # Campbell: station, names, units, processing
        return above[1]
    if above and above[0].cell(0).upper().startswith("HBM_CATMAN"):
        return next((row for row in above if row.width > 1), None)
    if width == 2 and len(above) == 1 and kind_of(above[0].cell(1)) == "time" and _ascends(sample, 0):
        return Row(above[0].number, ["time", above[0].cell(0)])  # OpenBDLM: the series' name and its start
    ranks = {}
    for index, row in enumerate(above):
        names = {cell for cell in row.cells if cell and kind_of(cell) != "time" and not cell.endswith(":")}
        under_names = index > 0 and above[index - 1].width >= row.width and above[index - 1].number == row.number - 1
        enough = width if row.width >= width else width + 1  # half the columns need names, and more if the row is short
        if 2 * len(names) >= enough and not (under_names and is_unit_row(row.cells)):
            over_units = index + 1 < len(above) and is_unit_row(above[index + 1].cells)
            words = sum(kind_of(name) == "text" for name in names)
            ranks[index] = (min(words, width), over_units, index)
    return above[max(ranks, key=ranks.__getitem__)] if ranks else None


def _checked_short_header(table: Table, header: Row, sample: list[Row], width: int) -> Row | None:
    """With fewer names than values, the names may be shifted, or a comma may be splitting the numbers."""
    if len(header.cells) >= width:
        return header
    if table.delimiter != ",":
        return None
    row = next(row for row in sample if row.width == width)
    raise NotHere(too_many_cells(table, row, header.width) + " If the names are right as they stand, give header_row.")


def too_many_names(table: Table, header: Row, width: int) -> str:
    """The message for a `header`, split at spaces, that has more names than the rows' `width` in values."""
    return (
        f"{table.place(header.number)} has {header.width} names between spaces, but the rows have {width} values. "
        "Put a name that holds a space in quotes and a unit in brackets, or save the file with commas."
    )


def too_many_cells(table: Table, row: Row, width: int) -> str:
    """The message for a `row` that has more values than the table's `width` in columns."""
    cure = "Mend the row."
    if table.delimiter == ",":
        cure = "If a number or a name holds a comma, put it in quotes, or save the file with semicolons."
    return f"{table.place(row.number)} has {row.width} values, but the table has {width} columns. {cure}"
