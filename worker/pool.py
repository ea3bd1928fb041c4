"""The slots in which jobs run. The local pool and the Celery worker differ only in what wakes them."""

import logging
import socket
import time
from contextlib import suppress
from threading import Condition, Event, Lock, Thread, current_thread
from typing import Self

from spanplan.background import Chore
from spanplan.core.common.threads import usable_cores
from spanplan.logs import log
from spanplan.settings import MB, Settings
from spanplan.store import transitions, upkeep
from spanplan.store.database import Database, new_id
from spanplan.store.errors import Unavailable
from spanplan.worker.attempt import run_attempt
from spanplan.worker.express import SECONDS_UNTIL_STUCK, Express
from spanplan.worker.messages import Failed, JobOrder
from spanplan.worker.runner import Runner

_SECONDS_BETWEEN_REVIVALS = 1
_SECONDS_TO_HAND_BACK = 1.5
_REPORTS_TO_MISS = 3
_SECONDS_TO_REPORT = 2


class Pool:
    """Each slot is a thread with a child process. Once woken, it claims and runs jobs until none is left."""

    def __init__(self, database: Database, settings: Settings, size: int) -> None:
        self._database = database
        self._settings = settings
        self.name = f"{new_id()[:12]}@{socket.gethostname()}"
        self._slots = [Thread(target=self._serve, name=f"slot {n}", daemon=True) for n in range(size)]
        self._unfit: set[Thread] = set()
        """Slots whose child does not start, or that cannot claim. They do not count as workers."""
        self._presence = Chore("presence", self._report_alive, settings.sweep_seconds)
        self._changed = Condition()
        self._calls = 1
        self._idle = 0
        self._claiming = Lock()
        self._claims: dict[transitions.Claim, float] = {}
        """Each with the time at which it began."""
        self._call = new_id()
        """Names the next claim. It is kept until the database has answered."""
        self._express = Express(database, settings, self._is_stuck, lambda: not (self._stop_by or self._is_reserved()))
        self._stop_by: float | None = None
        self._hand_back = Event()

    def __enter__(self) -> Self:
        for slot in self._slots:
            slot.start()
        self._report_alive()
        self._presence.__enter__()
        self._express.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        """Lets running jobs finish for a while, and puts the rest back in the queue."""
        self._join(self.stop_claiming())
        self._hand_back.set()
        self._join(time.monotonic() + _SECONDS_TO_HAND_BACK)
        self._express.__exit__()
        self._presence.__exit__()
        with Chore("farewell", lambda: upkeep.report_gone(self._database, self.name), seconds=None):
            pass

    def stop_claiming(self) -> float:
        """Begins the time that running jobs have to finish, and gives its end."""
        with self._changed:
            if self._stop_by is None:
                self._stop_by = time.monotonic() + self._settings.shutdown_seconds
                self._presence.wake()
            self._changed.notify_all()
            return self._stop_by

    def wake(self, *_: object) -> None:
        """Has one more idle slot look for a job."""
        with self._changed:
            self._calls = min(self._calls + 1, len(self._slots))
            self._changed.notify_all()

    def wait_for_room(self) -> None:
        """Blocks while no slot is free."""
        with self._changed:
            while not (self._stop_by or (self._idle > self._calls and not self._is_reserved())):
                self._changed.wait(_SECONDS_BETWEEN_REVIVALS)

    def _serve(self) -> None:
        runner, tried, more = Runner(self._settings), None, False
        while not self._stop_by:
            try:
                if runner.keep_warm() is not tried:
                    self._try_child(runner)
                    tried = runner.keep_warm()
                more = (more or self._called()) and self._claim_and_run(runner)
            except Exception as error:
                _log_fault(error)
                self._set_fit(False)
                more = True  # only a claim shows that the fault is over
                self._hand_back.wait(_SECONDS_BETWEEN_REVIVALS)
        runner.close()

    def _try_child(self, runner: Runner) -> None:
        """A sound child refuses an empty request. One that cannot start would use up the attempts of every job."""
        empty = JobOrder("{}", self._settings.limit, 1, self._settings.max_job_memory_mb * MB)
        outcome = runner.run(empty, lambda _: None, lambda: not self._stop_by)
        if isinstance(outcome, Failed) and outcome.failure.code == "worker_crashed":
            raise ChildProcessError(outcome.failure.detail)

    def _set_fit(self, fit: bool) -> None:
        if fit == (current_thread() in self._unfit):
            self._unfit ^= {current_thread()}
            self._presence.wake()

    def _called(self) -> bool:
        with self._changed:
            self._idle += 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._calls or self._stop_by, _SECONDS_BETWEEN_REVIVALS)
            self._idle -= 1
            called = self._calls > 0
            self._calls -= called
            return called

    def _claim_and_run(self, runner: Runner) -> bool:
        with self._claiming:
            if self._stop_by or self._is_reserved():
                self._set_fit(True)
                return False
            lease, is_empty = self._settings.lease_seconds, not self._claims
            claim = transitions.claim(self._database, lease, worker_is_empty=is_empty, call=self._call)
            self._call = new_id()
            self._set_fit(True)
            if claim is None:
                return False
            self._claims[claim] = time.monotonic()
        try:
            run_attempt(self._database, self._settings, claim, runner, self._share_cores, self._hand_back)
        finally:
            del self._claims[claim]
        return True

    def _is_reserved(self) -> bool:
        return any(claim.run_alone for claim in list(self._claims))

    def _is_stuck(self) -> bool:
        """Whether no slot is free, and one has been on its job for a while."""
        starts, slots = list(self._claims.values()), len(self._slots) - len(self._unfit)
        if not (self._settings.short_job_seconds and starts) or len(starts) < slots:
            return False
        return time.monotonic() - min(starts) > SECONDS_UNTIL_STUCK

    def _share_cores(self, others_wait: bool) -> int:
        """With a backlog, cores do more good on other jobs than on threads of this one."""
        if others_wait:
            self.wake()
        return self._settings.job_threads or (1 if others_wait else max(1, usable_cores() // len(self._claims)))

    def _report_alive(self) -> None:
        lease, sweep = self._settings.lease_seconds, self._settings.sweep_seconds
        seconds = min(lease + sweep, _REPORTS_TO_MISS * sweep + _SECONDS_TO_REPORT)
        fit = 0 if self._stop_by else sum(slot.is_alive() and slot not in self._unfit for slot in self._slots)
        with suppress(Unavailable):  # the sweeper logs the outage
            upkeep.report_alive(self._database, self.name, fit, seconds)

    def _join(self, deadline: float) -> None:
        for slot in self._slots:
            slot.join(max(0, deadline - time.monotonic()))


def _log_fault(error: Exception) -> None:
    if isinstance(error, Unavailable):
        log("database unavailable", logging.WARNING, reason=str(error))
    elif isinstance(error, ChildProcessError):
        log("child did not start", logging.WARNING, reason=str(error))
    else:
        log("slot failed", logging.ERROR, trace=True)
