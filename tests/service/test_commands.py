"""What the service's commands say when they cannot start. Nothing here comes to listen or connect."""

from dataclasses import fields
from pathlib import Path

import pytest
from click.testing import CliRunner

from spanplan.api.server import CannotListen, listen
from spanplan.cli import main
from spanplan.cli._service import migrated_database
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.settings import Settings, variable_names
from spanplan.webhooks import checked_url


@pytest.fixture(autouse=True)
def no_settings(monkeypatch, tmp_path):
    for name in variable_names():
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "bridges.example"])
def test_without_keys_only_loopback_is_listened_on(host, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("It went on to listen."))
    with migrated_database(Settings()) as database, pytest.raises(CannotListen, match="spanplan keys create"):
        listen(Settings(host=host), database)


def test_a_port_in_use_is_explained():
    with migrated_database(Settings()) as database, listen(Settings(port=0), database) as taken:
        again = Settings(port=taken.getsockname()[1])
        with pytest.raises(CannotListen, match="--port"):
            listen(again, database)


@pytest.mark.parametrize(
    ("command", "settings", "words"),
    [
        ("worker", {}, "SPANPLAN_BROKER_URL"),
        ("serve", {"BROKER_URL": "redis://broker.example"}, "SPANPLAN_DATABASE_URL"),
        ("serve", {"LEASE_SECONDS": "soon"}, "SPANPLAN_LEASE_SECONDS"),
        ("serve", {"LIMIT_YEARS": "0"}, "SPANPLAN_LIMIT_YEARS"),
        ("serve", {"WEBHOOK_HOSTS": "assets.example"}, "SPANPLAN_WEBHOOK_SECRET"),
        ("migrate", {"DATABASE_URL": "mysql://me:hunter2@db.example/x"}, "postgresql://"),
        ("migrate", {"DATABASE_URL": "sqlite://"}, "Name a file"),
        ("migrate", {"DATABASE_URL": "sqlite:///no/such/folder/x"}, "Cannot use the database"),
        ("keys revoke 123", {}, "no such key"),
    ],
)
def test_a_bad_setting_is_named_with_its_cure(command, settings, words):
    done = CliRunner().invoke(main, command, env={f"SPANPLAN_{name}": value for name, value in settings.items()})
    assert isinstance(done.exception, SystemExit)
    assert words in done.stderr
    assert "hunter2" not in done.output


def test_a_misspelt_setting_gets_a_warning():
    done = CliRunner().invoke(main, "migrate", env={"SPANPLAN_LEASE_SECOND": "5"})
    assert done.exit_code == 0
    assert "Did you mean 'SPANPLAN_LEASE_SECONDS'?" in done.stderr


def test_every_limit_is_a_setting(monkeypatch):
    wanted = {each.name: number for number, each in enumerate(fields(Limits), 1)}
    for name, value in wanted.items():
        monkeypatch.setenv(f"SPANPLAN_LIMIT_{name.upper()}", str(value))
    assert Settings().limit == Limits(**wanted)


def test_the_manual_states_every_setting():
    manual = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text(encoding="utf-8")
    assert [name for name in variable_names() if f"`{name}`" not in manual] == []


def test_a_listed_webhook_host_admits_only_itself():
    settings = Settings(webhook_hosts="Assets.example, hooks.example:8443", webhook_secret="x" * 24)
    for url in ("https://assets.example/a?b", "http://ASSETS.example:80/", "https://hooks.example:8443/"):
        assert checked_url(url, settings).startswith("http")
    for url in (
        "https://assets.example:8443/",
        "https://hooks.example/",
        "https://assets.example.other.example/",
        "https://assets.example@other.example/",
        "https://other.example#@assets.example/",
        "https://assets.example:0/",
        "https://[assets.example/",
    ):
        with pytest.raises(InvalidRequest):
            checked_url(url, settings)
