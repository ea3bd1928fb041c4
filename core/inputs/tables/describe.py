"""Says what a data file holds, from its first rows."""

from typing import Literal

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Figures
from spanplan.core.inputs.tables.layout import find_layout
from spanplan.core.inputs.tables.table import Table


class ColumnDescription(Figures):
    column: int
    """The column's number, from 1, which a request may give in place of the name."""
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
    """The encoding that a text file is read in. Null for other formats."""
    delimiter: str | None
    """What separates a text file's columns. Null for other formats."""
    warnings: list[str]
    """What is ambiguous, and which option of a request settles it."""


def describe_tables(tables: list[Table]) -> FileDescription:
    """The columns of a text file's one table, or of a workbook's sheets, judged from their first rows.

    Raises InvalidRequest if they hold no values. What an option of a request could settle is only a warning.
    """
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
