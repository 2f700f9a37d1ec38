"""The stored form of the engine's objects: a versioned JSON document, and its arrays as an npz file.

The document has a key for each dataclass field, so those names are part of the format. In an array's
place stands {"$array": name}, and in a mapping's {"$pairs": [[key, value], ...]}. Nothing is pickled.
"""

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from service.errors import ConflictError

FORMAT = 1
Stored = TypeVar("Stored")


@dataclass(frozen=True)
class Packed:
    document: dict[str, Any]
    arrays: bytes


def pack(value: object) -> Packed:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any, path: str) -> str:
        arrays[path[1:]] = array
        return path[1:]

    document = {"format": FORMAT, "content": to_json(value, set_aside)}
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    return Packed(document, file.getvalue())


def unpack(kind: type[Stored], packed: Packed) -> Stored:
    if packed.document["format"] > FORMAT:
        raise ConflictError("This was stored by a later version of FLiRTI. Upgrade the service to read it.")
    with np.load(io.BytesIO(packed.arrays), allow_pickle=False) as arrays:
        return build(kind, from_json(packed.document["content"], arrays.__getitem__))


def build(kind: type[Stored], content: object) -> Stored:
    """A dataclass from nested dictionaries."""
    return cast(Stored, _adapter(cast(Any, kind)).validate_python([content])[0])


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # pydantic takes a config for a list of dataclasses, but not for a single one.
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True, extra="forbid"))


def to_json(value: object, write_array: Callable[[Any, str], object], path: str = "") -> object:
    def inner(item: object, name: object) -> object:
        return to_json(item, write_array, f"{path}.{name}")

    if isinstance(value, np.ndarray):
        return {"$array": write_array(value, path)}
    if is_dataclass(value):
        return {field.name: inner(getattr(value, field.name), field.name) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [inner(item, index) for index, item in enumerate(value)]
    if isinstance(value, Mapping):  # as pairs, so that no name of the user's can be taken for a marker
        return {
            "$pairs": [
                [inner(key, ""), inner(item, index)] for index, (key, item) in enumerate(value.items())
            ]
        }
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number
    return value.item() if isinstance(value, np.generic) else value


def from_json(value: object, read_array: Callable[[Any], object]) -> object:
    if isinstance(value, dict):
        if "$array" in value:
            return read_array(value["$array"])
        return {key: from_json(item, read_array) for key, item in value.get("$pairs", value.items())}
    if isinstance(value, list):
        return [from_json(item, read_array) for item in value]
    return value
