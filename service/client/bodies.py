"""From arrays, DataFrames and paths to the arguments of an httpx request. pandas is not imported."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel


def as_json(content: Mapping[str, object]) -> dict[str, Any]:
    return {"content": json.dumps(_plain(content), allow_nan=False)}


def with_curves(curves: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the request's body. A path is sent as a file, as is a DataFrame with more than curves in it."""
    fields = {name: value for name, value in fields.items() if value is not None}
    response_name = getattr(fields.get("y"), "name", None)
    if isinstance(response_name, str):
        fields.setdefault("response_name", response_name)
    if isinstance(curves, str | PathLike):
        return _as_form(Path(curves).read_bytes(), fields)
    if isinstance(curves, Mapping):
        return as_json({"predictors": curves} | fields)
    if hasattr(curves, "to_csv") and hasattr(curves, "columns"):
        return _with_frame(curves, fields)
    return as_json({"curves": curves} | fields)


def _with_frame(frame: Any, fields: dict[str, Any]) -> dict[str, Any]:
    _check_indexes(frame, fields)
    has_ids = list(frame.index) != list(range(len(frame)))
    t = fields.get("t", None if "response" in fields else _numbers(frame.columns))
    if t is not None:
        ids = {"ids": [str(label) for label in frame.index]} if has_ids else {}
        return as_json({"t": t, "curves": frame} | ids | fields)
    if "y" in fields:
        fields["response"] = fields.pop("response_name", "y")
        frame = frame.assign(**{fields["response"]: np.asarray(fields.pop("y"))})
    if has_ids and not any(str(title).casefold() == "id" for title in frame.columns):
        fields.setdefault("id", str(frame.index.name or "id"))
        frame = frame.rename_axis(frame.index.name or "id").reset_index()
    # Nothing is left for the service to guess about text that was written here.
    return _as_form(frame.to_csv(index=False).encode(), {"decimal": "point"} | fields)


def _check_indexes(frame: Any, fields: dict[str, Any]) -> None:
    """Refuse a pandas column whose rows are not the frame's, since the service pairs them by position."""
    for name, values in fields.items():
        has_index = hasattr(getattr(values, "index", None), "equals")
        if name != "t" and has_index and not values.index.equals(frame.index):
            raise ValueError(f"{name} and the curves have different indexes. Align them, or pass arrays")


def _numbers(titles: Any) -> list[float] | None:
    try:
        return [float(title) for title in titles]
    except (TypeError, ValueError):
        return None


def _as_form(content: bytes, fields: dict[str, Any]) -> dict[str, Any]:
    files = {"file": content}
    if "responses" in fields:
        files["responses"] = Path(fields.pop("responses")).read_bytes()
    return {"files": files, "data": _plain(fields)}


def _plain(value: Any) -> Any:
    """Return the value in JSON's own types. NaN and pandas' NA become None."""
    if isinstance(value, BaseModel):
        return _plain(value.model_dump(exclude_unset=True))
    if isinstance(value, Mapping):
        return {str(name): _plain(_by_column(name, item)) for name, item in value.items()}
    if hasattr(value, "to_numpy"):
        value = value.to_numpy(object, na_value=None)
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        if np.isinf(value):
            raise ValueError("The data hold an infinite number")
        return None
    return value


def _by_column(name: object, item: Any) -> Any:
    """Return a DataFrame of covariates as its columns by name, and any other field as it is."""
    return dict(item.items()) if name == "covariates" and hasattr(item, "columns") else item
