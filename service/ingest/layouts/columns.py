"""Reads tables that have a curve in each column, and the sampling points in one of the first columns."""

from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError, quote
from service.ingest.cells import all_differ, are_in_order, is_number
from service.ingest.layouts.reading import Reading, ReadingRequest, axis_titles, find_key_candidates
from service.ingest.tables import datetimes
from service.ingest.tables.axis import find_axis, longest_series, unit_in
from service.ingest.tables.column import Column, is_counter
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    COUNTER_TITLES,
    WRITTEN_COUNTER_TITLES,
    is_id_title,
    is_time_title,
    other_titles,
    plain_title,
    require_title,
)

LEADING_COLUMNS = 4  # the sampling points are looked for in this many


@dataclass(frozen=True)
class AxisColumns:
    """The columns that stand before the curves."""

    used: list[int]  # the column of the sampling points, or those of a date and a time of day
    not_curves: list[int]  # these, any row counters, and the same points in other units
    assumed: list[str] = field(default_factory=list)


class RowLabels(NamedTuple):
    """What each row is, from the first row on."""

    texts: list[str]  # a sampling point, or a title such as "id"
    row_numbers: list[int]


def axis_columns(table: Table, request: ReadingRequest) -> AxisColumns:
    """Find the leading columns that are no curves, and choose the sampling points among them."""
    titles = table.titles
    further = []
    if _values(table, 0):
        leading = range(1, min(LEADING_COLUMNS, len(titles) - 1))
        further = [at for at in leading if _is_axis(table, at, request)]
    if request.options.time is not None:
        chosen = require_title(titles, request.options.time, "time")
        return AxisColumns([chosen], sorted({0, chosen, *further}))
    not_curves = [0, *further]

    # Each test narrows the candidates, unless it would leave none.
    candidates = [at for at in not_curves if not is_counter(_values(table, at))] or [*further, 0]
    candidates = [at for at in candidates if plain_title(titles[at]) not in COUNTER_TITLES] or candidates
    date_and_clock = _date_and_clock(table, candidates)
    if date_and_clock:
        return AxisColumns(date_and_clock, not_curves)
    candidates = [at for at in candidates if all_differ(_values(table, at))] or candidates
    chosen = next((at for at in candidates if _lies_in_model_range(table, at, request)), candidates[0])
    assumed = [f"The sampling points are {quote(titles[chosen])}."] if further else []
    return AxisColumns([chosen], not_curves, assumed)


def row_labels(table: Table, axis: AxisColumns, request: ReadingRequest) -> RowLabels:
    """Go through the whole table, and return each row's cells in the columns of the sampling points."""
    texts, row_numbers = [], []
    for number, cells in chain([(table.first_row, table.titles)], table.body()):
        parts = [cells[at].strip() for at in axis.used]
        label = " ".join(parts) if is_number_or_time(parts[-1]) else parts[-1]
        if not label and not is_number_or_time(cells[0].strip()):
            label = cells[0].strip()  # a title may stand in the column of a row counter
        texts.append(label)
        row_numbers.append(number)
    return RowLabels(texts, row_numbers)


def read_columns(table: Table, request: ReadingRequest) -> Reading:
    axis = axis_columns(table, request)
    return read_labelled(table, request, axis, row_labels(table, axis, request))


def read_labelled(table: Table, request: ReadingRequest, leading: AxisColumns, labels: RowLabels) -> Reading:
    """Read a curve from each column. The rows' labels play the part that titles do in other layouts."""
    options, titles = request.options, labels.texts
    wanted = request.positions(titles)
    id_at = request.id_position(titles)
    if id_at is None:
        id_at = _id_row(table, titles, set(wanted.values()))
    label_column = leading.used[0] if leading.used else 0
    axis = find_axis(
        axis_titles(titles, [*wanted.values(), id_at], request),
        options,
        table.numbers.decimal,
        lambda at: f"Row {labels.row_numbers[at]}, column {label_column + 1}",
    )
    curve_columns = [
        at
        for at, title in enumerate(table.titles)
        if at not in leading.not_curves and title not in options.ignore
    ]
    request.limits.check_table(len(curve_columns), len(axis.t))
    point_of_row = {at: point for point, at in enumerate(axis.positions)}
    used = {at for at in (*wanted.values(), id_at) if at is not None}
    keys = find_key_candidates(titles, {*used, *point_of_row})

    x = np.empty((len(curve_columns), len(axis.t)))
    side = {}
    for at, (number, row) in enumerate(chain([(table.first_row, table.titles)], table.body())):
        cells = list(map(row.__getitem__, curve_columns))
        place = partial(_place, table, number, curve_columns)
        is_among_points = axis.positions[0] < at < axis.positions[-1]
        if at in point_of_row:
            x[:, point_of_row[at]] = request.bad_cells.read(table.numbers, cells, place)
        elif is_among_points and at not in used and titles[at] not in options.ignore:
            raise InputError(
                f"Row {number}, column 1: {quote(titles[at])} is not a sampling point. Mend or remove the row"
            )
        elif at in used or at in keys:
            side[at] = Column(titles[at], list(map(str.strip, cells)), place, table.numbers)
    return Reading(
        layout="columns",
        t=axis.t,
        x=x,
        unit=axis.unit or unit_in(titles[0]),
        curve_titles=[titles[at] for at in axis.positions],
        curve_place=lambda curve: f"Column {curve_columns[curve] + 1}",
        ids=None if id_at is None else side[id_at],
        columns={name: side[at] for name, at in wanted.items()},
        unused_titles=other_titles(titles, {*used, *point_of_row}),
        key_candidates=[side[at] for at in keys],
        warnings=axis.warnings,
        assumed=leading.assumed + axis.assumed,
    )


