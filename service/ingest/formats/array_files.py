"""Has MATLAB, NumPy and R files read by their libraries, in a process of their own.

Those libraries trust the sizes that a file declares, and a damaged file can crash them. So the process
has a cap on its memory and its time, and hands back plain arrays.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from flirti_engine.errors import InputError
from service.errors import TooLargeError
from service.limits import Limits

Kind = Literal["MATLAB", "NumPy", "R"]
MOST_SECONDS = 120
MOST_DEPTH = 5  # of structures within structures
# The process exits with one of these statuses when it refuses a file.
TOO_LARGE = 3
REFUSED = 4
_SIGNATURES: dict[Kind, bytes] = {
    "MATLAB": rb"MATLAB 5\.0 MAT",
    "NumPy": rb"\x93NUMPY",
    "R": rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
}


@dataclass(frozen=True)
class Variable:
    """One named array of a file."""

    name: str  # after those of the structures around it, as in "study.spectra"
    values: NDArray[Any]  # numbers or text
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    levels: list[str] | None = None  # if it holds labels: those, in the file's order
    warning: str | None = None  # for when it is used
    # The rest is for an Eigenvector DataSet.
    has_samples_in_rows: bool = False
    excluded_rows: list[int] = field(default_factory=list)
    excluded_columns: list[int] = field(default_factory=list)


def kind_of(start: bytes) -> Kind | None:
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), None)


def load(file: IO[bytes], kind: Kind, limits: Limits) -> list[Variable]:
    """Return the file's arrays. The file goes to the process, and they come back, through a folder."""
    most_bytes = min(limits.max_unpacked_bytes, 16 * limits.max_values)
    with TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "given").open("wb") as copy:
            file.seek(0)
            shutil.copyfileobj(file, copy)
        command = [sys.executable, "-P", "-m", f"{__package__}.array_process", kind, name, str(most_bytes)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        try:
            done = subprocess.run(command, capture_output=True, timeout=MOST_SECONDS, env=environment)
        except subprocess.TimeoutExpired:
            raise InputError(f"The {kind} file was not read in {MOST_SECONDS} s. Save less in it") from None
        if done.returncode == TOO_LARGE:
            raise TooLargeError(
                f"The {kind} file declares more than FLIRTI_MAX_UNPACKED_BYTES and FLIRTI_MAX_VALUES allow"
            )
        if done.returncode:
            cause = done.stdout.decode() if done.returncode == REFUSED else "is damaged, or cannot be read"
            raise InputError(f"The {kind} file {cause}")
        described = json.loads((folder / "variables").read_text())
        return [Variable(values=np.load(folder / f"{at}.npy"), **each) for at, each in enumerate(described)]
