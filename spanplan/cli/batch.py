"""`spanplan batch`: one model, a table of bridges, one table back."""

import os
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spanplan.cli import _jobs
from spanplan.cli._terminal import printable
from spanplan.core.common.errors import InvalidRequest

if TYPE_CHECKING:
    from spanplan.core.inputs.tables.options import TableOptions

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_MOST_ROWS = 1_000_000
_MOST_FAILURES_SHOWN = 5


@click.command()
@click.argument("template", type=_FILE)
@click.argument("rows", type=_FILE)
@_jobs.output_option("--out", "SUMMARY.csv", "Where to write the summary.  [default: standard output]")
@click.option("--id-column", default="id", show_default=True, help="The column that names each bridge.")
@click.option("--workers", type=click.IntRange(1), help="Jobs to run at once.  [default: one a core]")
@click.option("--sheet", help="The sheet of a workbook, if several would do.")
@click.option("--encoding", help="Of a text file that is not Unicode, such as cp1250.")
@click.option("--delimiter", help="What separates the columns, if that is in doubt.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if that is in doubt.")
@click.option("--header-row", type=click.IntRange(1), help="The row that names the columns, if that is in doubt.")
def batch(template: Path, rows: Path, out: Path | None, id_column: str, workers: int | None, **reading: Any) -> None:
    """Run one job for each row of a table, on all cores, and write a row of results for each.

    TEMPLATE is a request in which {"$column": "strength"} stands for the row's cell in that column. ROWS is a CSV,
    TSV or xlsx file. The exit code is 2 for a bad template or row, and then nothing is run. It is 1 if a job failed,
    and then the summary has all the others.
    """
    from spanplan.core.common.validation import validate
    from spanplan.core.inputs.tables.options import TableOptions
    from spanplan.reports.batch import summary_csv

    _check_output(out, template, rows)
    with _jobs.exit_codes():
        requests = _requests(template, rows, id_column, validate(TableOptions, reading))
        summary = _summary(requests, template.parent, workers)
    table = summary_csv(summary).encode()
    if out is None:
        click.echo(table, nl=False)
    else:
        try:
            out.write_bytes(table)
        except OSError as error:
            click.echo(table, nl=False)  # so that a full disk, or a file that is open in Excel, loses no work
            _jobs.stop(f"Cannot write '{out}': {error.strerror}. The summary is printed instead.", _jobs.FAILED)
    _conclude(summary, out)


def _check_output(out: Path | None, *sources: Path) -> None:
    if out is None:
        return
    if out.exists() and any(out.samefile(each) for each in sources):
        raise click.BadParameter(
            "This would overwrite the template or the rows. Name another file.", param_hint="--out"
        )
    if not out.exists() and not os.access(out.parent, os.W_OK):
        raise click.BadParameter(f"The folder '{out.parent}' is missing or not writable.", param_hint="--out")


def _requests(template_file: Path, rows_file: Path, id_column: str, options: "TableOptions") -> list[Any]:
    from spanplan.core.common.context import Context
    from spanplan.core.common.errors import located
    from spanplan.core.common.schema import file_refs
    from spanplan.core.inputs.template import Template
    from spanplan.core.jobs import parse_job

    def checked(request: Any) -> Any:
        for place, file in file_refs(parse_job(request).input, "input"):
            with located(*place):
                Context(folder=template_file.parent).locate(file)
        return request

    try:
        template = Template(_jobs.read_request(template_file), id_column)
    except InvalidRequest as error:
        raise (error if error.problems[0].location else error.under("template")) from None
    rows = template.read(rows_file, options, _MOST_ROWS)
    for warning in rows.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    return template.jobs(rows, checked)


def _summary(requests: list[Any], folder: Path, workers: int | None) -> list[dict[str, Any]]:
    """After Ctrl-C, the jobs that had not ended are cancelled."""
    from spanplan.core.common.quota import slots_that_fit
    from spanplan.core.common.threads import usable_cores
    from spanplan.reports.batch import summary_row
    from spanplan.worker.local_batch import run_all
    from spanplan.worker.messages import Done

    summary = [summary_row(each["kind"], each["asset_id"], None, "cancelled", None, None) for each in requests]
    outcomes = run_all(requests, folder.resolve(), workers or slots_that_fit(usable_cores()))
    with suppress(KeyboardInterrupt), closing(outcomes), _jobs.progress_bar() as show:
        for count, (index, outcome) in enumerate(outcomes, 1):
            job = requests[index]["kind"], requests[index]["asset_id"], None
            if isinstance(outcome, Done):
                summary[index] = summary_row(*job, "succeeded", None, outcome.result)
            else:
                summary[index] = summary_row(*job, "failed", outcome.failure.detail, None)
                click.echo(outcome.trace or "", err=True, nl=False)
            if show:
                show(count / len(requests), f"{count:,} of {len(requests):,}")
    return summary


def _conclude(summary: list[dict[str, Any]], out: Path | None) -> None:
    counts = Counter(row["status"] for row in summary)
    failed = [row for row in summary if row["error"]]
    for row in failed[:_MOST_FAILURES_SHOWN]:
        click.echo(printable(f"'{row['asset_id']}' failed: {row['error']}"), err=True)
    words = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    if warned := sum(bool(row["warnings"]) for row in summary):
        words += f". Read the warnings of {warned:,} before relying on them"
    click.echo(f"{words}.{f' The summary is in {out}' if out else ''}", err=True)
    if counts["cancelled"] or failed:
        raise SystemExit(_jobs.INTERRUPTED if counts["cancelled"] else _jobs.FAILED)
