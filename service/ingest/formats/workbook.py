"""An xlsx workbook's sheets."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook

from flirti_engine.errors import InputError
from service.ingest.cells import Decimal, find_decimal, is_number, is_run
from service.ingest.formats.contents import Contents, Row, Sheet, filled, number_text
from service.ingest.formats.unpacking import CHUNK, undamaged
from service.limits import Limits

MOST_SHEETS, SAMPLE_TEXTS = 200, 10_000
_CELL_NAME = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
# A time of 24 hours or more is kept as a date soon after this one.
_EPOCH, _LATEST_DURATION = datetime(1899, 12, 31), datetime(1900, 3, 1)


def read_workbook(file: IO[bytes], archive: ZipFile, decimal: Decimal | None, limits: Limits) -> Contents:
    """A sheet is loaded as one rectangle, so a lone cell far away could take all memory."""
    cells = 0
    with undamaged("workbook"):
        for member in archive.infolist():
            with archive.open(member) as part:
                cells += _extent(part)
            limits.check("max_values", cells / 2, "Half the number of cells that a sheet spans")
    file.seek(0)
    try:
        with CalamineWorkbook.from_filelike(file) as book:
            loaded = list(map(book.get_sheet_by_name, book.sheet_names[:MOST_SHEETS]))
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError("The workbook is damaged, and cannot be read") from error
    return Contents("xlsx", [_sheet(each, decimal) for each in loaded if each.height > 1])


def _sheet(sheet: CalamineSheet, decimal: Decimal | None) -> Sheet:
    """Cells that are numbers are written with the mark of those that are text."""
    texts = list(islice(_texts_with_commas(sheet), SAMPLE_TEXTS))
    try:
        decimal = decimal or find_decimal(texts, None)
    except InputError as doubt:  # it matters only if this sheet is read
        return Sheet(partial(_refuse, doubt), "xlsx", sheet.name)
    return Sheet(lambda: filled(_rows(sheet, decimal)), "xlsx", sheet.name, decimal=decimal)


def _refuse(doubt: InputError) -> Iterator[Row]:
    raise doubt


def _texts_with_commas(sheet: CalamineSheet) -> Iterator[tuple[str, str]]:
    """Not those of a first row or column that is in order: they are sampling points."""
    has_begun, first_column = False, []
    for number, values in enumerate(sheet.iter_rows(), 1):
        is_first = not has_begun and sum(value != "" for value in values) > len(values) / 2
        has_begun |= is_first
        if has_begun and str in set(map(type, values)):
            texts = [
                (value.strip(), column) for column, value in enumerate(values, 1) if isinstance(value, str)
            ]
            found = [(text, column) for text, column in texts if "," in text and is_number(text)]
            first_column += [(text, f"Row {number}, column 1") for text, column in found[:1] if column == 1]
            if not (is_first and is_run([text for text, _ in found])):
                yield from ((text, f"Row {number}, column {column}") for text, column in found if column > 1)
    if not is_run([text for text, _ in first_column]):
        yield from first_column


def _rows(sheet: CalamineSheet, decimal: Decimal) -> Iterator[Row]:
    mark, has_clock = "," if decimal == "comma" else ".", False

    def text(value: object) -> str:
        nonlocal has_clock
        has_clock |= isinstance(value, time)
        if has_clock and isinstance(value, date):
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            value = moment - _EPOCH if _EPOCH <= moment < _LATEST_DURATION else value
        if isinstance(value, timedelta):
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        return str(value)

    for number, values in enumerate(sheet.iter_rows(), 1):
        yield (
            number,
            [number_text(each).replace(".", mark) if type(each) is float else text(each) for each in values],
        )


def _extent(part: IO[bytes]) -> int:
    rows, letters, rest = 0, b"", b""
    while chunk := part.read(CHUNK):
        if names := _CELL_NAME.findall(rest + chunk):
            columns, numbers = map(set, zip(*names, strict=True))
            rows = max(rows, *map(int, numbers))
            letters = max(letters, *map(bytes.upper, columns), key=lambda name: (len(name), name))
        rest = chunk[-64:]
    return rows * sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
