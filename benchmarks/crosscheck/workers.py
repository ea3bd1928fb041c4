"""Checks models in separate processes, so that one which hangs or dies costs only itself."""

import multiprocessing
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection, wait

from benchmarks.crosscheck.cache import cached_reference
from benchmarks.crosscheck.checking import Outcome, check
from benchmarks.crosscheck.generator import generate, kind_of
from benchmarks.crosscheck.model import Name

_POLL_SECONDS = 0.2  # how late a timeout may be noticed
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _serve(connection: Connection) -> None:
    """For each name, sends the model's features when spanplan starts on it, and then the outcome."""
    while True:
        try:
            name = connection.recv()
        except EOFError:
            return
        model = generate(*name)
        estimates = cached_reference(model)
        connection.send(model.features)
        connection.send(check(name, model, estimates))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def give(self, name: Name) -> None:
        self.name = name
        self.features: tuple[str, ...] = ()
        self.started: float | None = None
        self.connection.send(name)

    @property
    def seconds(self) -> float:
        return 0.0 if self.started is None else time.monotonic() - self.started

    def poll(self, timeout: float) -> Outcome | None:
        if not self.connection.poll():
            return self._abandon("timed out", "") if self.seconds > timeout else None
        try:
            message = self.connection.recv()
        except (EOFError, ConnectionError):
            stage = "spanplan or the comparison" if self.started else "the reference"
            return self._abandon("crashed", f"The process died in {stage}.")
        if isinstance(message, Outcome):
            return message
        self.features, self.started = message, time.monotonic()
        return None

    def _abandon(self, failure: str, message: str) -> Outcome:
        self.stop()
        return Outcome(self.name, kind_of(*self.name), self.features, self.seconds, failure=failure, message=message)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


def check_all(names: Iterable[Name], jobs: int, timeout: float) -> Iterator[Outcome]:
    """The outcomes, as they come."""
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    waiting, busy, idle = deque(names), list[_Worker](), list[_Worker]()
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].give(waiting.popleft())
            wait([worker.connection for worker in busy], _POLL_SECONDS)
            for worker in list(busy):
                if outcome := worker.poll(timeout):
                    busy.remove(worker)
                    if worker.process.is_alive():
                        idle.append(worker)
                    yield outcome
    finally:
        for worker in busy + idle:
            worker.stop()
