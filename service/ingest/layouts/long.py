"""Reads long tables, which have a line for each point: id, t, x, and the curve's own values repeated."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flirti_engine.arrays import Floats, Ints
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError
from service.ingest.cells import Place, all_differ
from service.ingest.layouts import origins
from service.ingest.layouts.lines import Encoder, Lines, Positions
from service.ingest.layouts.reading import Reading, ReadingRequest, find_key_candidates
from service.ingest.tables import cycles, datetimes
from service.ingest.tables.axis import unit_in
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    ID_TITLES,
    TIME_TITLES,
    VALUE_TITLES,
    find_title,
    is_id_title,
    listed,
    other_titles,
    plain_title,
    require_title,
    usual_title,
)

# The numbers in a column with such a title may begin again after one of these periods.
PERIODS = {
    "month": (12,),
    "hour": (24, 2400),
    "time": (24, 2400),
    "week": (52, 53),
    "day": (365, 366),
    "doy": (365, 366),
}


def looks_long(table: Table, request: ReadingRequest) -> bool:
    """Return whether the table seems to have a line for each point, mostly because its ids repeat."""
    options, titles = request.options, table.titles
    id_at = find_title(titles, options.id) if options.id else None
    if id_at is None:
        id_at = usual_title(titles, ID_TITLES)
    time_at = None if options.time is None else find_title(titles, options.time)
    if options.value is not None:
        return True
    likely_id = next((at for at, title in enumerate(titles) if is_id_title(title)), 0)
    repeating = [at for at in (0, likely_id) if len(set(table.head_column(at))) < len(table.head) / 2]
    if time_at is not None and (id_at is None or not titles[id_at]):
        points_repeat = not all_differ(table.head_column(time_at))
        return points_repeat or bool(repeating)
    if id_at is None:
        return len(titles) > 2 and any(not _has_unit(table, at, DAYS) for at in repeating)
    ids = [row[id_at] for _, row in table.head if len(row) > id_at]
    return bool(options.time) or not all_differ(ids) or usual_title(titles, VALUE_TITLES) is not None


def read_long(table: Table, request: ReadingRequest) -> Reading:
    at = _positions(table, request)
    lines = Lines(table, at, request.bad_cells)
    for row_numbers, columns in table.blocks(at.value):
        lines.add(row_numbers, columns)
        request.limits.check_table(len(lines.ids.first_rows), 0, len(lines.x))
    first_rows = lines.ids.first_rows
    if not first_rows:
        raise InputError("The file has a header, but no rows")

    # From here on, t and x hold the curves end to end, each with its points ascending.
    curve_indices = np.array(lines.curve_indices, np.int64)
    times, warnings = _times(table, lines, at, curve_indices, request)
    order = _order(times.t, curve_indices)
    t = times.t[order]
    x = np.frombuffer(lines.x)[order]
    counts = np.bincount(curve_indices)
    request.limits.check_table(0, int(counts.max()))

    def place(index: int) -> str:
        return table.place(np.frombuffer(lines.row_numbers, np.int32)[order][index], at.time)

    _check_repeats(t, counts, place, cycles.REPEAT_ADVICE if times.periods else "See the options id and time")
    unit = times.unit or unit_in(table.titles[at.time])
    origin = origins.choose_origin(t, counts, times.unit, request)
    if origin.is_own:
        starts = t[counts.cumsum() - counts]
        t = (t - starts.repeat(counts)).round(9)
        if times.unit == DAYS:
            unit = origins.ELAPSED

    cuts = counts.cumsum()[:-1]
    is_shared = np.ptp(counts) == 0 and not np.ptp(t.reshape(len(counts), -1), axis=0).any()
    return Reading(
        layout="long",
        t=t[: counts[0]].copy() if is_shared else np.split(t, cuts),
        x=x.reshape(len(counts), -1) if is_shared else np.split(x, cuts),
        unit=unit,
        curve_titles=[table.titles[column] for column in (at.date, at.time, at.value) if column is not None],
        curve_place=table.places(first_rows, at.id),
        ids=table.column(at.id, list(lines.ids.codes), first_rows),
        columns={name: lines.constant(column) for name, column in at.wanted.items()},
        unused_titles=other_titles(table.titles, {at.id, at.time, at.value, *at.wanted.values(), at.date}),
        key_candidates=[table.column(column, cells, first_rows) for column, cells in lines.key_cells.items()],
        warnings=lines.warnings + warnings + origin.warnings,
        assumed=list(times.assumed),
    )


def _times(
    table: Table, lines: Lines, at: Positions, curve_indices: Ints, request: ReadingRequest
) -> tuple[datetimes.Times, list[str]]:
    """Return each line's point as a number that goes on past midnight and New Year, and any warnings."""
    title = plain_title(table.titles[at.time])
    t = np.frombuffer(lines.t)
    if lines.times.first_rows:
        times = _decoded(lines.times, t.astype(np.int32), table, at.time, request)
    else:
        times = datetimes.from_digits(t) or datetimes.Times(t, "")
    if title == "date" and not times.unit and t.max() < 32 and (t % 1).any():
        raise InputError(
            f"{table.place(lines.row_numbers[0], at.time)} may be a date without its year. Write it in full"
        )

    if at.date is not None and lines.dates.first_rows:
        days = _decoded(lines.dates, np.frombuffer(lines.date_codes, np.int32), table, at.date, request)
        hours = _with_dates(times.t, days.t, curve_indices)
        if hours is not None:
            assumed = (*days.assumed, "Hours go on past midnight, by the dates.")
            return datetimes.Times(hours, datetimes.HOURS, assumed=assumed), []

    warnings = []
    periods = times.periods or (() if times.unit else PERIODS.get(title, ()))
    if periods:
        unwrapped = cycles.unwrapped_curves(times.t, curve_indices, periods, are_plain_numbers=not times.unit)
        if unwrapped is not None:
            return replace(times, t=unwrapped, assumed=(*times.assumed, cycles.ASSUMED)), []
        period = periods[0]
        has_gap = np.ptp(times.t) < period and cycles.cut_at_gap(np.unique(times.t), period) is not None
        is_clock = bool(times.unit) or (times.t.max() <= period and title != "time")
        if has_gap and is_clock:
            warnings.append(
                "The points have a long gap. If they run over midnight or New Year, sort the lines that way."
            )
    if _begins_again(times.t[curve_indices == 0]):
        warnings.append(
            "The first curve's points begin again, and were sorted by size. If that is wrong, mend them."
        )
    return times, warnings


