"""Writes curves in each format, by other code than the readers'."""

import io
import itertools
import struct
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
import xlwt
from openpyxl import Workbook
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from tests.service.ingest.study import zipped
from tests.service.ingest.tables import text

FACTOR = 1e-4


def _lettered(number, positive, negative):
    digits = str(abs(number))
    return (negative if number < 0 else positive)[int(digits[0])] + digits[1:]


def _with_counts(tokens):
    runs = ((token, len(list(run))) for token, run in itertools.groupby(tokens))
    return "".join(token + _lettered(count, " STUVWXYZs", "") * (count > 1) for token, count in runs)


def _squeezed(number):
    return _lettered(number, "@ABCDEFGHI", " abcdefghi")


def _jcamp_lines(t, values, form, width):
    for start in range(0, len(values), width):
        line = values[start : start + width + (form == "DIFDUP")]
        steps = [_lettered(b - a, "%JKLMNOPQR", " jklmnopqr") for a, b in itertools.pairwise(line)]
        yield (
            f"{t[start]:g}"
            + {
                "AFFN": "".join(f" {each}" for each in line),
                "exponents": "".join(f", {each:.9E}" for each in line),
                "PAC": "".join(f"{each:+}" for each in line),
                "SQZ": _with_counts(map(_squeezed, line)),
                "DIFDUP": _squeezed(line[0]) + _with_counts(steps),
            }[form]
        )


def jcamp(name, t, x, form="DIFDUP", width=4, **more):
    values = [round(each / FACTOR) for each in x]
    fields = {"TITLE": name, "JCAMP-DX": "4.24 $$ a comment", "XUNITS": "NANOMETERS", "YFACTOR": FACTOR}
    fields |= {"FIRSTX": t[0], "LASTX": t[-1], "NPOINTS": len(t)} | more
    if form == "pairs":
        table = ["##XYPOINTS= (XY..XY)", "; ".join(f"{a}, {b}" for a, b in zip(t, values, strict=True))]
    else:
        table = ["##XYDATA=(X++(Y..Y))", *_jcamp_lines(t, values, form, width)]
    return "\n".join([*(f"##{label}={value}" for label, value in fields.items()), *table, "##END=\n"])


def ts(x, y, label="@targetLabel true"):
    lines = (
        f"{','.join(map(str, row))}:{value}\n".replace("nan", "?") for row, value in zip(x, y, strict=True)
    )
    return f"# Made up\n@problemName test\n@timeStamps false\n{label}\n@data\n{''.join(lines)}"


def arff(x, y, kind="numeric"):
    attributes = "".join(f"@ATTRIBUTE att{k + 1} NUMERIC\n" for k in range(len(x[0])))
    table = text([[*row, value] for row, value in zip(x, y, strict=True)]).replace("nan", "?")
    return f"% Made up\n@RELATION test\n{attributes}@ATTRIBUTE 'the target' {kind}\n@DATA\n{table}"


def spectra_zip(ids, t, x, y):
    files = {
        f"run/{name}.csv": [["nm", "A"], *zip(t, row, strict=True)] for name, row in zip(ids, x, strict=True)
    }
    return zipped(files | {"lab.csv": [["file", "y"], *zip(ids[::-1], y[::-1], strict=True)]})


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(**arrays):
    savemat(file := io.BytesIO(), arrays, do_compression=True)
    return file.getvalue()


def r_file(content, write=rdata.write_rds, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / "file", content, **options)
        return (Path(folder) / "file").read_bytes()


def frame(table):
    return pd.DataFrame(table[1:], columns=list(map(str, table[0])))


def _without_covered(table, merges):
    """Yield the row, column and value of each cell that shows. A merge is (top, bottom, left, right)."""
    for row, cells in enumerate(table):
        for column, value in enumerate(cells):
            corners = [(a, c) for a, b, c, d in merges if a <= row <= b and c <= column <= d]
            if value is not None and corners in ([], [(row, column)]):
                yield row, column, value


def xlsx(table, merges=()):
    book, file = Workbook(), io.BytesIO()
    for row, column, value in _without_covered(table, merges):
        book.active.cell(row + 1, column + 1, value)
    for top, bottom, left, right in merges:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(file)
    return file.getvalue()


def xls(table, merges=()):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet")
    for row, column, value in _without_covered(table, merges):
        sheet.write(row, column, value)
    for merge in merges:
        sheet.merge(*merge)
    book.save(file)
    return file.getvalue()


