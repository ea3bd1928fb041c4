"""Hears from PostgreSQL that jobs have ended in other processes. With SQLite they end in this one."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from spanplan.background import Chore
from spanplan.store.database import Database
from spanplan.store.errors import Unavailable

CHANNEL = "spanplan_ended"


@contextmanager
def listening(database: Database) -> Iterator[None]:
    """Passes notices to the database's watchers. Those sent while the connection is down are lost."""
    if not database.is_postgresql:
        yield
        return
    stopping = Event()
    with Chore("listener", lambda: _listen(database, stopping), seconds=1):
        try:
            yield
        finally:
            stopping.set()


def _listen(database: Database, stopping: Event) -> None:
    import psycopg

    with database.own_connection() as connection:
        try:
            connection.execute(f"LISTEN {CHANNEL}")
            while not stopping.is_set():
                for notice in connection.notifies(timeout=0.25):
                    database.tell_watchers(*notice.payload.split())
        except psycopg.OperationalError as error:
            raise Unavailable(str(error).partition("\n")[0]) from error
