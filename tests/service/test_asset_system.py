"""What an asset-management system calls: tables of bridges, the feed, the record of each job, and narrow keys."""

import csv
import io
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path
from uuid import uuid4

import pytest
from click.testing import CliRunner
from standardwebhooks import Webhook

import spanplan
from spanplan.api.app import routed_app
from spanplan.cli import main
from spanplan.client import Client
from spanplan.core.kinds import KINDS
from spanplan.store import keys
from tests.service.receiver import receiving
from tests.service.rig import WAIT, Deployment, drill, refused_fields
from tests.service.servers import eventually

ROOT = Path(__file__).parents[2]
TEMPLATE = drill(echo={"$column": "word"}, seconds={"$column": "seconds"})
MARGIN = {"variables": {"R": {"dist": "normal", "mean": 3, "std": 1}}, "limit_states": {"g": "R"}}


@pytest.fixture(scope="module")
def receiver():
    with receiving() as server:
        yield server


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory, receiver):
    settings = {"webhook_hosts": receiver.host, "webhook_secret": uuid4().hex, "max_batch_mb": 1}
    with Deployment(mode, tmp_path_factory.mktemp(mode), **settings).start() as deployment:
        deployment.client.submit(drill())
        yield deployment


@pytest.fixture
def caller(service):
    """A new tenant's client, with its `tenant` and a plain `http` session."""
    tenant = f"roads {uuid4().hex}"
    key = keys.create(service.database, tenant, "inventory <system>")
    with Client(service.url, key) as client:
        client.tenant, client.http = tenant, service.session(key)
        yield client


