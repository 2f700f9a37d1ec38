"""Reads tables that may have no header, so that their first row may be a curve.

Such a table has up to four interpretations: its curves are its rows or its columns, and the first of these
does or does not give the sampling points. The evidence must leave exactly one.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import all_differ, are_in_order, is_monotonic, is_number
from service.ingest.layouts import columns, rows
from service.ingest.layouts.reading import STEP_TOLERANCE, Reading, ReadingRequest
from service.ingest.tables.axis import longest_series, points_in
from service.ingest.tables.column import is_counter
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, is_time_title, plain_title

PLACES = ["first", "last"]  # what the option response can be, beside a column's number
Direction = Literal["rows", "columns"]
# The title that each column beside the curve would have, by its position.
SideTitles = dict[int, str]
_FIRST_COLUMN = columns.AxisColumns(used=[0], not_curves=[0])


@dataclass(frozen=True)
class _Interpretation:
    layout: Direction
    curves: int
    points: int
    t: Floats | None = None  # the points, if the first row or column gives them
    is_clear: bool = False  # those points could hardly be a curve


def read_bare(table: Table, request: ReadingRequest) -> Reading | None:
    """Read a table that has only numbers. Return None if it has an ordinary header."""
    options = request.options
    if options.header or table.sheet.layout or options.layout == "long" or options.time or options.value:
        return None
    if _has_names_but_no_axis(table, request):
        return _read_columns(table, request, has_names=True)
    side = _side_titles(table, request)
    if side is None:
        return None
    chosen = _choose(_interpretations(table, request, side), request, side)
    if chosen is None:
        return None
    if chosen.layout == "rows":
        return _read_rows(table, request, side) if chosen.t is None else rows.read_rows(table, request)
    if chosen.t is None:
        return _read_columns(table, request, has_names=False)
    return columns.read_columns(table, request)


def _choose(
    possible: list[_Interpretation], request: ReadingRequest, side: SideTitles
) -> _Interpretation | None:
    """Return the one interpretation that fits, or None if the table seems to have a header after all."""
    allowed = [each for each in possible if request.options.layout in ("auto", each.layout)]
    fitting = [each for each in allowed if _fits(each, request, side)]
    fitting = [each for each in fitting if each.is_clear] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        layouts = {each.layout for each in fitting}
        option = "layout to rows or columns" if len(layouts) > 1 else "header to true or false"
        raise InputError(
            f"The file has only numbers, and perhaps no header. It can be read in several ways. Set {option}"
        )
    may_have_header = any(each.is_clear or (each.t is not None and not request.sampling) for each in possible)
    if may_have_header or not possible:
        return None
    without_points = [each for each in possible if each.t is None]
    raise InputError(_mismatch((without_points or possible)[0], request))


def _side_titles(table: Table, request: ReadingRequest) -> SideTitles | None:
    """Return the titles that the response's and the id's columns would have, or None if there is a header."""
    first_row = table.titles
    side = {}
    response_at = _response_position(request, len(first_row))
    if response_at is not None:
        side[response_at] = request.response or ""
    elif request.positions(first_row):
        return None
    begins_with_title = plain_title(first_row[0]) in ID_TITLES or is_time_title(first_row[0])
    if not begins_with_title and _begins_with_ids(table, request):
        side.setdefault(0, "id")
    values = [text for at, text in enumerate(first_row) if at not in side]
    if len(values) < (2 if side else 1):
        return None
    # An empty first cell is the corner of a header, and no gap in a curve.
    holds_numbers = all(
        is_number(text) or (at > 0 and table.numbers.is_missing(text)) for at, text in enumerate(values)
    )
    return side if holds_numbers or request.options.header is False else None


def _response_position(request: ReadingRequest, width: int) -> int | None:
    """Return the column that the option response gives as first, last or a number."""
    if request.response_count is not None:
        return None
    name = (request.response or "").casefold()
    if name in PLACES:
        number = 1 if name == "first" else width
    elif name.isascii() and name.isdigit() and len(name) < 7:
        number = int(name)
    else:
        return None
    return number - 1 if 0 < number <= width else None


def _begins_with_ids(table: Table, request: ReadingRequest) -> bool:
    """Return whether the first column holds ids, from the first row on."""
    corner = table.titles[0]
    first_column = [corner, *table.head_column(0)]
    if request.are_known_ids(first_column) and corner in request.known_ids:
        return not request.are_known_ids(table.titles[1:])
    rest_of_row = table.numbers.read_or_nan(table.titles[1:])
    if any(map(is_number, first_column)):
        # Numbers are ids only if they are whole and all differ, and the values beside them are not whole.
        are_whole = all(map(str.isdigit, first_column))
        if not (are_whole and all_differ(first_column) and (rest_of_row % 1).any()):
            return False
        has_response = _response_position(request, len(table.titles)) is not None
        return (has_response and is_counter(first_column)) or _is_curve_for_model(rest_of_row, table, request)
    corner_is_numbered_like_the_rest = 0 in longest_series(first_column)
    is_data = request.options.header is False or not _may_be_header(table)
    return corner_is_numbered_like_the_rest or is_data or _is_curve_for_model(rest_of_row, table, request)


def _may_be_header(table: Table) -> bool:
    """Return whether the first row has points in order, or whole numbers as ids above other values."""
    titles = table.titles[1:]
    if not all(map(is_number, titles)):
        return False
    if are_in_order(titles):
        return True
    below = _some_values(table, list(range(1, len(table.titles))))
    return all(map(str.isdigit, titles)) and bool((below % 1 > 0).sum() > below.size / 2)


def _is_curve_for_model(rest_of_row: Floats, table: Table, request: ReadingRequest) -> bool:
    """Return whether the first row, after its first cell, has the model's length but cannot be its points."""
    if request.model_points is None or len(request.model_points) != len(rest_of_row):
        return False
    below = _some_values(table, list(range(1, len(table.titles))))
    return not (is_monotonic(rest_of_row) and _with_points("rows", rest_of_row, len(below), below, request))


