"""Opens a text that has a separator between its cells, such as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from flirti_engine.errors import InputError
from service.ingest.cells import is_number
from service.ingest.formats.contents import Row, Sheet, without_empty_rows
from service.ingest.formats.shortcuts import TextShortcuts
from service.ingest.formats.text import Text

if TYPE_CHECKING:
    from _csv import Reader

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# The separator is told from the beginnings of the first lines.
SAMPLE_LINES = 400
SAMPLE_LINE_LENGTH = 600


def delimited_sheet(text: Text) -> Sheet:
    separator = _find_separator([line[:SAMPLE_LINE_LENGTH] for line in islice(text.lines(), SAMPLE_LINES)])
    return Sheet(
        rows=lambda: without_empty_rows(_rows(text, separator)),
        format=f"{text.encoding} text, separated by {SEPARATORS[separator]}",
        usual_decimal="comma" if separator == ";" else None,
        warnings=text.warnings,
        shortcuts=TextShortcuts(text, separator),
    )


def _rows(text: Text, separator: str) -> Iterator[Row]:
    reader = _split(text.lines(), separator)
    number = 1
    lines_read = 0
    try:
        for cells in reader:
            spans_lines = reader.line_num > lines_read + 1
            if spans_lines and _swallowed_a_row(cells, separator):
                raise csv.Error
            lines_read = reader.line_num
            yield number, cells
            number += 1
    except csv.Error:
        raise InputError(f"Row {number} has a quote that is never closed, or a huge cell") from None


def _swallowed_a_row(cells: list[str], separator: str) -> bool:
    """Return whether a quoted cell holds a line of numbers, which means that its quote was left open."""
    inner_lines = (line for text in cells for line in text.split("\n")[1:])
    return any(sum(is_number(part.strip()) for part in line.split(separator)) > 1 for line in inner_lines)


def _split(lines: Iterable[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    """Return the separator that leaves the most digits in cells that are numbers."""
    lines = [line for line in lines if line.strip()]
    has_one_title = (
        len(lines) > 1 and re.fullmatch(r"[^,;\t|]*", lines[0]) and re.search("[a-zA-Z]", lines[0])
    )
    if has_one_title and all(is_number(line.strip()) and " " not in line.strip() for line in lines[1:]):
        return ";"  # one column under its title, perhaps with decimal commas

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in lines for row in _split([line], separator) if len(row) > 1]
        digits = (sum(map(str.isdigit, cell)) for row in rows for cell in row if is_number(cell.strip()))
        return sum(digits), len(rows)

    # Names hold spaces too, so those only separate where nothing else can.
    unquoted = (re.sub(r'"[^"]*"', "x", line).strip() for line in lines)
    has_other_separator = sum(bool(re.search(r"[\t;|]|, | ,", line)) for line in unquoted) > len(lines) / 2
    # Commas between words mark no decimals, so a table with as many on each line has no use for spaces.
    has_even_commas = len({line.count(",") for line in lines}) == 1 and re.search(
        r"[^\W\d],[^\W\d]", lines[0]
    )
    if has_other_separator or has_even_commas:
        return max((each for each in SEPARATORS if each != " "), key=score)
    return max(SEPARATORS, key=score)
