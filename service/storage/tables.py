"""The tables. A change here needs a migration."""

import secrets
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    DateTime,
    Dialect,
    Float,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    TypeDecorator,
)


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite would drop the zone."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(8)}"


metadata = MetaData()


def _table(name: str, *columns: Column[Any]) -> Table:
    return Table(
        name,
        metadata,
        Column("position", Integer, primary_key=True),  # orders lists and the queue
        Column("id", String, nullable=False, unique=True),
        Column("created_at", Moment, nullable=False),
        *columns,
        sqlite_autoincrement=True,
    )


def _stored_object() -> list[Column[Any]]:
    return [
        Column("summary", JSON, nullable=False),  # what lists show
        Column("document", JSON, nullable=False),
        Column("arrays", LargeBinary, nullable=False),
    ]


datasets = _table("datasets", *_stored_object())
models = _table("models", *_stored_object())

# Jobs are a record that outlives their datasets and models, so they have no foreign keys.
jobs = _table(
    "jobs",
    Column("dataset_id", String, nullable=False),
    Column("validation_dataset_id", String),
    Column("options", JSON, nullable=False),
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
)
