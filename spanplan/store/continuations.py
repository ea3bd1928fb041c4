"""A job with all the jobs that continue it, however many steps on."""

from dataclasses import dataclass

from sqlalchemy import select

from spanplan.resources import Status
from spanplan.store.database import Database
from spanplan.store.errors import NotFound
from spanplan.store.tables import jobs, lineage


@dataclass(frozen=True)
class JobFamily:
    kind: str
    statuses: dict[str, Status]
    """By id, newest first. A deleted continuation is not among them, though those that follow it are."""
    parents: dict[str, str]
    """Of every continuation, deleted or not."""

    def line_to(self, member: str) -> set[str]:
        """The jobs whose observations it holds: itself, and those that lead to it."""
        line = {member}
        while member in self.parents:
            line.add(member := self.parents[member])
        return line


def family_of(database: Database, tenant: str, job_id: str) -> JobFamily:
    """A tenant's job with all the jobs that continue it, at any remove."""
    tree = select(jobs.c.id).filter_by(id=job_id, tenant=tenant).cte(recursive=True)
    tree = tree.union_all(select(lineage.c.job_id).where(lineage.c.parent_id == tree.c.id))
    rows = database.read(
        select(tree.c.id, lineage.c.parent_id, jobs.c.kind, jobs.c.status)
        .select_from(tree)
        .outerjoin(lineage, lineage.c.job_id == tree.c.id)
        .outerjoin(jobs, jobs.c.id == tree.c.id)
        .order_by(jobs.c.seq.desc())
    )
    if not (kept := [row for row in rows if row.status is not None]):
        raise NotFound("job")
    parents = {row.id: row.parent_id for row in rows if row.id != job_id}
    return JobFamily(kept[0].kind, {row.id: row.status for row in kept}, parents)
