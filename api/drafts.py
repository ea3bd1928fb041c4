"""Routes that help to write a request. They store nothing."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from spanplan.api import submissions
from spanplan.api.access import Caller, Tenant
from spanplan.api.exchange import answer, gives, refusals, refuse_other_parameters, schema
from spanplan.api.named_plans import with_plan_steps
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, located
from spanplan.core.common.limits import Limits
from spanplan.core.common.typed_numbers import share_of, sum_of
from spanplan.resources import Failure, RequestCheck, StoredFile, TypedNumber
from spanplan.settings import MB
from spanplan.store import intake, uploads
from spanplan.store.errors import NotFound, TooLarge

router = APIRouter(prefix="/v1", tags=["drafts"], responses=refusals(403, 422))

_DRAFT = {
    "requestBody": {
        "required": True,
        "description": "A job as `POST /v1/jobs` takes it, which may be unfinished.",
        "content": {"application/json": {"schema": {"type": "object", "additionalProperties": True}}},
    }
}
_REFUSED = (401, 413, 415, 503)


def _previews(name: str) -> dict[str, Any]:
    return gives({"application/json": schema(name)}, *_REFUSED) | {"openapi_extra": _DRAFT}


@router.post("/checks", response_model=RequestCheck, responses=refusals(*_REFUSED), openapi_extra=_DRAFT)
async def check_request(request: Request, caller: Caller) -> Response:
    """The faults that a submission would be refused for. A faulty request is no error here: the answer is 200."""
    backend, as_json = caller.backend, None
    try:
        size, data = await _draft(request, caller)
        if submissions.is_yaml(request):
            as_json = await backend.check(size, json.dumps, data, ensure_ascii=False)
        job = await backend.check(size, submissions.new_job, data, backend.settings)
        await _stored_files(caller, job.uploads)
        await with_plan_steps(caller, [job])
    except InvalidRequest as error:
        return answer(RequestCheck(errors=Failure.of_invalid(error).errors, as_json=as_json))
    return answer(RequestCheck(errors=[], as_json=as_json))


@router.post("/previews/structure", **_previews("StructurePreview"))
async def preview_structure(request: Request, caller: Caller) -> Response:
    """The shape of each variable of `input.structure`, and the range of each expression, before any observation."""
    size, data = await _draft(request, caller)
    with located("input"):
        preview = await caller.backend.labour(size, _structure, _input_of(data), caller.backend.settings.limit)
    return Response(preview, media_type="application/json")


@router.post("/previews/inventory", **_previews("InventoryPreview"))
async def preview_inventory(request: Request, caller: Caller) -> Response:
    """What a job would read from `input.inventory`, under its `scale`, `where` and `as_of`."""
    from spanplan.core.stock import preview as inventory  # loads NumPy

    backend, (size, data) = caller.backend, await _draft(request, caller)
    limits = backend.settings.limit
    with located("input"):
        fields = await backend.check(size, inventory.stock_fields, _input_of(data), limits)
    files = await _stored_files(caller, submissions.named_uploads(fields))
    if (total := sum(file.size for file in files)) > backend.settings.max_file_mb * MB:
        limit = f"{backend.settings.max_file_mb:g} MB (SPANPLAN_MAX_FILE_MB)"
        raise TooLarge(f"The files together are over {limit}, which is too much to preview. A job can still read them.")

    def read() -> str:
        with TemporaryDirectory(prefix="spanplan-preview-", ignore_cleanup_errors=True) as folder, located("input"):
            paths = {file.id: uploads.copy_out(caller.database, file, Path(folder)) for file in files}
            context = Context(limits=limits, uploads=paths)
            return inventory.preview_inventory(fields, data["input"].get("price_level"), context).model_dump_json()

    return Response(await backend.labour(size + total, read), media_type="application/json")


@router.get("/numbers")
async def read_number(
    request: Request,
    text: Annotated[str, Query(max_length=100, description="Such as `6M`, `6,000,000` or `3%`.")],
    meaning: Literal["money", "share"],
) -> TypedNumber:
    """The number that a person's typing clearly stands for, by the rules of the command line. 422 if it is unclear."""
    refuse_other_parameters(request, "text", "meaning")
    try:
        return TypedNumber(value=sum_of(text) if meaning == "money" else share_of(text))
    except ValueError as error:
        raise InvalidRequest(str(error), "query", "text") from None


async def _draft(request: Request, caller: Tenant) -> tuple[int, Any]:
    """The body's size in bytes, and its data."""
    size, opened = await submissions.received(request, caller, None, as_batch=False)
    data, _ = await caller.backend.check(size, opened)
    return size, data


def _input_of(data: Any) -> dict[str, Any]:
    if not isinstance(data, dict) or not isinstance(given := data.get("input"), dict):
        raise InvalidRequest("Give a job whose input is an object.")
    return given


async def _stored_files(caller: Tenant, named: Mapping[Location, str]) -> list[StoredFile]:
    """Each upload once. One that the caller does not have is refused at its place."""
    found: dict[str, StoredFile] = {}
    for place, file_id in named.items():
        if file_id not in found:
            with suppress(NotFound):
                found[file_id] = await caller.backend.read(uploads.find, caller.database, caller.name, file_id)
        if file_id not in found:
            raise InvalidRequest(intake.NO_SUCH_UPLOAD.format(file_id), *place)
    return list(found.values())


def _structure(request: dict[str, Any], limits: Limits) -> str:
    from spanplan.core.structure import preview as structure  # loads SciPy

    return structure.preview_structure(request, limits).model_dump_json()
