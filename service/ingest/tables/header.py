"""Finds a table's header among the first rows of a sheet: below any preamble, and perhaps in several rows."""

import re
from collections.abc import Collection
from itertools import pairwise
from statistics import median_high

from service.ingest.cells import MISSING, is_number, is_run, shape_of
from service.ingest.formats.contents import Row
from service.ingest.tables import moments
from service.ingest.tables.titles import ID_TITLES, TIME_TITLES, VALUE_TITLES, is_time_title, plain_title

Cells = list[str]
# Up to this width, lines such as "Operator, Ann" are as wide as the table.
NARROW = 4
LONGEST_PREAMBLE, MOST_HEADER_ROWS = 100, 5
_AXIS_UNIT = re.compile(r"[(\[]?(nm|[uµ]m|cm-1|1/cm|m?s|min|h|days?|k?hz|ppm|m/z|k?ev)[)\]]?", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(rf"^([\d.,]+) ?{_AXIS_UNIT.pattern}$", re.IGNORECASE)


def is_value(text: str) -> bool:
    return is_number(text) or moments.parts_of(text) is not None


def find_header(rows: list[Row], wanted: Collection[str]) -> tuple[int, Cells]:
    """The index of its last row, and the titles. In a table without one, that is the first row of numbers."""
    cells, wanted = [row for _, row in rows], {name.casefold() for name in wanted}
    data = [row for row in cells if len(row) > 1 and any(map(is_number, row[1:50]))] or cells
    width = median_high(map(len, data[len(data) // 2 :]))
    start = _wide_start(cells, width) if width > NARROW else _narrow_start(cells, data, width)
    start = _named_start(cells, start, width, wanted) or _past_numeric_preamble(rows, start, width, wanted)
    return _merged(cells, start, _mended(cells[start], cells[start + 1 :]), wanted)


def _wide_start(rows: list[Cells], width: int) -> int:
    wide = (at for at, row in enumerate(rows) if len(row) >= width - 1 and sum(map(bool, row)) > width / 2)
    first = next((at for at in wide if not rows[at][0].startswith("#") or _has_digits(rows[at])), 0)
    below = [text.casefold() for row in rows[first + 1 : first + 2] for text in row]
    return first + (
        len(below) >= width and ("id" in below or "y" in below[1:]) and not _has_digits(rows[first])
    )


def _narrow_start(rows: list[Cells], data: list[Cells], width: int) -> int:
    """From the bottom: the numbers, then any labelled rows of values, then the header."""
    start = next((at for at in range(len(rows)) if all(_is_data(row, width) for row in rows[at : at + 3])), 1)
    if width == 2 and any(is_value(row[0]) for row in data):
        points = [at for at, row in enumerate(rows) if len(row) == 2 and all(map(is_value, row))]
        start = points[0] if len(points) > len(data) / 2 else start
    shapes = {shape_of(row[0]) for row in rows[start : start + 20]}
    while start and _has_a_gap_or_data(rows[start - 1], shapes, width):
        start -= 1
    has_units = start > 1 and len(rows[start - 2]) == width and (width > 2 or not rows[start - 1][0])
    if has_units:
        return start - 2
    above = rows[start - 1] if start else []
    return start - 1 if len(above) >= max(width - (width > 2), 1) else start


def _has_a_gap_or_data(row: Cells, shapes: set[str], width: int) -> bool:
    """Whether a row above the first three whole ones belongs with them."""
    if shape_of(row[0]) not in shapes or len(row) > width or _has_title(row, {*ID_TITLES, *TIME_TITLES, "y"}):
        return False
    has_gap = any(text.casefold() in MISSING for text in [*row[1:], *[""] * (width - len(row))])
    return has_gap or _is_data(row, width) or (len(row) == width and "9" in shape_of(row[0]) and width == 2)


def _named_start(rows: list[Cells], start: int, width: int, wanted: set[str]) -> int | None:
    """A later row of words, two of which are usual titles, shows all above it to be a preamble."""
    usual = {*ID_TITLES, *TIME_TITLES, *VALUE_TITLES, *wanted} - {""}
    for at, row in enumerate(rows[start : start + LONGEST_PREAMBLE], start):
        plain = list(map(plain_title, row[:100]))
        is_words = len(row) >= width and len(set(row)) == len(row) and not any(map(is_value, row[:100]))
        if len(usual.intersection(plain)) > 1 and (is_words or at == start):
            return at
        is_in_the_data = at >= start + 2 and all(is_value(each[0]) for each in rows[at - 2 : at + 1])
        if is_in_the_data or (_gives_points(row) and width > NARROW):
            break
    return None


def _past_numeric_preamble(rows: list[Row], start: int, width: int, wanted: set[str]) -> int:
    """A line such as `Calibration, 0.12, 1.003, ...` can be as wide as the table."""
    first = rows[start][1]
    if is_value(first[0]) or is_time_title(first[0]) or _has_title(first, {*ID_TITLES, *wanted}):
        return start
    is_disordered = sum(map(is_number, first)) > len(first) / 2 and not _gives_points(first)
    for at in range(start + 1, min(len(rows) - 1, start + LONGEST_PREAMBLE)):
        number, row = rows[at]
        if is_value(row[0]) or row[0].casefold() in wanted:
            break
        has_id, has_wish = _has_title(row, ID_TITLES), _has_title(row[1:], wanted)
        signs = has_id + has_wish + (number > rows[at - 1][0] + 1) + is_disordered
        if len(row) >= width - 1 and (has_id or has_wish) and signs > 1 and _gives_points(row):
            return at
    return start


def _merged(rows: list[Cells], start: int, titles: Cells, wanted: set[str]) -> tuple[int, Cells]:
    """Names, units and sampling points can each have a row."""
    if len(titles) <= NARROW or is_value(titles[0]):
        return start, titles
    has_points = _gives_points(titles) and (not titles[0] or is_time_title(titles[0]))
    if (
        has_points
        and start
        and _names_roles(rows[start - 1], wanted)
        and not any(map(is_value, rows[start - 1]))
    ):
        return start, _combined(titles, [rows[start - 1]])  # one merged cell stands over all the points
    words: list[Cells] = []
    for at, row in enumerate(rows[start + 1 : start + MOST_HEADER_ROWS], start + 1):
        if len(row) > len(titles):
            break
        row = row + [""] * (len(titles) - len(row))
        if all(parts := [_NUMBER_AND_UNIT.fullmatch(text) for text in row[len(row) // 2 :][:3]]):
            words.append(
                [parts[0][2] if parts[0] and _NUMBER_AND_UNIT.fullmatch(text) else "" for text in row]
            )
            row = [_NUMBER_AND_UNIT.sub(r"\1", text) for text in row]
        if not any(map(is_value, row)):
            words.append(row)
        elif _is_row_of_points(row, titles, rows[at + 1 : at + 20], bool(words), wanted):
            after = [each for each in rows[at + 1 : at + 2] if not any(map(is_value, each))]
            return at + len(after), _combined(row, [titles, *words, *after])
        else:
            break
    if words and has_points and _names_roles(words[0], wanted):
        return start + len(words), _combined(titles, words)
    return start, titles


def _is_row_of_points(
    row: Cells, titles: Cells, below: list[Cells], has_units: bool, wanted: set[str]
) -> bool:
    """Or else it is a curve that has no id and no response."""
    side = [text for text in row if not is_value(text)]
    if not (side and below and _gives_points(row)):
        return False
    curve = [at for at, text in enumerate(row) if is_value(text)]
    others = [[each[at] for at in curve if at < len(each)] for each in below]
    if row[0].casefold() not in MISSING and (
        len(side) == 1 or row[0].casefold() in wanted
    ):  # as with a curve to a column
        is_turned = any(is_value(each[0]) or each[0].casefold() in wanted for each in below)
        return not is_turned and (is_time_title(row[0]) or plain_title(row[0]) in ID_TITLES)
    if is_time_title(row[0]) or _names_roles(side, wanted):
        return True
    roles = [at for at, title in enumerate(titles) if _names_roles([title], wanted)] or [0]
    is_beyond = is_run([row[at] for at in curve], beyond=[text for each in others for text in each[:50]])
    if any(row[at].casefold() not in MISSING for at in roles):
        has_no_id = row[roles[0]].casefold() in MISSING and not any(is_value(row[at]) for at in roles)
        return has_no_id and is_beyond
    others_rise = sum(map(_gives_points, others)) > len(others) / 2
    return (is_beyond or not any(map(is_number, titles))) and (len(side) > 1 or has_units or not others_rise)


def _names_roles(row: Cells, wanted: set[str]) -> bool:
    return _has_title(row, {*ID_TITLES, *wanted} - {""})


def _combined(points: Cells, words: list[Cells]) -> Cells:
    titles, middle = [], len(points) // 2
    unit = next(filter(None, (_AXIS_UNIT.fullmatch(row[middle]) for row in words if middle < len(row))), None)
    for at, point in enumerate(points):
        texts = [row[at] for row in words if at < len(row) and row[at]]
        if is_value(point):
            titles.append(f"{point} {unit[1]}" if unit and is_number(point) else point)
        else:
            own = [point] * bool(point and _has_title([point], ID_TITLES))
            titles.append(next(iter([*own, *texts, point])))
    return titles


def _gives_points(row: Cells) -> bool:
    numbers = [text for text in row if is_number(text)]
    return len(numbers) > max(len(row) / 2, 2) and is_run(numbers)


def _has_title(row: Cells, titles: Collection[str]) -> bool:
    """Only the first may be empty."""
    words = (text for at, text in enumerate(row) if (text or not at) and not is_number(text))
    return any(plain_title(text) in titles or text.casefold() in titles for text in words)


def _has_digits(row: Cells) -> bool:
    return sum(any(map(str.isdigit, text)) for text in row) > len(row) / 2


def _is_data(row: Cells, width: int) -> bool:
    return len(row) >= min(width, 2) and any(map(is_number, row[width > 1 :]))


def _mended(titles: Cells, rows: list[Cells]) -> Cells:
    """For headers that are not as wide as their rows."""
    width = max(map(len, rows), default=0)
    if titles[0] == "#" and len(titles) > max(width, 1):  # as NumPy writes them
        titles = titles[1:]
    if (
        len(titles) > width + 1 > 1
        and titles.count(unit := titles[-1 if is_number(titles[-2]) else -2]) == len(titles) - width
    ):
        # Spaces have parted each point from its unit.
        return [f"{a} {b}" if b == unit else a for a, b in pairwise([*titles, ""]) if a != unit]
    return ["", *titles] if _lacks_first_title(titles, rows) else [titles[0].removeprefix("# "), *titles[1:]]


def _lacks_first_title(titles: Cells, rows: list[Cells]) -> bool:
    """As R writes tables with row names."""
    if not rows or max(map(len, rows)) != len(titles) + 1 or median_high(map(len, rows)) == len(titles):
        return False
    names = [row[0] for row in rows]
    named = all(name.isdigit() or not is_number(name) for name in names) and len(set(names)) == len(names)
    return named and titles[0].casefold() not in ("", "id")
