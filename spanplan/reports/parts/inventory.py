"""What was read from a stock's inventory."""

from spanplan.core.inputs.inventory.result import InventorySummary, RowProblem
from spanplan.reports.blocks import Block, Data, Section, Table
from spanplan.reports.rounding import count, number, percent, shorten


def with_doubt(inventory: InventorySummary, lead: str) -> str:
    """The first sentence of an answer, after any doubt about the inventory, since it may be all that is read."""
    return f"{inventory.doubt} {lead}" if inventory.doubt else lead


def section(given: Data, inventory: InventorySummary) -> Section:
    """How many bridges the inventory has in each condition, its year, and the rows that were left out."""
    bridges, problems = inventory.bridges, inventory.problems
    several_files = any(each.file is not None for each in problems)
    rows = [[_place(each, several_files), shorten(each.id or ""), shorten(each.reason)] for each in problems]
    counts = {"good": inventory.good, "fair": inventory.fair, "poor": inventory.poor}
    conditions = ", ".join(f"{own:,} {name} ({percent(own / bridges)})" for name, own in counts.items())
    left_out = f"Rows left out: {len(problems):,}." if problems else "No row was left out."
    opening = "It has"
    if read := inventory.bridges_read:
        opening = f"Of its {read:,} bridges, the condition “{shorten(str(given['where']))}” picks"
    aged = ""
    if given.get("as_of"):
        aged = f"These are the ratings as recorded. Year 0 is {given['as_of']}, and each is aged to it."
    blocks: list[Block] = [
        f"{opening} {count(bridges, 'bridge')} with {number(inventory.area)} m² of deck: {conditions}. {left_out}",
        f"The inventory is of {inventory.year}." if inventory.year else "The inventory's year is not recorded.",
        aged,
        Table("Rows left out", ["Where", "Bridge", "Reason"], rows, csv="problems", most=20),
    ]
    return Section("The inventory", blocks)


def _place(problem: RowProblem, several_files: bool) -> str:
    file = problem.file_name or f"file {(problem.file or 0) + 1}"
    return f"{file}, line {problem.line}" if several_files else f"line {problem.line}"
