"""The Celery worker: it takes a message whenever its pool has room for a job."""

import logging
import time

from celery import signals
from celery.worker.consumer import Consumer

from spanplan.broker import TASK, celery_app
from spanplan.logs import log
from spanplan.settings import Settings
from spanplan.worker.pool import Pool

_PAUSE_SECONDS = 1


class _PatientConsumer(Consumer):  # type: ignore[misc]
    """Celery pauses only if it cannot connect. A read-only or full Redis lets it connect, and then refuses it."""

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        super().on_connection_error_after_connected(exc)
        time.sleep(_PAUSE_SECONDS)

    def on_connection_error_before_connected(self, exc: Exception) -> None:
        super().on_connection_error_before_connected(exc)
        time.sleep(_PAUSE_SECONDS)


def consume(settings: Settings, pool: Pool) -> int:
    """Runs until the process is told to stop, or Celery gives up, and gives the exit code."""
    app = celery_app(settings)

    def run(job_id: str) -> None:
        # The slot claims whichever job's turn it is, which keeps the order fair whatever the order of messages.
        log("message received", logging.DEBUG, job_id=job_id)
        pool.wake()
        # Celery's solo pool fetches nothing until this returns, so a full worker leaves messages to the others.
        pool.wait_for_room()

    app.task(name=TASK)(run)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # or Celery would replace the log format
    signals.worker_shutting_down.connect(lambda **_: pool.stop_claiming(), weak=False)
    worker = app.Worker(
        hostname=pool.name,
        pool_cls="solo",
        consumer_cls=_PatientConsumer,
        concurrency=1,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
        redirect_stdouts=False,
        quiet=True,
    )
    # Celery would answer SIGHUP by ending the worker, to start it again at an exit that `leave` skips.
    worker._isatty = True
    worker.start()
    return int(worker.exitcode or 0)
