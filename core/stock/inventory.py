"""Reads an inventory: files of any years and states, or rows in the request."""

from collections.abc import Iterator
from contextlib import contextmanager

from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest
from spanplan.core.stock.assembly import assemble
from spanplan.core.stock.detours import read_detours, with_detours
from spanplan.core.stock.headers import find_header
from spanplan.core.stock.request import InventoryFile, StockInput
from spanplan.core.stock.rows import inline_rows, table_rows
from spanplan.core.stock.scale import Scale
from spanplan.core.stock.sources import Source, forget_superseded
from spanplan.core.stock.stock import Stock
from spanplan.core.stock.survey import Survey, read_survey
from spanplan.core.tables.records import Records
from spanplan.core.tables.table import open_tables, the_one_table


def read_stock(request: StockInput, context: Context) -> Stock:
    """Needs only the request's `inventory` and `scale`. Errors are located under `inventory`."""
    inventory, scale, most = request.inventory, request.scale, context.limits.inventory_bridges
    with _located("inventory"):
        if isinstance(inventory, InventoryFile):
            return assemble([Source.of(_read_file(inventory, scale, context))], scale, most)
        if records := [each for each in inventory if isinstance(each, dict)]:
            return assemble([Source.of(read_survey(inline_rows(records, scale, most), scale, None))], scale, most)
        return _read_files([each for each in inventory if isinstance(each, InventoryFile)], scale, context)


def _read_files(files: list[InventoryFile], scale: Scale, context: Context) -> Stock:
    sources: list[Source] = []
    detours: dict[int, Records] = {}
    for index, file in enumerate(files):
        with _located(index):
            try:
                sources.append(Source.of(_read_file(file, scale, context), index))
            except InvalidRequest:
                if (table := read_detours(file, context)) is None:
                    raise
                detours[index] = table
        forget_superseded(sources)
    if not sources:
        raise InvalidRequest("A table of detours has no ratings. List the inventory's own file beside it.")
    stock = assemble(sources, scale, context.limits.inventory_bridges)
    for index, table in detours.items():
        with _located(index):
            stock = with_detours(stock, table)
    return stock


def _read_file(file: InventoryFile, scale: Scale, context: Context) -> Survey:
    with open_tables(context.locate(file), file) as tables:
        table, header = the_one_table(
            tables, lambda each: (each, find_header(each, file.columns, scale, file.header_row)), "ids and ratings"
        )
        return read_survey(table_rows(table, header, context.limits.inventory_bridges), scale, file.year)


@contextmanager
def _located(place: str | int) -> Iterator[None]:
    try:
        yield
    except InvalidRequest as error:
        raise InvalidRequest.of(error.under(place).problems) from None
