"""The servers behind the service: a database and a queue of a test's own, and ways to take them away."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from threading import Event, Thread
from uuid import uuid4

import psycopg
import redis
from sqlalchemy import make_url

POSTGRESQL = os.environ.get("TEST_POSTGRESQL_URL", "postgresql://postgres@127.0.0.1:5432/postgres")


def eventually(condition, seconds=60, what=None):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {seconds} s in vain for {what or condition}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def missing_server():
    """What the distributed mode lacks on this machine, if anything."""
    try:
        psycopg.connect(POSTGRESQL, connect_timeout=5).close()
    except psycopg.OperationalError:
        return "PostgreSQL (TEST_POSTGRESQL_URL)"
    return None if shutil.which("redis-server") else "redis-server"


def self_signed(folder):
    """A certificate for 127.0.0.1, and its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    return certificate, key


@contextmanager
def scratch_database(options=""):
    name = f"spanplan_test_{uuid4().hex[:12]}"
    with psycopg.connect(POSTGRESQL, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield make_url(POSTGRESQL).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def locked(sqlite_file):
    with closing(sqlite3.connect(sqlite_file, timeout=30, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def frozen(*pids):
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


class OwnRedis:
    """A Redis that may be wiped, frozen and killed. It keeps nothing on disk."""

    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.client = redis.Redis.from_url(self.url, socket_timeout=5)
        self.start()

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self.process = subprocess.Popen(command, cwd=self._folder, stdout=subprocess.DEVNULL)
        eventually(self._answers)

    @contextmanager
    def demoted(self):
        """A read-only replica of a primary that is not there."""
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            self.client.replicaof(*closed.getsockname())
            try:
                yield
            finally:
                self.client.replicaof("NO", "ONE")

    def close(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()


class Cable:
    """A relay in front of PostgreSQL, so that the connection can fail while the server is left alone."""

    def __init__(self, database_url):
        url = make_url(database_url)
        self.target = (url.host, url.port or 5432)
        """Where new connections go. Those that are open stay where they are, as when a name is moved."""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.set(host="127.0.0.1", port=self._listener.getsockname()[1]).render_as_string(False)
        self._ends, self._is_cut, self._flowing = [], False, Event()
        self._flowing.set()
        Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def cut(self):
        self._is_cut = True
        self._hang_up(*self._ends)
        try:
            yield
        finally:
            self._is_cut = False

    @contextmanager
    def stalled(self):
        """The connections stay open and carry nothing, as with a frozen server."""
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def close(self):
        self._hang_up(self._listener, *self._ends)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                try:
                    far = socket.create_connection(self.target)
                except ConnectionError:
                    near.close()
                    continue
                self._ends += [near, far]
                if self._is_cut:
                    self._hang_up(near, far)
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Thread(target=self._carry, args=(source, sink), daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                self._flowing.wait()
                sink.sendall(data)
        self._hang_up(source, sink)
        self._ends.remove(source)

    @staticmethod
    def _hang_up(*ends):
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
