"""The chain of jobs that led to one, each of which continued the last with further observations."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import delete, exists, literal, select

from spanplan.resources import HistoryLink, JobHistory
from spanplan.store import queries
from spanplan.store.database import Database
from spanplan.store.tables import jobs, lineage

_later = lineage.alias("later")
_LEADS_ON = exists().where(_later.c.parent_id == lineage.c.job_id)


def read(database: Database, tenant: str, job_id: str, request: dict[str, Any]) -> JobHistory:
    """From the first job of the chain to this one. `request` is this one's, which holds every observation."""
    chain = select(literal(job_id).label("id"), literal(0).label("steps_back")).cte(recursive=True)
    chain = chain.union_all(select(lineage.c.parent_id, chain.c.steps_back + 1).where(lineage.c.job_id == chain.c.id))
    links = database.read(
        select(chain.c.id, lineage.c.parent_id, lineage.c.inherited)
        .outerjoin_from(chain, lineage, lineage.c.job_id == chain.c.id)
        .order_by(chain.c.steps_back.desc())
    )
    ids = select(chain.c.id)
    kept = {row.id: queries.state_of(row) for row in database.read(queries.states(tenant).where(jobs.c.id.in_(ids)))}
    continuations = defaultdict(list)
    onward = select(lineage).outerjoin(jobs, jobs.c.id == lineage.c.job_id).where(lineage.c.parent_id.in_(ids))
    for row in database.read(onward.where(jobs.c.id.is_not(None) | _LEADS_ON).order_by(jobs.c.seq.nulls_first())):
        continuations[row.parent_id].append(row.job_id)
    observations = request["input"].get("observations") or []
    starts = [0, *(link.inherited for link in links[1:]), len(observations)]

    def described() -> Iterator[HistoryLink]:
        for link, start, end in zip(links, starts, starts[1:], strict=False):
            job = dict(kept[link.id]) if link.id in kept else {"status": "deleted"}
            added = None if start is None or end is None else observations[start:end]
            own = {"id": link.id, "parent_id": link.parent_id, "continuations": continuations[link.id]}
            yield HistoryLink.model_validate(job | own | {"observations": added})

    return JobHistory(jobs=list(described()))


def forget_dead_ends(database: Database) -> None:
    """Removes the links of deleted jobs that nothing continues."""
    database.write(delete(lineage).where(~exists().where(jobs.c.id == lineage.c.job_id), ~_LEADS_ON))
