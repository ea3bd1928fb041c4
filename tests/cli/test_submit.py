import json
import re
import socket
from importlib.resources import files

import pytest
from click.testing import CliRunner

import spanplan
from spanplan.cli import main
from spanplan.core.jobs import result_data
from tests.cli.serving import LONG_JOB, make_key, serving
from tests.reports.cases import bridge, job, roads, structure


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    key = make_key(folder)
    with serving(folder) as url:
        yield url, key


@pytest.fixture
def submit(service):
    def invoke(*arguments, request=None):
        runner = CliRunner(env=dict(zip(("SPANPLAN_URL", "SPANPLAN_API_KEY"), service, strict=True)))
        return runner.invoke(main, ["submit", *map(str, arguments)], json.dumps(request), catch_exceptions=False)

    return invoke


def test_it_prints_and_writes_what_run_does(submit, tmp_path):
    request, _ = job("no works")
    remote = submit("-", "--report", tmp_path / "remote.html", request=request)
    local = CliRunner().invoke(main, ["run", "-", "--report", str(tmp_path / "local.html")], json.dumps(request))
    assert (remote.exit_code, remote.stdout) == (0, local.stdout)
    page, records = re.subn(
        r"    <dt>Job</dt>.*?(?=    <dt>Method)", "", (tmp_path / "remote.html").read_text(), flags=re.S
    )
    assert (page, records) == ((tmp_path / "local.html").read_text(), 1)


def test_a_file_that_is_named_twice_is_uploaded_once(submit, service):
    path = files("spanplan.examples") / "monitoring-record.yaml"
    remote = json.loads(submit(path, "--json").stdout)
    assert remote["components"] == result_data(spanplan.run(path))["components"]
    with spanplan.Client(*service) as client:
        sent = client.request(next(client.jobs(kind="monitoring")))
    assert len({each["record"]["file_id"] for each in sent["input"]["components"].values()}) == 1


def test_a_map_and_its_inventory_are_uploaded(submit, service, tmp_path):
    path = files("spanplan.examples") / "river-town.json"
    remote = json.loads(submit(path, "--json", "--geojson", tmp_path / "town.geojson").stdout)
    assert remote == result_data(spanplan.run(path))
    with spanplan.Client(*service) as client:
        assert next(client.jobs()).links.geojson.endswith("/bridges.geojson")
        assert client.geojson(next(client.jobs())) == json.loads((tmp_path / "town.geojson").read_text())
        stored = client.upload(path.with_name("river-town-roads.geojson"), name="roads.csv")
    assert (stored.map, stored.format, stored.channels) == (True, "geojson", [])


def test_a_bridge_called_path_is_not_a_file(submit):
    given = {"network": roads(("s", "t", "path")), "bridges": {"path": bridge(0.5, 0.25)}, "budget": 10}
    done = submit("-", "--json", request={"kind": "network", "input": given})
    assert json.loads(done.stdout)["allocations"][0]["pf"] == 0.25


@pytest.mark.parametrize(
    ("kind", "given", "code", "message"),
    [
        ("bounds", {"structur": {}}, 2, "input.structur: Unknown field. Did you mean 'structure'?"),
        (
            "network",
            {"network": roads(("s", "t", "a")), "bridges": {"path": "absent.csv"}, "budget": 1},
            2,
            "input.bridges.path: There is no file",
        ),
        ("reliability", {"structure": structure("sqrt(x - 0.5)")}, 1, "'g'"),
    ],
)
def test_a_fault_gives_the_exit_code_that_run_would(submit, kind, given, code, message):
    done = submit("-", "--json", request={"kind": kind, "input": given})
    assert (done.exit_code, done.stdout) == (code, "")
    assert message in done.stderr


def test_a_wrong_key_or_an_absent_service_exits_with_3(submit, monkeypatch):
    refused = submit("-", "--api-key", "wrong", request=LONG_JOB)
    assert refused.exit_code == 3
    assert "API key" in refused.stderr
    monkeypatch.setattr("spanplan.cli._jobs.SECONDS_TO_RETRY", 0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        absent = submit("-", "--url", f"127.0.0.1:{deaf.getsockname()[1]}", request=LONG_JOB)
    assert absent.exit_code == 3
    assert "Is 'spanplan serve' running?" in absent.stderr


def test_no_wait_leaves_the_job_to_run_and_ctrl_c_cancels_it(submit, service, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(spanplan.Client, "wait", interrupt)
    with spanplan.Client(*service) as client:
        left = submit("-", "--no-wait", request=LONG_JOB).stdout.strip()
        assert not client.job(left).finished
        client.cancel(left)
        assert submit("-", request=LONG_JOB | {"asset_id": "stopped"}).exit_code == 130
        assert [each.status for each in client.jobs(asset_id="stopped")] == ["cancelled"]
