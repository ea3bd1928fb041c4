"""The routes that check and preview a request, and the search of jobs."""

import json

import pytest
from scipy import stats

from spanplan.examples import example
from tests.cli.stocks import INVENTORY, SUMS, UNCLEAR_SUMS
from tests.service.rig import Deployment, refused_fields
from tests.service.test_openapi import conforms, document  # noqa: F401


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    with Deployment(mode, tmp_path_factory.mktemp(mode), slots=0 if mode == "distributed" else 1).start() as running:
        running.owner, running.other = running.tenant("owner"), running.tenant("other")
        yield running


def stock_job(file_id, **more):
    return {"kind": "portfolio", "input": {"inventory": {"file_id": file_id}, **more}}


def test_a_check_finds_what_a_submission_is_refused_for_and_stores_nothing(service):
    http, sound = service.tenant("checker"), example("reliability")
    for request in (
        sound | {"seed": "1,500"},
        stock_job("0" * 32, yearly_budget=1),
        [],
        {"kind": "bonds", "input": {}},
    ):
        assert (
            http.post("/v1/checks", json=request).json()["errors"]
            == http.post("/v1/jobs", json=request).json()["errors"]
        )
    assert http.post("/v1/checks", json=sound).json() == {"errors": [], "as_json": None}
    assert http.get("/v1/jobs").json()["jobs"] == []
    refused_fields(service.http.post("/v1/checks", json=sound), 401)


def test_a_check_gives_yaml_back_as_json_with_every_digit(service):
    body, headers = "seed: 9007199254740993 # long\nkind: x", {"Content-Type": "application/yaml"}
    checked = service.owner.post("/v1/checks", content=body, headers=headers).json()
    assert json.loads(checked["as_json"]) == {"seed": 9007199254740993, "kind": "x"}
    assert [each["field"] for each in checked["errors"]] == ["input"]


def test_a_structure_is_previewed_whatever_else_is_at_fault(service, document):  # noqa: F811
    request = example("action-plan")
    request["input"] |= {"admissible_pf": "soon", "actions": [*request["input"]["actions"], 7]}
    preview = service.owner.post("/v1/previews/structure", json=request).json()
    conforms(document, "StructurePreview", preview)
    assert list(preview["measured"]) == ["refine", "modulus", "calibrate"]
    error = preview["variables"]["model_error"]
    assert [error["p05"], error["p95"]] == pytest.approx(stats.norm(0.05, 0.05 * 2**0.5).ppf([0.05, 0.95]), abs=3e-3)
    request["input"]["structure"]["constants"] = {}
    assert refused_fields(service.owner.post("/v1/previews/structure", json=request))[0].startswith("input.structure.")
    assert refused_fields(service.owner.post("/v1/previews/structure", json=[])) == ["input"]


def test_an_inventory_is_previewed_for_its_own_tenant_alone(service, document):  # noqa: F811
    file = service.owner.post("/v1/files?name=a.csv", content=INVENTORY).json()["id"]
    preview = service.owner.post("/v1/previews/inventory", json=stock_job(file, where="deck < 7")).json()
    conforms(document, "InventoryPreview", preview)
    assert [preview["inventory"][name] for name in ("bridges", "bridges_read", "area")] == [2, 3, 300]
    assert (preview["rows_left_out"], preview["files"][0]["field"]) == (1, "inventory")
    for http, request, field in [
        (service.other, stock_job(file), "input.inventory.file_id"),
        (service.owner, stock_job(file, where="dekc < 7"), "input.where"),
        (service.owner, {"input": {"inventory": {"path": "examples/columns.csv"}}}, "input.inventory.path"),
    ]:
        assert refused_fields(http.post("/v1/previews/inventory", json=request)) == [field]


def test_typed_numbers_are_read_as_on_the_command_line(service):
    def read(text, meaning="money"):
        return service.http.get("/v1/numbers", params={"text": text, "meaning": meaning})

    assert {text: read(text).json()["value"] for text in SUMS} == SUMS
    assert {read(text).status_code for text in UNCLEAR_SUMS} == {422}
    assert read("3%", "share").json() == {"value": 0.03}


def test_jobs_are_found_by_part_of_their_asset_id_or_metadata(service):
    http = service.tenant("searcher")
    for name, metadata in {"B-104": None, "100%_sure": None, "C-7": {"scenario": "Brücke first"}}.items():
        http.post("/v1/jobs", json={"kind": "drill", "input": {}, "asset_id": name, "metadata": metadata})

    def found(part, caller=http):
        return [job["asset_id"] for job in caller.get("/v1/jobs", params={"search": part}).json()["jobs"]]

    assert [found(part) for part in ("b-1", "%", "brücke", "z")] == [["B-104"], ["100%_sure"], ["C-7"], []]
    assert found("b-1", service.other) == []
