"""Runs many jobs on this machine's cores, with no service. Each runs in a child, so a crash costs only that job."""

import json
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from math import inf
from pathlib import Path
from queue import SimpleQueue
from threading import Event
from typing import Any

from spanplan.core.common.limits import Limits
from spanplan.core.common.memory import machine_memory
from spanplan.settings import Settings
from spanplan.worker.messages import Done, Failed, JobOrder
from spanplan.worker.runner import Runner


def run_all(requests: Sequence[Any], folder: Path, cores: int) -> Generator[tuple[int, Done | Failed], None, None]:
    """Each request's index and outcome, as they end. Paths are relative to `folder`. Closing it stops the rest."""
    # Built without reading the environment. A job here has no time limit, and may be paused, as with Ctrl-Z.
    settings = Settings.model_construct(warm_up=False, max_job_seconds=inf, lease_seconds=inf)
    slots, waiting, stopped = min(cores, len(requests)), iter(range(len(requests))), Event()
    ended: SimpleQueue[tuple[int, Done | Failed] | None] = SimpleQueue()

    def serve() -> None:
        try:
            with closing(Runner(settings)) as runner:
                for index in waiting:
                    order = JobOrder(
                        json.dumps(requests[index]), Limits(), cores // slots, machine_memory(), folder=folder
                    )
                    if stopped.is_set() or not (
                        outcome := runner.run(order, lambda _: None, lambda: not stopped.is_set())
                    ):
                        return
                    ended.put((index, outcome))
        finally:
            ended.put(None)

    with ThreadPoolExecutor(slots) as threads:
        serving = [threads.submit(serve) for _ in range(slots)]
        try:
            for _ in serving:
                yield from iter(ended.get, None)
        finally:
            stopped.set()
    for each in serving:
        each.result()
