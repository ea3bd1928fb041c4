"""Programmes over HTTP: plans that are named by a job's id, comparisons and workbooks."""

import io
from uuid import uuid4

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator
from openpyxl import load_workbook
from sqlalchemy import update

from spanplan.api.app import routed_app
from spanplan.cli import main
from spanplan.client import Client, ServiceError
from spanplan.core.stock.portfolio.plan_steps import steps_of
from spanplan.core.structure.action_plan.result import PlanResult
from spanplan.examples import example
from spanplan.store import keys
from spanplan.store.tables import jobs
from tests.cli.programmes import PLAN, assessed, programme
from tests.service.rig import Deployment, refused_fields

READING = {"action": "cores", "value": 9.5}
PLACE = "input.assessments[0].plan"


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    with Deployment(mode, tmp_path_factory.mktemp(mode), slots=1, with_drill=False).start() as deployment:
        yield deployment


@pytest.fixture
def key(service):
    return keys.create(service.database, uuid4().hex)


@pytest.fixture
def client(service, key):
    with Client(service.url, key) as client:
        yield client


@pytest.fixture
def http(service, key):
    return service.session(key)


@pytest.fixture
def plan(client):
    return finished(client, PLAN)


def finished(client, request):
    job = client.wait(client.submit(request))
    assert job.status == "succeeded", job.error
    return job.id


def continued(client, job, reading=READING):
    return client.wait(client.observe(job, [reading])).id


def stored_steps(client, plan, **more):
    job = client.submit(assessed(plan, **more))
    steps = client.request(job)["input"]["assessments"][0]["steps"]
    client.delete(job)
    return steps


def steps_in(client, job):
    return steps_of(PlanResult.model_validate(client.result(job)), job).model_dump(mode="json")


def mark(service, job, status):
    """Puts an ended job into a state that a real one passes through too quickly. No worker takes a running job."""
    service.database.write(update(jobs).filter_by(id=job).values(status=status, lease_until=4e9))


def test_a_plan_by_id_gives_the_programme_of_the_same_plan_inline(client, plan):
    job = finished(client, assessed(plan))
    assert client.request(job) == assessed(plan, steps=steps_in(client, plan))
    by_id, inline = client.result(job), client.run(assessed(PLAN["input"]))
    assert ("A", "cores") in [(each["bridge"], each["work"]) for each in by_id["works"]]
    assert (by_id["programme"], by_id["expected_cost"]) == (inline["programme"], inline["expected_cost"])


def test_the_latest_continuation_is_used_even_past_a_deleted_one_and_over_given_steps(client, plan):
    second = continued(client, plan)
    third = continued(client, second, {"quantity": "R", "above": 5})
    client.delete(second)
    steps = stored_steps(client, plan, steps={"order": [{"id": "wishful", "cost": 0}]})
    assert steps == steps_in(client, third)
    assert "cores" not in [each["id"] for each in steps["order"]]


def test_a_continuation_that_is_passed_over_is_named_in_the_result(service, client, plan):
    branch, used, failed = (continued(client, plan) for _ in range(3))
    mark(service, failed, "cancelled")
    job = finished(client, assessed(plan))
    assert client.request(job)["input"]["assessments"][0]["steps"]["job"] == used
    (warning,) = [each for each in client.result(job)["warnings"] if used in each]
    assert f"{failed} (cancelled), {branch} (succeeded)" in warning
    assert stored_steps(client, branch)["job"] == branch


def test_an_unfinished_continuation_is_waited_for_but_a_retry_gets_its_job(service, client, http, plan):
    once = {"Idempotency-Key": "once"}
    job = http.post("/v1/jobs", json=assessed(plan), headers=once).json()["id"]
    batch = http.post("/v1/batches", json={"jobs": [assessed(plan)]}, headers={"Idempotency-Key": "all"}).json()["id"]
    later = continued(client, plan)
    assert http.post("/v1/jobs", json=assessed(plan), headers=once).json()["id"] == job
    mark(service, later, "running")
    refused = http.post("/v1/jobs", json=assessed(plan), headers={"Idempotency-Key": "new"})
    assert refused_fields(refused) == [PLACE]
    assert f"{later} continues that plan" in refused.json()["detail"]
    client.delete(later)
    client.delete(plan)
    assert http.post("/v1/jobs", json=assessed(plan), headers=once).json()["id"] == job
    assert client.submit_batch([assessed(plan)], idempotency_key="all").id == batch
    assert client.request(job)["input"]["assessments"][0]["steps"]["job"] == plan
    refused_fields(http.post("/v1/jobs", json=assessed("0" * 32), headers=once), 409)


def test_an_id_that_gives_no_plan_is_refused_and_another_tenants_looks_like_none(service, client, http, plan):
    def refusal(session, job):
        answer = session.post("/v1/jobs", json=assessed(job))
        assert refused_fields(answer) == [PLACE]
        return answer.json()["detail"]

    stranger = service.tenant(uuid4().hex)
    assert refusal(stranger, plan) == refusal(stranger, "0" * 32) == refusal(stranger, "no id")
    assert stranger.get("/v1/jobs").json()["jobs"] == []
    assert "kind is reliability" in refusal(http, finished(client, example("reliability")))
    for status, words in (("running", "still running"), ("cancelled", "was cancelled")):
        mark(service, plan, status)
        assert words in refusal(http, plan)


