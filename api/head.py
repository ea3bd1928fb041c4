"""Answers HEAD wherever GET is answered (RFC 9110, 9.1)."""

from starlette.types import ASGIApp, Receive, Scope, Send


def head_as_get(app: ASGIApp) -> ASGIApp:
    """The routes see a GET. The server, which still sees a HEAD, sends the headers and drops the body."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await app(scope, receive, send)
            return
        as_get = {**scope, "method": "GET"}
        try:
            await app(as_get, receive, send)
        finally:
            scope.update(as_get, method="HEAD")  # the log and the metrics read the route from it

    return answer
