"""What routes share in reading a request and writing an answer."""

import re
from collections.abc import AsyncIterator, Mapping
from typing import Annotated, Any

from fastapi import Query, Request, Response
from pydantic import BaseModel

from spanplan.api.backend import backend_of
from spanplan.api.problems import MEDIA_TYPE, UnsupportedEncoding, UnsupportedForm
from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.resources import BatchState, JobState
from spanplan.settings import MB, PREFIX
from spanplan.store.errors import NotFound, TooLarge

ID_PATTERN = r"^[0-9a-f]{32}$"
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next_cursor` of the page before.")]
PageSize = Annotated[int, Query(ge=1, le=1000, description="The most to list.")]
BYTES = "application/octet-stream"
BINARY = {"type": "string", "format": "binary"}

_ID = re.compile(ID_PATTERN)
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_MEANINGS = {
    401: "The API key is missing, unknown or revoked",
    403: "The key's scope does not allow it; or there are no keys, and the request is not from the service's machine",
    404: "There is no such thing for this tenant",
    409: "It cannot be done in the present state",
    410: "The cursor is too old to serve, or is not from this feed",
    413: "The body is over the size limit",
    415: "The body is compressed or wrapped as a form",
    422: "The request must be changed; `errors` says where and how",
    429: "The tenant's queue is full; see `Retry-After`",
    503: "The database is not answering; see `Retry-After`",
}
PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "`wait=N` holds the answer until the work has ended, for at most N seconds.",
    "schema": {"type": "string"},
}


def schema(name: str) -> dict[str, str]:
    """A reference to the OpenAPI schema of this name."""
    return {"$ref": f"#/components/schemas/{name}"}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Documents the problems that a route may answer with."""
    content = {MEDIA_TYPE: {"schema": schema("ProblemDocument")}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def gives(content: Mapping[str, Mapping[str, str]], *refused: int) -> dict[str, Any]:
    """Documents a route that writes its own answer. `content` has the answer's schema for each media type."""
    forms = {media_type: {"schema": form} for media_type, form in content.items()}
    return {"response_class": Response, "responses": {200: {"content": forms}, **refusals(*refused)}}


def takes(name: str) -> dict[str, Any]:
    """Documents a submission, whose route reads the body itself so as to give exact errors."""
    content = {"application/json": {"schema": schema(name)}}
    return {"parameters": [PREFER], "requestBody": {"required": True, "content": content}}


def retry_after(state: JobState | BatchState) -> dict[str, str]:
    """The header that tells a client when to poll an unfinished job or batch again."""
    return {} if state.finished else {"Retry-After": "1"}


def answer(document: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """A response with `document` as its JSON body."""
    return Response(document.model_dump_json(), status, headers, "application/json")


def id_in_path(text: str, what: str) -> str:
    """Keeps text that could be no id from the database, which refuses some characters."""
    if not _ID.fullmatch(text):
        raise NotFound(what)
    return text


def seconds_to_wait(request: Request) -> float:
    """From `Prefer: wait=N` (RFC 7240), which says to ignore a preference that is not understood."""
    asked = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(asked[1]), backend_of(request).settings.max_wait_seconds) if asked else 0


def refuse_other_parameters(request: Request, *known: str) -> None:
    """A misspelt or doubled filter would otherwise be ignored."""
    for name in request.query_params:
        if name not in known:
            raise InvalidRequest(f"Unknown parameter. {suggest(name, known)}", "query", name)
        if len(request.query_params.getlist(name)) > 1:
            raise InvalidRequest("Give this parameter once.", "query", name)


async def body_chunks(request: Request, setting: str) -> AsyncIterator[bytes]:
    """The body as it comes, refused as soon as it is known to be over the named setting's megabytes."""
    headers = request.headers
    if set(",".join(headers.getlist("content-encoding")).lower().replace(",", " ").split()) - {"identity"}:
        raise UnsupportedEncoding("Send the body uncompressed, with no Content-Encoding.")
    if headers.get("content-type", "").lower().startswith("multipart/"):
        raise UnsupportedForm("Send the content itself as the body, not a form: curl --data-binary @FILE.")
    most = getattr(backend_of(request).settings, setting)
    too_large = TooLarge(f"The body is over the limit of {most:g} MB ({PREFIX}{setting.upper()}). Send less at once.")
    if int(headers.get("content-length", 0)) > most * MB:
        raise too_large
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > most * MB:
            raise too_large
        yield chunk
