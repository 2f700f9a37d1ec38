"""Writes curves in each format, by other code than the readers'."""

import io
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from scipy.io import savemat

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


def jcamp(name, t, x, form="DIFDUP", width=4):
    values = [round(each / FACTOR) for each in x]
    fields = {"TITLE": name, "JCAMP-DX": "4.24 $$ a comment", "XUNITS": "NANOMETERS", "YFACTOR": FACTOR}
    fields |= {"FIRSTX": t[0], "LASTX": t[-1], "NPOINTS": len(t)}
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
