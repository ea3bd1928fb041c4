"""Reads an inventory: files of any years and states, or rows in the request."""

from collections.abc import Iterator
from contextlib import contextmanager

from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest
from spanplan.core.stock.assembly import assemble
from spanplan.core.stock.headers import find_header
from spanplan.core.stock.request import InventoryFile, StockInput
from spanplan.core.stock.rows import inline_rows, table_rows
from spanplan.core.stock.scale import Scale
from spanplan.core.stock.sources import Source, forget_superseded
from spanplan.core.stock.stock import Stock
from spanplan.core.stock.survey import Survey, read_survey
from spanplan.core.tables.table import open_tables, the_one_table


def read_stock(request: StockInput, context: Context) -> Stock:
    """Needs only the request's `inventory` and `scale`. Errors are located under `inventory`."""
    inventory, scale, most = request.inventory, request.scale, context.limits.inventory_bridges
    with _located("inventory"):
        if isinstance(inventory, InventoryFile):
            return assemble([Source.of(_read_file(inventory, scale, context))], scale, most)
        if records := [each for each in inventory if isinstance(each, dict)]:
            return assemble([Source.of(read_survey(inline_rows(records, scale, most), scale, None))], scale, most)
        sources: list[Source] = []
        for index, file in enumerate(inventory):
            assert isinstance(file, InventoryFile)
            with _located(index):
                sources.append(Source.of(_read_file(file, scale, context), index))
            forget_superseded(sources)
        return assemble(sources, scale, most)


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
