"""The Celery queue that calls idle workers to new jobs.

A message carries only an id, and the jobs table is the truth: a lost, late or doubled message costs no more than
a delay or an idle look at the table.
"""

import logging
import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import redis
from celery import Celery
from kombu.exceptions import KombuError

from spanplan.background import Chore
from spanplan.broker_url import broker_address
from spanplan.logs import log
from spanplan.settings import Settings

TASK = "spanplan.run"
MOST_MESSAGES = 64
"""A worker that is called goes on until no job is left, so a long queue of jobs needs no more messages than this."""
_TIMEOUT_SECONDS = 2
_SOCKET: dict[str, Any] = {
    "socket_timeout": _TIMEOUT_SECONDS,
    "socket_connect_timeout": _TIMEOUT_SECONDS,
    "socket_keepalive": True,
}
_FAULTS = (KombuError, redis.RedisError, OSError)


def celery_app(settings: Settings) -> Any:
    """Also clears this process's CELERY_* variables, which Celery would put before any setting given here."""
    assert settings.broker_url is not None
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
        log("variable ignored", variable=name)
    address = broker_address(settings.broker_url)
    app = Celery("spanplan", broker=address.kombu_url(), set_as_current=False, fixups=[])
    app.conf.update(
        broker_use_ssl=address.tls or False,
        task_default_queue=settings.queue,
        task_ignore_result=True,
        task_acks_late=False,  # the lease, not the broker, notices a lost job
        task_publish_retry=False,
        accept_content=["json"],
        broker_connection_timeout=_TIMEOUT_SECONDS,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,  # READONLY and OOM are channel errors to kombu
        broker_transport_options={
            **_SOCKET,
            **address.options,
            "max_retries": 0,
            # With it, an acknowledgement that meets a restart is never made, and the worker fetches nothing again.
            "ack_emulation": False,
        },
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        # It cancels only tasks that are acknowledged late, so none. Without it Celery warns at every reconnection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    return app


class Dispatcher:
    """Publishes from a thread of its own, so that a frozen broker delays no submission."""

    def __init__(self, settings: Settings) -> None:
        assert settings.broker_url is not None
        self._queue = settings.queue
        self._celery = celery_app(settings)
        self._connection = self._celery.connection_for_write()
        address = broker_address(settings.broker_url)
        self._pool = redis.ConnectionPool(
            connection_class=redis.SSLConnection if address.tls else redis.Connection,
            host=address.host,
            port=address.port,
            db=address.db,
            username=address.username,
            password=address.password,
            **(_SOCKET | address.options | address.tls),
        )
        self._redis = redis.Redis(connection_pool=self._pool)
        self._last_fault: str | None = None
        self._unsent: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._queued: Sequence[str] = ()
        self._publisher = Chore("dispatcher", self._publish, seconds=None)

    def __enter__(self) -> Self:
        self._publisher.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._publisher.__exit__()
        self._pool.disconnect(inuse_connections=False)

    def dispatch(self, job_ids: Sequence[str]) -> None:
        """Has a thread call workers to these jobs, so that a slow broker delays no submission."""
        self._unsent.extend(job_ids[:MOST_MESSAGES])
        self._publisher.wake()

    def redispatch(self, queued_ids: Sequence[str]) -> None:
        """Makes up for messages that vanished. A queue that is merely long has as many as it needs."""
        self._queued = queued_ids
        self._publisher.wake()

    def is_up(self) -> bool:
        """Whether Redis would take a message now. The log gives the reason if not, once."""
        fault = None
        try:
            self._length()
        except ConnectionError as error:
            fault = str(error)
            if fault != self._last_fault:
                log("broker down", logging.WARNING, reason=fault)
        self._last_fault = fault
        return fault is None

    def _length(self) -> int:
        """The messages that wait, if Redis would take another."""
        try:
            # A push to a list that does not exist stores nothing, yet a read-only or full Redis refuses it.
            self._redis.lpushx(f"{self._queue}.probe", "")
            return self._redis.llen(self._queue)
        except _FAULTS as error:
            # After a failover an open connection still leads to the demoted server, and a new one to its successor.
            self._pool.disconnect(inuse_connections=False)
            raise ConnectionError(f"broker: {error}") from error

    def _publish(self) -> None:
        new = [self._unsent.popleft() for _ in range(len(self._unsent))]
        queued, self._queued = self._queued, ()
        if not (new or queued):
            return
        waiting = self._length()
        try:
            for job_id in [*new, *queued[waiting + len(new) :]][: max(0, MOST_MESSAGES - waiting)]:
                self._celery.send_task(TASK, (job_id,), ignore_result=True, connection=self._connection)
        except _FAULTS as error:
            failed, self._connection = self._connection, self._celery.connection_for_write()
            with suppress(*_FAULTS):
                failed.release()
            raise ConnectionError(f"broker: {error}") from error
