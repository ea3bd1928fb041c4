"""Finds what faults have left behind. Every process sweeps, and any number may do so at once."""

import logging
import time
from collections.abc import Callable, Sequence

from spanplan.background import Chore
from spanplan.logs import log
from spanplan.settings import Settings
from spanplan.store import queries, transitions, upkeep
from spanplan.store.database import Database
from spanplan.store.errors import Unavailable

_MOST_DISPATCHED = 32
_SWEEPS_BETWEEN_TIDYING = 30


class Sweeper(Chore):
    """`redispatch` is given the first queued jobs, if there are any, to see that a worker is called to them."""

    def __init__(self, database: Database, settings: Settings, redispatch: Callable[[Sequence[str]], None]) -> None:
        super().__init__("sweeper", self._sweep, settings.sweep_seconds)
        self._database = database
        self._settings = settings
        self._redispatch = redispatch
        self._lenient_until = 0.0
        self._sweeps_until_tidying = 0

    def _sweep(self) -> None:
        try:
            if time.monotonic() >= self._lenient_until:
                for lost in transitions.expire_leases(self._database, self._settings.max_attempts):
                    log("lease expired", logging.WARNING, job_id=lost.job_id, request_id=lost.request_id)
            self._tidy()
            queued = queries.next_in_turn(self._database, _MOST_DISPATCHED)
        except Unavailable:
            # No worker could renew its lease either. They get the time to do so once the database is back.
            self._lenient_until = time.monotonic() + self._settings.sweep_seconds + self._settings.lease_seconds
            raise
        if queued:
            self._redispatch(queued)

    def _tidy(self) -> None:
        self._sweeps_until_tidying -= 1
        if self._sweeps_until_tidying > 0:
            return
        upkeep.remove_leftovers(self._database)
        days = self._settings.retention_days
        if days is not None and (removed := upkeep.remove_expired(self._database, days)):
            log("old jobs removed", count=removed)  # there may be more, for the next sweep
        else:
            self._sweeps_until_tidying = _SWEEPS_BETWEEN_TIDYING
