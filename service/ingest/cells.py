"""Numbers and missing values, as people write them."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import LARGEST
from flirti_engine.errors import InputError, quote

Decimal = Literal["point", "comma"]
Place = Callable[[int], str]

MISSING = frozenset(("", "na", "nan", "#n/a", "n/a", "null", "#nv", "<na>", "."))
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
        self._codes = [
            float(code.replace(",", ".")) for code in missing if re.fullmatch(r"-?\d+([.,]\d+)?", code)
        ]

    def is_missing(self, text: str) -> bool:
        return text.casefold() in self._missing or (bool(self._codes) and self.number(text) in self._codes)

    def number(self, text: str) -> float | None:
        text = plain_digits(text)
        if not _FORMS[self.decimal].fullmatch(text):
            return None
        group = "," if self.decimal == "point" else r"\."
        return float(re.sub(f"{group}|{_SPACES}", "", text).replace(",", "."))

    def read(self, cells: Sequence[str], place: Place) -> Floats:
        """NaN where a value is missing."""
        values = self._read_plain(cells)
        if values is None:
            values = np.array(
                [self._read_one(text.strip(), place, index) for index, text in enumerate(cells)]
            )
        if self._codes:
            values[np.isin(values, self._codes)] = np.nan
        huge = np.abs(values) > LARGEST
        if huge.any():
            raise InputError(
                f"{place(int(huge.argmax()))} must be a finite number, at most {LARGEST:g} in size"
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
