"""A result as a terminal shows it: the answer, the main tables, and last the warnings, where the eye ends."""

import io
import re
import sys
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.panel import Panel
from rich.table import Table as Grid
from rich.text import Text

from spanplan.cli._terminal import printable
from spanplan.core.common.context import DEFAULT_SEED
from spanplan.reports import contents
from spanplan.reports.blocks import Data, Table, paragraphs
from spanplan.reports.rounding import count

_WIDEST = 120
_MOST_ROWS = 20
_NARROWEST_TEXT = 20
_IN_ASCII = str.maketrans({"±": "+/-", "→": "->", "…": "...", "\N{EN DASH}": "-"})


def print_summary(request: Data, result: Data, advise: bool) -> None:
    """Prints the summary of a whole job and its result, both as JSON data. `advise` adds a line on further outputs."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    console = Console(highlight=False)
    console.width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST
    typed = contents.result_of(request["kind"], result)
    lead, *rest = contents.answer(request, typed)
    title = f"{request['asset_id']}: {request['kind']}" if request.get("asset_id") else request["kind"]
    console.print(_text(title, "dim"), _text(lead, "bold"), *map(_text, paragraphs(rest)), sep="\n")
    for section in contents.sections(request, typed):
        for block in section.shown:
            if isinstance(block, Table) and block.brief:
                _print_table(console, block)
    seed = int(request.get("seed") or DEFAULT_SEED)
    console.print(_text(f"\nMethod: {typed.method.rstrip('.')}. Seed {seed}, spanplan {typed.version}.", "dim"))
    advice = " Add --report OUT.html for the charts and the rest, or --json for every figure." if advise else ""
    console.print(_text(f"± is one standard error.{advice}", "dim"))
    if warnings := typed.warnings:
        body = _text("\n".join(f"{at}. {warning}" for at, warning in enumerate(warnings, 1)))
        heading = f"{count(len(warnings), 'warning').upper()}: read before relying on this answer"
        console.print()
        console.print(Panel(body, box.HEAVY, title=heading, title_align="left", border_style="bold yellow"))


def _text(text: str, style: str = "") -> Text:
    """Text, in which rich looks for no markup."""
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    return Text(printable(text if is_unicode else text.translate(_IN_ASCII)), style)


def _print_table(console: Console, table: Table) -> None:
    shown = replace(table, rows=table.shown[:_MOST_ROWS])
    if table.prose:
        table = replace(table, columns=table.columns[:-1])
        shown = replace(table, rows=[row[:-1] for row in shown.rows])
    console.print(_text(f"\n{table.title}", "bold"))
    if (widths := _widths(shown, console.width)) is None:
        for first, *rest in shown.rows:
            figures = (f"{name}: {cell}" for name, cell in zip(table.columns[1:], rest, strict=True) if cell)
            console.print(
                _text(f"{table.columns[0]} {first}"), Padding(_text("; ".join(figures)), (0, 2), expand=False)
            )
    else:
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, numeric, width in zip(table.columns, shown.numeric, widths, strict=True):
            grid.add_column(_text(name), justify="right" if numeric else "left", overflow="fold", width=width)
        for at, row in enumerate(shown.rows):
            grid.add_row(*map(_text, row), style="bold" if at in table.marked else "")
        console.print(grid)
    if hidden := len(table.rows) - len(shown.rows):
        console.print(_text(f"and {count(hidden, 'more row')}; --tables FOLDER writes them all", "dim"))


def _widths(table: Table, room: int) -> list[int] | None:
    """None if the table cannot fit without cutting a number, which before its exponent would be another number."""
    widths, whole, wrapped = [], [], []
    for (name, *cells), numeric in zip(zip(table.columns, *table.rows, strict=True), table.numeric, strict=True):
        longest = max(_text(cell).cell_len for cell in cells)
        word = max(len(_text(word)) for cell in (name, *cells) for word in re.split(" (?!±)", cell))
        widths.append(max(longest, len(name)))
        wrapped.append(word if numeric else min(word, _NARROWEST_TEXT))
        whole.append(max(wrapped[-1], longest if numeric else min(longest, _NARROWEST_TEXT)))
    room -= 2 * len(widths) + 1
    # Headings and text give way first, and only then does a figure's error go to a second line.
    for least in (whole, wrapped):
        while sum(widths) > max(room, sum(least)):
            slack = [width - floor for width, floor in zip(widths, least, strict=True)]
            widths[slack.index(max(slack))] -= 1
    return widths if sum(widths) <= room else None
