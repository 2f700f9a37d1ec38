"""Decides how the curves lie in a table, and calls the reader for that layout."""

from collections.abc import Sequence
from typing import NamedTuple

from api_schemas.files import Layout
from flirti_engine.errors import InputError
from service.ingest.cells import is_monotonic, is_number
from service.ingest.layouts import bare, columns, long, paired, rows
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.summaries import may_be_summary
from service.ingest.tables.axis import NO_AFFIXES, TIME_PREFIX, all_series, find_axis, longest_series
from service.ingest.tables.column import is_counter
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    VALUE_TITLES,
    WRITTEN_ID_TITLES,
    find_title,
    is_id_title,
    is_time_title,
    usual_title,
)

_READERS = {"rows": rows.read_rows, "columns": columns.read_columns, "long": long.read_long}
# Fewer numbered titles than this, such as dose1 and dose2, do not keep a file from being long.
FEWEST_TITLES = 3
NO_RESPONSE = "No column could be the response. Add it, or send the responses as a second file"


class _Evidence(NamedTuple):
    """The signs that the first row, or the first column, gives the sampling points.

    They compare as tuples, so an earlier sign outweighs all later ones.
    """

    covers_model: bool
    has_only_model_points: bool
    has_known_ids: bool  # the curves then have the ids of the responses
    is_monotonic: bool
    matches_response_count: bool  # there are then as many curves as responses
    is_written_like_points: bool
    has_time_title: bool


def read_curves(table: Table, request: ReadingRequest) -> Reading:
    """Read the table in the layout that its format or the options give, or else in the one that it shows."""
    header_points = len(longest_series(table.titles))
    layout = table.sheet.layout or request.options.layout
    may_be_long = header_points < FEWEST_TITLES or bool(request.options.time)
    if layout == "auto" and may_be_long and long.looks_long(table, request):
        layout = "long"

    reading = paired.read_paired(table, request) or bare.read_bare(table, request)
    if reading is None:
        if layout == "auto":
            layout = _rows_or_columns(table, request, header_points)
        reading = _READERS[layout](table, request)
    if table.sheet.is_numbered:
        reading.number_points(request)
    return reading


def holds_curves(table: Table, request: ReadingRequest) -> bool:
    """Return whether the table holds curves, rather than responses or notes."""
    has_curves_in_rows = len(longest_series(table.titles)) >= FEWEST_TITLES
    has_time_title = any(map(is_time_title, table.titles[: columns.LEADING_COLUMNS]))
    holds_numbers = all(
        table.numbers.number(text) is not None for _, row in table.head[-3:] for text in row[1:9] if text
    )
    has_curves_in_columns = (
        has_time_title
        and holds_numbers
        and len(table.titles) > FEWEST_TITLES + 2
        and not _has_requested_title(table.titles, request)
    )
    labels = [table.titles[0], *table.head_column(0)]
    has_row_of_responses = (
        is_number(labels[-1]) and len(table.titles) > FEWEST_TITLES + 2 and _has_titles_beside(labels)
    ) or request.response in labels[1:]
    has_value_or_id = any(
        usual_title(table.titles, usual) is not None for usual in (VALUE_TITLES, WRITTEN_ID_TITLES)
    )
    is_long = has_time_title and has_value_or_id and len(table.titles) > 2 and long.looks_long(table, request)
    return bool(table.head) and (
        has_curves_in_rows or has_curves_in_columns or is_long or has_row_of_responses
    )


