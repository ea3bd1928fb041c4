"""The slots in which jobs run. The local pool and the Celery worker differ only in what wakes them."""

import logging
import socket
import time
from contextlib import suppress
from threading import Condition, Event, Lock, Thread
from typing import Self

from spanplan.background import Chore
from spanplan.core.threads import usable_cores
from spanplan.logs import log
from spanplan.settings import Settings
from spanplan.store import transitions, upkeep
from spanplan.store.database import Database, new_id
from spanplan.store.errors import Unavailable
from spanplan.worker.attempt import run_attempt
from spanplan.worker.runner import Runner

_SECONDS_BETWEEN_REVIVALS = 1
_SECONDS_TO_HAND_BACK = 1.5


class Pool:
    """Each slot is a thread with a child process. Once woken, it claims and runs jobs until none is left."""

    def __init__(self, database: Database, settings: Settings, size: int) -> None:
        self._database = database
        self._settings = settings
        self.name = f"{new_id()[:12]}@{socket.gethostname()}"
        self._slots = [Thread(target=self._serve, name=f"slot {n}", daemon=True) for n in range(size)]
        self._presence = Chore("presence", self._report_alive, settings.sweep_seconds)
        self._changed = Condition()
        self._calls = 1
        self.namele = 0
        self._claiming = Lock()
        self._claims: list[transitions.Claim] = []
        self._stop_by: float | None = None
        self._hand_back = Event()

    def __enter__(self) -> Self:
        self._report_alive()
        self._presence.__enter__()
        for slot in self._slots:
            slot.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Lets running jobs finish for a while, and puts the rest back in the queue."""
        self._join(self.stop_claiming())
        self._hand_back.set()
        self._join(time.monotonic() + _SECONDS_TO_HAND_BACK)
        self._presence.__exit__()
        with Chore("farewell", lambda: upkeep.report_gone(self._database, self.name), seconds=None):
            pass

    def stop_claiming(self) -> float:
        """Begins the time that running jobs have to finish, and gives its end."""
        with self._changed:
            if self._stop_by is None:
                self._stop_by = time.monotonic() + self._settings.shutdown_seconds
            self._changed.notify_all()
            return self._stop_by

    def wake(self, *_: object) -> None:
        with self._changed:
            self._calls = min(self._calls + 1, len(self._slots))
            self._changed.notify_all()

    def wait_for_room(self) -> None:
        """Blocks while no slot is free."""
        with self._changed:
            while not (self._stop_by or (self.namele > self._calls and not self._is_reserved())):
                self._changed.wait(_SECONDS_BETWEEN_REVIVALS)

    def _serve(self) -> None:
        runner = Runner(self._settings)
        while not self._stop_by:
            try:
                runner.keep_warm()
                if self._called():
                    while self._claim_and_run(runner):
                        pass
            except Unavailable as error:
                log("database unavailable", logging.WARNING, reason=str(error))  # the sweeper will call again
            except Exception:
                log("slot failed", logging.ERROR, trace=True)
                self._hand_back.wait(_SECONDS_BETWEEN_REVIVALS)
        runner.close()

    def _called(self) -> bool:
        with self._changed:
            self.namele += 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._calls or self._stop_by, _SECONDS_BETWEEN_REVIVALS)
            self.namele -= 1
            called = self._calls > 0
            self._calls -= called
            return called

    def _claim_and_run(self, runner: Runner) -> bool:
        with self._claiming:
            if self._stop_by or self._is_reserved():
                return False
            claim = transitions.claim(self._database, self._settings.lease_seconds, worker_is_empty=not self._claims)
            if claim is None:
                return False
            self._claims.append(claim)
        try:
            run_attempt(self._database, self._settings, claim, runner, self._share_cores, self._hand_back)
        finally:
            self._claims.remove(claim)
        return True

    def _is_reserved(self) -> bool:
        return any(claim.run_alone for claim in self._claims)

    def _share_cores(self, others_wait: bool) -> int:
        """With a backlog, cores do more good on other jobs than on threads of this one."""
        if others_wait:
            self.wake()
        return self._settings.job_threads or (1 if others_wait else max(1, usable_cores() // len(self._claims)))

    def _report_alive(self) -> None:
        seconds = self._settings.lease_seconds + self._settings.sweep_seconds
        with suppress(Unavailable):  # the sweeper logs the outage
            upkeep.report_alive(self._database, self.name, len(self._slots), seconds)

    def _join(self, deadline: float) -> None:
        for slot in self._slots:
            slot.join(max(0, deadline - time.monotonic()))
