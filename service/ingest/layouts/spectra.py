"""Curves that each bring their own axis: in a pair of columns, or in a file."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Numbers, is_monotonic, is_number
from service.ingest.formats.contents import Spectrum
from service.ingest.layouts import columns, rows
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import points_in, unit_in
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_value
from service.ingest.tables.table import Table
from service.ingest.tables.titles import VALUE_TITLES, find_title, usual_title
from service.limits import Limits

FEWEST_POINTS = 3


def stacked(spectra: Sequence[Spectrum], side: list[Column], request: ReadingRequest) -> Reading:
    """`side` has a cell for each spectrum in each column, with the ids first."""
    request.limits.check_table(
        len(spectra), max(len(each.t) for each in spectra), sum(len(each.t) for each in spectra)
    )
    first, t, x = spectra[0], [], []
    for each in spectra:
        if each.unit and first.unit and each.unit.casefold() != first.unit.casefold():
            raise InputError(
                f"{quote(each.name)} has its points in {quote(each.unit)}, "
                f"but {quote(first.name)} in {quote(first.unit)}"
            )
        order = np.argsort(each.t)
        if not (np.diff(each.t[order]) > 0).all():
            raise InputError(f"In {quote(each.name)}, a sampling point is missing or comes twice")
        t.append(each.t[order])
        x.append(each.x[order])
    # Points that are worked out from their two ends differ in the last digits.
    is_shared = all(own.shape == t[0].shape and np.allclose(own, t[0], 1e-12, 0) for own in t)
    titles = [column.title for column in side]
    wanted, id_at = request.positions(titles), request.named_id(titles)
    ids = side[id_at or 0] if side and (id_at or 0) not in wanted.values() else None
    spare = [column for at, column in enumerate(side) if column is not ids and at not in wanted.values()]
    return Reading(
        layout="columns",
        t=t[0] if is_shared else t,
        x=np.array(x) if is_shared else x,
        unit=first.unit,
        curve_titles=[f"{point:.10g}" for point in first.t],
        curve_place=lambda row: quote(spectra[row].name),
        ids=ids,
        columns={name: side[at] for name, at in wanted.items()},
        others=[column.title for column in spare if column.title],
        spare=spare,
    )


def read_spectra(spectra: Sequence[Spectrum], request: ReadingRequest) -> Reading:
    numbers = Numbers("point", request.options.missing)
    named = {"id": [each.name for each in spectra]}
    for title in dict.fromkeys(chain.from_iterable(each.labels for each in spectra)):
        named[title] = [each.labels.get(title, "") for each in spectra]
    for each in spectra:
        each.x[numbers.are_codes(each.x)] = np.nan
    side = [
        Column(title, cells, lambda row: quote(spectra[row].name), numbers) for title, cells in named.items()
    ]
    return stacked(spectra, side, request)


def only_spectrum(table: Table, name: str, request: ReadingRequest) -> Spectrum | None:
    """None if the table holds anything but one curve."""
    if len(table.head) == 1 and points_in(table.titles, request.options, table.numbers.decimal) is not None:
        return _first_of(rows.read_rows(table, request), name)
    if sum(map(is_value, first := table.sample(0)[:5])) < max(FEWEST_POINTS - 1, len(first) / 2):
        return None
    if len(table.titles) == 1:
        (x,) = _numbers(table, [0], request.limits)
        return Spectrum(name, np.arange(1.0, len(x) + 1), x, None)
    axis = columns.axis_columns(table, request)
    if (value_at := _value_column(table, axis.every, request)) is None:
        return None
    if len(axis.used) > 1 or not is_number(table.sample(axis.used[0])[0]):
        reading = columns.read_columns(table, request)
        return _first_of(reading, name, value_at - sum(at < value_at for at in axis.every))
    t, x = _numbers(table, [axis.used[0], value_at], request.limits)
    return Spectrum(name, t, x, unit_in(table.titles[axis.used[0]])) if is_monotonic(t) else None


def _value_column(table: Table, axes: list[int], request: ReadingRequest) -> int | None:
    free = [at for at in range(len(table.titles)) if at not in axes]
    if request.options.value is not None:
        return find_title(table.titles, request.options.value)
    at = free[0] if len(free) == 1 else usual_title(table.titles, VALUE_TITLES, axes)
    return at if at is not None and any(map(is_number, table.sample(at))) else None


def _first_of(reading: Reading, name: str, row: int = 0) -> Spectrum:
    assert not isinstance(reading.t, list)
    return Spectrum(name, reading.t, reading.x[row].copy(), reading.unit)


def _numbers(table: Table, positions: list[int], limits: Limits) -> list[Floats]:
    """Down to the last row that begins with a number. An instrument's notes may follow."""
    first = table.first_row + (not is_number(table.titles[0]))
    rows = []
    for row in table.sheet.rows():
        rows += [row] * (row[0] >= first)
        limits.check_table(0, len(rows) // 2)
    while rows and not is_number(rows[-1][1][0].strip()):
        rows.pop()
    for number, cells in rows:
        if len(cells) <= max(positions):
            raise InputError(f"Row {number} has {len(cells)} cells, but row {table.first_row} has more")
    numbers = [number for number, _ in rows]
    return [
        table.numbers.read([cells[at] for _, cells in rows], table.places(numbers, at)) for at in positions
    ]
