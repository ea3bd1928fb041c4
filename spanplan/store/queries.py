"""Reads jobs and batches. Whatever a caller can ask for is confined to its tenant."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from sqlalchemy import Select, bindparam, case, exists, func, select

from spanplan.resources import UNFINISHED, BatchLinks, BatchState, Failure, JobState, Status, WebhookState
from spanplan.store import keys
from spanplan.store.database import Database, Now, Reader, Record
from spanplan.store.errors import Conflict, NotFound
from spanplan.store.tables import batches, job_files, jobs, provenance, requests

_SHOWN = ("id", "kind", "asset_id", "status", "created_at", "started_at", "finished_at", "attempts", "parent_id")
_USED = ("seq", "batch_id", "fraction", "stage", "error", "webhook_url", "webhook_status", "webhook_attempts")
_names_roads = exists().where(requests.c.job_id == jobs.c.id, requests.c.document.contains('"roads":{'))
# A map is a file, so no other job's request need be searched.
_may_have_map = (jobs.c.kind == "network") & (func.coalesce(provenance.c.files, "") != "[]")
_STATES = select(
    *(jobs.c[name] for name in (*_SHOWN, *_USED)),
    *provenance.c["submitted_by", "version", "files", "metadata"],
    case((_may_have_map, _names_roads), else_=False).label("on_map"),
).outerjoin_from(jobs, provenance)
_RESULTS_AT_ONCE = 20

_by_id = _STATES.where(jobs.c.id == bindparam("job"))
_JOB = _by_id.where(jobs.c.tenant == bindparam("tenant"))
_JOB_BY_KEY = _by_id.where(jobs.c.tenant == keys.TENANT_OF_KEY.scalar_subquery())
_JOB_WITHOUT_KEY = _by_id.where(jobs.c.tenant == keys.TENANT_WITHOUT_KEY.scalar_subquery())
_owned = (jobs.c.id == bindparam("job")) & (jobs.c.tenant == bindparam("tenant"))
_RESULT = select(jobs.c.status, jobs.c.error, jobs.c.kind, jobs.c.result).where(_owned)
_REQUEST = select(requests.c.document).join(jobs).where(_owned)
BATCH_HAS_ENDED = ~exists().where(jobs.c.batch_id == batches.c.id, jobs.c.status.in_(UNFINISHED))
_queued = jobs.c.status == "queued"
_TO_RUN = select(
    requests.c.document,
    exists().where(job_files.c.job_id == requests.c.job_id).label("has_uploads"),
    exists().where(_queued).label("others_wait"),
).where(requests.c.job_id == bindparam("job"))


def states(tenant: str) -> Select[*tuple[Any, ...]]:
    """A tenant's jobs, as rows for `state_of`."""
    return _STATES.where(jobs.c.tenant == tenant)


def state_of(row: Record) -> JobState:
    """The job of a row of `states`, with its links."""
    job = row._mapping
    path = f"/v1/jobs/{job['id']}"
    links = {name: f"{path}/{name}" for name in ("request", "result", "report", "tables", "cancel", "history")}
    parent, batch = job["parent_id"], job["batch_id"]
    return JobState.model_validate(
        {
            **dict(zip(_SHOWN, row, strict=False)),
            "batch_id": batch,
            "progress": {"fraction": job["fraction"], "stage": job["stage"]},
            "error": job["error"] and Failure.model_validate_json(job["error"]),
            "webhook": _webhook(row),
            "submitted_by": job["submitted_by"],
            "version": job["version"],
            "files": json.loads(job["files"] or "[]"),
            "metadata": job["metadata"] and json.loads(job["metadata"]),
            "links": {
                "self": path,
                **links,
                "workbook": f"{path}/workbook.xlsx",
                "geojson": f"{path}/bridges.geojson" if job["kind"] == "portfolio" or job["on_map"] else None,
                "parent": parent and f"/v1/jobs/{parent}",
                "batch": batch and f"/v1/batches/{batch}",
            },
        }
    )


