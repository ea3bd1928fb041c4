from pathlib import Path
from typing import Any

import click

from spanplan.cli._jobs import Outputs, geojson_option
from spanplan.cli._stock import run_stock, stock_parameters
from spanplan.cli._typed import typed_share, typed_sum


@click.command()
@click.option("--yearly-budget", callback=typed_sum, metavar="SUM", help="For each year, such as 6,000,000, 6e6 or 6M.")
@click.option(
    "--discount-rate", callback=typed_share, metavar="SHARE", help="A year, such as 0.03 or 3%.  [default: 3%]"
)
@click.option(
    "--poor-area-target",
    callback=typed_share,
    metavar="SHARE",
    help="Find the budget that holds poor area to this.  [default: 10%]",
)
@click.option(
    "--budget-curve/--no-budget-curve", default=None, help="Try other budgets too, as by default. It is slower."
)
@stock_parameters
@geojson_option
def portfolio(as_json: bool, report: Path | None, tables: Path | None, geojson: Path | None, **options: Any) -> None:
    """Turn an inventory and a budget into a programme of works.

    FILES are National Bridge Inventory files or your own tables. The latest gives the present stock, and all give its
    history. Your own prices, losses and promised works go in the file of --request.

    \b
    spanplan portfolio DE22.txt --yearly-budget 6,000,000 --report programme.html
    """
    run_stock("portfolio", outputs=Outputs(as_json, report, tables, geojson), **options)
