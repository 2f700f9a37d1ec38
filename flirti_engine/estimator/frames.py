"""Beta and its stretches as pandas DataFrames."""

import math
from collections.abc import Sequence
from dataclasses import fields
from importlib import import_module
from typing import Any

from flirti_engine.model.effect import Effect
from flirti_engine.model.results import Finding, Region

_SIZE_COLUMNS = {"size": "estimate", "size_lower": "lower", "size_upper": "upper"}


def beta(effect: Effect, level: float) -> Any:
    lower, upper = effect.band(level) or (math.nan, math.nan)
    return _frame({"t": effect.centres, "beta": effect.beta(), "lower": lower, "upper": upper})


def stretches(kind: type[Finding | Region], rows: Sequence[Finding | Region]) -> Any:
    """Return a row for each finding or region, with its size spread over three columns."""
    names = [each.name for each in fields(kind) if each.name != "size"]
    own = {name: [getattr(row, name) for row in rows] for name in names}
    sizes = {title: [getattr(row.size, name) for row in rows] for title, name in _SIZE_COLUMNS.items()}
    return _frame(own | sizes)


def by_class(classes: Sequence[object] | None, parts: list[Any]) -> Any:
    """Stack the classes' tables, with a first column that names the class."""
    joined = import_module("pandas").concat(parts, keys=classes, names=["class", None])
    return joined.reset_index(level=0).reset_index(drop=True)


def _frame(columns: dict[str, Any]) -> Any:
    try:
        return import_module("pandas").DataFrame(columns)
    except ImportError:
        raise ImportError("This needs pandas. Without it, model_.effect() gives the same figures") from None
