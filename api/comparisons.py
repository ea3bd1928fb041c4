"""The route that compares two programmes."""

import json
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from spanplan.api.access import Caller, Tenant
from spanplan.api.exchange import id_in_path, refusals, refuse_other_parameters
from spanplan.comparison_resources import Comparison
from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.resources import JobState
from spanplan.store import queries
from spanplan.store.errors import Conflict, NotFound

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=refusals(401, 403, 404, 409, 422, 503))


@dataclass(frozen=True)
class _Stored:
    job: JobState
    request: str
    result: str


@router.get("/compare", response_model=Comparison)
async def compare_jobs(
    job_id: str,
    other_id: Annotated[str, Query(alias="with", description="The id of another `portfolio` job of yours.")],
    request: Request,
    caller: Caller,
) -> Response:
    """What changes from this job's programme, A, to the other's, B. 409 until both have a result."""
    refuse_other_parameters(request, "with")
    a = await _stored(caller, job_id, ())
    try:
        b = await _stored(caller, other_id, ("query", "with"))
    except NotFound:
        raise NotFound("second job (`with`)") from None
    except Conflict as error:
        raise Conflict(f"with={other_id}: {error}") from None
    size = sum(len(each.request) + len(each.result) for each in (a, b))
    return Response(await caller.backend.labour(size, _comparison, a, b), media_type="application/json")


async def _stored(caller: Tenant, job_id: str, place: Location) -> _Stored:
    read, own = caller.backend.read, (caller.database, caller.name, id_in_path(job_id, "job"))
    job = await read(queries.job, *own)
    if job.kind != "portfolio":
        raise InvalidRequest(f"The kind of job {job_id} is {job.kind}. Give two portfolio jobs.", *place)
    _, result = await read(queries.result, *own)
    return _Stored(job, await read(queries.request, *own), result)


def _comparison(*both: _Stored) -> str:
    from spanplan.core.stock.portfolio.result import PortfolioResult  # loads NumPy
    from spanplan.reports.comparison.compare import compare
    from spanplan.reports.comparison.programmes import Programme
    from spanplan.reports.contents import read_result

    a, b = (
        Programme(read_result(PortfolioResult, each.result), json.loads(each.request), each.job.files) for each in both
    )
    return compare(a, b).model_dump_json()
