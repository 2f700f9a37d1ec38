"""A small table, and ways to write and read it."""

import csv
import io

import numpy as np
from openpyxl import Workbook

from api_schemas.files import DatasetOptions
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_dataset
from service.limits import Limits

T = [900.0, 902.0, 904.0, 906.0, 908.0]
IDS = ["00731", "b", "Zürich", "d 4", "e", "f"]
Y = [1.5, -2.0, 3.25, 4.0, 1250.5, 6.0]
X = [[(i * 7 + j * j * 3) % 11 + i / 4 - 2 for j in range(5)] for i in range(6)]


def rows(titles=None):
    return [
        ["id", "y", *(titles or [f"{t:g}" for t in T])],
        *([a, b, *x] for a, b, x in zip(IDS, Y, X, strict=True)),
    ]


def long_rows(titles=("id", "t", "x", "y"), points=T):
    return [
        list(titles),
        *([a, t, x[k], b] for k, t in enumerate(points) for a, b, x in zip(IDS, Y, X, strict=True)),
    ]


def turned(table):
    return [list(column) for column in zip(*table, strict=True)]


def changed(table, row, column, value):
    table[row][column] = value
    return table


def text(table, separator=",", end="\n", decimal=".", **dialect):
    file = io.StringIO()
    cells = ([repr(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in table)
    csv.writer(file, delimiter=separator, lineterminator=end, **dialect).writerows(cells)
    return file.getvalue()


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_bytes(content):
    content = text(content) if isinstance(content, list) else content
    return content.encode() if isinstance(content, str) else content


def read(content, responses=None, limits=None, **options):
    files = Files(*(io.BytesIO(as_bytes(each)) for each in (content, responses) if each is not None))
    return read_dataset(Upload(files, DatasetOptions(**options)), limits or Limits())


def assert_is_the_table(named, t=T, x=X, ids=IDS):
    np.testing.assert_allclose(named.data.curves.t, t)
    np.testing.assert_array_equal(named.data.curves.x, x)
    assert (named.data.y.tolist(), named.ids) == (Y, ids)
