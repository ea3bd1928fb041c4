"""What the store clears away, and what it does when it is interrupted between one statement and the next."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import event, func, select, text, update

from spanplan.core.common.errors import InvalidRequest
from spanplan.settings import MB
from spanplan.store import history, intake, queries, tables, transitions, upkeep, uploads
from spanplan.store.database import Now
from spanplan.store.errors import NotFound
from tests.service.servers import eventually
from tests.service.test_store import DESCRIPTION, claim, submit


def count(database, table):
    return database.read(select(func.count()).select_from(table))[0][0]


def test_the_links_of_deleted_jobs_go_once_nothing_continues_them(database):
    chain = [*submit(database)]
    for _ in range(2):
        chain += submit(database, parent_id=chain[-1])
    for job, links in zip((chain[1], chain[0], chain[2]), (2, 2, 0), strict=True):
        transitions.remove(database, "a", job)
        for _ in chain:
            history.forget_dead_ends(database)
        assert count(database, tables.lineage) == links


def test_a_claim_whose_reply_was_lost_gives_the_same_attempt_again(database, monkeypatch):
    first, second = submit(database, count=2)
    run = database._run
    monkeypatch.setattr(database, "_run", lambda *given: [run(*given), run(*given)][1])
    found = claim(database)
    monkeypatch.undo()
    assert (found.job_id, found.attempt) == (first, 1)
    assert queries.job(database, "a", second).status == "queued"


@pytest.fixture
def stored(database, tmp_path):
    def store(megabytes, room=100 * MB):
        (tmp_path / "a.csv").write_bytes(b"1\n" * (megabytes * MB // 2))
        return uploads.store(database, "a", tmp_path / "a.csv", DESCRIPTION, room)

    return store


def test_retention_waits_for_a_job_that_is_about_to_name_a_file(database, stored, monkeypatch):
    file = stored(1)
    database.write(update(tables.files).values(created_at=1))
    insert = intake._insert_jobs

    def insert_late(*given):
        sweeps.append(threads.submit(upkeep.remove_expired, database, 30))
        if database.is_postgresql:
            waiting = text(
                "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()"
            )
            eventually(lambda: sweeps[0].done() or database.read(waiting))
        return insert(*given)

    monkeypatch.setattr(intake, "_insert_jobs", insert_late)
    with ThreadPoolExecutor(1) as threads:
        sweeps = []
        submit(database, uploads={("file",): file.id})
        sweeps[0].result()
    uploads.clear_away(database, 60)
    assert uploads.find(database, "a", file.id).sha256 == file.sha256


def test_a_file_that_retention_has_given_up_cannot_be_named(database, stored):
    file = stored(1)
    database.write(update(tables.files).values(created_at=1))
    upkeep.remove_expired(database, 30)
    with pytest.raises(InvalidRequest, match="no uploaded file"):
        submit(database, uploads={("file",): file.id})


def test_an_upload_that_fails_midway_frees_its_quota_at_once(database, stored):
    def fail_at_the_second_chunk(_, __, statement, *rest):
        if "INTO file_chunks" in statement and count(database, tables.file_chunks):
            raise OSError("No space left on device")

    event.listen(database._transactions, "before_cursor_execute", fail_at_the_second_chunk)
    with pytest.raises(OSError, match="No space"):
        stored(5, room=6 * MB)
    event.remove(database._transactions, "before_cursor_execute", fail_at_the_second_chunk)
    assert count(database, tables.files) == count(database, tables.file_chunks) == 0
    assert stored(5, room=6 * MB).size == 5 * MB


def test_the_part_that_a_crash_leaves_goes_once_it_has_been_silent(database, stored):
    dead, alive = stored(1), stored(1)
    database.write(update(tables.files).values(sha256=None))
    database.write(update(tables.files).filter_by(id=dead.id).values(created_at=Now() - 61))
    uploads.clear_away(database, 60)
    assert (
        database.read(select(tables.file_chunks.c.file_id)) == database.read(select(tables.files.c.id)) == [(alive.id,)]
    )


def test_a_large_file_is_deleted_in_pieces_between_which_others_write(database, stored, monkeypatch):
    file, left, logs = stored(60), [], []

    def write_meanwhile():
        left.append(count(database, tables.file_chunks))
        with pytest.raises(NotFound):
            uploads.find(database, "a", file.id)
        submit(database)
        if not database.is_postgresql:
            logs.append(Path(f"{database.url.database}-wal").stat().st_size)

    if not database.is_postgresql:
        with closing(sqlite3.connect(database.url.database)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    monkeypatch.setattr(database, "give_way", write_meanwhile)
    uploads.remove(database, "a", file.id)
    assert left == [26, 22, 18, 14, 10, 6, 2, 0]
    assert max(logs, default=0) < 20 * MB
