"""Tables whose first row may be a curve. Each way to read them is listed, and the evidence must leave one."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import is_monotonic, is_number
from service.ingest.layouts import columns, rows
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import all_series, points_in
from service.ingest.tables.column import is_counter
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, is_time_title, plain_title

PLACES = ["first", "last"]  # what the option response can be, beside a column's number
EVEN = 0.02  # of a step
Direction = Literal["rows", "columns"]


@dataclass(frozen=True)
class _Way:
    layout: Direction
    curves: int
    points: int
    t: Floats | None = None  # if the first row or column gives them
    is_clear: bool = False  # those could hardly be a curve


def read_bare(table: Table, request: ReadingRequest) -> Reading | None:
    """None if the table has a header."""
    options = request.options
    if options.header or table.sheet.layout or options.layout == "long" or options.time or options.value:
        return None
    if _has_names_but_no_axis(table, request):
        return _read_columns(table, request, has_names=True)
    side = _side_columns(table, request)
    if side is None:
        return None
    ways = _ways(table, request, side)
    fitting = [way for way in ways if options.layout in ("auto", way.layout) and _fits(way, request, side)]
    fitting = [way for way in fitting if way.is_clear] or fitting
    if len(fitting) > 1:
        option = (
            "layout to rows or columns"
            if len({way.layout for way in fitting}) > 1
            else "header to true or false"
        )
        raise InputError(
            f"The file has only numbers, and perhaps no header. It can be read in several ways. Set {option}"
        )
    if not fitting:
        if not ways or any(way.is_clear or (way.t is not None and not request.sampling) for way in ways):
            return None
        raise InputError(_mismatch(next((way for way in ways if way.t is None), ways[0]), request))
    way = fitting[0]
    if way.t is not None:
        return (
            rows.read_rows(table, request) if way.layout == "rows" else columns.read_columns(table, request)
        )
    return _read_rows(table, request, side) if way.layout == "rows" else _read_columns(table, request, False)


def _side_columns(table: Table, request: ReadingRequest) -> dict[int, str] | None:
    """The titles that the columns beside the curve would have. None if the first row is no data."""
    first, side = table.titles, {}
    if (at := _response_position(request, len(first))) is not None:
        side[at] = request.response or ""
    elif request.positions(first):
        return None
    is_id = (
        plain_title(first[0]) not in ID_TITLES
        and not is_time_title(first[0])
        and _is_like_ids(table, request)
    )
    if 0 not in side and is_id:
        side[0] = "id"
    values = [text for at, text in enumerate(first) if at not in side]
    is_numbers = all(
        is_number(text) or (table.numbers.is_missing(text) and at) for at, text in enumerate(values)
    )
    is_bare = len(values) > bool(side) and (is_numbers or request.options.header is False)
    return side if is_bare else None


def _response_position(request: ReadingRequest, width: int) -> int | None:
    name = (request.response or "").casefold() if request.response_count is None else ""
    place = {"first": 1, "last": width}.get(
        name, int(name) if name.isascii() and name.isdigit() and len(name) < 7 else 0
    )
    return place - 1 if 0 < place <= width else None


def _is_like_ids(table: Table, request: ReadingRequest) -> bool:
    first, below = table.titles[0], table.sample(0)
    if request.knows([first, *below]) and first in request.known_ids:
        return not request.knows(table.titles[1:])
    known, rest = request.model_points, table.numbers.lenient(table.titles[1:])
    is_as_wide = known is not None and len(known) == len(rest)
    if is_number(first) or any(map(is_number, below)):
        are_whole = (
            all(map(str.isdigit, [first, *below])) and len({first, *below}) > len(below) and (rest % 1).any()
        )
        is_placed = _response_position(request, len(table.titles)) is not None
        return bool(
            are_whole
            and (
                (is_placed and is_counter([first, *below]))
                or (is_as_wide and not _is_header(table, rest, request))
            )
        )
    series = next(iter(all_series([first, *below]).values()), {})
    is_data = request.options.header is False or not is_monotonic(rest)
    return 0 in series or is_data or (is_as_wide and not _is_header(table, rest, request))


def _is_header(table: Table, points: Floats, request: ReadingRequest) -> bool:
    """Whether the first row, after its first cell, may give the points."""
    others = _some_values(table, list(range(1, len(table.titles))))
    return is_monotonic(points) and bool(_with_axis("rows", points, len(others), others, request))


def _ways(table: Table, request: ReadingRequest, side: dict[int, str]) -> list[_Way]:
    labels, _ = columns.labels_of(table, columns.AxisColumns([0], [0]), request)
    if request.positions(labels) and request.response not in side.values():
        return []
    options, decimal = request.options, table.numbers.decimal
    own = [at for at in range(len(table.titles)) if at not in side]
    height, width, body = len(labels), len(own), _some_values(table, own)
    ways: list[_Way] = []
    if options.header is None and side.get(0) != "id" and height > 1 and width > 2:
        ways += _with_axis(
            "rows", points_in([table.titles[at] for at in own], options, decimal), height - 1, body, request
        )
    if width > 1 and not side:
        ways += _with_axis("columns", points_in(labels, options, decimal), width - 1, body[:, 1:].T, request)
    elif (
        list(side.values()) == ["id"]
        and not request.knows(labels)
        and (t := points_in(labels, options, decimal)) is not None
    ):
        ways.append(
            _Way("columns", width, height, t, is_number(labels[0]) and request.suits(t))
        )  # X900, X902, ... can pass for ids
    if any(way.is_clear and options.layout in ("auto", way.layout) for way in ways):
        return ways
    ways += [_Way("rows", height, width)] * (width > 1)
    return ways + [_Way("columns", width, height)] * (
        not side and bool(request.sampling or request.response_count)
    )


def _some_values(table: Table, columns: list[int]) -> Floats:
    """From below the first row."""
    sampled = columns[:: len(columns) // 100 + 1]
    rows = ([row[at] if at < len(row) else "" for at in sampled] for _, row in table.head[:50])
    return np.array(list(map(table.numbers.lenient, rows))).reshape(-1, len(sampled))


def _with_axis(
    layout: Direction, t: Floats | None, curves: int, others: Floats, request: ReadingRequest
) -> list[_Way]:
    """The way in which the first row or column gives the points, unless it is plainly one more curve."""
    if t is None:
        return []
    known, values, steps = request.model_points, others[~np.isnan(others)], np.abs(np.diff(t))
    is_as_long = known is not None and len(known) == len(t)
    is_known = (
        known is not None and is_as_long and np.allclose(np.sort(t), known, 0, EVEN * np.diff(known).min())
    )
    is_beyond = len(values) and not values.min() - np.ptp(values) <= np.median(t) <= values.max() + np.ptp(
        values
    )
    is_even = len(t) > 3 and np.ptp(steps) <= EVEN * steps.min()
    if is_known or is_beyond or not (is_as_long and sum(map(is_monotonic, others)) > len(others) / 2):
        return [_Way(layout, curves, len(t), t, bool(is_known or is_beyond or is_even))]
    return [_Way(layout, curves, len(t), t)] * bool(
        is_even
    )  # it rises as the others do, and is not the model's


def _fits(way: _Way, request: ReadingRequest, side: dict[int, str]) -> bool:
    if request.sampling:
        if way.t is not None:
            return request.suits(way.t)
        return request.model_points is not None and way.points == len(request.model_points)
    if request.response_count is None or (side.get(0) == "id" and request.known_ids):
        return way.layout == "rows" and (way.t is None or way.is_clear)
    return way.curves == request.response_count and (way.t is not None or not request.known_ids)


def _mismatch(way: _Way, request: ReadingRequest) -> str:
    if not request.sampling:
        found = f"{request.response_count} responses with no ids do not match its {way.curves} rows"
        cause = "its curves have no ids to join the responses by" if request.known_ids else found
    elif request.model_points is None:
        cause = "the model has no one set of points"
    else:
        cause = f"its rows have {way.points} values, where the model has {len(request.model_points)} points"
    return f"The file seems to have no header, and {cause}. Add a header"


def _has_names_but_no_axis(table: Table, request: ReadingRequest) -> bool:
    titles, first = table.titles, table.sample(0)
    if request.options.layout == "rows" or is_number(titles[0]) or not all(map(is_number, first)):
        return False
    if titles[0] in request.known_ids and request.knows(titles):
        return True
    points = request.model_points
    if (
        points is None
        or any(map(is_number, titles))
        or is_time_title(titles[0])
        or plain_title(titles[0]) in ID_TITLES
    ):
        return False
    across = points_in(titles, request.options, table.numbers.decimal)
    is_named = len(titles) == 1 or (
        across is not None and len(across) == len(titles) and not request.suits(across)
    )
    return is_named and sum(1 for _ in table.body()) == len(points) != len(titles)


def _read_rows(table: Table, request: ReadingRequest, side: dict[int, str]) -> Reading:
    counted = iter(range(1, len(table.titles) + 1))
    titles = [side.get(at) or f"point {next(counted)}" for at in range(len(table.titles))]
    head = [(table.first_row, table.titles), *table.head]
    titled = replace(table, first_row=table.first_row - 1, titles=titles, head=head)
    reading = rows.read_rows(titled, request)
    reading.assumed.append("The file has no header: its first row is a curve.")
    reading.number_points(request)
    if request.response_count is None and request.response:
        reading.others += PLACES
    return reading


def _read_columns(table: Table, request: ReadingRequest, has_names: bool) -> Reading:
    _, numbers = columns.labels_of(table, columns.AxisColumns([0], [0]), request)
    labels = ["id"] * has_names + [str(k + 1) for k in range(len(numbers) - has_names)]
    reading = columns.read_labelled(table, request, columns.AxisColumns([], []), labels, numbers)
    reading.number_points(request)
    return reading
