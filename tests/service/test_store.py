"""The store's promises, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import MetaData, func, select, text, update

from spanplan.resources import Failure
from spanplan.settings import Settings
from spanplan.store import intake, keys, queries, tables, transitions, upkeep, uploads
from spanplan.store.errors import Conflict, QueueFull
from spanplan.store.intake import NewJob, Submission
from spanplan.store.notices import listening
from spanplan.store.schema import migrate, revisions
from spanplan.worker.sweeper import Sweeper
from tests.service.rig import Deployment
from tests.service.servers import eventually

DESCRIPTION = {"channels": [], "columns": [], "warnings": []}


def submit(database, tenant="a", count=1, most=10**6, **job):
    submission = Submission(tenant, [NewJob("drill", None, "{}", **job)] * count, as_batch=count > 1)
    return intake.submit(database, submission, most).job_ids


def claim(database, lease=60, empty=True):
    return transitions.claim(database, lease, worker_is_empty=empty)


def test_racing_workers_claim_each_job_once(database):
    ids = submit(database, count=100)
    with ThreadPoolExecutor(6) as threads:
        claims = list(threads.map(lambda _: list(iter(lambda: claim(database), None)), range(6)))
    assert sorted(each.job_id for own in claims for each in own) == sorted(ids)


def test_racing_submissions_never_pass_the_queue_limit(database):
    with ThreadPoolExecutor(6) as threads:
        tries = [threads.submit(submit, database, most=5) for _ in range(20)]
    assert sum(isinstance(each.exception(), QueueFull) for each in tries) == 15


def test_only_the_current_attempt_may_write_and_only_once(database):
    (job,) = submit(database)
    stale = claim(database, lease=-1)
    assert transitions.expire_leases(database, 3) == [stale]
    current = claim(database)
    assert not transitions.expire_leases(database, 3)
    assert not transitions.renew(database, stale, 60, 0.5, "late")
    assert not transitions.succeed(database, stale, '"stale"')
    assert not transitions.release(database, stale)
    assert transitions.succeed(database, current, '"current"')
    assert not transitions.fail(database, current, Failure.of("late", "Too late."))
    transitions.cancel(database, "a", job_id=job)
    assert queries.result(database, "a", job) == ("drill", '"current"')


def test_the_last_attempt_after_lost_workers_runs_alone(database):
    (job,) = submit(database)
    for _ in range(2):
        assert not claim(database, lease=-1, empty=False).run_alone
        transitions.expire_leases(database, 3)
    assert claim(database, empty=False) is None
    assert claim(database, lease=-1).run_alone
    transitions.expire_leases(database, 3)
    state = queries.job(database, "a", job)
    assert (state.status, state.error.code, state.attempts) == ("failed", "worker_lost", 3)


def test_lanes_alternate_and_steady_callers_cannot_starve_a_batch(database):
    owner = dict.fromkeys(submit(database, "a", 50), "a") | dict.fromkeys(submit(database, "b", 50), "b")
    owner |= {submit(database, tenant)[0]: tenant for tenant in "cd"}
    served = []
    for _ in range(40):
        served.append(tenant := owner[claim(database).job_id])
        if tenant in "cd":
            owner[submit(database, tenant)[0]] = tenant
    assert all(6 <= served.count(tenant) <= 14 for tenant in "abcd"), served


def test_an_ending_is_announced_with_its_batch(database):
    heard = []
    database.watchers.append(heard.append)

    def end_one():
        job = claim(database)
        transitions.succeed(database, job, "{}")
        return heard

    ids = submit(database, count=1000)
    with listening(database):
        eventually(end_one)  # the listener takes a moment to connect
        eventually(lambda: queries.job(database, "a", ids[0]).batch_id in heard and set(heard) & set(ids))


def test_retention_removes_what_ended_long_ago_and_nothing_else(database, tmp_path):
    (tmp_path / "a.csv").write_text("a\n1\n")
    needed, _ = (uploads.store(database, "a", tmp_path / "a.csv", DESCRIPTION, 100).id for _ in range(2))
    old, (unsent,) = submit(database, count=2), submit(database, webhook_url="http://127.0.0.1/")
    (recent,) = submit(database)
    while job := claim(database):
        transitions.succeed(database, job, "{}")
    (queued,) = submit(database, uploads={("file",): needed})
    for table in (tables.jobs, tables.files, tables.batches):
        database.write(update(table).values(created_at=0))
    database.write(update(tables.jobs).where(tables.jobs.c.id.in_([*old, unsent])).values(finished_at=1))

    def kept(column):
        return {row[0] for row in database.read(select(column))}

    with Sweeper(database, Settings.model_construct(retention_days=30), lambda _: None):
        eventually(lambda: kept(tables.file_chunks.c.file_id) == {needed})
    assert kept(tables.jobs.c.id) == kept(tables.requests.c.job_id) == {unsent, recent, queued}
    assert not kept(tables.batches.c.id)
    assert upkeep.remove_expired(database, 30) == 0


def test_revoking_the_last_key_does_not_open_the_service(database):
    assert keys.holder_of(database, None).tenant == "default"
    assert keys.holder_of(database, "made up") is None
    key = keys.create(database, "a")
    assert keys.revoke(database, keys.id_of(key))
    assert keys.holder_of(database, key) is keys.holder_of(database, None) is None


def test_a_populated_database_passes_through_every_migration(empty):
    """Each revision is filled as it stood, with a row in every table, and must keep all rows from then on."""
    samples = {str: '{"input": {}}', int: 1, float: 1.5, bool: True, bytes: b"\0\xff"}
    written = {}
    for revision in revisions():
        migrate(empty, revision)
        with empty.transaction("test") as connection:
            (found := MetaData()).reflect(connection)
            for table in found.sorted_tables:
                if table.name not in (*written, "alembic_version"):
                    written[table.name] = {column.name: samples[column.type.python_type] for column in table.columns}
                    connection.execute(table.delete())  # what the migration derived from earlier rows
                    connection.execute(table.insert(), written[table.name])
            for name, row in written.items():
                assert connection.execute(select(*found.tables[name].c[*row])).mappings().all() == [row]
    assert set(written) == set(tables.metadata.tables)
    with empty.transaction("test") as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_newer_schema_is_refused(database):
    database.write(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="newer spanplan"):
        migrate(database)


def test_processes_may_migrate_at_once(mode, tmp_path):
    with Deployment(mode, tmp_path, migrated=False) as service:
        processes = [service.spawn("migrate") for _ in range(3)]
        assert [process.wait(120) for process in processes] == [0] * 3, [each.log.read_text() for each in processes]
        assert service.database.read(select(func.count()).select_from(tables.files))[0][0] == 0
