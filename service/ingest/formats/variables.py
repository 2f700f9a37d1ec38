"""Lays named arrays out as one sheet: a matrix of curves, its axis, and what has a value for each curve."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_monotonic, is_number
from service.ingest.formats.contents import Row, Sheet, number_text
from service.ingest.formats.named_arrays import Variable
from service.limits import Limits

_AXIS_NAME = re.compile(
    r"wave|lambda|axis|argvals|freq|shift|grid|^(t|tt|wl|wn|wv|nm|ppm|mz|times?|days?|dates?|ages?)$",
    re.IGNORECASE,
)
_ROW_NAMES = "row names"
MOST_RESPONSES = 30  # columns of a second matrix that are offered as responses or covariates


def sheet_of(
    found: list[Variable], kind: str, options: FileOptions, wanted: list[str], limits: Limits
) -> Sheet:
    """Return the sheet for a file of this `kind`. `wanted` are the names of the requested columns."""
    variables = _with_short_names(found)
    matrix = _curves(variables, options.value, wanted)
    others = [each for each in variables if each is not matrix]
    if matrix is None:
        return _side_by_side(others, kind)
    if matrix.has_samples_in_rows and options.layout != "columns" and options.time is None:
        return _with_curves_in_rows(matrix, None, others, kind, limits)
    axis = _axis(matrix, others, options, wanted)
    has_curves_in_columns = _has_curves_in_columns(matrix, axis, others, wanted, options.layout)
    if has_curves_in_columns is None:
        return _by_itself(matrix, kind, limits)
    if has_curves_in_columns:
        matrix = _transposed(matrix)
    if axis and len(axis.values) != matrix.values.shape[1]:
        axis = None
    return _with_curves_in_rows(matrix, axis, [each for each in others if each is not axis], kind, limits)


def _with_curves_in_rows(
    matrix: Variable, axis: Variable | None, others: list[Variable], kind: str, limits: Limits
) -> Sheet:
    """Lay out the ids, then each of `others` that has a value for every curve, and then the curves."""
    count, points = matrix.values.shape
    limits.check_table(count, points)
    beside = [_in_order_of(matrix, each) for each in others if _columns(each, count)]
    side = [column for each in beside for column in _columns(each, count)]
    row_names = [each for each in side if each.name.endswith(_ROW_NAMES)]
    side = [each for each in side if not each.name.endswith(_ROW_NAMES)]
    side_titles = [each.name for each in side]
    side_cells = [_texts(each.values) for each in side]
    ids = matrix.row_names or (_texts(row_names[0].values) if row_names else None)
    if ids:
        side_titles.insert(0, "")
        side_cells.insert(0, ids)
    point_titles = _texts(axis.values) if axis else matrix.column_names
    titles = np.array(point_titles or [str(point) for point in range(1, points + 1)])
    kept_points = np.setdiff1d(np.arange(points), matrix.excluded_columns)
    excluded_rows = {row for each in (matrix, *beside) for row in each.excluded_rows}
    warnings = _warnings([axis, *beside] if axis else beside)
    for what, excluded in (("Samples", excluded_rows), ("Points", matrix.excluded_columns)):
        if excluded:
            warnings.append(f"{what} that the DataSet does not include: {len(excluded)}. They were left out.")

    def rows() -> Iterator[Row]:
        yield 0, side_titles + _texts(titles[kept_points])
        for row, curve in enumerate(matrix.values):
            if row not in excluded_rows:
                yield row + 1, [cells[row] for cells in side_cells] + _texts(curve[kept_points])

    at_points = f", at the points {quote(axis.name)}" if axis else ""
    return Sheet(
        rows,
        kind,
        warnings=warnings,
        assumed=[f"The curves are {quote(matrix.name)}{at_points}."],
        decimal="point",
        layout="rows",
        is_numbered=point_titles is None,
        categories=_categories(side),
        response=side[0].name if len(side) == 1 else None,
    )


def _transposed(matrix: Variable) -> Variable:
    return Variable(
        matrix.name,
        matrix.values.T,
        row_names=matrix.column_names,
        column_names=matrix.row_names,
        excluded_rows=matrix.excluded_columns,
        excluded_columns=matrix.excluded_rows,
    )


def _in_order_of(matrix: Variable, variable: Variable) -> Variable:
    """Return the variable in the order of the matrix's rows, if both name the same samples once each."""
    own, names = variable.row_names or [], matrix.row_names or []
    if not own or sorted(set(own)) != sorted(names):
        return variable
    row_of = {name: row for row, name in enumerate(own)}
    order = [row_of[name] for name in names]
    excluded = np.flatnonzero(np.isin(order, variable.excluded_rows)).tolist()
    return replace(variable, values=variable.values[order], row_names=names, excluded_rows=excluded)


