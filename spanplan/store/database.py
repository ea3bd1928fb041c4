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

from sqlalchemy import (
    URL,
    Connection,
    Double,
    Engine,
    Executable,
    Row,
    create_engine,
    event,
    exc,
    func,
    make_url,
    select,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

from spanplan.settings import Settings
from spanplan.store.errors import Unavailable

Record = Row[*tuple[Any, ...]]
CONNECTIONS = 8
"""The most that each of a process's two pools opens."""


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
    return uuid4().hex


def _url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / "spanplan.sqlite3"))
    url = make_url(settings.database_url)
    if url.get_backend_name() != "sqlite":
        return url.set(drivername="postgresql+psycopg")
    if url.database in (None, "", ":memory:"):
        raise ValueError("A database in memory would lose its jobs. Name a file: sqlite:///path/to/file.")
    return url


@dataclass(frozen=True)
class Within:
    """Lets a query read inside a transaction."""

    connection: Connection

    def read(self, statement: Executable, values: Mapping[str, Any] | None = None) -> Sequence[Record]:
        return self.connection.execute(statement, values).all()


class Database:
    """One for each process. Whatever goes wrong with the connection is raised as Unavailable."""

    def __init__(self, settings: Settings) -> None:
        self.url = _url(settings)
        self.is_postgresql = self.url.get_backend_name() == "postgresql"
        self.watchers: list[Callable[[str], None]] = []
        """Each is told the id of a job that has ended, and of its batch."""
        self._timeout = settings.database_timeout_seconds
        self._sqlite_writer = Lock()
        self._statements = self._engine(isolation_level="AUTOCOMMIT", skip_autocommit_rollback=True)
        self._transactions = self._engine(pool_pre_ping=self.is_postgresql)

    def __str__(self) -> str:
        return self.url.set(drivername=self.url.get_backend_name(), query={}).render_as_string()

    def close(self) -> None:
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

    def tell_watchers(self, *ids: str | None) -> None:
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
            seconds = ceil(self._timeout)
            defaults = {
                "application_name": "spanplan",
                "client_encoding": "utf8",
                "connect_timeout": seconds,
                "keepalives_idle": seconds,
                "keepalives_interval": seconds,
                "tcp_user_timeout": 1000 * seconds,
            }
            arguments = {name: value for name, value in defaults.items() if name not in self.url.query}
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
        if not self.is_postgresql:
            event.listen(engine, "connect", self._prepare_sqlite)
        return engine

    def _prepare_sqlite(self, connection: sqlite3.Connection, _: object) -> None:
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


Reader = Database | Within


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise Unavailable("no connection became free") from error
    except exc.DBAPIError as error:
        read_only = getattr(error.orig, "sqlstate", None) == "25006"  # a standby, as during a failover
        if read_only or error.connection_invalidated or isinstance(error, exc.OperationalError | exc.InterfaceError):
            raise Unavailable(str(error.orig).partition("\n")[0]) from error
        raise
