"""Reads the many text files that one instrument wrote, without guessing the layout of each anew.

One file is read in the ordinary way, which shows where its numbers are. Its siblings have the same words
around their numbers, and are read from the same columns. Whatever differs is left to the ordinary way.
"""

import codecs
import posixpath
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import LARGEST
from service.ingest.cells import Decimal, is_monotonic, shape_of
from service.ingest.formats.contents import Spectrum

_SEPARATORS = (",", ";", "\t", None)  # None stands for any spaces
_IN_NUMBERS = b"0123456789.,;eE+- \t"
MOST_PATTERNS = 200


class PlainFile(NamedTuple):
    """A text that ends in a block of numbers, or in such a block and some notes."""

    kind: tuple[str, bytes]  # the shape of its name, and its words without digits. Siblings share both.
    numbers: list[bytes]  # the lines of the block


@dataclass(frozen=True)
class _Pattern:
    """Where the curve is in the files of one kind."""

    separator: str | None
    decimal: Decimal
    width: int
    time_at: int | None  # without such a column, the points are numbered
    value_at: int
    unit: str | None


class Siblings:
    """Remembers how the files of a zip were read."""

    def __init__(self) -> None:
        self._patterns: dict[tuple[str, bytes], _Pattern] = {}

    def learn(self, file: PlainFile, spectrum: Spectrum, decimal: Decimal) -> None:
        """Note the columns of the file that hold exactly `spectrum`, if there is no doubt about them."""
        for separator in _SEPARATORS:
            columns = _columns(file, separator, decimal)
            if columns is None:
                continue
            times = [at for at, each in enumerate(columns) if np.array_equal(each, spectrum.t)]
            values = [at for at, each in enumerate(columns) if np.array_equal(each, spectrum.x)]
            has_points = len(columns) > 1
            if len(values) == 1 and len(times) == has_points and len(self._patterns) < MOST_PATTERNS:
                time_at = times[0] if has_points else None
                pattern = _Pattern(separator, decimal, len(columns), time_at, values[0], spectrum.unit)
                self._patterns[file.kind] = pattern
                return

    def read(self, file: PlainFile, name: str) -> Spectrum | None:
        """Return the file's spectrum, or None if it is not just like one that was read before."""
        pattern = self._patterns.get(file.kind)
        if pattern is None:
            return None
        columns = _columns(file, pattern.separator, pattern.decimal)
        if columns is None or len(columns) != pattern.width:
            return None
        x = columns[pattern.value_at].copy()
        t = np.arange(1.0, len(x) + 1) if pattern.time_at is None else columns[pattern.time_at].copy()
        return Spectrum(name, t, x, pattern.unit) if is_monotonic(t) else None


def plain_file(path: str, content: bytes, most_lines: int) -> PlainFile | None:
    """Split a file into its last block of numbers and the rest. Return None if it has no such block."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    if b"\0" in content or content.count(b"\n") + content.count(b"\r") > 2 * most_lines:
        return None
    lines = list(filter(None, content.removeprefix(codecs.BOM_UTF8).splitlines()))
    words = b"\n".join(lines).translate(None, _IN_NUMBERS).split(b"\n")
    if b"" not in words:
        return None
    end = len(words) - words[::-1].index(b"")
    start = end - next((back for back, word in enumerate(reversed(words[:end])) if word), end)
    if end - start < 3:
        return None
    name, extension = posixpath.splitext(posixpath.basename(path))
    around = b"\n".join([*lines[:start], b"", *lines[end:]]).replace(name.encode(errors="replace"), b"9")
    return PlainFile((shape_of(name) + extension, re.sub(rb"\d+", b"9", around)), lines[start:end])


def _columns(file: PlainFile, separator: str | None, decimal: Decimal) -> Floats | None:
    """Return the block's columns, or None unless every cell is a plain number."""
    text = b"\n".join(line.rstrip(b",; \t") for line in file.numbers).decode()
    if decimal == "comma":
        if "." in text or separator == ",":
            return None
        text = text.replace(",", ".")
    if not text.strip():
        return None
    try:
        values = np.loadtxt(text.split("\n"), delimiter=separator, ndmin=2)
    except ValueError:
        return None
    return values.T if (np.abs(values) <= LARGEST).all() else None
