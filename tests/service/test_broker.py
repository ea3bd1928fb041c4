"""The API's and the worker's dealings with a real Redis that is untrusted, demoted or full."""

import os
import shutil
import time
from contextlib import closing

import pytest
from kombu.exceptions import OperationalError
from pydantic import ValidationError

from spanplan.broker import TASK, Dispatcher, celery_app
from spanplan.broker_url import broker_address
from spanplan.settings import Settings
from tests.service.brokers import USER, GuardedRedis
from tests.service.rig import Deployment
from tests.service.servers import eventually, free_port


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if missing := [name for name in ("redis-server", "openssl") if not shutil.which(name)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"These tests need {missing}.")
    with closing(GuardedRedis(tmp_path_factory.mktemp("redis"))) as server:
        yield server


@pytest.fixture
def broker(server):
    server.admin.flushall()
    server.commands()
    return server


def settings(url):
    return Settings(broker_url=url, database_url="sqlite:///unused")


def publish(given):
    """By Celery alone. Its pool is shared by the process and ignores TLS options, so this has its own connection."""
    with celery_app(given) as app, app.connection_for_write() as connection:
        app.send_task(TASK, ("job",), connection=connection)


def delivers(dispatcher, broker):
    dispatcher.dispatch(["job"])
    return eventually(lambda: broker.admin.rpop("spanplan"), 10)


@pytest.mark.parametrize(
    ("host", "query"),
    [("127.0.0.1", ""), ("127.0.0.1", "ssl_check_hostname=false"), ("localhost", "ssl_ca_certs={}")],
)
def test_no_password_reaches_a_server_with_an_untrusted_or_misnamed_certificate(broker, host, query, caplog):
    given = settings(broker.url(query.format(broker.certificate), host))
    with Dispatcher(given) as dispatcher:
        assert not dispatcher.is_up()
    with pytest.raises(OperationalError, match="CERTIFICATE_VERIFY_FAILED"):
        publish(given)
    assert broker.commands() == set()
    assert "CERTIFICATE_VERIFY_FAILED" in caplog.records[0].facts["reason"]


@pytest.mark.parametrize(
    ("host", "query"),
    [
        ("127.0.0.1", "ssl_ca_certs={}"),
        ("127.0.0.1", "ssl_ca_certs={}&ssl_cert_reqs=CERT_REQUIRED"),
        ("127.0.0.1", "ssl_ca_certs={}&ssl_cert_reqs=required&socket_timeout=5"),
        ("localhost", "ssl_ca_certs={}&ssl_check_hostname=False"),
        ("localhost", "ssl_cert_reqs=CERT_NONE"),
        ("localhost", "ssl_cert_reqs=none"),
    ],
)
def test_a_certificate_may_be_trusted_or_waived_in_either_spelling(broker, host, query):
    with Dispatcher(settings(broker.url(query.format(broker.certificate), host))) as dispatcher:
        assert dispatcher.is_up()
        assert delivers(dispatcher, broker)
    assert broker.commands() & {"auth", "hello"}


@pytest.mark.parametrize(
    ("url", "cure"),
    [
        ("amqp://:s3cret@127.0.0.1", "Give redis://"),
        ("sentinel://:s3cret@127.0.0.1", "Give redis://"),
        ("redis://:s3cret/x@127.0.0.1", "%2F"),
        ("redis://:12#s3cret@127.0.0.1", "%23"),
        ("redis://:12?s3cret@127.0.0.1", "%3F"),
        ("redis://:s3cret@127.0.0.1/jobs", "6379/0"),
        ("redis://:s3cret@127.0.0.1?ssl_cert_reqs=required", "rediss://"),
        ("rediss://:s3cret@127.0.0.1?ssl_cert_reqs=requierd", "required or none"),
        ("rediss://:s3cret@127.0.0.1?ssl_ca_certs=absent.pem", "a file that exists"),
    ],
)
def test_a_url_that_cannot_work_is_refused_with_the_cure_and_without_the_password(url, cure):
    with pytest.raises(ValidationError, match=cure) as refusal:
        settings(url)
    assert "s3cret" not in str(refusal.value)


def test_celerys_own_variables_change_nothing(broker, monkeypatch):
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
        monkeypatch.setenv(f"CELERY_{name}", f"redis://127.0.0.1:{free_port()}")
    monkeypatch.setenv("CELERY_LOADER", "absent:Loader")
    with Dispatcher(settings(broker.trusted_url)) as dispatcher:
        assert delivers(dispatcher, broker)


@pytest.mark.parametrize("fault", ["demoted", "full"])
def test_a_broker_that_takes_no_message_is_down_and_is_called_afresh(broker, fault):
    def probing():
        return [each for each in broker.admin.client_list() if each["cmd"] in ("llen", "lpushx")]

    with Dispatcher(settings(broker.trusted_url)) as dispatcher:
        assert dispatcher.is_up()
        assert probing()
        assert broker.admin.keys() == []
        with getattr(broker, fault)():
            assert not dispatcher.is_up()
            eventually(lambda: not probing(), 10)
        assert dispatcher.is_up()
        assert delivers(dispatcher, broker)


def test_a_refused_message_drops_the_connection_that_carried_it(broker, caplog):
    with Dispatcher(settings(broker.trusted_url)) as dispatcher:
        assert delivers(dispatcher, broker)
        carrier = max(int(each["id"]) for each in broker.admin.client_list() if each["cmd"] == "lpush")
        broker.admin.execute_command("ACL", "SETUSER", USER, "-lpush")
        dispatcher.dispatch(["job"])
        eventually(lambda: "chore postponed" in caplog.messages, 10)
        broker.admin.execute_command("ACL", "SETUSER", USER, "+lpush")
        eventually(lambda: not broker.admin.client_list(client_id=[str(carrier)]), 10)
        assert delivers(dispatcher, broker)


def test_a_worker_starts_on_a_full_broker_and_outlives_its_demotion(servers, broker, tmp_path):
    def refusals():
        assert worker.poll() is None, worker.log.read_text()
        return worker.log.read_text().count("Connection to broker lost")

    def is_refused_at_leisure():
        before = refusals()
        eventually(lambda: refusals() > before, 30)
        time.sleep(0.5)
        return refusals() - before <= 2

    def takes_a_message():
        publish(settings(broker.trusted_url))
        return eventually(lambda: not broker.admin.llen("spanplan"), 20)

    with Deployment("distributed", tmp_path, broker_url=broker.trusted_url, log_level="debug") as service:
        service.environment["CELERY_BROKER_READ_URL"] = service.redis.url
        with broker.full():
            worker = service.start_worker()
            assert is_refused_at_leisure()
        assert takes_a_message()
        with broker.demoted():
            assert is_refused_at_leisure()
        assert takes_a_message()
        eventually(lambda: len(service.events("message received")) == 2)
        with broker.demoted():
            worker.terminate()
            assert worker.wait(20) == 0
        assert "s3cret" not in worker.log.read_text()


@pytest.mark.parametrize("option", ["socket_timeout=-1", "socket_connect_timeout=nan", "db=-1"])
def test_a_number_out_of_range_in_the_url_is_refused(option):
    with pytest.raises(ValueError, match=f"{option.partition('=')[0]} must be"):
        broker_address(f"redis://127.0.0.1?{option}")
