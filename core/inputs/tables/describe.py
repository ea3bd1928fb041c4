"""Says what a data file holds, from its first rows."""

from pathlib import Path
from typing import Literal

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Figures
from spanplan.core.inputs.tables.layout import find_layout
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.table import Table, open_tables


class ColumnDescription(Figures):
    column: int
    """Its number, from 1, which a request may give in place of the name."""
    name: str | None
    """As the header gives it."""
    unit: str | None
    """From a row of units, or from brackets in the name."""
    holds: Literal["number", "time", "text", "empty"]
    """What its first rows mostly hold."""
    sheet: str | None
    """The sheet of a workbook that it is on."""


class FileDescription(Figures):
    format: Literal["text", "workbook", "json"]
    """Delimited text, a spreadsheet, or an SNBI submittal."""
    channels: list[str]
    """The names of the columns, in order. One without a name is listed as `column 3`."""
    columns: list[ColumnDescription]
    """More about each channel."""
    encoding: str | None
    """Of a text file."""
    delimiter: str | None
    """Of a text file."""
    warnings: list[str]
    """What is ambiguous, and which option of a request settles it."""


def describe_file(path: Path) -> FileDescription:
    """Raises InvalidRequest for a file that is no table. What an option could settle is only a warning."""
    with open_tables(path, TableOptions()) as tables:
        return describe_tables(tables)


def describe_tables(tables: list[Table]) -> FileDescription:
    columns: list[ColumnDescription] = []
    warnings: list[str] = []
    if not any(table.head for table in tables):
        raise InvalidRequest("The file has no values. Export it again.")
    for table in tables:
        try:
            columns += _columns(table)
        except InvalidRequest as doubt:
            warnings.append(doubt.problems[0].message)
        warnings += [*table.notes, *([table.doubt] if table.doubt else [])]
    first = tables[0]
    if first.code_page and not all((each.name or "").isascii() for each in columns):
        warnings.append(
            f"The file is not Unicode and is read as {first.code_page}. If names look wrong, give encoding."
        )
    is_text = first.sheet is None
    return FileDescription(
        format="text" if is_text else "workbook",
        channels=[each.name or f"column {each.column}" for each in columns],
        columns=columns,
        encoding=first.code_page or first.encoding.removesuffix("-sig") if is_text else None,
        delimiter=first.delimiter if is_text else None,
        warnings=warnings,
    )


def _columns(table: Table) -> list[ColumnDescription]:
    layout = find_layout(table)
    return [
        ColumnDescription(
            column=number,
            name=name[:200] or None,
            unit=unit[:200] or None,
            holds="number" if kind == "no value" else kind,
            sheet=table.sheet,
        )
        for number, (name, unit, kind) in enumerate(zip(layout.names, layout.units, layout.kinds, strict=True), 1)
        if name or kind != "empty"
    ]
