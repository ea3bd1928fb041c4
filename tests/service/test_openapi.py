import json
import re
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import pytest
from fastapi.openapi.utils import get_openapi
from jsonschema import Draft202012Validator

from spanplan.api import openapi
from spanplan.api.app import routed_app
from spanplan.core.kinds import KINDS
from spanplan.examples import EXAMPLES, example
from tests.reports.cases import REPLACE, normal
from tests.service.contract import BASELINE, breaking_changes
from tests.service.rig import WAIT, Deployment, refused_fields

LOOK = {"id": "look", "type": "inspection", "cost": 1, "outcomes": {"sound": "Phi(R - 9)", "worn": "Phi(9 - R)"}}
LEARNERS = {
    "reliability": {},
    "decision": {"consequence": 1000, "actions": [LOOK, REPLACE]},
    "lifecycle": {"horizon": 2, "admissible_pf": 0.1, "ages": {"g": 10}},
    "action-plan": {"admissible_pf": 1e-4, "actions": [LOOK, REPLACE]},
}


@pytest.fixture(scope="module")
def document():
    return routed_app().openapi()


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    with Deployment(mode, tmp_path_factory.mktemp(mode), slots=1, with_drill=False).start() as deployment:
        yield deployment


def conforms(document, schema, value):
    errors = Draft202012Validator({"$ref": f"#/components/schemas/{schema}", **document}).iter_errors(value)
    assert [f"{schema} at {error.json_path}: {error.message[-100:]}" for error in errors] == []


def test_each_kind_has_a_typed_request_and_result_and_an_example_that_fits(document):
    schemas = document["components"]["schemas"]
    examples = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    assert set(examples) == set(schemas["JobRequest"]["discriminator"]["mapping"]) == set(KINDS)
    assert len(schemas["JobResult"]["anyOf"]) == len(KINDS)
    for kind, ref in schemas["JobRequest"]["discriminator"]["mapping"].items():
        conforms(document, ref.rpartition("/")[2], examples[kind]["value"])


def test_every_reference_leads_to_the_one_schema_of_that_name(document):
    assert set(re.findall(r"#/components/schemas/([^\"]+)", json.dumps(document))) <= set(
        document["components"]["schemas"]
    )
    of_routes = get_openapi(title="routes", version="0", routes=routed_app().routes)["components"]["schemas"]
    assert set(of_routes) & set(openapi._schemas()) == {"FieldProblem"}


def test_no_change_breaks_a_client(document):
    """After a change that is meant, record it with `python -m tests.service.contract`."""
    assert list(breaking_changes(json.loads(BASELINE.read_text()), document)) == []


@pytest.mark.parametrize(
    ("schema", "change", "words"),
    [
        ("JobState", lambda it: it["properties"].pop("attempts"), "attempts: is gone"),
        ("JobState", lambda it: it["properties"]["attempts"].update(type="string"), "attempts: the type has changed"),
        ("ReliabilityResult", lambda it: it["properties"].pop("pf"), "pf: is gone"),
        ("ReliabilityJob", lambda it: it["required"].append("seed"), "seed: is now required"),
        ("ReliabilityInput", lambda it: it["properties"]["method"]["enum"].pop(), "values is stricter"),
        ("BatchRequest", lambda it: it["properties"]["jobs"].update(maxItems=5), "maxItems is stricter"),
        ("JobState", lambda it: it["properties"].update(more={"type": "string"}), None),
        ("ReliabilityInput", lambda it: it["properties"].update(more={"type": "string"}), None),
    ],
)
def test_the_comparison_tells_a_breaking_change_from_an_addition(document, schema, change, words):
    changed = deepcopy(document)
    change(changed["components"]["schemas"][schema])
    found = list(breaking_changes(document, changed))
    assert any(words in fault for fault in found) if words else not found