def _webhook(row: Record) -> WebhookState | None:
    if row.webhook_url is None:
        return None
    return WebhookState(url=row.webhook_url, status=row.webhook_status, attempts=row.webhook_attempts)


def job(database: Reader, tenant: str, job_id: str) -> JobState:
    """The state of one of a tenant's jobs, or NotFound."""
    return state_of(_one(database.read(_JOB, {"job": job_id, "tenant": tenant}), "job"))


def job_for_key(database: Database, key: str | None, job_id: str) -> JobState:
    """Checks the key and reads the job in one statement, since polls are most of a service's traffic."""
    if key is None:
        rows = database.read(_JOB_WITHOUT_KEY, {"job": job_id})
    else:
        rows = database.read(_JOB_BY_KEY, {"job": job_id, "digest": keys.digest(key)})
    return state_of(_one(rows, "job"))


def page(
    database: Database, rows: Select[*tuple[Any, ...]], before: str | None, size: int
) -> tuple[Sequence[Record], str | None]:
    """The newest rows that are older than a cursor, and the cursor for those after them."""
    seq = rows.selected_columns.seq
    found = database.read(
        (rows if before is None else rows.where(seq < int(before))).order_by(seq.desc()).limit(size + 1)
    )
    return found[:size], str(found[size - 1].seq) if len(found) > size else None


def listed(
    database: Database, tenant: str, filters: Mapping[str, str], before: str | None, size: int, search: str = ""
) -> tuple[list[JobState], str | None]:
    """A page of the jobs that equal the `filters`, and whose asset id or metadata has `search` in it."""
    matching = states(tenant).where(*(jobs.c[name] == value for name, value in filters.items()))
    if search:
        in_id = jobs.c.asset_id.icontains(search, autoescape=True)
        in_metadata = provenance.c["metadata"].icontains(json.dumps(search)[1:-1], autoescape=True)
        matching = matching.where(in_id | in_metadata)
    rows, cursor = page(database, matching, before, size)
    return [state_of(row) for row in rows], cursor


def request(database: Database, tenant: str, job_id: str) -> str:
    """The job's request as JSON text."""
    return str(_one(database.read(_REQUEST, {"job": job_id, "tenant": tenant}), "job").document)


def result(database: Database, tenant: str, job_id: str) -> tuple[str, str]:
    """The job's kind, and its result as JSON."""
    row = _one(database.read(_RESULT, {"job": job_id, "tenant": tenant}), "job")
    if row.status == "succeeded":
        return row.kind, row.result
    if row.status == "failed":
        raise Conflict(f"The job failed, so it has no result. {Failure.model_validate_json(row.error).detail}")
    if row.status == "cancelled":
        raise Conflict("The job was cancelled, so it has no result. Submit it again.")
    raise Conflict(f"The job is still {row.status}. Poll /v1/jobs/{job_id}, or send 'Prefer: wait=60'.")


def batch(database: Reader, tenant: str, batch_id: str) -> BatchState:
    """The state of one of a tenant's batches, with its jobs counted by status."""
    row = _one(database.read(select(batches).filter_by(id=batch_id, tenant=tenant)), "batch")
    return _batch_state(row, _counts(database, batch_id=batch_id))


def listed_batches(
    database: Database, tenant: str, before: str | None, size: int
) -> tuple[list[BatchState], str | None]:
    """Up to `size` batches older than the cursor `before`, newest first, and the cursor for the next page."""
    rows, cursor = page(database, select(batches).filter_by(tenant=tenant), before, size)
    counted = select(jobs.c.batch_id, jobs.c.status, func.count()).group_by(jobs.c.batch_id, jobs.c.status)
    counts = defaultdict[str, dict[Status, int]](lambda: dict.fromkeys(get_args(Status), 0))
    for batch_id, status, count in database.read(counted.where(jobs.c.batch_id.in_([row.id for row in rows]))):
        counts[batch_id][status] = count
    return [_batch_state(row, counts[row.id]) for row in rows], cursor


