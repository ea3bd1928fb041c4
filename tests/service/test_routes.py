"""The routes, on a service with no keys. Its sweeper all but never runs, so every wake-up here is a notification."""

import json
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import spanplan.client
from spanplan.client import JobFailed, ServiceError
from spanplan.core.common.threads import usable_cores
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.kinds import KINDS
from spanplan.examples import example
from tests.service.rig import WAIT, Deployment, drill, refused_fields
from tests.service.servers import eventually

NOBODY = "0" * 32
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    with Deployment(mode, tmp_path_factory.mktemp(mode), sweep_seconds=3600).start() as deployment:
        yield deployment


def metrics(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_a_job_is_accepted_reports_progress_and_gives_its_result(service):
    request = drill(seconds=1.5, echo="Brücke") | {"asset_id": "0277"}
    accepted = service.http.post("/v1/jobs", json=request)
    job = accepted.json()
    assert (accepted.status_code, accepted.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["status"], job["asset_id"], job["attempts"], job["error"]) == ("queued", "0277", 0, None)
    refused_fields(service.http.get(job["links"]["result"]), 409)
    assert service.http.get(job["links"]["self"]).headers["retry-after"] == "1"
    eventually(lambda: 0 < service.client.job(job["id"]).progress.fraction < 1)

    ended = service.http.get(job["links"]["self"], headers=WAIT)
    job = ended.json()
    assert "retry-after" not in ended.headers
    assert (job["status"], job["progress"]["fraction"], job["attempts"]) == ("succeeded", 1, 1)
    assert service.http.get(job["links"]["result"]).json()["echo"] == "Brücke"
    assert service.http.get(job["links"]["request"]).json() == request
    state = service.client.job(job["id"])
    assert state.created_at <= state.started_at < state.finished_at


def test_the_result_is_that_of_the_same_call_in_process(service):
    request = example("reliability") | {"seed": 7}
    expected = run_job(parse_job(request))
    job = service.client.wait(service.client.submit(request))
    assert service.client.result(job) == result_data(expected)
    assert service.client.result(job, KINDS["reliability"].result) == expected


def test_a_plain_post_with_a_form_content_type_is_read_as_json(service):
    post = urllib.request.Request(f"{service.url}/v1/jobs", json.dumps(drill()).encode(), WAIT)
    with DIRECT.open(post) as answer:
        assert (answer.status, json.load(answer)["status"]) == (202, "succeeded")


def test_a_client_that_sends_all_before_it_reads_still_sees_413(service):
    with pytest.raises(urllib.error.HTTPError, match="413"):
        DIRECT.open(f"{service.url}/v1/jobs", b" " * 40 * 2**20)


@pytest.mark.parametrize(
    ("content", "content_type"),
    [
        (json.dumps(drill(echo="é")).encode("utf-8-sig"), "application/json"),
        (json.dumps(drill(echo="é"), ensure_ascii=False).encode("utf-16"), "application/json"),
        ("kind: drill\ninput: {echo: é}".encode(), "application/yaml"),
    ],
)
def test_a_request_is_read_as_people_save_it(service, content, content_type):
    job = service.http.post("/v1/jobs", content=content, headers=WAIT | {"Content-Type": content_type}).json()
    assert service.client.result(job["id"])["echo"] == "é"


@pytest.mark.parametrize(
    ("content", "field"),
    [
        (b"", ""),
        (b"[]", ""),
        (b'{"kind": "drill",', ""),
        (b"\xff\x00\x01", ""),
        (b"[" * 100_000, ""),
        (b'{"kind": "drill", "input": {"seconds": NaN}}', ""),
        (b'{"kind": "drill", "input": {"echo": "\\ud800"}}', ""),
        (b'{"kind": "dril", "input": {}}', "kind"),
        (b'{"kind": "drill", "input": {"second": 1}}', "input.second"),
        (b'{"kind": "drill", "input": {}, "asset_id": "a\\u0000"}', "asset_id"),
        (b'{"kind": "drill", "input": {"file": {"path": "data.csv"}}}', "input.file.path"),
        (b'{"kind": "drill", "input": {"file": {"file_id": "x"}}}', "input.file.file_id"),
        (b'{"kind": "drill", "input": {}, "webhook_url": "http://127.0.0.1/"}', "webhook_url"),
    ],
    ids=lambda value: repr(value[:50]),
)
def test_a_bad_request_is_refused_at_its_field(service, content, field):
    assert refused_fields(service.http.post("/v1/jobs", content=content)) == [field]


def test_every_other_refusal_is_a_problem_document_too(service):
    for path in (f"/v1/jobs/{NOBODY}", "/v1/jobs/%00", f"/v1/jobs/{NOBODY}/report", "/v1/batches/x", "/v2", "/page/no"):
        refused_fields(service.http.get(path), 404)
    wrong_method = service.http.put(f"/v1/jobs/{NOBODY}")
    refused_fields(wrong_method, 405)
    assert wrong_method.headers["allow"] == "GET, HEAD, DELETE"
    refused_fields(service.http.post("/v1/files", files={"file": b"a,b"}), 415)
    for name, value in [("status", "done"), ("kind", "x"), ("asset", "1"), ("asset_id", "\0"), ("cursor", "9" * 30)]:
        assert refused_fields(service.http.get("/v1/jobs", params={name: value})) == [f"query.{name}"]


def test_one_idempotency_key_makes_one_job_however_many_race(service):
    def post(request):
        return service.http.post("/v1/jobs", json=request, headers={"Idempotency-Key": "once"})

    request = drill() | {"asset_id": "raced"}
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(post, [request, dict(reversed(request.items()))] * 8))
    (job,) = service.client.jobs(asset_id="raced")
    assert {(each.status_code, each.json()["id"]) for each in answers} == {(202, job.id)}
    refused_fields(post(request | {"seed": 1}), 409)


