"""Reads JCAMP-DX spectra: plain or compressed, and one or several to a file."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import LARGEST, MIN_POINTS
from flirti_engine.errors import InputError, quote
from service.ingest.formats.contents import Spectrum
from service.limits import Limits

UNITS = {"NANOMETERS": "nm", "MICROMETERS": "µm", "1/CM": "cm-1", "SECONDS": "s", "MINUTES": "min"}
_UNREAD = {"NTUPLES": "several variables (NTUPLES)", "PEAKTABLE": "a table of peaks"}
# A file may hold these beside a sample's spectrum. The first matches a data type, and the second a title.
_OTHER_TYPE = re.compile(r"interferogram|\bfid\b", re.IGNORECASE)
_BLANK = re.compile(r"(.*: *)?(dark|(white )?reference|background)( spectrum| scan| current)?", re.IGNORECASE)
# In the compressed forms a letter stands for a sign and a first digit: of a value, a difference or a count.
_LETTERS = {
    letter: (kind, f"{sign}{digit}")
    for kind, letters, sign, first in (
        ("value", "@ABCDEFGHI", "", 0),
        ("value", "abcdefghi", "-", 1),
        ("difference", "%JKLMNOPQR", "", 0),
        ("difference", "jklmnopqr", "-", 1),
        ("count", "STUVWXYZs", "", 1),
    )
    for digit, letter in enumerate(letters, first)
}
# E is a digit too, so an exponent needs its sign, or else a decimal point before it and a space after it.
_NUMBER = r"[+-]?(?:\d*\.\d+[eE]\d\d?(?=[\s,;])|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]\d+)?)"
_TOKEN = re.compile(rf"{_NUMBER}|[@%A-Za-s]\d*\.?\d*|[^\s,;]", re.ASCII)


def is_jcamp(head: list[str]) -> bool:
    return any(re.match(r"## ?(jcamp[- _]?dx|xydata|xypoints) *=", line) for line in head)


def read_spectra(lines: Iterable[str], limits: Limits) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    others: list[Spectrum] = []  # those of no sample
    fields: dict[str, str] = {}
    table = None
    value_count = 0
    for number, line in _without_comments(lines):
        if not line.startswith("##"):
            if table:
                table.add(line, number)
            continue
        if table:
            spectrum = table.spectrum()
            (spectra if _is_of_a_sample(fields) else others).append(spectrum)
            value_count += len(spectrum.t)
            limits.check_table(len(spectra) + len(others), 0, value_count)
            table = None
        label, _, value = line[2:].partition("=")
        label = re.sub(r"[-\s/_]", "", label).upper()
        if label == "TITLE":  # a new block begins
            fields = {}
        fields[label] = value.strip()
        if label in ("XYDATA", "XYPOINTS") and "PEAK" not in fields.get("DATATYPE", "").upper():
            table = _Table(fields, value, limits)
    if table:
        raise InputError("The JCAMP-DX file is cut short: it has no ##END")
    if not (spectra or others):
        held = next((what for label, what in _UNREAD.items() if label in fields), "no spectrum")
        raise InputError(f"The JCAMP-DX file holds {held}. Export each spectrum as XYDATA, or as CSV")
    if not (spectra and others):
        return spectra or others
    warning = "JCAMP-DX blocks that hold a dark, a reference, a background or a raw signal were left out."
    return [replace(each, warnings=[warning]) for each in spectra]


def _is_of_a_sample(fields: dict[str, str]) -> bool:
    names = (fields.get(label, "")[:200] for label in ("TITLE", "SAMPLEDESCRIPTION"))
    return not (_OTHER_TYPE.search(fields.get("DATATYPE", "")) or any(map(_BLANK.fullmatch, names)))


def _without_comments(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    stripped = (line.partition("$$")[0].strip() for line in lines)
    return ((number, line) for number, line in enumerate(stripped, 1) if line)


class _LineStart(NamedTuple):
    """The x with which a line begins, as it is written, and the index of the point that it should be."""

    line: int
    x: float
    rounding: float  # a unit in its last digit
    point: int


class _Table:
    """The lines of numbers of one spectrum: either pairs of x and y, or one x and then several y."""

    def __init__(self, fields: dict[str, str], form: str, limits: Limits) -> None:
        self._fields = fields
        self._values = array("d")
        form = form.replace(" ", "").upper()
        self._is_paired = form in ("(XY..XY)", "(XY)")
        if not (self._is_paired or form == "(X++(Y..Y))"):
            raise InputError(f"JCAMP-DX data of the form {quote(form)} are not read. Export them as CSV")
        self._count = int(self._field("NPOINTS"))
        limits.check_table(0, self._count)
        self._values_per_point = 2 if self._is_paired else 1
        self._expected_values = self._count * self._values_per_point
        self._ends_in_difference = False
        self._line_starts: list[_LineStart] = []

    def add(self, line: str, number: int) -> None:
        tokens = _TOKEN.findall(line + " ")
        try:
            if not self._is_paired:
                self._note_start(tokens.pop(0), number)
            self._add(tokens)
        except (ValueError, IndexError, OverflowError) as fault:
            cause = fault if isinstance(fault, InputError) else "is damaged"
            raise InputError(f"Line {number} of the JCAMP-DX file {cause}") from None

    def _note_start(self, token: str, number: int) -> None:
        _, digit = _LETTERS.get(token[0], ("value", token[0]))
        digits, _, exponent = (digit + token[1:]).upper().partition("E")
        rounding = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        point = len(self._values) - self._ends_in_difference
        self._line_starts.append(_LineStart(number, float(digit + token[1:]), rounding, point))

    def _add(self, tokens: list[str]) -> None:
        values = self._values
        step = None  # the last token's amount, if that was a difference
        for index, token in enumerate(tokens):
            kind, digit = _LETTERS.get(token[0], ("value", token[0]))
            amount = np.nan if token == "?" else float(digit + token[1:])
            if index == 0 and kind != "value":
                raise ValueError
            if kind == "count":
                # One value too many is enough to refuse a huge count.
                for _ in repeat(None, min(int(amount) - 1, self._expected_values + 1 - len(values))):
                    values.append(values[-1] + (step or 0.0))
            elif index == 0 and self._ends_in_difference:  # it repeats the last value, as a check
                is_closing_zero = amount == 0 and len(values) == self._expected_values  # as some programs end
                if abs(amount - values[-1]) > 1e-6 * abs(amount) and not is_closing_zero:
                    raise InputError("fails the check on the line before it, so one of them is damaged")
            else:
                step = amount if kind == "difference" else None
                values.append(amount if step is None else values[-1] + step)
            if len(values) > self._expected_values:
                raise InputError(f"goes beyond the {self._count} points of ##NPOINTS")
        self._ends_in_difference = step is not None

    def spectrum(self) -> Spectrum:
        values = np.array(self._values)
        if len(values) != self._expected_values or self._count < MIN_POINTS:
            found = len(values) // self._values_per_point
            raise InputError(f"The JCAMP-DX spectrum has {found} points, but ##NPOINTS is {self._count}")
        if self._is_paired:
            t, x = self._scaled(values[::2], "XFACTOR"), values[1::2]
        else:
            t, x = np.linspace(self._field("FIRSTX"), self._field("LASTX"), self._count), values
            self._check_line_starts(float(t[0]), float(t[1] - t[0]))
        title, unit = self._fields.get("TITLE", "")[:200], self._fields.get("XUNITS", "")[:30]
        return Spectrum(
            title,
            t,
            self._scaled(x, "YFACTOR"),
            UNITS.get(unit.upper(), unit.lower() or None),
            quantity=self._fields.get("YUNITS", "")[:50].lower(),
        )

    def _check_line_starts(self, first: float, step: float) -> None:
        """Refuse lines that are out of order or unevenly spaced.

        Many programs are out by one point, and some write x without its factor.
        """
        factor = self._field("XFACTOR") if "XFACTOR" in self._fields else 1.0
        for start in self._line_starts:
            expected = first + start.point * step
            misses = (abs(start.x * each - expected) - start.rounding * abs(each) for each in (factor, 1.0))
            if min(misses) > 1.01 * abs(step):
                raise InputError(
                    f"Line {start.line} of the JCAMP-DX file begins at {start.x * factor:g}, but ##FIRSTX "
                    f"and ##LASTX put it at {expected:g}. The file is damaged, or its points are uneven"
                )

    def _scaled(self, values: Floats, factor: str) -> Floats:
        if (np.abs(values) > LARGEST).any():
            raise InputError(f"The JCAMP-DX spectrum has a number above {LARGEST:g}")
        return values * (self._field(factor) if factor in self._fields else 1.0)

    def _field(self, label: str) -> float:
        text = self._fields.get(label, "").replace(",", ".")[:50]
        is_number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII)
        if not is_number or abs(float(text)) > LARGEST:
            raise InputError(f"The JCAMP-DX file needs a number in ##{label}")
        return float(text)
