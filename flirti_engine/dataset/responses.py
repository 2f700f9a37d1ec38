"""Values that come one to a curve: y, and its companions."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import check_magnitudes
from flirti_engine.errors import InputError

Classes = list[str] | list[bool]
MAX_CLASSES = 20
NUMBER, BOOLEAN, TEXT = "a number", "a boolean", "text"


def per_curve(values: ArrayLike, name: str, count: int) -> Floats:
    numbers = np.asarray(values, np.float64)
    check_count(numbers, name, count)
    check_magnitudes(numbers, name)
    return numbers


def check_count(values: ArrayLike, name: str, count: int) -> None:
    if np.shape(values) != (count,):
        raise InputError(f"{name} has {np.size(values)} values, but there are {count} curves")


def kind_of(values: ArrayLike, name: str) -> str:
    """What all the values are."""
    kinds = [_kind(item) for item in np.asarray(values, object).ravel()]
    if len(set(kinds)) > 1:
        odd = next(row for row, kind in enumerate(kinds) if kind != kinds[0])
        raise InputError(f"{name}[{odd}] is {kinds[odd]}, but {name}[0] is {kinds[0]}")
    return kinds[0] if kinds else NUMBER


def encode_response(y: ArrayLike, count: int) -> tuple[Floats, Classes | None]:
    """Labels become 0, 1, 2..., in their sorted order."""
    kind = kind_of(y, "y")
    if kind == NUMBER:
        return per_curve(y, "y", count), None
    classes, firsts, codes = np.unique(np.asarray(y, object), return_index=True, return_inverse=True)
    if len(classes) > MAX_CLASSES:
        place = np.sort(firsts)[MAX_CLASSES]
        raise InputError(f"y[{place}] is one label too many: there can be {MAX_CLASSES} classes")
    return per_curve(codes, "y", count), cast(Classes, list(map(str if kind == TEXT else bool, classes)))


def number_labels(y: Floats) -> list[str]:
    """For whole numbers that stand for classes, in their order."""
    if (odd := (y != y.round()) | (abs(y) > 1e15)).any():
        raise InputError(f"y[{odd.argmax()}] must be a label or a whole number, to stand for a class")
    if len(values := np.unique(y)) > MAX_CLASSES:
        raise InputError(f"y has {len(values)} different values, but there can be {MAX_CLASSES} classes")
    return [str(int(value)) for value in values]


def _kind(item: object) -> str:
    return TEXT if isinstance(item, str) else BOOLEAN if isinstance(item, bool | np.bool_) else NUMBER
