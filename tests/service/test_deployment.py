"""The service among proxies, supervisors, other people's clients and other people's databases."""

import json
import re
import signal
import socket
import ssl
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

import httpx
import psutil
import psycopg
import pytest
from click.testing import CliRunner
from sqlalchemy import make_url, select

from spanplan import webhooks
from spanplan.cli import main
from spanplan.client import Client, ServiceError
from spanplan.settings import Settings
from spanplan.store import keys, queries, schema, transitions
from spanplan.store.database import Database
from tests.service.proxy import MANUAL, nginx
from tests.service.receiver import Receiver, receiving
from tests.service.rig import WAIT, Deployment, drill, refused_fields
from tests.service.servers import POSTGRESQL, eventually, scratch_database, self_signed
from tests.service.test_store import submit

KUBERNETES = {
    "SPANPLAN_SERVICE_HOST": "10.0.0.1",
    "SPANPLAN_SERVICE_PORT_HTTP": "80",
    "SPANPLAN_PORT": "tcp://10.0.0.1:80",
    "SPANPLAN_PORT_80_TCP_PROTO": "tcp",
    "SPANPLAN_API_PORT": "tcp://10.0.0.2:80",
}


@pytest.fixture(scope="module")
def service(mode, tmp_path_factory):
    deployment = Deployment(mode, tmp_path_factory.mktemp(mode), slots=1)
    deployment.environment |= {"POSTGRES_PASSWORD": "private", "AWS_SECRET_ACCESS_KEY": "private", "NUMBA_DEBUG": "0"}
    with deployment.start():
        yield deployment


def test_a_client_that_offers_http2_can_submit(service, needs):
    command = [needs("curl"), "--noproxy", "*", "--http2", "-H", "Prefer: wait=60", "-d", json.dumps(drill(echo="h2c"))]
    job = json.loads(subprocess.run([*command, f"{service.url}/v1/jobs"], capture_output=True).stdout)
    assert service.client.result(job["id"])["echo"] == "h2c"
    assert "upgrade" not in service.api.log.read_text().lower()


@pytest.mark.slow
def test_javas_own_client_can_submit(service, needs):
    program = Path(__file__).with_name("clients") / "UseJava.java"
    done = subprocess.run([needs("java"), program, service.url, json.dumps(drill())], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_closing_slash_is_no_redirect(service):
    assert service.http.post("/v1/jobs/", json=drill()).status_code == 202
    assert [service.http.get(path).status_code for path in ("/v1/jobs/", "/docs/", "/page", "/page/")] == [
        200,
        200,
        404,
        404,
    ]


def test_a_child_is_told_no_secret(service):
    variables = psutil.Process(service.client.run(drill())["pid"]).environ()
    assert variables["NUMBA_DEBUG"] == "0"
    assert not [name for name, value in variables.items() if value == "private" or name.startswith("SPANPLAN")]


def test_sighup_stops_nothing(service):
    job = service.client.submit(drill(seconds=1))
    for pid in {service.running(job), service.runner.pid, service.api.pid}:
        psutil.Process(pid).send_signal(signal.SIGHUP)
    assert service.client.wait(job).attempts == 1
    assert service.client.run(drill(echo="still"))["echo"] == "still"
    assert service.runner.poll() is service.api.poll() is None


@pytest.mark.parametrize("mode", ["embedded"], indirect=True)
def test_the_manuals_backup_ends_while_a_job_runs(service, needs, tmp_path):
    needs("sqlite3")
    (command,) = re.findall(r"(?m)^sqlite3 .*", MANUAL)
    (tmp_path / "spanplan-data").symlink_to(service.settings["data_dir"])
    service.http.post("/v1/files", content="a\n" + "1\n" * 2_000_000)
    job = service.client.submit(drill(seconds=600))
    service.running(job)
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    service.client.cancel(job)
    with closing(Database(Settings(database_url=f"sqlite:///{tmp_path}/backup.sqlite3"))) as restored:
        assert queries.job(restored, "default", job.id).status == "running"


def test_the_manuals_proxy_keeps_a_service_without_keys_shut_and_serves_one_with(deploy, needs, tmp_path):
    program, service = needs("nginx"), deploy("embedded", slots=1, database_timeout_seconds=1)
    (tmp_path / "proxy").mkdir()
    with nginx(program, tmp_path / "proxy", service) as (proxy, bare):
        for path in ("/v1/jobs", "/metrics"):
            refused_fields(proxy.get(path, headers={"Host": "localhost"}), 403)
        key = keys.create(service.database, "roads")
        for session in (proxy, bare, service.http):
            refused_fields(session.get("/metrics"), 401)
        proxy.headers["Authorization"] = f"Bearer {key}"
        assert "spanplan_queue_depth" in proxy.get("/metrics").text
        file = proxy.post("/v1/files/?name=a.csv", content="a\n" + "1\n" * 1_000_000).json()["id"]
        job = proxy.post("/v1/jobs/", json=drill(seconds=0.5, file={"file_id": file}), headers=WAIT)
        assert proxy.get(f"{job.headers['location']}/result").json()["file"] == ["a.csv", 2_000_002]


def test_metrics_outlast_an_outage_for_a_known_key_and_can_be_opened_by_a_setting(servers, deploy):
    service = deploy("distributed", slots=0, cable=True, database_timeout_seconds=1)
    known, unknown = service.tenant("a"), service.session("sp_made_up")
    assert known.get("/metrics").is_success
    with service.database_outage():
        assert "spanplan_database_up 0.0" in known.get("/metrics").text
        refused_fields(unknown.get("/metrics"), 503)
    service.api.terminate()
    service.api.wait()
    service.settings["open_metrics"] = True
    service.start_api()
    assert service.http.get("/metrics", headers={"X-Forwarded-For": "192.0.2.1"}).is_success


def test_a_request_that_is_still_open_at_shutdown_gets_503(deploy):
    service = deploy("embedded", slots=0)
    with socket.create_connection(("127.0.0.1", service.settings["port"]), timeout=60) as connection:
        connection.sendall(
            b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\nExpect: 100-continue\r\n\r\n"
        )
        assert connection.recv(99).startswith(b"HTTP/1.1 100")
        service.api.terminate()
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head.split()[1], b"retry-after: 5" in head, json.loads(body)["code"]) == (b"503", True, "unavailable")
    assert service.api.wait(60) == 0


