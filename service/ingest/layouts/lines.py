"""Gathers a long table's lines as numbers, since their text would take many times the memory."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import Place, is_number
from service.ingest.formats.contents import Coded
from service.ingest.layouts.summaries import is_summary
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_value
from service.ingest.tables.table import Table

Cells = Sequence[str]
MOST_MOMENTS = 1_000_000


@dataclass(frozen=True)
class Positions:
    id: int
    time: int
    value: int
    date: int | None  # if the time is one of day
    wanted: dict[str, int]
    spare: list[int]


class Coder:
    """Numbers a column's different texts."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.rows: list[int] = []  # in which each first appears

    def encode(self, cells: Cells, numbers: Sequence[int]) -> NDArray[np.int32]:
        coded = Coded.of(cells)
        own, places = np.empty(len(coded.texts), np.int32), coded.first_places()
        for index in places.argsort().tolist():
            own[index] = self.codes.setdefault(coded.texts[index].strip(), len(self.codes))
            self.rows += [numbers[places[index]]] * (len(self.codes) - len(self.rows))
        return own[coded.codes]


class Lines:
    def __init__(self, table: Table, at: Positions) -> None:
        self._table, self._at = table, at
        self.ids, self.moments, self.dates = Coder(), Coder(), Coder()
        self.owners, self.numbers, self.days, self.x, self.t = (array(kind) for kind in "iiidd")
        self.firsts: dict[int, list[str]] = {
            column: [] for column in at.spare
        }  # from each curve's first line
        self.warnings: list[str] = []
        self._constants: dict[int, dict[int, tuple[str, int]]] = {column: {} for column in at.wanted.values()}
        self._texts = {column: Coder() for column in self._constants}
        self._latest = {column: np.zeros(0, np.int64) for column in self._constants}

    def add(self, numbers: Sequence[int], columns: Sequence[Cells]) -> None:
        table, at = self._table, self._at
        numbers, columns = self._without_remarks(numbers, columns)
        if not numbers:
            return
        known = len(self.ids.rows)
        owners = self.ids.encode(columns[at.id], numbers)
        if "" in self.ids.codes:
            place = table.place(self.ids.rows[self.ids.codes[""]], at.id)
            raise InputError(f"{place} is empty, but each line needs its curve's id")
        for column, cells in self.firsts.items():
            cells += [columns[column][numbers.index(row)].strip() for row in self.ids.rows[known:]]
        self._add_points(columns[at.time], numbers)
        if at.date is not None:
            self.days.frombytes(self.dates.encode(columns[at.date], numbers).tobytes())
        self.x.frombytes(table.numbers.read(columns[at.value], table.places(numbers, at.value)).tobytes())
        self.owners.frombytes(owners.tobytes())
        listed = np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else np.array(numbers)
        self.numbers.frombytes(listed.astype(np.int32).tobytes())
        for column in self._constants:
            self._add_constants(column, columns[column], owners, numbers)

    def constant(self, column: int) -> Column:
        """What belongs to a whole curve."""
        found = [self._constants[column].get(curve, ("", row)) for curve, row in enumerate(self.ids.rows)]
        return self._table.column(column, [text for text, _ in found], [row for _, row in found])

    def _without_remarks(
        self, numbers: Sequence[int], columns: Sequence[Cells]
    ) -> tuple[Sequence[int], Sequence[Cells]]:
        """A first row of units, and a last one with a total."""
        at, start, end = self._at, 0, len(numbers)
        if not self.numbers and not any(
            is_value(columns[column][0].strip()) for column in (at.time, at.value)
        ):
            start = 1
        while end > start and not is_value(columns[at.time][end - 1].strip()):
            if not any(is_summary(cells[end - 1].strip()) for cells in columns):
                break
            end -= 1
            self.warnings = [*self.warnings, f"Row {numbers[end]} is not a point, and was left out."][:5]
        if end - start == len(numbers):
            return numbers, columns
        return numbers[start:end], [cells[start:end] for cells in columns]

    def _add_points(self, cells: Cells, numbers: Sequence[int]) -> None:
        first, place = cells[0].strip(), self._table.places(numbers, self._at.time)
        if self.moments.rows or (not self.t and not is_number(first) and is_value(first)):
            t = self.moments.encode(cells, numbers).astype(np.float64)
            if len(self.moments.rows) > MOST_MOMENTS:
                raise InputError(f"The file has over {MOST_MOMENTS:,} different times. Give them as numbers")
        elif np.isnan(t := self._numeric_points(cells, place)).any():
            raise InputError(
                f"{place(int(np.isnan(t).argmax()))} is missing, but each line needs its sampling point"
            )
        self.t.frombytes(t.tobytes())

    def _numeric_points(self, cells: Cells, place: Place) -> Floats:
        if not isinstance(cells, Coded):
            return self._table.numbers.read(cells, place)
        return self._table.numbers.read(cells.texts, lambda index: place(cells.first_places()[index]))[
            cells.codes
        ]

    def _add_constants(
        self, column: int, cells: Cells, owners: NDArray[np.int32], numbers: Sequence[int]
    ) -> None:
        """Only a line that differs from the last one of its curve needs a look."""
        known, reader = self._constants[column], self._table.numbers
        codes, order = self._texts[column].encode(cells, numbers), np.argsort(owners, kind="stable")
        if len(self._latest[column]) < len(self.ids.rows):
            self._latest[column] = np.append(self._latest[column], np.full(len(self.ids.rows), -1))
        latest, is_first = self._latest[column], np.diff(owners[order], prepend=-1) > 0
        before = np.where(is_first, latest[owners[order]], np.roll(codes[order], 1))
        latest[owners] = codes
        for index in np.sort(order[codes[order] != before]).tolist():
            if reader.is_missing(text := cells[index].strip()):
                continue
            first, row = known.setdefault(int(owners[index]), (text, numbers[index]))
            if first != text and (reader.number(text) is None or reader.number(text) != reader.number(first)):
                raise InputError(
                    f"{self._table.place(numbers[index], column)} differs from row {row} of the same curve, "
                    "which can have only one value there. See the options id, response and value"
                )
