"""The feed of events, who submitted what, the chains of continued jobs, scopes of keys, and trials of short jobs."""

import json
from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_EVENT = "INSERT INTO events (tenant, type, job_id, asset_id, batch_id, at)"
_ENDED = (
    "AFTER UPDATE OF finished_at ON jobs FOR EACH ROW WHEN (OLD.finished_at IS NULL AND NEW.finished_at IS NOT NULL)"
)
_DELETED = "AFTER DELETE ON jobs FOR EACH ROW"


def upgrade() -> None:
    """Adds the feed of events, and what else this revision records."""
    op.add_column("api_keys", sa.Column("scope", sa.Text, nullable=False, server_default="all"))
    op.add_column("jobs", sa.Column("holder", sa.Text))
    op.add_column("jobs", sa.Column("trials", sa.Integer, nullable=False, server_default="0"))
    op.create_index("jobs_to_try", "jobs", ["status", "trials"])
    _extend_batches()
    _add_provenance()
    _add_lineage()
    _add_events()


def _extend_batches() -> None:
    for column in (
        sa.Column("seq", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("warnings", sa.Text, nullable=False, server_default="[]"),
        sa.Column("webhook_url", sa.Text),
        sa.Column("webhook_status", sa.Text),
        sa.Column("webhook_attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("webhook_due_at", sa.Double),
    ):
        op.add_column("batches", column)
    op.execute(
        "UPDATE batches SET seq = numbered.place FROM "
        "(SELECT id, row_number() OVER (PARTITION BY tenant ORDER BY created_at, id) AS place FROM batches) numbered "
        "WHERE numbered.id = batches.id"
    )
    op.create_index("batches_by_tenant", "batches", ["tenant", "seq"])
    op.create_index("batches_by_webhook", "batches", ["webhook_due_at"])


def _add_provenance() -> None:
    """Of earlier jobs only the files are known, and of a file that is gone only its id."""
    provenance = op.create_table(
        "provenance",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("submitted_by", sa.Text),
        sa.Column("version", sa.Text),
        sa.Column("files", sa.Text, nullable=False),
        sa.Column("metadata", sa.Text),
    )
    uses = "SELECT job_id, file_id, name, sha256 FROM job_files LEFT JOIN files ON id = file_id ORDER BY file_id"
    by_job = defaultdict(list)
    for job_id, file_id, name, sha256 in op.get_bind().execute(sa.text(uses)).all():
        by_job[job_id].append({"id": file_id, "name": name, "sha256": sha256})
    op.bulk_insert(provenance, [{"job_id": job_id, "files": json.dumps(files)} for job_id, files in by_job.items()])


def _add_lineage() -> None:
    lineage = op.create_table(
        "lineage",
        sa.Column("job_id", sa.Text, primary_key=True),
        sa.Column("parent_id", sa.Text, nullable=False, index=True),
        sa.Column("inherited", sa.Integer),
    )
    connection = op.get_bind()
    request = sa.text("SELECT document FROM requests WHERE job_id = :job")
    rows: list[dict[str, Any]] = []
    for job_id, parent_id in connection.execute(sa.text("SELECT id, parent_id FROM jobs WHERE parent_id <> ''")).all():
        document = connection.scalar(request, {"job": parent_id})
        inherited = document and len(json.loads(document)["input"].get("observations") or [])
        rows.append({"job_id": job_id, "parent_id": parent_id, "inherited": inherited})
    op.bulk_insert(lineage, rows)


def _add_events() -> None:
    op.create_table(
        "events",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("position", sa.BigInteger),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("asset_id", sa.Text),
        sa.Column("batch_id", sa.Text),
        sa.Column("at", sa.Double, nullable=False, index=True),
    )
    op.create_index("events_in_order", "events", ["tenant", "position", "seq"])
    op.create_table(
        "feeds",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("last", sa.BigInteger, nullable=False),
        sa.Column("dropped", sa.BigInteger, nullable=False),
    )
    op.execute(
        f"{_EVENT} SELECT tenant, 'job.' || status, id, asset_id, batch_id, finished_at FROM jobs "
        "WHERE finished_at IS NOT NULL ORDER BY finished_at, seq"
    )
    is_postgresql = op.get_bind().dialect.name == "postgresql"
    now = "date_part('epoch', statement_timestamp())"
    now = now if is_postgresql else "round((julianday('now') - 2440587.5) * 86400.0, 3)"
    for name, when, values in (
        ("job_ended", _ENDED, "NEW.tenant, 'job.' || NEW.status, NEW.id, NEW.asset_id, NEW.batch_id, NEW.finished_at"),
        ("job_deleted", _DELETED, f"OLD.tenant, 'job.deleted', OLD.id, OLD.asset_id, OLD.batch_id, {now}"),
    ):
        note = f"{_EVENT} VALUES ({values});"
        if is_postgresql:
            op.execute(
                f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {note} RETURN NULL; END$$"
            )
            op.execute(f"CREATE TRIGGER {name} {when} EXECUTE PROCEDURE {name}()")
        else:
            op.execute(f"CREATE TRIGGER {name} {when} BEGIN {note} END")
