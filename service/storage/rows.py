"""Queries that all tables share."""

from typing import Any

from sqlalchemy import Column, Connection, Table, delete, insert, select

from service.errors import NotFoundError
from service.storage import codec
from service.storage.tables import new_id, now

Record = dict[str, Any]


def _kind(table: Table) -> str:
    return table.name.removesuffix("s")


def _light_columns(table: Table) -> list[Column[Any]]:
    return [column for column in table.columns if column.name not in ("document", "arrays")]


def _flatten(row: Any) -> Record:
    record = dict(row)
    return {**record.pop("summary", {}), **record}


def add(connection: Connection, table: Table, **values: object) -> Record:
    row = {"id": new_id(_kind(table)), "created_at": now(), **values}
    return _flatten(connection.execute(insert(table).returning(*_light_columns(table)), row).mappings().one())


def find(connection: Connection, table: Table, id_: str) -> Record:
    row = connection.execute(select(*_light_columns(table)).where(table.c.id == id_)).mappings().first()
    if row is None:
        raise NotFoundError(_kind(table))
    return _flatten(row)


def find_packed(connection: Connection, table: Table, id_: str) -> codec.Packed:
    row = connection.execute(select(table.c.document, table.c.arrays).where(table.c.id == id_)).first()
    if row is None:
        raise NotFoundError(_kind(table))
    return codec.Packed(*row)


def remove(connection: Connection, table: Table, id_: str) -> None:
    if not connection.execute(delete(table).where(table.c.id == id_)).rowcount:
        raise NotFoundError(_kind(table))


def page(connection: Connection, table: Table, limit: int, cursor: str | None) -> Record:
    """Newest first. The cursor is a position, so additions and deletions do not shift later pages."""
    query = select(*_light_columns(table)).order_by(table.c.position.desc()).limit(limit + 1)
    if cursor is not None:
        query = query.where(table.c.position <= int(cursor))
    found = [_flatten(row) for row in connection.execute(query).mappings()]
    return {"items": found[:limit], "next": str(found[limit]["position"]) if len(found) > limit else None}
