"""Webhooks that are due. The statement that ends a job makes its webhook due, so none is lost."""

from dataclasses import dataclass

from sqlalchemy import Update, select, update

from spanplan.resources import JobState
from spanplan.store.database import Database, Now
from spanplan.store.queries import STATE_COLUMNS, state_of
from spanplan.store.tables import jobs


@dataclass(frozen=True)
class Delivery:
    tenant: str
    url: str
    attempt: int
    job: JobState


def take(database: Database, seconds: float) -> Delivery | None:
    """The webhook that has been due longest. It falls due again after `seconds`, in case the taker dies."""
    first = select(jobs.c.seq).where(jobs.c.webhook_due_at <= Now()).order_by(jobs.c.webhook_due_at).limit(1)
    taken = update(jobs).where(jobs.c.seq == first.with_for_update(skip_locked=True).scalar_subquery())
    taken = taken.values(webhook_due_at=Now() + seconds, webhook_attempts=jobs.c.webhook_attempts + 1)
    for row in database.write(taken.returning(*STATE_COLUMNS, jobs.c.tenant)):
        return Delivery(row.tenant, row.webhook_url, row.webhook_attempts, state_of(row))
    return None


def record(database: Database, delivery: Delivery, status: str, retry_seconds: float = 0) -> None:
    due_at = Now() + retry_seconds if status == "pending" else None
    same_attempt = update(jobs).filter_by(id=delivery.job.id, webhook_attempts=delivery.attempt)
    database.write(same_attempt.values(webhook_status=status, webhook_due_at=due_at))


def give_up_address(database: Database, delivery: Delivery) -> None:
    """Fails all that wait for the same address. A job that ends later tries it afresh."""
    database.write(_waiting_with(delivery).values(webhook_status="failed", webhook_due_at=None))


def hold_address(database: Database, delivery: Delivery, seconds: float) -> None:
    """Puts off all that wait for the same address, at no cost in attempts."""
    sooner = _waiting_with(delivery).where(jobs.c.webhook_due_at < Now() + seconds)
    database.write(sooner.values(webhook_due_at=Now() + seconds))


def _waiting_with(delivery: Delivery) -> Update:
    same_address = update(jobs).filter_by(tenant=delivery.tenant, webhook_url=delivery.url)
    return same_address.where(jobs.c.webhook_due_at.is_not(None))
