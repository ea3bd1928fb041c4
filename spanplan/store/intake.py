"""Takes jobs in: all of a submission or none, once for each idempotency key, and each with a fair turn."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from secrets import token_hex
from typing import Any

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from spanplan.core.common.errors import MOST_PROBLEMS, InvalidRequest, Location, Problem
from spanplan.core.common.version import VERSION
from spanplan.resources import BatchState, JobState, UsedFile
from spanplan.store import queries
from spanplan.store.database import Database, Now, Within, new_id
from spanplan.store.errors import Conflict, QueueFull
from spanplan.store.tables import (
    batches,
    events,
    files,
    idempotency_keys,
    job_files,
    jobs,
    lineage,
    metadata,
    provenance,
    requests,
)


@dataclass(frozen=True)
class NewJob:
    kind: str
    asset_id: str | None
    document: str
    """The request, as JSON."""
    uploads: Mapping[Location, str] = field(default_factory=dict)
    """The `file_id` at each place in the caller's body that has one."""
    parent_id: str | None = None
    webhook_url: str | None = None
    metadata: Mapping[str, Any] | None = None
    inherited: int = 0
    """How many of its observations are its parent's."""
    plans: Mapping[Location, str] = field(default_factory=dict)
    """The job's id at each place in the caller's body where an assessment names its plan by one."""


@dataclass(frozen=True)
class Submission:
    tenant: str
    jobs: Sequence[NewJob]
    as_batch: bool = False
    idempotency_key: str | None = None
    fingerprint: str = ""
    request_id: str | None = None
    submitted_by: str | None = None
    webhook_url: str | None = None
    """A batch's own."""
    table: UsedFile | None = None
    """The file whose rows a batch was made from."""
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Receipt:
    state: JobState | BatchState
    """Read before the commit, so that nothing can fail between storing a job and saying so."""
    job_ids: Sequence[str]
    repeated: bool


NO_SUCH_UPLOAD = "There is no uploaded file '{}'. Upload it with POST /v1/files."
_queued = jobs.c.status == "queued"
_own = _queued & (jobs.c.tenant == bindparam("tenant"))
_QUEUE = select(
    select(func.count()).where(_own).scalar_subquery(),
    select(func.min(jobs.c.turn)).where(_queued).scalar_subquery(),
    select(func.max(jobs.c.turn)).where(_own, jobs.c.bulk == bindparam("bulk")).scalar_subquery(),
)
_READ_EVERY_TABLE = select(*(exists().select_from(table) for table in metadata.sorted_tables))
_REHEARSED_BYTES = 16_000  # a request of ordinary size
_INSERT = insert(jobs).values(
    status="queued",
    attempts=0,
    faults=0,
    run_alone=False,
    fraction=0,
    stage="queued",
    webhook_attempts=0,
    created_at=Now(),
)


def tenant_lock(tenant: str) -> str:
    """The name of the lock that makes one tenant's submissions and uploads take turns."""
    return f"tenant {tenant}"


def submit(database: Database, submission: Submission, most_queued: int) -> Receipt:
    """Stores the jobs, or finds those that the same idempotency key stored before.

    Each tenant has two lanes, one for batches and one for single jobs. A job's turn is one after the last in its
    lane, or one after the head of the whole queue if the lane is empty. Workers take the lowest turn, so lanes
    alternate, and a long one delays another by a job or two.
    """
    tenant, bulk = submission.tenant, submission.as_batch
    with database.transaction(tenant_lock(tenant)) as connection:
        if earlier := _earlier_receipt(connection, submission):
            return earlier
        uploads = _uploads(connection, submission)
        first_turn = _next_turn(connection, submission, len(submission.jobs), most_queued)
        batch_id = new_id() if bulk else None
        if batch_id:
            _insert_batch(connection, submission, batch_id)
        ids = _insert_jobs(connection, submission, batch_id, first_turn, uploads)
        if submission.idempotency_key is not None:
            made = {"batch_id": batch_id} if bulk else {"job_id": ids[0]}
            key = {"tenant": tenant, "key": submission.idempotency_key, "fingerprint": submission.fingerprint}
            connection.execute(insert(idempotency_keys), key | made)
        return Receipt(_state(connection, submission, batch_id or ids[0]), ids, repeated=False)


def admit(database: Database, submission: Submission, count: int, most_queued: int) -> Receipt | None:
    """What `submit` would say of the idempotency key and of room for `count` jobs. Nothing is stored."""
    with database.transaction(tenant_lock(submission.tenant)) as connection:
        if not (earlier := _earlier_receipt(connection, submission)):
            _next_turn(connection, submission, count, most_queued)
        return earlier