def table(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_a_table_comes_back_in_order_and_one_failure_stops_no_other(caller):
    rows = [{"id": name, "seconds": 0.3 * (name == "z"), "fault": "none"} for name in ("z", "=cmd", "Brücke", "a")]
    rows[1]["fault"] = "no answer"
    template = drill(seconds={"$column": "seconds"}, fault={"$column": "fault"})
    batch = caller.submit_table(template, rows)
    summary = table(caller.http.get(batch.links.summary, headers=WAIT).text)
    assert [[*row.values()] for row in summary] == [
        ["z", batch.job_ids[0], "succeeded", "", ""],
        ["'=cmd", batch.job_ids[1], "failed", "The drill has no answer.", ""],
        ["Brücke", batch.job_ids[2], "succeeded", "", ""],
        ["a", batch.job_ids[3], "succeeded", "", ""],
    ]
    assert caller.request(batch.job_ids[0]) == drill(seconds=0.3, fault="none") | {"asset_id": "z"}


def test_an_uploaded_table_is_read_recorded_and_safe_to_send_again(caller, tmp_path):
    (path := tmp_path / "rows.csv").write_text("No;word;seconds\n7.0;one;0,0\n8.0;two;0,1\n")
    file = caller.upload(path)
    batch = caller.submit_table(TEMPLATE, file, id_column="No", idempotency_key="once")
    caller.delete_file(file)
    again = caller.submit_table(TEMPLATE, file, id_column="No", idempotency_key="once")
    assert (again.job_ids, again.warnings) == (batch.job_ids, ["Ids such as '7.0' are read without their '.0'."])
    job = caller.wait(batch.job_ids[1])
    assert (job.asset_id, caller.result(job)["echo"]) == ("8", "two")
    assert [dict(each) for each in job.files] == [
        {"id": file.id, "name": "rows.csv", "sha256": sha256(path.read_bytes()).hexdigest()}
    ]


def test_a_refused_table_stores_nothing(caller, service):
    def refused(status=422, **body):
        return refused_fields(caller.http.post("/v1/batches", json=body), status)

    rows = [{"id": n, "word": "w", "seconds": 0} for n in range(30)]
    assert refused(template=TEMPLATE, rows=[*rows, {"id": "x", "word": "w", "seconds": "soon"}]) == ["rows[30].seconds"]
    assert refused(template=drill(file={"file_id": {"$column": "word"}}), rows=rows[:1]) == ["rows[0].word"]
    assert refused(template=TEMPLATE) == refused(template=TEMPLATE, rows=[]) == ["rows"]
    assert refused(template=TEMPLATE, rows=rows, jobs=[drill()]) == refused(rows=rows) == ["template"]
    assert refused(template=TEMPLATE, rows={"path": "rows.csv"}) == ["rows.path"]
    foreign = service.tenant("other").post("/v1/files", content="id,word,seconds\na,b,0\n").json()["id"]
    assert refused(template=TEMPLATE, rows={"file_id": foreign}) == ["rows.file_id"]
    assert refused(template=TEMPLATE, rows=rows, webhook_url="http://127.0.0.1:1/") == ["webhook_url"]
    assert refused(413, template=drill(echo="x" * 50_000), rows=rows) == []
    assert list(caller.jobs()) == list(caller.batches()) == caller.events().events == []


def test_batches_are_listed_newest_first_and_only_to_their_tenant(caller, service):
    ids = [caller.submit_batch([drill()] * size).id for size in (1, 2, 3)]
    first = caller.http.get("/v1/batches?limit=2").json()
    rest = caller.http.get("/v1/batches", params={"cursor": first["next_cursor"]}).json()
    assert [(each["id"], each["total"]) for each in first["batches"] + rest["batches"]] == [
        *zip(ids[::-1], (3, 2, 1), strict=True)
    ]
    stranger = service.tenant("other")
    assert stranger.get("/v1/batches").json() == {"batches": [], "next_cursor": None}
    refused_fields(stranger.get(f"/v1/batches/{ids[0]}/tables/summary.csv"), 404)


def test_a_batch_sends_one_webhook_when_its_last_job_ends_and_a_job_sends_its_metadata(caller, service, receiver):
    of_batch, of_job = (f"/200?{uuid4().hex}" for _ in range(2))
    own = {"webhook_url": f"http://{receiver.host}{of_job}", "metadata": {"order": 17}}
    batch = caller.submit_batch(
        [drill() | own, drill(seconds=1), drill(fault="no answer")], webhook_url=f"http://{receiver.host}{of_batch}"
    )
    eventually(lambda: caller.batch(batch).webhook.status == "delivered" and of_job in receiver.calls)
    secret = CliRunner().invoke(main, ["keys", "webhook-secret", "--tenant", caller.tenant], env=service.variables())
    (ended,), (single,) = (
        [Webhook(secret.stdout.strip()).verify(*call) for call in receiver.calls[path]] for path in (of_batch, of_job)
    )
    assert (ended["type"], ended["data"]["id"], ended["data"]["counts"]["succeeded"]) == ("batch.failed", batch.id, 2)
    assert ended["timestamp"] == caller.http.get(f"/v1/jobs/{batch.job_ids[1]}").json()["finished_at"]
    assert (single["data"]["metadata"], single["data"]["submitted_by"]) == ({"order": 17}, "inventory <system>")


def test_the_feed_has_each_ending_and_deletion_once_and_wakes_a_waiter(caller, service):
    start = caller.events().next_cursor
    with ThreadPoolExecutor(1) as threads:
        waiter = threads.submit(caller.events, start, wait=25)
        good = caller.wait(caller.submit(drill(seconds=0.2) | {"asset_id": "a"}))
        assert [event.at for event in waiter.result().events] == [good.finished_at]
    bad, stopped = caller.wait(caller.submit(drill(fault="no answer"))), caller.cancel(caller.submit(drill(seconds=60)))
    caller.delete(good)
    batch = caller.wait_batch(accepted := caller.submit_batch([drill()]))
    caller.http.delete(batch.links.self)
    assert service.http.get("/readyz").is_success  # its trial job is nobody's event
    seen, cursor = [], start
    while (page := caller.events(cursor, limit=2)).events:
        seen, cursor = seen + page.events, page.next_cursor
    assert [(event.type, event.job_id, event.asset_id) for event in seen] == [
        ("job.succeeded", good.id, "a"),
        ("job.failed", bad.id, None),
        ("job.cancelled", stopped.id, None),
        ("job.deleted", good.id, "a"),
        ("job.succeeded", accepted.job_ids[0], None),
        ("job.deleted", accepted.job_ids[0], None),
    ]
    assert (page.next_cursor, caller.events().events) == (cursor, seen)
    refused_fields(service.tenant(uuid4().hex).get("/v1/events", params={"after": cursor}), 410)
    assert refused_fields(caller.http.get("/v1/events?after=yesterday")) == ["query.after"]
    assert refused_fields(caller.http.get("/v1/events?cursor=1")) == ["query.cursor"]


def test_a_history_outlasts_the_deletion_of_its_links_and_the_report_has_the_record(caller):
    def reading(value, **more):
        return {"quantity": "R", "value": value, "error": {"dist": "normal", "mean": 0, "std": 2}, **more}

    record = {"observed_at": "2026-05-14", "source": "Lab <b>7</b>", "note": "Core 3 was cracked"}
    request = {"kind": "reliability", "input": {"structure": MARGIN, "observations": [reading(3)]}}
    first = caller.submit(request | {"metadata": {"order": "<script>", "items": [1]}})
    second = caller.observe(first, [reading(4, **record), reading(2)])
    plain = caller.observe(first, [reading(4), reading(2)], metadata={"order": 2})
    third = caller.observe(second, [reading(5)])
    assert caller.result(caller.wait(second)) == caller.result(caller.wait(plain))
    assert (second.metadata, plain.metadata, second.version) == (first.metadata, {"order": 2}, spanplan.__version__)
    page = caller.report(second)
    for text in (second.id, first.id, "inventory &lt;system&gt;", "order: &lt;script&gt;", "items: [1]", "2026-05-14"):
        assert text in page.partition("<details>")[0]
    assert f"{second.created_at:%Y-%m-%d %H:%M}" in page
    assert "<script>" not in page
    caller.delete(second)
    caller.wait(third)
    assert [(each.id, each.status, each.observations, set(each.continuations)) for each in caller.history(third)] == [
        (first.id, "succeeded", [reading(3)], {second.id, plain.id}),
        (second.id, "deleted", [reading(4, **record), reading(2)], {third.id}),
        (third.id, "succeeded", [reading(5)], set()),
    ]
    caller.delete(first)
    assert [each.submitted_by for each in caller.history(third)] == [None, None, "inventory <system>"]
    refused_fields(caller.http.get(first.links.history), 404)
    for body, field in (
        (drill() | {"metadata": {"a": "é" * 2045}}, "metadata"),
        (drill() | {"metadata": [1]}, "metadata"),
    ):
        assert refused_fields(caller.http.post("/v1/jobs", json=body)) == [field]
    late = caller.http.post(f"{third.links.self}/observations", json=reading(1, observed_at="14/05/2026"))
    assert refused_fields(late) == ["observed_at"]


def test_a_narrow_key_is_refused_on_every_route_beyond_its_scope(service):
    paths = routed_app().openapi()["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if "security" not in paths[path][method]]
    for scope, allowed in (("read", {"get"}), ("submit", {"get", "post"})):
        made = CliRunner().invoke(
            main, ["keys", "create", "--tenant", scope, "--scope", scope], env=service.variables()
        )
        assert "the tenant 'default' has jobs" in made.stderr
        http = service.session(made.stdout.strip())
        for method, path in routes:
            answer = http.request(method, path.format(job_id="0" * 32, batch_id="0" * 32, file_id="0" * 32, name="x"))
            assert (answer.status_code == 403) == (method not in allowed), (scope, method, path)
    assert http.post("/v1/jobs", json=drill()).json()["submitted_by"] == keys.id_of(made.stdout)
    assert (
        "Warning"
        not in CliRunner().invoke(main, ["keys", "create", "--tenant", "read"], env=service.variables()).stderr
    )


def test_openapi_names_every_kind_that_can_be_continued():
    words = routed_app().openapi()["paths"]["/v1/jobs/{job_id}/observations"]["post"]["description"]
    learners = {name for name, kind in KINDS.items() if "observations" in kind.request.model_fields}
    assert set(re.findall(r"`(.+?)`", words)) == learners


@pytest.mark.slow
def test_the_page_connect_your_system_works_as_written(mode, needs, deploy, tmp_path):
    needs("jq")
    service, page = deploy(mode, with_drill=False), (ROOT / "docs/integrator/connect.md").read_text()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    stand_in = 'docker() { if [ "$2" = run ]; then shift 5; "$@"; fi; }'  # the service is already up
    shell, (python,) = (
        "".join(re.findall(r"```sh\n(.*?)```", page, re.S)),
        re.findall(r"```python\n(.*?)```", page, re.S),
    )
    script = f"set -euo pipefail\n{stand_in}\n{shell}KEY=$KEY python - > python.csv <<'END'\n{python}END\n"
    environment = service.variables() | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "*"}
    script = script.replace("http://127.0.0.1:8000", service.url)
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    served, *others = (table((tmp_path / f"{name}.csv").read_text()) for name in ("summary", "python", "local"))
    assert all([row | {"job_id": ""} for row in each] == [row | {"job_id": ""} for row in served] for each in others)
    stated = re.findall(r"^\| (synthetic-\d+) \| (\w+) \| (\S+) \| (\S+) \| (\w*) ?\| (\S+) \| (\S+) \|", page, re.M)
    for row, (name, status, pf, beta, action, cost, expected) in zip(served, stated, strict=True):
        assert (row["asset_id"], row["status"], row["first_action"]) == (name, status, action)
        found = [float(row[each]) for each in ("pf", "beta", "first_cost", "expected_cost")]
        assert found == pytest.approx([float(each) for each in (pf, beta, cost, expected)], rel=0.05)
    assert len(json.loads((tmp_path / "events.json").read_text())["events"]) == len(served)
    assert "columns.csv" in (tmp_path / "synthetic-01.html").read_text()
