"""One attempt at a claimed job: hold its lease, run it, and store how it ended."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Any, Self, TypeVar

from spanplan.core.common.errors import InvalidRequest
from spanplan.logs import log
from spanplan.resources import Failure
from spanplan.settings import MB, Settings
from spanplan.store import queries, transitions, uploads
from spanplan.store.database import Database
from spanplan.store.errors import NotFound, Unavailable
from spanplan.store.transitions import Claim
from spanplan.worker.messages import Done, Failed, JobOrder, ProgressStep
from spanplan.worker.runner import Runner

T = TypeVar("T")

_SECONDS_BETWEEN_STEPS = 0.2
_SECONDS_BETWEEN_BEATS = 1  # at most: a heartbeat is also how a cancellation is noticed
_SECONDS_BETWEEN_RETRIES = 0.25


class _Heartbeat:
    """Renews the lease and stores progress, outside the computing process and apart from the watch on its limits."""

    def __init__(self, database: Database, claim: Claim, lease_seconds: float) -> None:
        self.lost = False
        self._renew = partial(transitions.renew, database, claim, lease_seconds)
        self._interval = min(lease_seconds / 4, _SECONDS_BETWEEN_BEATS)
        self._step = ProgressStep(0, "starting")
        self._ended = Event()

    def __enter__(self) -> Self:
        Thread(target=self._beat, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def report(self, step: ProgressStep) -> None:
        self._step = step

    def _beat(self) -> None:
        stored, stored_at, failing = self._step, time.monotonic(), False
        while not self.lost and not self._ended.wait(min(self._interval, _SECONDS_BETWEEN_STEPS)):
            step = self._step
            if step == stored and time.monotonic() - stored_at < self._interval:
                continue
            stage = "".join(filter(str.isprintable, step.stage[:200]))  # it may quote the caller
            try:
                self.lost = not self._renew(step.fraction, stage)
            except InvalidRequest:  # a database that is not UTF8 cannot hold those words
                self._step = ProgressStep(step.fraction, stage.encode("ascii", "replace").decode())
            except Exception as error:  # the work goes on, and is kept if the job is still ours afterwards
                if not (failing or isinstance(error, Unavailable)):  # the sweeper logs an outage
                    log("heartbeat failed", logging.WARNING, trace=True)
                failing = True
            else:
                stored, stored_at, failing = step, time.monotonic(), False


def run_attempt(
    database: Database,
    settings: Settings,
    claim: Claim,
    runner: Runner,
    share_cores: Callable[[bool], int],
    hand_back: Event,
) -> None:
    """`share_cores` is told whether other jobs wait, and gives this one's threads. `hand_back` ends it early."""
    log("job started", **_facts(claim))
    began = time.monotonic()
    with _Heartbeat(database, claim, settings.lease_seconds) as heartbeat, ExitStack() as cleanup:
        try:
            order = patiently(partial(order_for, database, settings, claim.job_id, share_cores, cleanup), hand_back)
            outcome = runner.run(order, heartbeat.report, lambda: not (heartbeat.lost or hand_back.is_set()))
        except (NotFound, Unavailable):
            outcome = None
        except OSError as error:
            failure = Failure.of("worker_fault", f"The worker could not prepare the job: {error.strerror}.")
            outcome = Failed(failure, may_retry=True)
        store_ending(database, settings, claim, outcome, began, hand_back)


def store_ending(
    database: Database, settings: Settings, claim: Claim, outcome: Done | Failed | None, began: float, give_up: Event
) -> None:
    """Stores and logs how an attempt ended. `began` is by the monotonic clock."""
    event, store = _ending(database, settings, claim, outcome)
    kept = patiently(store, give_up)
    facts: dict[str, Any] = _facts(claim) | {"seconds": round(time.monotonic() - began, 3)}
    if isinstance(outcome, Failed):
        facts |= {"code": outcome.failure.code, "traceback": outcome.trace}
    level = logging.WARNING if isinstance(outcome, Failed) else logging.INFO
    log(event if kept else "attempt dropped", level, **facts)


def _facts(claim: Claim) -> dict[str, Any]:
    return {"job_id": claim.job_id, "request_id": claim.request_id, "attempt": claim.attempt}


def order_for(
    database: Database, settings: Settings, job_id: str, share_cores: Callable[[bool], int], cleanup: ExitStack
) -> JobOrder:
    """What a child needs to run a stored job. Its uploads stay on disk until `cleanup` ends."""
    found = queries.request_to_run(database, job_id)
    threads = share_cores(found.others_wait)
    files = uploads.used_by(database, job_id) if found.has_uploads else []
    # Windows cannot delete a file that is open, in a virus scanner for one.
    folder = partial(TemporaryDirectory, prefix="spanplan-job-", ignore_cleanup_errors=True)
    scratch = Path(cleanup.enter_context(folder())) if files else None
    paths = {file.id: uploads.copy_out(database, file, scratch) for file in files if scratch}
    return JobOrder(found.document, settings.limit, threads, settings.max_job_memory_mb * MB, paths, scratch)


def _ending(
    database: Database, settings: Settings, claim: Claim, outcome: Done | Failed | None
) -> tuple[str, Callable[[], bool]]:
    """The event to log, and the change to make. The change comes to nothing if the job is no longer this attempt's."""
    if outcome is None:
        return "job handed back", partial(transitions.release, database, claim)
    if isinstance(outcome, Done):
        return "job succeeded", partial(transitions.succeed, database, claim, outcome.result)
    if outcome.may_retry and claim.faults + 1 < settings.max_attempts:
        return "attempt failed", partial(transitions.retry, database, claim)
    return "job failed", partial(transitions.fail, database, claim, outcome.failure)


def patiently(action: Callable[[], T], give_up: Event) -> T:
    """Outlasts a database outage, so that no finished work is thrown away."""
    while True:
        try:
            return action()
        except Unavailable:
            if give_up.wait(_SECONDS_BETWEEN_RETRIES):
                raise
