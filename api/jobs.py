"""Routes that submit, follow, list, cancel and delete jobs."""

from contextlib import suppress
from functools import partial
from typing import Annotated
from unicodedata import normalize

from fastapi import APIRouter, Query, Request, Response

from spanplan.api import submissions
from spanplan.api.access import Caller, Tenant, authenticate, key_of
from spanplan.api.backend import backend_of
from spanplan.api.exchange import (
    ID_PATTERN,
    PREFER,
    Cursor,
    PageSize,
    answer,
    id_in_path,
    refusals,
    refuse_other_parameters,
    retry_after,
    seconds_to_wait,
    takes,
)
from spanplan.api.submissions import IdempotencyKey
from spanplan.core.common import schema
from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.kinds import KINDS
from spanplan.resources import JobList, JobState, Status
from spanplan.store import queries, transitions
from spanplan.store.errors import Conflict, NotFound, Unavailable
from spanplan.store.intake import Receipt

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=refusals(401, 403, 422, 503))


@router.get("/{job_id}", response_model=JobState, responses=refusals(404), openapi_extra={"parameters": [PREFER]})
async def read_job(job_id: str, request: Request) -> Response:
    """The job's status and progress, with `Retry-After` while it is unfinished."""
    backend, key = backend_of(request), key_of(request)

    async def look() -> JobState:
        with suppress(NotFound):
            return await backend.read(queries.job_for_key, backend.database, key, id_in_path(job_id, "job"))
        await authenticate(request)
        raise NotFound("job")

    job = await backend.wait(job_id, seconds_to_wait(request), look, lambda job: job.finished)
    return answer(job, 200, retry_after(job))


@router.post(
    "",
    status_code=202,
    response_model=JobState,
    responses=refusals(409, 413, 415, 429),
    openapi_extra=takes("JobRequest"),
)
async def submit_job(request: Request, caller: Caller, key: IdempotencyKey = None) -> Response:
    """Checks a job and queues it. Once the answer is 202, the job will end exactly once."""
    return await _accepted(request, caller, await submissions.accept_job(request, caller, key, submissions.new_job))


@router.post(
    "/{job_id}/observations",
    status_code=202,
    response_model=JobState,
    responses=refusals(404, 409, 413, 415, 429),
    openapi_extra=takes("ObservationsRequest"),
)
async def continue_job(job_id: str, request: Request, caller: Caller, key: IdempotencyKey = None) -> Response:
    """A new job from this one's request, plus what has been observed since.

    It continues a `reliability`, `decision`, `lifecycle`, `action-plan`, `inspection-plan` or `next-runs` job.
    """
    old = await caller.backend.read(queries.request, caller.database, caller.name, id_in_path(job_id, "job"))
    continuation = partial(submissions.continuation, job_id, old)
    return await _accepted(request, caller, await submissions.accept_job(request, caller, key, continuation, len(old)))


@router.get("", response_model=JobList)
async def list_jobs(
    request: Request,
    caller: Caller,
    status: Status | None = None,
    kind: Annotated[str | None, Query(json_schema_extra={"enum": list(KINDS)})] = None,
    asset_id: Annotated[str | None, Query(max_length=200, pattern=schema.ID_PATTERN)] = None,
    search: Annotated[
        str | None, Query(max_length=200, pattern=schema.ID_PATTERN, description="Part of `asset_id` or `metadata`.")
    ] = None,
    batch_id: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
    parent_id: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
    cursor: Cursor = None,
    limit: PageSize = 50,
) -> Response:
    """Your jobs, newest first."""
    asset_id = asset_id and normalize("NFC", asset_id)  # as a request's text is stored
    filters = {"status": status, "kind": kind, "asset_id": asset_id, "batch_id": batch_id, "parent_id": parent_id}
    refuse_other_parameters(request, *filters, "search", "cursor", "limit")
    if kind is not None and kind not in KINDS:
        raise InvalidRequest(f"This is not a kind of job. {suggest(kind, KINDS)}", "query", "kind")
    given = {name: value for name, value in filters.items() if value is not None}
    part = normalize("NFC", search or "")
    jobs, after = await caller.backend.read(queries.listed, caller.database, caller.name, given, cursor, limit, part)
    return answer(JobList(jobs=jobs, next_cursor=after))


@router.post("/{job_id}/cancel", response_model=JobState, responses=refusals(404, 409))
async def cancel_job(job_id: str, caller: Caller) -> Response:
    """Stops the job and frees its worker. 409 if it has already succeeded or failed."""
    await caller.backend.write(transitions.cancel, caller.database, caller.name, job_id=id_in_path(job_id, "job"))
    job = await caller.backend.read(queries.job, caller.database, caller.name, job_id)
    if job.status != "cancelled":
        raise Conflict(f"The job has already {job.status}. To remove it, use DELETE.")
    return answer(job)


@router.delete("/{job_id}", status_code=204, responses=refusals(404))
async def delete_job(job_id: str, caller: Caller) -> None:
    """Removes the job with its request and result, and stops it if it is unfinished."""
    await caller.backend.write(transitions.remove, caller.database, caller.name, id_in_path(job_id, "job"))


async def _accepted(request: Request, caller: Tenant, receipt: Receipt) -> Response:
    job = receipt.state
    assert isinstance(job, JobState)
    request.state.job_id = job.id
    if not job.finished and (seconds := seconds_to_wait(request)):
        look = partial(caller.backend.read, queries.job, caller.database, caller.name, job.id)
        # The job is stored, so the answer is 202 whatever happens while waiting.
        with suppress(Unavailable, NotFound):
            job = await caller.backend.wait(job.id, seconds, look, lambda job: job.finished)
    return answer(job, 202, {"Location": job.links.self} | retry_after(job))
