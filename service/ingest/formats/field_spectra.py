"""Reads the text that a field spectrometer writes for one measurement.

Beside the result, its columns hold the signals of the target, the white reference and the dark. Read as a
plain table, each of those would pass for a sample.
"""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from api_schemas.files import FileOptions
from flirti_engine.arrays import Flags, Floats
from flirti_engine.errors import InputError
from service.ingest.cells import NumberReader, is_number
from service.ingest.formats.contents import Spectrum, checked_spectrum
from service.ingest.formats.quantities import chosen
from service.ingest.formats.text import Text
from service.limits import Limits

MOST_OVERLAPS = 2  # an instrument has up to three detectors
_WAVELENGTH_TITLES = ("wvl", "wave")
_OVERLAP_WARNING = "Where two detectors overlap in wavelength, each was kept up to the middle of the overlap."


@dataclass(frozen=True)
class Export:
    """Where a maker's table begins, and how it is written."""

    format: str
    header_line: int  # the index of the line of titles, or of the line that announces the numbers
    separator: str | None  # None for any white space
    titles: tuple[str, ...] = ()  # if the file has none


def export_of(head: list[str]) -> Export | None:
    """Return the kind of export, or None for another format. `head` has the first lines, in lower case."""
    for at, line in enumerate(head):
        above = head[at - 1] if at else ""
        if line == "data=" and "spectra vista" in head[0]:
            return Export("SVC sig", at, None, ("Wave", "Reference", "Target", "Reflectance"))
        if above.startswith("data:") and re.match(r"(chan\.#.)?wvl[\t,]", line):
            return Export("Spectral Evolution sed", at, "\t" if "\t" in line else ",")
        if line.startswith("[nm]") and re.match(r"wave *;", above):
            return Export("Avantes text", at - 1, ";")
    return None


def read_spectrum(text: Text, export: Export, options: FileOptions, limits: Limits) -> Spectrum:
    """Return the column that the option `value` names, or else the result, or else the target's signal."""
    lines = islice(enumerate(text.lines(), 1), export.header_line, None)
    _, header = next(lines)
    titles = list(export.titles) or _cells(header, export)
    rows: dict[int, list[str]] = {}
    for number, line in lines:
        cells = _cells(line, export)
        if cells and (rows or is_number(cells[0])):  # units may stand below the titles
            rows[number] = cells
            limits.check_table(0, len(rows))
    width = min(len(titles), max(map(len, rows.values()), default=0))
    time_at = next(at for at, title in enumerate(titles) if title.casefold() in _WAVELENGTH_TITLES)
    signals = titles[time_at + 1 : width]
    if not signals:
        raise InputError(f"The {export.format} file has no values")
    for number, cells in rows.items():
        if len(cells) < width:
            raise InputError(f"Row {number} has {len(cells)} cells, but other rows have {width}")

    own = [
        at for at, title in enumerate(signals) if not re.search(r"dark|\bref(\b|erence)", title.casefold())
    ]
    value_at = time_at + 1 + chosen(signals, options.value, otherwise=own[0] if own else 0)
    has_commas = any("," in cell for cells in rows.values() for cell in cells)
    numbers = NumberReader("comma" if has_commas else "point", options.missing)
    row_numbers = list(rows)
    t, x = (
        numbers.read([cells[at] for cells in rows.values()], lambda index: f"Row {row_numbers[index]}")
        for at in (time_at, value_at)
    )
    kept = _outside_overlaps(t)
    warnings = [] if kept.all() else [_OVERLAP_WARNING]
    return checked_spectrum("", t[kept], x[kept], "nm", titles[value_at], warnings)


def _cells(line: str, export: Export) -> list[str]:
    line = line.replace("\0", "").rstrip().rstrip(export.separator)
    return [cell.strip() for cell in line.split(export.separator)] if line else []


def _outside_overlaps(t: Floats) -> Flags:
    """Flag the points to keep where the wavelengths step back, as they do from one detector to the next."""
    kept = np.ones(len(t), bool)
    starts = np.flatnonzero(np.diff(t) <= 0) + 1
    if len(starts) <= MOST_OVERLAPS:
        for start in starts:
            middle = (t[start - 1] + t[start]) / 2
            kept[:start] &= t[:start] <= middle
            kept[start:] &= t[start:] > middle
    return kept
