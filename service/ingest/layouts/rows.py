"""Tables with a curve to a row."""

import re
from array import array
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_monotonic, is_number
from service.ingest.layouts.reading import Reading, ReadingRequest, axis_titles, possible_keys
from service.ingest.layouts.summaries import is_summary
from service.ingest.tables.axis import Axis, find_axis
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, other_titles, usual_title


def read_rows(table: Table, request: ReadingRequest) -> Reading:
    titles, options = table.titles, request.options
    wanted, id_at = request.positions(titles, table.sheet.response), request.named_id(titles)
    free = axis_titles(titles, [*wanted.values(), id_at], request)
    axis = find_axis(free, options, table.numbers.decimal, partial(table.place, table.first_row))
    if len(axis.positions) == len(titles) and not is_monotonic(axis.t) and all(map(is_number, titles)):
        raise InputError(
            f"Row {table.first_row} must give the sampling points, but its numbers are in no order. "
            "Add a header, or set header to false"
        )
    if id_at is None:
        id_at = _find_ids(table, [*wanted.values(), *axis.positions])
    used = {at for at in (*wanted.values(), id_at) if at is not None}
    spare = possible_keys(titles, {*used, *axis.positions}, table.sample)
    kept: dict[int, list[str]] = {at: [] for at in (*used, *spare)}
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
    columns = {at: table.column(at, cells, numbers) for at, cells in kept.items()}
    return Reading(
        layout="rows",
        t=axis.t,
        x=np.frombuffer(values).reshape(-1, len(axis.t)),
        unit=axis.unit,
        curve_titles=[titles[at] for at in axis.positions],
        curve_place=lambda row: f"Row {numbers[row]}",
        ids=None if id_at is None else columns[id_at],
        columns={name: columns[at] for name, at in wanted.items()},
        others=other_titles(titles, {*used, *axis.positions}),
        spare=[columns[at] for at in spare],
        warnings=warnings[:5] + axis.warnings + _neighbour_warnings(table, axis, used),
        assumed=axis.assumed,
    )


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
    label = cells[id_at or 0].strip()
    return (is_summary(label) and curves_before > 1) or (" " in label and not any(cells[1:]))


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
