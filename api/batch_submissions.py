"""From a batch's body to stored jobs: those of a list, or one for each row of a table."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Self

from fastapi import Request
from pydantic import Field, model_validator

from spanplan.api.access import Tenant
from spanplan.api.named_plans import with_plan_steps
from spanplan.api.submissions import dispatched, new_job, received
from spanplan.core.common.errors import MOST_PROBLEMS, InvalidRequest, Problem, located
from spanplan.core.common.schema import Id, Model
from spanplan.core.common.validation import validate
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.inputs.template import Rows, Template
from spanplan.resources import UsedFile
from spanplan.settings import MB, Settings
from spanplan.store import intake, uploads
from spanplan.store.errors import NotFound, TooLarge
from spanplan.store.intake import NewJob, Receipt
from spanplan.webhooks import checked_url


class _Batch(Model):
    jobs: Annotated[list[Any], Field(min_length=1)] | None = None
    template: Any = None
    rows: Annotated[list[dict[str, Any]], Field(min_length=1, fail_fast=True)] | dict[str, Any] | None = None
    id_column: Id = "id"
    webhook_url: Any = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [name for name in ("template", "rows") if getattr(self, name) is not None]
        if self.jobs is not None and (others := [*given, *self.model_fields_set & {"id_column"}]):
            raise InvalidRequest("Give either jobs, or a template with rows. Remove one.", others[0])
        if self.jobs is None and not given:
            raise InvalidRequest("This field is required. Add it, or give a template with rows.", "jobs")
        if self.jobs is None and len(given) == 1:
            raise InvalidRequest(
                f"With {given[0]}, this field is required. Add it.", *{"template", "rows"} - set(given)
            )
        return self


async def accept_batch(request: Request, caller: Tenant, key: str | None) -> Receipt:
    """Stores all its jobs or none, and calls workers to them."""
    backend, settings = caller.backend, caller.backend.settings
    size, opened = await received(request, caller, key, as_batch=True)
    data, submission = await backend.check(size, opened)
    batch = await backend.check(size, validate, _Batch, data)
    listed = batch.jobs or (batch.rows if isinstance(batch.rows, list) else [])
    if len(listed) > settings.max_batch_jobs:
        limit = f"{settings.max_batch_jobs} (SPANPLAN_MAX_BATCH_JOBS)"
        message = f"{len(listed)} jobs are over the limit of {limit}. Send several batches."
        raise InvalidRequest(message, "jobs" if batch.jobs else "rows")
    # Checking thousands of jobs is slow, so a retry or a full queue is answered first.
    if earlier := await backend.write(intake.admit, caller.database, submission, len(listed), settings.max_queued_jobs):
        return earlier
    if batch.webhook_url is not None:
        submission = replace(submission, webhook_url=checked_url(batch.webhook_url, settings))
    if batch.jobs:
        jobs = await backend.check(size, _members, batch.jobs, settings)
    else:
        template = await backend.check(size, Template, batch.template, batch.id_column)
        rows, table = (
            await _table(caller, template, batch.rows) if isinstance(batch.rows, dict) else (Rows(listed), None)
        )
        size = await backend.check(size, _expanded_size, batch.template, template, rows, settings)
        jobs = await backend.check(size, _filled, caller, template, rows)
        submission = replace(submission, table=table, warnings=rows.warnings)
    submission = replace(submission, jobs=await with_plan_steps(caller, jobs))
    receipt = await backend.write_much(size, intake.submit, caller.database, submission, settings.max_queued_jobs)
    return dispatched(caller, receipt, "batch accepted", batch_id=receipt.state.id, jobs=len(jobs))


def _members(items: list[Any], settings: Settings) -> list[NewJob]:
    jobs, problems = [], list[Problem]()
    for index, item in enumerate(items):
        try:
            jobs.append(_placed(new_job(item, settings), "jobs", index))
        except InvalidRequest as error:
            problems += error.under("jobs", index).problems
        if len(problems) >= MOST_PROBLEMS:
            break
    if problems:
        raise InvalidRequest.of(problems[:MOST_PROBLEMS])
    return jobs


def _placed(job: NewJob, *prefix: str | int) -> NewJob:
    uploads = {(*prefix, *place): file for place, file in job.uploads.items()}
    plans = {(*prefix, *place): plan for place, plan in job.plans.items()}
    return replace(job, uploads=uploads, plans=plans)


async def _table(caller: Tenant, template: Template, given: dict[str, Any]) -> tuple[Rows, UsedFile]:
    backend = caller.backend
    with located("rows"):
        named = validate(TableFile, given)
    if named.file_id is None:
        cure = "Upload the file with POST /v1/files and give its id as file_id."
        raise InvalidRequest(f"The service reads no path. {cure}", "rows", "path")
    try:
        file = await backend.read(uploads.find, caller.database, caller.name, named.file_id)
        with TemporaryDirectory(prefix="spanplan-rows-", ignore_cleanup_errors=True) as folder:
            path = await backend.labour(file.size, uploads.copy_out, caller.database, file, Path(folder))
            rows = await backend.labour(file.size, template.read, path, named, backend.settings.max_batch_jobs)
    except NotFound:
        raise InvalidRequest(intake.NO_SUCH_UPLOAD.format(named.file_id), "rows", "file_id") from None
    return rows, UsedFile(id=file.id, name=file.name, sha256=file.sha256)


def _expanded_size(job: Any, template: Template, rows: Rows, settings: Settings) -> int:
    """In bytes. A small body must not grow into more than a list of the same jobs may have."""
    size = len(rows.cells) * len(json.dumps(job, separators=(",", ":")))
    size += sum(len(str(cells.get(column))) * uses for cells in rows.cells for column, uses in template.uses.items())
    if size > settings.max_batch_mb * MB:
        limit = f"{settings.max_batch_mb:g} MB (SPANPLAN_MAX_BATCH_MB)"
        raise TooLarge(f"Its jobs would have {size / MB:,.0f} MB, which is over the limit of {limit}. Send fewer rows.")
    return size


def _filled(caller: Tenant, template: Template, rows: Rows) -> list[NewJob]:
    @cache
    def is_stored(file_id: str) -> bool:
        with suppress(NotFound):
            return bool(uploads.find(caller.database, caller.name, file_id))
        return False

    def checked(data: Any) -> NewJob:
        job = new_job(data, caller.backend.settings)
        for place, file_id in job.uploads.items():  # the store looks too, but could not name the row
            if not is_stored(file_id):
                raise InvalidRequest(intake.NO_SUCH_UPLOAD.format(file_id), *place)
        return _placed(job, "template")

    return template.jobs(rows, checked)
