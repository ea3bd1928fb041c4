"""The report of a `portfolio` job: the order of its parts, each of which reads the typed result."""

from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Data, Section
from spanplan.reports.portfolio import basis as portfolio_basis
from spanplan.reports.portfolio import bridges as portfolio_bridges
from spanplan.reports.portfolio import budgets as portfolio_budgets
from spanplan.reports.portfolio import condition as portfolio_condition
from spanplan.reports.portfolio import funds as portfolio_funds
from spanplan.reports.portfolio import gains as portfolio_gains
from spanplan.reports.portfolio import information as portfolio_information
from spanplan.reports.portfolio import programme as portfolio_programme
from spanplan.reports.portfolio import tables as portfolio_tables
from spanplan.reports.portfolio import targets as portfolio_targets
from spanplan.reports.portfolio.bridge_map import bridge_map
from spanplan.reports.portfolio.terms import works_now


def answer(given: Data, data: Data) -> list[str]:
    result = PortfolioResult.model_validate(data)
    return [
        f"{portfolio_programme.what_it_buys(result)} {portfolio_condition.outlook(result)}",
        portfolio_programme.this_year(result),
        *portfolio_targets.verdicts(result),
        *portfolio_budgets.least_budget(given, result),
        *portfolio_funds.unspent(given, result),
        portfolio_gains.gains(result),
        *portfolio_information.worth(result),
        *([f"The programme starts from the inventory of {result.inventory.year}."] if result.inventory.year else []),
    ]


def sections(given: Data, data: Data) -> list[Section]:
    result = PortfolioResult.model_validate(data)
    return [
        Section("What the money buys", portfolio_programme.overview(given, result)),
        Section("Targets", portfolio_targets.blocks(result)),
        Section("Condition", portfolio_condition.blocks(result)),
        Section("Funds", portfolio_funds.blocks(given, result)),
        Section("What it gains", portfolio_gains.blocks(given, result)),
        Section("What other budgets would do", portfolio_budgets.blocks(given, result)),
        Section("Inspections and tests", portfolio_information.blocks(result)),
        Section("Where the bridges are", [bridge_map(result.bridges, [work.bridge for work in works_now(result)])]),
        Section("What waits, and why", portfolio_bridges.waiting(given, result)),
        Section("Assumptions", portfolio_basis.assumptions(given, result)),
        Section("The inventory", portfolio_basis.inventory_blocks(given, result.inventory)),
        Section("Appendix: the works, year by year", portfolio_programme.lists(given, result), is_appendix=True),
        Section("Appendix: every bridge", portfolio_bridges.registers(result), is_appendix=True),
    ]


def records(data: Data) -> dict[str, list[Data]]:
    return portfolio_tables.records(PortfolioResult.model_validate(data))
