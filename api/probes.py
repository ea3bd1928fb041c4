"""Routes for those who operate the service."""

import asyncio
import logging
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from sqlalchemy.exc import DBAPIError

from spanplan.api.access import authenticate, key_of
from spanplan.api.backend import Backend, backend_of
from spanplan.api.exchange import answer, refusals
from spanplan.api.metrics import exposition
from spanplan.api.problems import Unauthorized
from spanplan.logs import log
from spanplan.resources import Readiness
from spanplan.store import intake, keys, queries, schema, upkeep
from spanplan.store.database import Database
from spanplan.store.errors import Conflict, Unavailable

router = APIRouter(tags=["operation"], responses=refusals(403))

_PROBE_SECONDS = 3


@router.get("/healthz")
async def health() -> dict[str, str]:
    """Answers whenever the process is alive."""
    return {"status": "ok"}


@router.get("/readyz", response_model=Readiness, responses={503: {"model": Readiness, "description": "Not ready"}})
async def readiness(request: Request) -> Response:
    """200 while jobs can be accepted, with the state of the database, the broker and the workers."""
    state = await _probe(backend_of(request))
    return answer(state, 503, {"Retry-After": "5"}) if state.status == "unavailable" else answer(state)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}, **refusals(401, 503)})
async def metrics(request: Request) -> Response:
    """Prometheus metrics, for all tenants together. Once the service has keys, it needs one."""
    backend = backend_of(request)
    if not backend.settings.open_metrics:
        await _require_key(request)
    state = await _probe(backend)
    census = await backend.read(queries.census, backend.database) if state.database == "up" else None
    return Response(
        exposition(request.app.state.traffic, state, census, backend.waiting), 200, None, CONTENT_TYPE_LATEST
    )


async def _require_key(request: Request) -> None:
    """An outage is when metrics matter most, so a key that was good at the last look will do during one."""
    known: set[str] = request.app.state.metrics_keys
    digest = keys.digest(key_of(request) or "")
    try:
        await asyncio.wait_for(authenticate(request), _PROBE_SECONDS)
    except (Unavailable, TimeoutError):
        if digest not in known:
            raise Unavailable("the key could not be checked") from None
    except Unauthorized:
        known.discard(digest)
        raise
    else:
        known.add(digest)


async def _probe(backend: Backend) -> Readiness:
    workers, broker = await asyncio.gather(_workers(backend), _broker(backend))
    unavailable = workers is None or backend.closing
    return Readiness(
        status="unavailable" if unavailable else "degraded" if broker == "down" or not workers else "ready",
        database="down" if workers is None else "up",
        broker=broker,
        workers=workers,
    )


async def _workers(backend: Backend) -> int | None:
    """The live slots, or None if a job could not be stored."""
    if backend.probing is None or backend.probing.done():
        backend.probing = asyncio.create_task(_try_database(backend))
    return await asyncio.shield(backend.probing)


async def _try_database(backend: Backend) -> int | None:
    try:
        return await asyncio.wait_for(backend.write(_slots_after_rehearsal, backend.database), _PROBE_SECONDS)
    except (Unavailable, Conflict, DBAPIError, TimeoutError) as error:
        log("not ready", logging.WARNING, reason=str(error).partition("\n")[0] or "no answer in time")
        return None


def _slots_after_rehearsal(database: Database) -> int:
    upkeep.forget_dead_workers(database)  # a single write is tried again at once if it meets a demoted server
    schema.require_current(database)
    intake.rehearse(database)
    return upkeep.live_slots(database)


async def _broker(backend: Backend) -> Literal["up", "down", "unused"]:
    if backend.broker_is_up is None:
        return "unused"
    try:
        return "up" if await asyncio.wait_for(asyncio.to_thread(backend.broker_is_up), _PROBE_SECONDS) else "down"
    except TimeoutError:
        return "down"
