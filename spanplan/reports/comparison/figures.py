"""Two programmes' money and condition, year beside year."""

from collections.abc import Callable, Sequence

from spanplan.comparison_resources import (
    ConditionChanges,
    ConditionYear,
    Difference,
    FundChanges,
    MoneyChanges,
    MoneyYear,
    StockChanges,
    TargetChange,
    TargetOutcome,
)
from spanplan.core.stock.portfolio.result import Assumptions, FundFigures, TargetFigures
from spanplan.reports.comparison.programmes import Pair, Programme

_Series = Callable[[Programme], Sequence[float]]
"""Gives a figure for each of a programme's years, from its own year 0."""


def stock_changes(pair: Pair) -> StockChanges:
    """Counts the bridges that both programmes have, that only one has, and that start from different ratings."""
    a, b, same = pair.a.result.bridges, pair.b.result.bridges, pair.bridges
    return StockChanges(
        in_both=len(same),
        only_in_a=len(a) - len(same),
        only_in_b=len(b) - len(same),
        rerated=sum(a[name].ratings != b[other].ratings for name, other in same.items()),
    )


def money_changes(pair: Pair, stock: StockChanges) -> MoneyChanges:
    """The money by year, in all and by fund, and the expected costs if both count the same things."""
    a, b = pair.a.result, pair.b.result
    years = _money_years(
        pair,
        available=lambda each: [year.budget for year in each.result.years[:-1]],
        spent=lambda each: [year.spending for year in each.result.years[:-1]],
        programmed=_programmed,
    )
    funds = [_fund(pair, name) for name in dict.fromkeys(fund.id for fund in (*a.funds, *b.funds))]
    if not _costs_are_alike(pair, stock):
        return MoneyChanges(years=years, funds=funds, expected_cost=None, expected_cost_std_errors=None)
    cost, errors = _difference(a.expected_cost, b.expected_cost), [a.std_error, b.std_error]
    return MoneyChanges(years=years, funds=funds, expected_cost=cost, expected_cost_std_errors=errors)


def condition_changes(pair: Pair) -> ConditionChanges:
    """The shares of deck area by year, and how each target fares in each programme."""
    years = []
    for year in range(max(start + len(each.result.years) for each, start in pair.sides)):
        errors = _in_year(pair, year, lambda each: [own.poor_area_share_std_error for own in each.result.years])
        years.append(
            ConditionYear(
                year=year,
                calendar_year=pair.calendar_year(year),
                good_area_share=_in_year(pair, year, lambda each: [own.good_area_share for own in each.result.years]),
                fair_area_share=_in_year(pair, year, lambda each: [own.fair_area_share for own in each.result.years]),
                poor_area_share=_in_year(pair, year, lambda each: [own.poor_area_share for own in each.result.years]),
                poor_area_share_std_errors=[errors.a, errors.b],
            )
        )
    a, b = ({target.id: _outcome(target) for target in each.result.targets} for each in (pair.a, pair.b))
    targets = [TargetChange(id=name, a=a.get(name), b=b.get(name)) for name in a | b]
    return ConditionChanges(years=years, targets=targets)


def _difference(a: float | None, b: float | None) -> Difference:
    return Difference(a=a, b=b, change=None if a is None or b is None else b - a)


def _in_year(pair: Pair, year: int, series: _Series) -> Difference:
    values = [(series(each), year - start) for each, start in pair.sides]
    return _difference(*(own[at] if 0 <= at < len(own) else None for own, at in values))


def _money_years(pair: Pair, *, available: _Series, spent: _Series, programmed: _Series) -> list[MoneyYear]:
    return [
        MoneyYear(
            year=year,
            calendar_year=pair.calendar_year(year),
            available=_in_year(pair, year, available),
            spent=_in_year(pair, year, spent),
            programmed=_in_year(pair, year, programmed),
        )
        for year in range(max(start + each.result.assumptions.horizon for each, start in pair.sides))
    ]


def _programmed(programme: Programme) -> list[float]:
    result = programme.result
    if not result.funds:  # an earlier release's
        return [sum(each.cost for each in result.works)]
    return [sum(fund.programmed[year] for fund in result.funds) for year in range(result.programme_years)]


def _fund(pair: Pair, name: str) -> FundChanges:
    def series(read: Callable[[FundFigures], list[float]], programme: Programme) -> list[float]:
        return next((read(fund) for fund in programme.result.funds if fund.id == name), [])

    years = _money_years(
        pair,
        available=lambda each: series(lambda fund: fund.available, each),
        spent=lambda each: series(lambda fund: fund.spent, each),
        programmed=lambda each: series(lambda fund: fund.programmed, each)[: each.result.programme_years],
    )
    return FundChanges(id=name, years=years)


def _costs_are_alike(pair: Pair, stock: StockChanges) -> bool:
    """Whether the two expected costs count the same things."""

    def basis(assumed: Assumptions) -> object:
        return assumed.yearly_loss, assumed.end_loss, assumed.horizon, assumed.discount_rate

    a, b = pair.a, pair.b
    same_stock = not (stock.only_in_a or stock.only_in_b or stock.rerated or any(pair.starts))
    if not same_stock or pair.unlike_components:
        return False
    return a.objective == b.objective == "least_cost" and basis(a.result.assumptions) == basis(b.result.assumptions)


def _outcome(target: TargetFigures) -> TargetOutcome:
    return TargetOutcome(
        condition=target.condition,
        limit=target.limit,
        met=target.met,
        worst_share=(max if target.condition == "poor" else min)(target.shares[target.from_year :]),
        least_chance=min(target.chances[target.from_year :]),
    )
