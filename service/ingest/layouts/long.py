"""Tables with a line for each point: id, t, x, and what belongs to the whole curve repeated."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError
from service.ingest.cells import Place, is_number
from service.ingest.layouts import origins
from service.ingest.layouts.lines import Lines, Positions
from service.ingest.layouts.reading import Reading, ReadingRequest, possible_keys
from service.ingest.tables import cycles, moments
from service.ingest.tables.axis import unit_in
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    ID_TITLES,
    TIME_TITLES,
    VALUE_TITLES,
    find_title,
    listed,
    other_titles,
    plain_title,
    require_title,
    usual_title,
)

PERIODS = {
    "month": (12,),
    "hour": (24, 2400),
    "time": (24, 2400),
    "week": (52, 53),
    "day": (365, 366),
    "doy": (365, 366),
}


def looks_long(table: Table, request: ReadingRequest) -> bool:
    """Its curves have names that repeat, and its header is words."""
    options, titles = request.options, table.titles
    id_at = find_title(titles, options.id) if options.id else None
    id_at = usual_title(titles, ID_TITLES) if id_at is None else id_at
    time_at = None if options.time is None else find_title(titles, options.time)
    if options.value is not None:
        return True
    if time_at is not None and (id_at is None or not titles[id_at]):
        return (
            len(set(table.sample(time_at))) < len(table.head)
            or len(set(table.sample(0))) < len(table.head) / 2
        )
    if id_at is None:
        return (
            len(titles) > 2
            and len(set(table.sample(0))) < len(table.head) / 2
            and not _has_unit(table, 0, DAYS)
        )
    names = [row[id_at] for _, row in table.head if len(row) > id_at]
    return bool(options.time) or len(set(names)) < len(names) or usual_title(titles, VALUE_TITLES) is not None


def read_long(table: Table, request: ReadingRequest) -> Reading:
    lines = Lines(table, at := _positions(table, request))
    for block in table.blocks(at.value):
        lines.add(*block)
        request.limits.check_table(len(lines.ids.rows), 0, len(lines.x))
    if not lines.ids.rows:
        raise InputError("The file has a header, but no rows")
    owners = np.array(lines.owners, np.int64)
    times, warnings = _times(table, lines, at, owners, request)
    order = _order(times.t, owners)
    t, x, counts = times.t[order], np.frombuffer(lines.x)[order], np.bincount(owners)
    request.limits.check_table(0, int(counts.max()))
    advice = cycles.REPEAT_ADVICE if times.periods else "See the options id and time"
    _check_repeats(
        t, counts, lambda k: table.place(np.frombuffer(lines.numbers, np.int32)[order][k], at.time), advice
    )
    is_own, doubts = origins.has_own_origin(t, counts, times.unit, request)
    if is_own:
        t = (t - t[counts.cumsum() - counts].repeat(counts)).round(9)
    cuts = counts.cumsum()[:-1]
    shared = np.ptp(counts) == 0 and not np.ptp(t.reshape(len(counts), -1), axis=0).any()
    return Reading(
        layout="long",
        t=t[: counts[0]].copy() if shared else np.split(t, cuts),
        x=x.reshape(len(counts), -1) if shared else np.split(x, cuts),
        unit=origins.ELAPSED
        if is_own and times.unit == DAYS
        else times.unit or unit_in(table.titles[at.time]),
        curve_titles=[table.titles[column] for column in (at.date, at.time, at.value) if column is not None],
        curve_place=table.places(lines.ids.rows, at.id),
        ids=table.column(at.id, list(lines.ids.codes), lines.ids.rows),
        columns={name: lines.constant(column) for name, column in at.wanted.items()},
        others=other_titles(table.titles, {at.id, at.time, at.value, *at.wanted.values(), at.date}),
        spare=[table.column(column, cells, lines.ids.rows) for column, cells in lines.firsts.items()],
        warnings=lines.warnings + warnings + doubts,
        assumed=list(times.assumed),
    )


def _times(
    table: Table, lines: Lines, at: Positions, owners: Ints, request: ReadingRequest
) -> tuple[moments.Moments, list[str]]:
    """Each line's point, and warnings."""
    t, order = np.frombuffer(lines.t), request.options.dates
    if lines.moments.rows:
        times = moments.read_moments(
            list(lines.moments.codes), order, table.places(lines.moments.rows, at.time)
        )
        times = replace(times, t=times.t[t.astype(np.int32)])
    else:
        times = moments.from_digits(t) or moments.Moments(t, "")
    if plain_title(table.titles[at.time]) == "date" and not times.unit and t.max() < 32 and (t % 1).any():
        raise InputError(
            f"{table.place(lines.numbers[0], at.time)} may be a date without its year. Write it in full"
        )
    if at.date is not None and lines.dates.rows:
        days = moments.read_moments(list(lines.dates.codes), order, table.places(lines.dates.rows, at.date))
        if (joined := _with_dates(times.t, days.t[np.frombuffer(lines.days, np.int32)], owners)) is not None:
            return moments.Moments(
                joined, moments.HOURS, (), (*days.assumed, "Hours go on past midnight, by the dates.")
            ), []
    periods = times.periods or (() if times.unit else PERIODS.get(plain_title(table.titles[at.time]), ()))
    if not periods:
        return times, _restart_warnings(times.t[owners == 0])
    if (moved := cycles.unwrapped_curves(times.t, owners, periods, is_counted=not times.unit)) is not None:
        return replace(times, t=moved, assumed=(*times.assumed, cycles.ASSUMED)), []
    is_split = np.ptp(times.t) < periods[0] and cycles.cut_at_gap(np.unique(times.t), periods[0]) is not None
    doubt = "The points have a long gap. If they run over midnight or New Year, sort the lines that way."
    is_clock = bool(times.unit) or (
        times.t.max() <= periods[0] and plain_title(table.titles[at.time]) != "time"
    )
    return times, [doubt] * bool(is_split and is_clock) + _restart_warnings(times.t[owners == 0])


