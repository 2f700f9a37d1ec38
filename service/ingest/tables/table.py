"""The table in a sheet, with its header and its decimal mark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Numbers, Place, find_decimal, is_number
from service.ingest.formats.contents import Block, Row, Sheet
from service.ingest.tables.column import Column
from service.ingest.tables.header import find_header

HEAD_ROWS, HEAD_CELLS = 400, 300_000
DECIMAL_CELLS_PER_ROW = 60
# Larger blocks outlive the young generation of the garbage collector, which then takes most of the time.
CELLS_AT_ONCE = 800


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    first_row: int
    titles: list[str]  # the first row, which need not be a header
    preamble: list[Row]
    head: list[Row]  # the next few, without padding
    numbers: Numbers

    def body(self, after: int = -1) -> Iterator[Row]:
        """The rows below the first, each as wide as it. Notes that fill one cell are left out."""
        width = len(self.titles)
        for number, cells in self.sheet.rows():
            if number <= self.first_row or number <= after:
                continue
            if len(cells) != width:
                if len(cells) == 1 and not is_number(cells[0].strip()) and _is_note(cells[0]):
                    continue
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    count = max(len(_trimmed(cells)), min(len(cells), width))
                    raise InputError(f"Row {number} has {count} cells, but row {self.first_row} has {width}")
                del cells[width:]
            yield number, cells

    def blocks(self, varied: int) -> Iterator[Block]:
        """The body, some rows at a time and by column. `varied` is the one whose texts seldom repeat."""
        last: int | None = self.first_row
        if self.sheet.shortcuts:
            last = yield from self.sheet.shortcuts.plain_blocks(self.first_row, len(self.titles), varied)
        if last is None:
            return
        body = self.body(after=last)
        while batch := list(islice(body, CELLS_AT_ONCE // len(self.titles) + 1)):
            numbers, rows = zip(*batch, strict=True)
            yield numbers, list(zip(*rows, strict=True))

    def sample(self, column: int) -> list[str]:
        """Its cells in the head."""
        return [row[column] if column < len(row) else "" for _, row in self.head]

    def column(self, at: int, cells: list[str], numbers: Sequence[int]) -> Column:
        """`numbers` are those of the cells' rows."""
        title = self.titles[at]
        return Column(title, cells, self.places(numbers, at), self.numbers, title in self.sheet.categories)

    def places(self, numbers: Sequence[int], column: int) -> Place:
        return lambda index: self.place(numbers[index], column)

    def place(self, row: int, column: int) -> str:
        title = self.titles[column]
        return f"Row {row}, column {column + 1}" + (
            f" ({quote(title)})" if title and row != self.first_row else ""
        )


def find_table(sheet: Sheet, options: FileOptions, wanted: Sequence[str] = ()) -> Table:
    """`wanted` are titles that the header may have."""
    rows, cells = [], 0
    for number, row in sheet.rows():
        rows.append((number, _trimmed(row)))
        cells += len(row)
        if len(rows) == HEAD_ROWS or (cells > HEAD_CELLS and len(rows) > 8):
            break
    rows = [row for row in rows if row[1]]
    if not rows or (len(rows) == 1 and sum(map(is_number, rows[0][1])) < 3):
        raise InputError("The file holds no table: it has fewer than two rows")
    start, titles = (0, rows[0][1]) if sheet.layout or len(rows) == 1 else find_header(rows, wanted)
    head = rows[start + 1 :]
    samples = (
        (text, f"Row {number}, column {column + 1}")
        for number, row in head or rows[start:]
        for column, text in list(enumerate(row))[:: len(row) // DECIMAL_CELLS_PER_ROW + 1]
    )
    decimal = sheet.decimal or options.decimal or find_decimal(samples, sheet.usual_decimal)
    return Table(sheet, rows[start][0], titles, rows[:start], head, Numbers(decimal, options.missing))


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [text.strip() for text in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_note(text: str) -> bool:
    return text.lstrip().startswith("#") or not any(map(str.isdigit, text)) or " " in text.strip()
