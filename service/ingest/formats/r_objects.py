"""Finds the arrays within what rdata has parsed of an R file, with their names, levels and time zones."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from flirti_engine.arrays import Floats
from flirti_engine.errors import quote
from service.ingest.formats.named_arrays import MOST_DEPTH, Variable


def walk(name: str, node: Any, depth: int = 0) -> Iterator[Variable]:
    """Yield the arrays within an R object. A VEC is R's list or data frame, and a LIST its pairlist."""
    node = node.referenced_object or node
    kind, attributes = node.info.type.name, dict(_pairs(node.attributes))
    if kind in ("LGL", "INT", "REAL", "STR"):
        yield _shaped(_vector(name or "X", node, attributes), attributes)
    elif kind in ("LIST", "VEC", "S4") and depth <= MOST_DEPTH:
        if kind == "VEC":  # its names may repeat
            names = _texts(attributes.get("names")) or [f"V{k + 1}" for k in range(len(node.value))]
            parts = list(zip(names, node.value, strict=True))
        else:
            parts = list(attributes.items() if kind == "S4" else _pairs(node))
        rows = _texts(attributes.get("row.names"))
        if rows is not None:
            yield Variable(f"{name}.row names".lstrip("."), np.array(rows))
        for own, part in parts:
            yield from walk(f"{name}.{own}".lstrip("."), part, depth + 1)


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the names and values of a pairlist, which is a linked list."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield _text((node.tag.referenced_object or node.tag).value), node.value[0]
        node = node.value[1]


def _text(node: Any) -> str:
    try:
        return str((node.value or b"").decode())
    except UnicodeError:
        return str(node.value.decode("latin-1"))


def _texts(node: Any) -> list[str] | None:
    return list(map(_text, node.value)) if node is not None and node.info.type.name == "STR" else None


def _vector(name: str, node: Any, attributes: dict[str, Any]) -> Variable:
    texts = _texts(node)
    if texts is not None:
        return Variable(name, np.array(texts))
    values: Floats = np.ma.filled(np.ma.asarray(node.value, float), np.nan)
    levels = _texts(attributes.get("levels"))
    if levels:  # a factor counts its levels from 1
        return Variable(name, np.array(["", *levels])[np.nan_to_num(values).astype(int)], levels=levels)
    if node.info.type.name == "LGL":
        return Variable(name, np.where(np.isnan(values), "", np.where(values == 1, "TRUE", "FALSE")))
    classes = _texts(attributes.get("class")) or []
    if "POSIXct" in classes:
        zones = _texts(attributes.get("tzone")) or [""]
        return _times(name, values, zones[0])
    return Variable(name, values.astype("datetime64[D]") if "Date" in classes else values)


def _shaped(vector: Variable, attributes: dict[str, Any]) -> Variable:
    values = vector.values
    if "dim" in attributes:
        values = values.reshape(attributes["dim"].value, order="F")
    names = [_texts(each) for each in attributes["dimnames"].value] if "dimnames" in attributes else []
    rows, columns = names if len(names) == 2 else (_texts(attributes.get("names")), None)
    return replace(vector, values=values, row_names=rows, column_names=columns)


def _times(name: str, seconds: Floats, zone_name: str) -> Variable:
    """Return the times as R shows them, which is on the clock of their zone."""
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        unknown = f"The times in {quote(name)} name no known time zone, so they were read in UTC."
        return Variable(name, _moments(seconds), warning=unknown)
    instants, places = np.unique(seconds, return_inverse=True)
    finite = np.isfinite(instants)
    shifts = np.zeros(len(instants))
    shifts[finite] = [_shift(each, zone) for each in instants[finite].tolist()]
    warning = None
    if (np.diff((instants + shifts)[finite]) <= 0).any():
        shifts[:] = shifts[finite][0]
        warning = (
            f"The clocks go back within {quote(name)}, so all its times were read on the earliest clock."
        )
    return Variable(name, _moments(seconds + shifts[places]), warning=warning)


def _shift(instant: float, zone: ZoneInfo) -> float:
    """Return the seconds by which the zone's clock is ahead of UTC."""
    offset = datetime.fromtimestamp(instant, UTC).astimezone(zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _moments(seconds: Floats) -> NDArray[np.datetime64]:
    return (seconds * 1e6).round().astype("datetime64[us]")
