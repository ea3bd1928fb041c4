"""Hears from PostgreSQL that jobs have ended in other processes. With SQLite they end in this one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event
from typing import Any

from sqlalchemy import func, select

from spanplan.background import Chore
from spanplan.store.database import Database, Now, new_id
from spanplan.store.errors import Unavailable
from spanplan.store.tables import jobs

CHANNEL = "spanplan_ended"
SUBJECTS = (jobs.c.id, jobs.c.batch_id, jobs.c.tenant)
"""What a caller can wait on. A notice is only a reason to look, so it does no harm if two have the same name."""
SEPARATOR = "\t"  # a tenant's name may hold a space
_SECONDS_FOR_ECHO = 0.5
_SECONDS_BETWEEN_POLLS = 0.1
_SECONDS_OF_POLLING = 60
"""Then notices are tried again, since the echo may only have been slow."""
_JUST_ENDED = select(*SUBJECTS).where(jobs.c.finished_at > Now() - 2)


@contextmanager
def listening(database: Database) -> Iterator[None]:
    """Passes endings to the database's watchers. Those that come while the connection is down are lost."""
    if not database.is_postgresql:
        yield
        return
    stopping, echo = Event(), f"spanplan_echo_{new_id()}"

    def listen_or_poll() -> None:
        if not _listen(database, echo, stopping):
            _poll(database, stopping)

    with Chore("listener", listen_or_poll, seconds=1):
        try:
            yield
        finally:
            stopping.set()


def _listen(database: Database, echo: str, stopping: Event) -> bool:
    """Lasts until the server is demoted. False if notices do not come through."""
    import psycopg

    demotions = database.demotions
    with database.own_connection() as connection:
        try:
            if not _hears(database, connection, echo):
                return False
            connection.execute(f"LISTEN {CHANNEL}")
            while not stopping.is_set() and database.demotions == demotions:
                for notice in connection.notifies(timeout=0.25):
                    database.tell_watchers(*notice.payload.split(SEPARATOR))
        except psycopg.Error as error:
            raise Unavailable(str(error).partition("\n")[0]) from error
    return True


def _hears(database: Database, connection: Any, echo: str) -> bool:
    """A pooler in transaction mode accepts LISTEN, then lends the session to others, where notices would pile up.

    So the trial is on a channel that nobody else uses.
    """
    connection.execute(f"LISTEN {echo}")
    database.write(select(func.pg_notify(echo, "")))
    return bool(list(connection.notifies(timeout=_SECONDS_FOR_ECHO, stop_after=1)))


def _poll(database: Database, stopping: Event) -> None:
    """One query serves all who wait."""
    told: set[tuple[str | None, ...]] = set()
    until = time.monotonic() + _SECONDS_OF_POLLING
    while time.monotonic() < until and not stopping.wait(_SECONDS_BETWEEN_POLLS):
        ended = {tuple(row) for row in database.read(_JUST_ENDED)}
        database.tell_watchers(*{each for ids in ended - told for each in ids})
        told = ended
