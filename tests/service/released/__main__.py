"""`python -m tests.service.released`: has each released commit write a database, and dumps it into this folder.

The dumps are kept, so that the tests of the migrations need neither the history nor the old kernels.
"""

import json
import re
import sqlite3
import subprocess
from contextlib import closing
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.service.postgres import program
from tests.service.released import COMMITS, FOLDER, checked_out
from tests.service.rig import MODES, WAIT, Deployment

SMALL = {
    "kind": "reliability",
    "input": {
        "method": "form",
        "structure": {"variables": {"R": {"dist": "normal", "mean": 3, "std": 1}}, "limit_states": {"g": "R"}},
    },
}
LINKS = "from,to,bridge\ns,d,a\n"
CHOICE = [{"id": "none", "cost": 0, "pf": 0.1}, {"id": "repair", "cost": 1, "pf": 0.01}]


def record(service, source):
    """Jobs in every state, and what the service said of them."""
    key = service.spawn("keys", "create", "--tenant", "roads", "--name", "old system")
    assert key.wait() == 0
    key = re.search(r"sp_\w+", key.log.read_text())[0]
    service.start()
    http, ids = service.session(key), {}

    def post(name, path, body, headers=WAIT):
        answer = http.post(path, json=body, headers=headers)
        assert answer.status_code == 202, answer.text
        ids[name] = answer.json()["id"]

    def network(file_id):
        roads = {"source": "s", "destination": "d", "links": {"file_id": file_id}}
        return {
            "kind": "network",
            "input": {"network": roads, "bridges": {"a": {"interventions": CHOICE}}, "budget": 1},
        }

    plan = json.loads((source / "examples/action-plan.json").read_text()) | {"asset_id": "Brücke 1"}
    post("plan", "/v1/jobs", plan)
    post("continued", f"/v1/jobs/{ids['plan']}/observations", {"observations": [{"action": "modulus", "value": 3.55}]})
    files = [http.post("/v1/files?name=links.csv", content=text).json()["id"] for text in (LINKS, "a,b\n1,2\n")]
    post("with a file", "/v1/jobs", network(files[0]))
    post("failed", "/v1/jobs", network(files[1]))
    assert http.delete(f"/v1/files/{files[1]}").status_code == 204
    post("ended batch", "/v1/batches", {"jobs": [SMALL | {"asset_id": name} for name in "ab"]})
    for process in {service.runner, service.api}:
        process.terminate()
        process.wait()
    service.slots = 0
    service.start()
    post("cancelled", "/v1/jobs", SMALL, {})
    http.post(f"/v1/jobs/{ids['cancelled']}/cancel")
    post("queued", "/v1/jobs", SMALL, {"Idempotency-Key": "once"})
    post("queued with a file", "/v1/jobs", network(files[0]), {})
    post("queued batch", "/v1/batches", {"jobs": [SMALL | {"asset_id": name} for name in "cd"]}, {})
    jobs = http.get("/v1/jobs").json()["jobs"]
    parts = [job["links"][part] for job in jobs for part in ["request", *["result"] * (job["status"] == "succeeded")]]
    digests = {path: sha256(http.get(path).content).hexdigest() for path in parts}
    return {
        "key": key,
        "ids": ids,
        "repeated": SMALL,
        "jobs": jobs,
        "digests": digests,
        "files": http.get("/v1/files").json(),
    }


def dump(service):
    if not service.distributed:
        with closing(sqlite3.connect(service.database.url.database)) as connection:
            return "\n".join(connection.iterdump()) + "\n"
    command = [program("pg_dump"), "--inserts", "--no-owner", service.settings["database_url"]]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return "\n".join(line for line in lines if line and not line.startswith(("--", "\\", "SET "))) + "\n"


for commit in COMMITS:
    with TemporaryDirectory() as scratch:
        source = checked_out(commit, Path(scratch))
        for mode in MODES:
            with TemporaryDirectory() as folder, Deployment(mode, folder, slots=1, migrated=False) as service:
                service.environment["PYTHONPATH"] = str(source)
                said = record(service, source)
                (FOLDER / f"{commit}-{mode}.json").write_text(json.dumps(said) + "\n")
                (FOLDER / f"{commit}-{mode}.sql").write_text(dump(service), encoding="utf-8")
