"""A deployment of real processes on loopback, in either mode."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import httpx
import psutil

from spanplan.client import Client
from spanplan.settings import Settings
from spanplan.store import keys
from spanplan.store.database import Database
from spanplan.store.schema import migrate
from tests.service.postgres import Pair, pgbouncer
from tests.service.servers import Cable, OwnRedis, eventually, free_port, locked, scratch_database

MODES = ("embedded", "distributed")
WAIT = {"Prefer": "wait=100"}


def drill(**fields):
    """A job of the kind that drill/sitecustomize.py adds."""
    return {"kind": "drill", "input": fields}


def refused_fields(answer, status=422):
    """Asserts that the answer is a problem document of this status."""
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json"), answer.text
    problem = answer.json()
    assert problem["status"] == status
    assert problem["request_id"] == answer.headers["x-request-id"]
    return [each["field"] for each in problem["errors"]]


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("SPANPLAN_")}


class Deployment(ExitStack):
    """`settings` become SPANPLAN_* variables. With `cable`, the database can be cut off.

    With `standby` it is a pair of servers of the deployment's own, and with `pooler` it is behind PgBouncer.
    """

    def __init__(
        self,
        mode,
        folder,
        *,
        slots=2,
        with_drill=True,
        cable=False,
        standby=False,
        pooler=False,
        migrated=True,
        **settings,
    ):
        super().__init__()
        self.distributed, self.folder, self.slots = mode == "distributed", Path(folder), slots
        self.processes, self.workers, self.pair = [], [], None
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.settings = {"data_dir": self.folder / "data", "port": port, "warm_up": False}
        if self.distributed:
            self.redis = self.enter_context(closing(OwnRedis(self.folder)))
            self.pair = self.enter_context(Pair()) if standby else None
            url = self.pair.url if standby else self.enter_context(scratch_database())
            url = self.enter_context(pgbouncer(url)) if pooler else url
            self.settings |= {"database_url": url, "broker_url": self.redis.url}
        self.database = self.enter_context(closing(Database(Settings.model_construct(**self.settings))))
        if migrated:
            migrate(self.database)
        if self.distributed and cable:
            self.cable = self.enter_context(closing(Cable(self.pair.primary.url if standby else url)))
            self.settings["database_url"] = self.cable.url
        self.settings |= settings
        self.environment = clean_environment() | {"TMPDIR": str(self.folder)}
        if with_drill:
            self.environment["PYTHONPATH"] = str(Path(__file__).with_name("drill"))
        self.http = self.session()
        self.client = self.enter_context(Client(self.url, "", retry_seconds=90))
        self.callback(self._end_processes)

    def start(self):
        try:
            if self.distributed and self.slots:
                self.start_worker(self.slots, wait=False)
            self.start_api()
            eventually(lambda: self.http.get("/readyz").json()["workers"] == self.slots)
        except BaseException:
            self.close()
            raise
        return self

    def start_api(self):
        self.api = self.spawn("serve", *([] if self.distributed else ["--workers", str(self.slots)]))
        eventually(self._answers)

    def start_worker(self, slots=1, wait=True):
        worker = self.spawn("worker", "--concurrency", str(slots))
        self.workers.append(worker)
        if wait:
            eventually(lambda: self.events("working", process=worker))
        return worker

    @property
    def runner(self):
        """The process that runs jobs."""
        return self.workers[-1] if self.distributed else self.api

    def restart_runner(self):
        self.runner.wait(60)
        self.start_worker(self.slots) if self.distributed else self.start_api()

    def spawn(self, *arguments):
        log = self.folder / f"{len(self.processes)}-{arguments[0]}.log"
        with log.open("wb") as stream:
            command = [sys.executable, "-m", "spanplan", *arguments]
            process = subprocess.Popen(command, env=self.variables(), cwd=self.folder, stdout=stream, stderr=stream)
        process.log = log
        self.processes.append(process)
        return process

    def variables(self):
        return self.environment | {f"SPANPLAN_{name.upper()}": str(value) for name, value in self.settings.items()}

    def session(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return self.enter_context(httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False))

    def tenant(self, name):
        return self.session(keys.create(self.database, name))

    def database_outage(self):
        return self.cable.cut() if self.distributed else locked(self.database.url.database)

    def fail_over(self):
        """The old primary is back as a standby, and has been connected to, before its address moves to the new."""
        self.pair.swap()
        eventually(lambda: self.http.get("/v1/jobs").is_success)
        assert self.http.post("/v1/jobs", json=drill()).status_code == 503
        assert self.http.get("/readyz").status_code == 503
        self.cable.target = ("127.0.0.1", self.pair.primary.port)

    def events(self, *names, process=None, **facts):
        """The log lines of these events that have these facts."""
        texts = [each.log.read_text() for each in ([process] if process else self.processes)]
        lines = [json.loads(line) for text in texts for line in text.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] in names and facts.items() <= line.items()]

    def running(self, job, attempt=1):
        """Waits until a drill is under way, and gives the id of the process that computes it."""

        def child():
            state = self.client.job(job)
            assert not state.finished, state
            return state.attempts == attempt and state.progress.stage.partition("drilling in ")[2]

        return int(eventually(child))

    def _answers(self):
        assert self.api.poll() is None, self.api.log.read_text()
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").is_success

    def _end_processes(self):
        for process in self.processes:
            if process.poll() is None:
                with suppress(psutil.Error):
                    for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children()]:
                        member.kill()
            process.wait()