def _rows_or_columns(table: Table, request: ReadingRequest, header_points: int) -> Layout:
    """Decide whether each row or each column is a curve. `header_points` titles look like sampling points."""
    # The top left cell belongs to both the first row and the first column, so it decides nothing.
    if header_points and _has_requested_title(["", *table.titles[1:]], request):
        return "rows"
    axis = columns.axis_columns(table, request)
    labels = columns.row_labels(table, axis, request).texts
    if request.options.time or _has_requested_title(["", *labels[1:]], request):
        return "columns"
    if not all_series(labels):
        return "rows"
    if not header_points or (len(table.titles) == 2 and len(labels) > 2):
        return "columns"

    leading = range(min(columns.LEADING_COLUMNS, len(table.titles) - header_points))
    possible_ids = [labels, *map(table.head_column, leading)]
    for_rows = _evidence(
        table.titles,
        table,
        request,
        has_known_ids=any(map(request.are_known_ids, possible_ids)),
        curve_count=len(labels) - 1,
        has_time_title=False,
    )
    for_columns = _evidence(
        labels,
        table,
        request,
        has_known_ids=request.are_known_ids(table.titles),
        curve_count=len(table.titles) - len(axis.not_curves),
        has_time_title=is_time_title(labels[0]),
    )
    corner = table.titles[0]
    is_tie = for_rows == for_columns
    layout: Layout = "rows" if for_rows >= for_columns else "columns"
    is_doubtful = is_tie and (for_rows.covers_model or for_rows.has_known_ids or for_rows.is_monotonic)
    # Running ids can cover a model's points too, so one sign alone does not turn a table whose header does.
    if layout == "columns" and for_rows.covers_model and for_rows.is_monotonic:
        is_surer = for_columns.has_only_model_points and not for_rows.has_only_model_points
        is_clear = for_columns.has_time_title or (is_surer and for_columns.is_written_like_points)
        is_tie = is_doubtful = not is_clear

    # The titles of responses stand beside the points, so they show the layout if only one side has any.
    beside_header = _has_titles_beside(table.titles, skipped=axis.not_curves)
    needs_response = request.response is not None and request.response_count is None
    if beside_header != _has_titles_beside(labels):
        by_titles: Layout = "rows" if beside_header else "columns"
        has_ids = is_id_title(corner) or (
            beside_header and is_counter(labels[1:]) and not for_columns.has_time_title
        )
        if is_tie or (needs_response and has_ids):
            return by_titles
        both_have_ids = for_rows.has_known_ids and for_columns.has_known_ids
        is_doubtful = (needs_response or both_have_ids) and by_titles != layout
    elif is_doubtful and needs_response and not beside_header and (is_id_title(corner) or not corner):
        raise InputError(NO_RESPONSE)  # in either layout, and the responses' ids will settle that
    if is_doubtful:
        raise InputError(
            "Both the first row and the first column could be the sampling points. "
            "Set layout to rows or columns"
        )
    return layout


def _has_titles_beside(titles: Sequence[str], skipped: Sequence[int] = ()) -> bool:
    """Return whether words stand before or after the longest series. The top left cell does not count."""
    series = longest_series(["", *titles[1:]])
    if len(series) < len(titles) / 4:
        return False
    outside = [*range(1, min(series)), *range(max(series) + 1, len(titles))]
    words = (titles[at] for at in outside if at not in skipped)
    return any(text and not is_number_or_time(text) and not may_be_summary(text) for text in words)


def _has_requested_title(titles: Sequence[str], request: ReadingRequest) -> bool:
    return any(find_title(titles, name) is not None for name in request.columns)


def _evidence(
    titles: Sequence[str],
    table: Table,
    request: ReadingRequest,
    *,
    has_known_ids: bool,
    curve_count: int,
    has_time_title: bool,
) -> _Evidence:
    """Collect the signs that `titles` give the sampling points, which would leave `curve_count` curves."""
    affixes = next(iter(all_series(titles)))
    try:
        t = find_axis(titles, request.options, table.numbers.decimal, str).t
    except InputError:
        t = None
        is_written_like_points = affixes == NO_AFFIXES or affixes.prefix == TIME_PREFIX
    else:
        # Ids are numbered too, but mostly after a word and without a unit.
        is_written_like_points = (
            bool(affixes.suffix) or affixes.prefix in ("", TIME_PREFIX) or is_time_title(affixes.prefix)
        )
    covers_model = t is not None and request.covers_model(t)
    return _Evidence(
        covers_model=covers_model,
        has_only_model_points=t is not None and covers_model and request.are_model_points(t),
        has_known_ids=has_known_ids,
        is_monotonic=t is not None and is_monotonic(t),
        matches_response_count=curve_count == request.response_count,
        is_written_like_points=is_written_like_points,
        has_time_title=has_time_title,
    )
