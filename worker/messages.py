"""What a worker and its child process say to each other, pickled, over the child's standard streams."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from spanplan.core.common.errors import Problem
from spanplan.core.common.limits import Limits
from spanplan.core.common.memory import OutOfMemory
from spanplan.resources import Failure


@dataclass(frozen=True)
class JobOrder:
    request: str
    limits: Limits
    threads: int
    memory_bytes: float
    uploads: dict[str, Path] = field(default_factory=dict)
    scratch: Path | None = None
    """The folder that holds the uploads, for the child to remove if it is orphaned."""
    folder: Path | None = None
    """What paths are relative to, where they are allowed."""


@dataclass(frozen=True)
class Stop:
    """Asks the child to drop its job at the next step. Sent back, it says that it has."""


@dataclass(frozen=True)
class Started:
    """The child's first message. In a Windows virtual environment, the process that was started is only a launcher."""

    pid: int


@dataclass(frozen=True)
class Computing:
    """The request is read and its libraries are loaded."""

    drivers: Problem
    """The inputs to name if it runs out of memory."""


@dataclass(frozen=True)
class ProgressStep:
    fraction: float
    stage: str


@dataclass(frozen=True)
class Done:
    result: str


@dataclass(frozen=True)
class Failed:
    failure: Failure
    may_retry: bool = False
    trace: str | None = None

    @classmethod
    def out_of_memory(cls, error: OutOfMemory, may_retry: bool = False) -> "Failed":
        """The failure of a job that is too large, with the inputs that drive its size."""
        return cls(Failure.of("memory_limit", str(error), errors=Failure.of_invalid(error).errors), may_retry)


def send(stream: IO[bytes], message: JobOrder | Stop | Started | Computing | ProgressStep | Done | Failed) -> None:
    """Writes one message to the other process at once."""
    stream.write(pickle.dumps(message))
    stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """The messages until the other process ends, perhaps in the middle of one."""
    while True:
        try:
            yield pickle.load(stream)
        except (EOFError, pickle.UnpicklingError, OSError):
            return
