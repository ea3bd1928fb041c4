"""A comparison as tables for a reader."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from spanplan.comparison_resources import (
    ComparedYear,
    Comparison,
    Difference,
    ListedWork,
    MoneyYear,
    TargetOutcome,
    WorkChange,
)
from spanplan.reports.blocks import Table
from spanplan.reports.rounding import ABSENT, chance, number, percent, shorten

_LONGEST_VALUE = 120  # characters


def comparison_tables(comparison: Comparison) -> list[Table]:
    """The inputs, works, money, shares and targets of A beside those of B. A table with no rows is left out."""
    works, money, condition = comparison.works, comparison.money, comparison.condition
    inputs = [[each.field, _value(each.a), _value(each.b)] for each in comparison.inputs]
    shares = [
        [_year(year), *_both(year.poor_area_share, percent), *_both(year.good_area_share, percent)]
        for year in condition.years
    ]
    targets = [[each.id, _outcome(each.a), _outcome(each.b)] for each in condition.targets]
    tables = [
        Table("Inputs that differ", ["Field", "A", "B"], inputs),
        _works("Added in B", works.added),
        _works("Dropped in B", works.dropped),
        _works("Moved", works.moved),
        _works("At another cost", works.repriced),
        _money("Money", money.years),
        *(_money(f"Fund '{fund.id}'", fund.years) for fund in money.funds if money.funds[1:]),
        Table("Share of deck area", ["Year", "Poor, A", "Poor, B", "Good, A", "Good, B"], shares),
        Table("Targets", ["Target", "A", "B"], targets),
    ]
    return [table for table in tables if table.rows]


def _value(value: Any) -> str:
    if value is None or value == []:
        return ABSENT
    if isinstance(value, float) or (type(value) is int and value >= 10_000):
        return number(value, 12)
    return shorten(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False), _LONGEST_VALUE)


def _year(dated: ComparedYear | ListedWork) -> str:
    return str(dated.calendar_year or dated.year)


def _both(figure: Difference, write: Callable[[float | None], str]) -> list[str]:
    return [write(figure.a), write(figure.b)]


def _works(title: str, changes: Sequence[WorkChange]) -> Table:
    rows = [
        [
            each.bridge,
            each.name or "",
            each.work,
            *(_year(line) if line else ABSENT for line in (each.a, each.b)),
            *(number(line.cost) if line else ABSENT for line in (each.a, each.b)),
        ]
        for each in changes
    ]
    return Table(title, ["Bridge", "Name", "Work", "Year, A", "Year, B", "Cost, A", "Cost, B"], rows)


def _money(title: str, years: Sequence[MoneyYear]) -> Table:
    columns = ["Year", "Available, A", "Available, B", "Listed, A", "Listed, B", "Expected, A", "Expected, B"]
    rows = [
        [_year(year), *_both(year.available, number), *_both(year.programmed, number), *_both(year.spent, number)]
        for year in years
    ]
    return Table(title, columns, rows, "Listed is what the fixed list takes. Expected is the mean spending.")


def _outcome(target: TargetOutcome | None) -> str:
    if target is None:
        return ABSENT
    return (
        f"{'Met' if target.met else 'Not met'}: at worst {percent(target.worst_share)} {target.condition} against "
        f"{percent(target.limit)}; least chance {chance(target.least_chance)}"
    )
