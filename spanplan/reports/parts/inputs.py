"""Lays out any request's input as tables, so that a report shows whatever fields a kind has."""

from collections.abc import Iterator, Sequence
from typing import Any

from spanplan.reports.blocks import Data, Table
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import count, shorten

_MOST_ROWS = 200
_MOST_ROWS_OF = {"Links": 30, "Nodes": 20, "Bridges": 30, "Inventory": 10, "Committed": 30, "Excluded": 30}
"""An inventory is not read line by line, and the map shows the roads."""
_MOST_NUMBERS = 12
_LONGEST_CELL = 6_000
_GROUPS = ("structure", "network", "system")
"""Parts whose own fields each get a table."""
_NAMED = ("variables", "constants", "definitions", "surrogates", "limit_states")
"""The parts of a structure whose names may have units."""
_NAMING = ("quantity", "load", "rated_load")
"""Fields that may hold one of those names."""
_IN_YEARS = ("age", "ages", "reference_period")
_OWN_COLUMNS = (
    "id",
    "action",
    "type",
    "dist",
    "model",
    "cost",
    "from",
    "to",
    "between",
    "year",
    "amount",
    "observed_at",
    "source",
)


def input_tables(given: Data, uploads: Sequence[Data] = ()) -> list[Table]:
    """A table of the request's single settings, and one for each of its lists and maps.

    `uploads` are the files of a service's job, each with its `id`, `name` and `sha256`.
    """
    if uploads:
        given = _with_files(given, {each["id"]: each for each in uploads})
    settings: list[list[str]] = []
    tables = []
    structure = given.get("structure")
    for name, value in _parts(given):
        title = name.replace("_", " ").capitalize()
        if name == "units" and structure:  # each stands beside its name
            continue
        if isinstance(value, dict) and value:
            records = [
                {"name": key} | _unit(structure, name, key) | _fields(item, structure) for key, item in value.items()
            ]
            tables.append(_table(title, records))
        elif name == "observations" and value:  # numbered, since the report refers to them so
            records = [{"number": at} | _fields(item, structure) for at, item in enumerate(value, 1)]
            tables.append(_table(title, records))
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            tables.append(_table(title, [_fields(item, structure) for item in value]))
        elif value not in (None, [], {}):
            settings.append([name, _setting(structure, name, value)])
    return [Table("Settings", ["Name", "Value"], settings, "Options that are not listed had their defaults."), *tables]


def _with_files(value: Any, uploads: dict[str, Data]) -> Any:
    """Puts the name and the hash of each upload beside its `file_id`."""
    if isinstance(value, list):
        return [_with_files(item, uploads) for item in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("file_id"), str) and (upload := uploads.get(value["file_id"])):
        known = {"file": upload["name"], "SHA-256": upload["sha256"]}
        return {name: text for name, text in known.items() if text} | value
    return {name: _with_files(item, uploads) for name, item in value.items()}


def _parts(given: Data) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if name in _GROUPS and isinstance(value, dict):
            yield from _parts(value)
        else:
            yield name, value


def _unit(structure: Data | None, part: str, name: str) -> Data:
    """The column of units, for a part that has any."""
    if part in _IN_YEARS:
        return {"unit": "years"}
    return {"unit": unit} if part in _NAMED and (unit := unit_of(structure, name)) else {}


def _setting(structure: Data | None, name: str, value: Any) -> str:
    if name in _IN_YEARS:
        return with_unit(_cell(value), "year" if value == 1 else "years")
    return in_unit(_cell(value), unit_of(structure, value) if name in _NAMING else "")


def _fields(item: Any, structure: Data | None) -> Data:
    if not isinstance(item, dict):
        return {"value": item}
    item = item | {
        name: in_unit(item[name], unit) for name in _NAMING if (unit := unit_of(structure, item.get(name, "")))
    }
    own = {name: item[name] for name in _OWN_COLUMNS if name in item}
    rest = {name: value for name, value in item.items() if name not in own and value is not None}
    return own | ({"details": rest} if rest else {})


def _table(title: str, records: list[Data]) -> Table:
    shown = records[: _MOST_ROWS_OF.get(title, _MOST_ROWS)]
    columns = sorted(
        dict.fromkeys(name for record in shown for name in record), key=lambda name: (name == "details", name == "unit")
    )
    rows = [[_cell(record.get(name, "")) for name in columns] for record in shown]
    note = f"The first {len(shown)} of {len(records):,}; the request has all." if len(shown) < len(records) else ""
    return Table(title, [name.replace("_", " ").capitalize() for name in columns], rows, note)


def _cell(value: Any) -> str:
    return shorten(_text(value, outermost=True), _LONGEST_CELL)


def _text(value: Any, outermost: bool = False) -> str:
    """Numbers keep every digit that can have been typed."""
    if isinstance(value, dict):
        if "inputs" in value and isinstance(value.get("runs"), list):
            value = value | {"runs": count(len(value["runs"]), "row")}
        members = ", ".join(f"{name}: {_text(item)}" for name, item in value.items())
        return members if outermost else f"{{{members}}}"
    if isinstance(value, list):
        if len(value) > _MOST_NUMBERS and all(isinstance(item, int | float) for item in value):
            return f"[{_text(value[0])}, …, {_text(value[-1])}] ({len(value):,} values)"
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    return f"{value:.15g}" if isinstance(value, float) else str(value)
