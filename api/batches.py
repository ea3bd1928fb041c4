"""Routes for many jobs at once."""

from contextlib import suppress
from functools import partial

from fastapi import APIRouter, Request, Response

from spanplan.api import batch_submissions
from spanplan.api.access import Caller, Tenant
from spanplan.api.exchange import (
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
from spanplan.resources import AcceptedBatch, BatchList, BatchState, Failure
from spanplan.store import queries, transitions
from spanplan.store.database import Database
from spanplan.store.errors import NotFound, Unavailable

router = APIRouter(prefix="/v1/batches", tags=["batches"], responses=refusals(401, 403, 422, 503))

_RESULT_BYTES = 5_000  # of an ordinary job


@router.post(
    "",
    status_code=202,
    response_model=AcceptedBatch,
    responses=refusals(409, 413, 415, 429),
    openapi_extra=takes("BatchRequest"),
)
async def submit_batch(request: Request, caller: Caller, key: IdempotencyKey = None) -> Response:
    """Queues a list of jobs, or one for each row of a table. If any is refused, none is stored."""
    receipt = await batch_submissions.accept_batch(request, caller, key)
    batch = receipt.state
    assert isinstance(batch, BatchState)
    if seconds := seconds_to_wait(request):
        with suppress(Unavailable, NotFound):  # it is stored, whatever happens while waiting
            batch = await _after_waiting(caller, batch, seconds)
    accepted = AcceptedBatch(**dict(batch), job_ids=list(receipt.job_ids))
    return answer(accepted, 202, {"Location": batch.links.self} | retry_after(batch))


@router.get("", response_model=BatchList)
async def list_batches(request: Request, caller: Caller, cursor: Cursor = None, limit: PageSize = 50) -> Response:
    """Your batches, newest first."""
    refuse_other_parameters(request, "cursor", "limit")
    found, after = await caller.backend.read(queries.listed_batches, caller.database, caller.name, cursor, limit)
    return answer(BatchList(batches=found, next_cursor=after))


@router.get(
    "/{batch_id}/tables/summary.csv",
    response_class=Response,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}, **refusals(404)},
    openapi_extra={"parameters": [PREFER]},
)
async def read_batch_summary(batch_id: str, request: Request, caller: Caller) -> Response:
    """A row for each job, in the order given, with its status and headline figures. Unfinished jobs have no figures."""
    batch = await _after_waiting(caller, await _state(caller, batch_id), seconds_to_wait(request))
    table = await caller.backend.labour(batch.total * _RESULT_BYTES, _summary, caller.database, batch.id)
    headers = {"Content-Disposition": 'attachment; filename="summary.csv"'} | retry_after(batch)
    return Response(table, headers=headers, media_type="text/csv")


@router.get("/{batch_id}", response_model=BatchState, responses=refusals(404), openapi_extra={"parameters": [PREFER]})
async def read_batch(batch_id: str, request: Request, caller: Caller) -> Response:
    """How many of its jobs have each status."""
    batch = await _after_waiting(caller, await _state(caller, batch_id), seconds_to_wait(request))
    return answer(batch, 200, retry_after(batch))


@router.post("/{batch_id}/cancel", response_model=BatchState, responses=refusals(404))
async def cancel_batch(batch_id: str, caller: Caller) -> Response:
    """Cancels those of its jobs that are unfinished."""
    size = (await _state(caller, batch_id)).total * _RESULT_BYTES
    await caller.backend.write_much(size, transitions.cancel, caller.database, caller.name, batch_id=batch_id)
    return answer(await _state(caller, batch_id))


@router.delete("/{batch_id}", status_code=204, responses=refusals(404))
async def delete_batch(batch_id: str, caller: Caller) -> None:
    """Removes the batch and all its jobs."""
    size = (await _state(caller, batch_id)).total * _RESULT_BYTES
    await caller.backend.write_much(size, transitions.remove_batch, caller.database, caller.name, batch_id)


def _summary(database: Database, batch_id: str) -> str:
    from spanplan.reports.batch import summary_csv, summary_row

    return summary_csv(
        summary_row(
            job.kind,
            job.asset_id,
            job.id,
            job.status,
            job.error and Failure.model_validate_json(job.error).detail,
            job.result,
        )
        for job in queries.batch_outcomes(database, batch_id)
    )


async def _state(caller: Tenant, batch_id: str) -> BatchState:
    return await caller.backend.read(queries.batch, caller.database, caller.name, id_in_path(batch_id, "batch"))


async def _after_waiting(caller: Tenant, batch: BatchState, seconds: float) -> BatchState:
    if batch.finished or not seconds:
        return batch
    has_ended = partial(caller.backend.read, queries.batch_has_ended, caller.database, batch.id)
    await caller.backend.wait(batch.id, seconds, has_ended, bool)
    return await _state(caller, batch.id)