def _batch_state(row: Record, counts: dict[Status, int]) -> BatchState:
    total = sum(counts.values())
    status: Status
    if counts["queued"] or counts["running"]:
        status = "queued" if counts["queued"] == total else "running"
    else:
        status = "failed" if counts["failed"] else "cancelled" if counts["cancelled"] else "succeeded"
    path = f"/v1/batches/{row.id}"
    return BatchState(
        id=row.id,
        status=status,
        total=total,
        counts=counts,
        created_at=row.created_at,
        links=BatchLinks(
            self=path, jobs=f"/v1/jobs?batch_id={row.id}", cancel=f"{path}/cancel", summary=f"{path}/tables/summary.csv"
        ),
        warnings=json.loads(row.warnings),
        webhook=_webhook(row),
    )


def batch_outcomes(database: Database, batch_id: str) -> Iterator[Record]:
    """Each job's `id`, `asset_id`, `kind`, `status`, `error` and `result`, in the order given, a few at a time."""
    order = [row.seq for row in database.read(select(jobs.c.seq).filter_by(batch_id=batch_id).order_by(jobs.c.seq))]
    outcomes = select(*jobs.c["id", "asset_id", "kind", "status", "error", "result", "batch_id"]).order_by(jobs.c.seq)
    for start in range(0, len(order), _RESULTS_AT_ONCE):
        rows = database.read(outcomes.where(jobs.c.seq.in_(order[start : start + _RESULTS_AT_ONCE])))
        yield from (row for row in rows if row.batch_id == batch_id)  # SQLite gives a deleted job's number again


def batch_has_ended(database: Database, batch_id: str) -> bool:
    """Far cheaper than counting its jobs."""
    return not database.read(select(exists().where(jobs.c.batch_id == batch_id, jobs.c.status.in_(UNFINISHED))))[0][0]


def has_jobs(database: Database, tenant: str) -> bool:
    """Whether any job of this tenant is stored."""
    return bool(database.read(select(exists().where(jobs.c.tenant == tenant)))[0][0])


def request_to_run(database: Database, job_id: str) -> Record:
    """A claimed job's request as `document`, with `has_uploads` and `others_wait`."""
    return _one(database.read(_TO_RUN, {"job": job_id}), "job")


def next_in_turn(database: Database, most: int) -> list[str]:
    """The ids of up to `most` queued jobs, in the order in which they would be claimed."""
    first = select(jobs.c.id).where(_queued).order_by(jobs.c.turn, jobs.c.seq).limit(most)
    return [row.id for row in database.read(first)]


@dataclass(frozen=True)
class Census:
    """All tenants together."""

    jobs: dict[Status, int]
    oldest_queued_seconds: float
    webhooks_due: int


def census(database: Database) -> Census:
    """What the metrics say of the queue and the webhooks."""
    age = select(Now() - func.min(jobs.c.created_at)).where(_queued).scalar_subquery()
    due = select(func.count()).where(jobs.c.webhook_due_at.is_not(None)).scalar_subquery()
    batches_due = select(func.count()).where(batches.c.webhook_due_at.is_not(None), BATCH_HAS_ENDED).scalar_subquery()
    oldest, webhooks = database.read(select(age, due + batches_due))[0]
    return Census(_counts(database), oldest or 0.0, webhooks)


def _counts(database: Reader, **filters: str) -> dict[Status, int]:
    rows = database.read(select(jobs.c.status, func.count()).filter_by(**filters).group_by(jobs.c.status))
    return dict.fromkeys(get_args(Status), 0) | {row[0]: row[1] for row in rows}


def _one(rows: Sequence[Record], what: str) -> Record:
    if not rows:
        raise NotFound(what)
    return rows[0]
