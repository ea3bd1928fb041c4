"""Failovers, a pooler, and databases or workers that answer but cannot do the work."""

import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from threading import Event

import psutil
import psycopg
import pytest
from click.testing import CliRunner
from sqlalchemy import func, make_url, select, text

from spanplan.cli import main
from spanplan.settings import Settings
from spanplan.store import intake, tables, transitions, upkeep
from spanplan.store.address import database_url, postgresql_arguments
from spanplan.store.database import Database
from spanplan.store.errors import Conflict, Unavailable
from spanplan.store.notices import CHANNEL, listening
from spanplan.store.schema import migrate
from spanplan.worker.attempt import _Heartbeat
from spanplan.worker.pool import Pool
from spanplan.worker.sweeper import Sweeper
from tests.service.postgres import pgbouncer
from tests.service.rig import drill
from tests.service.servers import eventually, scratch_database
from tests.service.test_store import claim, submit


@contextmanager
def opened(url):
    with closing(Database(Settings.model_construct(database_url=url))) as database:
        migrate(database)
        yield database


@pytest.fixture
def database(tmp_path):
    with opened(f"sqlite:///{tmp_path}/jobs") as database:
        yield database


def status(service):
    return service.http.get("/readyz").json()["status"]


def listeners(server):
    return server.ask(f"SELECT count(*) FROM pg_stat_activity WHERE query = 'LISTEN {CHANNEL}'")


def test_after_a_failover_ready_means_accepted_and_running_work_is_kept(needs, deploy):
    needs("initdb")
    service = deploy("distributed", slots=1, standby=True, cable=True, sweep_seconds=0.2)
    job = service.client.submit(drill(seconds=1))
    service.running(job)
    service.fail_over()
    eventually(lambda: status(service) == "ready", 20)
    later = service.http.post("/v1/jobs", json=drill())
    assert later.status_code == 202
    ended = [service.client.wait(each, timeout=60) for each in (job.id, later.json()["id"])]
    assert [(each.status, each.attempts) for each in ended] == [("succeeded", 1)] * 2
    eventually(lambda: listeners(service.pair.primary), 20)
    assert not service.events("slot failed", "chore failed", "request failed")
    intake.rehearse(service.database)  # its URL names both servers, and now the standby first


def test_behind_pgbouncer_jobs_run_and_endings_are_heard(needs, deploy):
    needs("pgbouncer")
    service = deploy("distributed", slots=1, pooler=True, migrated=False)  # the API and the worker both migrate
    heard = []
    service.database.watchers.append(heard.append)
    with listening(service.database):
        jobs = [service.client.submit(drill(seconds=0.02)) for _ in range(8)]
        ended = [service.client.wait(job, timeout=60) for job in jobs]
        eventually(lambda: jobs[-1].id in heard, 10)
    assert {(job.status, job.attempts) for job in ended} == {("succeeded", 1)}
    assert not service.events("slot failed", "chore failed", "request failed", "heartbeat failed")
    left_in_session = text(
        "SELECT name FROM pg_prepared_statements UNION SELECT c FROM pg_listening_channels() c WHERE c = :channel"
    )
    assert not any(service.database.read(left_in_session, {"channel": CHANNEL}) for _ in range(6))


def test_behind_pgbouncer_a_lock_excludes_others_and_ends_with_its_transaction(needs):
    needs("pgbouncer")
    with scratch_database() as url, pgbouncer(url) as pooled, opened(pooled) as database:
        upkeep.report_alive(database, "counter", 0, 60)

        def count(_):
            with database.transaction("counter") as connection:
                slots = connection.scalar(select(tables.workers.c.slots))
                connection.execute(tables.workers.update().values(slots=slots + 1))

        with ThreadPoolExecutor(6) as threads:
            list(threads.map(count, range(60)))
        assert upkeep.live_slots(database) == 60
        held = "pg_locks JOIN pg_database d ON d.oid = database AND datname = current_database()"
        assert not database.read(text(f"SELECT pid FROM {held} WHERE locktype = 'advisory'"))


def test_one_read_only_refusal_renews_both_pools_and_the_listener(servers):
    with scratch_database() as url, opened(url) as database, psycopg.connect(url, autocommit=True) as admin:

        def sessions(query="%"):
            ours = "datname = current_database() AND application_name = 'spanplan' AND query LIKE %s"
            return {pid for (pid,) in admin.execute(f"SELECT pid FROM pg_stat_activity WHERE {ours}", [query])}

        with listening(database):
            eventually(lambda: sessions(f"LISTEN {CHANNEL}"))
            before = sessions()
            with pytest.raises(Unavailable, match="read-only"), database.transaction("test") as connection:  # noqa: PT012
                connection.execute(text("SET TRANSACTION READ ONLY"))
                connection.execute(tables.workers.delete())
            assert database.read(select(func.pg_backend_pid()))[0][0] not in before
            eventually(lambda: sessions(f"LISTEN {CHANNEL}") - before, 10)


