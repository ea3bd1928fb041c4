"""A chore that a thread repeats for as long as the process serves."""

import logging
from collections.abc import Callable
from threading import Event, Thread
from typing import Self

from spanplan.logs import log


class Chore:
    """Calls `work` at once, then every `seconds` and whenever it is woken. No error ends it."""

    def __init__(self, name: str, work: Callable[[], object], seconds: float | None) -> None:
        self._work = work
        self._seconds = seconds
        self._woken = Event()
        self._stopping = False
        self._thread = Thread(target=self._repeat, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self.wake()
        # A chore that is stuck on a frozen server must not hold up the exit.
        self._thread.join(1)

    def wake(self) -> None:
        """Ends the present pause, so that the next round starts at once."""
        self._woken.set()

    def _repeat(self) -> None:
        while True:
            try:
                self._work()
            except ConnectionError as error:
                log("chore postponed", logging.WARNING, chore=self._thread.name, reason=str(error))
            except Exception:
                log("chore failed", logging.ERROR, trace=True, chore=self._thread.name)
            self._woken.wait(self._seconds)
            self._woken.clear()
            if self._stopping:
                return
