"""Routes for the data files that requests draw on."""

import asyncio
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from spanplan.api.access import Caller
from spanplan.api.exchange import (
    BINARY,
    BYTES,
    Cursor,
    PageSize,
    answer,
    body_chunks,
    id_in_path,
    refusals,
    refuse_other_parameters,
)
from spanplan.core.common.limits import Limits
from spanplan.resources import FileList, StoredFile
from spanplan.settings import MB
from spanplan.store import uploads

router = APIRouter(prefix="/v1/files", tags=["files"], responses=refusals(401, 403, 422, 503))

_RAW = {"required": True, "content": {BYTES: {"schema": BINARY}}}
# On Windows these names open a device in any folder, whatever follows the dot.
_DEVICE = re.compile(r"^(?=(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$))", re.IGNORECASE)


@router.post(
    "", status_code=201, response_model=StoredFile, responses=refusals(413, 415), openapi_extra={"requestBody": _RAW}
)
async def upload_file(
    request: Request,
    caller: Caller,
    name: Annotated[str, Query(max_length=1000, description="The file's own name, for messages to quote.")] = "upload",
) -> Response:
    """Stores the body, a table (CSV, TSV, xlsx, SNBI) or a map (OpenStreetMap, GeoJSON), and says what it holds."""
    backend = caller.backend
    refuse_other_parameters(request, "name")
    with TemporaryDirectory(prefix="spanplan-upload-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, _DEVICE.sub("_", uploads.safe_name(name)))
        with path.open("wb") as target:
            async for chunk in body_chunks(request, "max_file_mb"):
                await asyncio.to_thread(target.write, chunk)
        size = path.stat().st_size
        description = await backend.labour(size, _describe, path, backend.settings.limit)
        room = backend.settings.max_stored_files_mb * MB
        stored = await backend.write_much(size, uploads.store, caller.database, caller.name, path, description, room)
    return answer(stored, 201, {"Location": f"/v1/files/{stored.id}"})


@router.get("", response_model=FileList)
async def list_files(request: Request, caller: Caller, cursor: Cursor = None, limit: PageSize = 50) -> Response:
    """Your files, newest first."""
    refuse_other_parameters(request, "cursor", "limit")
    files, after = await caller.backend.read(uploads.listed, caller.database, caller.name, cursor, limit)
    return answer(FileList(files=files, next_cursor=after))


@router.get("/{file_id}", response_model=StoredFile, responses=refusals(404))
async def read_file(file_id: str, caller: Caller) -> Response:
    """What was found in the file."""
    return answer(await caller.backend.read(uploads.find, caller.database, caller.name, id_in_path(file_id, "file")))


@router.delete("/{file_id}", status_code=204, responses=refusals(404, 409))
async def delete_file(file_id: str, caller: Caller) -> None:
    """Removes the file. 409 while an unfinished job reads it."""
    file = await caller.backend.read(uploads.find, caller.database, caller.name, id_in_path(file_id, "file"))
    await caller.backend.write_much(file.size, uploads.remove, caller.database, caller.name, file.id)


def _describe(path: Path, limits: Limits) -> dict[str, Any]:
    # The table readers are slow to import, and many services never see a file.
    from spanplan.core.inputs.inventory.describe import describe_upload
    from spanplan.core.inputs.maps.describe import map_format

    if found := map_format(path):  # its roads are read by the worker, under the job's limits
        return {"format": found, "map": True, "channels": [], "columns": [], "warnings": []}
    return describe_upload(path, limits).model_dump(mode="json")
