"""Finds the table in a sheet: below any preamble, with its header and its decimal mark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Numbers, find_decimal, is_number
from service.ingest.formats.sheets import Row, Sheet
from service.ingest.tables import moments

HEAD_ROWS, HEAD_CELLS = 400, 300_000
# Up to this width, lines such as "Operator, Ann" are as wide as the table.
NARROW = 4
DECIMAL_CELLS_PER_ROW = 60


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    first_row: int
    titles: list[str]  # the first row, which need not be a header
    head: list[Row]  # the next few, without padding
    numbers: Numbers

    def body(self) -> Iterator[Row]:
        """The rows below the first, each as wide as it. Notes that fill one cell are left out."""
        width = len(self.titles)
        for number, cells in self.sheet.rows():
            if number <= self.first_row:
                continue
            if len(cells) != width:
                if len(cells) == 1 and not is_number(cells[0].strip()) and _is_note(cells[0]):
                    continue
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    count = max(len(_trimmed(cells)), min(len(cells), width))
                    raise InputError(f"Row {number} has {count} cells, but row {self.first_row} has {width}")
                del cells[width:]
            yield number, cells

    def place(self, row: int, column: int) -> str:
        title = self.titles[column]
        return f"Row {row}, column {column + 1}" + (
            f" ({quote(title)})" if title and row != self.first_row else ""
        )


def find_table(sheet: Sheet, options: FileOptions) -> Table:
    rows, cells = [], 0
    for number, row in sheet.rows():
        rows.append((number, _trimmed(row)))
        cells += len(row)
        if len(rows) == HEAD_ROWS or (cells > HEAD_CELLS and len(rows) > 8):
            break
    if len(rows) < 2:
        raise InputError("The file holds no table: it has fewer than two rows")
    start = _find_start([row for _, row in rows])
    (first_row, titles), head = rows[start], rows[start + 1 :]
    titles = _mend(titles, [row for _, row in head])
    samples = (
        (text, f"Row {number}, column {column + 1}")
        for number, row in head
        for column, text in list(enumerate(row))[:: len(row) // DECIMAL_CELLS_PER_ROW + 1]
    )
    decimal = options.decimal or find_decimal(samples, sheet.usual_decimal)
    return Table(sheet, first_row, titles, head, Numbers(decimal, options.missing))


def find_title(titles: Sequence[str], name: str) -> int | None:
    """In any letter case, unless that leaves a doubt."""
    exact = [at for at, title in enumerate(titles) if title == name]
    found = exact or [at for at, title in enumerate(titles) if title.casefold() == name.strip().casefold()]
    if len(found) > 1:
        raise InputError(
            f"Titles {found[0] + 1} and {found[1] + 1} are both {quote(name)}. Rename one of them"
        )
    return found[0] if found else None


def is_value(text: str) -> bool:
    return is_number(text) or moments.parts_of(text) is not None


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [text.strip() for text in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_note(text: str) -> bool:
    return text.lstrip().startswith("#") or not any(map(str.isdigit, text)) or " " in text.strip()


def _find_start(rows: list[list[str]]) -> int:
    data = [row for row in rows if len(row) > 1 and any(map(is_number, row[1:50]))] or rows
    width = median_high(map(len, data[len(data) // 2 :]))
    if width > NARROW:
        wide = (
            at for at, row in enumerate(rows) if len(row) >= width - 1 and sum(map(bool, row)) > width / 2
        )
        first = next((at for at in wide if not rows[at][0].startswith("#") or _is_header(rows[at])), 0)
        below = [text.casefold() for row in rows[first + 1 : first + 2] for text in row]
        return first + (
            len(below) >= width and ("id" in below or "y" in below[1:]) and not _is_header(rows[first])
        )
    # From the bottom: the numbers, then any labelled rows of values, then the header.
    start = next((at for at in range(len(rows)) if all(_is_data(row, width) for row in rows[at : at + 3])), 1)
    if width == 2 and any(is_value(row[0]) for row in data):
        points = [at for at, row in enumerate(rows) if len(row) == 2 and all(map(is_value, row))]
        start = points[0] if len(points) > len(data) / 2 else start
    if width > 2 and start > 1 and len(rows[start - 2]) == width:  # a row of units lies between
        return start - 2
    above = rows[start - 1] if start else []
    return start - 1 if len(above) >= max(width - (width > 2), 1) else start


def _is_header(row: list[str]) -> bool:
    return sum(any(map(str.isdigit, text)) for text in row) > len(row) / 2


def _is_data(row: list[str], width: int) -> bool:
    return len(row) >= min(width, 2) and any(map(is_number, row[width > 1 :]))


def _mend(titles: list[str], rows: list[list[str]]) -> list[str]:
    """For headers that are not as wide as their rows."""
    width = max(map(len, rows), default=0)
    if titles[0] == "#" and len(titles) > width:  # as NumPy writes them
        titles = titles[1:]
    if (
        len(titles) > width + 1
        and titles.count(unit := titles[-1 if is_number(titles[-2]) else -2]) == len(titles) - width
    ):
        # Spaces have parted each point from its unit.
        return [f"{a} {b}" if b == unit else a for a, b in pairwise([*titles, ""]) if a != unit]
    return ["", *titles] if _lacks_first_title(titles, rows) else [titles[0].removeprefix("# "), *titles[1:]]


def _lacks_first_title(titles: list[str], rows: list[list[str]]) -> bool:
    """As R writes tables with row names."""
    if not rows or max(map(len, rows)) != len(titles) + 1 or median_high(map(len, rows)) == len(titles):
        return False
    names = [row[0] for row in rows]
    named = all(name.isdigit() or not is_number(name) for name in names) and len(set(names)) == len(names)
    return named and titles[0].casefold() not in ("", "id")
