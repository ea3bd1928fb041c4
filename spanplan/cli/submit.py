from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spanplan.cli import _jobs
from spanplan.core.errors import InvalidRequest, Location

if TYPE_CHECKING:
    from spanplan.client import Client

_EXIT_CODES = {"invalid_request": _jobs.BAD_REQUEST, "too_large": _jobs.BAD_REQUEST}
_SECONDS_TO_RETRY = 10


@click.command()
@_jobs.job_parameters
@click.option("--url", help="The service.  [default: SPANPLAN_URL, or http://127.0.0.1:8000]")
@click.option("--api-key", help="Prefer SPANPLAN_API_KEY, which other users of this machine cannot see.")
@click.option("--no-wait", is_flag=True, help="Print the job's id (with --json, the job) and leave it to run.")
def submit(
    file: Path,
    as_json: bool,
    report: Path | None,
    tables: Path | None,
    geojson: Path | None,
    url: str | None,
    api_key: str | None,
    no_wait: bool,
) -> None:
    """Send one job to a service and wait for its answer.

    FILE is as for 'spanplan run', and data files that it names by path are uploaded. Ctrl-C cancels the job.
    The exit code is 2 for a bad request, 1 for a failed or cancelled job, and 3 if the service cannot be used.
    """
    from spanplan.client import Client, JobFailed, ServiceError

    if no_wait and (report or tables or geojson):
        raise click.UsageError(
            "With --no-wait there is no result to write. Remove it, or --report, --tables and --geojson."
        )
    outputs = _jobs.Outputs(as_json, report, tables, geojson)
    outputs.check(file)
    with _jobs.exit_codes():
        request = _jobs.read_request(file)
        if not isinstance(request, dict):
            raise InvalidRequest("The request must be an object with kind and input.")
        outputs.check_kind(request)
        try:
            with Client(url, api_key, retry_seconds=_SECONDS_TO_RETRY) as client:
                job = client.submit(_with_uploads(client, request, file.parent))
                if no_wait:
                    click.echo(job.model_dump_json() if as_json else job.id)
                    return
                click.echo(f"Submitted as {client.url}{job.links.self}", err=True)
                result = _result(client, job.id)
        except ServiceError as error:
            otherwise = _jobs.FAILED if isinstance(error, JobFailed) else _jobs.NO_SERVICE
            _jobs.stop(error, _EXIT_CODES.get(error.problem.code, otherwise))
        _jobs.deliver(request, result, outputs)


def _result(client: "Client", job_id: str) -> dict[str, Any]:
    from spanplan.client import ServiceError

    try:
        with _jobs.progress_bar() as show:
            client.wait(
                job_id, progress=show and (lambda job: show(job.progress.fraction, job.progress.stage or job.status))
            )
    except KeyboardInterrupt:
        with suppress(ServiceError):
            client.cancel(job_id)
            click.echo("The job is cancelled.", err=True)
        raise
    return client.result(job_id)


def _with_uploads(client: "Client", request: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The request with a `file_id` for each `path`. A file that is named many times is sent once."""
    from spanplan.client import ServiceError
    from spanplan.core.context import Context

    sent, uploads = deepcopy(request), dict[Path, str]()
    for location, ref in _named_files(request):
        try:
            path = Context(folder=folder).locate(ref).resolve()
            if path not in uploads:
                uploads[path] = client.upload(path).id
        except InvalidRequest as error:
            raise error.under(*location) from None
        except OSError as error:
            raise InvalidRequest(f"Cannot read '{ref.path}': {error.strerror}.", *location, "path") from None
        except ServiceError as error:
            if error.problem.code in _EXIT_CODES:
                raise InvalidRequest(str(error), *location, "path") from None
            raise
        holder: Any = sent
        for part in location:
            holder = holder[part]
        del holder["path"]
        holder["file_id"] = uploads[path]
    return sent


def _named_files(request: dict[str, Any]) -> Iterator[tuple[Location, Any]]:
    """Found by parsing, since a bridge or a constant may also be called `path`. Sizes are for the service to judge."""
    from dataclasses import fields

    from spanplan.core.jobs import parse_job
    from spanplan.core.limits import Limits
    from spanplan.core.schema import file_refs

    if _has_key(request, "path"):
        sizes = {each.name: 2**62 for each in fields(Limits) if each.name != "expression_depth"}
        refs = file_refs(parse_job(request, Limits(**sizes)).input, "input")
        yield from ((location, ref) for location, ref in refs if ref.path is not None)


def _has_key(value: Any, key: str) -> bool:
    if isinstance(value, dict):
        return key in value or any(_has_key(item, key) for item in value.values())
    return isinstance(value, list) and any(_has_key(item, key) for item in value)
