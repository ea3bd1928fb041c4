"""The report of a `portfolio` job: the order of its parts."""

from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Data, Section
from spanplan.reports.common.rows import KeyFigures
from spanplan.reports.parts import inventory
from spanplan.reports.portfolio import basis, bridges, budgets, condition, funds, gains, information, programme, targets
from spanplan.reports.portfolio.bridge_map import bridge_map
from spanplan.reports.portfolio.tables import records
from spanplan.reports.portfolio.terms import works_now

__all__ = ["KEY_FIGURES", "answer", "records", "sections"]

KEY_FIGURES: KeyFigures[PortfolioResult] = {
    "expected_cost": lambda result: result.expected_cost,
    "std_error": lambda result: result.std_error,
    "lower_bound": lambda result: result.lower_bound,
    "budget_for_target": lambda result: result.budget_for_target,
    "bridges": lambda result: result.inventory.bridges,
}


def answer(given: Data, result: PortfolioResult) -> list[str]:
    """What the programme buys and does to the poor share, its targets, any unspent money, and what it gains."""
    lead = f"{programme.what_it_buys(result)} {condition.outlook(result)}"
    dated = f" The programme starts from the inventory of {result.inventory.year}." if result.inventory.year else ""
    return [
        inventory.with_doubt(result.inventory, lead),
        programme.this_year(result) + dated,
        *targets.verdicts(result),
        *budgets.least_budget(given, result),
        *funds.unspent(given, result),
        gains.gains(result),
        *information.worth(result),
    ]


def sections(given: Data, result: PortfolioResult) -> list[Section]:
    """The body of the report, which is for a board, and appendices with every work and every bridge."""
    return [
        Section("What the money buys", programme.overview(given, result)),
        Section("Targets", targets.blocks(result)),
        Section("Condition", condition.blocks(result)),
        Section("Funds", funds.blocks(given, result)),
        Section("What it gains", gains.blocks(given, result)),
        Section("What other budgets would do", budgets.blocks(given, result)),
        Section("Inspections and tests", information.blocks(result)),
        Section("Where the bridges are", [bridge_map(result.bridges, [work.bridge for work in works_now(result)])]),
        Section("What waits, and why", bridges.waiting(given, result)),
        Section("Assumptions", basis.assumptions(given, result)),
        inventory.section(given, result.inventory),
        Section("Appendix: the works, year by year", programme.lists(given, result), is_appendix=True),
        Section("Appendix: every bridge", bridges.registers(result), is_appendix=True),
    ]
