"""Runs as the process that `array_files` starts. Nothing in a file is evaluated or unpickled.

Each format's reader is made by a function that imports its library, so that this happens before the memory
is capped. The message of a reader's InputError completes a sentence that begins "The MATLAB file".
"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from flirti_engine.errors import InputError
from service.ingest.formats import matlab_objects, r_objects
from service.ingest.formats.array_files import REFUSED, TOO_LARGE, Variable

MOST_VARIABLES = 40_000
SPARE_BYTES = 2**27  # of memory, for the libraries' own work
Reader = Callable[[Path], Iterator[Variable]]


def _numpy_reader() -> Reader:
    def read(path: Path) -> Iterator[Variable]:
        try:
            loaded = np.load(path, allow_pickle=False)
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

    return read


def _matlab_reader() -> Reader:
    from scipy.io import loadmat

    def read(path: Path) -> Iterator[Variable]:
        for name, value in loadmat(path).items():
            yield from matlab_objects.walk(name, value)

    return read


def _r_reader() -> Reader:
    from rdata.parser import parse_data

    return lambda path: r_objects.walk("", parse_data(path.read_bytes()).object)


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


def _cap_memory(most_bytes: int) -> None:
    """Cap this process's memory, on Linux only. The libraries hold a few copies of what they read."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        cap = used + 3 * most_bytes + SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def main(kind: str, folder: Path, most_bytes: int) -> int:
    """Read the file "given" in `folder`, save its arrays beside it, and return the exit status."""
    make_reader = {"NumPy": _numpy_reader, "MATLAB": _matlab_reader, "R": _r_reader}[kind]
    read = make_reader()
    _cap_memory(most_bytes)
    try:
        variables = islice(read(folder / "given"), MOST_VARIABLES + 1)
        found = list(filter(None, map(_plain, variables)))
    except MemoryError:
        return TOO_LARGE
    except InputError as refusal:
        print(refusal, end="")
        return REFUSED
    if len(found) > MOST_VARIABLES or sum(each.values.nbytes for each in found) > most_bytes:
        return TOO_LARGE
    for at, each in enumerate(found):
        np.save(folder / f"{at}.npy", each.values, allow_pickle=False)
    described = [{name: value for name, value in vars(each).items() if name != "values"} for each in found]
    (folder / "variables").write_text(json.dumps(described))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])))
