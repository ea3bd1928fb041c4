import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spanplan.cli import _jobs
from spanplan.cli.run import result_here
from spanplan.core.common.errors import InvalidRequest, Problem

if TYPE_CHECKING:
    from spanplan.client import Client
    from spanplan.reports.comparison.programmes import Programme
    from spanplan.resources import UsedFile

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_CALLERS_FAULTS = ("invalid_request", "not_found", "conflict")


@click.command()
@click.argument("a")
@click.argument("b")
@click.option("--json", "as_json", is_flag=True, help="Print the whole comparison as JSON, and nothing else.")
@click.option("--url", help="The service that has the jobs.  [default: SPANPLAN_URL, or http://127.0.0.1:8000]")
@click.option("--api-key", help="Prefer SPANPLAN_API_KEY, which other users of this machine cannot see.")
def compare(a: str, b: str, as_json: bool, url: str | None, api_key: str | None) -> None:
    """Show what changes from programme A to programme B.

    Each is the file of a portfolio request, which is run here; a result saved with --json; or the id of a job on a
    service. They may be two scenarios, or last year's programme and this year's.

    \b
    spanplan compare last-year.json this-year.json
    """
    from spanplan.reports.comparison.compare import compare as compared

    with _jobs.exit_codes():
        if _is_job_id(a) and _is_job_id(b):
            with _service(url, api_key) as client:
                comparison = client.compare(a, b)
        else:
            # Both are checked before either is run, which may take minutes.
            first, second = (_fetched(each, url, api_key) if _is_job_id(each) else _opened(each) for each in (a, b))
            comparison = compared(first(), second())
    if as_json:
        click.echo(comparison.model_dump_json(indent=2 if sys.stdout.isatty() else None))
    else:
        from spanplan.cli._comparison import print_comparison

        print_comparison(a, b, comparison)


def _is_job_id(name: str) -> bool:
    return bool(_JOB_ID.fullmatch(name)) and not Path(name).exists()


@contextmanager
def _service(url: str | None, api_key: str | None) -> Iterator["Client"]:
    from spanplan.client import Client, JobFailed, ServiceError

    try:
        with Client(url, api_key, retry_seconds=_jobs.SECONDS_TO_RETRY) as client:
            yield client
    except ServiceError as error:
        is_callers = isinstance(error, JobFailed) or error.problem.code in _CALLERS_FAULTS
        _jobs.stop(error, _jobs.BAD_REQUEST if is_callers else _jobs.NO_SERVICE)


@contextmanager
def _faults_of(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidRequest as error:
        raise type(error).of([Problem((), f"{name}: {each}") for each in error.problems]) from None


def _fetched(job_id: str, url: str | None, api_key: str | None) -> Callable[[], "Programme"]:
    with _service(url, api_key) as client, _faults_of(job_id):
        job = client.job(job_id)
        _require_portfolio(job.kind)
        programme = _programme(client.result(job), client.request(job), job.files)
    return lambda: programme


def _opened(name: str) -> Callable[[], "Programme"]:
    from spanplan.core.jobs import parse_job

    path = Path(name)
    with _faults_of(name):
        if name != "-" and not path.exists():
            raise InvalidRequest("There is no such file. Give a request, a saved result, or a job's id.")
        document = _jobs.read_request(path)
        if isinstance(document, dict) and "method" in document and "input" not in document:
            saved = _programme(document)
            return lambda: saved
        _require_portfolio(parse_job(document).kind.name)

    def run() -> "Programme":
        with _faults_of(name):
            return _programme(result_here(document, path.parent), document)

    return run


def _require_portfolio(kind: str) -> None:
    if kind != "portfolio":
        raise InvalidRequest(f"Its kind is {kind}. Give two of the kind portfolio.")


def _programme(
    result: dict[str, Any], request: dict[str, Any] | None = None, files: Sequence["UsedFile"] = ()
) -> "Programme":
    from spanplan.core.common.validation import validate
    from spanplan.core.stock.portfolio.result import PortfolioResult
    from spanplan.reports.comparison.programmes import Programme

    try:
        return Programme(validate(PortfolioResult, result), request, files)
    except InvalidRequest as error:
        raise InvalidRequest(
            f"This is not a portfolio's result that this version can read ({error.problems[0].field} is missing or "
            "different). Give what 'spanplan portfolio --json' prints, unchanged."
        ) from None
