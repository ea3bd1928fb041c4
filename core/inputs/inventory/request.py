"""The fields of every request that takes an inventory."""

import re
from datetime import date
from math import isnan
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from spanplan.core.common.errors import InvalidRequest, located, suggest
from spanplan.core.common.expressions import NAME
from spanplan.core.common.limits import limits_of
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Count, Id, Number, Priced
from spanplan.core.common.validation import validate
from spanplan.core.inputs.inventory.columns import MEASURES, usual_headers
from spanplan.core.inputs.inventory.dates import year_of
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.tables.headers import letters_of
from spanplan.core.inputs.tables.ids import key_of
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.inputs.tables.units import unit_named

_MOST_FILES = 200
_MOST_COLUMNS = 250


class InventoryFile(TableFile):
    """A National Bridge Inventory file, an SNBI submittal, an InfoBridge export, or an agency's own table."""

    columns: dict[Id, Id] = Field(default_factory=dict)
    """The file's own header for each of our names, such as `{"id": "BIN"}`. A name that is not one of ours gives that
    column a name for expressions."""
    year: Annotated[Count, Field(ge=1900, le=2200)] | None = None
    """The year of a file that has no dates."""
    units: dict[Id, Id] = Field(default_factory=dict)
    """For any of our names whose header has no unit, or one that is not known, such as `{"area": "sq ft"}`."""

    @field_validator("units")
    @classmethod
    def _are_known(cls, units: dict[str, str]) -> dict[str, str]:
        for name, text in units.items():
            if name not in MEASURES:
                raise InvalidRequest(f"No unit is converted for this. {suggest(name, MEASURES)}", name)
            if unit_named(text, *MEASURES[name]) is None:
                raise InvalidRequest(f"This unit is not known. Give one such as '{MEASURES[name][1].name}'.", name)
        return units


def too_many_bridges(most: int) -> InvalidRequest:
    """The refusal of an inventory that has more bridges than the limit `most`."""
    return InvalidRequest(
        f"The inventory has more bridges than the 'inventory_bridges' limit of {most:,}. Split it by state or "
        "district, or have the limit raised."
    )


def _file_or_rows(value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Chooses the form by its content, so that only the faults of that form are reported."""
    if isinstance(value, dict | InventoryFile):
        return validate(InventoryFile, value)
    if not isinstance(value, list) or not value:
        raise InvalidRequest(
            'Give a file, such as {"path": "DE22.txt"} or {"file_id": "..."}, a list of files, or a list of rows such '
            'as {"id": "a", "deck": 7}.'
        )
    first = value[0].keys() if isinstance(value[0], dict) else {"path"}
    are_files = "id" not in first and bool({"path", "file_id", "columns"} & first)
    if are_files and len(value) > _MOST_FILES:
        raise InvalidRequest(f"Give at most {_MOST_FILES} files. Leave out the oldest.")
    items = []
    for index, item in enumerate(value):
        with located(index):
            if not isinstance(item, dict | InventoryFile):
                raise InvalidRequest('Give an object: a file such as {"path": "DE22.txt"}, or a row of named values.')
            items.append(validate(InventoryFile, item) if are_files else _row(item))
    if not are_files and len({name for row in value for name in row}) > _MOST_COLUMNS:
        raise InvalidRequest(f"The rows have over {_MOST_COLUMNS} different names. Keep those that you need.")
    if not are_files and len(value) > (most := limits_of(info).inventory_bridges):
        header = next((name for name in value[0] if letters_of(name) in usual_headers("id", False)), "id")
        if len({key_of(str(row.get(header))) for row in value}) > most:
            raise too_many_bridges(most)
    return items


def _row(row: Any) -> Any:
    if not isinstance(row, dict) or ("id" not in row and {"path", "file_id"} & row.keys()):
        raise InvalidRequest("This is a file in a list of rows. Give only files, or only rows.")
    for name, cell in row.items():
        is_number = isinstance(cell, int | float) and abs(cell) < 1e300
        if not isinstance(name, str) or not (is_number or cell is None or isinstance(cell, str)):
            raise InvalidRequest("Give a finite number, text or null, under a name that is text.", str(name))
    return row


Inventory = Annotated[
    InventoryFile | list[InventoryFile] | list[dict[str, int | Number | str | None]],
    # Generated clients cannot tell two kinds of list apart, so they are shown one of plain objects.
    WrapValidator(_file_or_rows, json_schema_input_type=InventoryFile | list[dict[str, Any]]),
]


def _date_text(value: Any) -> Any:
    """A year may be a number, and Python's callers may give a date."""
    text = str(value) if type(value) is int or isinstance(value, date) else value
    if not isinstance(text, str) or not re.fullmatch(r"[0-9]{4}(-[0-9]{2}){0,2}", text) or isnan(year_of(text, False)):
        raise ValueError("Give a date such as 2026-01-31, or a year.")
    return text


AsOf = Annotated[str, BeforeValidator(_date_text, json_schema_input_type=str)]


def names_in(*values: object) -> set[str]:
    """Every word of the texts in these parts of a request, and so each column that an expression in them names."""
    names: set[str] = set()
    for value in values:
        if isinstance(value, str):
            names.update(NAME.findall(value))
        elif isinstance(value, BaseModel | dict):
            names |= names_in(*dict(value).values())
        elif isinstance(value, list):
            names |= names_in(*value)
    return names


class InventoryInput(Priced):
    inventory: Inventory
    """A file, a list of up to 200 files in any order, or rows. The latest gives the present stock, and all give its
    history."""
    where: Parameter | None = None
    """Picks the bridges, such as `owner == 1 and not closed`. Deterioration is still fitted to all. A bridge that
    lacks a value which decides the matter is not picked, with a warning."""
    as_of: AsOf | None = None
    """The date of year 0, such as `2026-01-31`, to which each rating is aged from its inspection. A bare year stands
    for its start, and the date may not precede the latest inspection. Without it, ratings count as current."""
    scale: Scale = Scale()
    """The scale of the ratings and the components that are rated. The default is the US scale, from 9 (new) to 0."""
    _name_no_column: ClassVar[tuple[str, ...]] = ("currency", "inventory", "as_of", "scale", "deterioration", "model")

    @property
    def column_names(self) -> set[str]:
        """Every word in the parts of the request that may hold expressions, and so each column that those name."""
        return names_in(*(value for name, value in self if name not in self._name_no_column))
