"""Text files and workbooks alike, as rows of text that can be gone through more than once."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from typing import IO, TYPE_CHECKING

from python_calamine import CalamineSheet, CalamineWorkbook

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Decimal, is_number
from service.ingest.formats.encodings import find_encoding
from service.ingest.formats.unpacking import OLD_EXCEL, ZIP, check_workbook, first_bytes
from service.limits import Limits

if TYPE_CHECKING:
    from _csv import Reader

Row = tuple[int, list[str]]  # with its number as a spreadsheet shows it

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
CHARACTERS_PER_CELL = 64
SAMPLE_LINES, SAMPLE_LINE_LENGTH = 400, 600


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]  # without the empty ones
    format: str
    usual_decimal: Decimal | None
    warnings: list[str] = field(default_factory=list)


def open_sheet(file: IO[bytes], options: FileOptions, limits: Limits) -> Sheet:
    start = first_bytes(file, 4)
    if start == OLD_EXCEL:
        raise InputError("The file is an old or a locked Excel workbook. Save it as xlsx or CSV")
    if start == ZIP:
        check_workbook(file, limits)
        sheet = _load_sheet(file, options.sheet)
        return Sheet(lambda: _filled(_workbook_rows(sheet)), "xlsx", "point")
    encoding, guessed = find_encoding(file, options.encoding)
    text = _Text(file, encoding, CHARACTERS_PER_CELL * max(limits.max_curves, limits.max_points, 1000))
    separator = _find_separator([line[:SAMPLE_LINE_LENGTH] for line in islice(text.lines(), SAMPLE_LINES)])
    warnings = [f"The file is not Unicode, and was read as {encoding}. If names look wrong, set encoding."]
    return Sheet(
        rows=lambda: _filled(text.rows(separator)),
        format=f"{encoding} text, separated by {SEPARATORS[separator]}",
        usual_decimal="comma" if separator == ";" else None,
        warnings=warnings if guessed else [],
    )


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row[1])))


class _Text:
    def __init__(self, file: IO[bytes], encoding: str, longest_row: int) -> None:
        self._file, self._encoding, self._longest_row = file, encoding, longest_row
        self._taken = 0  # characters of the present row, which quotes can spread over lines

    def lines(self, whole_rows: bool = True) -> Iterator[str]:
        self._file.seek(0)
        text, self._taken = io.TextIOWrapper(self._file, self._encoding, newline=None), 0
        try:
            while line := text.readline(self._longest_row + 1):
                self._taken = len(line) + (0 if whole_rows else self._taken)
                if self._taken > self._longest_row:
                    raise InputError(f"A row is longer than {self._longest_row:,} characters")
                yield line.strip("\x1a\ufeff")  # DOS's end mark, and the start mark of joined files
        except UnicodeError:
            raise InputError(f"The file is not valid {self._encoding}. Set encoding") from None
        finally:
            with suppress(ValueError):  # the file may be closed by now
                text.detach()

    def rows(self, separator: str) -> Iterator[Row]:
        reader, number, lines = _split(self.lines(whole_rows=False), separator), 1, 0
        try:
            for cells in reader:
                self._taken = 0
                if reader.line_num > lines + 1 and _swallowed_a_row(cells, separator):
                    raise csv.Error
                lines = reader.line_num
                yield number, cells
                number += 1
        except csv.Error:
            raise InputError(f"Row {number} has a quote that is never closed, or a huge cell") from None


def _swallowed_a_row(cells: list[str], separator: str) -> bool:
    inner_lines = (line for text in cells for line in text.split("\n")[1:])
    return any(sum(is_number(part.strip()) for part in line.split(separator)) > 1 for line in inner_lines)


def _split(lines: Iterable[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves most of the text in cells that are numbers."""
    filled = [line for line in lines if line.strip()]
    titled = len(filled) > 1 and re.fullmatch(r"[^,;\t|]*[a-zA-Z][^,;\t|]*", filled[0])
    if titled and all(is_number(line.strip()) and " " not in line.strip() for line in filled[1:]):
        return ";"  # one column under its title, perhaps with decimal commas

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in filled for row in _split([line], separator) if len(row) > 1]
        digits = (sum(map(str.isdigit, cell)) for row in rows for cell in row if is_number(cell.strip()))
        return sum(digits), len(rows)

    # Names hold spaces too, so those only separate where nothing else can.
    unquoted = (re.sub(r'"[^"]*"', "x", line).strip() for line in filled)
    marked = sum(bool(re.search(r"[\t;|]|, | ,", line)) for line in unquoted) > len(filled) / 2
    return max((each for each in SEPARATORS if each != " " or not marked), key=score)


def _load_sheet(file: IO[bytes], wanted: str | None) -> CalamineSheet:
    try:
        with CalamineWorkbook.from_filelike(file) as book:
            names = [
                name for name in book.sheet_names if wanted is None or name.casefold() == wanted.casefold()
            ]
            tables = list(islice(filter(_has_numbers, map(book.get_sheet_by_name, names)), 2))
            listed = ", ".join(map(quote, book.sheet_names[:5]))
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError("The workbook is damaged, and cannot be read") from error
    if len(tables) != 1:
        which = "Several sheets hold numbers" if tables else "No such sheet holds numbers"
        raise InputError(f"{which}. Set sheet to one of {listed}")
    return tables[0]


def _has_numbers(sheet: CalamineSheet) -> bool:
    if sheet.height < 2:
        return False
    rows = islice(_workbook_rows(sheet), SAMPLE_LINES)
    return sum(any(map(is_number, cells[:50])) for _, cells in rows) >= 2


def _workbook_rows(sheet: CalamineSheet) -> Iterator[Row]:
    for number, values in enumerate(sheet.iter_rows(), 1):
        yield (
            number,
            [repr(value).removesuffix(".0") if type(value) is float else _text(value) for value in values],
        )


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