def _categories(columns: list[Variable]) -> dict[str, list[str]]:
    return {each.name: each.levels for each in columns if each.levels}


def _warnings(used: list[Variable]) -> list[str]:
    return [each.warning for each in used if each.warning]


def _with_short_names(variables: list[Variable]) -> list[Variable]:
    """Drop the outermost structure from each name that stays unique without it."""
    inner = {each.name: each.name.partition(".")[2] or each.name for each in variables}
    counts = Counter(inner.values())
    return [
        replace(each, name=inner[each.name]) if counts[inner[each.name]] == 1 else each for each in variables
    ]


def _named(variables: Sequence[Variable], names: Sequence[str]) -> list[Variable]:
    """Return the variables that have one of these names, or a column with one."""
    folded = {name.casefold() for name in names}
    return [
        each
        for each in variables
        if {each.name.casefold(), *map(str.casefold, each.column_names or ())} & folded
    ]


def _only_one(candidates: list[Variable], name: str | None, option: str, what: str) -> Variable:
    """Return the candidate called `name`, or the only one. Otherwise ask for `option` to be set."""
    chosen = candidates if name is None else _named(candidates, [name])
    if len(chosen) != 1:
        listed = ", ".join(quote(each.name) for each in candidates[:6]) or "its arrays, if one fits"
        raise InputError(f"It is not clear which array holds {what}. Set {option} to one of {listed}")
    return chosen[0]


def _curves(variables: list[Variable], name: str | None, wanted: list[str]) -> Variable | None:
    """Return the matrix that holds the curves, or None if the file has no matrix of numbers."""
    matrices = [each for each in variables if each.values.ndim == 2 and each.values.dtype.kind != "U"]
    if not matrices:
        deep = [each for each in variables if each.values.ndim > 2]
        if deep:
            raise InputError(f"{quote(deep[0].name)} has more than two dimensions. Save one curve to a row")
        return None
    if name is None and len(matrices) > 1:
        asked = _named(variables, wanted)
        matrices = [each for each in matrices if not any(each is other for other in asked)]
        matrices = [each for each in matrices if each.name.casefold() != "y"] or matrices
        matrices = [each for each in matrices if not _has_words_for_titles(each)] or matrices
        if asked:
            matrices = [each for each in matrices if len(asked[0].values) in each.values.shape] or matrices
    return _only_one(matrices, name, "value", "the curves")


def _has_words_for_titles(matrix: Variable) -> bool:
    """Return whether the matrix has a few columns with names such as "Moisture", which are no points."""
    titles = matrix.column_names or []
    is_narrow = len(titles) <= MOST_RESPONSES and matrix.has_samples_in_rows
    return is_narrow and not all(re.search(r"\d", title) for title in titles)


def _axis(
    matrix: Variable, others: list[Variable], options: FileOptions, wanted: list[str]
) -> Variable | None:
    """Return the vector of sampling points, if its name or its length shows one."""
    shape = matrix.values.shape
    vectors = [each for each in others if each.values.ndim == 1 and len(each.values) in shape]
    if options.time is not None:
        return _only_one(vectors, options.time, "time", "the sampling points")
    # A requested vector has a value for each curve. Unless the matrix is square, the axis is not that long.
    asked = _named(others, wanted)
    curve_counts = {len(each.values) for each in asked} if shape[0] != shape[1] else set()
    ordered = [
        each
        for each in vectors
        if len(each.values) not in curve_counts
        and not any(each is other for other in asked)
        and _is_ordered(each)
    ]
    titled = [each for each in ordered if _AXIS_NAME.search(each.name)]
    # Unless something shows which side the curves are on, a sorted vector could belong to either.
    curve_counts |= {len(each.values) for each in vectors if not _is_ordered(each) or not _is_numbers(each)}
    if options.layout != "auto":
        curve_counts = {shape[1] if options.layout == "columns" else shape[0]}
    candidates = titled or [
        each
        for each in ordered
        if curve_counts and len(each.values) not in curve_counts and _is_numbers(each)
    ]
    return _only_one(candidates, None, "time", "the sampling points") if candidates else None


