"""Says what an upload holds, and if it is an inventory, what was found in it."""

from collections.abc import Callable
from pathlib import Path

from spanplan.core.common.accounts import FileAccount
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.inputs.inventory.headers import Header, find_header
from spanplan.core.inputs.inventory.merging import merge_files
from spanplan.core.inputs.inventory.records import parse_records
from spanplan.core.inputs.inventory.result import InventoryDescription
from spanplan.core.inputs.inventory.rows import InventoryRows, json_rows, table_rows
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.selection import with_rating_ages
from spanplan.core.inputs.inventory.sources import Source
from spanplan.core.inputs.inventory.submittal import is_submittal
from spanplan.core.inputs.tables.describe import FileDescription, describe_tables
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.table import NotHere, Table, open_tables

_MOST_PROBLEMS = 100


class UploadDescription(FileDescription):
    inventory: InventoryDescription | None = None
    """Null unless the file can be read as an inventory with no options. One that needs `columns` or `units` is stored
    all the same."""
    account: FileAccount | None = None
    """What was read from an inventory, as a job that gives no options would report it."""


def describe_upload(path: Path, limits: Limits) -> UploadDescription:
    """The columns of the file at `path`, and if it is an inventory within the `limits`, a summary of its bridges.

    Raises InvalidRequest for a file that is no table. What only stops it being read as an inventory is a warning.
    """
    most = limits.inventory_bridges
    if is_submittal(path):
        bare = FileDescription(format="json", channels=[], columns=[], encoding=None, delimiter=None, warnings=[])
        return _with_inventory(bare, path, lambda: json_rows(path, {}, Scale(), most), most)
    with open_tables(path, TableOptions()) as tables:
        return _with_inventory(describe_tables(tables), path, lambda: _rows(tables, most), most)


def _rows(tables: list[Table], most: int) -> InventoryRows | None:
    found = [(table, header) for table in tables if (header := _header(table))]
    if len(found) > 1:
        raise InvalidRequest("Several sheets have ids and ratings. Give sheet.")
    return table_rows(*found[0], most) if found else None


def _header(table: Table) -> Header | None:
    try:
        return find_header(table, {}, Scale(), None)
    except NotHere:
        return None


def _with_inventory(
    file: FileDescription, path: Path, read: Callable[[], InventoryRows | None], most: int
) -> UploadDescription:
    try:
        if (rows := read()) is None:
            return UploadDescription(**dict(file))
        source = Source.of(parse_records(rows, Scale()), path.name)
        stock = with_rating_ages(merge_files([source], Scale(), most), None)
    except InvalidRequest as fault:
        warnings = [*file.warnings, f"It looks like an inventory of bridges, but: {fault.problems[0].message}"]
        return UploadDescription(**dict(file) | {"warnings": warnings})
    warnings = list(stock.warnings)
    if rows.header.format == "table":
        warnings.append("Ratings are read from 9 (new) to 0. If yours run otherwise, give scale in the request.")
    inventory = InventoryDescription(
        **dict(stock.summary) | {"problems": stock.summary.problems[:_MOST_PROBLEMS]},
        format=rows.header.format,
        components=list(stock.components),
        rows_left_out=len(stock.summary.problems),
        warnings=warnings,
    )
    account = source.records.account.model_copy(update={"name": path.name})
    return UploadDescription(**dict(file), inventory=inventory, account=account)
