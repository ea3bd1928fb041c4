"""Each tenant's events, in an order that never changes once it has been read.

Triggers on `jobs` write an event in the very statement that ends or deletes a job. On PostgreSQL writers overlap, so a
low `seq` can commit after a high one, and a reader who went by it would miss that event. So an event gets its
`position` only after it has committed, from whoever reads next, under the tenant's lock. Writers wait for nobody.
"""

from sqlalchemy import Connection, delete, exists, func, insert, select, update

from spanplan.resources import Event, EventList
from spanplan.store.database import Database, Now, Record
from spanplan.store.errors import Gone
from spanplan.store.tables import events, feeds

CURSOR_PATTERN = r"^[0-9]{1,18}(-[0-9]{1,18})?$"
"""A position, then the time of its event, which shows if the position has since been given to another."""
_AT_ONCE = 5_000
_START_AGAIN = "List your jobs with GET /v1/jobs to catch up, and read the feed again with no cursor."


def read(database: Database, tenant: str, after: str | None, size: int) -> EventList:
    """Up to `size` events that follow a cursor, oldest first. Gone if some that followed it may be missing."""
    own = events.c.tenant == tenant
    if database.read(select(exists().where(own, events.c.position.is_(None))))[0][0]:
        with database.transaction(_lock(tenant)) as connection:
            _place_new(connection, tenant)
    position, _, stamp = (after or "0").partition("-")
    start = int(position)
    rows = database.read(
        select(events).where(own, events.c.position >= start).order_by(events.c.position).limit(size + 1)
    )
    # Read after the events, so that it covers any that were dropped meanwhile.
    last, dropped = next(iter(database.read(select(feeds.c.last, feeds.c.dropped).filter_by(tenant=tenant))), (0, 0))
    if after is not None:
        if start < dropped:
            raise Gone(f"Events after this cursor are no longer kept (SPANPLAN_RETENTION_DAYS). {_START_AGAIN}")
        if start > last or (stamp and rows and rows[0].position == start and _cursor(rows[0]) != after):
            cause = "It is another tenant's, or the database was restored from a backup."
            raise Gone(f"This cursor is not from this feed. {cause} {_START_AGAIN}")
    rows = [row for row in rows if row.position > start][:size]
    return EventList(
        events=[Event.model_validate(row._mapping) for row in rows],
        next_cursor=_cursor(rows[-1]) if rows else after or str(dropped),
    )


def drop_old(database: Database, seconds: float) -> int:
    """Removes some events that are older than so many seconds, always from the start of a feed. Gives their number."""
    is_old, count = events.c.at < Now() - seconds, 0
    for (tenant,) in database.read(select(events.c.tenant).where(is_old).distinct()):
        own = events.c.tenant == tenant
        with database.transaction(_lock(tenant)) as connection:
            _place_new(connection, tenant)
            last, dropped = connection.execute(select(feeds.c.last, feeds.c.dropped).filter_by(tenant=tenant)).one()
            first = own & (events.c.position <= dropped + _AT_ONCE)
            kept = connection.scalar(select(func.min(events.c.position)).where(first, ~is_old))
            end = min(last, dropped + _AT_ONCE) if kept is None else kept - 1
            connection.execute(delete(events).where(own, events.c.position <= end))
            connection.execute(update(feeds).filter_by(tenant=tenant).values(dropped=end))
        count += end - dropped
    return count


def _place_new(connection: Connection, tenant: str) -> None:
    """Gives the next positions to the oldest events that have none."""
    last = connection.scalar(select(feeds.c.last).filter_by(tenant=tenant))
    if last is None:
        connection.execute(insert(feeds).values(tenant=tenant, last=0, dropped=0))
    oldest = (
        select(events.c.seq).filter_by(tenant=tenant, position=None).order_by(events.c.seq).limit(_AT_ONCE).subquery()
    )
    numbered = select(oldest.c.seq, func.row_number().over(order_by=oldest.c.seq).label("place")).subquery()
    placing = update(events).where(events.c.seq == numbered.c.seq).values(position=numbered.c.place + (last or 0))
    placed = connection.execute(placing).rowcount
    connection.execute(update(feeds).filter_by(tenant=tenant).values(last=feeds.c.last + placed))


def _cursor(event: Record) -> str:
    return f"{event.position}-{round(1000 * event.at)}"


def _lock(tenant: str) -> str:
    return f"feed {tenant}"
