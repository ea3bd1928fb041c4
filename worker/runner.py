"""Keeps one child process, and holds each job in it to the limits of time and memory."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread

import psutil

from spanplan.resources import Failure
from spanplan.settings import MB, PREFIX, Settings
from spanplan.worker.messages import Done, Failed, Order, Started, Step, received, send

_SECONDS_BETWEEN_CHECKS = 0.05
_SECONDS_TO_DIE = 5
_SECONDS_TO_START = 300
"""A child that is compiling kernels cannot begin the job, and that time is not the job's."""


class _Child:
    def __init__(self, warm_up: bool) -> None:
        secret = (PREFIX, "PGPASSWORD")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(secret)}
        environment |= {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        # A new interpreter and no fork, which numba's and the database's threads would not survive.
        command = [sys.executable, "-P", "-m", "spanplan.worker.child", *["--warm-up"] * warm_up]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self.messages: SimpleQueue[Step | Done | Failed | None] = SimpleQueue()
        """None follows the last."""
        self._watched = psutil.Process(self.process.pid)
        Thread(target=self._read, name="child reader", daemon=True).start()

    def give(self, order: Order) -> None:
        """Writes from another thread, since a stuck child would block the one that must kill it."""
        Thread(target=self._write, args=(order,), name="child writer", daemon=True).start()

    def memory(self) -> int:
        """Resident bytes. A limit on address space would count what threads and compilers only reserve."""
        try:
            return int(self._watched.memory_info().rss)
        except psutil.Error:
            return 0

    def is_frozen(self) -> bool:
        try:
            return self._watched.status() == psutil.STATUS_STOPPED
        except psutil.Error:
            return False

    def kill(self) -> None:
        if self._watched.pid != self.process.pid:
            # A launcher ends after its child, whose files cannot be deleted on Windows until then.
            with suppress(psutil.Error):
                self._watched.kill()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_SECONDS_TO_DIE)
        self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def _write(self, order: Order) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # the reader reports the child's death
            send(self.process.stdin, order)

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream:
            for message in received(stream):
                if isinstance(message, Started):
                    with suppress(psutil.Error):
                        self._watched = psutil.Process(message.pid)
                else:
                    self.messages.put(message)
        self.messages.put(None)


class Runner:
    """Used by one thread."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._child: _Child | None = None

    def keep_warm(self) -> _Child:
        """The child, started anew if it has died."""
        if self._child is None or self._child.process.poll() is not None:
            self.close()
            self._child = _Child(self._settings.warm_up)
        return self._child

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child = None

    def run(self, order: Order, report: Callable[[Step], None], wanted: Callable[[], bool]) -> Done | Failed | None:
        """The outcome, or None if it stopped being wanted first."""
        child, outcome = self.keep_warm(), None
        try:
            outcome = self._watch(child, order, report, wanted)
            return outcome
        finally:
            interrupted = outcome is None or (isinstance(outcome, Failed) and outcome.may_retry)
            # What one job leaves in memory must not count against the next.
            if interrupted or child.memory() > self._settings.max_job_memory_mb * MB / 2:
                self.close()

    def _watch(
        self, child: _Child, order: Order, report: Callable[[Step], None], wanted: Callable[[], bool]
    ) -> Done | Failed | None:
        settings = self._settings
        child.give(order)
        checked = last_awake = time.monotonic()
        started = checked + _SECONDS_TO_START
        while wanted():
            with suppress(Empty):
                message = child.messages.get(timeout=_SECONDS_BETWEEN_CHECKS)
                if message is None:
                    return _crashed(_cause_of_death(child))
                if not isinstance(message, Step):
                    return message
                started = min(started, time.monotonic())
                report(message)
            now = time.monotonic()
            if now - checked < _SECONDS_BETWEEN_CHECKS:
                continue
            checked = now
            last_awake = last_awake if child.is_frozen() else now
            if now - last_awake > settings.lease_seconds:
                return _crashed("was frozen")
            if child.memory() > settings.max_job_memory_mb * MB:
                limit = f"{settings.max_job_memory_mb} MB (SPANPLAN_MAX_JOB_MEMORY_MB)"
                return Failed(_over("memory", limit), may_retry=True)
            if now - started > settings.max_job_seconds:
                self.close()
                return Failed(_over("time", f"{settings.max_job_seconds:g} s (SPANPLAN_MAX_JOB_SECONDS)"))
        return None


def _over(what: str, limit: str) -> Failure:
    detail = f"The job passed the {what} limit of {limit}. Make it smaller, or have the limit raised."
    return Failure.of(f"{what}_limit", detail)


def _crashed(how: str) -> Failed:
    detail = f"The worker process that ran the job {how}. If this happens each time, it may be short of memory."
    return Failed(Failure.of("worker_crashed", detail), may_retry=True)


def _cause_of_death(child: _Child) -> str:
    child.kill()
    code = child.process.returncode
    return f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
