"""Gathers a long table's lines as numbers, since their text would take many times the memory."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.bad_cells import BadCells
from service.ingest.cells import Place, is_number
from service.ingest.formats.contents import Block, CodedColumn
from service.ingest.layouts.summaries import is_summary
from service.ingest.tables.column import Column
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.table import Table

Cells = Sequence[str]
MOST_DIFFERENT_TIMES = 1_000_000


@dataclass(frozen=True)
class Positions:
    """Which column of a long table has which role."""

    id: int
    time: int
    value: int
    date: int | None  # if `time` holds times of day
    wanted: dict[str, int]  # by the requested names
    key_candidates: list[int]


class Encoder:
    """Gives a column's different texts the codes 0, 1, ... in the order in which they first appear."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.first_rows: list[int] = []  # the number of the row in which each text first appears

    def encode(self, cells: Cells, row_numbers: Sequence[int]) -> NDArray[np.int32]:
        """Return the code of each cell in the next block of rows."""
        block = CodedColumn.of(cells)
        first_indices = block.first_indices()
        code_of_text = np.empty(len(block.texts), np.int32)
        for index in first_indices.argsort().tolist():
            code_of_text[index] = self.codes.setdefault(block.texts[index].strip(), len(self.codes))
            if len(self.codes) > len(self.first_rows):
                self.first_rows.append(row_numbers[first_indices[index]])
        return code_of_text[block.codes]


class _ConstantColumn:
    """A column, such as the response, whose value belongs to a whole curve and is repeated on its lines."""

    def __init__(self, table: Table, at: int) -> None:
        self._table, self._at = table, at
        self._first: dict[int, tuple[str, int]] = {}  # each curve's first text, and the number of its row
        self._encoder = Encoder()
        self._latest_codes = np.zeros(0, np.int64)  # of each curve's latest line, or -1

    def add(
        self, cells: Cells, row_numbers: Sequence[int], curve_indices: NDArray[np.int32], curve_count: int
    ) -> None:
        """Take the next block of lines, and refuse a value that differs from its curve's first."""
        numbers = self._table.numbers
        codes = self._encoder.encode(cells, row_numbers)
        for index in self._changed_lines(codes, curve_indices, curve_count):
            text = cells[index].strip()
            if numbers.is_missing(text):
                continue
            first, row = self._first.setdefault(int(curve_indices[index]), (text, row_numbers[index]))
            if first != text and (
                numbers.number(text) is None or numbers.number(text) != numbers.number(first)
            ):
                place = self._table.place(row_numbers[index], self._at)
                raise InputError(
                    f"{place} differs from row {row} of the same curve, "
                    "which can have only one value there. See the options id, response and value"
                )

    def column(self, first_rows: list[int]) -> Column:
        """Return a cell for each curve. `first_rows` are the numbers of the curves' first rows."""
        found = [self._first.get(curve, ("", row)) for curve, row in enumerate(first_rows)]
        return self._table.column(self._at, [text for text, _ in found], [row for _, row in found])

    def _changed_lines(
        self, codes: NDArray[np.int32], curve_indices: NDArray[np.int32], curve_count: int
    ) -> list[int]:
        """Return the lines that differ from the previous line of their curve. Only those need a look."""
        if len(self._latest_codes) < curve_count:
            self._latest_codes = np.append(self._latest_codes, np.full(curve_count, -1))
        order = np.argsort(curve_indices, kind="stable")
        is_first_in_block = np.diff(curve_indices[order], prepend=-1) > 0
        previous = np.where(
            is_first_in_block, self._latest_codes[curve_indices[order]], np.roll(codes[order], 1)
        )
        self._latest_codes[curve_indices] = codes
        return list(np.sort(order[codes[order] != previous]).tolist())


