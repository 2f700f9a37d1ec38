"""Datasets, models, aliases, runners and jobs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _create(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("id", sa.String, nullable=False, unique=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        *columns,
        sqlite_autoincrement=True,
    )


def _receipt() -> list[sa.Column[Any]]:
    return [sa.Column("idempotency_key", sa.String, unique=True), sa.Column("fingerprint", sa.String)]


def upgrade() -> None:
    for name in ("datasets", "models"):
        _create(
            name,
            *_receipt(),
            sa.Column("summary", sa.Text, nullable=False),
            sa.Column("document", sa.Text, nullable=False),
            sa.Column("arrays", sa.LargeBinary, nullable=False),
        )
        if op.get_bind().dialect.name == "postgresql":  # floats hardly compress, and are read in pieces
            op.execute(f"ALTER TABLE {name} ALTER arrays SET STORAGE EXTERNAL")
    _create(
        "aliases",
        sa.Column("model_id", sa.String, nullable=False),
        sa.Column("updated_at", sa.DateTime, nullable=False),
    )
    _create("runners", sa.Column("alive_until", sa.DateTime, nullable=False))
    _create(
        "jobs",
        *_receipt(),
        sa.Column("dataset_id", sa.String, nullable=False),
        sa.Column("validation_dataset_id", sa.String),
        sa.Column("options", sa.Text, nullable=False),
        sa.Column("status", sa.String, nullable=False, index=True),
        sa.Column("progress", sa.Float, nullable=False),
        sa.Column("stage", sa.String, nullable=False),
        sa.Column("model_id", sa.String),
        sa.Column("error", sa.String),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("crashes", sa.Integer, nullable=False),
        sa.Column("lease_until", sa.DateTime),
        sa.Column("started_at", sa.DateTime),
        sa.Column("finished_at", sa.DateTime),
    )