def _interpretations(table: Table, request: ReadingRequest, side: SideTitles) -> list[_Interpretation]:
    """List the ways to read the table: first those in which it gives the points, and then the others."""
    labels = columns.row_labels(table, _FIRST_COLUMN, request).texts
    if request.positions(labels) and request.response not in side.values():
        return []  # the first column holds titles
    options, decimal = request.options, table.numbers.decimal
    value_columns = [at for at in range(len(table.titles)) if at not in side]
    height, width = len(labels), len(value_columns)
    body = _some_values(table, value_columns)

    found: list[_Interpretation] = []
    if options.header is None and side.get(0) != "id" and height > 1 and width > 2:
        t = points_in([table.titles[at] for at in value_columns], options, decimal)
        found += _with_points("rows", t, height - 1, body, request)
    if width > 1 and not side:
        t = points_in(labels, options, decimal)
        found += _with_points("columns", t, width - 1, body[:, 1:].T, request)
    elif list(side.values()) == ["id"] and not request.are_known_ids(labels):
        t = points_in(labels, options, decimal)  # X900, X902, ... can pass for ids
        if t is not None:
            is_clear = is_number(labels[0]) and request.covers_model(t)
            found.append(_Interpretation("columns", width, height, t, is_clear))
    if any(each.is_clear and options.layout in ("auto", each.layout) for each in found):
        return found

    if width > 1:
        found.append(_Interpretation("rows", curves=height, points=width))
    if not side and (request.sampling or request.response_count):
        found.append(_Interpretation("columns", curves=width, points=height))
    return found


