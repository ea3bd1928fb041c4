"""What becomes of each fund, and why any is left unspent."""

from spanplan.core.stock.portfolio.result import FundFigures, PortfolioResult
from spanplan.reports.blocks import Block, Data, Table, spread_over
from spanplan.reports.portfolio import plots
from spanplan.reports.portfolio.terms import MOST_YEARS, horizon, year_number, years_name
from spanplan.reports.rounding import MoneyScale, listing, percent, quoted, shorten

_MOST_IN_THE_ANSWER = 3


def unspent(given: Data, result: PortfolioResult) -> list[str]:
    """A sentence on why money is left unspent, for each of the funds that leave the most."""
    sentences = _reasons(given, result)
    if len(sentences) > _MOST_IN_THE_ANSWER:
        sentences[_MOST_IN_THE_ANSWER:] = ["Other funds leave money too: the report's section on funds says why."]
    return sentences


def blocks(given: Data, result: PortfolioResult) -> list[Block]:
    """Each fund's totals, the reasons for any unspent money, and each fund by year. Nothing if there is no money."""
    if not any(any(fund.available) for fund in result.funds):
        return []
    scale = MoneyScale.suiting(sum(year.budget for year in result.years))
    opening = (
        "Sums are in today's money. What is spent is a mean over the futures, in which each later year's works are "
        "chosen from the ratings of that year. The fixed list is chosen now, so it may take more or less than that."
    )
    return [
        opening,
        _totals(given, result, scale),
        *_reasons(given, result),
        plots.funds(result, scale),
        *(_by_year(given, result, fund, scale) for fund in result.funds),
    ]


def _name(given: Data, fund: FundFigures) -> str:
    return f"the fund {quoted(fund.id)}" if given.get("funds") else "the budget"


def _reasons(given: Data, result: PortfolioResult) -> list[str]:
    years = years_name(result, 0, horizon(result) - 1)
    funds = sorted(result.funds, key=lambda fund: -sum(fund.unspent))
    return [f"Of {_name(given, fund)} for {years}, {fund.reason}" for fund in funds if fund.reason]


def _rules(fund: Data) -> str:
    rules = [listing(fund["works"]) if fund.get("works") else "any work"]
    if fund.get("when", 1) != 1:
        rules.append(f"where {shorten(str(fund['when']))}")
    if fund.get("carry_forward"):
        rules.append("carried forward")
    return "; ".join(rules)


def _totals(given: Data, result: PortfolioResult, scale: MoneyScale) -> Table:
    requested: list[Data] = given.get("funds") or [{}]
    rows = []
    for fund, asked in zip(result.funds, requested, strict=True):
        spent, left = sum(fund.spent), sum(fund.unspent)
        sums = (spent + left, spent, left)
        share = percent(spent / (spent + left) if spent + left else None)
        rows.append([fund.id, _rules(asked), *map(scale.cell, sums), share])
    columns = ["Fund", "Pays for", *map(scale.heading, ("Gets", "Spent", "Unspent")), "Share spent"]
    return Table(f"The funds over {years_name(result, 0, horizon(result) - 1)}", columns, rows)


def _by_year(given: Data, result: PortfolioResult, fund: FundFigures, scale: MoneyScale) -> Table:
    sums = {"Available": fund.available, "Spent": fund.spent, "Carried forward": fund.carried, "Unspent": fund.unspent}
    if not any(fund.carried):
        del sums["Carried forward"]
    rows = []
    for year in spread_over(range(len(fund.available)), MOST_YEARS):
        is_listed = year < result.programme_years or fund.programmed[year] > 0
        programmed = scale.cell(fund.programmed[year]) if is_listed else ""
        rows.append([str(year_number(result, year)), *(scale.cell(each[year]) for each in sums.values()), programmed])
    title = scale.heading(f"Each year of {_name(given, fund)}")
    return Table(title, ["Year", *sums, "In the fixed list"], rows, csv="funds")
