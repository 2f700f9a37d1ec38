"""A column beside the curve, and what its cells hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Numbers, Place, is_number

LONGEST_TEXT = 200


@dataclass(frozen=True)
class Column:
    """A cell for each curve."""

    title: str
    cells: list[str]
    place: Place
    numbers: Numbers
    is_category: bool = False  # by the file's own word, so even if its labels are digits

    def take(self, rows: Sequence[int]) -> "Column":
        return replace(self, cells=[self.cells[row] for row in rows], place=lambda k: self.place(rows[k]))

    def is_counter(self) -> bool:
        """Whether it only numbers the rows."""
        return is_counter(self.cells)

    def texts(self) -> list[str]:
        for row, text in enumerate(self.cells):
            if len(text) > LONGEST_TEXT:
                raise InputError(f"{self.place(row)} is longer than {LONGEST_TEXT} characters")
        return self.cells

    def filled(self) -> "Column":
        for row, text in enumerate(self.cells):
            if self.numbers.is_missing(text):
                raise InputError(f"{self.place(row)} is missing, which this column may not be")
        return self

    def values(self) -> Floats:
        return self.numbers.read(self.filled().cells, self.place)

    def mark_warnings(self) -> list[str]:
        """A column that was pasted in may have another decimal mark than the rest of its file."""
        own, other = (",", ".") if self.numbers.decimal == "comma" else (".", ",")
        marked = [text for text in self.cells if other in text and self.numbers.number(text)]
        if not marked or any(text.count(other) > 1 or own in text for text in self.cells if is_number(text)):
            return []
        return [
            f"In {quote(self.title)}, {quote(marked[0])} was read as {marked[0].replace(other, '')}, since "
            f"the file has decimal {self.numbers.decimal}s. If it is a decimal, mend that column."
        ]

    def scalars(self) -> list[float] | list[bool] | list[str]:
        """Numbers, booleans, or labels."""
        if {text.casefold() for text in self.filled().cells} <= {"true", "false"}:
            return [text.casefold() == "true" for text in self.cells]
        if not self.is_category and any(map(is_number, self.cells)):
            return list(self.values().tolist())
        return self.texts()


def is_counter(cells: Sequence[str]) -> bool:
    first = 0 if cells and cells[0] == "0" else 1
    return all(text == str(number) for number, text in enumerate(cells, first))
