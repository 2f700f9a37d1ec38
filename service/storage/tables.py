"""Defines the tables. A change here needs a migration."""

import json
import secrets
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    Column,
    DateTime,
    Dialect,
    Float,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.schema import SchemaItem

DEFAULT_WORKSPACE = "default"


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite would drop the zone."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Document(TypeDecorator[Any]):
    """JSON, kept as text. PostgreSQL's own types would refuse an infinite error."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: object, dialect: Dialect) -> str:
        return json.dumps(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        try:
            return value and json.loads(value)
        except ValueError:  # whoever needs the damaged value reports it, and the row can still be deleted
            return None


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(8)}"


metadata = MetaData()


def _table(kind: str, name: str, *columns: SchemaItem, unique_ids: bool = True) -> Table:
    """Define a table with the columns that all share. `kind` names a row, in its id and in errors."""
    return Table(
        name,
        metadata,
        Column("position", Integer, primary_key=True),  # orders lists and the queue
        Column("id", String, nullable=False, unique=unique_ids),
        Column("created_at", Moment, nullable=False),
        *columns,
        info={"kind": kind},
        sqlite_autoincrement=True,
    )


def _owned_table(kind: str, name: str, *columns: SchemaItem, unique_ids: bool = True) -> Table:
    """Define a table whose rows each belong to a workspace. See `service.storage.workspace`."""
    return _table(
        kind,
        name,
        Column("workspace", String, nullable=False, server_default=DEFAULT_WORKSPACE),
        Column("created_by", String),  # the name of a key
        Index(f"ix_{name}_workspace", "workspace", "position"),
        *columns,
        unique_ids=unique_ids,
    )


def _idempotency_columns() -> list[Column[Any]]:
    return [Column("idempotency_key", String, unique=True), Column("fingerprint", String)]


def _stored_object() -> list[Column[Any]]:
    return [
        *_idempotency_columns(),
        Column("summary", Document, nullable=False),  # what lists show
        Column("document", Document, nullable=False),
        Column("arrays", LargeBinary, nullable=False),  # their first piece
    ]


datasets = _owned_table("dataset", "datasets", *_stored_object())
models = _owned_table("model", "models", *_stored_object(), Column("dataset_id", String))
array_pieces = Table(
    "array_pieces",
    metadata,
    Column("owner_id", String, primary_key=True),  # a dataset or a model
    Column("number", Integer, primary_key=True),  # from 1
    Column("content", LargeBinary, nullable=False),
)
aliases = _owned_table(
    "alias",
    "aliases",
    Column("model_id", String, nullable=False),
    Column("updated_at", Moment, nullable=False),
    Column("history", Document),
    Column("rollback_key", String),  # the idempotency keys of the latest rollbacks, one to a line
    Column("updated_by", String),
    UniqueConstraint("workspace", "id", name="aliases_workspace_id_key"),
    unique_ids=False,
)
runners = _table("runner", "runners", Column("alive_until", Moment, nullable=False))
browser_tickets = Table(
    "browser_tickets",
    metadata,
    Column("digest", String, primary_key=True),
    Column("expires_at", Moment, nullable=False),
)
workspace_usage = Table(
    "workspace_usage",
    metadata,
    Column("workspace", String, primary_key=True),
    Column("served_at", Moment),  # when a job last started
    Column("crashes_of_deleted_jobs", Integer, nullable=False),  # since a metric's counter must not fall
)

# Jobs are a record that outlives their datasets and models, so they have no foreign keys.
jobs = _owned_table(
    "job",
    "jobs",
    *_idempotency_columns(),
    Column("dataset_id", String, nullable=False),
    Column("validation_dataset_id", String),
    Column("options", Document, nullable=False),
    Column("status", String, nullable=False, index=True),
    Column("progress", Float, nullable=False),
    Column("stage", String, nullable=False),
    Column("model_id", String),
    Column("error", String),
    Column("attempt", Integer, nullable=False),  # counts claims; only the latest may write
    Column("crashes", Integer, nullable=False),
    Column("lease_until", Moment),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Column("expected_seconds", Float),  # on one core; unknown for a job from format 1
    Column("name", Document),  # as JSON, since PostgreSQL refuses some characters in text
)
