"""The service under load, in both modes. All traffic is on loopback and bounded in count."""

import asyncio
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx
from fastapi import FastAPI
from sqlalchemy import bindparam, create_engine, select, text, update

from benchmarks import Options, Row
from spanplan.client import Client
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.examples import example
from spanplan.store import intake, keys
from spanplan.store.database import Now
from spanplan.store.intake import NewJob, Submission
from spanplan.store.tables import jobs
from tests.service.rig import MODES, Deployment, drill
from tests.service.servers import eventually, free_port, missing_server

TRIVIAL = {
    "kind": "reliability",
    "input": {
        "method": "form",
        "structure": {"variables": {"R": {"dist": "normal", "mean": 3, "std": 1}}, "limit_states": {"g": "R"}},
    },
}
_CONNECTIONS = 8
_POLLS = 1200
_ROUNDS = 5
_STORED = 100_000
_WAITERS = 200
_PLANS = 20


def bare_app() -> FastAPI:
    """The peer: a route that does one read by primary key, as FastAPI's tutorial would write it."""
    app, engine = FastAPI(), create_engine(os.environ["BARE_DATABASE_URL"])
    by_key = select(jobs.c.id, jobs.c.status).where(jobs.c.seq == bindparam("seq"))

    @app.get("/jobs/{seq}")
    def read(seq: int) -> dict[str, str]:
        with engine.connect() as connection:
            return connection.execute(by_key, {"seq": seq}).one()._asdict()

    return app


@contextmanager
def _bare_server(service: Deployment) -> Iterator[str]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", f"{__name__}:bare_app", "--port", str(port)]
    environment = os.environ | {"BARE_DATABASE_URL": service.database.url.render_as_string(hide_password=False)}
    url = f"http://127.0.0.1:{port}/jobs/{service.database.read(select(jobs.c.seq))[0].seq}"

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False).is_success
        return False

    with subprocess.Popen([*command, "--log-level", "warning"], env=environment) as process:
        try:
            eventually(answers)
            yield url
        finally:
            process.kill()


def _message(url: httpx.URL, key: str, more: str = "") -> bytes:
    return f"GET {url.path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n{more}\r\n".encode()


def _rate(address: str, key: str) -> float:
    """Answers a second. The client is bare sockets, since an HTTP library would be slower than the server."""
    url = httpx.URL(address)
    message = _message(url, key)

    async def poll() -> None:
        reader, writer = await asyncio.open_connection(url.host, url.port)
        for _ in range(_POLLS // _CONNECTIONS):
            writer.write(message)
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
        writer.close()

    async def together() -> None:
        await asyncio.wait_for(asyncio.gather(*(poll() for _ in range(_CONNECTIONS))), 120)

    start = perf_counter()
    asyncio.run(together())
    return _POLLS / (perf_counter() - start)


def _against(ours: str, bare: str, key: str) -> tuple[float, float]:
    """Our rate, and its ratio to the peer's. The two take turns, so that a busy moment strikes both."""
    rates = [(_rate(ours, key), _rate(bare, key)) for _ in range(_ROUNDS + 1)][1:]
    return median(own for own, _ in rates), median(own / peer for own, peer in rates)


def _polls(mode: str) -> Iterator[Row]:
    with TemporaryDirectory() as folder, Deployment(mode, folder, slots=0).start() as service:
        key = keys.create(service.database, "load")
        http = service.session(key)
        job = service.url + http.post("/v1/jobs", json=drill()).headers["location"]
        with _bare_server(service) as bare:
            rate, ratio = _against(job, bare, key)
            beside = "A bare FastAPI route with one primary-key read"
            yield Row(f"Status polls, {mode}", beside, f"{ratio:.2f} of its rate ({rate:,.0f}/s)", "0.5", ratio >= 0.5)

            with _waiting(service, job, key):
                crowded = _against(job, bare, key)[1] / ratio
                held = f"spanplan_waiting_clients {_WAITERS}.0" in http.get("/metrics").text
            work = f"Status polls while {_WAITERS} clients wait, {mode}"
            yield Row(
                work, "With none waiting", f"{crowded:.2f} of the rate", "No one blocked", held and crowded > 0.75
            )

            stored = Submission("load", [NewJob("drill", None, "{}")] * _STORED, as_batch=True)
            intake.submit(service.database, stored, 2 * _STORED)
            ended = update(jobs).where(jobs.c.bulk).values(status="succeeded", finished_at=Now(), result="0" * 2000)
            service.database.write(ended)
            if service.database.is_postgresql:
                service.database.write(text("VACUUM ANALYZE"))  # or the server would do so during the measurement
            full = _against(job, bare, key)[1] / ratio
            work = f"Status polls with {_STORED:,} stored jobs, {mode}"
            yield Row(work, "With one", f"{full:.2f} of the rate", "No slower, within 10% of noise", full >= 0.9)


@contextmanager
def _waiting(service: Deployment, job: str, key: str) -> Iterator[None]:
    url = httpx.URL(job)
    with ExitStack() as stack:
        for _ in range(_WAITERS):
            connection = stack.enter_context(socket.create_connection((url.host, url.port)))
            connection.sendall(_message(url, key, "Prefer: wait=120\r\n"))
        yield
        service.session(key).post(f"{job}/cancel")


def _median_ms(work: Callable[[], object]) -> float:
    times = []
    for _ in range(110):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return 1000 * median(times[10:])


def _overhead(mode: str) -> Row:
    with TemporaryDirectory() as folder, Deployment(mode, folder, slots=1, with_drill=False).start() as service:
        through = _median_ms(lambda: service.client.run(TRIVIAL))
    direct = _median_ms(lambda: result_data(run_job(parse_job(TRIVIAL))))
    measured = f"{through - direct:.0f} ms more ({through:.0f} ms against {direct:.1f} ms)"
    return Row(f"A trivial job, from submission to result, {mode}", "The same call in process", measured, "Reported")


def _batch_seconds(client: Client, count: int) -> float:
    requests = [example("action-plan") | {"seed": seed} for seed in range(count)]
    start = perf_counter()
    assert client.wait_batch(client.submit_batch(requests), timeout=600).status == "succeeded"
    return perf_counter() - start


def _scaling(mode: str) -> Row:
    seconds = []
    for workers in (1, 2):
        with TemporaryDirectory() as folder, Deployment(mode, folder, with_drill=False) as service:
            service.slots = 1 if service.distributed else workers
            service.start()
            if service.distributed and workers == 2:
                service.start_worker()
            _batch_seconds(service.client, 4)  # loads the kernels
            seconds.append(min(_batch_seconds(service.client, _PLANS) for _ in range(2)))
    gain = seconds[0] / seconds[1]
    return Row(
        f"{_PLANS} column plans on two workers, {mode}", "One worker", f"{gain:.2f} times as fast", "1.8", gain >= 1.8
    )


def measure(options: Options) -> list[Row]:
    modes = MODES if missing_server() is None else MODES[:1]
    return [row for mode in modes for row in (_overhead(mode), *_polls(mode), _scaling(mode))]
