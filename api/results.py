"""Routes that give what a job was asked and what it found."""

import json
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from spanplan.api.access import Caller, Tenant
from spanplan.api.exchange import BINARY, BYTES, gives, id_in_path, refusals, schema
from spanplan.api.problems import problem
from spanplan.core.common.errors import suggest
from spanplan.resources import JobHistory, JobState, TableLink, TableList
from spanplan.store import history, queries

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=refusals(401, 403, 404, 422, 503))

# A report quotes its caller, so it may run no script and fetch nothing.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@router.get("/request", **gives({"application/json": schema("JobRequest")}))
async def read_request(job_id: str, caller: Caller) -> Response:
    """The request that the job runs, with any observations that were added."""
    return Response(await _request(caller, job_id), media_type="application/json")


@router.get("/history")
async def read_history(job_id: str, caller: Caller) -> JobHistory:
    """The jobs that this one continues, from the first on, each with the observations that it added."""
    request = await _request(caller, job_id)
    data = await caller.backend.check(len(request), json.loads, request)
    return await caller.backend.read(history.read, caller.database, caller.name, job_id, data)


@router.get("/result", **gives({"application/json": schema("JobResult")}, 409))
async def read_result(job_id: str, caller: Caller) -> Response:
    """The result, whose form follows the job's kind. 409 until there is one."""
    _, result = await _result(caller, job_id)
    return Response(result, media_type="application/json")


@router.get("/report", **gives({"text/html": {"type": "string"}}, 409))
async def read_report(job_id: str, caller: Caller) -> Response:
    """The result as one self-contained page."""
    _, result = await _result(caller, job_id)
    request = await _request(caller, job_id)
    job = await caller.backend.read(queries.job, caller.database, caller.name, job_id)
    page = await caller.backend.labour(len(request) + len(result), _report, request, result, job)
    return Response(page, headers={"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html")


@router.get("/tables", responses=refusals(409))
async def list_tables(job_id: str, caller: Caller) -> TableList:
    """The tables of the result that can be had as CSV."""
    kind, result = await _result(caller, job_id)
    names, _ = await caller.backend.check(len(result), _tables, kind, result)
    return TableList(tables=[TableLink(name=name, url=f"/v1/jobs/{job_id}/tables/{name}.csv") for name in names])


@router.get("/tables/{name}.csv", **gives({"text/csv": {"type": "string"}}, 409))
async def read_table(job_id: str, name: str, caller: Caller) -> Response:
    """One table, in which no text can become a spreadsheet formula."""
    kind, result = await _result(caller, job_id)
    names, table = await caller.backend.check(len(result), _tables, kind, result, name)
    if table is None:
        return problem(404, "not_found", f"The result has no such table. {suggest(name, names)}")
    headers = {"Content-Disposition": f'attachment; filename="{quote(name)}.csv"'}
    return Response(table, headers=headers, media_type="text/csv")


# Plain bytes are the only binary type that some generated clients read.
@router.get("/workbook.xlsx", **gives({_XLSX: BINARY, BYTES: BINARY}, 409))
async def read_workbook(job_id: str, caller: Caller, call: Request) -> Response:
    """The answer, its warnings and every table as one Excel workbook, with ids as text and money rounded."""
    _, result = await _result(caller, job_id)
    request = await _request(caller, job_id)
    workbook = await caller.backend.labour(len(request) + len(result), _workbook, request, result)
    headers = {"Content-Disposition": 'attachment; filename="workbook.xlsx"'}
    return Response(workbook, headers=headers, media_type=BYTES if call.headers.get("accept") == BYTES else _XLSX)


@router.get("/bridges.geojson", **gives({"application/geo+json": {"type": "object"}}, 409))
async def read_geojson(job_id: str, caller: Caller) -> Response:
    """The bridges of a `portfolio` job, or of a `network` job on a map, as GeoJSON points. 404 for any other job."""
    kind, result = await _result(caller, job_id)
    if (points := await caller.backend.check(len(result), _geojson, kind, result)) is None:
        fault = "Only a portfolio job, or a network job on a map, has GeoJSON. See this job's tables instead."
        return problem(404, "not_found", fault)
    headers = {"Content-Disposition": 'attachment; filename="bridges.geojson"'}
    return Response(points, headers=headers, media_type="application/geo+json")


async def _request(caller: Tenant, job_id: str) -> str:
    return await caller.backend.read(queries.request, caller.database, caller.name, id_in_path(job_id, "job"))


async def _result(caller: Tenant, job_id: str) -> tuple[str, str]:
    return await caller.backend.read(queries.result, caller.database, caller.name, id_in_path(job_id, "job"))


# The reports load a charting library, which a service that is never asked for one need not wait for.
def _report(request: str, result: str, job: JobState) -> str:
    from spanplan.reports.html import render_report

    return render_report(json.loads(request), result, job.model_dump(mode="json"))


def _workbook(request: str, result: str) -> bytes:
    from spanplan.reports.workbook import workbook_bytes

    return workbook_bytes(json.loads(request), result)


def _geojson(kind: str, result: str) -> str | None:
    from spanplan.reports.contents import json_data
    from spanplan.reports.geojson import bridges_geojson

    data = json_data(result)
    return bridges_geojson(data) if kind == "portfolio" or data.get("roads") else None


def _tables(kind: str, result: str, wanted: str | None = None) -> tuple[list[str], str | None]:
    """The names of the result's tables, and the CSV of the one that is `wanted`, if it is among them."""
    from spanplan.reports.tables import csv_text, tables_of

    tables = tables_of(kind, result)
    return list(tables), csv_text(tables[wanted]) if wanted in tables else None
