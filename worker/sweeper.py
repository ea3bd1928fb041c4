"""Finds what faults have left behind. Every process sweeps, and any number may do so at once."""

import logging
import time
from collections.abc import Callable, Sequence

from spanplan.background import Chore
from spanplan.logs import log
from spanplan.settings import Settings
from spanplan.store import history, queries, transitions, upkeep, uploads
from spanplan.store.database import Database
from spanplan.store.errors import Unavailable

_MOST_DISPATCHED = 32
_SWEEPS_BETWEEN_TIDYING = 30
_TIMEOUTS_OF_SILENCE = 6  # of the database: an upload that has stored nothing for so long is dead


class Sweeper(Chore):
    """`redispatch` is given the first queued jobs, if there are any, to see that a worker is called to them."""

    def __init__(self, database: Database, settings: Settings, redispatch: Callable[[Sequence[str]], None]) -> None:
        super().__init__("sweeper", self._sweep, settings.sweep_seconds)
        self._database = database
        self._settings = settings
        self._redispatch = redispatch
        self._last_contact = time.time()
        self._lenient_until = 0.0
        self._sweeps_until_tidying = 0

    def _sweep(self) -> None:
        settings = self._settings
        upkeep.forget_dead_workers(self._database)
        # A gap since the last write means that the database was away, or the machine asleep. No worker could renew
        # its lease either, so they get the time to do so now.
        now = time.time()
        if now - self._last_contact > settings.sweep_seconds + settings.lease_seconds / 2:
            self._lenient_until = now + settings.lease_seconds
        self._last_contact = now
        if now >= self._lenient_until:
            self._expire_leases()
        if queued := queries.next_in_turn(self._database, _MOST_DISPATCHED):
            self._redispatch(queued)
        self._tidy()

    def _expire_leases(self) -> None:
        try:
            expired = transitions.expire_leases(self._database, self._settings.max_attempts)
        except Unavailable:
            # A full disk leaves no gap, since it allows a write that changes no row, but it refuses heartbeats too.
            self._lenient_until = time.time() + self._settings.lease_seconds
            raise
        for lost in expired:
            log("lease expired", logging.WARNING, job_id=lost.job_id, request_id=lost.request_id)

    def _tidy(self) -> None:
        self._sweeps_until_tidying -= 1
        if self._sweeps_until_tidying > 0:
            return
        days = self._settings.retention_days
        removed = days is not None and upkeep.remove_expired(self._database, days)
        uploads.clear_away(self._database, _TIMEOUTS_OF_SILENCE * self._settings.database_timeout_seconds)
        history.forget_dead_ends(self._database)
        if removed:
            log("old jobs and events removed", count=removed)  # there may be more, for the next sweep
        else:
            self._sweeps_until_tidying = _SWEEPS_BETWEEN_TIDYING