def _restart_warnings(t: Floats) -> list[str]:
    restarts = len(t) > 3 and np.count_nonzero(np.diff(t) < 0) == 1 and t[-1] < t[0]
    return [
        "The first curve's points begin again, and were sorted by size. If that is wrong, mend them."
    ] * bool(restarts)


def _with_dates(hours: Floats, days: Floats, owners: Ints) -> Floats | None:
    """Hours from the midnight before each curve begins. None if the dates add nothing."""
    count = owners.max() + 1
    first, start, end = np.full(count, np.inf), np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, owners, days)
    if (days == first[owners]).all() or hours.max() > 24:
        return None
    order = np.argsort(owners, kind="stable")
    is_first = np.diff(owners[order], prepend=-1) > 0
    if not hours[order][is_first].any() and (np.diff(hours[order]) > 0)[~is_first[1:]].all():
        return None  # a stopwatch, which does not begin again at midnight
    t = hours + 24 * (days - first[owners])
    np.minimum.at(start, owners, t)
    np.maximum.at(end, owners, t)
    # A curve that lacks its points before midnight belongs to the evening before.
    is_late = (np.abs(end + 24 - np.median(end)) < np.abs(end - np.median(end))) & (
        start < np.median(start) - 12
    )
    return np.asarray(t + 24 * is_late[owners])


def _order(t: Floats, owners: Ints) -> Ints | slice:
    steps = np.diff(owners)
    if (steps >= 0).all() and ((t[1:] > t[:-1]) | (steps > 0)).all():
        return slice(None)
    return np.lexsort((t, owners))


def _has_unit(table: Table, column: int, unit: str) -> bool:
    found = [None if is_number(text) else moments.parts_of(text) for text in table.sample(column)[-3:]]
    return bool(found) and all(parts and moments.unit_of(parts) == unit for parts in found)


def _positions(table: Table, request: ReadingRequest) -> Positions:
    titles, options = table.titles, request.options
    wanted = request.positions(titles)
    given = {
        role: require_title(titles, name, role)
        for role in ("time", "value")
        if (name := getattr(options, role))
    }
    if (named := request.named_id(titles)) is not None:
        given["id"] = named
    date = None
    for role, usual in (("id", ID_TITLES), ("time", TIME_TITLES), ("value", VALUE_TITLES)):
        taken = {*given.values(), *(wanted.values() if role != "id" else ()), date}
        found = given.get(role, usual_title(titles, usual, taken))
        left = [at for at, title in enumerate(titles) if title and at not in taken]
        if found is None and (role != "value" or len(left) != 1):
            raise InputError(
                "The file seems to have a line for each point. "
                f"Set {role} to one of {listed([titles[at] for at in left])}"
            )
        given[role] = left[0] if found is None else found
        if role == "time":
            given[role], date = _clock_and_date(table, given[role], left, is_named=bool(options.time))
    if len(set(given.values())) < len(given):
        raise InputError("id, time and value must be three different columns")
    spare = possible_keys(titles, {*given.values(), *wanted.values(), date})
    return Positions(**given, date=date, wanted=wanted, spare=spare)


def _clock_and_date(table: Table, time: int, free: list[int], is_named: bool) -> tuple[int, int | None]:
    """A time of day and its date can stand in two columns."""
    dates = [at for at in free[:50] if _has_unit(table, at, DAYS)]
    dates = [at for at in dates if len(dates) == 1 or plain_title(table.titles[at]) in TIME_TITLES]
    clocks = [
        at
        for at in free[:50]
        if _has_unit(table, at, moments.HOURS) or plain_title(table.titles[at]) == "hour"
    ]
    if time in clocks and len(dates) == 1:
        return time, dates[0]
    is_repeated = len(set(zip(table.sample(0), table.sample(time), strict=True))) < len(table.head)
    return (
        (clocks[0], time)
        if time in dates and len(clocks) == 1 and is_repeated and not is_named
        else (time, None)
    )


def _check_repeats(t: Floats, counts: Ints, place: Place, advice: str) -> None:
    repeats = t[1:] == t[:-1]
    repeats[counts.cumsum()[:-1] - 1] = False
    if repeats.any():
        first = int(repeats.argmax())
        raise InputError(
            f"{place(first + 1)} repeats the sampling point of {place(first)} on the same curve. {advice}"
        )
