"""The feed's order, with writers that overlap."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import delete, func, select, update

from spanplan.store import feed, intake, tables, transitions, upkeep
from spanplan.store.database import Now
from spanplan.store.errors import Gone
from tests.service.test_store import claim, submit


def follow(database, cursor=None, size=7):
    seen = []
    while (page := feed.read(database, "a", cursor, size)).events:
        seen, cursor = seen + [each.job_id for each in page.events], page.next_cursor
    return seen, page.next_cursor


@pytest.mark.parametrize("mode", ["distributed"], indirect=True)  # SQLite has one writer at a time
def test_an_event_that_commits_after_a_later_one_is_not_missed(database):
    slow, quick = submit(database, count=2)
    with database.transaction("a slow writer") as connection:
        connection.execute(update(tables.jobs).filter_by(id=slow).values(status="cancelled", finished_at=Now()))
        transitions.cancel(database, "a", job_id=quick)
        seen, cursor = follow(database)
    assert (seen, follow(database, cursor)[0]) == ([quick], [slow])


def test_racing_readers_each_see_every_event_once_and_in_one_order(database):
    ids, _ = submit(database, count=150), submit(database, "b", 50)

    def write(seed):
        while job := claim(database):
            with database.transaction(f"writer {seed}") as connection:
                ended = update(tables.jobs).filter_by(id=job.job_id).values(status="succeeded", finished_at=Now())
                connection.execute(ended)
                if database.is_postgresql:
                    connection.execute(select(func.pg_sleep(random.Random(job.job_id).uniform(0, 0.02))))

    def read(size):
        seen, cursor = [], None
        while not (ended := all(each.done() for each in writers)) or len(seen) < len(ids):
            more, cursor = follow(database, cursor, size)
            assert more or not ended
            seen += more
        return seen

    with ThreadPoolExecutor(6) as threads:
        writers = [threads.submit(write, seed) for seed in range(4)]
        first, second = threads.map(read, (3, 100))
    assert first == second
    assert Counter(first) == Counter(ids)


def test_a_cursor_is_gone_only_if_an_event_after_it_is(database):
    ids, cursors = submit(database, count=4), [feed.read(database, "a", None, 9).next_cursor]
    for job in ids:
        transitions.cancel(database, "a", job_id=job)
        cursors.append(follow(database, cursors[-1])[1])
    database.write(update(tables.events).where(tables.events.c.position.in_([1, 2, 4])).values(at=0))
    assert upkeep.remove_expired(database, 30) == 2
    assert follow(database)[0] == follow(database, cursors[2])[0] == ids[2:]
    for cursor in cursors[:2]:
        with pytest.raises(Gone, match="no longer kept"):
            follow(database, cursor)


def test_a_cursor_from_after_a_restored_backup_is_gone(database):
    lost, later = submit(database, count=2)
    transitions.cancel(database, "a", job_id=lost)
    database.write(update(tables.events).values(at=Now() - 60))
    _, cursor = follow(database)
    for table in (tables.events, tables.feeds):
        database.write(delete(table))
    for _ in ("behind the cursor", "level with it again"):
        with pytest.raises(Gone, match="restored"):
            follow(database, cursor)
        transitions.cancel(database, "a", job_id=later)


def test_a_probe_leaves_no_event(database):
    intake.rehearse(database)
    assert not database.read(select(tables.events))
