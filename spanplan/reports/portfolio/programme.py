"""The fixed list of works: in a sentence, by year and kind, and line by line."""

from collections.abc import Sequence

from spanplan.core.stock.portfolio.result import PortfolioResult, ProgrammeWork
from spanplan.reports.blocks import Block, Data, Table, by_column
from spanplan.reports.portfolio.terms import (
    bridge_name,
    calendar_year,
    is_for_condition,
    listed_inspections,
    listed_works,
    works_now,
    year_name,
    year_number,
    years_name,
)
from spanplan.reports.rounding import MoneyScale, amount, count, listing, money, number, percent

_LARGEST_WORKS = 8
_MOST_WORKS = 300  # of one year
_WHOLE = MoneyScale()


def what_it_buys(result: PortfolioResult) -> str:
    """A sentence with the number and the cost of the works in the fixed list."""
    works = listed_works(result)
    years = "this year" if result.programme_years == 1 else f"the next {result.programme_years} years"
    if calendar_year(result, 0):
        years = years_name(result, 0, result.programme_years - 1)
    opening = f"The programme for {years}"
    if not works:
        return f"{opening} has no works."
    in_todays_money = " in today's money" if any(work.inflated_cost != work.cost for work in works) else ""
    return f"{opening} has {count(len(works), 'work')} for {amount(_cost(works), digits=3)}{in_todays_money}."


def this_year(result: PortfolioResult) -> str:
    """A sentence with this year's works and inspections, against this year's budget."""
    works = [work for work in listed_works(result) if work.year == 0]
    inspections = [each for each in listed_inspections(result) if each.year == 0]
    budget = f"a budget of {money(result.years[0].budget)}"
    if not works and not inspections:
        return f"This year, fund no works from {budget}."
    bought = f"{count(len(works), 'work')} for {money(_cost(works))}" if works else "no works"
    if inspections:
        bought += f" and {count(len(inspections), 'inspection')} for {money(_cost(inspections))}"
    if _has_instalments(result, works):
        return f"This year, start {bought}. Some is paid later: this year pays {money(_paid(result, 0))} of {budget}."
    return f"This year, fund {bought} of {budget}."


def overview(given: Data, result: PortfolioResult) -> list[Block]:
    """The fixed list by year and by kind of work, and its largest works."""
    works = listed_works(result)
    if not works:
        return ["No work is both worth doing in these years and within the funds."]
    return [_by_year(given, result, works), _by_kind(result, works), _largest(result, works)]


def lists(given: Data, result: PortfolioResult) -> list[Block]:
    """A table for each year of the fixed list, with each work's cost and reason."""
    works = listed_works(result)
    if not works:
        return []
    opening = (
        "Within a year, the most urgent for its money comes first. To overrule the list, put a work under 'committed' "
        "or 'excluded' in the request and run it again."
    )
    if not is_for_condition(result):
        opening += (
            " The cost of delay is what waiting a year would lose, beyond the cost that it saves, if nothing else were "
            "bought with the money."
        )
    years = range(result.programme_years)
    return [opening, *(_list(given, result, year, [work for work in works if work.year == year]) for year in years)]


def _cost(works: Sequence[ProgrammeWork]) -> float:
    return sum(work.cost for work in works)


def _paid(result: PortfolioResult, year: int) -> float:
    return sum(fund.programmed[year] for fund in result.funds)


def _has_instalments(result: PortfolioResult, works: Sequence[ProgrammeWork]) -> bool:
    spread = {work.id for work in result.assumptions.works if work.paid_over > 1}
    return any(work.work in spread for work in works)


