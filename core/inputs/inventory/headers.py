"""Tells an inventory's format from its header, and which column holds what."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.expressions import CONNECTIVES, NAME, RESERVED
from spanplan.core.inputs.inventory import nbi, snbi
from spanplan.core.inputs.inventory.columns import FLAGS, LABELS, MEASURES, NUMBERS, OWN_NAMES, usual_headers
from spanplan.core.inputs.inventory.result import InventoryFormat
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.tables.cells import is_spreadsheet_error, quoted, split_unit, spreadsheet_fault
from spanplan.core.inputs.tables.headers import columns_named, letters_of, misspellings
from spanplan.core.inputs.tables.layout import header_candidates
from spanplan.core.inputs.tables.table import NotHere, Row, Table
from spanplan.core.inputs.tables.units import unit_named, unit_text

_NBI_ITEM = re.compile(r"[A-Z][A-Z_ ]*[_ ]([0-9]{3}[A-Z]?)")
_INFOBRIDGE_ITEM = re.compile(r"X?((?:CAT ?)?[0-9]{1,3}(?: ?[A-E])?)[-\u2013_. ]+[A-Z]{2}.*")
_MOST_FURTHER_COLUMNS = 200
_RECODED = (*FLAGS, "reconstructed", "district", "county")  # whose items also keep their own headers and codes
_HINTS = {
    "deck": "^deck.*(cond|rat)",
    "superstructure": "^sup",
    "substructure": "^sub(?!m|t|r|s[^t])",
    "culvert": "culv",
    "area": "area",
    "inspected": "^date|insp.*date|date.*insp",
    "traffic": "^a?adt|traffic",
}


@dataclass(frozen=True)
class Header:
    """An inventory's row of names, and what each column holds. Columns count from 0."""

    row: Row
    format: InventoryFormat
    places: dict[str, int]
    """The column of each of our names and of each component."""
    further: dict[str, int]
    """The other columns, by their name in an expression."""
    items: dict[str, int]
    """The column of each NBI item, such as `43A`, or of each SNBI tag."""
    coded: set[str]
    """Those of our names whose column is the format's own, with its codes and units."""
    notes: list[str]

    @property
    def codes(self) -> dict[str, Callable[[str], float]]:
        """For each of our names that the file's format gives in codes, the function that reads a cell."""
        return snbi.CODES if self.format == "snbi" else nbi.CODES


def find_header(table: Table, columns: Mapping[str, str], scale: Scale, header_row: int | None) -> Header:
    """Finds the table's row of names and reads it with `read_header`. `header_row`, from 1, overrules the search.

    It is the first row with the items of a US format, or else the one with most of the names that are looked for.
    """
    rows = header_candidates(table, header_row)[:100]
    if national := next((each for each in rows if _count_items(each) > 1), None):
        return read_header(national, columns, scale)
    wanted = {*usual_headers("id", False), *map(letters_of, columns.values())}
    wanted.update(each for name in scale.components for each in usual_headers(name, True))

    def matches(row: Row) -> int:
        return len(set(map(letters_of, row.cells)) & wanted) + _count_items(row)

    row = max(rows, key=matches)
    widest = max(rows[:20], key=lambda row: sum(map(bool, row.cells)))
    return read_header(row if matches(row) else widest, columns, scale)


def read_header(row: Row, columns: Mapping[str, str], scale: Scale) -> Header:
    """Tells the format from a `row` of names, and finds the columns of our names and of the `scale`'s components.

    `columns` is the request's map from our names to the file's headers. It overrules the format's own items, and those
    overrule the usual headers. Raises NotHere if the row names no id or no rating.
    """
    layout, items = _items(row)
    places = {name: _mapped(row, name, header) for name, header in columns.items()}
    own = {name: place for name, place in _own_places(layout, items).items() if name in (*OWN_NAMES, *scale.components)}
    places = own | places
    coded = {name for name in own if places[name] == own[name]}
    letters = [letters_of(cell) for cell in row.cells]
    names = (*scale.components, "id", "previous_id", "inspected", "year", *NUMBERS, *LABELS)
    # A column that has one of our names is never taken for another's usual header.
    for is_exact in (True, False):
        for name in (name for name in names if name not in places):
            free = {place: each for place, each in enumerate(letters) if place not in places.values()}
            spellings = usual_headers(name, name in scale.components)
            if (found := _usual(row, free, name, spellings[:1] if is_exact else spellings)) is not None:
                places[name] = found
    _require_id_and_rating(row, places, scale)
    if layout != "table" and not scale.classes and (scale.best != 9 or scale.worst > 9):
        raise InvalidRequest("This is a US inventory, which rates from 9 (new) to 0. Remove best and worst from scale.")
    further = {name: places.pop(name) for name in columns if name not in (*OWN_NAMES, *scale.components)}
    if unusable := next((name for name in further if not _is_name(name)), None):
        cure = suggest(unusable, (*scale.components, *OWN_NAMES))
        raise InvalidRequest(f"{quoted(unusable)} cannot be a name in an expression. {cure}", "columns", unusable)
    taken = {place for name, place in places.items() if name in columns or (name in coded and name not in _RECODED)}
    for place, cell in enumerate(row.cells):
        name = split_unit(cell)[0].replace(" ", "_")
        is_free = name not in OWN_NAMES and name not in scale.components and place not in taken
        if is_free and place != places["id"] and _is_name(name) and len(further) < _MOST_FURTHER_COLUMNS:
            further.setdefault(name, place)
    notes = _misspelt(row, places, scale) if layout == "table" else []
    return Header(row, layout, places, further, items, coded, notes)