class Lines:
    """The lines of a long table, which `add` takes one block at a time."""

    def __init__(self, table: Table, at: Positions, bad_cells: BadCells) -> None:
        self._table, self._at = table, at
        self._bad_cells = bad_cells
        self.ids = Encoder()
        self.times = Encoder()  # stays empty if the points are numbers
        self.dates = Encoder()
        # Each of these arrays has an entry for each line.
        self.row_numbers = array("i")
        self.curve_indices = array("i")  # the codes of `ids`
        self.date_codes = array("i")
        self.t = array("d")  # the points, or the codes of `times`
        self.x = array("d")
        # A possible key is read from each curve's first line only.
        self.key_cells: dict[int, list[str]] = {column: [] for column in at.key_candidates}
        self.warnings: list[str] = []
        self._constants = {column: _ConstantColumn(table, column) for column in at.wanted.values()}

    def add(self, row_numbers: Sequence[int], columns: Sequence[Cells]) -> None:
        table, at = self._table, self._at
        row_numbers, columns = self._without_remarks(row_numbers, columns)
        if not row_numbers:
            return
        earlier_curves = len(self.ids.first_rows)
        curve_indices = self.ids.encode(columns[at.id], row_numbers)
        if "" in self.ids.codes:
            place = table.place(self.ids.first_rows[self.ids.codes[""]], at.id)
            raise InputError(f"{place} is empty, but each line needs its curve's id")
        new_first_rows = self.ids.first_rows[earlier_curves:]
        for column, cells in self.key_cells.items():
            cells += [columns[column][row_numbers.index(row)].strip() for row in new_first_rows]

        self.t.frombytes(self._points(columns[at.time], row_numbers).tobytes())
        if at.date is not None:
            self.date_codes.frombytes(self.dates.encode(columns[at.date], row_numbers).tobytes())
        x = self._bad_cells.read(table.numbers, columns[at.value], table.places(row_numbers, at.value))
        self.x.frombytes(x.tobytes())
        self.curve_indices.frombytes(curve_indices.tobytes())
        self.row_numbers.frombytes(_as_array(row_numbers).tobytes())
        for column, constant in self._constants.items():
            constant.add(columns[column], row_numbers, curve_indices, len(self.ids.first_rows))

    def constant(self, column: int) -> Column:
        """Return a requested column, with one cell for each curve."""
        return self._constants[column].column(self.ids.first_rows)

    def _without_remarks(self, row_numbers: Sequence[int], columns: Sequence[Cells]) -> Block:
        """Leave out a row of units at the top of the table, and rows of totals at the end of the block."""
        at = self._at
        has_units = not self.row_numbers and not any(
            is_number_or_time(columns[column][0].strip()) for column in (at.time, at.value)
        )
        start = 1 if has_units else 0
        end = len(row_numbers)
        while end > start and self._is_total(columns, end - 1):
            end -= 1
            if len(self.warnings) < 5:
                self.warnings.append(f"Row {row_numbers[end]} is not a point, and was left out.")
        if end - start == len(row_numbers):
            return row_numbers, columns
        return row_numbers[start:end], [cells[start:end] for cells in columns]

    def _is_total(self, columns: Sequence[Cells], line: int) -> bool:
        """Return whether the line sums up others. A spreadsheet may have added up their points too."""
        if not is_number_or_time(columns[self._at.time][line].strip()):
            return any(is_summary(cells[line].strip()) for cells in columns)
        ids = columns[self._at.id]
        name = ids[line].strip()
        return is_summary(name) and name not in self.ids.codes and ids[line] not in ids[:line]

    def _points(self, cells: Cells, row_numbers: Sequence[int]) -> Floats:
        """Return the sampling points. Dates and times get codes, since only all together can be parsed."""
        first = cells[0].strip()
        begins_with_time = not self.t and not is_number(first) and is_number_or_time(first)
        if self.times.first_rows or begins_with_time:
            codes = self.times.encode(cells, row_numbers)
            if len(self.times.first_rows) > MOST_DIFFERENT_TIMES:
                raise InputError(
                    f"The file has over {MOST_DIFFERENT_TIMES:,} different times. Give them as numbers"
                )
            return codes.astype(np.float64)
        place = self._table.places(row_numbers, self._at.time)
        t = self._numeric_points(cells, place)
        if np.isnan(t).any():
            raise InputError(
                f"{place(int(np.isnan(t).argmax()))} is missing, but each line needs its sampling point"
            )
        return t

    def _numeric_points(self, cells: Cells, place: Place) -> Floats:
        if not isinstance(cells, CodedColumn):
            return self._table.numbers.read(cells, place)
        points = self._table.numbers.read(cells.texts, lambda index: place(cells.first_indices()[index]))
        return points[cells.codes]


def _as_array(row_numbers: Sequence[int]) -> NDArray[np.int32]:
    if isinstance(row_numbers, range):  # NumPy would go through it one number at a time
        return np.arange(row_numbers.start, row_numbers.stop).astype(np.int32)
    return np.array(row_numbers).astype(np.int32)
