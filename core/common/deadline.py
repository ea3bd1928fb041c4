"""A job's time limit, shared out between its stages."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy

from spanplan.core.common.heartbeat import beat

_withheld = ContextVar("withheld", default=0.0)


@contextmanager
def withholding(seconds: float) -> Iterator[None]:
    """Each deadline that is set inside has this much less time, since other work of the same job takes it."""
    token = _withheld.set(_withheld.get() + seconds)
    try:
        yield
    finally:
        _withheld.reset(token)


class OutOfTime(Exception):
    """Ends a stage that is of no use half done. Its caller has a quicker way."""


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self.seconds, self._start = seconds or math.inf, time.monotonic()
        self._allowed = self.seconds - _withheld.get()
        self._whole: Deadline | None = None
        self.cut_short = False
        """Some stage stopped early, so the result may depend on the machine."""

    @property
    def elapsed(self) -> float:
        """In seconds."""
        return time.monotonic() - self._start

    def passed(self, share: float = 1.0) -> bool:
        """Whether this share of the time is used. Ask only where the answer would stop some work."""
        beat()
        late = self.elapsed > share * self._allowed
        stage: Deadline | None = self
        while late and stage:
            stage.cut_short, stage = True, stage._whole
        return late

    def enforce(self) -> None:
        """Raises OutOfTime once it has passed."""
        if self.passed():
            raise OutOfTime

    def part(self, share: float, least: float = 0.0) -> "Deadline":
        """The deadline of an early stage, which is to end by this share of the time. A cut of it is a cut of this.

        If the stages before it overran, it still gets the share `least` from now.
        """
        stage, end = (
            copy(self),
            max(share * self._allowed, self.elapsed + least * self._allowed if least else -math.inf),
        )
        stage._allowed, stage._whole, stage.cut_short = end, self, False
        return stage

    @property
    def warnings(self) -> list[str]:
        cause = f"The time_limit of {self.seconds:g} s cut the work short."
        return [f"{cause} This is the best answer so far, with its own errors. Raise it to do better."] * self.cut_short
