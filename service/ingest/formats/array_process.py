"""Runs as the process that `array_files` starts. Nothing in a file is evaluated or unpickled.

Each format's reader is made by a function that imports its library, so that this happens before the memory
is capped.
"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from service.ingest.formats.array_files import REFUSED, TOO_LARGE, Variable

MOST_DEPTH = 5  # of structures within structures
MOST_VARIABLES = 40_000
SPARE_BYTES = 2**27  # of memory, for the libraries' own work
_R_TIME_TYPES = {"Date": "datetime64[D]", "POSIXct": "datetime64[s]"}
Reader = Callable[[Path], Iterator[Variable]]


class _RefusalError(Exception):
    """Its message completes a sentence that begins "The MATLAB file"."""


def _numpy_reader() -> Reader:
    def read(path: Path) -> Iterator[Variable]:
        try:
            loaded = np.load(path, allow_pickle=False)
            named = {"X": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except ValueError as error:
            if "pickle" in str(error):
                raise _RefusalError("holds pickled objects. Save text with astype(str)") from None
            raise
        for name, values in named.items():
            if values.dtype.names:  # a structured array
                yield from (Variable(field, values[field]) for field in values.dtype.names)
            else:
                yield Variable(name, values)

    return read


def _matlab_reader() -> Reader:
    from scipy.io import loadmat

    def walk(name: str, value: Any, depth: int) -> Iterator[Variable]:
        if not isinstance(value, np.ndarray) or depth > MOST_DEPTH or name.startswith("__"):
            return
        if type(value).__name__ == "MatlabOpaque":
            raise _RefusalError("holds a table, string or other object. Save plain arrays, or use writetable")
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value[field].flat[0], depth + 1)
        elif value.dtype != object:
            yield Variable(name, value)
        elif all(np.size(each) == 1 for each in value.flat):  # a cell array of names or numbers
            texts = [str(np.ravel(each)[0]) for each in value.flat]
            yield Variable(name, np.array(texts).reshape(value.shape))
        else:
            for index, each in enumerate(value.flat, 1):
                yield from walk(f"{name}.{name.rpartition('.')[2]}{index}", each, depth + 1)

    return lambda path: (each for name, value in loadmat(path).items() for each in walk(name, value, 0))


def _r_reader() -> Reader:
    from rdata.parser import parse_data

    return lambda path: _walk_r("", parse_data(path.read_bytes()).object, 0)


def _walk_r(name: str, node: Any, depth: int) -> Iterator[Variable]:
    """Yield the arrays within an R object. A VEC is R's list or data frame, and a LIST its pairlist."""
    node = node.referenced_object or node
    kind, attributes = node.info.type.name, dict(_r_pairs(node.attributes))
    if kind in ("LGL", "INT", "REAL", "STR"):
        yield _r_array(name or "X", node, attributes)
    elif kind in ("LIST", "VEC", "S4") and depth <= MOST_DEPTH:
        if kind == "VEC":
            names = _r_texts(attributes.get("names")) or [f"V{k + 1}" for k in range(len(node.value))]
            parts = dict(zip(names, node.value, strict=True))
        else:
            parts = attributes if kind == "S4" else dict(_r_pairs(node))
        rows = _r_texts(attributes.get("row.names"))
        if rows is not None:
            yield Variable(f"{name}.row names".lstrip("."), np.array(rows))
        for own, part in parts.items():
            yield from _walk_r(f"{name}.{own}".lstrip("."), part, depth + 1)


def _r_pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the names and values of a pairlist, which is a linked list."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield _r_text((node.tag.referenced_object or node.tag).value), node.value[0]
        node = node.value[1]


def _r_text(node: Any) -> str:
    try:
        return str((node.value or b"").decode())
    except UnicodeError:
        return str(node.value.decode("latin-1"))


def _r_texts(node: Any) -> list[str] | None:
    return list(map(_r_text, node.value)) if node is not None and node.info.type.name == "STR" else None


def _r_array(name: str, node: Any, attributes: dict[str, Any]) -> Variable:
    texts = _r_texts(node)
    levels = _r_texts(attributes.get("levels"))
    values = np.array(texts) if texts is not None else np.ma.filled(np.ma.asarray(node.value, float), np.nan)
    if levels:  # a factor counts its levels from 1
        values = np.array(["", *levels])[np.nan_to_num(values).astype(int)]
    elif node.info.type.name == "LGL":
        values = np.where(np.isnan(values), "", np.where(values == 1, "TRUE", "FALSE"))
    else:
        classes = _r_texts(attributes.get("class"))
        if classes and classes[0] in _R_TIME_TYPES:
            values = values.astype(_R_TIME_TYPES[classes[0]])
    if "dim" in attributes:
        values = values.reshape(attributes["dim"].value, order="F")
    names = [_r_texts(each) for each in attributes["dimnames"].value] if "dimnames" in attributes else []
    rows, columns = names if len(names) == 2 else (_r_texts(attributes.get("names")), None)
    return Variable(name, values, rows, columns, is_category=bool(levels))


def _plain(variable: Variable) -> Variable | None:
    """Return the variable as numbers or text. Return None for a single value, or for any other type."""
    values = np.squeeze(variable.values)
    if values.dtype.kind == "M":
        values = np.where(np.isnat(values), "", values.astype("datetime64[s]").astype(str))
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
    except _RefusalError as refusal:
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
