"""Keeps a job's progress moving through a stage whose length is not known beforehand."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 1.0
_ROOM = 0.1  # of the work that is left: how far beats can take the progress beyond the last report
_HALF_WAY = 10  # beats, after which half of that room is used


class Heartbeat:
    """Passes on reports of progress. After a second's work without one, it repeats the last a little higher."""

    def __init__(self, report: Callable[[float, str], None]) -> None:
        self._report = report
        self._beats = 0  # since the progress last moved by itself
        self._last_word = time.monotonic()
        self._reported, self._stage = 0.0, ""
        self.fraction = 0.0
        """The last that was passed on."""

    def progress(self, fraction: float, stage: str) -> None:
        """Passes on the `fraction` done and the `stage`, without falling back below what beats have reported."""
        if fraction > self.fraction or (fraction < self.fraction and not self._beats):
            self._beats, self.fraction, self._last_word = 0, fraction, time.monotonic()
        self._reported, self._stage = fraction, stage
        self._report(self.fraction, stage)
        self.beat()

    def beat(self) -> None:
        """Reports a slightly higher fraction if the progress has not moved for a second."""
        if time.monotonic() - self._last_word >= _QUIET_SECONDS:
            self._beats, self._last_word = self._beats + 1, time.monotonic()
            ahead = _ROOM * (1 - self._reported) * self._beats / (self._beats + _HALF_WAY)
            self.fraction = max(self.fraction, self._reported + ahead)
            self._report(self.fraction, self._stage)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Sends this thread's calls of the module's `beat` to this heartbeat."""
        token = _listener.set(self)
        try:
            yield
        finally:
            _listener.reset(token)


_listener = ContextVar[Heartbeat | None]("listener", default=None)


def beat() -> None:
    """Tells the running job's Heartbeat that work goes on. It does nothing outside the job's own thread."""
    if (listener := _listener.get()) is not None:
        listener.beat()
