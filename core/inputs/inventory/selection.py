"""Narrows a stock to the bridges that a request picks, and dates their ratings from its year 0."""

from dataclasses import replace
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Bools
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import OPERATIONS, Expression
from spanplan.core.inputs.inventory.dates import year_of
from spanplan.core.inputs.inventory.formulas import Formulas
from spanplan.core.inputs.inventory.stock import ABSENT, History, Stock
from spanplan.core.inputs.inventory.summary import counts
from spanplan.core.inputs.tables.cells import quoted

_OLD_YEARS, _GONE_YEARS = 4, 10
_SAME_MONTH = 0.1  # years: an inspection that is dated by its month stands at the middle of it


def _settled_by(value: bool, operation: str) -> Any:
    """`a or b` is true if either is, and `a and b` false if either is, even where the other is unknown."""

    def both(a: Any, b: Any) -> Any:
        settles = ((a == 0) | (b == 0)) if not value else ((abs(a) > 0) | (abs(b) > 0))
        return np.where(settles, float(value), OPERATIONS[operation](a, b))

    return lambda *values: reduce(both, values)


_WITH_UNKNOWNS = {**OPERATIONS, "and": _settled_by(False, "and"), "or": _settled_by(True, "or")}


def select_bridges(stock: Stock, where: Expression) -> Stock:
    """The stock of those bridges for which `where` is true today.

    The history keeps every bridge, and numbers the others after those that are picked.
    """
    formulas = Formulas(stock, {("where",): where}, fills_gaps=False)
    values = formulas.today(where, np.arange(len(stock.ids)), _WITH_UNKNOWNS)
    warnings = [*stock.warnings, *formulas.warnings]
    unknown = np.isnan(values)
    chosen = ~unknown & (values != 0)
    if not chosen.any():
        cure = " ".join(formulas.warnings) or "Check its columns and their units."
        raise InvalidRequest(f"It is true for none of the {len(stock.ids):,} bridges. {cure}", "where")
    if unknown.any():
        warnings.append(
            f"Bridges that lack a value that `where` needs are not picked: {unknown.sum():,}, such as "
            f"{quoted(stock.ids[unknown.argmax()])}."
        )
    levels = stock.levels[chosen]
    columns = {name: own[chosen] for name, own in stock.columns.items()}
    rated = np.flatnonzero((levels != ABSENT).any(axis=0))
    summary = counts(levels, columns["area"], stock.scale) | {"bridges_read": len(stock.ids)}
    return replace(
        stock,
        ids=list(compress(stock.ids, chosen)),
        components=tuple(stock.components[index] for index in rated),
        levels=levels[:, rated],
        columns=columns,
        labels={name: list(compress(texts, chosen)) for name, texts in stock.labels.items()},
        history=_renumbered(stock.history, chosen, rated),
        summary=stock.summary.model_copy(update=summary),
        warnings=warnings,
        rated_at=None if stock.rated_at is None else stock.rated_at[chosen][:, rated],
    )


def _renumbered(history: History, chosen: Bools, components: np.ndarray) -> History:
    is_other = np.ones(max(len(chosen), history.bridge.max(initial=0) + 1), dtype=bool)
    is_other[: len(chosen)] = ~chosen
    before = np.argsort(is_other, kind="stable")
    bridge = np.argsort(before)[history.bridge]
    order = np.argsort(bridge, kind="stable")
    columns = {name: own[order] for name, own in history.columns.items()}
    return History(bridge[order], history.time[order], history.levels[order][:, components], columns, before)


def with_rating_ages(stock: Stock, as_of: str | None) -> Stock:
    """The stock with `elapsed`, the years from each rating's inspection to the date `as_of`.

    Without a date, ratings count as current, and old ones get a warning. Raises InvalidRequest if a bridge was
    inspected after `as_of`.
    """
    rated_at = stock.rated_at
    if rated_at is None or np.isnan(rated_at).all():
        undated = "The inventory has no dates, so its ratings are not aged to `as_of`. Give its year or 'inspected'."
        return stock if as_of is None else replace(stock, warnings=[*stock.warnings, undated])
    warnings = list(stock.warnings)
    latest = float(np.nanmax(rated_at))
    gone = np.fmax.reduce(rated_at, axis=1) < latest - _GONE_YEARS
    if gone.any():
        warnings.append(
            f"Bridges last inspected over {_GONE_YEARS} years before the others are counted too: {gone.sum():,}, such "
            f"as {quoted(stock.ids[gone.argmax()])}. Remove any that no longer stand."
        )
    if as_of is None:
        if (old := (rated_at < latest - _OLD_YEARS).any(axis=1)).any():
            warnings.append(
                f"Ratings that are over {_OLD_YEARS} years older than the latest count as current: those of "
                f"{old.sum():,} of the bridges, such as {quoted(stock.ids[old.argmax()])}. Give `as_of` to age them."
            )
        return replace(stock, warnings=warnings)
    year = year_of(as_of, False)
    if (later := (rated_at > year + _SAME_MONTH).any(axis=1)).any():
        raise InvalidRequest(
            f"Bridge {quoted(stock.ids[later.argmax()])} was inspected after this date, and the latest inspection is "
            f"in {int(latest)}. Give a later date, or leave the later inspections out of the inventory.",
            "as_of",
        )
    elapsed = np.maximum(year - rated_at, 0)
    if (undated_ratings := np.isnan(elapsed) & (stock.levels != ABSENT)).any():
        usual, bridges = float(np.nanmedian(elapsed)), undated_ratings.any(axis=1)
        elapsed[undated_ratings] = usual
        warnings.append(
            f"Ratings with no date are aged by the median of the others, {usual:.1f} years: those of "
            f"{bridges.sum():,} of the bridges, such as {quoted(stock.ids[bridges.argmax()])}."
        )
    return replace(stock, year=year, elapsed=np.nan_to_num(elapsed), warnings=warnings)
