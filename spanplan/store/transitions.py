"""Every change of a stored job's status.

Each is one conditional statement, so whoever comes first wins and a job ends exactly once. A worker's changes also
name its attempt, and come to nothing once that is not the current one.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Delete, Executable, Update, bindparam, case, delete, func, select, update

from spanplan.resources import UNFINISHED, Failure, Status
from spanplan.store.database import Database, Now, Record, new_id
from spanplan.store.errors import NotFound
from spanplan.store.notices import CHANNEL, SEPARATOR, SUBJECTS
from spanplan.store.tables import batches, jobs


@dataclass(frozen=True)
class Claim:
    """One attempt at a job."""

    job_id: str
    attempt: int
    faults: int
    run_alone: bool
    request_id: str | None


_DELETED_AT_ONCE = 200
_CLAIM_COLUMNS = (jobs.c.id, jobs.c.attempts, jobs.c.faults, jobs.c.run_alone, jobs.c.request_id)
_running = jobs.c.status == "running"
_current = _running & (jobs.c.id == bindparam("job")) & (jobs.c.attempts == bindparam("attempt"))
_lapsed = jobs.c.lease_until < Now()
_next_in_turn = (
    select(jobs.c.seq)
    .where(jobs.c.status == "queued")
    .order_by(jobs.c.turn, jobs.c.seq)
    .limit(1)
    .with_for_update(skip_locked=True)
    .scalar_subquery()
)
_already_held = (
    select(jobs.c.seq).where(_running, jobs.c.holder == bindparam("call")).limit(1).with_for_update().scalar_subquery()
)
_BEGIN = (
    update(jobs)
    .values(
        status="running",
        attempts=jobs.c.attempts + case((_running, 0), else_=1),
        holder=bindparam("call"),
        stage="starting",
        started_at=Now() - bindparam("spent"),
        lease_until=Now() + bindparam("lease"),
    )
    .returning(*_CLAIM_COLUMNS)
)
_CLAIM = _BEGIN.where(jobs.c.seq == func.coalesce(_already_held, _next_in_turn))
_CLAIM_IN_COMPANY = _CLAIM.where(~jobs.c.run_alone)
_CLAIM_TRIED = _BEGIN.where(
    jobs.c.id == bindparam("job"), (jobs.c.status == "queued") | (_running & (jobs.c.holder == bindparam("call")))
)
_RENEW = update(jobs).where(_current).values(lease_until=Now() + bindparam("lease")).returning(jobs.c.id)


def claim(database: Database, lease_seconds: float, *, worker_is_empty: bool, call: str | None = None) -> Claim | None:
    """Begins an attempt at the job whose turn it is. One that must run alone waits for an empty worker.

    A reply can be lost after the job was claimed. The same `call` then gives that attempt again, and not another job.
    """
    values = {"lease": lease_seconds, "call": call or new_id(), "spent": 0.0}
    rows = database.write(_CLAIM if worker_is_empty else _CLAIM_IN_COMPANY, values)
    return Claim(*rows[0]) if rows else None


def claim_tried(database: Database, job_id: str, lease_seconds: float, seconds_spent: float, call: str) -> Claim | None:
    """Makes an attempt of a trial that has reached its end, unless the job has left the queue meanwhile."""
    rows = database.write(_CLAIM_TRIED, {"job": job_id, "lease": lease_seconds, "call": call, "spent": seconds_spent})
    return Claim(*rows[0]) if rows else None


def renew(database: Database, claim: Claim, lease_seconds: float, fraction: float, stage: str) -> bool:
    """Extends the lease. False means that the job was cancelled, deleted or given to another worker."""
    return bool(database.write(_RENEW, _naming(claim) | {"lease": lease_seconds, "fraction": fraction, "stage": stage}))


def succeed(database: Database, claim: Claim, result: str) -> bool:
    """Stores the result, which is JSON text. False if this attempt is no longer the job's current one."""
    return bool(_end(database, _success(database.is_postgresql), _naming(claim) | {"result": result, "fraction": 1}))


def fail(database: Database, claim: Claim, failure: Failure, *conditions: ColumnElement[bool]) -> bool:
    """Ends the job as failed. False if this attempt is no longer current, or one of `conditions` does not hold."""
    error = json.dumps(failure.model_dump())  # ASCII, which any database holds
    failed = _ending("failed").where(_current, *conditions).values(error=error)
    return bool(_end(database, _announced(failed, database.is_postgresql), _naming(claim)))


