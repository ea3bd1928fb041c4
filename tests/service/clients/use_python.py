"""Uses the generated Python client as its owner would. It runs beside that client, without spanplan."""

import io
import json
import sys
from importlib import import_module
from pathlib import Path

sys.path.insert(0, "spanplan-client")
package, models, types = (import_module(f"spanplan_client{part}") for part in ("", ".models", ".types"))
client = package.Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})


def call(route, *arguments, **options):
    answer = import_module(f"spanplan_client.api.{route}").sync_detailed(*arguments, client=client, **options)
    assert answer.status_code < 300, answer.content
    return answer


def typed(name, request):
    job = call("examples.read_example", name).parsed
    assert type(job).__name__ == f"{request['kind'].title().replace('-', '')}Job", name
    assert job.to_dict() == request, f"{name} is changed by a round trip"
    return job


def result_of(job, class_name):
    state = call("jobs.submit_job", body=job).parsed
    while state.status in ("queued", "running"):
        state = call("jobs.read_job", state.id, prefer="wait=10").parsed
    answer = call("results.read_result", state.id)
    assert type(answer.parsed).__name__ == class_name, f"{class_name} is read as {type(answer.parsed).__name__}"
    assert answer.parsed.to_dict() == json.loads(answer.content), f"{class_name} is changed by a round trip"
    print(f"{job.kind}: {class_name}", flush=True)
    return answer.parsed.to_dict()


def use_other_routes(jobs):
    batch = call("batches.submit_batch", body=models.BatchRequest(jobs=[jobs["action-plan"]])).parsed
    while call("jobs.read_job", batch.job_ids[0], prefer="wait=10").parsed.status in ("queued", "running"):
        pass
    assert call("results.read_workbook", batch.job_ids[0]).parsed.payload.read(2) == b"PK"
    reading = models.Observation(action="modulus", value=3.55)
    child = call("jobs.continue_job", batch.job_ids[0], body=[reading]).parsed
    assert call("results.read_request", child.id).parsed.input_.observations == [reading]
    record = types.File(io.BytesIO(b"time,strain\n0,1.5\n1,2.5\n2,2.0\n"))
    stored = call("files.upload_file", body=record, name="strain.csv").parsed
    assert "strain" in stored.channels
    network = {"network": {"links": {"file_id": stored.id}}, "bridges": {"file_id": stored.id}}
    request = models.NetworkInput.from_dict(jobs["network"].input_.to_dict() | network)
    assert isinstance(request.bridges, models.TableFile)


cases = json.loads(Path("cases.json").read_text())
jobs = {name: typed(name, request) for name, request in cases["requests"].items()}
results = {name: result_of(jobs[kind], name) for kind, name in cases["classes"].items()}
Path("results.json").write_text(json.dumps(results))
use_other_routes(jobs)
