"""Tells an inventory's format from its header, and which column holds what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from spanplan.core.errors import InvalidRequest, suggest
from spanplan.core.probability.model.expressions import CONNECTIVES, NAME, RESERVED
from spanplan.core.stock.nbi import ITEMS
from spanplan.core.stock.result import InventoryFormat
from spanplan.core.stock.scale import LABELS, NUMBERS, OWN_NAMES, Scale
from spanplan.core.tables.cells import is_spreadsheet_error, name_key, quoted, split_unit, spreadsheet_fault
from spanplan.core.tables.merges import head_with_merged_names
from spanplan.core.tables.table import NotHere, Row, Table

_ALIASES = {
    "id": ("bridge id", "structure number", "structure id", "bridge number"),
    "area": ("deck area",),
    "traffic": ("adt", "aadt"),
    "detour_km": ("detour",),
    "built": ("year built",),
    "inspected": ("inspection date", "date inspected"),
    "longitude": ("lon", "lng"),
    "latitude": ("lat",),
    "carries": ("facility carried", "road carried", "road name", "street name", "road", "street"),
    "crosses": ("features intersected", "feature intersected", "feature crossed"),
}
_NBI_ITEM = re.compile(r"[A-Z][A-Z_ ]*[_ ]([0-9]{3}[A-Z]?)")
_INFOBRIDGE_ITEM = re.compile(r"X?((?:CAT ?)?[0-9]{1,3}(?: ?[A-E])?)[-\u2013_. ]+[A-Z]{2}.*")
_MOST_FURTHER_COLUMNS = 200


@dataclass(frozen=True)
class Header:
    row: Row
    format: InventoryFormat
    places: dict[str, int]
    """The column of each of our names and of each component."""
    further: dict[str, int]
    """The other columns, by their name in an expression."""
    items: dict[str, int]
    """The column of each NBI item, such as `43A`."""
    notes: list[str]


def find_header(table: Table, columns: Mapping[str, str], scale: Scale, header_row: int | None) -> Header:
    rows = [row for row in head_with_merged_names(table) if header_row in (None, row.number)][:100]
    if not rows:
        raise NotHere(f"{table.place(header_row or 1)} is blank. Give the row that names the columns.", "header_row")
    wanted = {name_key(each) for each in ("id", *_ALIASES["id"], *scale.components, *columns.values())}

    def matches(row: Row) -> int:
        keys = {name_key(split_unit(cell)[0]) for cell in row.cells} | set(map(name_key, row.cells))
        return len(keys & wanted) + len(_items(row)[1])

    widest = max(rows[:20], key=lambda row: sum(map(bool, row.cells)))
    row = next((each for each in rows if len(_items(each)[1]) > 1), None) or max(rows, key=matches)
    return read_header(row if matches(row) else widest, columns, scale)


def read_header(row: Row, columns: Mapping[str, str], scale: Scale) -> Header:
    """Raises NotHere if the row names no id or no rating."""
    layout, items = _items(row)
    places = {name: _mapped(row, name, header) for name, header in columns.items()}
    for item, name in ITEMS.items():
        if item in items and (name in OWN_NAMES or name in scale.components):
            places.setdefault(name, items[item])
    keys = [name_key(split_unit(cell)[0]) for cell in row.cells]
    for name in (*scale.components, "id", "inspected", "year", *NUMBERS, *LABELS):
        rated = (f"{name} rating", f"{name} condition") if name in scale.components else ()
        for spelling in map(name_key, (name, *_ALIASES.get(name, ()), *rated)):
            found = [place for place, key in enumerate(keys) if key == spelling and place not in places.values()]
            if found and name not in places:
                if len(found) > 1:
                    raise InvalidRequest(f"The header has {quoted(row.cell(found[0]))} twice. Rename or remove one.")
                places[name] = found[0]
    _require_id_and_rating(row, places, scale)
    if layout != "table" and (scale.best != 9 or scale.worst > 9):
        raise InvalidRequest("This is a US inventory, which rates from 9 (new) to 0. Remove best and worst from scale.")
    further = {name: places.pop(name) for name in columns if name not in (*OWN_NAMES, *scale.components)}
    if unusable := next((name for name in further if not _is_name(name)), None):
        cure = suggest(unusable, (*scale.components, *OWN_NAMES))
        raise InvalidRequest(f"{quoted(unusable)} cannot be a name in an expression. {cure}", "columns", unusable)
    for place, cell in enumerate(row.cells):
        name = split_unit(cell)[0].replace(" ", "_")
        is_free = name not in OWN_NAMES and name not in scale.components and place not in places.values()
        if is_free and _is_name(name) and len(further) < _MOST_FURTHER_COLUMNS:
            further.setdefault(name, place)
    return Header(row, layout, places, further, items, _misspelt(places, further, scale) if layout == "table" else [])


def _is_name(name: str) -> bool:
    return bool(NAME.fullmatch(name)) and name not in (*RESERVED, *CONNECTIVES, "lowest")


def _items(row: Row) -> tuple[InventoryFormat, dict[str, int]]:
    """FHWA's headers end in the item's number, and InfoBridge's begin with it."""
    patterns: dict[InventoryFormat, re.Pattern[str]] = {"nbi": _NBI_ITEM, "infobridge": _INFOBRIDGE_ITEM}
    for layout, pattern in patterns.items():
        items: dict[str, int] = {}
        for place, cell in enumerate(row.cells):
            if found := pattern.fullmatch(cell.strip("'").upper()[:200]):
                items.setdefault(found[1].lstrip("0").replace(" ", ""), place)
        if "8" in items and re.search("(?i)structure.?n", row.cell(items["8"])):
            return layout, items
    return "table", {}


