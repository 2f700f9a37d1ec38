"""Finds the table in a sheet, with its header and its decimal mark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError, quote
from service.ingest.cells import NumberReader, Place, find_decimal, is_number
from service.ingest.formats.contents import Block, Row, Sheet
from service.ingest.tables.column import Column
from service.ingest.tables.header import Header, find_header

# A table's head is its first rows, from which every guess is made. It has at most this many rows and cells.
HEAD_ROWS = 400
HEAD_CELLS = 300_000
DECIMAL_CELLS_PER_ROW = 60
# Larger blocks outlive the young generation of the garbage collector, which then takes most of the time.
CELLS_AT_ONCE = 800


@dataclass(frozen=True)
class Table:
    """A sheet's table. Only its head is in memory, and `body` reads the sheet again each time."""

    sheet: Sheet
    first_row: int  # the number of the row of titles
    titles: list[str]  # in a table without a header, these are data
    preamble: list[Row]  # the rows above the titles
    head: list[Row]  # the first rows below the titles, without empty cells at their ends
    numbers: NumberReader

    def body(self, after: int = -1, with_ragged: bool = False) -> Iterator[Row]:
        """Yield the rows below the titles and below row `after`, without notes.

        A row that is not as wide as the titles is refused, unless `with_ragged`.
        """
        width = len(self.titles)
        for number, cells in self.sheet.rows():
            if number <= self.first_row or number <= after:
                continue
            if len(cells) != width:
                if len(cells) == 1 and not is_number(cells[0].strip()) and _is_note(cells[0]):
                    continue
                if len(cells) > width and not any(map(str.strip, cells[width:])):
                    del cells[width:]
                elif not with_ragged:
                    raise self.width_error(number, cells)
            yield number, cells

    def width_error(self, number: int, cells: list[str]) -> InputError:
        width = len(self.titles)
        count = max(len(_trimmed(cells)), min(len(cells), width))
        return InputError(f"Row {number} has {count} cells, but row {self.first_row} has {width}")

    def blocks(self, varied: int) -> Iterator[Block]:
        """Yield the body in blocks of rows, each by column. The texts of column `varied` seldom repeat."""
        last: int | None = self.first_row
        if self.sheet.shortcuts:
            last = yield from self.sheet.shortcuts.plain_blocks(self.first_row, len(self.titles), varied)
        if last is None:
            return
        body = self.body(after=last)
        while batch := list(islice(body, CELLS_AT_ONCE // len(self.titles) + 1)):
            row_numbers, rows = zip(*batch, strict=True)
            yield row_numbers, list(zip(*rows, strict=True))

    def has_numbers(self) -> bool:
        """Return whether two rows of the head have a number among their first cells."""
        rows = (self.titles, *(row for _, row in self.head))
        return sum(any(map(is_number, row[:50])) for row in rows) >= 2

    def head_column(self, at: int) -> list[str]:
        """Return a column's cells in the head."""
        return [row[at] if at < len(row) else "" for _, row in self.head]

    def column(self, at: int, cells: list[str], row_numbers: Sequence[int]) -> Column:
        """Make a `Column` of cells that were read from column `at` in these rows."""
        title = self.titles[at]
        levels = self.sheet.categories.get(title, ())
        numbers = self.numbers.with_labels(levels) if levels else self.numbers
        return Column(
            title, cells, self.places(row_numbers, at), numbers, title in self.sheet.categories, levels
        )

    def places(self, row_numbers: Sequence[int], column: int) -> Place:
        return lambda index: self.place(row_numbers[index], column)

    def place(self, row: int, column: int) -> str:
        """Say where a cell is, by its row's number and its column's index."""
        place = f"Row {row}, column {column + 1}"
        title = self.titles[column]
        return f"{place} ({quote(title)})" if title and row != self.first_row else place


def find_table(sheet: Sheet, options: FileOptions, wanted: Sequence[str] = ()) -> Table:
    """Find the header and the decimal mark in a sheet's first rows. The header may have `wanted` titles."""
    rows = _first_rows(sheet)
    first_cells = rows[0][1] if rows else []
    if len(rows) < 2 and sum(map(is_number, first_cells)) < 3:  # a lone row can be one curve
        raise InputError("The file holds no table: it has fewer than two rows")
    header = Header(0, first_cells) if sheet.layout or len(rows) == 1 else find_header(rows, wanted)
    first_row, _ = rows[header.last_index]
    head = rows[header.last_index + 1 :]
    some_cells = (
        (row[at], f"Row {number}, column {at + 1}")
        for number, row in head or rows[header.last_index :]
        for at in range(0, len(row), len(row) // DECIMAL_CELLS_PER_ROW + 1)
    )
    decimal = sheet.decimal or options.decimal or find_decimal(some_cells, sheet.usual_decimal)
    preamble = rows[: header.last_index]
    return Table(sheet, first_row, header.titles, preamble, head, NumberReader(decimal, options.missing))


def _first_rows(sheet: Sheet) -> list[Row]:
    rows = []
    cell_count = 0
    for number, cells in sheet.rows():
        rows.append((number, _trimmed(cells)))
        cell_count += len(cells)
        if len(rows) == HEAD_ROWS or (cell_count > HEAD_CELLS and len(rows) > 8):
            break
    return [(number, cells) for number, cells in rows if cells]


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [text.strip() for text in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_note(text: str) -> bool:
    return text.lstrip().startswith("#") or not any(map(str.isdigit, text)) or " " in text.strip()
