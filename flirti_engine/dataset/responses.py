"""Values that come one to a curve: y, and its companions."""

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import check_samples
from flirti_engine.errors import InputError, SampleError

Classes = list[str] | list[bool]
MAX_CLASSES = 20
# The kinds of value, as messages name them.
NUMBER = "a number"
BOOLEAN = "a boolean"
TEXT = "text"


def per_curve(values: ArrayLike, name: str, count: int) -> Floats:
    """Return the values as numbers, after checking that each of `count` curves has a finite one."""
    numbers = np.asarray(values, np.float64)
    check_count(numbers, name, count)
    check_samples(numbers, name)
    return numbers


def check_count(values: ArrayLike, name: str, count: int) -> None:
    if np.shape(values) != (count,):
        raise InputError(f"{name} has {np.size(values)} values, but there are {count} curves")


def kind_of(values: ArrayLike, name: str) -> str:
    """Return the kind that all the values share, or raise InputError if they are mixed."""
    kinds = [_kind(item) for item in np.asarray(values, object).ravel()]
    if len(set(kinds)) > 1:
        odd = next(row for row, kind in enumerate(kinds) if kind != kinds[0])
        raise SampleError.of(name, odd, f"is {kinds[odd]}, but the first is {kinds[0]}")
    return kinds[0] if kinds else NUMBER


def encode_response(y: ArrayLike, count: int) -> tuple[Floats, Classes | None]:
    """Return y as numbers, and its labels if it has any. Labels become 0, 1, 2..., in sorted order."""
    kind = kind_of(y, "y")
    if kind == NUMBER:
        return per_curve(y, "y", count), None
    classes, firsts, codes = np.unique(np.asarray(y, object), return_index=True, return_inverse=True)
    if len(classes) > MAX_CLASSES:
        place = np.sort(firsts)[MAX_CLASSES]
        raise SampleError.of("y", place, f"is one label too many: there can be {MAX_CLASSES} classes")
    labels: Classes = [str(each) for each in classes] if kind == TEXT else [bool(each) for each in classes]
    return per_curve(codes, "y", count), labels


def number_labels(y: Floats) -> list[str]:
    """Return the labels of whole numbers that stand for classes, in ascending order."""
    odd = (y != y.round()) | (abs(y) > 1e15)
    if odd.any():
        raise SampleError.of("y", odd.argmax(), "must be a label or a whole number, to stand for a class")
    values = np.unique(y)
    if len(values) > MAX_CLASSES:
        raise InputError(f"y has {len(values)} different values, but there can be {MAX_CLASSES} classes")
    return [str(int(value)) for value in values]


def _kind(item: object) -> str:
    if isinstance(item, str):
        return TEXT
    return BOOLEAN if isinstance(item, bool | np.bool_) else NUMBER
