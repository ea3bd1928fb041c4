"""What becomes of the stock's condition, and of that of its bridges on the National Highway System."""

from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Block, Table, by_column, spread_over
from spanplan.reports.portfolio import plots
from spanplan.reports.portfolio.terms import (
    MOST_YEARS,
    horizon,
    is_for_condition,
    poor_share,
    year_name,
    year_number,
)
from spanplan.reports.rounding import MoneyScale, percent

_FEDERAL_LIMIT = 0.1  # of the National Highway System's deck area that may be poor


def outlook(result: PortfolioResult) -> str:
    """A sentence on the poor share at the horizon. That is under the whole policy, which the fixed list only begins."""
    subject = "The poor share"
    if result.programme_years < horizon(result):
        subject = "With the later years' funds too, the poor share"
    return (
        f"{subject} of deck area goes from {percent(result.years[0].poor_area_share)} to "
        f"{poor_share(result.years[-1])} by {year_name(result, horizon(result))}, against "
        f"{poor_share(result.do_nothing.years[-1])} with no works."
    )


def blocks(result: PortfolioResult) -> list[Block]:
    """Charts and a table of the condition by year."""
    return [plots.poor_shares(result), plots.condition(result), *_nhs(result), _years(result)]


def _nhs(result: PortfolioResult) -> list[Block]:
    shares = [year.nhs_poor_area_share for year in result.years if year.nhs_poor_area_share is not None]
    if not shares:
        return []
    above = [year for year, share in enumerate(shares) if share > _FEDERAL_LIMIT]
    verdict = f"It is first above that in {year_name(result, above[0])}" if above else "It stays within that"
    text = (
        f"Of the deck area that these bridges have on the National Highway System (NHS), the expected poor share goes "
        f"from {percent(shares[0])} to {percent(shares[-1])} by {year_name(result, horizon(result))}. The federal "
        f"limit is {percent(_FEDERAL_LIMIT)}. {verdict}, but the limit counts all of a state's NHS bridges, whoever "
        "owns them."
    )
    return [text]


def _years(result: PortfolioResult) -> Table:
    years = spread_over(result.years, MOST_YEARS)
    paying, scale = years[:-1], MoneyScale.suiting(sum(year.budget for year in result.years))
    cells = {
        "Year": [str(year_number(result, year.year)) for year in years],
        "Good": [percent(year.good_area_share) for year in years],
        "Fair": [percent(year.fair_area_share) for year in years],
        "Poor": [poor_share(year) for year in years],
    }
    note = "Shares of deck area, before each year's works. Sums are in today's money."
    if years[0].nhs_poor_area_share is not None:
        cells["NHS good"] = [percent(year.nhs_good_area_share) for year in years]
        cells["NHS poor"] = [percent(year.nhs_poor_area_share) for year in years]
    cells[scale.heading("Budget")] = [*(scale.cell(year.budget) for year in paying), ""]
    cells[scale.heading("Mean spending")] = [*(scale.cell(year.spending) for year in paying), ""]
    if not is_for_condition(result):
        cells["Gain from 1 more"] = [*(f"{year.shadow_price:.2f}" for year in paying), ""]
        note += (
            " The last column is how much one more unit of that year's budget would lower the expected cost, after "
            "paying for it; it does not count works that are dearer than the whole budget."
        )
    if len(years) < len(result.years):
        note += " The CSV table 'years' has every year."
    return Table("Condition and spending", *by_column(cells), note, csv="years")
