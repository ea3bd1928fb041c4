"""What each fault does to the job that it strikes. test_soak.py deals them all under a stream of jobs."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from spanplan.broker import MOST_MESSAGES
from tests.service.rig import Deployment, drill
from tests.service.servers import eventually, frozen

LEASE = 2


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    limits = {"max_job_seconds": 4, "max_job_memory_mb": 200, "max_attempts": 2, "database_timeout_seconds": 2}
    timing = {"lease_seconds": LEASE, "sweep_seconds": 0.2, "shutdown_seconds": 0.1}
    with Deployment(mode, tmp_path_factory.mktemp(mode), cable=True, **limits, **timing).start() as deployment:
        yield deployment


def ending(service, job):
    job = service.client.wait(job, timeout=120)
    return job.status, job.error and job.error.code, job.attempts


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_jobs_that_crash_or_pass_a_limit_fail_with_the_reason_and_harm_no_other(service):
    culprits = [drill(seconds=600), drill(fault="crash"), drill(megabytes=250, seconds=600, horizon=90)]
    slow, crashing, greedy = map(service.client.submit, culprits)
    others = [service.client.submit(drill(seconds=0.1)) for _ in range(4)]
    assert ending(service, crashing) == ("failed", "worker_crashed", 2)
    assert "signal 9" in service.client.job(crashing).error.detail
    assert ending(service, greedy) == ("failed", "memory_limit", 1)
    for job in (greedy, service.client.submit(drill(fault="no memory", horizon=90))):
        error = service.client.wait(job).error
        assert (error.code, [each.field for each in error.errors]) == ("memory_limit", ["input.horizon"])
    assert ending(service, slow) == ("failed", "time_limit", 1)
    assert {ending(service, job) for job in others} == {("succeeded", None, 1)}


def test_a_job_outlives_its_lease_by_heartbeat_and_a_killed_or_frozen_child_is_replaced(service):
    killed, stuck = (service.client.submit(drill(seconds=LEASE + 0.5)) for _ in range(2))
    children = service.running(killed), service.running(stuck)
    os.kill(children[0], signal.SIGKILL)
    with frozen(children[1]):
        assert ending(service, killed) == ending(service, stuck) == ("succeeded", None, 2)
    assert not service.events("lease expired", job_id=killed.id)


def test_with_the_database_away_submission_is_503_and_running_work_is_kept(service):
    job = service.client.submit(drill(seconds=1.5, echo="kept"))
    service.running(job)
    with service.database_outage():
        refused = service.http.post("/v1/jobs", json=drill())
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "5")
        assert service.http.get("/healthz").status_code == 200
        assert service.http.get("/readyz").status_code == 503
        time.sleep(LEASE)
    assert ending(service, job) == ("succeeded", None, 1)
    assert service.client.result(job)["echo"] == "kept"
    assert service.http.get("/readyz").status_code == 200


def test_sigterm_answers_waiters_and_hands_the_job_back_without_counting_against_it(service):
    job = service.client.submit(drill(seconds=2))
    child = service.running(job)
    with ThreadPoolExecutor(1) as threads:
        waiter = threads.submit(service.http.get, job.links.self, headers={"Prefer": "wait=100"})
        eventually(lambda: "spanplan_waiting_clients 1.0" in service.http.get("/metrics").text)
        stopped = {service.runner, service.api}
        for process in stopped:
            process.terminate()
        assert waiter.result().json()["status"] in ("queued", "running")
    assert [process.wait(60) for process in stopped] == [0] * len(stopped)
    assert has_ended(child)
    service.start()
    os.kill(service.running(job, attempt=2), signal.SIGKILL)
    assert ending(service, job) == ("succeeded", None, 3)


def test_a_job_that_kills_its_whole_worker_fails_alone(service):
    bystander = service.client.submit(drill(seconds=2))
    orphan = service.running(bystander)
    culprit = service.client.submit(drill(fault="kill worker"))
    service.restart_runner()
    eventually(lambda: has_ended(orphan))
    service.restart_runner()
    assert ending(service, culprit) == ("failed", "worker_lost", 2)
    assert ending(service, bystander) == ("succeeded", None, 2)


def test_a_worker_thawed_after_its_lease_cannot_store_its_result(mode, deploy):
    service = deploy(mode, slots=1, lease_seconds=1.5, sweep_seconds=0.2, shutdown_seconds=60)
    first, job = service.runner, service.client.submit(drill(seconds=2))
    stale = service.running(job)
    # Frozen in the middle of a write, it would keep SQLite's one lock from its successor.
    with service.database.transaction("test"):
        os.kill(first.pid, signal.SIGSTOP)
        eventually(lambda: psutil.Process(first.pid).status() == psutil.STATUS_STOPPED)
    successor = service.start_worker() if service.distributed else service.spawn("serve", "--port", "0")
    eventually(lambda: service.events("job started", job_id=job.id, attempt=2))
    os.kill(first.pid, signal.SIGCONT)
    successor.terminate()  # with time to finish
    assert ending(service, job) == ("succeeded", None, 2)
    assert service.client.result(job)["pid"] != stale
    assert eventually(lambda: service.events("attempt dropped", job_id=job.id, attempt=1, process=first))
    assert successor.wait(60) == 0


def test_the_broker_and_the_database_may_each_freeze_or_forget(servers, deploy):
    service = deploy("distributed", slots=0, cable=True, sweep_seconds=0.1, database_timeout_seconds=2)
    broker = service.redis

    def messages():
        return broker.client.llen("spanplan")

    assert service.http.get("/readyz").json()["status"] == "degraded"
    with service.cable.stalled():
        assert service.http.post("/v1/jobs", json=drill()).status_code == 503
    with frozen(broker.process.pid):
        first = service.client.submit(drill())
        assert service.http.get("/readyz").json()["broker"] == "down"
    eventually(messages)
    batch = service.client.submit_batch([drill()] * 200)
    broker.client.flushall()
    eventually(messages)
    time.sleep(1)  # ten sweeps
    assert messages() <= MOST_MESSAGES

    service.settings["sweep_seconds"] = 3600  # only a message can wake this worker
    service.start_worker()
    assert service.client.wait_batch(batch, timeout=120).status == service.client.wait(first).status == "succeeded"
    broker.close()
    broker.start()
    assert ending(service, service.client.submit(drill())) == ("succeeded", None, 1)