def test_an_action_plan_is_reported_on_and_continued(service, document):
    client, request = service.client, example("action-plan")
    first = client.wait(client.submit(request))
    conforms(document, "PlanResult", client.result(first))
    report = service.http.get(first.links.report)
    assert report.headers["content-security-policy"].startswith("default-src 'none'")
    assert request["asset_id"] in report.text
    assert all(client.table(first, name).count("\n") > 0 for name in client.tables(first))
    refused_fields(service.http.get(f"{first.links.tables}/nothing.csv"), 404)

    reading, works = {"action": "modulus", "value": 3.55}, {"action": "strengthen"}
    second = client.observe(first, [reading])
    third = service.http.post(f"{second.links.self}/observations", json=works, headers=WAIT).json()
    assert (second.parent_id, third["links"]["parent"], third["status"]) == (first.id, second.links.self, "succeeded")
    assert client.request(third["id"]) == request | {"input": request["input"] | {"observations": [reading, works]}}
    assert client.result(third["id"])["prior"]["pf"] < client.result(first)["prior"]["pf"]
    assert [job.id for job in client.jobs(parent_id=first.id)] == [second.id]

    unknown = {"action": "guess"}
    for body, field in [
        ({"observations": [works, unknown]}, "observations[1].action"),
        ([reading], "[0].action"),
        (unknown, "action"),
    ]:
        assert refused_fields(service.http.post(f"{second.links.self}/observations", json=body)) == [field]
    other_kind = client.cancel(client.submit(example("bounds")))
    detail = service.http.post(f"{other_kind.links.self}/observations", json=works).json()["detail"]
    assert all(kind in detail for kind in ("bounds", *LEARNERS))


@pytest.mark.parametrize("mode", ["embedded"], indirect=True)
@pytest.mark.parametrize("kind", LEARNERS)
def test_every_kind_that_learns_is_continued_with_every_form(service, document, kind):
    variables = {"R": normal(10, 1.5), "S": normal(6, 1) | {"yearly": True}}
    given = {"structure": {"variables": variables, "limit_states": {"g": "R - S"}}, **LEARNERS[kind]}
    forms = [
        {"quantity": "R", "values": [10.5, 11], "error": normal(0, 2)},
        {"quantity": "R", "above": 8},
        {"probability": "Phi(R - 9)"},
        {"survived_years": 3},
        *([{"action": "look", "outcome": "sound"}] if "actions" in given else []),
    ]
    client = service.client
    parent = client.cancel(client.submit({"kind": kind, "input": given}))
    address = f"{parent.links.self}/observations"
    for form in forms:
        conforms(document, "ObservationsRequest", form)
        child = client.cancel(service.http.post(address, json=form).json()["id"])
        assert client.request(child)["input"] == given | {"observations": [form]}
    assert refused_fields(service.http.post(address, json={"survived_years": 3, "year": 1})) == ["year"]
    assert refused_fields(service.http.post(address, json=[{"quantity": "r", "value": 1}])) == ["[0].quantity"]

    child = client.wait(client.observe(parent, forms))
    conforms(document, KINDS[kind].result.__name__, result := client.result(child))
    assert result["learning"]["steps"][-1]["pf"] < result["learning"]["prior_pf"] / 2
    assert "evidence" in client.tables(child)


def test_the_page_and_the_documentation_need_nothing_from_elsewhere(service):
    assert "script-src 'self'" in service.http.get("/").headers["content-security-policy"]
    for page in ("/", "/docs"):
        addresses = re.findall(r'(?:src|href)="((?!data:|#)[^"]+)"', service.http.get(page).text)
        assert addresses
        assert not [address for address in addresses if "//" in address]
        assert all(service.http.get(address).is_success for address in addresses)
    assert [kind["name"] for kind in service.http.get("/v1/kinds").json()] == list(KINDS)
    listed = service.http.get("/v1/examples").json()
    assert [each["name"] for each in listed] == list(EXAMPLES)
    for each in listed:
        request = service.http.get(f"/v1/examples/{each['name']}").json()
        assert (request, request["kind"]) == (example(each["name"]), each["kind"])
    assert "'pier-scour'" in service.http.get("/v1/examples/pier-scor").json()["detail"]


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(servers, deploy):
    """On PostgreSQL, which refuses more values than SQLite."""
    service = deploy("distributed", slots=0, with_drill=False, max_wait_seconds=1)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", "--checks", checks),
        *("--phases", "examples,fuzzing", "--max-examples", "10", "--generation-deterministic"),
        *("--request-timeout", "60", "--suppress-health-check", "all", "--no-color"),
    ]
    done = subprocess.run(command, cwd=service.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert service.events("request", status=202)
    assert not service.events("request failed")