def _id_row(table: Table, labels: list[str], taken: set[int]) -> int | None:
    """Return the first row, unless it may hold something else and another row has a title of ids."""
    first = None if is_number_or_time(labels[0]) or 0 in taken else 0
    cells = table.titles[1:]
    may_be_values = all(map(is_number, cells)) and bool(labels[0]) and not is_time_title(labels[0])
    if first is not None and all_differ(cells) and not may_be_values:
        return first
    return next((at for at, label in enumerate(labels) if at not in taken and is_id_title(label)), first)


def _values(table: Table, at: int) -> list[str]:
    """Return a column's numbers and times, in those rows of the head that begin with one."""
    rows = (row for _, row in table.head if len(row) > at and is_number_or_time(row[0]))
    return [row[at] for row in rows if is_number_or_time(row[at])]


def _is_axis(table: Table, at: int, request: ReadingRequest) -> bool:
    """Return whether a column after the first holds sampling points or a counter, and so no curve."""
    title, values = table.titles[at], _values(table, at)
    if len(values) < 2 or title in request.known_ids or is_number_or_time(title):
        return False
    has_axis_title = is_time_title(title) or plain_title(title) in WRITTEN_COUNTER_TITLES
    if _time_unit(table, at) or (has_axis_title and are_in_order(values)):
        return True

    # Without such a title, it must be the one column that keeps rising beside a row counter.
    if at > 1 or is_time_title(table.titles[0]):
        return False
    if not (is_counter(_values(table, 0)) and are_in_order(values)):
        return False
    numbered_titles = longest_series(table.titles[1:])
    if 0 in numbered_titles:  # it is titled like the curves
        return False
    others_rise = any(are_in_order(_values(table, other)) for other in range(2, min(len(table.titles), 12)))
    return not others_rise or (len(numbered_titles) > 1 and plain_title(table.titles[0]) in COUNTER_TITLES)


def _date_and_clock(table: Table, candidates: list[int]) -> list[int] | None:
    """Return the columns of a date and of a time of day, if the points need both."""
    first_with_unit: dict[str, int] = {}
    for at in candidates:
        unit = _time_unit(table, at)
        if unit:
            first_with_unit.setdefault(unit, at)
    if set(first_with_unit) != {DAYS, datetimes.HOURS}:
        return None
    date, clock = first_with_unit[DAYS], first_with_unit[datetimes.HOURS]
    if _is_stopwatch(_values(table, clock)) or len(set(_values(table, date))) < 2:
        return None
    return [date, clock]


def _time_unit(table: Table, at: int) -> str | None:
    values = _values(table, at)
    return datetimes.time_unit(values[0]) if values else None


def _is_stopwatch(clocks: list[str]) -> bool:
    """Return whether these times start at zero, and do not begin again at midnight."""
    hours = np.array([datetimes.hours_of(datetimes.parts_of(each) or {}) for each in clocks])
    return bool(hours[0] == 0 and (np.diff(hours) > 0).all())


def _lies_in_model_range(table: Table, at: int, request: ReadingRequest) -> bool:
    sampling = request.sampling
    values = table.numbers.read_or_nan(_values(table, at))
    if sampling is None or not len(values):
        return False
    middle = values[len(values) // 2]
    return bool(sampling.start - sampling.step < middle < sampling.end + sampling.step)


def _place(table: Table, row: int, curves: list[int], curve: int) -> str:
    return table.place(row, curves[curve])
