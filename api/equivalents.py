"""Requests that are answered as another would be."""

from starlette.types import ASGIApp, Receive, Scope, Send


def head_as_get(app: ASGIApp) -> ASGIApp:
    """The routes see a GET (RFC 9110, 9.1). The server still sees a HEAD, so it sends only the headers."""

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


def without_closing_slash(app: ASGIApp) -> ASGIApp:
    """`/v1/jobs/` is `/v1/jobs`. A redirect would need the caller's scheme and host, which a proxy hides."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["path"] = scope["path"].rstrip("/") or "/"
        await app(scope, receive, send)

    return answer
