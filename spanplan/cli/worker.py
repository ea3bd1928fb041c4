import socket
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from spanplan.cli._service import BadSetting, leave, load_settings, migrated_database, stop_on_signals

if TYPE_CHECKING:
    from spanplan.settings import Settings


@click.command()
@click.option("--concurrency", type=click.IntRange(1), help="Jobs to run at once.  [default: one a core]")
@click.option("--check", is_flag=True, help="Start nothing; exit 0 if a worker on this host is alive.")
def worker(concurrency: int | None, check: bool) -> None:
    """Run jobs as a Celery worker, with the API's SPANPLAN_DATABASE_URL and SPANPLAN_BROKER_URL."""
    settings = load_settings(workers=concurrency)
    if not settings.broker_url:
        raise BadSetting(
            "Set SPANPLAN_BROKER_URL (redis://...) and SPANPLAN_DATABASE_URL (postgresql://...) as for the API. "
            "Without a broker, 'spanplan serve' runs jobs by itself."
        )
    (_check if check else _work)(settings)


def _check(settings: "Settings") -> None:
    from spanplan.store.upkeep import is_alive

    with migrated_database(settings) as database:
        if not is_alive(database, socket.gethostname()):
            raise click.ClickException("No worker on this host has reported to the database lately.")


def _work(settings: "Settings") -> None:
    from spanplan.core.common.quota import slots_that_fit
    from spanplan.core.common.threads import usable_cores
    from spanplan.logs import log, start_logging
    from spanplan.worker.consumer import consume
    from spanplan.worker.pool import Pool
    from spanplan.worker.sweeper import Sweeper

    start_logging(settings)
    stop_on_signals()
    size, code = settings.workers or slots_that_fit(usable_cores()), 0
    # This process's own sweeper keeps jobs moving while the broker is away.
    with (
        suppress(KeyboardInterrupt),
        migrated_database(settings) as database,
        Pool(database, settings, size) as pool,
        Sweeper(database, settings, pool.wake),
    ):
        log("working", database=str(database), concurrency=size)
        code = consume(settings, pool)
    log("stopped")
    leave(code)
