"""Reads tables that have a curve in each row, and the sampling points in the header."""

import re
from array import array
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from flirti_engine.errors import InputError, quote
from service.ingest.cells import all_differ, is_monotonic, is_number, shape_of
from service.ingest.layouts.reading import Reading, ReadingRequest, axis_titles, find_key_candidates
from service.ingest.layouts.summaries import is_summary
from service.ingest.tables.axis import Axis, find_axis
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, other_titles, usual_title


def read_rows(table: Table, request: ReadingRequest) -> Reading:
    titles = table.titles
    wanted = request.positions(titles, table.sheet.response)
    id_at = request.id_position(titles)
    free_titles = axis_titles(titles, [*wanted.values(), id_at], request)
    axis = find_axis(
        free_titles, request.options, table.numbers.decimal, partial(table.place, table.first_row)
    )
    if len(axis.positions) == len(titles) and not is_monotonic(axis.t) and all(map(is_number, titles)):
        raise InputError(
            f"Row {table.first_row} must give the sampling points, but its numbers are in no order. "
            "Add a header, or set header to false"
        )
    if id_at is None:
        id_at = _find_ids(table, [*wanted.values(), *axis.positions])
    used = {at for at in (*wanted.values(), id_at) if at is not None}
    keys = find_key_candidates(titles, {*used, *axis.positions}, table.head_column)

    side_cells: dict[int, list[str]] = {at: [] for at in (*used, *keys)}
    row_numbers: list[int] = []
    values = array("d")
    warnings = []
    curve_cells_of = itemgetter(*axis.positions)
    bad_cells = request.bad_cells
    for number, cells in table.body(with_ragged=bad_cells.skips):
        width_error = None
        if len(cells) != len(titles):
            width_error = table.width_error(number, cells)
            cells += [""] * (len(titles) - len(cells))
        curve = curve_cells_of(cells)
        is_other = (not row_numbers and _are_units(curve, table)) or _is_remark(
            cells, id_at, len(row_numbers)
        )
        if is_other and not (bad_cells.skips and _may_be_failed_scan(cells, table)):
            warnings.append(f"Row {number} is not a curve, and was left out.")
            continue
        if width_error:
            x = np.full(len(curve), bad_cells.mark(width_error))
        else:
            x = bad_cells.read_curve(table.numbers, curve, partial(_cell_place, table, number, axis))
        values.frombytes(x.tobytes())
        row_numbers.append(number)
        request.limits.check_table(len(row_numbers), len(axis.t))
        for at, column in side_cells.items():
            column.append(cells[at].strip())
    _check_untitled(table, axis)

    side = {at: table.column(at, cells, row_numbers) for at, cells in side_cells.items()}
    return Reading(
        layout="rows",
        t=axis.t,
        x=np.frombuffer(values).reshape(-1, len(axis.t)),
        unit=axis.unit,
        curve_titles=[titles[at] for at in axis.positions],
        curve_place=lambda curve: f"Row {row_numbers[curve]}",
        ids=None if id_at is None else side[id_at],
        columns={name: side[at] for name, at in wanted.items()},
        unused_titles=other_titles(titles, {*used, *axis.positions}),
        key_candidates=[side[at] for at in keys],
        warnings=warnings[:5] + axis.warnings + _neighbour_warnings(table, axis, used),
        assumed=axis.assumed,
    )


def _find_ids(table: Table, taken: list[int]) -> int | None:
    """Return the column with a usual title of ids, or else the first if it holds different names."""
    found = usual_title(table.titles, ID_TITLES, set(taken))
    if found is not None and any(row[found : found + 1] != [""] for _, row in table.head):
        return found
    cells = table.head_column(0)
    if 0 in taken or not all_differ(cells):
        return None
    # A few words among numbers are more likely a response's gaps, such as n.d.
    are_words = sum(not is_number(text) for text in cells) >= len(cells) / 2
    has_leading_zeros = any(re.fullmatch(r"0\d+", text) for text in cells)
    return 0 if cells and (are_words or has_leading_zeros) else None


def _are_units(cells: Sequence[str], table: Table) -> bool:
    """Return whether all the cells hold the same word, as a row of units does."""
    text = cells[0].strip()
    return len(set(cells)) == 1 and not is_number(text) and not table.numbers.is_missing(text)


def _is_remark(cells: list[str], id_at: int | None, curves_before: int) -> bool:
    """Return whether the row is a spreadsheet's totals, or a comment."""
    label = cells[id_at or 0].strip()
    return (is_summary(label) and curves_before > 1) or (" " in label and not any(cells[1:]))


def _may_be_failed_scan(cells: list[str], table: Table) -> bool:
    """Return whether a row without numbers begins as others do, so that it must not vanish from a batch."""
    label = cells[0].strip()
    if not label or is_summary(label):
        return False
    if len(set(cells)) == 1 or len(table.head) == 1:  # there is no label to go by, or none to compare with
        return True
    return list(map(shape_of, table.head_column(0))).count(shape_of(label)) > 1


def _neighbour_warnings(table: Table, axis: Axis, used: set[int]) -> list[str]:
    """Warn of a spoilt title at either end of the points, which would shorten the curves unnoticed."""
    warnings = []
    for at in (axis.positions[0] - 1, axis.positions[-1] + 1):
        if not 0 < at < len(table.titles) or at in used:
            continue
        title = table.titles[at]
        is_number_or_error = re.search(r"\d|^#", title)  # a spreadsheet's errors begin with #
        if is_number_or_error or (table.numbers.is_missing(title) and any(table.head_column(at))):
            warnings.append(
                f"Column {at + 1} ({quote(title)}) borders on the curves, but its title is no sampling "
                "point. It was ignored."
            )
    return warnings


def _check_untitled(table: Table, axis: Axis) -> None:
    for at in range(axis.positions[0], axis.positions[-1]):
        if not table.titles[at] and any(table.head_column(at)):
            raise InputError(
                f"{table.place(table.first_row, at)} has no title, but stands among the sampling points"
            )


def _cell_place(table: Table, row: int, axis: Axis, point: int) -> str:
    return table.place(row, axis.positions[point])
