"""Tells which way a table's curves run."""

from collections.abc import Sequence

from api_schemas.files import Layout
from flirti_engine.errors import InputError
from service.ingest.layouts import long, wide
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.axis import BARE, MOMENT, all_series, find_axis, is_monotonic
from service.ingest.tables.roles import TIME_TITLES, plain_title
from service.ingest.tables.table import Table, find_title

_READERS = {"rows": wide.read_rows, "columns": wide.read_columns, "long": long.read_long}
# Fewer numbered titles than this, such as dose1 and dose2, do not keep a file from being long.
FEWEST_TITLES = 3


def read_curves(table: Table, request: ReadingRequest) -> Reading:
    given = request.options.layout
    return _READERS[_find_layout(table, request) if given == "auto" else given](table, request)


def _find_layout(table: Table, request: ReadingRequest) -> Layout:
    request.limits.check_table(len(table.titles) // 2, 0)
    across = len(next(iter(all_series(table.titles).values()), ()))
    if (across < FEWEST_TITLES or request.options.time) and long.looks_long(table, request):
        return "long"
    if across and _holds_a_wish(["", *table.titles[1:]], request):
        return "rows"
    labels, _ = wide.first_column(table, request)
    if _holds_a_wish(["", *labels[1:]], request):
        return "columns"
    if not all_series(labels):
        return "rows"
    if not across or (len(table.titles) == 2 and len(labels) > 2):
        return "columns"
    rows, columns = (
        _evidence(table.titles, labels, table, request),
        _evidence(labels, table.titles, table, request),
    )
    if plain_title(labels[0]) in TIME_TITLES:
        columns = (*columns[:-1], True)
    if rows == columns and any(rows[:3]):
        raise InputError(
            "Both the first row and the first column could be the sampling points. "
            "Set layout to rows or columns"
        )
    return "rows" if rows >= columns else "columns"


def _holds_a_wish(titles: Sequence[str], request: ReadingRequest) -> bool:
    return any(find_title(titles, name) is not None for name in request.columns)


def _evidence(
    points: Sequence[str], names: Sequence[str], table: Table, request: ReadingRequest
) -> tuple[bool, ...]:
    """That `points` are the sampling points and `names` the curves' ids, the weightiest first."""
    before, after = next(iter(all_series(points)))
    try:
        t = find_axis(points, request.options, table.numbers.decimal, str).t
    except InputError:
        return (False, False, False, (before, after) == BARE or before == MOMENT, False)
    return (
        request.suits_points is not None and request.suits_points(t),
        len(request.known_ids.intersection(names)) > len(names) / 2,
        is_monotonic(t),
        bool(after) or before in ("", MOMENT),  # ids are numbered too, but mostly after a word
        False,
    )
