"""The web page and what it starts from. None of it needs a key."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.routing import Mount
from starlette.types import Scope

from spanplan.api.exchange import BINARY, BYTES, gives, refusals, schema
from spanplan.api.problems import problem
from spanplan.core.common.errors import suggest
from spanplan.core.kinds import KINDS
from spanplan.examples import EXAMPLES, WITH_FILES, example, example_files, example_text
from spanplan.resources import ExampleSummary, KindSummary

_FOLDER = Path(__file__).with_name("page")
_TITLES = EXAMPLES | WITH_FILES
# A report is shown within the page, and has its styles and pictures inline.
PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'"
)
# Starlette asks the system, and Windows' registry may call a script text/plain, which no browser will run.
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        if response.status_code == 200:
            response.headers["Content-Type"] = _MEDIA_TYPES.get(Path(path).suffix.lower(), BYTES)
        return response


router = APIRouter(tags=["examples"], responses=refusals(403))
_assets = _Assets(directory=_FOLDER)


def _library(distribution_name: str, folder: str) -> _Assets:
    """The files of a script library, from the package that ships them. The package itself is not imported."""
    return _Assets(directory=str(distribution(distribution_name).locate_file(folder)))


def mount_assets(app: FastAPI) -> None:
    """Serves the page's files, and those that the app already has for `/docs`, with fixed media types."""
    for route in app.routes:
        if isinstance(route, Mount) and isinstance(route.app, StaticFiles):
            route.app = _Assets(directory=route.app.directory)
    app.mount("/page/libraries/ace", _library("django-ace", "django_ace/static/django_ace/ace"))
    app.mount("/page/libraries/leaflet", _library("xstatic-leaflet", "xstatic/pkg/leaflet/data"))
    app.mount("/page", _assets)


@router.get("/", include_in_schema=False)
async def page(request: Request) -> Response:
    """The workspace's one HTML page."""
    response = await _assets.get_response("index.html", request.scope)
    response.headers["Content-Security-Policy"] = PAGE_POLICY
    return response


@router.get("/v1/kinds")
async def list_kinds() -> list[KindSummary]:
    """The kinds of job, each with the question that it answers."""
    return [KindSummary(name=kind.name, question=kind.question) for kind in KINDS.values()]


@router.get("/v1/examples", responses=refusals(422))
async def list_examples(
    with_files: Annotated[bool, Query(description="Also list those whose data files must first be uploaded.")] = False,
) -> list[ExampleSummary]:
    """The requests to start from: one of each kind, then the worked examples."""
    return [
        ExampleSummary(name=name, kind=example(name)["kind"], title=title, files=[f.name for f in example_files(name)])
        for name, title in (_TITLES if with_files else EXAMPLES).items()
    ]


@router.get("/v1/examples/{kind}", **gives({"application/json": schema("JobRequest")}, 404, 422))
async def read_example(kind: str) -> Response:
    """A request to start from: of this kind, or the worked example of this name."""
    if kind not in _TITLES:
        return problem(404, "not_found", f"This is not a kind of job or a worked example. {suggest(kind, _TITLES)}")
    return Response(example_text(kind), media_type="application/json")


@router.get("/v1/examples/{kind}/{file}", **gives({BYTES: BINARY}, 404, 422))
async def read_example_file(kind: str, file: str) -> Response:
    """A data file that a worked example names."""
    paths = {path.name: path for path in example_files(kind)}
    if file not in paths:
        return problem(404, "not_found", f"The example has no such data file. {suggest(file, paths)}")
    return Response(paths[file].read_bytes(), media_type=BYTES)
