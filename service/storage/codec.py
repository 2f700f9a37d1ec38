"""The stored form of the engine's objects: a versioned JSON document, and its arrays as an npz file.

The document has a key for each dataclass field, so those names are part of the format. In an array's
place stands {"$array": name}, and in a mapping's {"$pairs": [[key, value], ...]}. Nothing is pickled.
"""

import io
from collections.abc import Mapping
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
    document = {"format": FORMAT, "content": _to_json(value, "", arrays)}
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    return Packed(document, file.getvalue())


def unpack(kind: type[Stored], packed: Packed) -> Stored:
    if packed.document["format"] > FORMAT:
        raise ConflictError("This was stored by a later version of FLiRTI. Upgrade the service to read it.")
    with np.load(io.BytesIO(packed.arrays), allow_pickle=False) as arrays:
        return build(kind, _with_arrays(packed.document["content"], arrays))


def build(kind: type[Stored], content: object) -> Stored:
    """A dataclass from nested dictionaries."""
    return cast(Stored, _adapter(cast(Any, kind)).validate_python([content])[0])


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # pydantic takes a config for a list of dataclasses, but not for a single one.
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True, extra="forbid"))


def _to_json(value: object, path: str, arrays: dict[str, Any]) -> object:
    if isinstance(value, np.ndarray):
        arrays[path[1:]] = value
        return {"$array": path[1:]}
    if is_dataclass(value):
        return {f.name: _to_json(getattr(value, f.name), f"{path}.{f.name}", arrays) for f in fields(value)}
    if isinstance(value, list | tuple):
        return [_to_json(item, f"{path}.{index}", arrays) for index, item in enumerate(value)]
    if isinstance(value, Mapping):  # as pairs, so that no name of the user's can be taken for a marker
        items = enumerate(value.items())
        return {"$pairs": [[key, _to_json(item, f"{path}.{index}", arrays)] for index, (key, item) in items]}
    return value


def _with_arrays(value: object, arrays: Mapping[str, object]) -> object:
    if isinstance(value, dict):
        if "$array" in value:
            return arrays[value["$array"]]
        return {key: _with_arrays(item, arrays) for key, item in value.get("$pairs", value.items())}
    if isinstance(value, list):
        return [_with_arrays(item, arrays) for item in value]
    return value
