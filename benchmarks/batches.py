"""Tables of bridges through the service and the command line, and small work beside large."""

import json
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time, sleep
from typing import Any

import psutil

from benchmarks import Options, Row
from benchmarks.service import TRIVIAL
from spanplan.core.common.threads import usable_cores
from spanplan.core.inputs.template import Template
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.examples import example, example_text
from tests.service.rig import MODES, Deployment
from tests.service.servers import eventually, missing_server

_ROWS, _PLANS, _BRIDGES = 1000, 100, 100_000
_TEMPLATE = json.loads(example_text("columns"))
_LONG = example("reliability")
_LONG["input"] |= {"method": "monte_carlo", "target_cov": 0.001, "max_samples": 100_000_000}


def _table(path: Path, rows: int) -> Path:
    """Synthetic columns, each within 2% of the paper's."""
    lines = [f"column-{n},North,9,{33.5 * (0.98 + 0.04 * n / rows):.3f},4000" for n in range(rows)]
    path.write_text("\n".join(["id,district,height,modulus,dead_load", *lines]), encoding="utf-8")
    return path


def _seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def _acceptance(mode: str) -> Row:
    with (
        TemporaryDirectory() as folder,
        Deployment(mode, folder, slots=0, with_drill=False, warm_up=True).start() as service,
    ):
        job, path, polls = service.client.submit(TRIVIAL), _table(Path(folder, "rows.csv"), _ROWS), []
        with ThreadPoolExecutor(1) as threads:
            accepting = threads.submit(_seconds, lambda: service.client.submit_table(_TEMPLATE, path))
            while not accepting.done():
                polls.append(_seconds(lambda: service.http.get(job.links.self)))
                sleep(0.01)
    seconds, slowest = accepting.result(), max(polls)
    measured = f"{seconds:.1f} s; the slowest poll took {1000 * slowest:.0f} ms"
    work = f"Uploading and accepting {_ROWS:,} rows, {mode}"
    return Row(work, "Polls meanwhile", measured, "5 s, and no stall", seconds < 5 and slowest < 1)


def _loop_seconds(path: Path) -> float:
    """Of processor time, warm."""
    template = Template(_TEMPLATE)
    requests = template.jobs(template.read(path, None, _PLANS), lambda request: request)
    run_job(parse_job(requests[0]))
    start = process_time()
    for request in requests:
        result_data(run_job(parse_job(request)))
    return process_time() - start


def _cost_row(where: str, processor: float, clock: float, loop: float) -> Row:
    measured = f"{processor / loop:.2f} times its processor time, on {processor / clock:.1f} of {usable_cores()} cores"
    is_met = processor <= 1.2 * loop and processor / clock > 0.85 * usable_cores()
    return Row(
        f"{_PLANS} column plans as a table, {where}", "The same in a loop", measured, "1.2, on all cores", is_met
    )


def _spent(service: Deployment) -> float:
    """The processor time of the API, the workers and their children."""
    own = [psutil.Process(each.pid) for each in service.processes]
    members = [*own, *(child for each in own for child in each.children())]
    return sum(sum(each.cpu_times()[:4]) for each in members)


def _costs(modes: tuple[str, ...]) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        path = _table(Path(folder, "rows.csv"), _PLANS)
        loop = _loop_seconds(path)
        Path(folder, "model.json").write_text(json.dumps(_TEMPLATE), encoding="utf-8")
        command = [sys.executable, "-m", "spanplan", "batch", "model.json", path]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        clock = _seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
        yield _cost_row("`spanplan batch`", sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, clock, loop)
        for mode in modes:
            with (
                TemporaryDirectory() as own,
                Deployment(mode, own, slots=usable_cores(), with_drill=False).start() as service,
            ):
                client, before, start = service.client, _spent(service), perf_counter()
                summary = client.summary(client.wait_batch(client.submit_table(_TEMPLATE, path)))
                assert summary.count(",succeeded,") == _PLANS
                yield _cost_row(mode, _spent(service) - before, perf_counter() - start, loop)


def _beside_long_jobs(mode: str) -> Iterator[Row]:
    with TemporaryDirectory() as folder, Deployment(mode, folder, with_drill=False).start() as service:
        client = service.client
        long = [client.submit(_LONG | {"seed": seed}) for seed in range(4)]
        eventually(lambda: all(client.job(job).status == "running" for job in long[:2]))
        for kind in ("reliability", "action-plan"):
            seconds = _seconds(lambda kind=kind: client.run(example(kind), timeout=120))
            assert not any(client.job(job).finished for job in long)
            work = f"The `{kind}` example behind four long jobs on two slots, {mode}"
            yield Row(work, "", f"{seconds:.1f} s", "Within seconds", seconds < 15)


def _beside_large_requests() -> Iterator[Row]:
    rows = (f"b{n},{4 + n % 5},{5 + n % 4},{5 + n % 3},{100 + n % 900},{1950 + n % 70}" for n in range(_BRIDGES))
    inventory = "\n".join(["id,deck,superstructure,substructure,area,built", *rows])
    with TemporaryDirectory() as folder, Deployment("embedded", folder, slots=1).start() as service:
        job = service.client.wait(service.client.submit(example("reliability")))
        alone = min(_seconds(lambda: service.client.report(job)) for _ in range(2))
        with ThreadPoolExecutor(2) as threads:
            uploads = [threads.submit(service.session().post, "/v1/files", content=inventory) for _ in range(2)]
            sleep(0.5)
            beside = _seconds(lambda: service.client.report(job))
            is_fair = not all(each.done() for each in uploads)
        work = f"A small job's report during two uploads of {_BRIDGES:,} bridges"
        yield Row(work, "Alone", f"{beside:.1f} s against {alone:.1f} s", "Before the uploads end", is_fair)

        def answer_seconds(key: str) -> float:
            request: dict[str, Any] = example("portfolio")
            request["input"]["committed"] = [{"bridge": f"b{n}", key: "deck"} for n in range(_BRIDGES)]
            body = json.dumps(request)
            return _seconds(lambda: service.http.post("/v1/jobs", content=body))

        wrong, right = answer_seconds("wrok"), answer_seconds("work")
        work = f"Refusing {_BRIDGES:,} rows with a misspelt key"
        yield Row(work, "Accepting them", f"{wrong:.1f} s against {right:.1f} s", "No longer", wrong <= right)


def measure(options: Options) -> list[Row]:
    modes = MODES if missing_server() is None else MODES[:1]
    waits = [row for mode in modes for row in _beside_long_jobs(mode)]
    return [*map(_acceptance, modes), *_costs(modes), *waits, *_beside_large_requests()]
