"""Turns every error into an RFC 9457 problem document."""

import logging
from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from spanplan import logs
from spanplan.core.common.errors import InvalidRequest, Problem
from spanplan.resources import ProblemDocument
from spanplan.store.errors import Conflict, Gone, NotFound, QueueFull, TooLarge, Unavailable

MEDIA_TYPE = "application/problem+json"


class Unauthorized(Exception):
    """The API key is missing, unknown or revoked."""


class Forbidden(Exception):
    """The key's scope does not allow it."""


class UnsupportedEncoding(Exception):
    """The body is compressed."""


class UnsupportedForm(Exception):
    """The body is wrapped as a form."""


_REFUSALS: dict[type[Exception], tuple[int, str, dict[str, str]]] = {
    Unauthorized: (401, "unauthorized", {"WWW-Authenticate": "Bearer"}),
    Forbidden: (403, "forbidden", {}),
    NotFound: (404, "not_found", {}),
    Conflict: (409, "conflict", {}),
    Gone: (410, "gone", {}),
    TooLarge: (413, "too_large", {}),
    UnsupportedEncoding: (415, "unsupported_encoding", {"Accept-Encoding": "identity"}),  # RFC 9110, 12.5.3
    UnsupportedForm: (415, "unsupported_encoding", {}),
    QueueFull: (429, "queue_full", {"Retry-After": "30"}),
}


def problem(status: int, code: str, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """A refusal with this HTTP status, a `code` for programs and a `detail` for people."""
    return _response(ProblemDocument.of(code, detail, status=status, request_id=logs.request_id.get()), headers)


def unavailable(error: Unavailable) -> Response:
    """Logs why the database did not answer, and gives the 503 that asks the caller to try again."""
    logs.log("database unavailable", logging.WARNING, reason=str(error))
    detail = "The database is not answering. Try again shortly; an Idempotency-Key makes that safe."
    return problem(503, "unavailable", detail, {"Retry-After": "5"})


def handle_errors(app: FastAPI) -> None:
    """Has the app answer every known error with a problem document."""
    for error in (*_REFUSALS, InvalidRequest, RequestValidationError, Unavailable, HTTPException, ClientDisconnect):
        app.add_exception_handler(error, _explain)


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        # Only headers and query parameters: routes read their own bodies.
        error = InvalidRequest.of([Problem(tuple(each["loc"]), f"{each['msg']}.") for each in error.errors()])
    match error:
        case InvalidRequest():
            return _response(ProblemDocument.of_invalid(error, status=422, request_id=logs.request_id.get()))
        case Unavailable():
            return unavailable(error)
        case HTTPException(status_code=405):
            allowed = ", ".join(_methods_allowed(request))
            return problem(405, "method_not_allowed", f"This path takes {allowed}.", {"Allow": allowed})
        case HTTPException(status_code=404):
            return problem(404, "not_found", "There is no such path. /docs lists them.")
        case HTTPException():
            return problem(error.status_code, "bad_request", error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "bad_request", "The connection closed before the whole body came.")
    status, code, headers = _REFUSALS[type(error)]
    return problem(status, code, str(error), headers)


def _methods_allowed(request: Request) -> list[str]:
    """Starlette would name only those of the first route that has this path."""
    if request.scope.get("root_path") != request.scope.get("app_root_path", request.scope.get("root_path")):
        return ["GET", "HEAD"]  # static files
    return [
        method
        for method, routed in {"GET": "GET", "HEAD": "GET", "POST": "POST", "DELETE": "DELETE"}.items()
        if any(route.matches({**request.scope, "method": routed})[0] is Match.FULL for route in request.app.routes)
    ]


def _response(document: ProblemDocument, headers: Mapping[str, str] | None = None) -> Response:
    return Response(document.model_dump_json(), document.status, headers, MEDIA_TYPE)
