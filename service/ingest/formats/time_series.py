"""Opens the .ts and ARFF files of the time series archives, as sheets with a curve to a row."""

import re
from collections.abc import Iterator
from itertools import takewhile

from flirti_engine.errors import InputError
from service.ingest.formats.contents import Row, Sheet
from service.ingest.formats.text import Text
from service.limits import Limits

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
# In ARFF, % begins a comment anywhere outside quotes. One that ends a value, as in 10%, is taken as its own.
_QUOTED_OR_COMMENT = re.compile(rf"((?<![^\s,{{])(?:{_QUOTED}))|(?:(?<!\S)%|%(?![,}}]|$)).*")
# Commas or tabs part the values, and so do spaces in a line that has neither.
_VALUE = re.compile(rf"{_QUOTED}|[^,\s][^,\t]*|(?<![^,])(?=\s*+(?:,|$))")
_SPACED_VALUE = re.compile(rf"{_QUOTED}|\S+")


def sheet_of(text: Text, head: list[str], limits: Limits) -> Sheet | None:
    """Return the sheet, or None for another format. `head` has the text's first lines, in lower case."""
    first = next((line for line in head if line and line[0] not in "#%"), "")
    if first.startswith("@relation"):
        return _arff(text)
    is_ts = re.match(r"@(problemname|timestamps|univariate|missing|equallength)\s", first)
    return _ts(text, limits) if is_ts else None


def _header(lines: Iterator[str]) -> list[str]:
    above_data = takewhile(lambda line: line.casefold() != "@data", lines)
    return [line for line in above_data if line.startswith("@")]


def _data(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines after @data with their numbers."""
    has_begun = False
    for number, line in enumerate(lines, 1):
        if has_begun and line:
            yield number, line
        has_begun |= line.casefold() == "@data"


def _ts_lines(text: Text) -> Iterator[str]:
    """Yield the lines, of which a comment is left empty."""
    return ("" if line.startswith(("#", "%")) else line for line in map(str.strip, text.lines()))


def _arff_lines(text: Text) -> Iterator[str]:
    """Yield the lines without their comments."""
    for line in text.lines():
        yield (_QUOTED_OR_COMMENT.sub(r"\1", line) if "%" in line else line).strip()


def _arff_values(line: str) -> list[str]:
    if not re.search(r"""['"\s]""", line):
        return line.split(",")
    values = _VALUE.findall(line)
    if not re.search(r"[,\t]", re.sub(_QUOTED, "", line)):
        values = _SPACED_VALUE.findall(line)
    return [_unquoted(each.strip()) for each in values]


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


def _with_gaps(cells: list[str]) -> list[str]:
    return ["" if cell.strip() == "?" else cell for cell in cells]


def _ts(text: Text, limits: Limits) -> Sheet:
    declarations = (line.casefold().split() for line in _header(_ts_lines(text)))
    true_flags = {words[0] for words in declarations if words[1:2] == ["true"]}
    if "@timestamps" in true_flags:
        raise InputError("A .ts file with time stamps is not read. Save it as a long CSV with id, t, x and y")
    label_titles = ["y"] if true_flags & {"@classlabel", "@targetlabel"} else []
    width = 0
    for count, (number, line) in enumerate(_data(_ts_lines(text)), 1):
        if line.count(":") != len(label_titles):
            expected = "one series and a label" if label_titles else "one series"
            raise InputError(
                f"Row {number} of the .ts file does not hold {expected}. Several predictors need JSON"
            )
        width = max(width, line.count(",") + 1)
        limits.check_table(count, width)

    def rows() -> Iterator[Row]:
        yield 0, [*label_titles, *map(str, range(1, width + 1))]
        for number, line in _data(_ts_lines(text)):
            values, *label = line.split(":")
            cells = _with_gaps(label + values.split(","))
            yield number, cells + [""] * (len(label_titles) + width - len(cells))

    categories = dict.fromkeys(label_titles if "@classlabel" in true_flags else (), ())
    return Sheet(rows, ".ts", decimal="point", layout="rows", is_numbered=True, categories=categories)


def _arff(text: Text) -> Sheet:
    found = filter(None, map(_ATTRIBUTE.fullmatch, _header(_arff_lines(text))))
    attributes = [(_unquoted(each[1]), each[2]) for each in found]
    if not attributes or any(kind.casefold() == "relational" for _, kind in attributes):
        raise InputError("The ARFF file has no attributes, or relational ones. Several predictors need JSON")
    titles = [title for title, _ in attributes]
    # The order of a nominal attribute's labels means nothing, so they are sorted as a text's are.
    nominal = {title: sorted(_arff_values(kind[1:-1])) for title, kind in attributes if kind.startswith("{")}

    def rows() -> Iterator[Row]:
        yield 0, titles
        for number, line in _data(_arff_lines(text)):
            if line.startswith("{"):
                raise InputError("A sparse ARFF file is not read. Save it in the dense form")
            cells = _arff_values(line)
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
        categories=nominal,
        response=None if titles[-1][-1:].isdigit() else titles[-1],
    )
