"""The route by which a caller catches up with what has happened to its jobs."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from spanplan.api.access import Caller
from spanplan.api.exchange import PREFER, PageSize, answer, refusals, refuse_other_parameters, seconds_to_wait
from spanplan.resources import EventList
from spanplan.store import feed

router = APIRouter(prefix="/v1/events", tags=["events"], responses=refusals(401, 403, 410, 422, 503))

After = Annotated[
    str | None,
    Query(pattern=feed.CURSOR_PATTERN, description="The last `next_cursor`. Without it, from the oldest event kept."),
]


@router.get("", response_model=EventList, openapi_extra={"parameters": [PREFER]})
async def list_events(request: Request, caller: Caller, after: After = None, limit: PageSize = 100) -> Response:
    """Each ending and deletion of your jobs, once, oldest first. `Prefer: wait` holds the answer until there is one."""
    refuse_other_parameters(request, "after", "limit")
    look = partial(caller.backend.read, feed.read, caller.database, caller.name, after, limit)
    return answer(
        await caller.backend.wait(caller.name, seconds_to_wait(request), look, lambda page: bool(page.events))
    )
