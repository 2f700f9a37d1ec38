"""Reads tables in which each curve has a column of points beside its column of values."""

import re
from array import array
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import are_in_order, is_number
from service.ingest.formats.contents import Row, Spectrum
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.spectra import FEWEST_POINTS, stacked
from service.ingest.tables.axis import unit_in
from service.ingest.tables.column import Column
from service.ingest.tables.table import Table
from service.ingest.tables.titles import is_time_title

Pairs = list[tuple[int, int]]  # each curve's column of points, and its column of values


def read_paired(table: Table, request: ReadingRequest) -> Reading | None:
    """Read the table, or return None if its columns are not in pairs."""
    if table.sheet.layout or request.options.layout in ("rows", "long") or len(table.head) < FEWEST_POINTS:
        return None
    rows = [*table.preamble, (table.first_row, table.titles), *table.head]
    width = max(len(row) for _, row in table.head[:20])
    filled = [at for at in range(width) if any(_cell(row, at) for _, row in table.head[:20])]
    if len(filled) % 2:  # the odd one out numbers the rows
        filled = filled[1:]
    if len(filled) < 4:
        return None
    for points, values in ((filled[::2], filled[1::2]), (filled[1::2], filled[::2])):
        pairs = list(zip(points, values, strict=True))
        start = next((at for at, (_, row) in enumerate(rows) if _holds_points(row, pairs)), len(rows))
        header = [(number, row) for number, row in rows[:start] if len(row) > min(pairs[-1])]
        if _are_axes(pairs, header, rows[start:]):
            first_row, _ = rows[start]
            return _read(table, pairs, header, first_row, request)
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


def _unnumbered(title: str) -> str:
    """Remove the number that R and pandas add to a repeated title."""
    return re.sub(r"[._]\d+$", "", title)


def _holds_points(row: list[str], pairs: Pairs) -> bool:
    """Return whether the row holds a point of each curve, and not a name over both of its columns."""
    points = [_cell(row, t) for t, _ in pairs]
    values = [_cell(row, x) for _, x in pairs]
    holds_names = points == values and points[0] != points[1]  # which may be numbers
    return all(map(is_number, points)) and any(values) and not holds_names


def _are_axes(pairs: Pairs, header: list[Row], data: list[Row]) -> bool:
    """Return whether the first column of each pair holds sampling points, and not one more rising curve."""
    axes = [[_cell(row, t) for _, row in data[:50] if is_number(_cell(row, t))] for t, _ in pairs[:50]]
    if not all(len(each) >= FEWEST_POINTS and are_in_order(each) for each in axes):
        return False
    if all(each == axes[0] or each == axes[0][::-1] for each in axes):
        return True
    # The points differ between the curves, so a row of the header must show the pairs.
    for _, row in header:
        titles = {_cell(row, t) for t, _ in pairs}
        stems = set(map(_unnumbered, titles))
        has_axis_titles = any(stems) and (all(map(is_time_title, stems)) or len(titles) == 1)
        has_one_name_a_pair = all(_cell(row, x) in ("", _cell(row, t)) for t, x in pairs)
        if has_axis_titles or (has_one_name_a_pair and not _are_two_scans(pairs, data)):
            return True
    return False


def _are_two_scans(pairs: Pairs, data: list[Row]) -> bool:
    """Return whether each pair is one rising curve measured twice, and a column is left for the points."""
    if min(pairs[0]) == 0:
        return False
    for pair in pairs[:50]:
        first, second = ([_cell(row, at) for _, row in data[:50]] for at in pair)
        if not are_in_order(second) or are_in_order(second, beyond=first):
            return False
    return True


def _side_columns(table: Table, rows: list[Row], pairs: Pairs, request: ReadingRequest) -> list[Column]:
    """Turn the rows around the curves into columns with a cell for each curve, with the names first.

    A row holds either names alone, or a title over each column of points and a cell over each of values.
    """
    found = []
    for number, row in rows:
        over_points = [_cell(row, t) for t, _ in pairs]
        over_values = [_cell(row, x) for _, x in pairs]
        titles = set(map(_unnumbered, over_points)) - {""}
        if len(titles) <= 1 and any(over_values) and over_points != over_values:
            candidates = [(over_points[0], over_values)]
        else:
            candidates = [("", over_values), ("", over_points)]
        place = partial(_place, number, [x for _, x in pairs])
        for title, cells in candidates:
            if len(set(cells)) > 1 or request.positions([title]):
                found.append(Column(title, cells, place, table.numbers))
    return sorted(found, key=lambda column: bool(request.positions([column.title])))


def _values(table: Table, first_row: int, pairs: Pairs, request: ReadingRequest) -> tuple[Floats, list[Row]]:
    """Return the pairs' numbers, and the requested rows below them. Other rows there are taken for notes."""
    positions = [at for pair in pairs for at in pair]
    values = array("d")
    footer = []
    has_ended = False
    for number, row in table.sheet.rows():
        if number < first_row:
            continue
        cells = [_cell(row, at) for at in positions]
        if has_ended and _holds_points(row, pairs):
            raise InputError(f"Row {number} has sampling points, but stands below a row that has none")
        has_ended = has_ended or not any(map(is_number, cells[::2]))
        if has_ended:
            if request.positions(cells[:1]) or (cells[0] and all(cells[1::2]) and not any(cells[2::2])):
                footer.append((number, row))
        elif any(map(str.strip, row[max(positions) + 1 :])):
            raise InputError(f"Row {number} has cells beyond the last pair of columns")
        else:
            place = partial(_place, number, positions)
            values.frombytes(request.bad_cells.read(table.numbers, cells, place).tobytes())
            request.limits.check_table(len(pairs), len(values) // len(positions))
    return np.frombuffer(values).reshape(-1, len(positions)), footer


def _place(row: int, columns: list[int], index: int) -> str:
    return f"Row {row}, column {columns[index] + 1}"
