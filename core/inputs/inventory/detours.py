"""Takes a table of detours, such as a job on a map gives, into an inventory."""

from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.nbi import NO_DETOUR_KM
from spanplan.core.inputs.inventory.request import InventoryFile
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.tables.cells import name_key, quoted
from spanplan.core.inputs.tables.ids import IdIndex
from spanplan.core.inputs.tables.records import Column, Records, read_records
from spanplan.core.inputs.tables.table import open_tables

# `only_way` tells this table from an inventory whose ratings are under names that were not recognised.
_HEADER = frozenset(map(name_key, ("id", "detour_km", "only_way")))


def read_detours(file: InventoryFile, context: Context) -> Records | None:
    """The rows of a table of detours, or None if the `file` is some other table."""
    path = context.locate(file)
    with open_tables(path, file) as tables:
        if not any(_HEADER.issubset(map(name_key, row.cells)) for table in tables for row in table.head[:20]):
            return None
    columns = [Column("id"), Column("detour_km", "number", required=False), Column("at_edge", "flag", required=False)]
    return read_records(path, columns, file, most_rows=context.limits.inventory_bridges)


def with_detours(stock: Stock, table: Records) -> Stock:
    """The stock with the `detour_km` that the `table` gives for the bridges that it names.

    A detour that is `at_edge` of the map is only an upper bound, so a shorter one in the inventory is kept. So is the
    inventory's where the table's cell is empty.
    """
    before = stock.columns.get("detour_km", np.full(len(stock.ids), nan))
    taken, strangers = _by_bridge(stock.ids, table)
    if not taken:
        raise InvalidRequest(
            f"No id in this table of detours, such as {quoted(strangers[0])}, is in the inventory. Make it by a "
            "network job that has this inventory."
        )
    after = before.copy()
    for at, row in taken.items():
        detour = row.get("detour_km", before[at])
        after[at] = np.fmin(before[at], detour) if row.get("at_edge") else detour
    given = sum(after[at] == row.get("detour_km") for at, row in taken.items())
    notes = [f"The table of detours gives 'detour_km' for {given:,} of the {len(stock.ids):,} bridges."]
    if kept := len(taken) - given:
        notes.append(f"Bridges that keep their own, since the map's edge leaves its figure in doubt: {kept:,}.")
    if strangers:
        notes.append(f"Rows that name no bridge of the inventory: {len(strangers):,}, such as {quoted(strangers[0])}.")
    if (cut := (after >= NO_DETOUR_KM) & (before < NO_DETOUR_KM)).any():
        notes.append(
            f"Bridges that had a detour and now have none: {cut.sum():,}, such as {quoted(stock.ids[cut.argmax()])}. "
            "If theirs lies beyond the map's edge, remove their rows."
        )
    warnings = [*stock.warnings, " ".join(notes), *table.warnings]
    return replace(stock, columns=stock.columns | {"detour_km": after}, warnings=warnings)


def _by_bridge(ids: list[str], table: Records) -> tuple[dict[int, dict[str, Any]], list[str]]:
    """Also gives the ids that name no bridge. An id may have lost its padding in a spreadsheet."""
    index = IdIndex(ids)
    taken: dict[int, dict[str, Any]] = {}
    strangers = []
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        name, detour = row["id"], row.get("detour_km")
        if detour is not None and detour < 0:
            raise InvalidRequest(f"Row {number}: a detour cannot be negative. Give 0 or more, or 199 for none.")
        try:
            found = index.find(name)
        except InvalidRequest as doubt:
            raise InvalidRequest(f"Row {number}: {doubt}") from None
        if found is None:
            strangers.append(name)
        elif taken.setdefault(found, row).get("detour_km") != detour:
            raise InvalidRequest(f"Row {number}: {quoted(name)} has two different detours. Keep one row for it.")
    return taken, strangers
