"""Webhooks that are due. The statement that ends a job, or the last job of a batch, makes it due, so none is lost."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Table, Update, func, select, true, update

from spanplan.resources import BatchState, JobState
from spanplan.store import queries
from spanplan.store.database import Database, Now
from spanplan.store.errors import NotFound
from spanplan.store.tables import batches, jobs


@dataclass(frozen=True)
class Delivery:
    tenant: str
    url: str
    attempt: int
    subject: JobState | BatchState
    ended_at: datetime

    @property
    def about(self) -> str:
        """`job` or `batch`."""
        return "job" if isinstance(self.subject, JobState) else "batch"


def take(database: Database, seconds: float) -> Delivery | None:
    """The webhook that has been due longest. It falls due again after `seconds`, in case the taker dies."""
    for table, has_ended in ((batches, queries.BATCH_HAS_ENDED), (jobs, true())):
        is_due = table.c.webhook_due_at <= Now()
        first = select(table.c.id).where(is_due, has_ended).order_by(table.c.webhook_due_at).limit(1)
        if not database.read(first):
            continue
        taken = update(table).where(
            table.c.id == first.with_for_update(skip_locked=True, key_share=True).scalar_subquery()
        )
        taken = taken.values(webhook_due_at=Now() + seconds, webhook_attempts=table.c.webhook_attempts + 1)
        for row in database.write(taken.returning(*table.c["id", "tenant", "webhook_url", "webhook_attempts"])):
            with suppress(NotFound):  # it has just been deleted
                subject = (queries.job if table is jobs else queries.batch)(database, row.tenant, row.id)
                return Delivery(row.tenant, row.webhook_url, row.webhook_attempts, subject, _end_of(database, subject))
    return None


def record(database: Database, delivery: Delivery, status: str, retry_seconds: float = 0) -> None:
    """Stores how an attempt ended, unless a later one has begun. A `pending` one is due after `retry_seconds`."""
    due_at = Now() + retry_seconds if status == "pending" else None
    table = jobs if isinstance(delivery.subject, JobState) else batches
    same_attempt = update(table).filter_by(id=delivery.subject.id, webhook_attempts=delivery.attempt)
    database.write(same_attempt.values(webhook_status=status, webhook_due_at=due_at))


def give_up_address(database: Database, delivery: Delivery) -> None:
    """Fails all that wait for the same address. A job or batch that ends later tries it afresh."""
    for table in (jobs, batches):
        database.write(_waiting_with(delivery, table).values(webhook_status="failed", webhook_due_at=None))


def hold_address(database: Database, delivery: Delivery, seconds: float) -> None:
    """Puts off all that wait for the same address, at no cost in attempts."""
    for table in (jobs, batches):
        sooner = _waiting_with(delivery, table).where(table.c.webhook_due_at < Now() + seconds)
        database.write(sooner.values(webhook_due_at=Now() + seconds))


def _waiting_with(delivery: Delivery, table: Table) -> Update:
    same_address = update(table).filter_by(tenant=delivery.tenant, webhook_url=delivery.url)
    return same_address.where(table.c.webhook_due_at.is_not(None), true() if table is jobs else queries.BATCH_HAS_ENDED)


def _end_of(database: Database, subject: JobState | BatchState) -> datetime:
    if isinstance(subject, JobState):
        return subject.finished_at or subject.created_at
    last = database.read(select(func.max(jobs.c.finished_at)).filter_by(batch_id=subject.id))[0][0]
    return subject.created_at if last is None else datetime.fromtimestamp(last, UTC)
