"""A bounded soak: a stream of jobs through real processes on loopback, with faults dealt while they run.

python -m benchmarks.soak [--jobs 1000] [--faults 50] [--mode embedded]
"""

import argparse
import csv
import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from tempfile import TemporaryDirectory
from typing import Any

import psutil
from sqlalchemy import text

from benchmarks import Options, Row
from spanplan.broker import TASK, celery_app
from spanplan.examples import example
from spanplan.resources import AcceptedBatch, Event
from spanplan.settings import Settings
from tests.service.rig import MODES, Deployment, drill
from tests.service.servers import eventually, frozen

LEASE = 1.5
# Faults fall on the same job by chance, so the cap on attempts is lifted. It has tests of its own.
SETTINGS = {
    "lease_seconds": LEASE,
    "sweep_seconds": 0.25,
    "shutdown_seconds": 0.05,
    "database_timeout_seconds": 2,
    "max_attempts": 1000,
    "cable": True,
}
_TEMPLATE = {name: {"$column": name} for name in ("kind", "input", "seed")}
Fault = Callable[[Deployment], None]


def kill_children(service: Deployment) -> None:
    for child in psutil.Process(service.runner.pid).children():
        with suppress(psutil.NoSuchProcess):
            child.kill()


def kill_worker(service: Deployment) -> None:
    service.runner.kill()
    service.restart_runner()


def kill_api(service: Deployment) -> None:
    service.api.kill()
    service.api.wait()
    service.start_api()


def terminate_worker(service: Deployment) -> None:
    service.runner.terminate()
    assert service.runner.wait(60) == 0
    service.restart_runner()


def freeze_worker(service: Deployment) -> None:
    with frozen(service.runner.pid):
        time.sleep(LEASE + 0.5)


def cut_database(service: Deployment) -> None:
    with service.database_outage():
        time.sleep(LEASE + 1)


def fail_over_database(service: Deployment) -> None:
    service.fail_over()


def demote_broker(service: Deployment) -> None:
    with service.redis.demoted():
        time.sleep(LEASE)
    assert service.runner.poll() is None, service.runner.log.read_text()


def wipe_broker(service: Deployment) -> None:
    service.redis.client.flushall()


def restart_broker(service: Deployment) -> None:
    service.redis.close()
    service.redis.start()


def freeze_broker(service: Deployment) -> None:
    with frozen(service.redis.process.pid):
        time.sleep(2.5)  # past the sockets' timeout


def repeat_messages(service: Deployment) -> None:
    with celery_app(Settings.model_construct(broker_url=service.redis.url)) as app:
        for job in islice(service.client.jobs(), 10):
            app.send_task(TASK, (job.id,))


def faults_of(service: Deployment) -> list[Fault]:
    """Where the API runs the jobs itself, killing the worker kills the API."""
    faults = [kill_children, kill_worker, freeze_worker, cut_database, terminate_worker]
    if service.distributed:
        faults += [kill_api, wipe_broker, restart_broker, freeze_broker, demote_broker, repeat_messages]
    return faults + [fail_over_database] * bool(service.pair)


def _record_endings(service: Deployment) -> None:
    """Has the database itself note each time that an ending is written, so that a second could not hide."""
    trigger = "CREATE TRIGGER noting AFTER UPDATE OF status ON jobs FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL)"
    note = "INSERT INTO endings VALUES (NEW.id);"
    statements = [f"{trigger} BEGIN {note} END"]
    if service.database.is_postgresql:
        function = f"CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {note} RETURN NULL; END'"
        statements = [function, f"{trigger} EXECUTE FUNCTION note()"]
    for statement in ("CREATE TABLE endings (id TEXT)", *statements):
        service.database.write(text(statement))


def _figures(result: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in result.items() if name not in ("pid", "threads")}  # a drill's own


