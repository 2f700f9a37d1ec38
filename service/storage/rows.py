"""Holds the queries that all tables share."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Row, Table, delete, false, insert, select

from flirti_engine.errors import InputError
from service.errors import NotFoundError
from service.storage.backends import now
from service.storage.format import codec
from service.storage.tables import DEFAULT_WORKSPACE, array_pieces, new_id
from service.storage.workspace import Workspace

Record = dict[str, Any]

# PostgreSQL sends and dumps each value as hexadecimal text, of at most 1 GB.
PIECE_BYTES = 2**26


@dataclass(frozen=True)
class IdempotencyKey:
    """A request's key and a hash of its content. The row that it makes keeps both, for a retry to find."""

    idempotency_key: str | None
    fingerprint: str | None

    @classmethod
    def of(
        cls, workspace: Workspace, key: str | None, document: object, arrays: bytes = b""
    ) -> "IdempotencyKey":
        if key is None:
            return cls(None, None)
        digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode())
        digest.update(arrays)
        # The column is unique across workspaces. No key holds a line break, so these cannot meet.
        prefix = "" if workspace.name == DEFAULT_WORKSPACE else f"{workspace.name}\n"
        return cls(prefix + key, digest.hexdigest())

    def earlier(self, connection: Connection, table: Table) -> Record | None:
        """Return the row that this key has made. A key that came with other content is refused."""
        if self.idempotency_key is None:
            return None
        query = select(*_light_columns(table)).where(table.c.idempotency_key == self.idempotency_key)
        row = connection.execute(query).first()
        if row is not None and row.fingerprint != self.fingerprint:
            raise InputError(f"This Idempotency-Key was used for a different {table.info['kind']}")
        return None if row is None else _flatten(row)


def _light_columns(table: Table) -> list[Column[Any]]:
    """Return all columns but the two large ones, which hold a packed dataset or model."""
    return [column for column in table.columns if column.name not in ("document", "arrays")]


def _flatten(row: Row[Any]) -> Record:
    """Return the row as a dictionary, with the fields of its summary among its columns."""
    record = row._asdict()
    return {**(record.pop("summary", None) or {}), **record}


def could_be_id(text: str) -> bool:
    """Return whether the text is safe to look up. PostgreSQL refuses a NUL, and letters that it lacks."""
    return text.isascii() and text.isprintable()


def _one(connection: Connection, table: Table, id_: str, *columns: ColumnElement[Any]) -> Row[Any]:
    query = select(*columns).where(table.c.id == id_)
    row = connection.execute(query).first() if could_be_id(id_) else None
    if row is None:
        raise NotFoundError(table.info["kind"])
    return row


def add(connection: Connection, table: Table, **values: object) -> Record:
    row = {"id": new_id(table.info["kind"]), "created_at": now(connection), **values}
    return _flatten(connection.execute(insert(table).returning(*_light_columns(table)), row).one())


def add_packed(connection: Connection, table: Table, packed: codec.Packed, **values: object) -> Record:
    """Add a row with the first piece of its arrays. Any further pieces go into `array_pieces`."""
    record = add(connection, table, document=packed.document, arrays=packed.arrays[:PIECE_BYTES], **values)
    for number, start in enumerate(range(PIECE_BYTES, len(packed.arrays), PIECE_BYTES), 1):
        content = packed.arrays[start : start + PIECE_BYTES]
        connection.execute(
            insert(array_pieces), {"owner_id": record["id"], "number": number, "content": content}
        )
    return record


def add_once(
    workspace: Workspace, table: Table, key: str | None, summary: Record, packed: codec.Packed
) -> Record:
    """Store a dataset or a model, unless a request with this key has done so."""
    idempotency = IdempotencyKey.of(workspace, key, [packed.document, summary["name"]], packed.arrays)
    with workspace.writing(key) as connection:
        earlier = idempotency.earlier(connection, table)
        return earlier or add_packed(connection, table, packed, summary=summary, **vars(idempotency))


def find(connection: Connection, table: Table, id_: str) -> Record:
    return _flatten(_one(connection, table, id_, *_light_columns(table)))


def find_packed(connection: Connection, table: Table, id_: str) -> codec.Packed:
    """Return a stored object. Use a snapshot or a lock, or a deletion could fall between pieces."""
    row = _one(connection, table, id_, table.c.document, table.c.arrays)
    pieces = [row.arrays]
    further = select(array_pieces.c.content).filter_by(owner_id=id_)
    while piece := connection.scalar(further.filter_by(number=len(pieces))):
        pieces.append(piece)
    return codec.Packed(row.document, b"".join(pieces))


def remove(connection: Connection, table: Table, id_: str) -> None:
    _one(connection, table, id_, table.c.id)  # raises NotFoundError if there is none
    connection.execute(delete(table).where(table.c.id == id_))
    if "arrays" in table.c:
        connection.execute(delete(array_pieces).filter_by(owner_id=id_))


def page(
    connection: Connection, table: Table, limit: int, cursor: str | None, **filters: str | None
) -> Record:
    """Return a page, newest first, of the rows whose columns equal those `filters` that are not None.

    The cursor is a position, so other changes do not shift later pages.
    """
    query = select(*_light_columns(table)).order_by(table.c.position.desc()).limit(limit + 1)
    for name, value in filters.items():
        if value is not None:
            query = query.where(table.c[name] == value if could_be_id(value) else false())
    if cursor is not None:
        query = query.where(table.c.position <= int(cursor))
    found = [_flatten(row) for row in connection.execute(query)]
    return {"items": found[:limit], "next": str(found[limit]["position"]) if len(found) > limit else None}
