"""Reads datasets and models so that a damaged one is named, and keeps no other from being listed."""

import logging
from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import Connection, Table

from service.errors import DamagedError
from service.storage import rows
from service.storage.format import codec
from service.storage.format.records import Format, Stored

Reply = TypeVar("Reply")
Describe = Callable[[rows.Record], Reply]

log = logging.getLogger("flirti.storage")


def unpacked(connection: Connection, table: Table, id_: str, format_: Format[Stored]) -> Stored:
    """Return a stored object, or raise DamagedError."""
    try:
        return codec.unpack(format_, rows.find_packed(connection, table, id_))
    except codec.CorruptError as error:
        raise DamagedError(id_) from error


def summary(record: rows.Record, describe: Describe[Reply]) -> Reply:
    """Return the reply that describes a row, or raise DamagedError."""
    try:
        return describe(record)
    except (KeyError, TypeError, ValueError) as error:
        raise DamagedError(record["id"]) from error


def summaries(records: list[rows.Record], describe: Describe[Reply]) -> list[Reply]:
    """Return the replies for the rows that can be described. The log names the others."""
    found = []
    for record in records:
        try:
            found.append(summary(record, describe))
        except DamagedError as error:
            log.error("A list has left something out. %s", error)
    return found
