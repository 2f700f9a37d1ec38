"""Reads curves that each bring their own sampling points: in a pair of columns, or in a file."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError, quote
from service.ingest.cells import NumberReader, is_monotonic, is_number
from service.ingest.formats.contents import Spectrum
from service.ingest.formats.quantities import check_alike
from service.ingest.layouts import columns, rows
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import points_in, unit_in
from service.ingest.tables.column import Column, is_counter
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.table import Table
from service.ingest.tables.titles import VALUE_TITLES, find_title, usual_title

FEWEST_POINTS = 3


def stacked(spectra: Sequence[Spectrum], side: list[Column], request: ReadingRequest) -> Reading:
    """Make one `Reading` of the spectra. The columns of `side` have a cell for each, with the ids first."""
    lengths = [len(each.t) for each in spectra]
    request.limits.check_table(len(spectra), max(lengths), sum(lengths))
    first = spectra[0]
    t, x = [], []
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
    is_shared = all(own.shape == t[0].shape and np.allclose(own, t[0], rtol=1e-12, atol=0) for own in t)
    titles = [column.title for column in side]
    wanted = request.positions(titles)
    id_at = request.id_position(titles) or 0
    ids = side[id_at] if side and id_at not in wanted.values() else None
    unused = [column for at, column in enumerate(side) if column is not ids and at not in wanted.values()]
    return Reading(
        layout="columns",
        t=t[0] if is_shared else t,
        x=np.array(x) if is_shared else x,
        unit=first.unit,
        curve_titles=[f"{point:.10g}" for point in first.t],
        curve_place=lambda row: quote(spectra[row].name),
        ids=ids,
        columns={name: side[at] for name, at in wanted.items()},
        unused_titles=[column.title for column in unused if column.title],
        key_candidates=unused,
    )


def read_spectra(spectra: Sequence[Spectrum], request: ReadingRequest) -> Reading:
    """Make one `Reading` of spectra from files, whose names and labels become its columns."""
    numbers = NumberReader("point", request.options.missing)
    names = [each.name for each in spectra]
    is_numbered = is_counter(names) and not spectra[0].labels  # for want of names
    named = {"" if is_numbered else "id": names}
    for title in dict.fromkeys(chain.from_iterable(each.labels for each in spectra)):
        named[title] = [each.labels.get(title, "") for each in spectra]
    for each in spectra:
        each.x[numbers.are_codes(each.x)] = np.nan
    side = [
        Column(title, cells, lambda row: quote(spectra[row].name), numbers) for title, cells in named.items()
    ]
    reading = stacked(spectra, side, request)
    reading.warnings += check_alike(spectra)
    reading.warnings += dict.fromkeys(chain.from_iterable(each.warnings for each in spectra))
    quantities = {each.quantity for each in spectra}
    if len(quantities) == 1 and spectra[0].quantity:
        reading.assumed.append(f"The values are {quote(spectra[0].quantity)}.")
    return reading


def only_spectrum(table: Table, name: str, request: ReadingRequest) -> Spectrum | None:
    """Return the table's one curve, or None if it holds anything else."""
    if len(table.head) == 1 and points_in(table.titles, request.options, table.numbers.decimal) is not None:
        return _spectrum_of(rows.read_rows(table, request), 0, name)
    first_cells = table.head_column(0)[:5]
    if sum(map(is_number_or_time, first_cells)) < max(FEWEST_POINTS - 1, len(first_cells) / 2):
        return None
    if len(table.titles) == 1:
        (x,) = _read_numbers(table, [0])
        return Spectrum(name, np.arange(1.0, len(x) + 1), x, None)
    axis = columns.axis_columns(table, request)
    value_at = _value_column(table, axis.not_curves, request)
    if value_at is None:
        return None
    time_at = axis.used[0]
    if len(axis.used) > 1 or not is_number(table.head_column(time_at)[0]):  # the points are dates or times
        curve = value_at - sum(at < value_at for at in axis.not_curves)
        return _spectrum_of(columns.read_columns(table, request), curve, name)
    t, x = _read_numbers(table, [time_at, value_at])
    return Spectrum(name, t, x, unit_in(table.titles[time_at])) if is_monotonic(t) else None


def _value_column(table: Table, axes: list[int], request: ReadingRequest) -> int | None:
    free = [at for at in range(len(table.titles)) if at not in axes]
    if request.options.value is not None:
        return find_title(table.titles, request.options.value)
    at = free[0] if len(free) == 1 else usual_title(table.titles, VALUE_TITLES, axes)
    return at if at is not None and any(map(is_number, table.head_column(at))) else None


def _spectrum_of(reading: Reading, curve: int, name: str) -> Spectrum:
    assert not isinstance(reading.t, list)
    return Spectrum(name, reading.t, reading.x[curve].copy(), reading.unit)


def _read_numbers(table: Table, positions: list[int]) -> list[Floats]:
    """Read these columns down to the last row that begins with a number. An instrument's notes may follow."""
    first = table.first_row if is_number(table.titles[0]) else table.first_row + 1
    row_numbers, body = [], []
    for number, cells in table.sheet.rows():
        if number >= first:
            row_numbers.append(number)
            body.append(cells)
    while body and not is_number(body[-1][0].strip()):
        body.pop()
        row_numbers.pop()
    for number, cells in zip(row_numbers, body, strict=True):
        if len(cells) <= max(positions):
            raise InputError(f"Row {number} has {len(cells)} cells, but row {table.first_row} has more")
    return [
        table.numbers.read([cells[at] for cells in body], table.places(row_numbers, at)) for at in positions
    ]
