"""Numbers and missing values, as people write them."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import LARGEST
from flirti_engine.errors import InputError, quote

Decimal = Literal["point", "comma"]
Place = Callable[[int], str]

MISSING = frozenset(("", "na", "nan", "#n/a", "n/a", "null", "#nv", "<na>", "."))
HUGE_CODE = 1e15
# The minus sign, and the wide digits and marks of East Asian keyboards.
_TYPESET = {0x2212: "-"} | {ord(mark) + 0xFEE0: mark for mark in "+-.,0123456789"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACES = "[ '\u2019\u00a0\u202f]"
_FORMS = {
    name: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_SPACES})\d{{3}})+)(?:{mark}\d*)?|{mark}\d+){_EXPONENT}",
        re.ASCII,
    )
    for name, mark, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}


def plain_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_TYPESET)


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return any(form.fullmatch(plain_digits(text)) for form in _FORMS.values())


def shape_of(text: str) -> str:
    """`S01` and `T7` have the same."""
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "9", text[:100]))


def is_monotonic(t: Floats) -> bool:
    return bool(np.all(t[1:] > t[:-1]) or np.all(t[1:] < t[:-1]))


def is_run(cells: Sequence[str], beyond: Sequence[str] = ()) -> bool:
    """Whether these numbers rise or fall throughout. With `beyond`, they must also lie outside those."""
    own, others = (np.array([_rough(text) for text in each if is_number(text)]) for each in (cells, beyond))
    is_outside = (
        not (len(others) and len(own)) or not others.min() <= np.sort(own)[len(own) // 2] <= others.max()
    )
    return is_monotonic(own) and is_outside


def _rough(text: str) -> float:
    """Before the decimal mark is known, the last mark is taken for it."""
    return float(re.sub(rf"{_SPACES}|[.,](?=.*[.,])", "", plain_digits(text)).replace(",", "."))


def find_decimal(cells: Iterable[tuple[str, str]], usual: Decimal | None) -> Decimal:
    """From cells with their places. `usual` settles numbers such as 1,234; with None they are refused."""
    votes = {"point": 0, "comma": 0}
    doubtful: dict[bool, tuple[str, str]] = {}  # by whether the mark is a comma
    for text, place in cells:
        if "," in text or "." in text:
            fitting = [name for name, form in _FORMS.items() if form.fullmatch(plain_digits(text))]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting:
                doubtful.setdefault("," in text, (text, place))
    if any(votes.values()):
        return "comma" if votes["comma"] > votes["point"] else "point"
    if True not in doubtful:
        return "point" if doubtful else usual or "point"
    if usual is None or False in doubtful:
        text, place = doubtful[True]
        raise InputError(
            f"{place}: the comma in {quote(text)} may mark decimals or thousands. "
            "Set decimal to comma or point"
        )
    return usual


class Numbers:
    def __init__(self, decimal: Decimal, missing: Sequence[str]) -> None:
        self.decimal = decimal
        self._missing = MISSING | {code.strip().casefold() for code in missing}
        plain = (plain_digits(code.strip()).replace(",", ".") for code in missing)
        self._codes = [
            float(code) for code in plain if _FORMS["point"].fullmatch(code) and not re.search(_SPACES, code)
        ]

    def is_missing(self, text: str) -> bool:
        if text.casefold() in self._missing:
            return True
        return bool(
            self._codes and (value := self.number(text)) is not None and self.are_codes(np.array(value))
        )

    def are_codes(self, values: Floats) -> Flags:
        """A code may have been kept in single precision, and a huge one may have been rounded."""
        found = np.zeros(values.shape, bool)
        for code in self._codes:
            if abs(code) < HUGE_CODE:
                found |= (values == code) | (values == float(np.float32(code)))
            else:
                found |= (values == code) | (np.abs(values.clip(-1e308, 1e308) / code - 1) < 1e-5)
        return found

    def number(self, text: str) -> float | None:
        text = plain_digits(text)
        if not _FORMS[self.decimal].fullmatch(text):
            return None
        group = "," if self.decimal == "point" else r"\."
        return float(re.sub(f"{group}|{_SPACES}", "", text).replace(",", "."))

    def lenient(self, cells: Iterable[str]) -> Floats:
        """NaN for all that is no number."""
        values = np.array([self.number(text.strip()) for text in cells], np.float64)
        return np.where(np.abs(values) <= LARGEST, values, np.nan)

    def read(self, cells: Sequence[str], place: Place) -> Floats:
        """NaN where a value is missing."""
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
        """Many times as fast, for cells that Python reads as we would."""
        joined = "\0".join(cells)
        if "_" in joined or not joined.isascii() or (self.decimal == "comma" and "." in joined):
            return None
        if self.decimal == "comma":
            cells = joined.replace(",", ".").split("\0")
        for attempt in (
            cells,
            ("nan" if text.strip().casefold() in self._missing else text for text in cells),
        ):
            try:
                return np.fromiter(map(float, attempt), np.float64)
            except ValueError:
                continue
        return None

    def _read_one(self, text: str, place: Place, index: int) -> float:
        if text.casefold() in self._missing:
            return np.nan
        if (value := self.number(text)) is not None:
            return value
        if is_number(text):
            raise InputError(
                f"{place(index)}: {quote(text)} does not have the file's decimal {self.decimal}. "
                "See the option decimal"
            )
        raise InputError(
            f"{place(index)}: {quote(text)} is not a number. If it marks a gap, name it in the option missing"
        )
