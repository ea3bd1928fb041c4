"""A short job is not stuck behind long ones, and small work in the API is not stuck behind large."""

import asyncio
from threading import Event

import pytest
from sqlalchemy import update

from spanplan.api.backend import Backend
from spanplan.settings import Settings
from spanplan.store import tables, transitions, trials
from spanplan.store.database import Now
from tests.service.rig import drill
from tests.service.servers import eventually
from tests.service.test_store import claim, submit

LONG = drill(seconds=600)


def test_short_jobs_pass_long_ones_which_lose_nothing(mode, deploy):
    service = deploy(mode, slots=1, short_job_seconds=1.5)
    client = service.client
    running = client.submit(LONG)
    child = service.running(running)
    waiting = [client.submit(LONG) for _ in range(3)]
    client.submit_batch([LONG] * 50)
    eventually(lambda: service.events("trial given up"))
    file = service.http.post("/v1/files?name=a.csv", content="a\n1\n").json()["id"]
    short = [
        client.submit(each) for each in (drill(file={"file_id": file}), drill(seconds=1.5), drill(fault="no answer"))
    ]
    ended = [client.wait(job, timeout=100) for job in short]
    assert [(job.status, job.attempts) for job in ended] == [("succeeded", 1), ("succeeded", 1), ("failed", 1)]
    assert (ended[1].finished_at - ended[1].started_at).total_seconds() >= 1.5
    assert client.wait_batch(client.submit_batch([drill()] * 3), timeout=100).status == "succeeded"
    assert client.result(short[0])["file"] == ["a.csv", 4]
    assert {(job.status, job.attempts) for job in map(client.job, waiting)} == {("queued", 0)}
    assert service.running(running) == child
    client.cancel(running)
    service.running(waiting[0])


def test_a_job_that_crashes_its_trial_keeps_all_its_attempts(deploy):
    service = deploy("embedded", slots=1)
    running = service.client.submit(LONG)
    service.running(running)
    crashing = service.client.submit(drill(fault="crash"))
    eventually(lambda: service.events("trial given up", job_id=crashing.id))
    assert service.client.run(drill(echo="next"), timeout=100)["echo"] == "next"
    assert service.client.job(crashing).attempts == 0


def test_single_jobs_are_tried_first_and_a_batch_only_by_one_of_its_jobs(database):
    (older,), (newer,), batch = submit(database), submit(database), submit(database, count=5)
    database.write(update(tables.jobs).values(created_at=0))
    order = []
    while trial := trials.begin(database, 2):
        order.append((trial.job_id, others_wait := any(trials.outlook(database, trial)[1:])))
        trials.give_up(database, trial, is_long=not others_wait)
    assert order == [
        (newer, True),
        (older, True),
        (batch[-1], True),
        (newer, False),
        (older, False),
        (batch[-1], False),
    ]


def test_a_batch_that_is_itself_the_long_work_is_not_tried(database):
    submit(database, count=5)
    claim(database)
    database.write(update(tables.jobs).values(created_at=0, started_at=Now() - 10))
    assert trials.begin(database, 60)
    assert trials.begin(database, 2) is trials.begin(database, 60) is None


def test_a_trial_yields_to_whoever_ended_or_claimed_the_job_first(database):
    claimed, cancelled, own = submit(database, count=3)
    claim(database)
    transitions.cancel(database, "a", job_id=cancelled)
    found = [transitions.claim_tried(database, job, 60, 0, "call") for job in (claimed, cancelled, own, own)]
    assert [each and each.attempt for each in found] == [None, None, 1, 1]


@pytest.mark.parametrize("mode", ["embedded"], indirect=True)
@pytest.mark.parametrize("kind", ["check", "labour", "write_much"])
def test_small_work_is_done_while_large_work_fills_its_threads(database, kind):
    run, released = getattr(Backend(Settings(), database, print, None), kind), Event()

    async def together():
        large = [asyncio.create_task(run(40_000_000, released.wait, 60)) for _ in range(20)]
        await asyncio.sleep(0)
        answer = await run(20_000, lambda: "small")
        waiting = sum(not each.done() for each in large)
        released.set()
        await asyncio.gather(*large)
        return answer, waiting

    assert asyncio.run(together()) == ("small", 20)
