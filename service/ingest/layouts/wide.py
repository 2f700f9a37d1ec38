"""Tables with a curve to a row, or a curve to a column."""

import re
from array import array
from collections.abc import Sequence
from functools import partial
from itertools import chain
from operator import itemgetter

import numpy as np

from flirti_engine.errors import InputError, quote
from service.ingest.cells import Place, is_number
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import Axis, find_axis, is_monotonic, unit_in
from service.ingest.tables.roles import ID_TITLES, Column, other_titles, require_title, usual_title
from service.ingest.tables.table import Table, is_value

SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "stdev", "min", "max")


def read_rows(table: Table, request: ReadingRequest) -> Reading:
    titles, options = table.titles, request.options
    wanted = request.positions(titles)
    id_at = None if options.id is None else require_title(titles, options.id, "id")
    axis = _axis(titles, [*wanted.values(), id_at], table, request, partial(table.place, table.first_row))
    if len(axis.positions) == len(titles) and not is_monotonic(axis.t) and all(map(is_number, titles)):
        raise InputError(
            f"Row {table.first_row} must give the sampling points, but its numbers are in no order. "
            "Add a header"
        )
    if id_at is None:
        id_at = _find_ids(table, [*wanted.values(), *axis.positions])
    kept: dict[int, list[str]] = {at: [] for at in (*wanted.values(), id_at) if at is not None}
    numbers: list[int] = []
    values, warnings, curve_cells = array("d"), [], itemgetter(*axis.positions)
    for number, cells in table.body():
        curve = curve_cells(cells)
        if (not numbers and _are_units(curve, table)) or _is_remark(cells, id_at, len(numbers)):
            warnings.append(f"Row {number} is not a curve, and was left out.")
            continue
        values.frombytes(table.numbers.read(curve, partial(_cell_place, table, number, axis)).tobytes())
        numbers.append(number)
        request.limits.check_table(len(numbers), len(axis.t))
        for at, column in kept.items():
            column.append(cells[at].strip())
    _check_untitled(table, axis)

    def column_at(at: int) -> Column:
        return Column(titles[at], kept[at], lambda row: table.place(numbers[row], at), table.numbers)

    return Reading(
        layout="rows",
        t=axis.t,
        x=np.frombuffer(values).reshape(-1, len(axis.t)),
        unit=axis.unit,
        curve_titles=[titles[at] for at in axis.positions],
        curve_place=lambda row: f"Row {numbers[row]}",
        ids=None if id_at is None else column_at(id_at),
        columns={name: column_at(at) for name, at in wanted.items()},
        others=other_titles(titles, {*kept, *axis.positions}),
        warnings=warnings[:5] + axis.warnings + _neighbour_warnings(table, axis, set(kept)),
    )


def first_column(table: Table, request: ReadingRequest) -> tuple[list[str], list[int]]:
    """Its cells, and their rows' numbers."""
    labels, numbers = [table.titles[0]], [table.first_row]
    for number, cells in table.body():
        labels.append(cells[0].strip())
        numbers.append(number)
        if len(labels) > 2 * max(request.limits.max_curves, request.limits.max_points):
            request.limits.check_table(len(labels), 0)
    return labels, numbers


def read_columns(table: Table, request: ReadingRequest) -> Reading:
    (labels, numbers), options, count = first_column(table, request), request.options, len(table.titles) - 1
    wanted = request.positions(labels)
    if options.id is not None:
        id_at: int | None = require_title(labels, options.id, "id")
    else:
        id_at = None if is_value(labels[0]) or 0 in wanted.values() else 0
    axis = _axis(labels, [*wanted.values(), id_at], table, request, lambda at: f"Row {numbers[at]}, column 1")
    request.limits.check_table(count, len(axis.t))
    x, points, columns = np.empty((count, len(axis.t))), {at: k for k, at in enumerate(axis.positions)}, {}
    for at, (number, cells) in enumerate(chain([(table.first_row, table.titles)], table.body())):
        place = partial(_shifted_place, table, number)
        if at in points:
            x[:, points[at]] = table.numbers.read(cells[1:], place)
        elif at == id_at or at in wanted.values():
            columns[at] = Column(labels[at], [text.strip() for text in cells[1:]], place, table.numbers)
        elif axis.positions[0] < at < axis.positions[-1] and labels[at] not in options.ignore:
            raise InputError(
                f"Row {number}, column 1: {quote(labels[at])} is not a sampling point. Mend or remove the row"
            )
    return Reading(
        layout="columns",
        t=axis.t,
        x=x,
        unit=axis.unit or unit_in(labels[0]),
        curve_titles=[labels[at] for at in axis.positions],
        curve_place=lambda column: f"Column {column + 2}",
        ids=None if id_at is None else columns[id_at],
        columns={name: columns[at] for name, at in wanted.items()},
        others=other_titles(labels, {*columns, *points}),
        warnings=axis.warnings,
    )


def _axis(
    titles: Sequence[str], taken: Sequence[int | None], table: Table, request: ReadingRequest, place: Place
) -> Axis:
    request.limits.check_table(0, len(titles) // 2)
    ignored = {name.casefold() for name in request.options.ignore}
    free = ["" if at in taken or title.casefold() in ignored else title for at, title in enumerate(titles)]
    return find_axis(free, request.options, table.numbers.decimal, place)


def _find_ids(table: Table, taken: list[int]) -> int | None:
    found = usual_title(table.titles, ID_TITLES, set(taken))
    if found is not None and any(row[found : found + 1] != [""] for _, row in table.head):
        return found
    names = [row[0] for _, row in table.head]
    named = 0 not in taken and len(set(names)) == len(names) and any(_is_name(name) for name in names)
    return 0 if named else None


def _is_name(text: str) -> bool:
    return not is_number(text) or (text.isdigit() and text[0] == "0" and len(text) > 1)


def _are_units(cells: Sequence[str], table: Table) -> bool:
    text = cells[0].strip()
    return len(set(cells)) == 1 and not is_number(text) and not table.numbers.is_missing(text)


def _is_remark(cells: list[str], id_at: int | None, curves_before: int) -> bool:
    """A spreadsheet's totals, or a comment."""
    label = cells[id_at or 0].strip().casefold().rstrip(":")
    return (label in SUMMARIES and curves_before > 1) or (" " in label and not any(cells[1:]))


def _neighbour_warnings(table: Table, axis: Axis, used: set[int]) -> list[str]:
    """A spoilt title at either end would shorten the curves unnoticed."""
    ends = {axis.positions[0] - 1, axis.positions[-1] + 1} & set(range(1, len(table.titles))) - used
    return [
        f"Column {at + 1} ({quote(table.titles[at])}) borders on the curves, but its title is no sampling "
        "point. It was ignored."
        for at in sorted(ends)
        if re.search(r"\d|^#", table.titles[at])
        or (
            table.numbers.is_missing(table.titles[at]) and any(any(row[at : at + 1]) for _, row in table.head)
        )
    ]


def _check_untitled(table: Table, axis: Axis) -> None:
    for at in range(axis.positions[0], axis.positions[-1]):
        if not table.titles[at] and any(any(row[at : at + 1]) for _, row in table.head):
            raise InputError(
                f"{table.place(table.first_row, at)} has no title, but stands among the sampling points"
            )


def _cell_place(table: Table, row: int, axis: Axis, point: int) -> str:
    return table.place(row, axis.positions[point])


def _shifted_place(table: Table, row: int, curve: int) -> str:
    return table.place(row, curve + 1)
