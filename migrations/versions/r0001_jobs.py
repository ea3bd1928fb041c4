"""Jobs and batches, those who may submit them, and those who run them."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_JOB_INDEXES = {
    "jobs_in_turn": ["status", "turn", "seq"],
    "jobs_by_lane": ["tenant", "status", "bulk", "turn"],
    "jobs_by_tenant": ["tenant", "seq"],
    "jobs_by_status": ["tenant", "status", "seq"],
    "jobs_by_kind": ["tenant", "kind", "seq"],
    "jobs_by_asset": ["tenant", "asset_id", "seq"],
    "jobs_by_parent": ["tenant", "parent_id", "seq"],
    "jobs_by_batch": ["batch_id", "status"],
    "jobs_by_end": ["finished_at"],
    "jobs_by_webhook": ["webhook_due_at"],
}


def upgrade() -> None:
    """Makes the first tables."""
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    op.create_table(
        "batches",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
    )
    op.create_table(
        "jobs",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("asset_id", sa.Text),
        sa.Column("parent_id", sa.Text),
        sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id", ondelete="CASCADE")),
        sa.Column("request_id", sa.Text),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("bulk", sa.Boolean, nullable=False),
        sa.Column("turn", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("faults", sa.Integer, nullable=False),
        sa.Column("run_alone", sa.Boolean, nullable=False),
        sa.Column("lease_until", sa.Double),
        sa.Column("fraction", sa.Double, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("webhook_url", sa.Text),
        sa.Column("webhook_status", sa.Text),
        sa.Column("webhook_attempts", sa.Integer, nullable=False),
        sa.Column("webhook_due_at", sa.Double),
        sa.Column("error", sa.Text),
        sa.Column("result", sa.Text),
    )
    for name, columns in _JOB_INDEXES.items():
        op.create_index(name, "jobs", columns)
    op.create_table(
        "requests",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("document", sa.Text, nullable=False),
    )
    op.create_table(
        "idempotency_keys",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), index=True),
        sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id", ondelete="CASCADE"), index=True),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("slots", sa.Integer, nullable=False),
        sa.Column("alive_until", sa.Double, nullable=False),
    )