def _decoded(
    encoder: Encoder, codes: NDArray[np.int32], table: Table, at: int, request: ReadingRequest
) -> datetimes.Times:
    """Parse each different date or time of a column once, and return the value of every line."""
    place = table.places(encoder.first_rows, at)
    different = datetimes.read_times(list(encoder.codes), request.options.dates, place)
    return replace(different, t=different.t[codes])


def _begins_again(t: Floats) -> bool:
    return bool(len(t) > 3 and np.count_nonzero(np.diff(t) < 0) == 1 and t[-1] < t[0])


def _with_dates(hours: Floats, days: Floats, curve_indices: Ints) -> Floats | None:
    """Return each line's hours since the midnight before its curve begins, or None if dates add nothing."""
    count = curve_indices.max() + 1
    first_day = np.full(count, np.inf)
    np.minimum.at(first_day, curve_indices, days)
    if (days == first_day[curve_indices]).all() or hours.max() > 24:
        return None
    order = np.argsort(curve_indices, kind="stable")
    is_first = np.diff(curve_indices[order], prepend=-1) > 0
    if not hours[order][is_first].any() and (np.diff(hours[order]) > 0)[~is_first[1:]].all():
        return None  # a stopwatch starts at zero, and does not begin again at midnight

    t = hours + 24 * (days - first_day[curve_indices])
    start = np.full(count, np.inf)
    end = np.full(count, -np.inf)
    np.minimum.at(start, curve_indices, t)
    np.maximum.at(end, curve_indices, t)
    # A curve that lacks its points before midnight belongs to the evening before.
    ends_a_day_early = np.abs(end + 24 - np.median(end)) < np.abs(end - np.median(end))
    lacks_evening = ends_a_day_early & (start < np.median(start) - 12)
    return np.asarray(t + 24 * lacks_evening[curve_indices])


