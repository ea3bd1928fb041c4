"""A job's time limit, shared out between its stages."""

import math
import time


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self.seconds, self._start = seconds or math.inf, time.monotonic()
        self.cut_short = False
        """Some stage stopped early, so the result may depend on the machine."""

    def passed(self, share: float = 1.0) -> bool:
        """Whether this share of the time is used. Ask only where the answer would stop some work."""
        late = time.monotonic() - self._start > share * self.seconds
        self.cut_short |= late
        return late

    @property
    def warnings(self) -> list[str]:
        cause = f"The time_limit of {self.seconds:g} s cut the work short."
        return [f"{cause} This is the best answer so far, with its own errors. Raise it to do better."] * self.cut_short
