"""A spare child that gives queued jobs a few seconds each while long ones fill every slot.

How long a job takes cannot be told from its request, so it is found by trying. A job that ends in that time is stored
as any other. One that does not has stayed in the queue, and has lost neither its turn nor an attempt.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from threading import Event

import psutil

from spanplan.background import Chore
from spanplan.core.common.context import COMPILING
from spanplan.core.common.quota import quota
from spanplan.logs import log
from spanplan.settings import MB, Settings
from spanplan.store import transitions, trials
from spanplan.store.database import Database, new_id
from spanplan.store.errors import NotFound
from spanplan.worker.attempt import order_for, patiently, store_ending
from spanplan.worker.messages import Done, Failed, ProgressStep
from spanplan.worker.runner import Runner

SECONDS_UNTIL_STUCK = 2
_SECONDS_BETWEEN_LOOKS = 0.25
_BEFORE_NEWER, _BEFORE_UNTRIED = 0.15, 0.4  # the share of a trial that a job gets while such another waits
_MOST_SLOWDOWN = 3
_MOST_SECONDS_TO_LOAD = 90  # starting the child and compiling kernels, which are not the job's own time
_MOST_BYTES, _SPARE_BYTES = 1024 * MB, 128 * MB
_ITS_OWN_FAULTS = ("invalid_request", "analysis_failed", "internal_error")
"""Any other failure may be the trial's, with its narrower limits."""


class _Watch:
    """Decides when a trial has had enough."""

    def __init__(self, database: Database, trial: trials.Trial, runner: Runner, seconds: float) -> None:
        self._database, self._trial, self._runner, self._seconds = database, trial, runner, seconds
        self.began, self.share_used = time.monotonic(), 0.0
        self._loaded = self.began, runner.processor_seconds()
        self._is_compiling, self._outlook = False, trials.Outlook()

    def look(self) -> None:
        self._outlook = trials.outlook(self._database, self._trial)

    def report(self, step: ProgressStep) -> None:
        self._is_compiling = step.stage == COMPILING

    def goes_on(self) -> bool:
        """A caller waits by the clock. But a job is long by its processor time, of which long jobs leave it little."""
        now, processor = time.monotonic(), self._runner.processor_seconds()
        if (self._is_compiling or not self._runner.is_computing) and now < self.began + _MOST_SECONDS_TO_LOAD:
            self._loaded = now, processor
        by_clock = (now - self._loaded[0]) / self._seconds
        self.share_used = max((processor - self._loaded[1]) / self._seconds, by_clock / _MOST_SLOWDOWN)
        is_queued, newer_waits, untried_waits = self._outlook
        if not is_queued or (newer_waits and by_clock > _BEFORE_NEWER):
            return False
        return self.share_used < (_BEFORE_UNTRIED if untried_waits else 1)


class Express(Chore):
    """`is_needed` says whether long jobs fill the slots, and `is_allowed` whether a trial may go on."""

    def __init__(
        self, database: Database, settings: Settings, is_needed: Callable[[], bool], is_allowed: Callable[[], bool]
    ) -> None:
        super().__init__("express", self._try_jobs, _SECONDS_BETWEEN_LOOKS)
        self._database, self._settings = database, settings
        self._is_needed, self._is_allowed = is_needed, is_allowed
        self._runner = Runner(settings.model_copy(update={"warm_up": False}))
        self._closing = Event()

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        super().__exit__()
        self._runner.close()

    def _try_jobs(self) -> None:
        while self._is_allowed() and self._is_needed() and (trial := trials.begin(self._database, SECONDS_UNTIL_STUCK)):
            with suppress(NotFound):  # it has just been deleted
                self._try(trial)

    def _try(self, trial: trials.Trial) -> None:
        database, settings = self._database, self._settings
        watch = _Watch(database, trial, self._runner, settings.short_job_seconds)
        with ExitStack() as cleanup:
            order = order_for(database, settings, trial.job_id, lambda _: settings.job_threads or 1, cleanup)
            order = replace(order, memory_bytes=min(order.memory_bytes, _MOST_BYTES, self._room()))
            cleanup.enter_context(Chore("trial", watch.look, _SECONDS_BETWEEN_LOOKS))
            outcome = self._runner.run(order, watch.report, lambda: self._is_allowed() and watch.goes_on(), gently=True)
        if isinstance(outcome, Done) or (isinstance(outcome, Failed) and outcome.failure.code in _ITS_OWN_FAULTS):
            spent, call = time.monotonic() - watch.began, new_id()
            claim = patiently(
                lambda: transitions.claim_tried(database, trial.job_id, settings.lease_seconds, spent, call),
                self._closing,
            )
            if claim:
                store_ending(database, settings, claim, outcome, watch.began, self._closing)
        else:
            is_long = outcome is not None or watch.share_used >= 1
            trials.give_up(database, trial, is_long=is_long)
            log("trial given up", job_id=trial.job_id, seconds=round(time.monotonic() - watch.began, 3))

    def _room(self) -> float:
        """The bytes of a container that the running jobs leave, since passing its limit would kill one of them."""
        own, used = psutil.Process(), -self._runner.memory()
        for process in (own, *own.children()):
            with suppress(psutil.Error):
                used += process.memory_info().rss
        return max(1, quota().memory_bytes - used - _SPARE_BYTES)
