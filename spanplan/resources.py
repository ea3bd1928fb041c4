"""The documents that the service answers with and the client reads."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from spanplan.core.common.errors import InvalidRequest

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


class Resource(BaseModel):
    """Unknown fields are ignored, so that an older client can read a newer service."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


class FieldProblem(Resource):
    field: str
    """The place in the request, such as `input.actions[1].cost`."""
    pointer: str
    """The same place as an RFC 6901 JSON pointer."""
    message: str
    """What is wrong there, and how to mend it."""


class Failure(Resource):
    """Why a request was refused or a job failed, in the form of RFC 9457."""

    type: str
    code: str
    """The last part of `type`, for programs to branch on."""
    title: str
    detail: str
    errors: list[FieldProblem] = []

    @classmethod
    def of(cls, code: str, detail: str, **more: Any) -> Self:
        """A failure with this code and message. `more` gives its other fields."""
        title = code.replace("_", " ").capitalize()
        return cls(type=f"urn:spanplan:problem:{code}", code=code, title=title, detail=_printable(detail), **more)

    @classmethod
    def of_invalid(cls, error: InvalidRequest, **more: Any) -> Self:
        """The failure of a bad request, with each of its faults in `errors`."""
        errors = [
            FieldProblem(field=_printable(p.field), pointer=_printable(p.pointer), message=_printable(p.message))
            for p in error.problems
        ]
        return cls.of("invalid_request", str(error), errors=errors, **more)


def _printable(text: str) -> str:
    """A message may quote its caller, whose text may be huge or hold half a surrogate pair."""
    return text[:10_000].encode(errors="backslashreplace").decode()


class ProblemDocument(Failure):
    """An RFC 9457 problem document."""

    status: int
    request_id: str | None = None
    """Finds the request in the service's logs."""


class JobProgress(Resource):
    fraction: float
    """From 0 to 1."""
    stage: str


class JobLinks(Resource):
    self: str
    request: str
    result: str
    report: str
    tables: str
    cancel: str
    history: str | None = None
    workbook: str | None = None
    """All its tables, for Excel."""
    geojson: str | None = None
    """The bridges of a `portfolio` job, or of a `network` job on a map."""
    parent: str | None = None
    batch: str | None = None


class WebhookState(Resource):
    url: str
    status: Literal["pending", "delivered", "failed"]
    attempts: int


class UsedFile(Resource):
    """An upload as it was when the job was accepted."""

    id: str
    name: str | None
    sha256: str | None


class JobState(Resource):
    id: str
    kind: str
    asset_id: str | None
    status: Status
    progress: JobProgress
    created_at: datetime
    started_at: datetime | None
    """When the latest attempt began."""
    finished_at: datetime | None
    attempts: int
    """How many times a worker has begun it."""
    error: Failure | None
    """Why it failed."""
    parent_id: str | None
    """The job that this one continues with new observations."""
    batch_id: str | None
    webhook: WebhookState | None
    links: JobLinks
    submitted_by: str | None = None
    """The name of the key that submitted it, or the key's id if it has no name."""
    version: str | None = None
    """Of the spanplan that accepted it. Its result names the one that computed it."""
    files: list[UsedFile] = []
    """The uploads that it reads, and the table that it is a row of."""
    metadata: dict[str, Any] | None = None
    """The caller's own, from the request."""

    @property
    def finished(self) -> bool:
        """Whether it has succeeded, failed or been cancelled."""
        return self.status not in UNFINISHED


class JobList(Resource):
    jobs: list[JobState]
    """Newest first."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page. Null on the last."""


class HistoryLink(Resource):
    """One job of a chain. Of a deleted one, only its place in the chain and its observations are left."""

    id: str
    status: Literal[Status, "deleted"]
    parent_id: str | None
    observations: list[dict[str, Any]] | None
    """Those that it added. Null where a job was deleted before spanplan kept histories."""
    continuations: list[str]
    """The ids of the jobs that continue it."""
    kind: str | None = None
    asset_id: str | None = None
    created_at: datetime | None = None
    finished_at: datetime | None = None
    submitted_by: str | None = None
    version: str | None = None
    files: list[UsedFile] = []
    metadata: dict[str, Any] | None = None


class JobHistory(Resource):
    jobs: list[HistoryLink]
    """From the first of the chain to the one that was asked about."""


class Event(Resource):
    type: str
    """`job.succeeded`, `job.failed`, `job.cancelled` or `job.deleted`. Pass over any other."""
    job_id: str
    asset_id: str | None
    batch_id: str | None
    at: datetime


class EventList(Resource):
    events: list[Event]
    """Oldest first."""
    next_cursor: str
    """Keep it, and pass it as `after` for what follows."""


class BatchLinks(Resource):
    self: str
    jobs: str
    cancel: str
    summary: str | None = None
    """A CSV table with a row for each job."""


class BatchState(Resource):
    id: str
    status: Status
    """Once all its jobs have ended: `failed` if any failed, else `cancelled` if any was, else `succeeded`."""
    total: int
    counts: dict[Status, int]
    created_at: datetime
    links: BatchLinks
    warnings: list[str] = []
    """What was assumed in reading its table of rows."""
    webhook: WebhookState | None = None

    @property
    def finished(self) -> bool:
        """Whether all its jobs have ended."""
        return self.status not in UNFINISHED


class BatchList(Resource):
    batches: list[BatchState]
    """Newest first."""
    next_cursor: str | None


class AcceptedBatch(BatchState):
    job_ids: list[str]
    """In the order of the request."""


class StoredFile(Resource):
    """An upload, with what the table reader found in it."""

    model_config = ConfigDict(extra="allow")

    id: str
    """Give it as `file_id` in a request."""
    name: str
    size: int
    """In bytes."""
    sha256: str
    created_at: datetime
    channels: list[str]
    """The names of its columns, in order."""
    columns: list[dict[str, Any]]
    """For each: its `column` number, `name`, `unit` and `sheet`, and what it `holds`."""
    warnings: list[str]
    """What is ambiguous, and which option of a request settles it."""
    inventory: dict[str, Any] | None = None
    """If it is an inventory: its `format`, `year` and `components`, the counts of `bridges`, `good`, `fair` and `poor`,
    their `area`, `rows_left_out`, the first 100 `problems`, and `warnings`."""
    account: dict[str, Any] | None = None
    """If it is an inventory: the `columns_used`, `columns_ignored`, `rows_kept` and `rows_lost`, as in a result."""
    map: bool = False
    """Whether it is a map for `network.roads`. A map has no columns, and its roads are read when a job names it."""


class FileList(Resource):
    files: list[StoredFile]
    """Newest first."""
    next_cursor: str | None


class RequestCheck(Resource):
    errors: list[FieldProblem]
    """Those that a submission would be refused for. Empty if there is none."""
    as_json: str | None
    """The text of the same request in JSON, if it was sent as YAML that can be read."""


class TypedNumber(Resource):
    value: float


class KindSummary(Resource):
    name: str
    question: str


class ExampleSummary(Resource):
    name: str
    kind: str
    title: str
    files: list[str] = []
    """The data files that it names by `path`. Each is at `/v1/examples/{name}/{file}`, to be uploaded."""


class TableLink(Resource):
    name: str
    url: str


class TableList(Resource):
    tables: list[TableLink]


class Readiness(Resource):
    status: Literal["ready", "degraded", "unavailable"]
    """`degraded`: jobs are accepted and kept, but start late or not at all."""
    database: Literal["up", "down"]
    broker: Literal["up", "down", "unused"]
    workers: int | None
    """How many jobs can run at once. Null when the database cannot say."""
