"""Tables in which each curve has a column of points beside its column of values."""

import re
from array import array
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import is_number, is_run
from service.ingest.formats.contents import Row, Spectrum
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.spectra import FEWEST_POINTS, stacked
from service.ingest.tables.axis import unit_in
from service.ingest.tables.column import Column
from service.ingest.tables.table import Table
from service.ingest.tables.titles import is_time_title

Pairs = list[tuple[int, int]]


def read_paired(table: Table, request: ReadingRequest) -> Reading | None:
    """None if the columns are not in pairs."""
    if table.sheet.layout or request.options.layout in ("rows", "long") or len(table.head) < FEWEST_POINTS:
        return None
    rows = [*table.preamble, (table.first_row, table.titles), *table.head]
    width = max(len(row) for _, row in table.head[:20])
    filled = [at for at in range(width) if any(_cell(row, at) for _, row in table.head[:20])]
    filled = filled[len(filled) % 2 :]  # an odd one out numbers the rows
    if len(filled) < 4:
        return None
    for points, values in ((filled[::2], filled[1::2]), (filled[1::2], filled[::2])):
        pairs = list(zip(points, values, strict=True))
        start = next((at for at, (_, row) in enumerate(rows) if _holds_points(row, pairs)), len(rows))
        header = [row for row in rows[:start] if len(row[1]) > min(pairs[-1])]
        if _are_axes(pairs, header, rows[start:]):
            return _read(table, pairs, header, rows[start][0], request)
    return None


def _read(table: Table, pairs: Pairs, header: list[Row], first_row: int, request: ReadingRequest) -> Reading:
    request.limits.check_table(len(pairs), 0)
    values, footer = _values(table, first_row, pairs, request)
    side = _side_columns(table, header + footer, pairs, request)
    names = side[0].cells if side else [f"column {at + 1}" for _, at in pairs]
    unit = next(filter(None, (unit_in(_cell(row, pairs[0][0])) for _, row in header)), None)
    spectra = []
    for name, (t, x) in zip(names, values.T.reshape(len(pairs), 2, -1), strict=True):
        has_point = ~(np.isnan(t) & np.isnan(x))  # a shorter curve leaves its last rows empty
        spectra.append(Spectrum(name, t[has_point], x[has_point], unit))
    reading = stacked(spectra, side, request)
    reading.assumed.append("The columns come in pairs, with each curve's own sampling points.")
    return reading


def _cell(row: list[str], at: int) -> str:
    return row[at].strip() if at < len(row) else ""


def _holds_points(row: list[str], pairs: Pairs) -> bool:
    """A row that has one name over both columns does not, even if the names are numbers."""
    has_names = all(_cell(row, t) == _cell(row, x) for t, x in pairs) and _cell(row, pairs[0][0]) != _cell(
        row, pairs[1][0]
    )
    return (
        all(is_number(_cell(row, t)) for t, _ in pairs)
        and any(_cell(row, x) for _, x in pairs)
        and not has_names
    )


def _are_axes(pairs: Pairs, header: list[Row], data: list[Row]) -> bool:
    axes = [[text for _, row in data[:50] if is_number(text := _cell(row, t))] for t, _ in pairs[:50]]
    if not all(len(each) >= FEWEST_POINTS and is_run(each) for each in axes):
        return False
    if all(each == axes[0] or each == axes[0][::-1] for each in axes):
        return True
    for _, row in header:
        first = {
            re.sub(r"[._]\d+$", "", _cell(row, t)) for t, _ in pairs
        }  # R and pandas number repeated titles
        is_titled = all(is_time_title(each) for each in first) or len({_cell(row, t) for t, _ in pairs}) == 1
        if (is_titled and any(first)) or all(_cell(row, x) in ("", _cell(row, t)) for t, x in pairs):
            return True
    return False


def _side_columns(table: Table, header: list[Row], pairs: Pairs, request: ReadingRequest) -> list[Column]:
    """A row either has one title for all pairs and a cell for each, or only names. The names come first."""
    found = []
    for number, row in header:
        first, second = ([_cell(row, pair[side]) for pair in pairs] for side in (0, 1))
        is_titled = (
            len({re.sub(r"[._]\d+$", "", each) for each in first} - {""}) <= 1
            and any(second)
            and first != second
        )
        for cells, title in [(second, first[0])] if is_titled else [(second, ""), (first, "")]:
            if len(set(cells)) > 1 or request.positions([title]):
                found.append(
                    Column(title, cells, partial(_place, number, [x for _, x in pairs]), table.numbers)
                )
    return sorted(found, key=lambda column: bool(request.positions([column.title])))


def _values(table: Table, first_row: int, pairs: Pairs, request: ReadingRequest) -> tuple[Floats, list[Row]]:
    """With the rows of responses below them. Other rows there are an instrument's notes."""
    positions, values, footer, has_ended = [at for pair in pairs for at in pair], array("d"), [], False
    for number, cells in table.sheet.rows():
        if number < first_row:
            continue
        own = [_cell(cells, at) for at in positions]
        if has_ended and _holds_points(cells, pairs):
            raise InputError(f"Row {number} has sampling points, but stands below a row that has none")
        if has_ended := has_ended or not any(map(is_number, own[::2])):
            footer += [(number, cells)] * bool(request.positions(own[:1]))
        elif any(map(str.strip, cells[max(positions) + 1 :])):
            raise InputError(f"Row {number} has cells beyond the last pair of columns")
        else:
            values.frombytes(table.numbers.read(own, partial(_place, number, positions)).tobytes())
            request.limits.check_table(len(pairs), len(values) // len(positions))
    return np.frombuffer(values).reshape(-1, len(positions)), footer


def _place(row: int, columns: list[int], index: int) -> str:
    return f"Row {row}, column {columns[index] + 1}"
