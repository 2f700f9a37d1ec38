"""Converts records to JSON and back. In the database their arrays go into an npz file, with no pickling.

In an array's place stands {"$array": ...}, and in a mapping's {"$pairs": [[key, value], ...]}.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from service.errors import ConflictError
from service.storage.format.records import Format, Record, Stored


class CorruptError(Exception):
    """A document or its arrays are not as they were packed."""


@dataclass(frozen=True)
class Packed:
    document: dict[str, Any]
    arrays: bytes  # an npz file


def pack(format_: Format[Stored], value: Stored) -> Packed:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any, path: str) -> str:
        name = path.removeprefix(".")
        arrays[name] = array
        return name

    document = {"format": format_.number, "content": to_json(format_.record_of(value), set_aside)}
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    npz = file.getvalue()
    return Packed(document | {"checksum": checksum(document, npz)}, npz)


def checksum(document: dict[str, Any], arrays: bytes) -> int:
    return zlib.crc32(arrays, zlib.crc32(json.dumps([document["format"], document["content"]]).encode()))


def unpack(format_: Format[Stored], packed: Packed) -> Stored:
    """Return the packed object, or raise CorruptError."""
    if not _passes_checksums(packed):
        raise CorruptError
    try:
        return _built(format_, packed)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        if "checksum" in packed.document:  # it is whole, so the fault is ours
            raise
        raise CorruptError from error


def _passes_checksums(packed: Packed) -> bool:
    """Return whether nothing shows damage. The first two releases kept checksums only inside the npz file."""
    try:
        if "checksum" in packed.document:
            return bool(packed.document["checksum"] == checksum(packed.document, packed.arrays))
        with zipfile.ZipFile(io.BytesIO(packed.arrays)) as archive:
            return archive.testzip() is None
    except MemoryError:
        raise
    except Exception:  # zipfile raises many kinds for a damaged directory
        return False


def _built(format_: Format[Stored], packed: Packed) -> Stored:
    number = packed.document["format"]
    if number > format_.number:
        raise ConflictError("This was stored by a later version of FLiRTI. Upgrade the service to read it.")
    with np.load(io.BytesIO(packed.arrays), allow_pickle=False) as arrays:
        content = from_json(packed.document["content"], arrays.__getitem__)
    return format_.build(format_.parse(format_.migrated(content, number)))


def to_json(value: object, write_array: Callable[[Any, str], object], path: str = "") -> object:
    """Return `value` in JSON's types. `write_array(array, path)` gives what stands for each array."""

    def inner(item: object, name: object) -> object:
        return to_json(item, write_array, f"{path}.{name}")

    if isinstance(value, np.ndarray):
        return {"$array": write_array(value, path)}
    if isinstance(value, Record):
        return {key: inner(item, key) for key, item in value}
    if isinstance(value, list | tuple):
        return [inner(item, index) for index, item in enumerate(value)]
    if isinstance(value, dict):  # as pairs, so that no name of the user's can be taken for a marker
        return {"$pairs": [[key, inner(item, index)] for index, (key, item) in enumerate(value.items())]}
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number
    return value


def from_json(value: object, read_array: Callable[[Any], object]) -> Any:
    if isinstance(value, dict):
        if "$array" in value:
            return read_array(value["$array"])
        return {key: from_json(item, read_array) for key, item in value.get("$pairs", value.items())}
    if isinstance(value, list):
        return [from_json(item, read_array) for item in value]
    return value
