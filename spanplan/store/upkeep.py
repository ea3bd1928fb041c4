"""Which workers are alive, and the removal of what has been kept long enough."""

from sqlalchemy import delete, exists, func, select
from sqlalchemy.dialects import postgresql, sqlite

from spanplan.store import feed, uploads
from spanplan.store.database import Database, Now
from spanplan.store.tables import batches, jobs, workers

_DAY = 86_400
_JOBS_AT_ONCE = 500
_alive = workers.c.alive_until > Now()


def report_alive(database: Database, worker_id: str, slots: int, seconds: float) -> None:
    """Records that a worker can run `slots` jobs at once. The report lapses after `seconds`."""
    insert = postgresql.insert(workers) if database.is_postgresql else sqlite.insert(workers)
    alive = {"slots": slots, "alive_until": Now() + seconds}
    database.write(insert.values(id=worker_id, **alive).on_conflict_do_update(index_elements=["id"], set_=alive))


def report_gone(database: Database, worker_id: str) -> None:
    """Withdraws the report of a worker that is stopping."""
    database.write(delete(workers).filter_by(id=worker_id))


def forget_dead_workers(database: Database) -> None:
    """Deletes the reports that have lapsed."""
    database.write(delete(workers).where(workers.c.alive_until < Now()))


def is_alive(database: Database, host: str) -> bool:
    """Whether a worker on this host has lately reported that it can run jobs."""
    on_host = workers.c.id.endswith(f"@{host}", autoescape=True)
    return bool(database.read(select(workers.c.id).where(on_host, _alive, workers.c.slots > 0)))


def live_slots(database: Database) -> int:
    """How many jobs the live workers can run at once."""
    return int(database.read(select(func.sum(workers.c.slots)).where(_alive))[0][0] or 0)


def remove_expired(database: Database, days: float) -> int:
    """Deletes some of the jobs that ended over `days` ago, and old events, batches and unused files."""
    cutoff = Now() - days * _DAY
    no_webhook_to_come = func.coalesce(jobs.c.webhook_due_at, 0) < cutoff
    old = select(jobs.c.seq).where(jobs.c.finished_at < cutoff, no_webhook_to_come).limit(_JOBS_AT_ONCE)
    removed = database.write(delete(jobs).where(jobs.c.seq.in_(old)).returning(jobs.c.seq))
    is_empty = ~exists().where(jobs.c.batch_id == batches.c.id)
    database.write(delete(batches).where(batches.c.created_at < cutoff, is_empty))
    uploads.discard_unused(database, cutoff)
    return len(removed) + feed.drop_old(database, days * _DAY)
