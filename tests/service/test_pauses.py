"""How long the client and the webhook sender wait before they call again."""

from threading import Event
from types import SimpleNamespace

import httpx
import pytest
from sqlalchemy import select

from spanplan import client as client_module
from spanplan import webhooks
from spanplan.client import Client
from spanplan.retry_after import asked_seconds
from spanplan.settings import Settings
from spanplan.store import transitions
from spanplan.store.database import Now
from spanplan.store.tables import jobs
from tests.service.test_store import submit

DATED = {"Date": "Sun, 06 Nov 1994 08:49:30 GMT", "Retry-After": "Sun, 06 Nov 1994 08:49:37 GMT"}
JOB = {
    **dict.fromkeys(("asset_id", "started_at", "finished_at", "error", "parent_id", "batch_id", "webhook")),
    "id": "job",
    "kind": "drill",
    "status": "running",
    "attempts": 1,
    "created_at": "1994-11-06T08:00:00Z",
    "progress": {"fraction": 0, "stage": ""},
    "links": dict.fromkeys(("self", "request", "result", "report", "tables", "cancel"), "/"),
}
SETTINGS = Settings(webhook_hosts="127.0.0.1", webhook_secret="x" * 24)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("120", 120),
        ("Sun, 06 Nov 1994 08:49:37 GMT", 7),
        ("Sunday, 06-Nov-94 08:49:37 GMT", 7),
        ("Sun Nov  6 08:49:37 1994", 7),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),
        ("9" * 400, 86_400),
        ("-1", 0),
        ("soon", 0),
        ("", 0),
    ],
)
def test_retry_after_is_read_in_every_form(text, seconds):
    assert asked_seconds(httpx.Headers(DATED | {"Retry-After": text})) == seconds


def ended(database, tenant, path):
    (job_id,) = submit(database, tenant, webhook_url=f"http://127.0.0.1/{path}")
    transitions.cancel(database, tenant, job_id=job_id)


@pytest.mark.parametrize(
    ("status", "headers", "held", "expected"),
    [
        (200, {}, 0, [0, 1, 2, 3]),
        (200, {"Retry-After": "0"}, 0, [0, 1, 2, 3]),
        (200, {"Retry-After": "4"}, 0, [0, 4, 8, 12]),
        (200, DATED, 0, [0, 7, 14, 21]),
        (200, {"Retry-After": "1"}, 5, [0, 5, 10, 15]),
        (503, DATED, 0, [0, 7, 14, 21]),
    ],
)
def test_the_client_polls_no_sooner_than_it_is_asked_to(monkeypatch, status, headers, held, expected):
    clock, polls = [0], []

    def sleep(seconds):
        clock[0] += seconds

    def serve(_):
        polls.append(clock[0])
        sleep(held)
        if len(polls) < len(expected):
            return httpx.Response(status, headers=headers, json=JOB)
        return httpx.Response(200, json=JOB | {"status": "succeeded"})

    monkeypatch.setattr(client_module, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=sleep))
    with Client("http://127.0.0.1", "") as client:
        client._http = httpx.Client(base_url=client.url, transport=httpx.MockTransport(serve))
        assert client.wait("job").finished
        assert polls == expected
        if status == 200 and not held:
            polls.clear()
            started = clock[0]
            with pytest.raises(TimeoutError):
                client.wait("job", timeout=0.5)
            assert (len(polls), clock[0] - started) == (2, 0.5)


def test_webhook_retries_span_three_days_and_are_spread():
    spans = [sum(webhooks.retry_pause(SETTINGS, n) for n in range(1, SETTINGS.webhook_attempts)) for _ in range(20)]
    assert 3 * 86_400 < min(spans) < max(spans) < 4 * 86_400


def test_a_receivers_answer_governs_all_that_wait_for_its_address_and_no_others(database):
    answers = {"gone": (410, {}), "busy": (429, {}), "later": (503, {"Retry-After": "900"}), "broken": (500, {})}
    for path in answers:
        for tenant in "aab":
            ended(database, tenant, path)

    def serve(request):
        status, headers = answers[request.url.path[1:]]
        return httpx.Response(status, headers=headers)

    webhooks._send_due(database, SETTINGS, serve, Event())

    def states(path):
        columns = jobs.c.webhook_status, jobs.c.webhook_attempts, jobs.c.webhook_due_at - Now()
        chosen = select(*columns).where(jobs.c.webhook_url.endswith(path))
        return tuple(zip(*database.read(chosen.order_by(jobs.c.tenant, jobs.c.webhook_attempts)), strict=True))

    assert states("gone") == (("failed",) * 3, (0, 1, 1), (None,) * 3)
    assert states("busy")[:2] == states("later")[:2] == (("pending",) * 3, (0, 1, 1))
    assert all(890 < seconds <= 1080 for seconds in states("later")[2])
    assert states("broken")[:2] == (("pending",) * 3, (1, 1, 1))
