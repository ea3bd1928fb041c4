import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from socket import socket
from typing import TYPE_CHECKING

import click

from spanplan.cli._service import BadSetting, data_dir_option, leave, load_settings, migrated_database, stop_on_signals

if TYPE_CHECKING:
    from spanplan.api.server import Server
    from spanplan.settings import Settings

_MOST_DEFAULT_WORKERS = 4  # each keeps some hundred megabytes of libraries loaded


@click.command()
@click.option("--host", help="The address to listen on. Any but loopback needs an API key.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="0 takes a free one.  [default: 8000]")
@data_dir_option
@click.option("--workers", type=click.IntRange(0), help="Jobs to run at once.  [default: one a core, up to 4]")
def serve(host: str | None, port: int | None, data_dir: Path | None, workers: int | None) -> None:
    """Start the service.

    With no settings it keeps jobs in SQLite and runs them in local processes. With SPANPLAN_DATABASE_URL and
    SPANPLAN_BROKER_URL it is the API alone, and `spanplan worker` runs the jobs.
    """
    from spanplan.logs import log, start_logging

    settings = load_settings(host=host, port=port, data_dir=data_dir, workers=workers)
    if settings.broker_url and workers:
        click.echo("Warning: with a broker, --workers has no effect. Start 'spanplan worker' to run jobs.", err=True)
    start_logging(settings)
    stop_on_signals()
    # A poll needs the interpreter many times, and would wait 5 ms for it each time while a batch is checked.
    sys.setswitchinterval(0.0005)
    with suppress(KeyboardInterrupt), service(settings) as (server, listener):
        server.run([listener])
    log("stopped")
    leave()


@contextmanager
def service(settings: "Settings") -> Iterator[tuple["Server", socket]]:
    """A server that is ready to run on its socket, with all that works behind it already running."""
    from spanplan.api.backend import Backend
    from spanplan.api.server import CannotListen, Server, listen, url_of
    from spanplan.core.common.quota import slots_that_fit
    from spanplan.core.common.threads import usable_cores
    from spanplan.logs import log
    from spanplan.store.notices import listening
    from spanplan.webhooks import delivering
    from spanplan.worker.pool import Pool
    from spanplan.worker.sweeper import Sweeper

    with migrated_database(settings) as database, ExitStack() as stack:
        try:
            listener = stack.enter_context(listen(settings, database))
        except CannotListen as error:
            raise BadSetting(str(error)) from None
        stack.enter_context(listening(database))
        stack.enter_context(delivering(database, settings))
        size = None
        if settings.broker_url:
            from spanplan.broker import Dispatcher

            dispatcher = stack.enter_context(Dispatcher(settings))
            backend = Backend(settings, database, dispatcher.dispatch, dispatcher.is_up)
            stack.enter_context(Sweeper(database, settings, dispatcher.redispatch))
        else:
            fitting = slots_that_fit(min(usable_cores(), _MOST_DEFAULT_WORKERS))
            size = fitting if settings.workers is None else settings.workers
            pool = stack.enter_context(Pool(database, settings, size))
            backend = Backend(settings, database, pool.wake, None)
            stack.enter_context(Sweeper(database, settings, pool.wake))
        server = Server(backend)
        log("listening", url=url_of(listener), database=str(database), workers=size)
        yield server, listener
