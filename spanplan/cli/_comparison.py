"""A comparison as a terminal shows it: the main differences, the tables, and last the warnings."""

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from spanplan.cli._terminal import printable
from spanplan.comparison_resources import Comparison
from spanplan.reports.blocks import Table
from spanplan.reports.comparison.tables import comparison_tables
from spanplan.reports.rounding import count

_WIDTH = 120
_MOST_ROWS = 25


def print_comparison(a: str, b: str, comparison: Comparison) -> None:
    """Prints the summary, tables and warnings of a comparison between the programmes named `a` and `b`."""
    # The width is fixed, since a figure that is cut to fit a narrow window reads as another.
    console = Console(highlight=False, width=_WIDTH)
    console.print(_text(f"A is {a}\nB is {b}", "dim"))
    lead, *rest = comparison.summary
    console.print(_text(lead, "bold"), *map(_text, rest), sep="\n", soft_wrap=True)
    for table in comparison_tables(comparison):
        _print_table(console, table)
    if comparison.warnings:
        console.print(_text(f"\n{count(len(comparison.warnings), 'warning').upper()}", "bold yellow"))
    for at, warning in enumerate(comparison.warnings, 1):
        console.print(_text(f"{at}. {warning}"), soft_wrap=True)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _print_table(console: Console, table: Table) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, numeric in zip(table.columns, table.numeric, strict=True):
        grid.add_column(_text(name), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows[:_MOST_ROWS]:
        grid.add_row(*map(_text, row))
    console.print(_text(f"\n{table.title}", "bold"), grid)
    if hidden := len(table.rows[_MOST_ROWS:]):
        console.print(_text(f"and {count(hidden, 'more row')}; --json gives them all", "dim"))
    if table.note:
        console.print(_text(table.note, "dim"))
