"""Small bodies that would take gigabytes or minutes to read, for tests and benchmarks."""

import gzip
import io
import zipfile
from collections.abc import Callable
from typing import NamedTuple

_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
MODEL = "{model}"  # stands in a path for a model's id


class Bomb(NamedTuple):
    path: str
    body: Callable[[], bytes]


def _workbook(rows: str, names: int = 1, shared: str = "a") -> bytes:
    """Return an xlsx file with one sheet, which is listed under several names, and one shared string."""
    sheets = "".join(f'<sheet name="s{k}" sheetId="{k + 1}" r:id="one"/>' for k in range(names))
    relation = f'<Relationship Id="one" Type="{_RELATIONS}/worksheet" Target="worksheets/sheet1.xml"/>'
    package = f'<Relationship Id="book" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in {
            "_rels/.rels": f"<Relationships>{package}</Relationships>",
            "xl/workbook.xml": f'<workbook xmlns:r="{_RELATIONS}"><sheets>{sheets}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": f"<Relationships>{relation}</Relationships>",
            "xl/sharedStrings.xml": f"<sst><si><t>{shared}</t></si></sst>",
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }.items():
            archive.writestr(path, content)
    return file.getvalue()


def _far_cells() -> bytes:
    rows = '<row r="1"><c r="A1"><v>1</v></c></row><row r="100000"><c r="ALL100000"><v>1</v></c></row>'
    return _workbook(rows, names=200)


def _shared_string() -> bytes:
    row = "<row>" + '<c t="s"><v>0</v></c>' * 100 + "</row>"
    return _workbook(row * 2000, shared="a" * 32_000)


def _unnamed_cells() -> bytes:
    cells = "<c><v>1</v></c>" * 90
    return _workbook(f'<row>{cells}</row><row r="1048576">{cells}</row>')


def _repeated(start: bytes, item: bytes, count: int, end: bytes) -> Callable[[], bytes]:
    """Return what makes a gzip file of `count` items, from joined parts, which is quick."""
    part = 100_000
    return lambda: gzip.compress(start) + gzip.compress(item * part) * (count // part) + gzip.compress(end)


def _empty_lists(start: bytes, end: bytes) -> Callable[[], bytes]:
    return _repeated(start + b"[", b"[],", 14_000_000, b"[]]" + end)


_LONG_CURVE = _repeated(b'{"curves":[[', b"0,", 20_000_000, b"0]]}")
_TENSOR = b'{"inputs":[{"name":"curves","datatype":"FP64","shape":[1],"data":'
BOMBS = {
    "one sheet with far cells, under 200 names": Bomb("/v1/datasets", _far_cells),
    "a long shared string in 200,000 cells": Bomb("/v1/datasets", _shared_string),
    "cells without names, in the last row": Bomb(f"/v1/models/{MODEL}/evaluate", _unnamed_cells),
    "14 million empty lists as y": Bomb("/v1/datasets", _empty_lists(b'{"y":', b"}")),
    "14 million empty lists as a model": Bomb("/v1/models", _empty_lists(b'{"model":', b"}")),
    "14 million empty lists as a tensor": Bomb(f"/v2/models/{MODEL}/infer", _empty_lists(_TENSOR, b"}]}")),
    "a curve of 20 million values": Bomb(f"/v1/models/{MODEL}/predict", _LONG_CURVE),
    "a line of 20 million cells": Bomb("/v1/datasets", _repeated(b"", b"0,", 20_000_000, b"0")),
    "20 MB of blank lines": Bomb("/v1/datasets", lambda: b"\n" * 20_000_000),
}
