"""What every request passes through: an id, the guard of a service without keys, a log line and the metrics."""

import asyncio
import logging
import re
import secrets
from contextlib import suppress
from time import perf_counter

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spanplan import logs
from spanplan.api.access import why_foreign
from spanplan.api.backend import Backend
from spanplan.api.metrics import Traffic
from spanplan.api.problems import problem, unavailable
from spanplan.store import keys
from spanplan.store.errors import Unavailable

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,100}")
_SECONDS_TO_DISCARD = 10
_PROBES = ("/healthz", "/readyz", "/metrics")
_ALWAYS = (
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
)


class Gate:
    def __init__(self, app: ASGIApp, backend: Backend, traffic: Traffic) -> None:
        self._app = app
        self._backend = backend
        self._traffic = traffic
        self._has_keys = keys.any_made(backend.database)  # once true, always true

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, began, status, path = Request(scope), perf_counter(), 0, scope["path"]
        given = request.headers.get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        logs.request_id.set(request_id)
        caching = b"no-store" if path.startswith("/v1/") else b"no-cache"

        unread = scope["method"] == "POST"

        async def receive_noted() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id.encode()), (b"cache-control", caching)
                message["headers"] = [*message["headers"], *marks, *_ALWAYS]
            elif status >= 400 and unread and not message.get("more_body"):
                await send({**message, "more_body": True})
                await _discard_body(receive)
                message = {"type": "http.response.body"}
            await send(message)

        try:
            await (await self._refusal(request) or self._app)(scope, receive_noted, send_marked)
        except asyncio.CancelledError:
            if status or not self._backend.closing:
                raise
            unread = False  # there is no time left to wait for it
            detail = "The service is stopping. Try again shortly; an Idempotency-Key makes that safe."
            stopping = problem(503, "unavailable", detail, {"Retry-After": "5", "Connection": "close"})
            await stopping(scope, receive, send_marked)
        except Exception:
            logs.log("request failed", logging.ERROR, trace=True)
            if status:
                raise
            detail = "This is a fault in spanplan. The service's log has the details under this request_id."
            await problem(500, "internal_error", detail)(scope, receive, send_marked)
        seconds, state = perf_counter() - began, scope.get("state", {})
        self._traffic.count(scope["method"], getattr(scope.get("route"), "path", "other"), status, seconds)
        logs.log(
            "request",
            logging.DEBUG if path in _PROBES and status == 200 else logging.INFO,
            method=scope["method"],
            path=path[:200],
            status=status,
            ms=round(1000 * seconds, 1),
            tenant=state.get("tenant"),
            job_id=state.get("job_id") or scope.get("path_params", {}).get("job_id", "")[:64] or None,
        )

    async def _refusal(self, request: Request) -> Response | None:
        if self._has_keys or (reason := why_foreign(request)) is None:
            return None
        try:
            self._has_keys = await self._backend.read(keys.any_made, self._backend.database)
        except Unavailable as error:
            return unavailable(error)
        detail = (
            f"This service has no API keys, so it answers only programs on its own machine, and this request {reason}. "
            "Call it as localhost, or make a key with 'spanplan keys create'."
        )
        return None if self._has_keys else problem(403, "forbidden", detail)


async def _discard_body(receive: Receive) -> None:
    """Many clients send their whole body before they read. Closing on them would hide the refusal behind a reset."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_SECONDS_TO_DISCARD):
            while (await receive()).get("more_body"):
                pass