def _is_numbers(vector: Variable) -> bool:
    return vector.values.dtype.kind != "U" or all(is_number(each.strip()) for each in vector.values)


def _is_ordered(vector: Variable) -> bool:
    """Return whether the vector could be an axis: numbers in order, or different texts with digits."""
    if vector.values.dtype.kind == "U":
        return len(set(vector.values)) == len(vector.values) and all(
            re.search(r"\d", each) for each in vector.values
        )
    return bool(np.isfinite(vector.values).all()) and is_monotonic(vector.values.astype(float))


def _has_curves_in_columns(
    matrix: Variable, axis: Variable | None, others: list[Variable], wanted: list[str], layout: str
) -> bool | None:
    """Return whether each column is a curve, or None if nothing but the matrix's own values can tell."""
    rows, columns = matrix.values.shape
    vectors = [each for each in others if each is not axis and len(each.values) in (rows, columns)]
    if not (axis or vectors):
        return None
    if layout != "auto":
        return layout == "columns"
    if axis and rows != columns:
        return bool(len(axis.values) == rows)
    lengths = {len(each.values) for each in _named(vectors, wanted) or vectors}
    if rows == columns or len(lengths) > 1:
        raise InputError(f"The curves could be the rows or the columns of {quote(matrix.name)}. Set layout")
    return lengths == {columns}


def _columns(variable: Variable, count: int) -> list[Variable]:
    """Return the variable as columns with `count` values each, or none if its shape does not suit."""
    values = variable.values
    if values.ndim == 1:
        return [variable] if len(values) == count else []
    if values.ndim > 2 or len(values) != count or values.shape[1] > MOST_RESPONSES:
        return []
    names = variable.column_names or [f"{variable.name} ({_letters(at)})" for at in range(values.shape[1])]
    return list(map(Variable, names, values.T))


def _letters(index: int) -> str:
    """Name a column as a spreadsheet does, since numbered titles would pass for sampling points."""
    return "A" * (index // 26) + chr(ord("A") + index % 26)


def _by_itself(matrix: Variable, kind: str, limits: Limits) -> Sheet:
    """Lay the matrix out as it is, which leaves its layout to be found like a text's."""
    limits.check_table(0, min(matrix.values.shape), matrix.values.size)
    names = matrix.row_names

    def rows() -> Iterator[Row]:
        if matrix.column_names:
            yield 0, ([""] if names else []) + matrix.column_names
        for row, values in enumerate(matrix.values):
            yield row + 1, ([names[row]] if names else []) + _texts(values)

    return Sheet(rows, kind, decimal="point")


def _side_by_side(vectors: list[Variable], kind: str) -> Sheet:
    """Lay vectors out as columns. They are a data frame, or one curve with its axis."""
    vectors = [each for each in vectors if each.values.ndim == 1]
    if len({len(each.values) for each in vectors}) != 1:
        raise InputError(f"The {kind} file holds neither a matrix of curves nor one table. Save those alone")
    count = len(vectors[0].values)
    leading = _AXIS_NAME if len(vectors) == 2 else re.compile(f"{_ROW_NAMES}$")
    vectors = sorted(vectors, key=lambda each: not leading.search(each.name))

    def rows() -> Iterator[Row]:
        if len(vectors) > 1:
            yield 0, [each.name.removesuffix(_ROW_NAMES) for each in vectors]
        for start in range(0, count, 1000):
            block = zip(*(_texts(each.values[start : start + 1000]) for each in vectors), strict=True)
            yield from enumerate(map(list, block), start + 1)

    return Sheet(rows, kind, warnings=_warnings(vectors), decimal="point", categories=_categories(vectors))


def _texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "f":
        return list(map(number_text, values.astype(float).tolist()))
    return list(map(str, values.tolist()))
