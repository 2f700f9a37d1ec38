"""Holds a column that stands beside the curves, and reads its cells as numbers or labels."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flirti_engine.arrays import Floats
from flirti_engine.dataset.responses import MAX_CLASSES
from flirti_engine.errors import InputError, quote
from service.ingest.cells import NumberReader, Place, all_differ, folded, is_number
from service.ingest.tables.datetimes import DATE_IN_DIGITS, is_number_or_time, time_unit
from service.ingest.tables.titles import is_id_title, is_time_title, plain_title

LONGEST_TEXT = 200  # characters in an id, a label or a name


@dataclass(frozen=True)
class Column:
    """A column such as the ids or the response, with one cell of text for each curve."""

    title: str
    cells: list[str]
    place: Place
    numbers: NumberReader
    is_category: bool = False  # the file's format says that it holds labels, even if they are digits
    levels: Sequence[str] = ()  # the labels that the format declares, in their order

    def take(self, rows: Sequence[int]) -> "Column":
        return replace(self, cells=[self.cells[row] for row in rows], place=lambda k: self.place(rows[k]))

    def is_counter(self) -> bool:
        """Return whether the column only numbers the rows."""
        return is_counter(self.cells)

    def is_row_numbers(self) -> bool:
        """Return whether this is the untitled count of the rows that R and pandas write."""
        return not plain_title(self.title) and self.is_counter()

    def could_be_key(self) -> bool:
        return len(set(self.cells)) > 1 or len(self.cells) == 1

    def holds_names(self) -> bool:
        """Return whether the cells all differ, and are neither numbers nor times."""
        return all_differ(self.cells) and not any(map(is_number_or_time, self.cells[:20]))

    def holds_dates(self) -> bool:
        """Return whether the cells are dates or times, or the title says so."""
        cells = self.cells[:50]
        is_titled_date = is_time_title(self.title) or bool(re.search(r"\bdat(e|um)\b", folded(self.title)))
        are_digits = all(map(DATE_IN_DIGITS.fullmatch, cells)) and not is_id_title(self.title)
        return all(map(time_unit, cells)) or is_titled_date or are_digits

    def is_titled_as_ids(self) -> bool:
        """Return whether the title is one of ids, and the cells vary too much to be those of a class's id."""
        return is_id_title(self.title) and len(set(self.cells)) >= min(len(self.cells) / 4, MAX_CLASSES)

    def in_one_spelling(self, known: Sequence[str] = ()) -> "Column":
        """Give one spelling to cells that differ only in case or accents: a known one, or the commonest."""
        spellings: dict[str, str] = {}
        for text in (*known, *(text for text, _ in Counter(self.cells).most_common())):
            spellings.setdefault(folded(text), text)
        kept = set(known)
        return replace(self, cells=[text if text in kept else spellings[folded(text)] for text in self.cells])

    def texts(self) -> list[str]:
        """Return the cells, after checking that none is too long."""
        for row, text in enumerate(self.cells):
            if len(text) > LONGEST_TEXT:
                raise InputError(f"{self.place(row)} is longer than {LONGEST_TEXT} characters")
        return self.cells

    def filled(self) -> "Column":
        """Return this column, after checking that no cell is missing."""
        for row, text in enumerate(self.cells):
            if self.numbers.is_missing(text):
                raise InputError(f"{self.place(row)} is missing, which this column may not be")
        return self

    def values(self) -> Floats:
        return self.numbers.read(self.filled().cells, self.place)

    def decimal_mark_warnings(self) -> list[str]:
        """Warn if the column seems to have another decimal mark than its file, as a pasted one may."""
        own, other = (",", ".") if self.numbers.decimal == "comma" else (".", ",")
        marked = [text for text in self.cells if other in text and self.numbers.number(text)]
        if not marked or any(text.count(other) > 1 or own in text for text in self.cells if is_number(text)):
            return []
        return [
            f"In {quote(self.title)}, {quote(marked[0])} was read as {marked[0].replace(other, '')}, since "
            f"the file has decimal {self.numbers.decimal}s. If it is a decimal, mend that column."
        ]

    def scalars(self) -> list[float] | list[bool] | list[str]:
        """Return the cells as booleans if all are, as numbers if any is, and otherwise as labels."""
        if {text.casefold() for text in self.filled().cells} <= {"true", "false"}:
            return [text.casefold() == "true" for text in self.cells]
        if not self.is_category and any(map(is_number, self.cells)):
            return list(self.values().tolist())
        return self.texts()


def is_counter(cells: Sequence[str]) -> bool:
    """Return whether the cells count up from 0 or from 1."""
    first = 0 if cells and cells[0] == "0" else 1
    return all(text == str(number) for number, text in enumerate(cells, first))
