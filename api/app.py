"""Puts the routes together."""

from functools import cache, partial

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from spanplan.api import batches, comparisons, drafts, events, files, jobs, openapi, probes, results, site
from spanplan.api.backend import Backend
from spanplan.api.equivalents import head_as_get, without_closing_slash
from spanplan.api.gate import Gate
from spanplan.api.metrics import Traffic
from spanplan.api.problems import handle_errors
from spanplan.core.common.version import VERSION
from spanplan.core.kinds import KINDS
from spanplan.store import keys

_DESCRIPTION = """What to measure, what to repair and where a short budget does most good, for owners of ageing bridges.

Post a job, poll it or send `Prefer: wait=60`, and read its result. Errors are RFC 9457 problem documents that point
at the field and say how to mend it."""


def routed_app() -> FastAPI:
    """The routes and their documentation, with nothing behind them yet."""
    app = FastAPIOffline(
        title="spanplan",
        version=VERSION,
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (jobs, results, comparisons, batches, events, files, drafts, site, probes):
        app.include_router(module.router)
    site.mount_assets(app)
    app.add_middleware(head_as_get)
    app.add_middleware(without_closing_slash)
    handle_errors(app)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return app


def create_app(backend: Backend) -> FastAPI:
    """The whole API, on the database and the workers that `backend` leads to."""
    app = routed_app()
    app.state.backend = backend
    app.state.traffic = Traffic()
    app.state.metrics_keys = set() if keys.any_made(backend.database) else {keys.digest("")}
    app.add_middleware(Gate, backend=backend, traffic=app.state.traffic)
    if backend.settings.warm_up:  # or the first callers would wait for the models to be imported and built
        app.openapi()
        for kind in KINDS.values():
            kind.request.model_rebuild()
    return app
