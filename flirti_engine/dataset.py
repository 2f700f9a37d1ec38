"""Curves with their responses, checked for all that would make a fit meaningless."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.basis import Basis
from flirti_engine.curves import SMALLEST_SPREAD, Curves, check_magnitudes
from flirti_engine.errors import InputError

MIN_CURVES = 5
# Differences below this share of the values' size are rounding errors.
RESOLUTION = 1e-13

Classes = list[str] | list[bool]


@dataclass(frozen=True)
class Dataset:
    """Build one with `make_dataset`, which checks it."""

    curves: Curves
    y: Floats
    domain: tuple[float, float]
    offset: Floats | None = None
    classes: Classes | None = None  # the labels that y = 0 and y = 1 stand for

    def warnings(self) -> list[str]:
        found = []
        if gaps := int(np.isnan(self.curves.x).sum()):
            found.append(f"Missing points: {gaps}. They are filled in from their neighbours on the curve.")
        first, last = self.curves.ends()
        start, end = self.domain
        if short := int(((last.clip(max=end) - first.clip(min=start)) < 0.9 * (end - start)).sum()):
            found.append(f"Curves that span under 90% of the domain: {short}. They are held flat beyond.")
        return found


def make_dataset(
    curves: Curves, y: ArrayLike, domain: ArrayLike | None = None, *, offset: ArrayLike | None = None
) -> Dataset:
    """`y` holds numbers, booleans, or two different strings. `offset` is added to the linear prediction."""
    response, classes = _encode(y)
    response = per_curve(response, "y", len(curves))
    if len(curves) < MIN_CURVES:
        raise InputError(f"curves has too few curves: {len(curves)}, where a fit needs {MIN_CURVES}")
    if not varies(response):
        raise InputError("y is constant, so there is nothing to explain")
    start, end = _checked_domain(curves, domain)
    cells = min(2 * int(curves.point_counts().max()) + 1, 101)
    if not varies(Basis(start, end, cells).integrals(curves)):
        raise InputError("curves are all identical on the domain, so they cannot explain y")
    offset = None if offset is None else per_curve(offset, "offset", len(curves))
    return Dataset(curves, response, (start, end), offset, classes)


def per_curve(values: ArrayLike, name: str, count: int) -> Floats:
    numbers = np.asarray(values, np.float64)
    if numbers.shape != (count,):
        raise InputError(f"{name} has {numbers.size} values, but there are {count} curves")
    check_magnitudes(numbers, name)
    return numbers


def _encode(y: ArrayLike) -> tuple[Floats, Classes | None]:
    """Labels become 0 and 1, in their sorted order."""
    items = np.asarray(y, object)
    kinds = [_kind(item) for item in items.ravel()]
    if len(set(kinds)) > 1:
        odd = next(row for row, kind in enumerate(kinds) if kind != kinds[0])
        raise InputError(f"y[{odd}] is {kinds[odd]}, but y[0] is {kinds[0]}")
    if not kinds or kinds[0] == "a number":
        return items.astype(np.float64), None
    classes, firsts, codes = np.unique(items, return_index=True, return_inverse=True)
    if len(classes) > 2:
        raise InputError(f"y[{np.sort(firsts)[2]}] is a third label, but there can be only two classes")
    return codes.astype(np.float64), [str(each) if kinds[0] == "text" else bool(each) for each in classes]  # type: ignore[return-value]


def _kind(item: object) -> str:
    return (
        "text" if isinstance(item, str) else "a boolean" if isinstance(item, bool | np.bool_) else "a number"
    )


def varies(values: Floats) -> bool:
    """Whether the rows differ by more than rounding."""
    spread = np.ptp(values, axis=0)
    return bool(np.any(spread > np.maximum(RESOLUTION * np.abs(values).max(axis=0), SMALLEST_SPREAD)))


def _checked_domain(curves: Curves, domain: ArrayLike | None) -> tuple[float, float]:
    first, last = curves.ends()
    if domain is None:
        return float(first.min()), float(last.max())
    ends = np.asarray(domain, np.float64)
    check_magnitudes(ends, "domain")
    if ends.shape != (2,) or not (ends[0] < ends[1] and varies(ends)):
        raise InputError("domain must be [start, end], with start below end")
    outside = (last <= ends[0]) | (first >= ends[1])
    if outside.any():
        raise InputError(f"curves[{outside.argmax()}] lies wholly outside domain")
    return float(ends[0]), float(ends[1])