def _mapped(row: Row, name: str, header: str) -> int:
    for key in (str, name_key, lambda cell: name_key(split_unit(cell)[0])):
        found = [place for place, cell in enumerate(row.cells) if key(cell) == key(header)]
        if len(found) > 1:
            raise InvalidRequest(f"The header has {quoted(header)} twice. Rename or remove one.", "columns", name)
        if found:
            return found[0]
    raise NotHere(f"There is no column {quoted(header)}. {suggest(header, filter(None, row.cells))}", "columns", name)


def _require_id_and_rating(row: Row, places: dict[str, int], scale: Scale) -> None:
    names = ", ".join(quoted(cell) for cell in row.cells[:30] if cell)
    if "id" not in places and re.match("[0-9]{2}", row.cell(0)) and len("".join(row.cells)) > 200:
        raise NotHere("The file has no header. Of FHWA's files, take the delimited one, whose first line has names.")
    if "id" not in places:
        raise NotHere(
            f"There is no column 'id' among {names}. Rename the column that identifies a bridge, or map it in a "
            'file\'s columns, such as {"id": "BIN"}.'
        )
    if not places.keys() & set(scale.components):
        raise NotHere(
            f"There is no column of ratings ({', '.join(scale.components)}) among {names}. Map one in a file's "
            f'columns, such as {{"{scale.components[0]}": "Item_58"}}, or list your own in scale.components.'
        )
    if broken := next(filter(is_spreadsheet_error, row.cells), None):
        raise InvalidRequest(f"A column's name in row {row.number} {spreadsheet_fault(broken)}")


def _misspelt(places: dict[str, int], further: dict[str, int], scale: Scale) -> list[str]:
    unused = {name_key(name)[:60]: name for name in further}
    notes = []
    for name in (*scale.components, "area", "inspected", "traffic"):
        key = name_key(name)
        near = get_close_matches(key, unused, 1, 0.75) or [
            each for each in unused if each == "date" and name == "inspected"
        ]
        if near and name not in places:
            notes.append(f"The column {quoted(unused[near[0]])} is not read as '{name}'. If it means that, rename it.")
    return notes