def _by_year(given: Data, result: PortfolioResult, works: list[ProgrammeWork]) -> Table:
    years = result.years[: result.programme_years]
    started = [[work for work in works if work.year == year.year] for year in years]
    sums = {"Cost": [_cost(own) for own in started]}
    note = "The list fits every fund in every year."
    if inflation := given.get("inflation"):
        sums["Cost with inflation"] = [sum(work.inflated_cost for work in own) for own in started]
        note += f" Sums are in today's money, but for the cost with inflation of {number(100 * inflation)}% a year."
    if _has_instalments(result, works):
        sums["Paid in the year"] = [_paid(result, year.year) for year in years]
        note += " A work's whole cost stands in the year in which it starts; later instalments may fall after the list."
    if result.assumptions.inspection:
        sums["Expected for inspections"] = [year.inspection_spending for year in years]
    sums["Budget"] = [year.budget for year in years]
    if any(any(fund.carried) for fund in result.funds):
        note += " A year may spend more than its budget, from what was carried forward."
    if len(years) > 1:
        note += " Its later years hold only the works that can be chosen from today's ratings."
    scale = MoneyScale.suiting(_cost(works))
    rows = [
        [str(year_number(result, at)), f"{len(own):,}", *(scale.cell(column[at]) for column in sums.values())]
        for at, own in enumerate(started)
    ]
    if len(years) > 1:
        rows.append(["Total", f"{len(works):,}", *(scale.cell(sum(column)) for column in sums.values())])
    columns = ["Year", "Works", *map(scale.heading, sums)]
    return Table("The programme by year", columns, rows, note, marked=[len(years)])


def _by_kind(result: PortfolioResult, works: list[ProgrammeWork]) -> Table:
    kinds: dict[str, list[ProgrammeWork]] = {}
    for work in works:
        kinds.setdefault(work.work, []).append(work)
    scale, total = MoneyScale.suiting(_cost(works)), _cost(works)
    rows = []
    for kind, own in sorted(kinds.items(), key=lambda item: -_cost(item[1])):
        bridges = [result.bridges[name] for name in dict.fromkeys(work.bridge for work in own)]
        rows.append(
            [
                kind,
                f"{len(bridges):,}",
                f"{sum(bridge.condition == 'poor' for bridge in bridges):,}",
                number(sum(bridge.area for bridge in bridges), 3),
                scale.cell(_cost(own)),
                percent(_cost(own) / total if total else None),
            ]
        )
    columns = ["Work", "Bridges", "Poor today", "Deck, m²", scale.heading("Cost"), "Share of the cost"]
    return Table("The programme by kind of work", columns, rows, csv="programme")


def _largest(result: PortfolioResult, works: list[ProgrammeWork]) -> Table:
    largest = sorted(works, key=lambda work: -work.cost)[:_LARGEST_WORKS]
    rows = [
        [
            bridge_name(result, work.bridge),
            result.bridges[work.bridge].condition,
            work.work,
            str(year_number(result, work.year)),
            _WHOLE.cell(work.cost),
        ]
        for work in largest
    ]
    title = "The works" if len(largest) == len(works) else f"The {len(largest)} largest of the {len(works):,} works"
    columns = ["Bridge", "Today", "Work", "Year", _WHOLE.heading("Cost")]
    return Table(
        title, columns, rows, "The appendices have the works with their reasons, and every bridge.", brief=True
    )


def _list(given: Data, result: PortfolioResult, year: int, works: list[ProgrammeWork]) -> Table:
    cells = {
        "Bridge": [bridge_name(result, work.bridge) for work in works],
        "Work": [work.work for work in works],
        _WHOLE.heading("Cost"): [_WHOLE.cell(work.cost) for work in works],
    }
    if any(work.inflated_cost != work.cost for work in works):
        cells[_WHOLE.heading("With inflation")] = [_WHOLE.cell(work.inflated_cost) for work in works]
    if year == 0 and not is_for_condition(result):
        delays = {work.bridge: float(f"{work.cost_of_delay:.3g}") for work in works_now(result)}
        cells[_WHOLE.heading("Cost of delay")] = [_WHOLE.cell(delays[work.bridge]) for work in works]
    if given.get("funds"):
        cells["Paid by"] = [_payers(work) for work in works]
    cells["Reason"] = [work.reason for work in works]
    title = f"{year_name(result, year).capitalize()}: {count(len(works), 'work')} for {money(_cost(works))}"
    return Table(title, *by_column(cells), csv="programme", most=_MOST_WORKS, prose=True)


def _payers(work: ProgrammeWork) -> str:
    if len(work.funds) == 1:
        return next(iter(work.funds))
    return listing([f"{fund} {money(part)}" for fund, part in work.funds.items()], most=12)