def test_a_rehearsal_fails_without_a_right_that_jobs_need(servers):
    with scratch_database() as url, opened(url) as owner:
        role = "pg_monitor"  # every server has it, and the grants end with the database
        for kind in ("TABLES", "SEQUENCES"):
            owner.write(text(f"GRANT ALL ON ALL {kind} IN SCHEMA public TO {role}"))
        with opened(make_url(url).update_query_dict({"options": f"-crole={role}"}).render_as_string(False)) as user:
            for right in ("INSERT ON jobs", "UPDATE ON jobs", "INSERT ON requests", "SELECT ON api_keys"):
                intake.rehearse(user)
                owner.write(text(f"REVOKE {right} FROM {role}"))
                with pytest.raises(Unavailable, match="permission denied"):
                    intake.rehearse(user)
                owner.write(text(f"GRANT {right} TO {role}"))


def test_a_rehearsal_leaves_nothing(database):
    intake.rehearse(database)
    assert not any(database.read(select(table)) for table in tables.metadata.sorted_tables)


def test_not_ready_while_the_schema_is_wrong_or_the_disk_takes_nothing(deploy):
    service = deploy("embedded", slots=1)
    for harm, cure in [
        ("ALTER TABLE requests RENAME TO gone", "ALTER TABLE gone RENAME TO requests"),
        (
            "UPDATE alembic_version SET version_num = 'x' || version_num",
            "UPDATE alembic_version SET version_num = substr(version_num, 2)",
        ),
    ]:
        service.database.write(text(harm))
        assert status(service) == "unavailable"
        service.database.write(text(cure))
        eventually(lambda: status(service) == "ready", 10)
    if sys.platform == "linux":
        api = psutil.Process(service.api.pid)
        usual = api.rlimit(psutil.RLIMIT_FSIZE)
        api.rlimit(psutil.RLIMIT_FSIZE, (1, usual[1]))
        assert service.http.post("/v1/jobs", json=drill()).status_code == 503
        assert status(service) == "unavailable"
        api.rlimit(psutil.RLIMIT_FSIZE, usual)
        eventually(lambda: status(service) == "ready", 10)


def test_a_slot_whose_child_cannot_start_is_not_counted_and_spoils_no_job(database, monkeypatch):
    submit(database)
    monkeypatch.setenv("PYTHONHASHSEED", "no interpreter starts with this")
    with Pool(database, Settings.model_construct(warm_up=False), 1):
        eventually(lambda: upkeep.live_slots(database) == 0, 10)
        assert database.read(select(tables.jobs.c.status, tables.jobs.c.attempts)) == [("queued", 0)]
        monkeypatch.undo()
        eventually(lambda: upkeep.live_slots(database) == 1)


def test_a_heartbeat_outlasts_any_error(database, monkeypatch):
    submit(database)
    errors, renewed = [psycopg.errors.DuplicatePreparedStatement(), sqlite3.DatabaseError()], Event()

    def renew(*_):
        if errors:
            raise errors.pop()
        renewed.set()
        return True

    monkeypatch.setattr(transitions, "renew", renew)
    with _Heartbeat(database, claim(database), 0.04):
        assert renewed.wait(10)


def test_a_job_whose_heartbeats_were_refused_is_not_taken_from_its_worker(database):
    submit(database)
    held = transitions.claim(database, -1, worker_is_empty=True)
    sweeper = Sweeper(database, Settings.model_construct(), lambda _: None)
    # As on a full disk, only a statement that changes a row fails.
    database.write(text("CREATE TRIGGER no_room BEFORE UPDATE ON jobs BEGIN SELECT json('no room'); END"))
    with pytest.raises(Unavailable):
        sweeper._sweep()
    database.write(text("DROP TRIGGER no_room"))
    sweeper._sweep()
    assert transitions.renew(database, held, 30, 0, "running")


def test_an_old_sqlite_is_refused_with_the_cure(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    refusal = CliRunner().invoke(main, ["migrate", "--data-dir", str(tmp_path)])
    assert refusal.exit_code == 1
    assert "SQLite 3.34.1, and spanplan needs 3.35 or later. Use a Python" in refusal.output


def test_an_old_postgresql_is_refused_with_the_cure(servers, monkeypatch):
    with scratch_database() as url:
        monkeypatch.setattr(psycopg.ConnectionInfo, "server_version", 90624)
        with pytest.raises(Conflict, match="Upgrade the server to 10"), opened(url):
            pass


@pytest.mark.parametrize(
    ("given", "password", "query", "seeks_primary"),
    [
        ("u:p@a:1,[::1]/d?sslmode=require", "p", {"host": "a,::1", "port": "1,5432", "sslmode": "require"}, True),
        ("u@/d?host=a:1&host=b:2", None, {"host": ("a:1", "b:2")}, True),
        (
            "a,b/d?target_session_attrs=any",
            None,
            {"host": "a,b", "port": "5432,5432", "target_session_attrs": "any"},
            False,
        ),
        ("u:p,q/r@a/d", "p,q/r", {}, False),
    ],
)
def test_among_several_hosts_the_primary_is_sought(given, password, query, seeks_primary):
    url = database_url(Settings.model_construct(database_url=f"postgresql://{given}"))
    assert (url.password, url.database, url.query) == (password, "d", query)
    assert ("target_session_attrs" in postgresql_arguments(url, 1)) == seeks_primary
