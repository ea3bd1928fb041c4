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

from spanplan.core.common.environment import child_environment
from spanplan.core.common.errors import Problem
from spanplan.core.common.memory import UNKNOWN_DRIVERS, too_large
from spanplan.resources import Failure
from spanplan.settings import MB, Settings
from spanplan.worker.messages import Computing, Done, Failed, JobOrder, ProgressStep, Started, Stop, received, send

_SECONDS_BETWEEN_CHECKS = 0.05
_SECONDS_TO_DIE = 5
_SECONDS_TO_STOP = 1  # about what a new child would cost
_LEFT_BEHIND = 400 * MB  # more than libraries explain: a job that began with so much of others' gets a new child
_SECONDS_TO_START = 300
"""A child that is compiling kernels cannot begin the job, and that time is not the job's."""


class _Child:
    def __init__(self, warm_up: bool) -> None:
        environment = child_environment()
        environment |= {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        # A new interpreter and no fork, which numba's and the database's threads would not survive.
        command = [sys.executable, "-P", "-m", "spanplan.worker.child", *["--warm-up"] * warm_up]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self.messages: SimpleQueue[Computing | ProgressStep | Done | Failed | Stop | None] = SimpleQueue()
        """None follows the last."""
        self.least_memory: int | None = None
        """Resident bytes as its first job began."""
        self._watched = psutil.Process(self.process.pid)
        Thread(target=self._read, name="child reader", daemon=True).start()

    def give(self, order: JobOrder | Stop) -> Thread:
        """Writes from another thread, since a stuck child would block the one that must kill it."""
        (writer := Thread(target=self._write, args=(order,), name="child writer", daemon=True)).start()
        return writer

    def stop(self) -> Done | Failed | Stop | None:
        """Asks it to drop its job. Gives its last word on the job, or None if it must be killed instead."""
        deadline = time.monotonic() + _SECONDS_TO_STOP
        self.give(Stop()).join(_SECONDS_TO_STOP)
        with suppress(Empty):
            while (left := deadline - time.monotonic()) > 0:
                if not isinstance(message := self.messages.get(timeout=left), Computing | ProgressStep):
                    return message
        return None

    def memory(self) -> int:
        """Resident bytes. A limit on address space would count what threads and compilers only reserve."""
        try:
            return int(self._watched.memory_info().rss)
        except psutil.Error:
            return 0

    def processor_seconds(self) -> float:
        try:
            return float(sum(self._watched.cpu_times()[:2]))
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

    def _write(self, order: JobOrder | Stop) -> None:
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
        self.is_computing = False
        """Whether the child has got as far as the job's own work."""

    def keep_warm(self) -> _Child:
        """The child, started anew if it has died."""
        if self._child is None or self._child.process.poll() is not None:
            self.close()
            self._child = _Child(self._settings.warm_up)
        return self._child

    def close(self) -> None:
        """Kills the child, if there is one."""
        child, self._child = self._child, None
        if child is not None:
            child.kill()

    def memory(self) -> int:
        """The child's resident bytes."""
        return self._child.memory() if self._child else 0

    def processor_seconds(self) -> float:
        """That the child has used since it started."""
        return self._child.processor_seconds() if self._child else 0

    def run(
        self,
        order: JobOrder,
        report: Callable[[ProgressStep], None],
        wanted: Callable[[], bool],
        *,
        gently: bool = False,
    ) -> Done | Failed | None:
        """The outcome, or None if it stopped being wanted first. To stop `gently` is to keep the child if possible."""
        child = self.keep_warm()
        outcome: Done | Failed | Stop | None = None
        self.is_computing = False
        try:
            outcome = self._watch(child, order, report, wanted) or (child.stop() if gently else None)
            return None if isinstance(outcome, Stop) else outcome
        finally:
            # What one job leaves in memory must not count against the next.
            if outcome is None or child.memory() > order.memory_bytes / 2:
                self.close()

    def _watch(
        self, child: _Child, order: JobOrder, report: Callable[[ProgressStep], None], wanted: Callable[[], bool]
    ) -> Done | Failed | None:
        settings, drivers, left_behind = self._settings, UNKNOWN_DRIVERS, 0
        child.give(order)
        checked = last_awake = time.monotonic()
        started = checked + _SECONDS_TO_START
        while wanted():
            with suppress(Empty):
                message = child.messages.get(timeout=_SECONDS_BETWEEN_CHECKS)
                if message is None:
                    return _crashed(_cause_of_death(child))
                if isinstance(message, Done | Failed):
                    return message
                started = min(started, time.monotonic())
                if isinstance(message, Computing):
                    self.is_computing, drivers, memory = True, message.drivers, child.memory()
                    child.least_memory = child.least_memory or memory
                    left_behind = memory - child.least_memory
                elif isinstance(message, ProgressStep):
                    report(message)
            now = time.monotonic()
            if now - checked < _SECONDS_BETWEEN_CHECKS:
                continue
            checked = now
            last_awake = last_awake if child.is_frozen() else now
            if now - last_awake > settings.lease_seconds:
                self.close()
                return _crashed("was frozen")
            if child.memory() > order.memory_bytes:
                self.close()
                cause = f"It passed the memory limit of {order.memory_bytes / MB:,.0f} MB (SPANPLAN_MAX_JOB_MEMORY_MB)."
                error = too_large(cause, Problem(("input", *drivers.location), drivers.message))
                return Failed.out_of_memory(error, may_retry=left_behind > _LEFT_BEHIND)
            if now - started > settings.max_job_seconds:
                self.close()
                limit = f"{settings.max_job_seconds:g} s (SPANPLAN_MAX_JOB_SECONDS)"
                detail = f"The job passed the time limit of {limit}. Make it smaller, or have the limit raised."
                return Failed(Failure.of("time_limit", detail))
        return None


def _crashed(how: str) -> Failed:
    detail = f"The worker process that ran the job {how}. If this happens each time, it may be short of memory."
    return Failed(Failure.of("worker_crashed", detail), may_retry=True)


def _cause_of_death(child: _Child) -> str:
    child.kill()
    code = child.process.returncode
    return f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