def test_a_batch_and_a_table_resolve_their_plans_or_store_nothing(client, http, plan):
    template, rows = assessed({"$column": "plan"}), [{"id": "north", "plan": plan}]
    for batch in (client.submit_batch([assessed(plan)]), client.submit_table(template, rows)):
        assert client.request(batch.job_ids[0])["input"]["assessments"][0]["steps"]["job"] == plan
        client.cancel_batch(batch)
    answer = http.post("/v1/batches", json={"jobs": [assessed(plan), assessed("0" * 32)]})
    assert refused_fields(answer) == [f"jobs[1].{PLACE}"]
    answer = http.post("/v1/batches", json={"template": template, "rows": [*rows, {"id": "south", "plan": "lost"}]})
    assert refused_fields(answer) == [f"template.{PLACE}"]
    assert "'south'" in answer.json()["detail"]
    assert len(list(client.batches())) == 2


def test_an_inline_plan_reads_its_solver_runs_from_an_upload(client, http):
    request = assessed(example("deck-slab")["input"])
    assert refused_fields(http.post("/v1/jobs", json=request)) == [f"{PLACE}.structure.surrogates.capacity.runs.path"]
    job = finished(client, client.with_uploads(request))
    assert [each.name for each in client.job(job).files] == ["deck-slab-runs.csv"]
    (step,) = [each["work"] for each in client.result(job)["works"] if each["bridge"] == "A"]
    assert step in [each["id"] for each in example("deck-slab")["input"]["actions"]]


def test_two_jobs_are_compared_and_a_file_that_was_uploaded_twice_is_no_change(service, client, http, key, tmp_path):
    (tmp_path / "stock.csv").write_text("id,deck,area,posted\nA,3,100,0\nB,4,100,0\n")
    a, b = (
        finished(client, client.with_uploads(programme(inventory={"path": "stock.csv"}, yearly_budget=sums), tmp_path))
        for sums in (100, 200)
    )
    comparison = client.compare(a, b)
    assert [(each.field, each.a, each.b) for each in comparison.inputs] == [("yearly_budget", 100, 200)]
    assert [(each.bridge, each.a.year, each.b.year) for each in comparison.works.moved] == [("B", 1, 0)]
    body = http.get(f"/v1/jobs/{a}/compare", params={"with": b}).json()
    Draft202012Validator({"$ref": "#/components/schemas/Comparison", **routed_app().openapi()}).validate(body)

    def command(*sides):
        return CliRunner().invoke(main, ["compare", *sides, "--url", service.url, "--api-key", key])

    (tmp_path / "b.json").write_text(http.get(f"/v1/jobs/{b}/result").text)
    for other in (b, str(tmp_path / "b.json")):
        assert "B adds 0 works, drops 0, moves 1 and keeps 1." in command(a, other).stdout
    assert command(a, "0" * 32).exit_code == 2


def test_a_comparison_is_refused_unless_both_are_the_tenants_finished_programmes(service, client, http, plan):
    own, other = finished(client, programme()), finished(client, programme())
    address = f"/v1/jobs/{own}/compare"
    assert refused_fields(http.get(address)) == ["query.with"]
    assert refused_fields(http.get(address, params={"with": plan})) == ["query.with"]
    assert refused_fields(http.get(address, params={"with": other, "wiht": other})) == ["query.wiht"]
    assert "Give two portfolio jobs" in http.get(f"/v1/jobs/{plan}/compare", params={"with": own}).json()["detail"]
    with Client(service.url, keys.create(service.database, uuid4().hex)) as stranger:
        theirs, refusals = finished(stranger, programme()), set()
        for a, b in ((own, theirs), (own, "0" * 32), (own, "\0")):
            with pytest.raises(ServiceError) as refused:
                client.compare(a, b)
            refusals.add((refused.value.status, str(refused.value)))
        assert [status for status, _ in refusals] == [404]
        refused_fields(http.get(f"/v1/jobs/{theirs}/compare", params={"with": own}), 404)
    mark(service, other, "cancelled")
    answer = http.get(address, params={"with": other})
    refused_fields(answer, 409)
    assert other in answer.json()["detail"]


def test_a_jobs_workbook_has_its_tables(service, client, http, plan):
    answer = http.get(client.job(plan).links.workbook)
    assert answer.headers["content-type"].endswith("spreadsheetml.sheet")
    assert answer.headers["content-disposition"] == 'attachment; filename="workbook.xlsx"'
    plain = http.get(answer.url, headers={"Accept": "application/octet-stream"})
    assert plain.headers["content-type"] == "application/octet-stream"
    book = load_workbook(io.BytesIO(client.workbook(plan)))
    assert book.sheetnames == ["answer", *(name for name in client.tables(plan) if name != "warnings")]
    refused_fields(service.tenant(uuid4().hex).get(f"/v1/jobs/{plan}/workbook.xlsx"), 404)
    mark(service, plan, "cancelled")
    refused_fields(http.get(f"/v1/jobs/{plan}/workbook.xlsx"), 409)
