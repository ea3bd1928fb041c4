"""From a caller's body to stored jobs. Whatever can be found wrong without computing is refused here."""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from typing import Annotated, Any

from fastapi import Header, Request
from pydantic import Field

from spanplan import logs
from spanplan.api.access import Tenant
from spanplan.api.exchange import body_chunks
from spanplan.api.named_plans import with_plan_steps
from spanplan.core.common.errors import InvalidRequest, Location, Problem
from spanplan.core.common.schema import Model, file_refs
from spanplan.core.common.validation import validate
from spanplan.core.inputs.documents.loading import load_document
from spanplan.core.jobs import Job, Metadata, parse_job
from spanplan.core.kinds import KINDS
from spanplan.settings import Settings
from spanplan.store import intake
from spanplan.store.intake import NewJob, Receipt, Submission
from spanplan.webhooks import checked_url

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        pattern=r"^[^\x00-\x1f]*$",
        description="Makes a retry safe: the same key and body give the same answer, another body 409.",
    ),
]


class _Observations(Model):
    observations: Annotated[list[Any], Field(min_length=1)]
    webhook_url: Any = None
    metadata: Metadata | None = None


async def accept_job(
    request: Request, caller: Tenant, key: str | None, job_in: Callable[[Any, Settings], NewJob], more_bytes: int = 0
) -> Receipt:
    """Stores the job that `job_in` makes of the body and of so many more bytes, and calls a worker to it."""
    backend, settings = caller.backend, caller.backend.settings
    size, opened = await received(request, caller, key, as_batch=False)

    def checked() -> Submission:
        data, submission = opened()
        return replace(submission, jobs=[job_in(data, settings)])

    submission = await backend.check(size + more_bytes, checked)
    try:
        submission = replace(submission, jobs=await with_plan_steps(caller, submission.jobs))
    except InvalidRequest:
        # A retry gets its job, though the plan has since been deleted or is being continued.
        if key and (earlier := await backend.write(intake.admit, caller.database, submission, 0, sys.maxsize)):
            return earlier
        raise
    receipt = await backend.write(intake.submit, caller.database, submission, settings.max_queued_jobs)
    return dispatched(caller, receipt, "job accepted", job_id=receipt.state.id, kind=submission.jobs[0].kind)


async def received(
    request: Request, caller: Tenant, key: str | None, *, as_batch: bool
) -> tuple[int, Callable[[], tuple[Any, Submission]]]:
    """The body's size, and a function for a thread, which parses it and begins a submission with no jobs."""
    raw = b"".join([chunk async for chunk in body_chunks(request, "max_batch_mb" if as_batch else "max_body_mb")])
    request_id = logs.request_id.get()

    def opened() -> tuple[Any, Submission]:
        data = load_document(raw, yaml=is_yaml(request), max_depth=caller.backend.settings.max_json_depth)
        meaning = json.dumps([request.scope["path"], data], sort_keys=True) if key else ""
        fingerprint = sha256(meaning.encode()).hexdigest()
        return data, Submission(caller.name, [], as_batch, key, fingerprint, request_id, caller.key_name)

    return len(raw), opened


def is_yaml(request: Request) -> bool:
    """Whether the request says that its body is YAML."""
    return "yaml" in request.headers.get("content-type", "").lower()


def dispatched(caller: Tenant, receipt: Receipt, event: str, **facts: Any) -> Receipt:
    """Calls workers to the jobs of a receipt and logs `event`, unless it was a retry. It gives the receipt back."""
    if not receipt.repeated:
        caller.backend.dispatch(receipt.job_ids)
        logs.log(event, tenant=caller.name, **facts)
    return receipt


def continuation(parent_id: str, parent_request: str, data: Any, settings: Settings) -> NewJob:
    """The parent's request with more observations: a list, one by itself, or a list under `observations`."""
    old = json.loads(parent_request)
    learners = [name for name, kind in KINDS.items() if "observations" in kind.request.model_fields]
    if old["kind"] not in learners:
        raise InvalidRequest(f"A {old['kind']} job takes no observations. These kinds do: {', '.join(learners)}.")
    is_one = _is_one_observation(data)
    is_list = isinstance(data, list)
    body = validate(_Observations, {"observations": [data] if is_one else data} if is_one or is_list else data)
    earlier = old["input"].get("observations") or []
    new = old | {"input": old["input"] | {"observations": earlier + body.observations}, "webhook_url": body.webhook_url}
    if "metadata" in body.model_fields_set:
        new["metadata"] = body.metadata

    def in_body(problem: Problem) -> Problem:
        match problem.location:
            case ("input", "observations", int(index), *rest) if index >= len(earlier):
                place = ("observations", index - len(earlier), *rest)
                return Problem(place[2 if is_one else 1 if is_list else 0 :], problem.message)
        return problem

    try:
        return replace(new_job(new, settings), parent_id=parent_id, inherited=len(earlier))
    except InvalidRequest as error:
        raise InvalidRequest.of([in_body(each) for each in error.problems]) from None


def _is_one_observation(data: Any) -> bool:
    from spanplan.core.probability.model.observations import Observation  # loads NumPy

    return (
        isinstance(data, dict) and "observations" not in data and any(name in data for name in Observation.model_fields)
    )


def new_job(data: Any, settings: Settings) -> NewJob:
    """Checks one job's data against the service's limits, and gives it in the form that the store takes."""
    webhook_url = None
    if isinstance(data, dict):
        # The stored request is left without it, so that it also runs on the command line.
        data = dict(data)
        if (given := data.pop("webhook_url", None)) is not None:
            webhook_url = checked_url(given, settings)
    job = parse_job(data, settings.limit)
    uploads = named_uploads(job.input)
    document = json.dumps(data, separators=(",", ":"))
    return NewJob(job.kind.name, job.asset_id, document, uploads, None, webhook_url, job.metadata, plans=_plan_ids(job))


def named_uploads(request: Model) -> dict[Location, str]:
    """The id of each upload that a job's input names, by its place in the job. A path is refused."""
    uploads = {}
    for place, ref in file_refs(request, "input"):
        if ref.file_id is None:
            cure = "Upload the file with POST /v1/files and give its id as file_id."
            raise InvalidRequest(f"The service reads no path. {cure}", *place, "path")
        uploads[*place, "file_id"] = ref.file_id
    return uploads


def _plan_ids(job: Job) -> dict[Location, str]:
    assessments = enumerate(getattr(job.input, "assessments", ()))
    return {("input", "assessments", at, "plan"): each.plan for at, each in assessments if isinstance(each.plan, str)}