def _is_name(name: str) -> bool:
    return bool(NAME.fullmatch(name)) and name not in (*RESERVED, *CONNECTIVES, "lowest")


def _items(row: Row) -> tuple[InventoryFormat, dict[str, int]]:
    """FHWA's older headers end in the item's number, InfoBridge's begin with it, and SNBI's hold a tag."""
    patterns: dict[InventoryFormat, re.Pattern[str]] = {"nbi": _NBI_ITEM, "infobridge": _INFOBRIDGE_ITEM}
    for layout, pattern in patterns.items():
        items: dict[str, int] = {}
        for place, cell in enumerate(row.cells):
            if found := pattern.fullmatch(cell.strip("'").upper()[:200]):
                items.setdefault(found[1].lstrip("0").replace(" ", ""), place)
        if "8" in items and re.search("(?i)structure.?n", row.cell(items["8"])):
            return layout, items
    tags: dict[str, int] = {}
    for place, cell in enumerate(row.cells):
        if tag := snbi.tag_of(cell):
            tags.setdefault(tag, place)
    # An agency's own id may stand in place of the SNBI's, but then many tags must show the format.
    known = tags.keys() & set(snbi.TAGS.values())
    is_snbi = "BID01" in tags or (len(known) >= 3 and bool(known & {"BG02", "BG05"}))
    return ("snbi", tags) if is_snbi else ("table", {})


def _count_items(row: Row) -> int:
    _, items = _items(row)
    return len(items)


def _own_places(layout: InventoryFormat, items: dict[str, int]) -> dict[str, int]:
    if layout != "snbi":
        return {name: items[item] for name, item in nbi.ITEMS.items() if item in items}
    return {name: place for name, tag in snbi.TAGS.items() if (place := snbi.place_of(tag, items)) is not None}


def _usual(row: Row, free: dict[int, str], name: str, spellings: list[str]) -> int | None:
    """The place of the likeliest of the `free` headers, which are given by their letters. A unit may follow."""
    found = next(filter(None, ([at for at in free if free[at] == spelling] for spelling in spellings)), [])
    if not found and name in MEASURES and len(spellings) > 1:
        found = [
            place
            for place, letters in free.items()
            if any(letters.startswith(each) and unit_named(letters[len(each) :], *MEASURES[name]) for each in spellings)
            and unit_text(row.cell(place), MEASURES[name][0])
        ]
    units = {unit_text(row.cell(place), MEASURES[name][0]) for place in found} if name in MEASURES else {""}
    if len(found) > 1 and (len(units) < len(found) or "" in units):  # else one quantity, in several units
        first, second = (quoted(row.cell(place)) for place in found[:2])
        both = f"has {first} twice" if first == second else f"has {first} and {second}, which could both be '{name}'"
        raise InvalidRequest(f"The header {both}. Rename or remove one, or map the right one in the file's columns.")
    return next(iter(found), None)


def _mapped(row: Row, name: str, header: str) -> int:
    found = columns_named(row.cells, header)
    if len(found) > 1:
        raise InvalidRequest(f"The header has {quoted(header)} twice. Rename or remove one.", "columns", name)
    if not found:
        cure = suggest(header, filter(None, row.cells))
        raise NotHere(f"There is no column {quoted(header)}. {cure}", "columns", name)
    return found[0]


def _require_id_and_rating(row: Row, places: dict[str, int], scale: Scale) -> None:
    names = row.listed()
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


def _misspelt(row: Row, places: dict[str, int], scale: Scale) -> list[str]:
    missing = [name for name in (*scale.components, "area", "inspected", "traffic") if name not in places]
    return misspellings(missing, row.cells, places.values(), _HINTS)
