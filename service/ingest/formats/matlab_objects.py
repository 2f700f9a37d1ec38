"""Finds the arrays within what SciPy has read from a MATLAB file: structures, cells and DataSet objects."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flirti_engine.errors import InputError
from service.ingest.formats.contents import number_text
from service.ingest.formats.named_arrays import MOST_DEPTH, Variable

# An Eigenvector DataSet describes its rows and its columns in cell arrays, with a row for each of the two.
_DATASET_FIELDS = {"data", "label", "axisscale"}
_ROWS = 0
_COLUMNS = 1


def walk(name: str, value: Any, depth: int = 0) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray) or depth > MOST_DEPTH or name.startswith("__"):
        return
    if type(value).__name__ == "MatlabOpaque":
        raise InputError("holds a table, string or other object. Save plain arrays, or use writetable")
    if value.dtype.names and value.size == 1:
        fields = {field: value[field].flat[0] for field in value.dtype.names}
        if fields.keys() >= _DATASET_FIELDS and fields["data"].ndim == 2:
            yield from _dataset(name, fields)
        else:
            for field, part in fields.items():
                yield from walk(f"{name}.{field}", part, depth + 1)
    elif value.dtype != object:
        yield Variable(name, value)
    elif all(np.size(each) == 1 for each in value.flat):  # a cell array of names or numbers
        yield Variable(name, np.array(_texts(value)).reshape(value.shape))
    else:
        for index, each in enumerate(value.flat, 1):
            yield from walk(f"{name}.{name.rpartition('.')[2]}{index}", each, depth + 1)


def _dataset(name: str, fields: dict[str, Any]) -> Iterator[Variable]:
    """Yield a DataSet's matrix with its labels, and then each of its sets of classes."""
    data = fields["data"]
    count, width = data.shape
    row_names = _texts(_entry(fields["label"], _ROWS))
    column_names = _column_names(fields, width)
    if width == 1 and column_names:
        name = column_names[0]
    include = fields.get("include", fields.get("includ"))  # the older versions spell it so
    yield Variable(
        name,
        data,
        row_names if len(row_names) == count else None,
        column_names,
        has_samples_in_rows=True,
        excluded_rows=_excluded(_entry(include, _ROWS), count),
        excluded_columns=_excluded(_entry(include, _COLUMNS), width),
    )
    classes = fields.get("class")
    for at in range(0 if classes is None else np.atleast_3d(classes).shape[2]):
        codes = _texts(_entry(classes, _ROWS, 0, at))
        lookup = _texts(_entry(fields.get("classlookup"), _ROWS, at))
        labels = dict(zip(lookup[::2], lookup[1::2], strict=False))
        title = "".join(_texts(_entry(classes, _ROWS, 1, at))) or "class"
        values = [labels.get(code, code) for code in codes]
        yield Variable(f"{name}.{title}", np.array(values), levels=sorted(set(values)))


def _column_names(fields: dict[str, Any], width: int) -> list[str] | None:
    """Return the points of the axis with their unit, unless the labels are words such as Moisture."""
    labels = _texts(_entry(fields["label"], _COLUMNS))
    points = _texts(_entry(fields["axisscale"], _COLUMNS))
    are_words = not all(re.search(r"\d", each) for each in labels)
    if len(labels) == width and (are_words or len(points) != width):
        return labels
    axis_name = "".join(_texts(_entry(fields["axisscale"], _COLUMNS, 1)))
    unit = re.search(r"\b(nm|[uµ]m|cm-1|ppm|min|Hz)\b", axis_name)
    return [f"{each} {unit[0]}" if unit else each for each in points] if len(points) == width else None


def _entry(cells: Any, mode: int, column: int = 0, layer: int = 0) -> NDArray[Any]:
    """Return one cell of a cell array, or an empty array if there is no such cell."""
    cells = np.atleast_3d(cells)
    is_there = all(at < size for at, size in zip((mode, column, layer), cells.shape, strict=True))
    entry = cells[mode, column, layer] if is_there else None
    return entry if isinstance(entry, np.ndarray) else np.array([])


def _excluded(included: NDArray[Any], count: int) -> list[int]:
    """Return the indices that are not among `included`, which counts from 1."""
    return np.setdiff1d(np.arange(count), included.astype(int) - 1).tolist() if included.size else []


def _texts(values: NDArray[Any]) -> list[str]:
    """Return the elements as text, without the spaces that pad the rows of a matrix of characters."""
    plain = (np.ravel(each)[0] if np.size(each) else "" for each in values.flat)
    return [number_text(float(each)) if isinstance(each, float) else str(each).strip() for each in plain]