def ods(table, merges=()):
    spans = {
        (a, c): f'table:number-rows-spanned="{b - a + 1}" table:number-columns-spanned="{d - c + 1}"'
        for a, b, c, d in merges
    }
    rows = [["<table:table-cell/>"] * len(cells) for cells in table]
    for row, column, value in _without_covered(table, merges):
        kind = f'"string" office:string-value="{value}"'
        if not isinstance(value, str):
            kind = f'"float" office:value="{value}"'
        rows[row][column] = f"<table:table-cell {spans.get((row, column), '')} office:value-type={kind}/>"
    body = "".join(f"<table:table-row>{''.join(cells)}</table:table-row>" for cells in rows)
    spaces = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table"))
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        {"mimetype": kind, "content.xml": content, "META-INF/manifest.xml": "<a/>"}, zipfile.ZIP_STORED
    )


def spc(t, curves, exponent=-128, has_points=False, quantity=2):
    """The values are floats, or with an exponent scaled integers. The points are in nm."""
    flags = 4 * (len(curves) > 1) + 128 * has_points
    header = struct.pack(
        "<BcBbIddIBB", flags, b"K", 0, exponent, len(t), t[0], t[-1], len(curves), 3, quantity
    )
    parts = [header.ljust(512, b"\0"), np.array(t, "<f4").tobytes() * has_points]
    for index, x in enumerate(curves):
        values = (
            np.array(x, "<f4") if exponent == -128 else (np.array(x) * 2 ** (32 - exponent)).astype("<i4")
        )
        own_exponent = exponent if len(curves) > 1 else 0
        parts += [struct.pack("<BbH28x", 0, own_exponent, index), values.tobytes()]
    return b"".join(parts)


def opus(t, **curves):
    """`curves` may be `absorbance`, and the single channels `sample` and `reference`."""
    codes = {"absorbance": 0x100F, "sample": 0x407, "reference": 0x40B}
    blocks = []
    for kind, x in curves.items():
        status = struct.pack("<4shhi", b"NPT", 0, 2, len(t))
        for name, value in ((b"FXV", t[0]), (b"LXV", t[-1]), (b"CSF", 1)):
            status += struct.pack("<4shhd", name, 1, 4, value)
        status += struct.pack("<4shh4s8s", b"DXU", 3, 2, b"WN", b"END")
        blocks += [(codes[kind], np.array(x, "<f4").tobytes()), (codes[kind] + 16, status)]
    starts = itertools.accumulate((len(data) for _, data in blocks), initial=504)
    entries = [(code, len(data) // 4, start) for (code, data), start in zip(blocks, starts, strict=False)]
    directory = np.array([(0x3400, 120, 24), *entries], "<i4").tobytes().ljust(480, b"\0")
    header = struct.pack("<4sdiii", b"\n\n\xfe\xfe", 920622, 24, 40, len(blocks) + 1)
    return header + directory + b"".join(data for _, data in blocks)


def dataset_object(data, **fields):
    """Return an Eigenvector DataSet. Each field is a table of cells, with a row for each mode."""
    fields = {"label": [[[]], [[]]], "axisscale": [[[]], [[]]]} | fields
    record = np.empty((1, 1), [(name, object) for name in ("data", *fields)])
    record["data"][0, 0] = np.array(data)
    for name, table in fields.items():
        cells = np.empty((len(table), len(table[0])), object)
        for row, column in np.ndindex(cells.shape):
            cells[row, column] = np.array(table[row][column])
        record[name][0, 0] = cells
    return MatlabObject(record, "dataset")


def r_text(**columns):
    """Return a list in R's ASCII form. A column is (values, attributes). A name loses a closing _."""

    def item(values, attributes=None):
        kind = {str: 16, int: 13, float: 14, tuple: 19}[type(values[0])]
        lines = [kind + 512 * bool(attributes), len(values)]
        for each in values:
            lines += item(*each) if kind == 19 else [262153, len(each), each] if kind == 16 else [each]
        for name, value in (attributes or {}).items():
            lines += [1026, 1, 262153, len(name), name, *item(value)]
        return lines + [254] * bool(attributes)

    names = [name.rstrip("_") for name in columns]
    return "".join(
        f"{line}\n" for line in ["A", 2, 262400, 131840, *item(list(columns.values()), {"names": names})]
    )
