"""The one place that decides how a table's curves lie."""

from collections.abc import Sequence

from api_schemas.files import Layout
from flirti_engine.errors import InputError
from service.ingest.cells import is_monotonic
from service.ingest.layouts import bare, columns, long, paired, rows
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import BARE, MOMENT, all_series, find_axis
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, VALUE_TITLES, find_title, is_time_title, usual_title

_READERS = {"rows": rows.read_rows, "columns": columns.read_columns, "long": long.read_long}
# Fewer numbered titles than this, such as dose1 and dose2, do not keep a file from being long.
FEWEST_TITLES = 3
SPARE_ROWS = 20  # that a count of a file's lines allows for notes and totals


def read_curves(table: Table, request: ReadingRequest) -> Reading:
    request.limits.check_table(len(table.titles) // 2, 0)
    across = len(next(iter(all_series(table.titles).values()), ()))
    given = table.sheet.layout or request.options.layout
    is_long = given == "long" or (
        given == "auto"
        and (across < FEWEST_TITLES or bool(request.options.time))
        and long.looks_long(table, request)
    )
    _check_size(table, request, 1 if is_long else across)
    reading = paired.read_paired(table, request) or bare.read_bare(table, request)
    if reading is None:
        layout = "long" if is_long else _rows_or_columns(table, request, across) if given == "auto" else given
        reading = _READERS[layout](table, request)
    if table.sheet.is_numbered:
        reading.number_points(request)
    return reading


def holds_curves(table: Table, request: ReadingRequest) -> bool:
    """As against a table of responses, or of notes."""
    across = len(next(iter(all_series(table.titles).values()), ()))
    has_axis = any(map(is_time_title, table.titles[: columns.LEADING]))
    is_numbers = all(
        table.numbers.number(text) is not None for _, row in table.head[-3:] for text in row[1:9] if text
    )
    is_turned = (
        has_axis
        and is_numbers
        and len(table.titles) > FEWEST_TITLES + 2
        and not _holds_a_wish(table.titles, request)
    )
    has_row_of_responses = request.response in table.sample(0)
    has_roles = any(usual_title(table.titles, usual) is not None for usual in (VALUE_TITLES, ID_TITLES[:-1]))
    is_long = has_axis and has_roles and len(table.titles) > 2 and long.looks_long(table, request)
    return bool(table.head) and (across >= FEWEST_TITLES or is_turned or is_long or has_row_of_responses)


def _check_size(table: Table, request: ReadingRequest, values_in_a_row: int) -> None:
    """Before the slow part. The exact limits are checked as the values are read."""
    if table.sheet.shortcuts and values_in_a_row and not request.options.prefix:
        most = request.limits.max_values / values_in_a_row + table.first_row + SPARE_ROWS
        if table.sheet.shortcuts.has_more_rows(most, len(table.titles)):
            request.limits.check_table(0, 0, request.limits.max_values + 1)


def _rows_or_columns(table: Table, request: ReadingRequest, across: int) -> Layout:
    if across and _holds_a_wish(["", *table.titles[1:]], request):
        return "rows"
    axis = columns.axis_columns(table, request)
    labels, _ = columns.labels_of(table, axis, request)
    if request.options.time or _holds_a_wish(["", *labels[1:]], request):
        return "columns"
    if not all_series(labels):
        return "rows"
    if not across or (len(table.titles) == 2 and len(labels) > 2):
        return "columns"
    names = [labels, *map(table.sample, range(min(columns.LEADING, len(table.titles) - across)))]
    by_row = _evidence(table.titles, any(map(request.knows, names)), table, request)
    by_column = _evidence(labels, request.knows(table.titles), table, request)
    by_row = (*by_row[:3], request.response_count == len(labels) - 1, by_row[3], False)
    is_counted = request.response_count == len(table.titles) - len(axis.every)
    by_column = (*by_column[:3], is_counted, by_column[3], is_time_title(labels[0]))
    if by_row == by_column and any(by_row[:3]):
        raise InputError(
            "Both the first row and the first column could be the sampling points. "
            "Set layout to rows or columns"
        )
    return "rows" if by_row >= by_column else "columns"


def _holds_a_wish(titles: Sequence[str], request: ReadingRequest) -> bool:
    return any(find_title(titles, name) is not None for name in request.columns)


def _evidence(
    points: Sequence[str], has_known_ids: bool, table: Table, request: ReadingRequest
) -> tuple[bool, ...]:
    """That `points` are the sampling points, the weightiest first."""
    before, after = next(iter(all_series(points)))
    try:
        t = find_axis(points, request.options, table.numbers.decimal, str).t
    except InputError:
        return (False, has_known_ids, False, (before, after) == BARE or before == MOMENT)
    return (
        request.suits(t),
        has_known_ids,
        is_monotonic(t),
        bool(after) or before in ("", MOMENT),  # ids are numbered too, but mostly after a word
    )
