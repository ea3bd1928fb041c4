"""A Redis of a test's own that wants a password, and also speaks TLS under a certificate that nobody has signed."""

import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import quote

import redis

from tests.service.servers import eventually, free_port, self_signed

USER, PASSWORD = "roads", "s3cret;/?#@:%41+"


class GuardedRedis:
    """The certificate names 127.0.0.1 and not localhost. `USER` has only the rights that the manual lists."""

    def __init__(self, folder):
        self.certificate, key = self_signed(folder)
        self.port, self.tls_port = free_port(), free_port()
        plain = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--requirepass", "admin"]
        tls = ["--tls-port", str(self.tls_port), "--tls-cert-file", self.certificate, "--tls-key-file", key]
        command = ["redis-server", *plain, *tls, "--tls-auth-clients", "no"]
        self._process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        self.admin = redis.Redis("127.0.0.1", self.port, password="admin", retry=None)
        eventually(self._answers, 10)
        rights = "~spanplan* ~_kombu* +@read +@write +@connection +@transaction +@scripting"
        self.admin.execute_command("ACL", "SETUSER", USER, "on", f">{PASSWORD}", *rights.split())

    def url(self, query="", host="127.0.0.1"):
        return f"rediss://{USER}:{quote(PASSWORD, safe=';@:+')}@{host}:{self.tls_port}/0?{query}"

    @property
    def trusted_url(self):
        return self.url(f"ssl_ca_certs={self.certificate}")

    def commands(self):
        """The commands that have arrived since the last call, whether obeyed or refused, but for the test's own."""
        names = {name.removeprefix("cmdstat_").partition("|")[0] for name in self.admin.info("commandstats")}
        self.admin.config_resetstat()
        return names - {"info", "config"}

    @contextmanager
    def demoted(self):
        self.admin.replicaof("127.0.0.1", free_port())
        try:
            yield
        finally:
            self.admin.replicaof("NO", "ONE")

    @contextmanager
    def full(self):
        self.admin.config_set("maxmemory", 1)
        try:
            yield
        finally:
            self.admin.config_set("maxmemory", 0)

    def close(self):
        self.admin.close()
        self._process.kill()
        self._process.wait()

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.admin.ping()
