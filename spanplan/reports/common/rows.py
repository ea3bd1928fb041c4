"""The rows of CSV tables, made from the parts of a result."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from spanplan.core.common.schema import Figures, Result

Row = dict[str, object]
"""Cells by column. A cell that is itself a dict becomes several columns, such as `schedule.cost`."""
Records = dict[str, list[Row]]
"""Rows by the name of their table."""
Typed = TypeVar("Typed", bound=Result)
KeyFigures = dict[str, Callable[[Typed], object]]
"""The columns of a batch's summary for one kind of result, each with the function that reads it."""


def row_of(part: Figures, *left_out: str) -> Row:
    """A column for each field that `part` was stored with, but for the fields that are named in `left_out`."""
    assert all(hasattr(part, field) for field in left_out), left_out
    return part.model_dump(by_alias=True, exclude_unset=True, exclude=set(left_out))


def named(column: str, parts: Mapping[str, Figures], *left_out: str) -> list[Row]:
    """The `row_of` each part, with its name first, under the heading `column`."""
    return [{column: name, **row_of(part, *left_out)} for name, part in parts.items()]


def by_row(**columns: Sequence[object] | None) -> list[Row]:
    """Series of equal length as the columns of a table. A series that is None is left out."""
    given = {name: series for name, series in columns.items() if series is not None}
    return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
