"""What is read from an inventory under a request's options, and how its bridges can be picked."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spanplan.core.common.accounts import FileAccount
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.common.schema import Figures, Model
from spanplan.core.common.validation import validate
from spanplan.core.inputs.inventory.columns import CODED_LABELS, FLAGS
from spanplan.core.inputs.inventory.reading import narrowed, read_whole_stock
from spanplan.core.inputs.inventory.request import InventoryInput
from spanplan.core.inputs.inventory.result import InventorySummary
from spanplan.core.inputs.inventory.scale import cell_key
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.works.defaults import default_loss, default_works
from spanplan.core.stock.works.request import PriceLevel

_MOST_CHOICES = 100
_MOST_PROBLEMS = 100


class _Prices(Model):
    price_level: PriceLevel | None


class BridgeGroup(Figures):
    label: str
    bridges: int
    """In the whole inventory."""
    where: str
    """The expression that picks them."""


class InventoryPreview(Figures):
    inventory: InventorySummary
    """Of the bridges that `where` picks. Only the first 100 of its problems are listed."""
    rows_left_out: int
    files: list[FileAccount]
    warnings: list[str]
    groups: dict[str, list[BridgeGroup]]
    """By column, the values that bridges can be picked by, the commonest first."""
    default_works: list[dict[str, Any]] | None
    """As `works` takes them, at the request's `price_level`. Null if the defaults do not fit this inventory."""
    default_yearly_loss: str | None


def stock_fields(request: Mapping[str, Any], limits: Limits) -> InventoryInput:
    """Validates the fields of a job's `request` that say which bridges it is about. The others may have faults."""
    names = ("inventory", "scale", "where", "as_of")
    return validate(InventoryInput, {name: request[name] for name in names if name in request}, limits)


def preview_inventory(request: InventoryInput, price_level: Any, context: Context) -> InventoryPreview:
    """Reads the inventory as a job would. `price_level` is the request's own, or None."""
    context = replace(context, accounts=[])
    whole = read_whole_stock(request, context)
    chosen = narrowed(whole, request)
    works, loss = _defaults(chosen, price_level)
    return InventoryPreview(
        inventory=chosen.summary.model_copy(update={"problems": chosen.summary.problems[:_MOST_PROBLEMS]}),
        rows_left_out=len(chosen.summary.problems),
        files=context.accounts_in(request),
        warnings=chosen.warnings,
        groups={name: groups for name, groups in _groups(whole) if 1 < len(groups) <= _MOST_CHOICES},
        default_works=works,
        default_yearly_loss=loss,
    )


def _defaults(stock: Stock, price_level: Any) -> tuple[list[dict[str, Any]] | None, str | None]:
    with suppress(InvalidRequest):
        level = validate(_Prices, {"price_level": price_level}).price_level or 1
        works = [work.model_dump(exclude_unset=True) for work in default_works(stock, "works", level)]
        return works, default_loss(stock, level)
    return None, None


def _groups(stock: Stock) -> Iterator[tuple[str, list[BridgeGroup]]]:
    for name in CODED_LABELS:
        yield name, _label_groups(name, stock.labels.get(name, []))
    for name in FLAGS:
        values = stock.columns.get(name, np.zeros(0))
        sides = [("yes", name, np.abs(values) > 0), ("no", f"not {name}", values == 0)]
        found = [BridgeGroup(label=text, bridges=int(own.sum()), where=test) for text, test, own in sides if own.any()]
        yield name, found


def _label_groups(name: str, cells: list[str]) -> list[BridgeGroup]:
    """Cells that differ only in case or spacing are one group, as they are to `where`."""
    spelling: dict[str | float, str] = {}
    counts = Counter[str]()
    for cell, count in Counter(cells).most_common():
        counts[spelling.setdefault(cell_key(cell), cell)] += count
    groups = []
    for label, count in counts.most_common():
        if quote := next((mark for mark in "\"'" if mark not in label), None):
            groups.append(BridgeGroup(label=label, bridges=count, where=f"{name} == {quote}{label}{quote}"))
    return groups
