"""The Celery queue that calls idle workers to new jobs.

A message carries only an id, and the jobs table is the truth: a lost, late or doubled message costs no more than
a delay or an idle look at the table.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, Self

import redis
from celery import Celery
from kombu.exceptions import KombuError

from spanplan.background import Chore
from spanplan.settings import Settings

TASK = "spanplan.run"
MOST_MESSAGES = 64
"""A worker that is called goes on until no job is left, so a long queue of jobs needs no more messages than this."""
_TIMEOUT_SECONDS = 2


def celery_app(settings: Settings) -> Any:
    app = Celery("spanplan", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=settings.queue,
        task_ignore_result=True,
        task_acks_late=False,  # the lease, not the broker, notices a lost job
        task_publish_retry=False,
        accept_content=["json"],
        broker_connection_timeout=_TIMEOUT_SECONDS,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "socket_keepalive": True,
            "max_retries": 0,
            # With it, an acknowledgement that meets a restart is never made, and the worker fetches nothing again.
            "ack_emulation": False,
        },
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


class Dispatcher:
    """Publishes from a thread of its own, so that a frozen broker delays no submission."""

    def __init__(self, settings: Settings) -> None:
        assert settings.broker_url is not None
        self._queue = settings.queue
        self._celery = celery_app(settings)
        self._redis = redis.Redis.from_url(
            settings.broker_url, socket_timeout=_TIMEOUT_SECONDS, socket_connect_timeout=_TIMEOUT_SECONDS, retry=None
        )
        self._unsent: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._queued: Sequence[str] = ()
        self._publisher = Chore("dispatcher", self._publish, seconds=None)

    def __enter__(self) -> Self:
        self._publisher.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._publisher.__exit__()

    def dispatch(self, job_ids: Sequence[str]) -> None:
        self._unsent.extend(job_ids[:MOST_MESSAGES])
        self._publisher.wake()

    def redispatch(self, queued_ids: Sequence[str]) -> None:
        """Makes up for messages that vanished. A queue that is merely long has as many as it needs."""
        self._queued = queued_ids
        self._publisher.wake()

    def is_up(self) -> bool:
        try:
            self._length()
        except ConnectionError:
            return False
        return True

    def _length(self) -> int:
        try:
            return self._redis.llen(self._queue)
        except redis.RedisError as error:
            raise ConnectionError(f"broker: {error}") from error

    def _publish(self) -> None:
        new = [self._unsent.popleft() for _ in range(len(self._unsent))]
        queued, self._queued = self._queued, ()
        if not (new or queued):
            return
        waiting = self._length()
        try:
            for job_id in [*new, *queued[waiting + len(new) :]][: max(0, MOST_MESSAGES - waiting)]:
                self._celery.send_task(TASK, (job_id,), ignore_result=True)
        except (KombuError, redis.RedisError) as error:
            raise ConnectionError(f"broker: {error}") from error
