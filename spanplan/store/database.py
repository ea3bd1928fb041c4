"""Connections to SQLite or PostgreSQL, and all that differs between the two."""

import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from threading import Lock
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, Double, Engine, Executable, Row, create_engine, event, exc, func, select
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.pool import ConnectionPoolEntry
from sqlalchemy.sql.expression import FunctionElement

from spanplan.core.common.errors import InvalidRequest
from spanplan.settings import Settings
from spanplan.store.address import database_url, postgresql_arguments
from spanplan.store.errors import Conflict, Unavailable

Record = Row[*tuple[Any, ...]]
CONNECTIONS = 8
"""The most that each of a process's two pools opens."""
_OLDEST_SQLITE = (3, 35)  # for RETURNING
_OLDEST_POSTGRESQL = 10  # the oldest that psycopg supports
_SECONDS_BETWEEN_PIECES = 0.005
_KEPT_LOG_BYTES = 32 * 2**20  # SQLite would keep its write-ahead log at the largest size that it ever had
_UNTRANSLATABLE = "22P05"
_READ_ONLY = "25006"
_FOR_THE_OPERATOR = (_READ_ONLY, "42501", "42P01")
"""SQLSTATEs that are no fault of the request: a standby, a revoked right and a missing table."""


class Now(FunctionElement[float]):
    """Seconds since 1970. Leases go by the database's clock, so the machines' own need not agree."""

    type = Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "round((julianday('now') - 2440587.5) * 86400.0, 3)"


def new_id() -> str:
    """A random id of 32 hexadecimal digits, for a job, a batch or a file."""
    return uuid4().hex


@dataclass(frozen=True)
class Within:
    """Lets a query read inside a transaction."""

    connection: Connection

    def read(self, statement: Executable, values: Mapping[str, Any] | None = None) -> Sequence[Record]:
        """The rows of a statement, with `values` for its parameters."""
        return self.connection.execute(statement, values).all()


