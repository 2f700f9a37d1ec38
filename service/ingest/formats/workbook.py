"""Opens the sheets of a workbook: xlsx, xls or ods."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook

from flirti_engine.errors import InputError
from service.ingest.cells import Decimal, are_in_order, find_decimal, is_number
from service.ingest.formats.contents import Contents, Row, Sheet, number_text, without_empty_rows
from service.ingest.formats.merged_cells import Merge, filled, ods_merges
from service.ingest.formats.unpacking import undamaged

SAMPLE_TEXTS = 10_000  # the decimal mark is told from this many cells
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Excel keeps a time of 24 hours or more as a date between these two.
_EPOCH = datetime(1899, 12, 31)
_LATEST_DURATION = datetime(1900, 3, 1)


def read_excel(file: IO[bytes], kind: str, decimal: Decimal | None) -> Contents:
    """Open a workbook whose `kind` is xlsx or xls."""
    return Contents(kind, [_sheet(each, kind, _merges(each), decimal) for each in _load(file)])


def is_ods(archive: ZipFile) -> bool:
    if not {"mimetype", "content.xml"} <= set(archive.namelist()):
        return False
    with undamaged("workbook"):
        return archive.read("mimetype").startswith(b"application/vnd.oasis.opendocument.spreadsheet")


def read_ods(file: IO[bytes], archive: ZipFile, decimal: Decimal | None) -> Contents:
    sheets = _load(file)
    with undamaged("workbook"), archive.open("content.xml") as content:
        merges = ods_merges(content)
    return Contents("ods", [_sheet(each, "ods", merges.get(each.name, []), decimal) for each in sheets])


def _load(file: IO[bytes]) -> list[CalamineSheet]:
    file.seek(0)
    try:
        with CalamineWorkbook.from_filelike(file) as book:
            loaded = list(map(book.get_sheet_by_name, book.sheet_names))
    except MemoryError:
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError(
            "The workbook is damaged, is locked by a password, or is another kind of document. "
            "Save it as xlsx or CSV"
        ) from error
    return [each for each in loaded if each.height > 1]


def _merges(sheet: CalamineSheet) -> list[Merge]:
    corners = sheet.merged_cell_ranges or ()
    return [Merge(range(top, bottom + 1), range(left, right + 1)) for (top, left), (bottom, right) in corners]


def _sheet(sheet: CalamineSheet, kind: str, merges: list[Merge], decimal: Decimal | None) -> Sheet:
    """Return the sheet as text, in which numbers get the decimal mark of the cells that were text already."""
    texts = list(islice(_texts_with_commas(sheet), SAMPLE_TEXTS))
    try:
        decimal = decimal or find_decimal(texts, None)
    except InputError as doubt:  # it matters only if this sheet is read
        return Sheet(partial(_refuse, doubt), kind, sheet.name)
    return Sheet(lambda: without_empty_rows(_rows(sheet, merges, decimal)), kind, sheet.name, decimal=decimal)


def _refuse(doubt: InputError) -> Iterator[Row]:
    raise doubt


def _texts_with_commas(sheet: CalamineSheet) -> Iterator[tuple[str, str]]:
    """Yield the text cells that are numbers with a comma, each with its place.

    A first row or column that is in order is left out, since sampling points may have another mark.
    """
    has_begun = False
    first_column = []
    for number, values in enumerate(sheet.iter_rows(), 1):
        is_first_row = not has_begun and sum(value != "" for value in values) > len(values) / 2
        has_begun |= is_first_row
        if not has_begun or str not in set(map(type, values)):
            continue
        texts = {column: value.strip() for column, value in enumerate(values, 1) if isinstance(value, str)}
        found = {column: text for column, text in texts.items() if "," in text and is_number(text)}
        if 1 in found:
            first_column.append((found[1], f"Row {number}, column 1"))
        if not (is_first_row and are_in_order(list(found.values()))):
            yield from (
                (text, f"Row {number}, column {column}") for column, text in found.items() if column > 1
            )
    if not are_in_order([text for text, _ in first_column]):
        yield from first_column


def _rows(sheet: CalamineSheet, merges: list[Merge], decimal: Decimal) -> Iterator[Row]:
    mark = "," if decimal == "comma" else "."
    has_clock = False  # after a time of day, a date early in 1900 is a time that has passed 24 hours

    def text(value: object) -> str:
        nonlocal has_clock
        has_clock |= isinstance(value, time)
        if has_clock and isinstance(value, date):
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            value = moment - _EPOCH if _EPOCH <= moment < _LATEST_DURATION else value
        if isinstance(value, timedelta):
            return _duration_text(value)
        return str(value)

    _, first_column = sheet.start or (0, 0)
    for number, values in enumerate(filled(sheet.iter_rows(), merges, first_column), 1):
        cells = [
            number_text(each).replace(".", mark) if type(each) is float else text(each) for each in values
        ]
        yield number, cells


def _duration_text(duration: timedelta) -> str:
    """Write a duration to the millisecond, which is as finely as a workbook keeps it."""
    minutes, milliseconds = divmod(round(duration.total_seconds() * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")
