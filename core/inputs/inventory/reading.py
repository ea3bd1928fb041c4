"""Reads an inventory: files of any years and states, or rows in the request."""

from collections.abc import Container

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.common.expressions import parse
from spanplan.core.inputs.inventory.detours import read_detours, with_detours
from spanplan.core.inputs.inventory.headers import find_header
from spanplan.core.inputs.inventory.merging import merge_files
from spanplan.core.inputs.inventory.records import parse_records
from spanplan.core.inputs.inventory.request import InventoryFile, InventoryInput
from spanplan.core.inputs.inventory.rows import inline_rows, json_rows, table_rows
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.selection import select_bridges, with_rating_ages
from spanplan.core.inputs.inventory.sources import Source, forget_superseded
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.inventory.submittal import is_submittal
from spanplan.core.inputs.tables.records import Records
from spanplan.core.inputs.tables.table import open_tables, the_one_table


def read_stock(request: InventoryInput, context: Context, named: Container[str] | None = None) -> Stock:
    """The bridges that the request picks from its inventory. Each file's account goes to the context.

    `named` holds the columns that expressions name. By default they are those of the request's own.
    """
    return narrowed(read_whole_stock(request, context, named), request)


def read_whole_stock(request: InventoryInput, context: Context, named: Container[str] | None = None) -> Stock:
    """Every bridge of the request's inventory, before `where` and `as_of` apply. The arguments are `read_stock`'s."""
    inventory, scale, most = request.inventory, request.scale, context.limits.inventory_bridges
    named = request.column_names if named is None else named
    with located("inventory"):
        if isinstance(inventory, InventoryFile):
            source = _read_file(inventory, None, scale, named, context)
            stock = merge_files([source], scale, most)
            context.account_for(inventory, source.records.account)
        elif records := [each for each in inventory if isinstance(each, dict)]:
            source = Source.of(parse_records(inline_rows(records, scale, most), scale, None, named))
            stock = merge_files([source], scale, most)
            context.account_for(None, source.records.account.model_copy(update={"field": "inventory"}))
        else:
            stock = _read_files([each for each in inventory if isinstance(each, InventoryFile)], scale, named, context)
    return stock


def narrowed(stock: Stock, request: InventoryInput) -> Stock:
    """The bridges that the request's `where` picks, with their ratings dated from its `as_of`."""
    if request.where is not None:
        stock = select_bridges(stock, parse(request.where))
    return with_rating_ages(stock, request.as_of)


def _read_files(files: list[InventoryFile], scale: Scale, named: Container[str], context: Context) -> Stock:
    sources: dict[int, Source] = {}
    detours: dict[int, Records] = {}
    for index, file in enumerate(files):
        with located(index):
            try:
                sources[index] = _read_file(file, index, scale, named, context)
            except InvalidRequest:
                if is_submittal(context.locate(file)) or (table := read_detours(file, context)) is None:
                    raise
                detours[index] = table
        forget_superseded(list(sources.values()))
    if not sources:
        raise InvalidRequest("A table of detours has no ratings. List the inventory's own file beside it.")
    stock = merge_files(list(sources.values()), scale, context.limits.inventory_bridges)
    for index, source in sources.items():
        context.account_for(files[index], source.records.account)
    for index, table in detours.items():
        context.account_for(files[index], table.account)
        with located(index):
            stock = with_detours(stock, table)
    return stock


def _read_file(file: InventoryFile, index: int | None, scale: Scale, named: Container[str], context: Context) -> Source:
    path = context.locate(file)
    most = context.limits.inventory_bridges
    if is_submittal(path):
        rows = json_rows(path, file.columns, scale, most)
    else:
        with open_tables(path, file) as tables:
            table, header = the_one_table(
                tables, lambda each: (each, find_header(each, file.columns, scale, file.header_row)), "ids and ratings"
            )
            rows = table_rows(table, header, most)
    return Source.of(parse_records(rows, scale, file, named), path.name, index)
