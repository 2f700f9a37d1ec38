"""Opens the .ts and ARFF files of the time series archives, as sheets with a curve to a row."""

import csv
import re
from collections.abc import Iterator
from itertools import takewhile

from flirti_engine.errors import InputError
from service.ingest.formats.contents import Row, Sheet
from service.ingest.formats.text import Text
from service.limits import Limits

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)\s*(.*)""", re.IGNORECASE)


def sheet_of(text: Text, head: list[str], limits: Limits) -> Sheet | None:
    """Return the sheet, or None for another format. `head` has the text's first lines, in lower case."""
    first = next((line for line in head if line and line[0] not in "#%"), "")
    if first.startswith("@relation"):
        return _arff(text, limits)
    is_ts = re.match(r"@(problemname|timestamps|univariate|missing|equallength)\s", first)
    return _ts(text, limits) if is_ts else None


def _header(text: Text, limits: Limits) -> list[str]:
    lines = []
    for line in takewhile(lambda line: line.casefold() != "@data", map(str.strip, text.lines())):
        if line.startswith("@"):
            lines.append(line)
            limits.check_table(0, len(lines) // 2)
    return lines


def _data(text: Text) -> Iterator[tuple[int, str]]:
    """Yield the lines after @data with their numbers, without comments."""
    has_begun = False
    for number, line in enumerate(map(str.strip, text.lines()), 1):
        if has_begun and line and line[0] not in "#%":
            yield number, line
        has_begun |= line.casefold() == "@data"


def _with_gaps(cells: list[str]) -> list[str]:
    return ["" if cell.strip() == "?" else cell for cell in cells]


def _ts(text: Text, limits: Limits) -> Sheet:
    declarations = (line.casefold().split() for line in _header(text, limits))
    true_flags = {words[0] for words in declarations if words[1:2] == ["true"]}
    if "@timestamps" in true_flags:
        raise InputError("A .ts file with time stamps is not read. Save it as a long CSV with id, t, x and y")
    label_titles = ["y"] if true_flags & {"@classlabel", "@targetlabel"} else []
    width = 0
    for count, (number, line) in enumerate(_data(text), 1):
        if line.count(":") != len(label_titles):
            expected = "one series and a label" if label_titles else "one series"
            raise InputError(
                f"Row {number} of the .ts file does not hold {expected}. Several predictors need JSON"
            )
        width = max(width, line.count(",") + 1)
        limits.check_table(count, width)

    def rows() -> Iterator[Row]:
        yield 0, [*label_titles, *map(str, range(1, width + 1))]
        for number, line in _data(text):
            values, *label = line.split(":")
            cells = _with_gaps(label + values.split(","))
            yield number, cells + [""] * (len(label_titles) + width - len(cells))

    categories = frozenset(label_titles if "@classlabel" in true_flags else ())
    return Sheet(rows, ".ts", decimal="point", layout="rows", is_numbered=True, categories=categories)


def _arff(text: Text, limits: Limits) -> Sheet:
    found = filter(None, map(_ATTRIBUTE.fullmatch, _header(text, limits)))
    attributes = [(each[1].strip("'\""), each[2].casefold()) for each in found]
    if not attributes or any(kind == "relational" for _, kind in attributes):
        raise InputError("The ARFF file has no attributes, or relational ones. Several predictors need JSON")
    titles = [title for title, _ in attributes]

    def rows() -> Iterator[Row]:
        yield 0, titles
        for number, line in _data(text):
            if line.startswith("{"):
                raise InputError("A sparse ARFF file is not read. Save it in the dense form")
            mark = "'" if "'" in line else '"'
            try:
                cells = next(csv.reader([line], quotechar=mark, escapechar="\\", skipinitialspace=True))
            except csv.Error:
                raise InputError(f"Row {number} of the ARFF file is damaged") from None
            if len(cells) != len(titles):
                raise InputError(
                    f"Row {number} has {len(cells)} values, but there are {len(titles)} attributes"
                )
            yield number, _with_gaps(cells)

    return Sheet(
        rows,
        "ARFF",
        warnings=text.warnings,
        decimal="point",
        layout="rows",
        categories=frozenset(title for title, kind in attributes if kind.startswith("{")),
        response=None if titles[-1][-1:].isdigit() else titles[-1],
    )