def _order(t: Floats, curve_indices: Ints) -> Ints | slice:
    """Return the index that sorts the lines by curve and point. A slice spares sorted lines the copy."""
    steps = np.diff(curve_indices)
    if (steps >= 0).all() and ((t[1:] > t[:-1]) | (steps > 0)).all():
        return slice(None)
    return np.lexsort((t, curve_indices))


def _has_unit(table: Table, column: int, unit: str) -> bool:
    """Return whether the last cells of the column's head are dates or times in this unit."""
    return set(map(datetimes.time_unit, table.head_column(column)[-3:])) == {unit}


def _positions(table: Table, request: ReadingRequest) -> Positions:
    """Find the columns of the id, the time and the value: by the options, or else by their usual titles."""
    titles, options = table.titles, request.options
    wanted = request.positions(titles)
    roles = {}
    for role, name in (("time", options.time), ("value", options.value)):
        if name:
            roles[role] = require_title(titles, name, role)
    id_at = request.id_position(titles)
    if id_at is not None:
        roles["id"] = id_at

    date = None
    for role, usual in (("id", ID_TITLES), ("time", TIME_TITLES), ("value", VALUE_TITLES)):
        taken = {*roles.values(), date}
        if role != "id":  # the ids may also be requested, for example as the groups
            taken.update(wanted.values())
        free = [at for at, title in enumerate(titles) if title and at not in taken]
        found = roles.get(role, usual_title(titles, usual, taken))
        if found is None:
            found = _untitled_role(table, role, free, roles.get("id"))
        if found is None:
            raise InputError(
                "The file seems to have a line for each point. "
                f"Set {role} to one of {listed([titles[at] for at in free])}"
            )
        if role == "time":
            found, date = _clock_and_date(table, found, free, is_named=bool(options.time))
        roles[role] = found
    if len(set(roles.values())) < len(roles):
        raise InputError("id, time and value must be three different columns")
    keys = find_key_candidates(titles, {*roles.values(), *wanted.values(), date})
    return Positions(**roles, date=date, wanted=wanted, key_candidates=keys)


def _untitled_role(table: Table, role: str, free: list[int], id_at: int | None) -> int | None:
    """Return the column of the ids or the values, where none has one of the usual titles."""
    if id_at is None:
        return next((at for at in free if is_id_title(table.titles[at])), None)
    if role != "value":
        return None
    varying = free if len(free) == 1 else [at for at in free[:50] if _varies(table, at, id_at)]
    return varying[0] if len(varying) == 1 else None


def _varies(table: Table, column: int, id_at: int) -> bool:
    """Return whether the column has several values on one curve, as a response cannot."""
    lines = zip(table.head_column(id_at), table.head_column(column), strict=True)
    pairs = {(curve, text) for curve, text in lines if text}
    return len(pairs) > len({curve for curve, _ in pairs})


def _clock_and_date(table: Table, time: int, free: list[int], is_named: bool) -> tuple[int, int | None]:
    """Return the column of the points, and the column of their dates if the points are times of day."""
    dates = [at for at in free[:50] if _has_unit(table, at, DAYS)]
    dates = [at for at in dates if len(dates) == 1 or plain_title(table.titles[at]) in TIME_TITLES]
    clocks = [
        at
        for at in free[:50]
        if _has_unit(table, at, datetimes.HOURS) or plain_title(table.titles[at]) == "hour"
    ]
    if time in clocks and len(dates) == 1:
        return time, dates[0]
    is_repeated = len(set(zip(table.head_column(0), table.head_column(time), strict=True))) < len(table.head)
    if time in dates and len(clocks) == 1 and is_repeated and not is_named:
        return clocks[0], time
    return time, None


def _check_repeats(t: Floats, counts: Ints, place: Place, advice: str) -> None:
    repeats = t[1:] == t[:-1]
    repeats[counts.cumsum()[:-1] - 1] = False  # one curve may end where the next begins
    if repeats.any():
        first = int(repeats.argmax())
        raise InputError(
            f"{place(first + 1)} repeats the sampling point of {place(first)} on the same curve. {advice}"
        )