def rehearse(database: Database) -> None:
    """Stores, changes and deletes a job in one transaction, so that it fails as a real one would and nobody sees it.

    It commits, since a full disk or a stalled standby shows only then.
    """
    name = new_id()
    submission = Submission(name, [NewJob("rehearsal", None, token_hex(_REHEARSED_BYTES // 2))], as_batch=True)
    with database.transaction(tenant_lock(name)) as connection:
        _insert_batch(connection, submission, name)
        (job_id,) = _insert_jobs(connection, submission, name, 0, {})
        connection.execute(insert(idempotency_keys), {"tenant": name, "key": name, "fingerprint": "", "job_id": job_id})
        connection.execute(insert(job_files), {"job_id": job_id, "file_id": name})
        connection.execute(update(jobs).filter_by(id=job_id).values(status="running"))
        connection.execute(_READ_EVERY_TABLE)
        connection.execute(delete(batches).filter_by(id=name))
        connection.execute(delete(events).filter_by(tenant=name))


def _next_turn(connection: Connection, submission: Submission, count: int, most_queued: int) -> int:
    lane = {"tenant": submission.tenant, "bulk": submission.as_batch}
    waiting, head, last_in_lane = connection.execute(_QUEUE, lane).one()
    if waiting + count > most_queued:
        raise QueueFull(
            f"{waiting} of your jobs are queued, and {count} more would pass the limit of {most_queued} "
            "(SPANPLAN_MAX_QUEUED_JOBS). Wait for some to finish, or cancel some."
        )
    return 1 + max(head or 0, last_in_lane or 0)


def _state(connection: Connection, submission: Submission, subject: str) -> JobState | BatchState:
    return (queries.batch if submission.as_batch else queries.job)(Within(connection), submission.tenant, subject)


def _insert_batch(connection: Connection, submission: Submission, batch_id: str) -> None:
    last = select(func.coalesce(func.max(batches.c.seq), 0)).filter_by(tenant=submission.tenant).scalar_subquery()
    row = {"id": batch_id, "tenant": submission.tenant, "seq": last + 1, "warnings": json.dumps(submission.warnings)}
    if submission.webhook_url:
        row |= {"webhook_url": submission.webhook_url, "webhook_status": "pending", "webhook_due_at": Now()}
    connection.execute(insert(batches).values(**row, created_at=Now()))


def _insert_jobs(
    connection: Connection,
    submission: Submission,
    batch_id: str | None,
    first_turn: int,
    uploads: Mapping[str, UsedFile],
) -> list[str]:
    by_id = {new_id(): job for job in submission.jobs}
    rows = [
        {
            "id": job_id,
            "tenant": submission.tenant,
            "kind": job.kind,
            "asset_id": job.asset_id,
            "parent_id": job.parent_id,
            "batch_id": batch_id,
            "request_id": submission.request_id,
            "bulk": submission.as_batch,
            "turn": turn,
            "webhook_url": job.webhook_url,
            "webhook_status": job.webhook_url and "pending",
        }
        for turn, (job_id, job) in enumerate(by_id.items(), first_turn)
    ]
    connection.execute(_INSERT, rows)
    connection.execute(insert(requests), [{"job_id": each, "document": job.document} for each, job in by_id.items()])
    uses = [{"job_id": each, "file_id": file} for each, job in by_id.items() for file in set(job.uploads.values())]
    if uses:
        connection.execute(insert(job_files), uses)
    connection.execute(insert(provenance), [_provenance(each, job, submission, uploads) for each, job in by_id.items()])
    for job_id, job in by_id.items():
        if job.parent_id:
            connection.execute(insert(lineage).values(job_id=job_id, parent_id=job.parent_id, inherited=job.inherited))
    return list(by_id)


def _provenance(job_id: str, job: NewJob, submission: Submission, uploads: Mapping[str, UsedFile]) -> dict[str, Any]:
    used = dict.fromkeys([*(uploads[file_id] for file_id in job.uploads.values()), *filter(None, [submission.table])])
    return {
        "job_id": job_id,
        "submitted_by": submission.submitted_by,
        "version": VERSION,
        "files": json.dumps([dict(file) for file in used]),
        "metadata": None if job.metadata is None else json.dumps(job.metadata),
    }


def _earlier_receipt(connection: Connection, submission: Submission) -> Receipt | None:
    if submission.idempotency_key is None:
        return None
    same_key = select(idempotency_keys).filter_by(tenant=submission.tenant, key=submission.idempotency_key)
    earlier = connection.execute(same_key).first()
    if earlier is None:
        return None
    if earlier.fingerprint != submission.fingerprint:
        raise Conflict("This Idempotency-Key was used for another request. Send that one again, or use a new key.")
    if earlier.job_id:
        return Receipt(_state(connection, submission, earlier.job_id), [earlier.job_id], repeated=True)
    members = select(jobs.c.id).filter_by(batch_id=earlier.batch_id).order_by(jobs.c.seq)
    return Receipt(_state(connection, submission, earlier.batch_id), connection.scalars(members).all(), repeated=True)


def _uploads(connection: Connection, submission: Submission) -> dict[str, UsedFile]:
    """Those that the jobs name, by id. Whoever deletes one holds the tenant's lock too."""
    named = [(place, file_id) for job in submission.jobs for place, file_id in job.uploads.items()]
    stored = select(*files.c["id", "name", "sha256"]).where(
        files.c.tenant == submission.tenant, files.c.sha256.is_not(None)
    )
    ids, own = sorted({file_id for _, file_id in named}), dict[str, UsedFile]()
    for start in range(0, len(ids), 10_000):  # a statement takes only so many parameters
        rows = connection.execute(stored.where(files.c.id.in_(ids[start : start + 10_000]))).mappings()
        own |= {row["id"]: UsedFile.model_validate(row) for row in rows}
    if problems := [Problem(place, NO_SUCH_UPLOAD.format(file_id)) for place, file_id in named if file_id not in own]:
        raise InvalidRequest.of(problems[:MOST_PROBLEMS])
    return own
