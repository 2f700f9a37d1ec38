"""Tables with a curve to a column."""

from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number, is_run
from service.ingest.layouts.reading import Reading, ReadingRequest, axis_titles, possible_keys
from service.ingest.tables import moments
from service.ingest.tables.axis import all_series, find_axis, unit_in
from service.ingest.tables.column import Column, is_counter
from service.ingest.tables.header import is_value
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    COUNTER_TITLES,
    is_time_title,
    other_titles,
    plain_title,
    require_title,
)

LEADING = 4  # columns in which an axis is looked for


@dataclass(frozen=True)
class AxisColumns:
    used: list[int]  # one, or a date and a time of day
    every: list[int]  # with row counters, and the same axis in other units
    assumed: list[str] = field(default_factory=list)


def axis_columns(table: Table, request: ReadingRequest) -> AxisColumns:
    titles = table.titles
    first = _values(table, 0)
    candidates = [
        at for at in range(1, min(LEADING, len(titles) - 1)) if first and _is_axis(table, at, request)
    ]
    if request.options.time is not None:
        chosen = require_title(titles, request.options.time, "time")
        return AxisColumns([chosen], sorted({0, chosen, *candidates}))
    every = [0, *candidates]
    real = [at for at in every if not is_counter(_values(table, at))] or [*candidates, 0]
    real = [at for at in real if plain_title(titles[at]) not in COUNTER_TITLES] or real
    units = {moments.unit_of(parts): at for at in real[::-1] if (parts := _first_moment(table, at))}
    if (
        len(units) == 2
        and moments.MONTHS not in units
        and not _is_elapsed(_values(table, units[moments.HOURS]))
    ):
        dates = units[DAYS]
        if len(set(_values(table, dates))) > 1:
            return AxisColumns([dates, units[moments.HOURS]], every)
    ordered = [at for at in real if len(set(_values(table, at))) == len(_values(table, at))] or real
    chosen = next((at for at in ordered if _suits(table, at, request)), ordered[0])
    return AxisColumns(
        [chosen], every, [f"The sampling points are {quote(titles[chosen])}."] * bool(candidates)
    )


def labels_of(table: Table, axis: AxisColumns, request: ReadingRequest) -> tuple[list[str], list[int]]:
    """What each row is: a sampling point, or a title. With the rows' numbers."""
    labels, numbers = [], []
    for number, cells in chain([(table.first_row, table.titles)], table.body()):
        own = [cells[at].strip() for at in axis.used]
        labels.append(
            " ".join(own if is_value(own[-1]) else own[-1:])
            or cells[0].strip() * (not is_value(cells[0].strip()))
        )
        numbers.append(number)
        if len(labels) > 2 * max(request.limits.max_curves, request.limits.max_points):
            request.limits.check_table(len(labels), 0)
    return labels, numbers


def read_columns(table: Table, request: ReadingRequest) -> Reading:
    columns = axis_columns(table, request)
    return read_labelled(table, request, columns, *labels_of(table, columns, request))


def read_labelled(
    table: Table, request: ReadingRequest, columns: AxisColumns, labels: list[str], numbers: list[int]
) -> Reading:
    options, wanted, id_at = request.options, request.positions(labels), request.named_id(labels)
    if id_at is None and not (is_value(labels[0]) or 0 in wanted.values()):
        id_at = 0
    free = axis_titles(labels, [*wanted.values(), id_at], request)
    axis = find_axis(
        free,
        options,
        table.numbers.decimal,
        lambda at: f"Row {numbers[at]}, column {[*columns.used, 0][0] + 1}",
    )
    curves = [
        at for at, title in enumerate(table.titles) if at not in columns.every and title not in options.ignore
    ]
    request.limits.check_table(len(curves), len(axis.t))
    x, points = np.empty((len(curves), len(axis.t))), {at: k for k, at in enumerate(axis.positions)}
    used = {at for at in (*wanted.values(), id_at) if at is not None}
    spare, side = possible_keys(labels, {*used, *points}), {}
    for at, (number, cells) in enumerate(chain([(table.first_row, table.titles)], table.body())):
        own, place = list(map(cells.__getitem__, curves)), partial(_place, table, number, curves)
        if at in points:
            x[:, points[at]] = table.numbers.read(own, place)
        elif (
            at not in used
            and axis.positions[0] < at < axis.positions[-1]
            and labels[at] not in options.ignore
        ):
            raise InputError(
                f"Row {number}, column 1: {quote(labels[at])} is not a sampling point. Mend or remove the row"
            )
        elif at in used or at in spare:
            side[at] = Column(labels[at], list(map(str.strip, own)), place, table.numbers)
    return Reading(
        layout="columns",
        t=axis.t,
        x=x,
        unit=axis.unit or unit_in(labels[0]),
        curve_titles=[labels[at] for at in axis.positions],
        curve_place=lambda column: f"Column {curves[column] + 1}",
        ids=None if id_at is None else side[id_at],
        columns={name: side[at] for name, at in wanted.items()},
        others=other_titles(labels, {*used, *points}),
        spare=[side[at] for at in spare],
        warnings=axis.warnings,
        assumed=columns.assumed + axis.assumed,
    )


def _values(table: Table, at: int) -> list[str]:
    """Those of the head's rows that are points."""
    rows = (row for _, row in table.head if len(row) > at and is_value(row[0]))
    return [row[at] for row in rows if is_value(row[at])]


def _is_axis(table: Table, at: int, request: ReadingRequest) -> bool:
    """By its title, or as the one column that keeps rising beside a row counter."""
    title, values = table.titles[at], _values(table, at)
    if len(values) < 2 or title in request.known_ids or is_value(title):
        return False
    if _first_moment(table, at) or (
        (is_time_title(title) or plain_title(title) in COUNTER_TITLES[1:]) and is_run(values)
    ):
        return True
    if at > 1 or is_time_title(table.titles[0]) or not (is_counter(_values(table, 0)) and is_run(values)):
        return False
    series = next(iter(all_series(table.titles[1:]).values()), {})
    others_rise = any(is_run(_values(table, other)) for other in range(2, min(len(table.titles), 12)))
    return 0 not in series and (
        not others_rise or (len(series) > 1 and plain_title(table.titles[0]) in COUNTER_TITLES)
    )


def _first_moment(table: Table, at: int) -> moments.Parts | None:
    values = _values(table, at)
    return moments.parts_of(values[0]) if values and not is_number(values[0]) else None


def _is_elapsed(clocks: list[str]) -> bool:
    """A stopwatch beside the date, which starts at zero and does not begin again at midnight."""
    hours = np.array([moments.hours_of(moments.parts_of(each) or {}) for each in clocks])
    return bool(hours[0] == 0 and (np.diff(hours) > 0).all())


def _suits(table: Table, at: int, request: ReadingRequest) -> bool:
    points, values = request.sampling, table.numbers.lenient(_values(table, at))
    return bool(
        points
        and len(values)
        and points.start - points.step < values[len(values) // 2] < points.end + points.step
    )


def _place(table: Table, row: int, curves: list[int], curve: int) -> str:
    return table.place(row, curves[curve])
