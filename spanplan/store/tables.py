"""The schema as the newest migration leaves it. Times are seconds since 1970 on the database's own clock."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

# SQLite numbers rows by itself only in a column whose type is exactly INTEGER.
_Serial = BigInteger().with_variant(Integer, "sqlite")

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Column("scope", Text, nullable=False, server_default="all"),
)

batches = Table(
    "batches",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("seq", BigInteger, nullable=False, server_default="0"),  # counts the tenant's own
    Column("warnings", Text, nullable=False, server_default="[]"),
    Column("webhook_url", Text),
    Column("webhook_status", Text),
    Column("webhook_attempts", Integer, nullable=False, server_default="0"),
    Column("webhook_due_at", Double),  # set from the start, and heeded once every job has ended
    Index("batches_by_tenant", "tenant", "seq"),
    Index("batches_by_webhook", "webhook_due_at"),
)

# The triggers `job_ended` and `job_deleted` write to `events`.
jobs = Table(
    "jobs",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("tenant", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("asset_id", Text),
    Column("parent_id", Text),
    Column("batch_id", Text, ForeignKey("batches.id", ondelete="CASCADE")),
    Column("request_id", Text),
    Column("status", Text, nullable=False),
    Column("bulk", Boolean, nullable=False),  # with the tenant, names the lane that the job waits in
    Column("turn", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),  # only the holder of the latest may write
    Column("faults", Integer, nullable=False),  # attempts that count towards the cap
    Column("run_alone", Boolean, nullable=False),
    Column("lease_until", Double),
    Column("fraction", Double, nullable=False),
    Column("stage", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("webhook_url", Text),
    Column("webhook_status", Text),
    Column("webhook_attempts", Integer, nullable=False),
    Column("webhook_due_at", Double),
    Column("error", Text),
    Column("result", Text),  # SQLite must pass over it to read what follows, which only unfinished jobs need
    Column("holder", Text),  # names the call that claimed it
    Column("trials", Integer, nullable=False, server_default="0"),  # see `trials`
    Index("jobs_to_try", "status", "trials"),
    Index("jobs_in_turn", "status", "turn", "seq"),
    Index("jobs_by_lane", "tenant", "status", "bulk", "turn"),
    Index("jobs_by_tenant", "tenant", "seq"),
    Index("jobs_by_status", "tenant", "status", "seq"),
    Index("jobs_by_kind", "tenant", "kind", "seq"),
    Index("jobs_by_asset", "tenant", "asset_id", "seq"),
    Index("jobs_by_parent", "tenant", "parent_id", "seq"),
    Index("jobs_by_batch", "batch_id", "status"),
    Index("jobs_by_end", "finished_at"),
    Index("jobs_by_webhook", "webhook_due_at"),
)

# Apart from the job, since SQLite writes a whole row again at each heartbeat.
requests = Table(
    "requests",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("document", Text, nullable=False),
)

provenance = Table(
    "provenance",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("submitted_by", Text),
    Column("version", Text),
    Column("files", Text, nullable=False),  # as JSON, and copied, since a file may be deleted
    Column("metadata", Text),
)

# A row for each job that continues another. It outlasts its job while a later one needs it.
lineage = Table(
    "lineage",
    metadata,
    Column("job_id", Text, primary_key=True),
    Column("parent_id", Text, nullable=False, index=True),
    Column("inherited", Integer),  # how many of its observations were the parent's
)

events = Table(
    "events",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("position", BigInteger),  # in the tenant's feed; see `feed`
    Column("type", Text, nullable=False),
    Column("job_id", Text, nullable=False),
    Column("asset_id", Text),
    Column("batch_id", Text),
    Column("at", Double, nullable=False, index=True),
    Index("events_in_order", "tenant", "position", "seq"),
)

feeds = Table(
    "feeds",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("last", BigInteger, nullable=False),  # the highest position given out
    Column("dropped", BigInteger, nullable=False),  # the highest that is no longer kept
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), index=True),
    Column("batch_id", Text, ForeignKey("batches.id", ondelete="CASCADE"), index=True),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("slots", Integer, nullable=False),
    Column("alive_until", Double, nullable=False),
)

files = Table(
    "files",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("sha256", Text),  # null until the last chunk is stored, and again while the chunks are deleted
    Column("description", Text, nullable=False),
    Index("files_by_tenant", "tenant", "seq"),
)

file_chunks = Table(
    "file_chunks",
    metadata,
    Column("file_id", Text, ForeignKey("files.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

job_files = Table(
    "job_files",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("file_id", Text, primary_key=True, index=True),
)
