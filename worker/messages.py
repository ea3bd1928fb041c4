"""What a worker and its child process say to each other, pickled, over the child's standard streams."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from spanplan.core.limits import Limits
from spanplan.resources import Failure


@dataclass(frozen=True)
class Order:
    request: str
    limits: Limits
    threads: int
    uploads: dict[str, Path]
    scratch: Path | None
    """The folder that holds the uploads, for the child to remove if it is orphaned."""


@dataclass(frozen=True)
class Started:
    """The child's first message. In a Windows virtual environment, the process that was started is only a launcher."""

    pid: int


@dataclass(frozen=True)
class Step:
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


def send(stream: IO[bytes], message: Order | Started | Step | Done | Failed) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """The messages until the other process ends, perhaps in the middle of one."""
    while True:
        try:
            yield pickle.load(stream)
        except (EOFError, pickle.UnpicklingError, OSError):
            return
