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
    """Takes `seconds` off each Deadline that is made inside, to leave time for other work of the same job."""
    token = _withheld.set(_withheld.get() + seconds)
    try:
        yield
    finally:
        _withheld.reset(token)


class OutOfTime(Exception):
    """Ends a stage that is of no use half done. The caller catches it and falls back on a quicker method."""


class Deadline:
    """A limit of `seconds` of wall-clock time, counted from when it is made. With None it never passes."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = seconds or math.inf
        self._start = time.monotonic()
        self._allowed = self.seconds - _withheld.get()
        self._whole: Deadline | None = None
        self.cut_short = False
        """Some stage stopped early, so the result may depend on the machine."""

    @property
    def elapsed(self) -> float:
        """The seconds since the deadline was made."""
        return time.monotonic() - self._start

    def passed(self, share: float = 1.0) -> bool:
        """Whether `share` of the allowed time, from 0 to 1, has been used.

        A yes sets `cut_short`, which puts a warning in the result. So ask only where a yes would stop some work.
        """
        beat()
        late = self.elapsed > share * self._allowed
        stage: Deadline | None = self
        while late and stage:
            stage.cut_short, stage = True, stage._whole
        return late

    def enforce(self) -> None:
        """Raises OutOfTime if the deadline has passed."""
        if self.passed():
            raise OutOfTime

    def part(self, share: float, least: float = 0.0) -> "Deadline":
        """The deadline of an early stage, which must end when `share` of the allowed time has been used.

        If the stages before it overran, it still gets the share `least`, counted from now. When the stage is cut short,
        so is this deadline.
        """
        stage = copy(self)
        stage._whole = self
        stage.cut_short = False
        stage._allowed = share * self._allowed
        if least:
            stage._allowed = max(stage._allowed, self.elapsed + least * self._allowed)
        return stage

    @property
    def warnings(self) -> list[str]:
        """The warning for the result if any stage was cut short, or else an empty list."""
        cause = f"The time_limit of {self.seconds:g} s cut the work short."
        advice = "This is the best answer so far, with its own errors. Raise it to do better."
        return [f"{cause} {advice}"] if self.cut_short else []