def _some_values(table: Table, columns: list[int]) -> Floats:
    """Return up to 100 of these columns in the 50 rows below the first, with NaN for what is no number."""
    sampled = columns[:: len(columns) // 100 + 1]
    rows = ([row[at] if at < len(row) else "" for at in sampled] for _, row in table.head[:50])
    return np.array(list(map(table.numbers.read_or_nan, rows))).reshape(-1, len(sampled))


def _with_points(
    layout: Direction, t: Floats | None, curves: int, others: Floats, request: ReadingRequest
) -> list[_Interpretation]:
    """Return the interpretation in which `t` are the points, or none if they are plainly one more curve.

    `others` has some of the remaining curves, one to a row.
    """
    if t is None:
        return []
    has_model_length = request.model_points is not None and len(request.model_points) == len(t)
    are_model_points = has_model_length and request.covers_model(t) and request.are_model_points(t)
    steps = np.abs(np.diff(t))
    is_even = len(t) > 3 and np.ptp(steps) <= STEP_TOLERANCE * steps.min()
    if are_model_points or _lies_beyond(t, others[~np.isnan(others)]):
        return [_Interpretation(layout, curves, len(t), t, is_clear=True)]
    if has_model_length and sum(map(is_monotonic, others)) > len(others) / 2:
        # It rises as the curves do, and is not the model's points. Only even steps leave a doubt.
        return [_Interpretation(layout, curves, len(t), t)] if is_even else []
    return [_Interpretation(layout, curves, len(t), t, is_clear=bool(is_even))]


def _lies_beyond(t: Floats, values: Floats) -> bool:
    """Return whether the median of `t` lies outside `values` by more than their range."""
    if not len(values):
        return False
    spread = np.ptp(values)
    return not values.min() - spread <= np.median(t) <= values.max() + spread


def _fits(option: _Interpretation, request: ReadingRequest, side: SideTitles) -> bool:
    """Return whether an interpretation agrees with the model's points, or with the number of responses."""
    if request.sampling:
        if option.t is not None:
            return request.covers_model(option.t)
        return request.model_points is not None and option.points == len(request.model_points)
    if request.response_count is None or (side.get(0) == "id" and request.known_ids):
        return option.layout == "rows" and (option.t is None or option.is_clear)
    return option.curves == request.response_count and (option.t is not None or not request.known_ids)


def _mismatch(closest: _Interpretation, request: ReadingRequest) -> str:
    """Return the message that says why no interpretation fits."""
    known = request.model_points
    if not request.sampling and request.known_ids:
        cause = "its curves have no ids to join the responses by"
    elif not request.sampling:
        cause = f"{request.response_count} responses with no ids do not match its {closest.curves} rows"
    elif known is None:
        cause = "the model has no one set of points"
    else:
        cause = f"its rows have {closest.points} values, where the model has {len(known)} points"
    return f"The file seems to have no header, and {cause}. Add a header"


def _has_names_but_no_axis(table: Table, request: ReadingRequest) -> bool:
    """Return whether each column is a curve under its name, with no column of sampling points."""
    titles = table.titles
    if request.options.layout == "rows" or is_number(titles[0]):
        return False
    if not all(map(is_number, table.head_column(0))):
        return False
    if titles[0] in request.known_ids and request.are_known_ids(titles):
        return True

    # Without ids to go by, the columns must be as long as the model's curves.
    points = request.model_points
    if points is None or any(map(is_number, titles)):
        return False
    if is_time_title(titles[0]) or plain_title(titles[0]) in ID_TITLES:
        return False
    numbers = points_in(titles, request.options, table.numbers.decimal)
    are_numbered_names = (
        numbers is not None and len(numbers) == len(titles) and not request.covers_model(numbers)
    )
    if len(titles) > 1 and not are_numbered_names:
        return False
    row_count = sum(1 for _ in table.body())
    return row_count == len(points) and len(titles) != len(points)


def _read_rows(table: Table, request: ReadingRequest, side: SideTitles) -> Reading:
    """Read each row as a curve, by putting a made-up header above the first."""
    counted = iter(range(1, len(table.titles) + 1))
    titles = [side.get(at) or f"point {next(counted)}" for at in range(len(table.titles))]
    head = [(table.first_row, table.titles), *table.head]
    titled = replace(table, first_row=table.first_row - 1, titles=titles, head=head)
    reading = rows.read_rows(titled, request)
    reading.assumed.append("The file has no header: its first row is a curve.")
    reading.number_points(request)
    if request.response_count is None and request.response:
        reading.unused_titles += PLACES
    return reading


def _read_columns(table: Table, request: ReadingRequest, has_names: bool) -> Reading:
    """Read each column as a curve, by giving the rows made-up labels."""
    row_numbers = columns.row_labels(table, _FIRST_COLUMN, request).row_numbers
    texts = ["id"] if has_names else []
    point_count = len(row_numbers) - len(texts)
    texts += [str(point) for point in range(1, point_count + 1)]
    no_axis = columns.AxisColumns(used=[], not_curves=[])
    reading = columns.read_labelled(table, request, no_axis, columns.RowLabels(texts, row_numbers))
    reading.number_points(request)
    return reading