def release(database: Database, claim: Claim) -> bool:
    """Puts the job back through no fault of its own, as when its worker is told to stop."""
    return _requeue(database, claim, claim.faults, claim.run_alone)


def retry(database: Database, claim: Claim) -> bool:
    """Puts the job back after a fault that another attempt may escape."""
    return _requeue(database, claim, claim.faults + 1, claim.run_alone)


def expire_leases(database: Database, max_attempts: int) -> list[Claim]:
    """Takes back the jobs of workers that have gone silent, and gives the attempts that were cut short."""
    expired = []
    for row in database.read(select(*_CLAIM_COLUMNS).where(_running, _lapsed)):
        lost = Claim(*row)
        faults = lost.faults + 1
        if faults < max_attempts:
            # A job that brings down its whole worker takes its neighbours with it. Alone, only the culprit fails.
            changed = _requeue(database, lost, faults, faults + 1 == max_attempts, _lapsed)
        else:
            detail = (
                f"Its worker died or stopped answering, and it has had its {max_attempts} attempts. "
                "If the workers are sound, the job may need more memory than they have."
            )
            changed = fail(database, lost, Failure.of("worker_lost", detail), _lapsed)
        if changed:
            expired.append(lost)
    return expired


def cancel(database: Database, tenant: str, *, job_id: str | None = None, batch_id: str | None = None) -> None:
    """Ends a job, or all of a batch, unless it has ended already. The worker finds out at its next heartbeat."""
    chosen = jobs.c.id == job_id if batch_id is None else jobs.c.batch_id == batch_id
    cancelled = _ending("cancelled").where(chosen, jobs.c.tenant == tenant, jobs.c.status.in_(UNFINISHED))
    _end(database, _announced(cancelled, database.is_postgresql), {})


def remove(database: Database, tenant: str, job_id: str) -> None:
    """Deletes a tenant's job, which also stops it, or raises NotFound."""
    if not _end(database, _announced(delete(jobs).filter_by(id=job_id, tenant=tenant), database.is_postgresql), {}):
        raise NotFound("job")


def remove_batch(database: Database, tenant: str, batch_id: str) -> None:
    """Cancels a tenant's batch with no webhook, and deletes it and its jobs a few at a time."""
    database.write(update(batches).filter_by(id=batch_id, tenant=tenant).values(webhook_due_at=None))
    cancel(database, tenant, batch_id=batch_id)
    some = select(jobs.c.seq).where(jobs.c.batch_id == batch_id, jobs.c.tenant == tenant).limit(_DELETED_AT_ONCE)
    while _end(database, _announced(delete(jobs).where(jobs.c.seq.in_(some)), database.is_postgresql), {}):
        database.give_way()
    if not database.write(delete(batches).filter_by(id=batch_id, tenant=tenant).returning(batches.c.id)):
        raise NotFound("batch")


def _naming(claim: Claim) -> dict[str, Any]:
    return {"job": claim.job_id, "attempt": claim.attempt}


def _requeue(database: Database, claim: Claim, faults: int, alone: bool, *conditions: ColumnElement[bool]) -> bool:
    queued = update(jobs).values(
        status="queued", stage="queued", fraction=0, lease_until=None, faults=faults, run_alone=alone
    )
    return bool(database.write(queued.where(_current, *conditions).returning(jobs.c.id), _naming(claim)))


def _ending(status: Status) -> Update:
    webhook_due_at = case((jobs.c.webhook_url.is_not(None), Now()))
    return update(jobs).values(
        status=status, stage=status, finished_at=Now(), lease_until=None, webhook_due_at=webhook_due_at
    )


@cache
def _success(is_postgresql: bool) -> Executable:
    return _announced(_ending("succeeded").where(_current), is_postgresql)


def _announced(statement: Update | Delete, is_postgresql: bool) -> Executable:
    """PostgreSQL tells other processes of the change as it commits."""
    notice = [func.pg_notify(CHANNEL, func.concat_ws(SEPARATOR, *SUBJECTS))] if is_postgresql else []
    return statement.returning(*SUBJECTS, *notice)


def _end(database: Database, statement: Executable, values: dict[str, Any]) -> Sequence[Record]:
    rows = database.write(statement, values)
    if not database.is_postgresql:
        database.tell_watchers(*{each for row in rows for each in row})
    return rows