def test_the_list_is_newest_first_and_its_pages_hold_while_jobs_arrive(service):
    request = drill() | {"asset_id": "O'Neil & Sons %"}
    ids = [service.client.wait(service.client.submit(request)).id for _ in range(5)]
    query, seen = {"asset_id": request["asset_id"], "kind": "drill", "status": "succeeded", "limit": 2}, []
    while query.get("cursor", "") is not None:
        page = service.http.get("/v1/jobs", params=query).json()
        seen += [job["id"] for job in page["jobs"]]
        query["cursor"] = page["next_cursor"]
        service.client.run(request)
    assert seen == ids[::-1]
    assert not list(service.client.jobs(asset_id=request["asset_id"], kind="network"))


def test_cancelling_or_deleting_ends_the_computation_and_answers_waiters(service):
    client = service.client
    cancelled, deleted, queued = (client.submit(drill(seconds=600)) for _ in range(3))
    children = [service.running(cancelled), service.running(deleted)]
    assert service.http.get(queued.links.self, headers={"Prefer": "respond-async, wait=1"}).json()["status"] == "queued"
    now = metrics(service)
    assert (now["spanplan_queue_depth",], now["spanplan_jobs", "running"], now["spanplan_worker_slots",]) == (1, 2, 2)
    assert now["spanplan_queue_oldest_age_seconds",] > 0.9

    with ThreadPoolExecutor(60) as threads:
        waiters = [threads.submit(service.http.get, cancelled.links.self, headers=WAIT) for _ in range(60)]
        eventually(lambda: metrics(service)["spanplan_waiting_clients",] == 60)
        assert client.cancel(queued).attempts == 0
        assert client.cancel(cancelled).status == client.cancel(cancelled).status == "cancelled"
        assert {each.result().json()["status"] for each in waiters} == {"cancelled"}
    client.delete(deleted)
    eventually(lambda: not any(map(psutil.pid_exists, children)))
    refused_fields(service.http.get(deleted.links.request), 404)
    with pytest.raises(JobFailed, match="cancelled"):
        client.result(cancelled)
    finished = client.wait(client.submit(drill()))
    refused_fields(service.http.post(finished.links.cancel), 409)
    assert client.job(finished).status == "succeeded"


