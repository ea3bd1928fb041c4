"""The HTTP server, and where it may listen."""

import asyncio
import logging
import socket

import uvicorn

from spanplan.api.access import is_loopback
from spanplan.api.app import create_app
from spanplan.api.backend import Backend
from spanplan.settings import Settings
from spanplan.store import keys
from spanplan.store.database import Database

_SECONDS_TO_ANSWER = 5


class CannotListen(Exception):
    """The address is taken, unknown or unsafe. The message says what to do."""


def listen(settings: Settings, database: Database) -> socket.socket:
    """The socket that the API will serve on. Until there is a key, it refuses any address but loopback."""
    host, port = settings.host, settings.port
    if not is_loopback(host) and not keys.any_made(database):
        raise CannotListen(
            f"There are no API keys, so anyone who can reach {host} could use the service. Make a key with "
            "'spanplan keys create' (with the same --data-dir or database) and start again, or listen on 127.0.0.1."
        )
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise CannotListen(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Change --host or --port."
        ) from None


def url_of(listener: socket.socket) -> str:
    """The `http://` address of a listening socket."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _is_not_about_upgrades(record: logging.LogRecord) -> bool:
    """An offer of HTTP/2 may be ignored (RFC 9110, 7.8), and would cost two warnings for each call from Java."""
    return not str(record.msg).startswith(("Unsupported upgrade request", "No supported WebSocket library"))


class Server(uvicorn.Server):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        config = uvicorn.Config(
            create_app(backend),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http="h11",  # httptools drops the body of a request that offers HTTP/2, as Java's client does
            ws="none",
            timeout_keep_alive=75,  # longer than a proxy's usual 60 s, so that the proxy closes first
            timeout_graceful_shutdown=_SECONDS_TO_ANSWER,
        )
        super().__init__(config)
        logging.getLogger("uvicorn.error").addFilter(_is_not_about_upgrades)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Answers the clients that wait, and then stops."""
        self._backend.begin_closing()
        await super().shutdown(sockets)
        if cut_short := set(self.server_state.tasks):  # each still has its 503 to send
            await asyncio.wait(cut_short, timeout=1)
