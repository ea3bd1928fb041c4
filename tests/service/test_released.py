"""What released versions stored opens whole after the migrations, and their clients keep working."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from hashlib import sha256

import psycopg
import pytest
from sqlalchemy import text

from tests.service.released import COMMITS, FOLDER, checked_out
from tests.service.rig import WAIT, Deployment, clean_environment

OLD_PROGRAM = """
import sys, spanplan.client
from spanplan.examples import example
assert spanplan.client.__file__.startswith(sys.argv[2])
with spanplan.Client(sys.argv[1]) as client:
    job = client.wait(client.submit(example("reliability")))
    assert client.result(job)["pf"] > 0 and "<html" in client.report(job) and client.tables(job)
    batch = client.wait_batch(client.submit_batch([example("reliability")] * 2))
    assert [each.status for each in client.jobs(batch_id=batch.id)] == ["succeeded"] * 2
    client.delete_file(client.upload(sys.argv[2] + "/examples/monitoring-record.csv"))
    client.delete(job)
"""


def restore(service, dump):
    if service.distributed:
        with psycopg.connect(service.settings["database_url"]) as connection:
            connection.execute(dump)
    else:
        with closing(sqlite3.connect(service.database.url.database)) as connection:
            connection.executescript(dump)


def has_all_of(new, old):
    return all(has_all_of(new[name], part) for name, part in old.items()) if isinstance(old, dict) else new == old


@pytest.mark.parametrize("commit", [pytest.param(COMMITS[0], marks=pytest.mark.slow), *COMMITS[1:]])
def test_a_released_database_opens_whole_and_its_queued_jobs_run(mode, commit, tmp_path):
    said = json.loads((FOLDER / f"{commit}-{mode}.json").read_text())
    with Deployment(mode, tmp_path, slots=1, migrated=False, with_drill=False) as service:
        restore(service, (FOLDER / f"{commit}-{mode}.sql").read_text(encoding="utf-8"))
        assert service.database.read(text("SELECT version_num FROM alembic_version")) == [("0002",)]
        http, ids = service.start().session(said["key"]), said["ids"]
        for old in said["jobs"]:
            new = http.get(old["links"]["self"], headers=WAIT).json()
            assert new["status"] == "succeeded" if old["status"] == "queued" else has_all_of(new, old), new
            assert (new["submitted_by"], new["version"], new["metadata"]) == (None, None, None)
        assert {path: sha256(http.get(path).content).hexdigest() for path in said["digests"]} == said["digests"]
        (file,), (listed,) = said["files"]["files"], http.get("/v1/files").json()["files"]
        assert has_all_of(listed, file)
        used = [http.get(f"/v1/jobs/{ids[name]}").json()["files"] for name in ("with a file", "failed", "plan")]
        assert [[each["sha256"] for each in files] for files in used] == [[file["sha256"]], [None], []]
        for name in ("continued", "with a file"):
            assert ids[name] in http.get(f"/v1/jobs/{ids[name]}/report").text
        chain = http.get(f"/v1/jobs/{ids['continued']}/history").json()["jobs"]
        assert [(each["id"], len(each["observations"])) for each in chain] == [(ids["plan"], 0), (ids["continued"], 1)]
        assert (
            http.post("/v1/jobs", json=said["repeated"], headers={"Idempotency-Key": "once"}).json()["id"]
            == ids["queued"]
        )
        assert sorted(each["job_id"] for each in http.get("/v1/events").json()["events"]) == sorted(
            each["id"] for each in said["jobs"]
        )
        newest = http.post("/v1/batches", json={"jobs": [said["repeated"]]}).json()["id"]
        batches = http.get("/v1/batches").json()["batches"]
        assert [each["id"] for each in batches] == [newest, ids["queued batch"], ids["ended batch"]]
        assert http.get(batches[2]["links"]["summary"]).text.count(",succeeded,,,0.00134") == 2
        assert http.delete(f"/v1/jobs/{ids['cancelled']}").status_code == 204  # an old key may do everything


@pytest.mark.slow
@pytest.mark.parametrize("commit", COMMITS)
def test_a_released_client_keeps_working(commit, deploy, tmp_path):
    if not (source := checked_out(commit, tmp_path / "released")):
        pytest.skip("This clone has no history.")
    service = deploy("embedded", slots=1, with_drill=False)
    command = [sys.executable, "-c", OLD_PROGRAM, service.url, str(source)]
    done = subprocess.run(command, cwd=source, env=clean_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