@contextmanager
def _reading_the_feed(service: Deployment) -> Iterator[list[Event]]:
    """A caller who keeps only its cursor, and reads on through every fault. At the end it has caught up."""
    seen: list[Event] = []
    ending = threading.Event()

    def follow() -> None:
        cursor, is_last, page = None, False, None
        while not is_last or (page and page.events):
            is_last = ending.is_set()
            page = service.client.events(cursor, limit=7, wait=1)
            seen.extend(page.events)
            cursor = page.next_cursor

    with ThreadPoolExecutor(1) as reader:
        following = reader.submit(follow)
        try:
            yield seen
        finally:
            ending.set()
        following.result()


def soak(service: Deployment, requests: Sequence[dict[str, Any]], jobs: int, faults: Sequence[Fault]) -> int:
    """Asserts that each job ended once, with the result of an undisturbed run, and that the feed said so once.

    Half of the jobs come singly, and half as rows of tables. Gives how many were begun again.
    """
    client = service.client
    earlier = [client.wait(client.submit(request), timeout=240) for request in requests]
    undisturbed = [_figures(client.result(job)) for job in earlier]
    _record_endings(service)
    accepted: dict[str, int] = {}
    batches: list[AcceptedBatch] = []

    def stream(numbers: range) -> None:
        for number in numbers[::2]:
            accepted[client.submit(requests[number % len(requests)]).id] = number
            time.sleep(0.02)
            if number == numbers[len(numbers) // 4 * 2]:
                rows = [{"id": each, "seed": 0} | requests[each % len(requests)] for each in numbers[1::2]]
                batches.append(client.submit_table(_TEMPLATE, rows))
                accepted.update(zip(batches[-1].job_ids, numbers[1::2], strict=True))

    with _reading_the_feed(service) as events, ThreadPoolExecutor(1) as submitter:
        for index, fault in enumerate(faults):
            share = submitter.submit(stream, range(index * jobs // len(faults), (index + 1) * jobs // len(faults)))
            eventually(lambda share=share: share.done() or any(client.jobs(status="running")))
            fault(service)
            share.result()
        ended = [client.wait(job_id, timeout=240) for job_id in accepted]
    assert len(accepted) == jobs == len(list(client.jobs())) - len(earlier)
    for job in ended:
        assert _figures(client.result(job)) == undisturbed[accepted[job.id] % len(requests)], job
    assert Counter(row.id for row in service.database.read(text("SELECT id FROM endings"))) == Counter(list(accepted))
    told = Counter((event.type, event.job_id) for event in events)
    assert told == Counter(("job.succeeded", job.id) for job in (*earlier, *ended))
    assert [batch.id for batch in client.batches()] == [batch.id for batch in reversed(batches)]
    for batch in batches:
        summary = csv.DictReader(client.summary(batch).splitlines())
        assert [(row["job_id"], row["status"]) for row in summary] == [(each, "succeeded") for each in batch.job_ids]
    assert not service.events("slot failed", "chore failed", "request failed")
    return sum(job.attempts > 1 for job in ended)


def measure(options: Options, jobs: int = 1000, faults: int = 50, modes: Sequence[str] = MODES) -> list[Row]:
    requests = [example("reliability") | {"seed": seed} for seed in range(10)]
    requests += [drill(seconds=0.3, echo=str(number)) for number in range(10)]  # long enough to be caught running
    rows, shuffled = [], random.Random(0)
    shuffled.shuffle(requests)
    for mode in modes:
        with TemporaryDirectory() as folder, Deployment(mode, folder, standby=True, **SETTINGS).start() as service:
            dealt = shuffled.sample(list(islice(cycle(faults_of(service)), faults)), faults)
            again = soak(service, requests, jobs, dealt)
        found = f"all ended once with the same result, and the feed gave each once; {again} were begun again"
        rows.append(Row(f"{jobs:,} jobs under {faults} faults, {mode}", "An undisturbed run", found, "None lost", True))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--mode", choices=MODES)
    given = parser.parse_args()
    for row in measure(Options(), given.jobs, given.faults, [given.mode] if given.mode else MODES):
        print(f"{row.work}: {row.measured}")
