"""Defines what an opened file holds, whatever its format: sheets, spectra, or the members of a zip."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.files import Layout
from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.sampled import LARGEST, MIN_POINTS
from flirti_engine.errors import InputError
from service.ingest.cells import Decimal

SHEET_ROWS = 2**20  # a spreadsheet has so many, and may export all its empty ones

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells
Block = tuple[Sequence[int], Sequence[Sequence[str]]]  # some rows' numbers, and their cells by column


class CodedColumn(Sequence[str]):
    """A column that repeats a few texts, held as those texts and the index of each cell's."""

    def __init__(self, texts: list[str], codes: Ints) -> None:
        self.texts, self.codes = texts, codes

    @classmethod
    def of(cls, cells: Sequence[str]) -> "CodedColumn":
        if isinstance(cells, CodedColumn):
            return cells
        codes: dict[str, int] = {}
        listed = [codes.setdefault(text, len(codes)) for text in cells]
        return cls(list(codes), np.array(listed, np.int64))

    def first_indices(self) -> Ints:
        """Return the index of the first cell with each text."""
        indices = np.empty(len(self.texts), np.int64)
        # Of several writes to one element the last stays, so the cells are written in reverse.
        indices[self.codes[::-1]] = np.arange(len(self))[::-1]
        return indices

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self.texts[code] for code in self.codes[index].tolist()]
        return self.texts[self.codes[index]]


class Shortcuts(Protocol):
    """A quick way through a large text."""

    def plain_blocks(self, after: int, width: int, varied: int) -> Generator[Block, None, int | None]:
        """Yield the rows below row `after`, for as long as each is one line that splits into `width` cells.

        All columns but `varied` should repeat their texts.
        The generator returns the number of the last row that it gave, or None at the end of the text.
        """


@dataclass(frozen=True)
class Sheet:
    """Rows of text that can be gone through more than once."""

    rows: Callable[[], Iterator[Row]]  # without the empty ones
    format: str
    name: str = ""
    usual_decimal: Decimal | None = None  # the mark to assume if the cells do not show it
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    shortcuts: Shortcuts | None = None
    # The rest is for formats that say more than a text does.
    decimal: Decimal | None = None
    layout: Layout | None = None  # if it is known, the first row is the header
    is_numbered: bool = False  # the titles only count the points
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by title, the labels in order
    response: str | None = None  # the title of the column that is the response unless another is named


@dataclass(frozen=True)
class Spectrum:
    """One curve with its own sampling points."""

    name: str
    t: Floats
    x: Floats
    unit: str | None
    labels: dict[str, str] = field(default_factory=dict)  # other names that it goes by
    quantity: str = ""  # what its values measure, in the file's own words
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Member:
    """A file in a zip, which is unpacked only when it is opened."""

    path: str  # only ever a name: nothing is written there
    open: Callable[[], "Contents"]
    content: Callable[[], bytes]


@dataclass(frozen=True)
class Contents:
    """An opened file. At most one of its three lists has anything in it."""

    format: str
    sheets: list[Sheet] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    members: list[Member] = field(default_factory=list)


def checked_spectrum(
    name: str, t: ArrayLike, x: ArrayLike, unit: str | None, quantity: str, warnings: Sequence[str] = ()
) -> Spectrum:
    """Return the spectrum that an instrument wrote, after checking its points."""
    with np.errstate(invalid="ignore"):  # damage can leave a NaN that signals
        points, values = np.array(t, np.float64), np.array(x, np.float64)
    if points.shape != values.shape or len(points) < MIN_POINTS or not (np.abs(points) <= LARGEST).all():
        raise InputError("The spectrum's sampling points are damaged, or too few")
    return Spectrum(name[:200], points, values, unit, quantity=quantity, warnings=warnings)


def without_empty_rows(rows: Iterable[Row]) -> Iterator[Row]:
    last_filled = 0
    for number, cells in rows:
        if any(map(str.strip, cells)):
            last_filled = number
            yield number, cells
        elif number - last_filled > SHEET_ROWS:
            raise InputError(f"The {SHEET_ROWS:,} rows from row {last_filled + 1} on are empty. Remove them")


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")
