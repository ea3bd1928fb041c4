from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spanplan.cli import _jobs
from spanplan.core.common.errors import InvalidRequest

if TYPE_CHECKING:
    from spanplan.client import Client
    from spanplan.resources import JobState

_EXIT_CODES = {"invalid_request": _jobs.BAD_REQUEST, "too_large": _jobs.BAD_REQUEST}


@click.command()
@_jobs.job_parameters
@click.option("--url", help="The service.  [default: SPANPLAN_URL, or http://127.0.0.1:8000]")
@click.option("--api-key", help="Prefer SPANPLAN_API_KEY, which other users of this machine cannot see.")
@click.option("--no-wait", is_flag=True, help="Print the job's id (with --json, the job) and leave it to run.")
def submit(file: Path, url: str | None, api_key: str | None, no_wait: bool, **options: Any) -> None:
    """Send one job to a service and wait for its answer.

    FILE is as for 'spanplan run', and data files that it names by path are uploaded. Ctrl-C cancels the job.
    The exit code is 2 for a bad request, 1 for a failed or cancelled job, and 3 if the service cannot be used.
    """
    from spanplan.client import Client, JobFailed, ServiceError

    outputs = _jobs.Outputs(**options)
    if no_wait and outputs.paths:
        raise click.UsageError(
            f"With --no-wait there is no result to write. Remove it, or {' and '.join(outputs.paths)}."
        )
    outputs.check(file)
    with _jobs.exit_codes():
        request = _jobs.read_request(file)
        if not isinstance(request, dict):
            raise InvalidRequest("The request must be an object with kind and input.")
        outputs.check_kind(request)
        outputs.check_data(request, file.parent)
        try:
            with Client(url, api_key, retry_seconds=_jobs.SECONDS_TO_RETRY) as client:
                job = client.submit(client.with_uploads(request, file.parent))
                if no_wait:
                    click.echo(job.model_dump_json() if outputs.as_json else job.id)
                    return
                click.echo(f"Submitted as {client.url}{job.links.self}", err=True)
                job = _ended(client, job.id)
                result = client.result(job)
        except ServiceError as error:
            otherwise = _jobs.FAILED if isinstance(error, JobFailed) else _jobs.NO_SERVICE
            _jobs.stop(error, _EXIT_CODES.get(error.problem.code, otherwise))
        _jobs.deliver(request, file.parent, result, outputs, job.model_dump(mode="json"))


def _ended(client: "Client", job_id: str) -> "JobState":
    from spanplan.client import ServiceError

    try:
        with _jobs.progress_bar() as show:
            return client.wait(
                job_id, progress=show and (lambda job: show(job.progress.fraction, job.progress.stage or job.status))
            )
    except KeyboardInterrupt:
        with suppress(ServiceError):
            client.cancel(job_id)
            click.echo("The job is cancelled.", err=True)
        raise