def test_the_variables_that_kubernetes_adds_are_passed_over(tmp_path, monkeypatch):
    done = CliRunner().invoke(main, ["keys", "list", "--data-dir", str(tmp_path)], env=KUBERNETES)
    assert (done.exit_code, "Warning" in done.stderr) == (0, False)
    monkeypatch.setenv("SPANPLAN_PORT", KUBERNETES["SPANPLAN_PORT"])
    assert (Settings().port, Settings(port=81).port) == (8000, 81)


WINDOWS_DATABASE = "ENCODING 'WIN1252' LOCALE 'C' TEMPLATE template0"


def test_a_new_database_that_is_not_utf8_is_refused(servers):
    with scratch_database(WINDOWS_DATABASE) as url:
        done = CliRunner().invoke(main, ["migrate"], env={"SPANPLAN_DATABASE_URL": url})
    assert (done.exit_code, "WIN1252" in done.stderr, "ENCODING 'UTF8'" in done.stderr) == (1, True, True)


def test_one_that_is_in_use_still_opens_and_names_what_it_cannot_hold(servers, deploy, monkeypatch):
    with scratch_database(WINDOWS_DATABASE) as url, closing(Database(Settings(database_url=url))) as database:
        monkeypatch.setattr(schema, "narrow_encoding", lambda *_: None)  # as a released version made it
        schema.migrate(database, "0002")
        service = deploy("embedded", slots=1, database_url=url)
        assert "encoding is WIN1252" in service.api.log.read_text()
        refused = service.http.post("/v1/jobs", json=drill() | {"asset_id": "Łódź"})
        assert (refused.status_code, "UTF8" in refused.json()["detail"]) == (422, True)
        assert (
            service.client.run(drill(echo="Łódź") | {"asset_id": "Brücke", "metadata": {"in": "Łódź"}})["echo"]
            == "Łódź"
        )
        failed = service.client.wait(service.client.submit(drill(fault="no answer", echo="Łódź")), timeout=60)
        assert failed.error.detail.endswith("Łódź")


@pytest.mark.parametrize("form", ["//{user}@{escaped}:{port}/postgres", "//{user}@/postgres?host={plain}&port={port}"])
def test_libpqs_urls_of_a_socket_are_read(servers, form):
    with psycopg.connect(POSTGRESQL) as connection:
        folder = connection.execute("SHOW unix_socket_directories").fetchone()[0].split(",")[0]
    given = make_url(POSTGRESQL)
    url = form.format(user=given.username, port=given.port or 5432, plain=folder, escaped=quote(folder, safe=""))
    with closing(Database(Settings(database_url=f"postgresql:{url}"))) as database:
        assert database.read(select(1)) == [(1,)]


def deliver(database, url):
    """Sends one job's webhook, and gives its state."""
    settings = Settings(webhook_hosts=httpx.URL(url).netloc.decode(), webhook_secret="x" * 24, webhook_attempts=1)
    (job,) = submit(database, webhook_url=url)
    transitions.cancel(database, "a", job_id=job)
    with webhooks.delivering(database, settings):
        eventually(lambda: queries.job(database, "a", job).webhook.status != "pending")
    return queries.job(database, "a", job).webhook.status


@pytest.mark.parametrize("mode", ["embedded"], indirect=True)
def test_webhooks_and_the_client_trust_the_systems_authorities(database, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)

    def outcomes():
        with Client(f"https://{server.host}/200", retry_seconds=0) as client, pytest.raises(ServiceError) as refused:
            client.cancel("a")
        return deliver(database, f"https://{server.host}/200"), refused.value.problem.code

    with receiving(tls=tls) as server:
        assert outcomes() == ("failed", "unreachable")
        # This is what reads the system's store, which a test must not change.
        monkeypatch.setattr(
            ssl.SSLContext, "set_default_verify_paths", lambda self: self.load_verify_locations(certificate)
        )
        assert outcomes() == ("delivered", "unexpected_answer")


@pytest.mark.parametrize("mode", ["embedded"], indirect=True)
def test_a_receiver_that_answers_a_byte_at_a_time_meets_one_deadline(database, monkeypatch):
    class Dripping(Receiver):
        def do_POST(self):
            with suppress(OSError):
                for byte in b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n":
                    self.wfile.write(bytes([byte]))
                    time.sleep(0.1)

    monkeypatch.setattr(webhooks, "_TIMEOUT_SECONDS", 1)
    with receiving(Dripping) as server:
        assert deliver(database, f"http://{server.host}/") == "failed"
