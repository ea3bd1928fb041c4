"""Shares a job's work between the cores that it has to itself."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from typing import TypeVar

from spanplan.core.common.heartbeat import beat
from spanplan.core.common.quota import quota

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Threads:
    """`count` threads: the caller's own and those of `helpers`."""

    count: int = 1
    helpers: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """The answers of `work` for each of `tasks`, in their order.

        An answer must not depend on which thread computes it, or when.
        """
        answers: dict[int, Answer] = {}
        waiting = iter(range(len(tasks)))

        def drain() -> None:
            for index in waiting:
                answers[index] = work(tasks[index])
                beat()

        # The caller works too, so a helper that is slow to wake delays nothing.
        started = [self.helpers.submit(drain) for _ in range(min(self.count, len(tasks)) - 1)] if self.helpers else []
        drain()
        for future in started:
            if not future.cancel():
                future.result()
        return [answers[index] for index in range(len(tasks))]


ONE_THREAD = Threads()


@contextmanager
def threads_for(count: int) -> Iterator[Threads]:
    """Gives `count` threads, the caller's included, and ends the others on leaving."""
    if count < 2:
        yield ONE_THREAD
        return
    with ThreadPoolExecutor(count - 1) as helpers:
        yield Threads(count, helpers)


def usable_cores() -> int:
    """The number of cores that this process may run on, up to its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return ceil(min(cores, quota().cores))
