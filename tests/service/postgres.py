"""PostgreSQL servers and a pooler of a test's own, on loopback."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
from sqlalchemy import make_url

from tests.service.servers import eventually, free_port


def program(name):
    """Debian keeps these off the path."""
    folders = [*sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True), "/usr/sbin"]
    return shutil.which(name, path=os.pathsep.join([*folders, os.environ["PATH"]]))


def _owner():
    """Neither PostgreSQL nor PgBouncer will run as root."""
    return "postgres" if os.geteuid() == 0 else None


@contextmanager
def _folder():
    with TemporaryDirectory(prefix="spanplan-server-") as folder:
        if _owner():
            shutil.chown(folder, _owner())
        yield Path(folder)


def _spawn(folder, name, *arguments):
    assert program(name), f"Install {name}."
    with (folder / "log").open("ab") as log:
        command = [program(name), *map(str, arguments)]
        return subprocess.Popen(command, cwd=folder, user=_owner(), stdout=log, stderr=log)


def _run(folder, *command):
    assert _spawn(folder, *command).wait() == 0, (folder / "log").read_text()


def _await(process, url, folder):
    def answers():
        assert process.poll() is None, (folder / "log").read_text()
        with suppress(psycopg.OperationalError), psycopg.connect(url):
            return True

    eventually(answers)


class _Server:
    def __init__(self, data):
        self.data, self.port = data, free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"

    def start(self, following=None):
        settings = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories=", "fsync=off"]
        if following:
            (self.data / "standby.signal").touch()
            settings += [f"primary_conninfo={following.url}", "wal_retrieve_retry_interval=100ms"]
        options = [f"--{each}" for each in [*settings, "wal_keep_size=256MB"]]
        self._process = _spawn(self.data.parent, "postgres", "-D", self.data, *options)
        _await(self._process, self.url, self.data.parent)

    def stop(self):
        self._process.send_signal(signal.SIGINT)  # ends all sessions, and sends the standby what it lacks
        self._process.wait()

    def ask(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            return connection.execute(statement).fetchone()[0]


class Pair(ExitStack):
    """A primary and a streaming standby. `url` names both."""

    def __enter__(self):
        with ExitStack() as stack:
            folder = stack.enter_context(_folder())
            self.primary, self.standby = _Server(folder / "one"), _Server(folder / "two")
            _run(folder, "initdb", "-D", self.primary.data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync")
            self.primary.start()
            stack.callback(self.primary.stop)
            _run(folder, "pg_basebackup", "-d", self.primary.url, "-D", self.standby.data, "-c", "fast", "--no-sync")
            self.standby.start(following=self.primary)
            stack.callback(self.standby.stop)
            self.push(stack.pop_all())
        self.url = f"postgresql://postgres@127.0.0.1:{self.primary.port},127.0.0.1:{self.standby.port}/postgres"
        return self

    def swap(self):
        """Promotes the standby, and brings the primary back as its standby."""
        eventually(lambda: self.primary.ask("SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'"))
        self.primary.stop()
        assert self.standby.ask("SELECT pg_promote()")
        self.primary, self.standby = self.standby, self.primary
        self.standby.start(following=self.primary)


@contextmanager
def pgbouncer(database_url):
    """The database's URL through PgBouncer in transaction mode, where few sessions serve all clients in turn."""
    url, port = make_url(database_url), free_port()
    server = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    lines = [
        "[databases]",
        f"{url.database} = " + " ".join(f"{name}='{value}'" for name, value in server.items() if value),
        "[pgbouncer]",
        "listen_addr = 127.0.0.1",
        f"listen_port = {port}",
        "unix_socket_dir =",
        "auth_type = any",
        "pool_mode = transaction",
        "default_pool_size = 3",
        "server_round_robin = 1",
    ]
    pooled = url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
    with _folder() as folder:
        (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
        with _spawn(folder, "pgbouncer", "pgbouncer.ini") as process:
            try:
                _await(process, pooled, folder)
                yield pooled
            finally:
                process.kill()
