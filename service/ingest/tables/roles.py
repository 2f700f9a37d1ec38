"""The columns beside the curve: which are wanted, and what their cells hold."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Numbers, Place, is_number
from service.ingest.tables.table import find_title

ID_TITLES = ("id", "sample", "sample id", "curve", "name", "sample name", "station", "subject", "patient", "")
TIME_TITLES = (
    "t",
    "time",
    "wavelength",
    "wavenumber",
    "wl",
    "nm",
    "date",
    "day",
    "hour",
    "month",
    "frequency",
    "age",
)
VALUE_TITLES = ("x", "value", "absorbance", "reflectance", "transmittance", "intensity", "signal")
LONGEST_TEXT = 200


@dataclass(frozen=True)
class Column:
    """A cell for each curve."""

    title: str
    cells: list[str]
    place: Place
    numbers: Numbers

    def take(self, rows: Sequence[int]) -> "Column":
        return Column(
            self.title, [self.cells[row] for row in rows], lambda k: self.place(rows[k]), self.numbers
        )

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

    def scalars(self) -> list[float] | list[bool] | list[str]:
        """Numbers, booleans, or labels."""
        if {text.casefold() for text in self.filled().cells} <= {"true", "false"}:
            return [text.casefold() == "true" for text in self.cells]
        if any(map(is_number, self.cells)):
            return list(self.values().tolist())
        return self.texts()


def plain_title(title: str) -> str:
    """`Sample_ID` is `sample id`, and `Time (h)` is `time`."""
    return re.sub(r"[\s_.#]+", " ", re.sub(r"[(\[].*|^unnamed: 0$", "", title.casefold())).strip()


def usual_title(titles: Sequence[str], usual: Sequence[str], taken: Collection[int] = ()) -> int | None:
    """The position of the first of the usual titles. Only the first column may have none."""
    plain = [
        plain_title(title) if at not in taken and (title or at == 0) else None
        for at, title in enumerate(titles)
    ]
    return next((plain.index(name) for name in usual if name in plain), None)


def require_title(titles: Sequence[str], name: str, option: str) -> int:
    found = find_title(titles, name)
    if found is None:
        raise InputError(f"No column is titled {quote(name)}. Set {option} to one of {listed(titles)}")
    return found


def other_titles(titles: Sequence[str], used: Collection[int]) -> list[str]:
    return [title for at, title in enumerate(titles) if at not in used and title]


def listed(titles: Sequence[str]) -> str:
    named = [title for title in titles if title and not re.search(r"\d", title)] or list(titles)
    return ", ".join(map(quote, named[:6])) + ", ..." * (len(named) > 6)
