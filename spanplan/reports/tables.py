"""A result's tables as CSV, unrounded, and safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from unicodedata import category, normalize

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.reports import contents
from spanplan.reports.blocks import Data
from spanplan.reports.common.rows import Records, Row
from spanplan.reports.rounding import tidy

_FORMULA_SIGNS = ("=", "+", "-", "@")
# Where the list separator is a semicolon, a spreadsheet splits a comma-separated line there, quoted or not.
_CELL_START = re.compile(r"""([;\t\r\n])(?=[\s"]*[=+\-@])""")


def table_names(kind: str, result: Data) -> list[str]:
    """The names of the tables that have rows, for a kind's `result` as JSON data. No name holds a caller's text."""
    return list(tables_of(kind, result))


def table_csv(kind: str, result: Data, name: str) -> str:
    """The table `name` of a kind's `result`, as RFC 4180 text.

    It opens with a byte-order mark if it is not ASCII, without which Excel garbles it.
    """
    tables = tables_of(kind, result)
    if name not in tables:
        raise InvalidRequest(f"The result has no table {name[:60]!r}. {suggest(name, tables)}")
    return csv_text(tables[name])


def csv_text(records: Sequence[Row], first_columns: Sequence[str] = ()) -> str:
    """Any rows, as `table_csv` writes them. The `first_columns` lead, even if no row has them."""
    rows = [dict(flattened(record)) for record in records]
    columns = leaf_columns(list(dict.fromkeys([*first_columns, *(column for row in rows for column in row)])))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def tables_of(kind: str, stored: contents.Stored) -> Records:
    """The records of each table that has any."""
    result = contents.result_of(kind, stored)
    tables = contents.records(kind, result)
    tables["warnings"] = [{"warning": text} for text in result.warnings]
    return {name: rows for name, rows in tables.items() if rows}


def leaf_columns(columns: Sequence[str]) -> list[str]:
    """The columns without any, such as `schedule`, that only stands for others, such as `schedule.cost`, being null."""
    parts = {column[:at] for column in columns for at, sign in enumerate(column) if sign == "."}
    return [column for column in columns if column not in parts]


def flattened(record: Row, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each cell under its column's name, such as `schedule.cost`. A list becomes one cell."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, " | ".join(map(str, map(tidy, value))) if isinstance(value, list) else tidy(value)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    # Spreadsheets skip blanks and invisible characters, and some take a full-width sign for the plain one.
    first = next((each for each in normalize("NFKC", value) if category(each)[0] not in "ZC" and each != '"'), "")
    return ("'" if first in _FORMULA_SIGNS or value[:1] in ("\t", "\r") else "") + _CELL_START.sub(r"\1'", value)
