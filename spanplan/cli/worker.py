from contextlib import suppress

import click

from spanplan.cli._service import BadSetting, leave, load_settings, migrated_database, stop_on_signals


@click.command()
@click.option("--concurrency", type=click.IntRange(1), help="Jobs to run at once.  [default: one a core]")
def worker(concurrency: int | None) -> None:
    """Run jobs as a Celery worker, with the API's SPANPLAN_DATABASE_URL and SPANPLAN_BROKER_URL."""
    from spanplan.logs import log, start_logging
    from spanplan.settings import usable_cores
    from spanplan.worker.consumer import consume
    from spanplan.worker.pool import Pool
    from spanplan.worker.sweeper import Sweeper

    settings = load_settings(workers=concurrency)
    if not settings.broker_url:
        raise BadSetting(
            "Set SPANPLAN_BROKER_URL (redis://...) and SPANPLAN_DATABASE_URL (postgresql://...) as for the API. "
            "Without a broker, 'spanplan serve' runs jobs by itself."
        )
    start_logging(settings)
    stop_on_signals()
    size = settings.workers or usable_cores()
    # This process's own sweeper keeps jobs moving while the broker is away.
    with (
        suppress(KeyboardInterrupt),
        migrated_database(settings) as database,
        Pool(database, settings, size) as pool,
        Sweeper(database, settings, pool.wake),
    ):
        log("working", database=str(database), concurrency=size)
        consume(settings, pool)
    log("stopped")
    leave()
