"""Reads numbers and missing values, as people write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from typing import Literal

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import LARGEST
from flirti_engine.errors import InputError, quote

Decimal = Literal["point", "comma"]
# Says where the cell with this index is, such as "Row 7, column 2". It is called only for a message.
Place = Callable[[int], str]

MISSING = frozenset(("", "na", "nan", "#n/a", "n/a", "null", "#nv", "<na>", "."))
HUGE_CODE = 1e15  # a code for a gap from this size on may have been rounded
# The minus sign, and the wide digits and marks of East Asian keyboards.
_TYPESET = {0x2212: "-"} | {ord(mark) + 0xFEE0: mark for mark in "+-.,0123456789"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACES = "[ '\u2019\u00a0\u202f]"


def _number_form(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands_mark}|{_SPACES})\d{{3}})+"
    mantissa = rf"(?:\d+|{grouped})(?:{decimal_mark}\d*)?|{decimal_mark}\d+"
    return re.compile(rf"[+-]?(?:{mantissa}){_EXPONENT}", re.ASCII)


_FORMS = {"point": _number_form(r"\.", ","), "comma": _number_form(",", r"\.")}


def plain_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_TYPESET)


def folded(text: str) -> str:
    """Return the text without letter case and accents, so that `Mûr` and `MUR` both give `mur`."""
    if text.isascii():
        return text.lower()
    # Only the accents of European scripts go. In other scripts such marks make another letter.
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


def is_number(text: str) -> bool:
    """Return whether the text is a number, with either decimal mark."""
    return any(form.fullmatch(plain_digits(text)) for form in _FORMS.values())


def shape_of(text: str) -> str:
    """Replace each run of letters by a and of digits by 9, so that `S01` and `T7` both give `a9`."""
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "9", text[:100]))


def all_differ(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def is_monotonic(t: Floats) -> bool:
    return bool(np.all(t[1:] > t[:-1]) or np.all(t[1:] < t[:-1]))


def are_in_order(cells: Sequence[str], beyond: Sequence[str] = ()) -> bool:
    """Return whether the numbers among `cells` rise or fall throughout.

    If `beyond` holds numbers, the middle one of `cells` must also lie outside their range.
    """
    values, others = _rough_numbers(cells), _rough_numbers(beyond)
    if len(values) and len(others):
        middle = np.sort(values)[len(values) // 2]
        if others.min() <= middle <= others.max():
            return False
    return is_monotonic(values)


def _rough_numbers(cells: Sequence[str]) -> Floats:
    """Read the numbers among `cells` before the decimal mark is known, taking the last mark for it."""
    texts = (plain_digits(text) for text in cells if is_number(text))
    ungrouped = (re.sub(rf"{_SPACES}|[.,](?=.*[.,])", "", text) for text in texts)
    return np.array([float(text.replace(",", ".")) for text in ungrouped])


def find_decimal(cells: Iterable[tuple[str, str]], usual: Decimal | None) -> Decimal:
    """Return the decimal mark that most of the cells show. Each cell is a text with its place.

    If all are ambiguous, as 1,234 is, `usual` decides. Without it they are refused.
    """
    votes = {"point": 0, "comma": 0}
    ambiguous: dict[str, tuple[str, str]] = {}  # the first such cell with each mark
    for text, place in cells:
        if "," in text or "." in text:
            fitting = [name for name, form in _FORMS.items() if form.fullmatch(plain_digits(text))]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting:
                ambiguous.setdefault("comma" if "," in text else "point", (text, place))
    if any(votes.values()):
        return "comma" if votes["comma"] > votes["point"] else "point"
    if "comma" not in ambiguous:
        return "point" if ambiguous else usual or "point"
    if usual is None or "point" in ambiguous:
        text, place = ambiguous["comma"]
        raise InputError(
            f"{place}: the comma in {quote(text)} may mark decimals or thousands. "
            "Set decimal to comma or point"
        )
    return usual


class NumberReader:
    """Reads cells with one file's decimal mark and its codes for a missing value."""

    def __init__(self, decimal: Decimal, missing: Sequence[str]) -> None:
        self.decimal = decimal
        self._named = {code.strip().casefold() for code in missing}
        self._missing = MISSING | self._named
        plain = (plain_digits(code.strip()).replace(",", ".") for code in missing)
        self._codes = [
            float(code) for code in plain if _FORMS["point"].fullmatch(code) and not re.search(_SPACES, code)
        ]
        self._codes += [float(code) for code in self._named if re.fullmatch(r"[+-]?inf(inity)?", code)]

    def with_labels(self, labels: Iterable[str]) -> "NumberReader":
        """Return a reader to which a declared label such as NA is no gap, unless `missing` names it."""
        reader = copy(self)
        reader._missing = (MISSING - {label.casefold() for label in labels if label}) | self._named
        return reader

    def is_missing(self, text: str) -> bool:
        if text.casefold() in self._missing:
            return True
        if not self._codes:
            return False
        value = self.number(text)
        return value is not None and bool(self.are_codes(np.array(value)))

    def are_codes(self, values: Floats) -> Flags:
        """Flag the codes for a missing value, also if they were rounded or kept in single precision."""
        found = np.zeros(values.shape, bool)
        for code in self._codes:
            if abs(code) < HUGE_CODE:
                found |= (values == code) | (values == float(np.float32(code)))
            else:
                found |= (values == code) | (np.abs(values.clip(-1e308, 1e308) / code - 1) < 1e-5)
        return found

    def number(self, text: str) -> float | None:
        """Return the text's value, or None if it is no number with this decimal mark."""
        text = plain_digits(text)
        if not _FORMS[self.decimal].fullmatch(text):
            return None
        group = "," if self.decimal == "point" else r"\."
        return float(re.sub(f"{group}|{_SPACES}", "", text).replace(",", "."))

    def read_or_nan(self, cells: Iterable[str]) -> Floats:
        """Return the cells' values, with NaN for all that is no number."""
        values = np.array([self.number(text.strip()) for text in cells], np.float64)
        return np.where(np.abs(values) <= LARGEST, values, np.nan)

    def read(self, cells: Sequence[str], place: Place) -> Floats:
        """Return the cells' values, with NaN for a missing one. Any other text is refused."""
        values = self._read_plain(cells)
        if values is None:
            values = np.array(
                [self._read_one(text.strip(), place, index) for index, text in enumerate(cells)]
            )
        if self._codes:
            values[self.are_codes(values)] = np.nan
        huge = np.abs(values) > LARGEST
        if huge.any():
            raise InputError(
                f"{place(int(huge.argmax()))} must be a finite number, at most {LARGEST:g} in size. "
                "If it marks a gap, name it in the option missing"
            )
        return values

    def _read_plain(self, cells: Sequence[str]) -> Floats | None:
        """Read with `float`, which is many times as fast. Return None if it fails or could misread."""
        joined = "\0".join(cells)
        if "_" in joined or not joined.isascii() or (self.decimal == "comma" and "." in joined):
            return None
        if self.decimal == "comma":
            cells = joined.replace(",", ".").split("\0")
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64)
        with_gaps = ("nan" if text.strip().casefold() in self._missing else text for text in cells)
        with suppress(ValueError):
            return np.fromiter(map(float, with_gaps), np.float64)
        return None

    def _read_one(self, text: str, place: Place, index: int) -> float:
        if text.casefold() in self._missing:
            return np.nan
        value = self.number(text)
        if value is not None:
            return value
        if is_number(text):
            raise InputError(
                f"{place(index)}: {quote(text)} does not have the file's decimal {self.decimal}. "
                "See the option decimal"
            )
        raise InputError(
            f"{place(index)}: {quote(text)} is not a number. If it marks a gap, name it in the option missing"
        )
