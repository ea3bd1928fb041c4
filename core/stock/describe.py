"""Says what an upload holds, and if it is an inventory, what was found in it."""

from pathlib import Path

from spanplan.core.errors import InvalidRequest
from spanplan.core.limits import Limits
from spanplan.core.stock.assembly import assemble
from spanplan.core.stock.headers import Header, find_header
from spanplan.core.stock.result import InventoryDescription
from spanplan.core.stock.rows import table_rows
from spanplan.core.stock.scale import Scale
from spanplan.core.stock.sources import Source
from spanplan.core.stock.survey import read_survey
from spanplan.core.tables.describe import FileDescription, describe_tables
from spanplan.core.tables.options import TableOptions
from spanplan.core.tables.table import NotHere, Table, open_tables

_MOST_PROBLEMS = 100


class UploadDescription(FileDescription):
    inventory: InventoryDescription | None = None


def describe_upload(path: Path, limits: Limits) -> UploadDescription:
    """Raises InvalidRequest for a file that is no table. What stops it being read as an inventory is a warning."""
    with open_tables(path, TableOptions()) as tables:
        described = describe_tables(tables)
        inventory, warnings = None, described.warnings
        try:
            found = [(table, header) for table in tables if (header := _header(table))]
            if len(found) > 1:
                raise InvalidRequest("Several sheets have ids and ratings. Give sheet.")
            if found:
                inventory = _inventory(*found[0], limits.inventory_bridges)
        except InvalidRequest as fault:
            warnings = [*warnings, f"It looks like an inventory of bridges, but: {fault.problems[0].message}"]
    return UploadDescription(**dict(described) | {"warnings": warnings, "inventory": inventory})


def _header(table: Table) -> Header | None:
    try:
        return find_header(table, {}, Scale(), None)
    except NotHere:
        return None


def _inventory(table: Table, header: Header, most: int) -> InventoryDescription:
    scale = Scale()
    stock = assemble([Source.of(read_survey(table_rows(table, header, most), scale, None))], scale, most)
    own_scale = ["Ratings are read from 9 (new) to 0. If yours run otherwise, give scale in the request."]
    return InventoryDescription(
        **dict(stock.summary) | {"problems": stock.summary.problems[:_MOST_PROBLEMS]},
        format=header.format,
        year=None if stock.year is None else int(stock.year),
        components=list(stock.components),
        rows_left_out=len(stock.summary.problems),
        warnings=stock.warnings + own_scale * (header.format == "table"),
    )
