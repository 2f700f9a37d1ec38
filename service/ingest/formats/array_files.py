"""Has MATLAB, NumPy and R files read by their libraries. Nothing in a file is evaluated or unpickled.

The message of a reader's InputError completes a sentence that begins "The MATLAB file".
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Literal

import numpy as np

from flirti_engine.errors import InputError
from service.ingest.formats import matlab_objects, r_objects
from service.ingest.formats.named_arrays import Variable

Kind = Literal["MATLAB", "NumPy", "R"]
_SIGNATURES: dict[Kind, bytes] = {
    "MATLAB": rb"MATLAB 5\.0 MAT",
    "NumPy": rb"\x93NUMPY",
    "R": rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
}


def kind_of(start: bytes) -> Kind | None:
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), None)


def load(file: IO[bytes], kind: Kind) -> list[Variable]:
    """Return the file's arrays of numbers and of text."""
    read = {"NumPy": _read_numpy, "MATLAB": _read_matlab, "R": _read_r}[kind]
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(filter(None, map(_plain, read(file))))
    except MemoryError:
        raise
    except InputError as refusal:
        raise InputError(f"The {kind} file {refusal}") from None
    except Exception as error:  # the libraries have no errors of their own
        raise InputError(f"The {kind} file is damaged, or cannot be read") from error


def _read_numpy(file: IO[bytes]) -> Iterator[Variable]:
    try:
        loaded = np.load(file, allow_pickle=False)
        named = {"X": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except ValueError as error:
        if "pickle" in str(error):
            raise InputError("holds pickled objects. Save text with astype(str)") from None
        raise
    for name, values in named.items():
        if values.dtype.names:  # a structured array
            yield from (Variable(field, values[field]) for field in values.dtype.names)
        else:
            yield Variable(name, values)


def _read_matlab(file: IO[bytes]) -> Iterator[Variable]:
    from scipy.io import loadmat  # slow to load

    for name, value in loadmat(file).items():
        yield from matlab_objects.walk(name, value)


def _read_r(file: IO[bytes]) -> Iterator[Variable]:
    from rdata.parser import parse_data  # slow to load

    return r_objects.walk("", parse_data(file.read()).object)


def _plain(variable: Variable) -> Variable | None:
    """Return the variable as numbers or text. Return None for a single value, or for any other type."""
    is_one_curve = variable.has_samples_in_rows and len(variable.values) == 1
    values = variable.values if is_one_curve else np.squeeze(variable.values)
    if values.dtype.kind == "M":
        has_fractions = (values > values.astype("datetime64[s]")).any()
        moments = values.astype("datetime64[us]" if has_fractions else "datetime64[s]")
        values = np.where(np.isnat(values), "", moments.astype(str))
    elif values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    return replace(variable, values=values) if values.size > 1 and values.dtype.kind in "fiubU" else None