def test_a_failure_is_explained_and_not_retried_and_a_bug_keeps_its_details_for_the_log(service):
    with pytest.raises(JobFailed, match="The drill has no answer") as failure:
        service.client.run(drill(fault="no answer"))
    assert failure.value.problem.code == "analysis_failed"
    job = service.client.wait(service.client.submit(drill(fault="bug")))
    assert (job.status, job.error.code, job.attempts) == ("failed", "internal_error", 1)
    assert "private" not in job.model_dump_json()
    assert "a private detail" in eventually(lambda: service.events("job failed", job_id=job.id))[0]["traceback"]


def test_children_stay_warm_and_a_job_alone_has_the_cores(service):
    results = [service.client.run(drill()) for _ in range(6)]
    assert len({result["pid"] for result in results}) <= service.slots
    assert max(result["threads"] for result in results) == usable_cores()


def test_the_log_ties_a_job_to_its_request(service):
    job = service.http.post("/v1/jobs", json=drill(), headers=WAIT | {"X-Request-ID": "order-17"}).json()
    for event in ("job accepted", "job started", "job succeeded", "request"):
        eventually(lambda event=event: service.events(event, request_id="order-17", job_id=job["id"]), what=event)
    assert metrics(service)["spanplan_http_requests_total", "POST", "/v1/jobs", "202"] >= 1


def test_a_batch_is_stored_whole_or_not_at_all(service):
    jobs = [drill(echo=str(n)) | {"asset_id": "inventory"} for n in range(20)]
    for bad, field in (
        (drill(sec=1), "jobs[20].input.sec"),
        (drill(file={"file_id": "x"}), "jobs[20].input.file.file_id"),
    ):
        assert refused_fields(service.http.post("/v1/batches", json={"jobs": [*jobs, bad]})) == [field]
    assert not list(service.client.jobs(asset_id="inventory"))

    jobs.append(drill(fault="no answer"))
    batch = service.client.submit_batch(jobs, idempotency_key="inventory")
    assert service.client.submit_batch(jobs, idempotency_key="inventory").job_ids == batch.job_ids
    ended = service.client.wait_batch(batch)
    assert (ended.status, ended.total, ended.counts["succeeded"], ended.counts["failed"]) == ("failed", 21, 20, 1)
    assert [service.client.result(each)["echo"] for each in batch.job_ids[:20]] == [str(n) for n in range(20)]
    assert [job.id for job in service.client.jobs(batch_id=batch.id)] == batch.job_ids[::-1]
    assert service.http.delete(batch.links.self).status_code == 204
    assert not list(service.client.jobs(asset_id="inventory"))


def test_a_batch_spreads_over_the_slots_and_is_cancelled_together(service):
    batch = service.client.submit_batch([drill(seconds=600)] * 300)
    eventually(lambda: service.client.batch(batch).counts["running"] == service.slots)
    assert len(list(service.client.jobs(batch_id=batch.id))) == 300
    cancelled = service.client.cancel_batch(batch)
    assert (cancelled.status, cancelled.counts["cancelled"]) == ("cancelled", 300)


