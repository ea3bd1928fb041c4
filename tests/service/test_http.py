"""What RFC 9110 asks of every route, and the media types that a browser insists on."""

import asyncio
import mimetypes
import re
import socket
from pathlib import Path

import httpx
import pytest
from fastapi.openapi.utils import get_openapi

from spanplan.api import site
from spanplan.api.app import routed_app
from tests.service.rig import Deployment, drill, refused_fields

PER_ANSWER = ("date", "x-request-id")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment("embedded", tmp_path_factory.mktemp("http"), slots=0).start() as deployment:
        yield deployment


def test_head_answers_as_get_does_on_every_route(service):
    batch = service.http.post("/v1/batches", json={"jobs": [drill()]}).json()
    names = {"job_id": batch["job_ids"][0], "batch_id": batch["id"], "file_id": "0" * 32, "kind": "bounds"}
    names |= {"name": "x", "file": "x"}
    paths = get_openapi(title="routes", version="0", routes=routed_app().routes)["paths"]
    routes = [path for path, methods in paths.items() if "get" in methods]
    assert {"/healthz", "/readyz", "/v1/jobs/{job_id}"} < set(routes)
    for route in [*routes, "/", "/docs", "/page/main.js", "/nowhere"]:
        head, get = (service.http.request(method, route.format(**names)) for method in ("HEAD", "GET"))
        varying = (*PER_ANSWER, "content-length") if route == "/metrics" else PER_ANSWER
        sent = [{name: value for name, value in each.headers.items() if name not in varying} for each in (head, get)]
        assert (head.status_code, sent[0]) == (get.status_code, sent[1]), route
    assert 'method="HEAD",route="/healthz",status="200"' in service.http.get("/metrics").text


def test_no_body_follows_the_answer_to_head(service):
    with socket.create_connection(("127.0.0.1", service.settings["port"]), 30) as connection:
        connection.sendall(b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        headers, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (headers.split()[1], body) == (b"200", b"")


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("PUT", "/v1/jobs", "GET, HEAD, POST"),
        ("POST", "/", "GET, HEAD"),
        ("POST", "/page/main.js", "GET, HEAD"),
        ("HEAD", "/v1/jobs/x/cancel", "POST"),
    ],
)
def test_a_wrong_method_is_told_the_right_ones(service, method, path, allowed):
    answer = service.http.request(method, path)
    assert (answer.status_code, answer.headers["allow"]) == (405, allowed)


def test_only_a_refused_compression_names_the_encoding_to_use(service):
    for codings in (["gzip"], ["identity", "GZIP"]):
        compressed = service.http.post("/v1/jobs", json=drill(), headers=[("Content-Encoding", c) for c in codings])
        refused_fields(compressed, 415)
        assert compressed.headers["accept-encoding"] == "identity"
    form = service.http.post("/v1/files", files={"file": b"a,b"})
    refused_fields(form, 415)
    assert "accept-encoding" not in form.headers


def test_an_unchanged_page_is_not_sent_again(service):
    assert service.http.get("/", headers={"If-None-Match": service.http.get("/").headers["etag"]}).status_code == 304


def test_media_types_do_not_follow_the_windows_registry(monkeypatch):
    right = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
    right |= {".svg": "image/svg+xml", ".png": "image/png"}
    browser = httpx.AsyncClient(transport=httpx.ASGITransport(routed_app()), base_url="http://localhost")
    mimetypes.guess_type("main.js")  # loads the system's table, which on Windows is the registry
    for suffix in right:
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert mimetypes.guess_type("main.js")[0] == "text/plain"
    folder = Path(site.__file__).with_name("page")
    of_page = [f"/page/{file.relative_to(folder).as_posix()}" for file in folder.rglob("*.*") if file.suffix != ".ts"]
    of_page += ["/page/libraries/ace/ace.js", "/page/libraries/leaflet/leaflet.css"]
    of_docs = re.findall(r'(?:src|href)="([^"]+)"', asyncio.run(browser.get("/docs")).text)
    assert {Path(path).suffix for path in of_docs} >= {".js", ".css"}
    for path in ("/", *of_page, *of_docs):
        media_type = asyncio.run(browser.get(path)).headers["content-type"]
        assert media_type.partition(";")[0] == right[Path(path).suffix or ".html"], path