class Database:
    """One for each process. Whatever goes wrong with the connection is raised as Unavailable."""

    def __init__(self, settings: Settings) -> None:
        self.url = database_url(settings)
        self.is_postgresql = self.url.get_backend_name() == "postgresql"
        self.watchers: list[Callable[[str], None]] = []
        """Each is told the id of a job that has ended, and of its batch, and its tenant's name."""
        self.demotions = 0
        """How often the server has turned out to be read-only. No connection from before that is used again."""
        self._timeout = settings.database_timeout_seconds
        self._sqlite_writer = Lock()
        self._statements = self._engine(isolation_level="AUTOCOMMIT", skip_autocommit_rollback=True)
        # Whatever the server's default, a transaction must see what was committed while it waited for its lock.
        options = {"pool_pre_ping": True, "isolation_level": "READ COMMITTED"} if self.is_postgresql else {}
        self._transactions = self._engine(**options)

    def __str__(self) -> str:
        return self.url.set(drivername=self.url.get_backend_name(), query={}).render_as_string()

    def close(self) -> None:
        """Closes every pooled connection."""
        self._statements.dispose()
        self._transactions.dispose()

    def read(self, statement: Executable, values: Mapping[str, Any] | None = None) -> Sequence[Record]:
        """Runs one statement by itself, and once more if its pooled connection turns out to be dead."""
        with _reaching():
            try:
                return self._run(statement, values)
            except exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
                return self._run(statement, values)

    def write(self, statement: Executable, values: Mapping[str, Any] | None = None) -> Sequence[Record]:
        """Commits one statement, which must be safe to repeat. A frozen caller is left holding no row."""
        with self._turn_to_write():
            return self.read(statement, values)

    @contextmanager
    def transaction(self, lock: str) -> Iterator[Connection]:
        """A transaction that runs while no other with the same `lock` does."""
        with self._turn_to_write(), _reaching(), self._transactions.begin() as connection:
            if self.is_postgresql:
                # The server ends the transaction of a frozen process, which would keep the lock for ever.
                patience = str(ceil(3000 * self._timeout))
                limit = func.set_config("idle_in_transaction_session_timeout", patience, True)
                connection.execute(select(limit, func.pg_advisory_xact_lock(func.hashtext(f"spanplan {lock}"))))
            else:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def own_connection(self) -> Iterator[Any]:
        """A driver's connection in autocommit, outside the pools."""
        with _reaching(), self._statements.connect() as connection:
            driver_connection = connection.connection.driver_connection
            connection.detach()
            try:
                yield driver_connection
            finally:
                connection.invalidate()

    def give_way(self) -> None:
        """Lets others have SQLite's one writer, between the pieces of a long change."""
        if not self.is_postgresql:
            time.sleep(_SECONDS_BETWEEN_PIECES)

    def tell_watchers(self, *ids: str | None) -> None:
        """Wakes whoever waits on these jobs, batches or tenants. None is passed over."""
        for each in filter(None, ids):
            for watcher in self.watchers:
                watcher(each)

    def _run(self, statement: Executable, values: Mapping[str, Any] | None) -> Sequence[Record]:
        with self._statements.connect() as connection:
            result = connection.execute(statement, values)
            return result.all() if result.returns_rows else []

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """SQLite has one writer at a time, and would make this process's threads sleep and poll for their turn."""
        if self.is_postgresql:
            yield
            return
        if not self._sqlite_writer.acquire(timeout=self._timeout):
            raise Unavailable("database is locked")
        try:
            yield
        finally:
            self._sqlite_writer.release()

    def _engine(self, **options: Any) -> Engine:
        arguments: dict[str, Any] = {"timeout": self._timeout, "isolation_level": None}
        if self.is_postgresql:
            arguments = postgresql_arguments(self.url, self._timeout)
        engine = create_engine(
            self.url,
            connect_args=arguments,
            pool_size=CONNECTIONS,
            max_overflow=0,
            pool_timeout=self._timeout,
            pool_use_lifo=True,
            hide_parameters=True,
            **options,
        )
        if self.is_postgresql:
            event.listen(engine, "connect", self._prepare_postgresql)
            event.listen(engine, "handle_error", self._notice_demotion)
            event.listen(engine, "checkout", self._refuse_if_demoted)
        else:
            event.listen(engine, "connect", self._prepare_sqlite)
        return engine

    def _prepare_postgresql(self, connection: Any, entry: ConnectionPoolEntry) -> None:
        if (version := connection.info.server_version // 10_000) < _OLDEST_POSTGRESQL:
            raise Conflict(f"It runs on PostgreSQL {version}. Upgrade the server to {_OLDEST_POSTGRESQL} or later.")
        entry.info["demotions"] = self.demotions

    def _notice_demotion(self, context: ExceptionContext) -> None:
        """A demoted server still answers a ping, and only a new connection can find the new primary."""
        if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
            context.is_disconnect = True
            self.demotions += 1

    def _refuse_if_demoted(self, _: object, entry: ConnectionPoolEntry, __: object) -> None:
        """What one pool has learnt holds for the other too."""
        if entry.info["demotions"] != self.demotions:
            raise exc.DisconnectionError("the server has become read-only")

    def _prepare_sqlite(self, connection: sqlite3.Connection, _: object) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            found, needed = (".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, _OLDEST_SQLITE))
            raise Conflict(
                f"This Python has SQLite {found}, and spanplan needs {needed} or later. Use a Python that brings "
                "a newer one (from python.org, conda or uv), or set SPANPLAN_DATABASE_URL to a PostgreSQL database."
            )
        # Changing to WAL does not wait its turn, so processes that start together must retry.
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        connection.execute("PRAGMA synchronous = FULL")  # an accepted job outlives a power cut
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {_KEPT_LOG_BYTES}")


Reader = Database | Within


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise Unavailable("no connection became free") from error
    except exc.InvalidRequestError as error:
        if "connection is closed" not in str(error):  # the pool's words when each new connection was refused too
            raise
        raise Unavailable("the server is read-only") from error
    except exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) == _UNTRANSLATABLE:
            raise InvalidRequest(
                "An id or a name has a character that the service's database cannot hold, since its encoding is not "
                "UTF8. Leave the character out, or have the operator move to a UTF8 database."
            ) from error
        refused = getattr(error.orig, "sqlstate", None) in _FOR_THE_OPERATOR
        if refused or error.connection_invalidated or isinstance(error, exc.OperationalError | exc.InterfaceError):
            raise Unavailable(str(error.orig).partition("\n")[0]) from error
        raise
