"""Finds a table's header among the first rows of a sheet: below any preamble, and perhaps in several rows.

Here `start` is the index of the table's first row, and `width` is the usual number of cells in its rows.
"""

import re
from collections.abc import Collection
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from service.ingest.cells import MISSING, all_differ, are_in_order, is_number, shape_of
from service.ingest.formats.contents import Row
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.titles import (
    ID_TITLES,
    TIME_TITLES,
    VALUE_TITLES,
    is_id_title,
    is_time_title,
    plain_title,
)

Cells = list[str]
# Up to this width, lines such as "Operator, Ann" are as wide as the table.
NARROW = 4
LONGEST_PREAMBLE = 100  # in rows
MOST_HEADER_ROWS = 5
_AXIS_UNIT = re.compile(r"[(\[]?(nm|[uµ]m|cm-1|1/cm|m?s|min|h|days?|k?hz|ppm|m/z|k?ev)[)\]]?", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(rf"^([\d.,]+) ?{_AXIS_UNIT.pattern}$", re.IGNORECASE)


class Header(NamedTuple):
    last_index: int  # of the header's last row, among the rows that were searched
    titles: Cells


def find_header(rows: list[Row], wanted: Collection[str]) -> Header:
    """Return the header, which may have `wanted` titles. In a table without one, return the first row."""
    cells = [row for _, row in rows]
    wanted = {name.casefold() for name in wanted}
    data = [row for row in cells if len(row) > 1 and any(map(is_number, row[1:50]))] or cells
    width = median_high(map(len, data[len(data) // 2 :]))
    start = _wide_start(cells, width) if width > NARROW else _narrow_start(cells, data, width)
    start = _named_start(cells, start, width, wanted) or _past_numeric_preamble(rows, start, width, wanted)
    titles = _aligned_titles(cells[start], cells[start + 1 :])
    return _merged(cells, start, titles, wanted)


def _wide_start(rows: list[Cells], width: int) -> int:
    """Return the first full row that is no comment, or the next one if that has the titles."""
    wide = (at for at, row in enumerate(rows) if len(row) >= width - 1 and sum(map(bool, row)) > width / 2)
    first = next((at for at in wide if not rows[at][0].startswith("#") or _has_digits(rows[at])), 0)
    below = rows[first + 1] if first + 1 < len(rows) else []
    has_title = "y" in map(str.casefold, below[1:]) or any(map(is_id_title, below[:20]))
    titles_are_below = len(below) >= width and has_title
    return first + 1 if titles_are_below and not _has_digits(rows[first]) else first


def _narrow_start(rows: list[Cells], data: list[Cells], width: int) -> int:
    """Find three rows of data, and go up from them past any rows with gaps to the header."""
    start = next((at for at in range(len(rows)) if all(_is_data(row, width) for row in rows[at : at + 3])), 1)
    if width == 2 and any(is_number_or_time(row[0]) for row in data):
        points = [at for at, row in enumerate(rows) if len(row) == 2 and all(map(is_number_or_time, row))]
        start = points[0] if len(points) > len(data) / 2 else start
    shapes = {shape_of(row[0]) for row in rows[start : start + 20]}
    while start and _has_a_gap_or_data(rows[start - 1], shapes, width):
        start -= 1
    has_units = start > 1 and len(rows[start - 2]) == width and (width > 2 or not rows[start - 1][0])
    if has_units:
        return start - 2
    above = rows[start - 1] if start else []
    fewest_titles = width - 1 if width > 2 else max(width, 1)  # row names may have none
    return start - 1 if len(above) >= fewest_titles else start


def _has_a_gap_or_data(row: Cells, shapes: set[str], width: int) -> bool:
    """Return whether a row belongs with the data below it, whose first cells have these shapes."""
    if shape_of(row[0]) not in shapes or len(row) > width or _has_title(row, {*ID_TITLES, *TIME_TITLES, "y"}):
        return False
    has_gap = len(row) < width or any(text.casefold() in MISSING for text in row[1:])
    are_numbered_titles = width > 2 and len(set(map(shape_of, row))) == 1
    is_id_and_labels = width > 1 and "9" in shape_of(row[0]) and not are_numbered_titles
    return has_gap or _is_data(row, width) or is_id_and_labels


def _named_start(rows: list[Cells], start: int, width: int, wanted: set[str]) -> int | None:
    """Return a row of words with two usual titles, if there is one. All above it is then a preamble."""
    usual = {*ID_TITLES, *TIME_TITLES, *VALUE_TITLES, *wanted} - {""}
    for at, row in enumerate(rows[start : start + LONGEST_PREAMBLE], start):
        plain = list(map(plain_title, row[:100]))
        is_words = len(row) >= width and all_differ(row) and not any(map(is_number_or_time, row[:100]))
        if len(usual.intersection(plain)) > 1 and (is_words or at == start):
            return at
        is_in_the_data = at >= start + 2 and all(is_number_or_time(each[0]) for each in rows[at - 2 : at + 1])
        if is_in_the_data or (_gives_points(row) and width > NARROW):
            break
    return None


def _past_numeric_preamble(rows: list[Row], start: int, width: int, wanted: set[str]) -> int:
    """Move `start` past lines such as `Calibration, 0.12, 1.003, ...`, which can be as wide as the table."""
    first = rows[start][1]
    if is_number_or_time(first[0]) or is_time_title(first[0]) or _has_title(first, {*ID_TITLES, *wanted}):
        return start
    is_disordered = sum(map(is_number, first)) > len(first) / 2 and not _gives_points(first)
    for at in range(start + 1, min(len(rows) - 1, start + LONGEST_PREAMBLE)):
        number, row = rows[at]
        if is_number_or_time(row[0]) or row[0].casefold() in wanted:
            break
        has_id = _has_title(row, ID_TITLES)
        has_other_title = any(text and not is_number_or_time(text) for text in (*row[1:3], row[-1]))
        follows_empty_row = number > rows[at - 1][0] + 1
        signs = sum((has_id, has_other_title, follows_empty_row, is_disordered))
        if len(row) >= width - 1 and (has_id or has_other_title) and signs > 1 and _gives_points(row):
            return at
    return start


def _merged(rows: list[Cells], start: int, titles: Cells, wanted: set[str]) -> Header:
    """Return the whole header, in which names, units and sampling points can each have a row."""
    if len(titles) <= NARROW or is_number_or_time(titles[0]):
        return Header(start, titles)
    has_points = _gives_points(titles) and (not titles[0] or is_time_title(titles[0]))
    above = rows[start - 1] if start else []
    if has_points and _has_id_or_wanted(above, wanted) and not any(map(is_number_or_time, above)):
        return Header(start, _combined(titles, [above]))  # one merged cell stands over all the points

    word_rows: list[Cells] = []
    for at, row in enumerate(rows[start + 1 : start + MOST_HEADER_ROWS], start + 1):
        if len(row) > len(titles):
            break
        row = row + [""] * (len(titles) - len(row))
        unit = _unit_of_points(row)
        if unit:  # cells such as "900 nm" are split into a row of units and a row of points
            word_rows.append([unit if _NUMBER_AND_UNIT.fullmatch(text) else "" for text in row])
            row = [_NUMBER_AND_UNIT.sub(r"\1", text) for text in row]
        if not any(map(is_number_or_time, row)):
            word_rows.append(row)
        elif _is_row_of_points(row, titles, rows[at + 1 : at + 20], bool(word_rows), wanted):
            words_below = [each for each in rows[at + 1 : at + 2] if not any(map(is_number_or_time, each))]
            return Header(at + len(words_below), _combined(row, [titles, *word_rows, *words_below]))
        else:
            break
    if word_rows and has_points and _has_id_or_wanted(word_rows[0], wanted):
        return Header(start + len(word_rows), _combined(titles, word_rows))
    return Header(start, titles)


def _unit_of_points(row: Cells) -> str | None:
    """Return the unit, if three cells from the middle of the row are numbers with one."""
    matches = [_NUMBER_AND_UNIT.fullmatch(text) for text in row[len(row) // 2 :][:3]]
    return matches[0][2] if matches[0] and all(matches) else None


def _is_row_of_points(
    row: Cells, titles: Cells, below: list[Cells], has_units: bool, wanted: set[str]
) -> bool:
    """Return whether a row under the titles gives the points, and is not a curve without id and response."""
    words = [text for text in row if not is_number_or_time(text)]
    if not (words and below and _gives_points(row)):
        return False
    first = row[0].casefold()
    if first not in MISSING and (len(words) == 1 or first in wanted):
        # A table with a curve to a column has such rows too.
        has_curves_in_columns = any(
            is_number_or_time(each[0]) or each[0].casefold() in wanted for each in below
        )
        return not has_curves_in_columns and (is_time_title(row[0]) or plain_title(row[0]) in ID_TITLES)
    if is_time_title(row[0]) or _has_id_or_wanted(words, wanted):
        return True

    value_columns = [at for at, text in enumerate(row) if is_number_or_time(text)]
    curves = [[each[at] for at in value_columns if at < len(each)] for each in below]
    lies_beyond_curves = are_in_order(
        [row[at] for at in value_columns], beyond=[text for curve in curves for text in curve[:50]]
    )
    side_columns = [at for at, title in enumerate(titles) if _has_id_or_wanted([title], wanted)] or [0]
    side_cells = [row[at] for at in side_columns]
    if any(text.casefold() not in MISSING for text in side_cells):
        has_no_id = side_cells[0].casefold() in MISSING and not any(map(is_number_or_time, side_cells))
        return has_no_id and lies_beyond_curves
    curves_rise = sum(map(_gives_points, curves)) > len(curves) / 2
    may_be_points = lies_beyond_curves or not any(map(is_number, titles))
    return may_be_points and (len(words) > 1 or has_units or not curves_rise)


def _has_id_or_wanted(row: Cells, wanted: set[str]) -> bool:
    return _has_title(row, {*ID_TITLES, *wanted} - {""})


def _combined(points: Cells, word_rows: list[Cells]) -> Cells:
    """Make one row of titles: each point with its unit, and the other columns' first words."""
    middle = len(points) // 2
    units = (_AXIS_UNIT.fullmatch(row[middle]) for row in word_rows if middle < len(row))
    unit = next(filter(None, units), None)
    titles = []
    for at, cell in enumerate(points):
        if is_number_or_time(cell):
            titles.append(f"{cell} {unit[1]}" if unit and is_number(cell) else cell)
        elif cell and _has_title([cell], ID_TITLES):
            titles.append(cell)
        else:
            words = (row[at] for row in word_rows if at < len(row) and row[at])
            titles.append(next(words, cell))
    return titles


def _gives_points(row: Cells) -> bool:
    """Return whether most of the row's cells are numbers, and those are in order."""
    numbers = [text for text in row if is_number(text)]
    return len(numbers) > max(len(row) / 2, 2) and are_in_order(numbers)


def _has_title(row: Cells, titles: Collection[str]) -> bool:
    """Return whether the row has one of these titles. An empty cell counts only in the first column."""
    words = (text for at, text in enumerate(row) if (text or not at) and not is_number(text))
    return any(plain_title(text) in titles or text.casefold() in titles for text in words)


def _has_digits(row: Cells) -> bool:
    return sum(any(map(str.isdigit, text)) for text in row) > len(row) / 2


def _is_data(row: Cells, width: int) -> bool:
    beside_id = row[1:] if width > 1 else row
    return len(row) >= min(width, 2) and any(is_number(text.lstrip("<> ")) for text in beside_id)


def _aligned_titles(titles: Cells, rows: list[Cells]) -> Cells:
    """Return one title for each column, where the header has more or fewer cells than the rows."""
    width = max(map(len, rows), default=0)
    if titles[0] == "#" and len(titles) > max(width, 1):  # as NumPy writes them
        titles = titles[1:]
    surplus = len(titles) - width
    if width and surplus > 1:
        unit = titles[-1] if is_number(titles[-2]) else titles[-2]
        if titles.count(unit) == surplus:  # spaces have parted each point from its unit
            return [
                f"{title} {unit}" if following == unit else title
                for title, following in pairwise([*titles, ""])
                if title != unit
            ]
    if _lacks_first_title(titles, rows):
        return ["", *titles]
    return [titles[0].removeprefix("# "), *titles[1:]]


def _lacks_first_title(titles: Cells, rows: list[Cells]) -> bool:
    """Return whether the rows begin with names that have no title, as R writes them."""
    if not rows or max(map(len, rows)) != len(titles) + 1 or median_high(map(len, rows)) == len(titles):
        return False
    names = [row[0] for row in rows]
    named = all(name.isdigit() or not is_number(name) for name in names) and all_differ(names)
    return named and titles[0].casefold() not in ("", "id")
