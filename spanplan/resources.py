"""The documents that the service answers with and the client reads."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from spanplan.core.errors import InvalidRequest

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
        title = code.replace("_", " ").capitalize()
        return cls(type=f"urn:spanplan:problem:{code}", code=code, title=title, detail=_printable(detail), **more)

    @classmethod
    def of_invalid(cls, error: InvalidRequest, **more: Any) -> Self:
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
    geojson: str | None = None
    """The bridges of a `portfolio` job."""
    parent: str | None = None
    batch: str | None = None


class WebhookState(Resource):
    url: str
    status: Literal["pending", "delivered", "failed"]
    attempts: int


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

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


class JobList(Resource):
    jobs: list[JobState]
    """Newest first."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page. Null on the last."""


class BatchLinks(Resource):
    self: str
    jobs: str
    cancel: str


class BatchState(Resource):
    id: str
    status: Status
    """Once all its jobs have ended: `failed` if any failed, else `cancelled` if any was, else `succeeded`."""
    total: int
    counts: dict[Status, int]
    created_at: datetime
    links: BatchLinks

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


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
    map: bool = False
    """Whether it is a map for `network.roads`. A map has no columns, and its roads are read when a job names it."""


class FileList(Resource):
    files: list[StoredFile]
    """Newest first."""
    next_cursor: str | None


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