def test_an_upload_reaches_the_worker_whole_under_its_own_name(service, tmp_path):
    path = tmp_path / "Träger 1.csv"
    path.write_text("time;Strain 1\n" + "".join(f"{n};{n % 97},5\n" for n in range(400_000)))
    file = service.client.upload(path)
    assert (file.name, file.size, file.channels) == (path.name, path.stat().st_size, ["time", "Strain 1"])
    job = service.client.submit(drill(seconds=600, file={"file_id": file.id}))
    refused_fields(service.http.delete(f"/v1/files/{file.id}"), 409)
    service.client.cancel(job)
    assert service.client.run(drill(file={"file_id": file.id}))["file"] == [path.name, file.size]
    eventually(lambda: not list(service.folder.glob("spanplan-*")))
    assert service.http.get("/v1/files").json()["files"][0] == service.http.get(f"/v1/files/{file.id}").json()
    service.client.delete_file(file)
    refused_fields(service.http.get(f"/v1/files/{file.id}"), 404)


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("../../up.csv", "up.csv"),
        ("C:\\logs\\a.csv", "a.csv"),
        ("..", "upload"),
        ("a\0.csv", "a_.csv"),
        ("é" * 500, "é" * 100),
    ],
    ids=range(5),
)
def test_the_name_of_an_upload_is_never_a_path(service, name, kept):
    assert service.http.post("/v1/files", params={"name": name}, content=b"a,b\n1,2\n").json()["name"] == kept


def test_an_uploaded_inventory_is_described(service):
    file = service.http.post("/v1/files", content=b"id,deck,area\na,7,10\nb,4,30\nc,?,5\n").json()
    found = service.http.get(f"/v1/files/{file['id']}").json()["inventory"]
    assert [found[name] for name in ("format", "good", "poor", "area", "rows_left_out")] == ["table", 1, 1, 40, 1]
    assert service.http.post("/v1/files", content=b"a,b\n1,2\n").json()["inventory"] is None


def test_a_file_that_is_no_table_is_refused(service):
    refused_fields(service.http.post("/v1/files", params={"name": "a.csv"}, content=b""))


def test_the_client_gives_refusals_by_field_and_times_out_without_ending_the_job(service):
    with pytest.raises(ServiceError, match="Did you mean 'seconds'") as refusal:
        service.client.submit(drill(second=1))
    assert (refusal.value.status, refusal.value.problem.errors[0].pointer) == (422, "/input/second")
    job, seen = service.client.submit(drill(seconds=600)), []
    with pytest.raises(TimeoutError):
        service.client.wait(job, timeout=0.1, progress=seen.append)
    assert [state.id for state in seen] == [job.id]
    assert service.client.cancel(job).status == "cancelled"


def test_the_client_makes_one_job_when_an_answer_is_lost(service, monkeypatch):
    send, losses = spanplan.client.httpx.Client.send, [1, 2]

    def lossy(self, request, **options):
        answer = send(self, request, **options)
        if losses and losses.pop():
            raise spanplan.client.httpx.ReadError("lost")
        return answer

    monkeypatch.setattr(spanplan.client.httpx.Client, "send", lossy)
    job = service.client.submit(drill() | {"asset_id": "retried"})
    assert [each.id for each in service.client.jobs(asset_id="retried")] == [job.id]


def test_readiness_names_each_part(service):
    broker = "up" if service.distributed else "unused"
    assert service.http.get("/readyz").json() == {"status": "ready", "database": "up", "broker": broker, "workers": 2}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "127.0.0.1@rebound.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
    ids=str,
)
def test_without_keys_no_other_origin_or_host_name_is_served(service, headers):
    refused_fields(service.http.post("/v1/jobs", json=drill() | {"asset_id": "forged"}, headers=headers), 403)
    refused_fields(service.http.get("/v1/jobs", headers=headers), 403)
    assert not list(service.client.jobs(asset_id="forged"))


def test_without_keys_its_own_page_and_a_followed_link_are_served(service):
    own = {"Host": "localhost:8000", "Origin": "http://localhost:8000", "Sec-Fetch-Site": "same-origin"}
    assert service.http.post("/v1/jobs", json=drill(), headers=own).status_code == 202
    assert service.http.get("/docs", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).is_success
    assert service.http.get("/v1/jobs", headers={"Host": "[::1]:8000"}).is_success
