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


@dataclass(frozen=True)
class Dataset:
    """Build one with `make_dataset`, which checks it."""

    curves: Curves
    y: Floats
    domain: tuple[float, float]

    def warnings(self) -> list[str]:
        found = []
        if gaps := int(np.isnan(self.curves.x).sum()):
            found.append(f"Missing points: {gaps}. They are filled in from their neighbours on the curve.")
        first, last = self.curves.ends()
        start, end = self.domain
        if short := int(((last.clip(max=end) - first.clip(min=start)) < 0.9 * (end - start)).sum()):
            found.append(f"Curves that span under 90% of the domain: {short}. They are held flat beyond.")
        return found


def make_dataset(curves: Curves, y: ArrayLike, domain: ArrayLike | None = None) -> Dataset:
    response = np.asarray(y, np.float64)
    if response.ndim != 1 or len(response) != len(curves):
        raise InputError(f"y has {response.size} values, but there are {len(curves)} curves")
    if len(curves) < MIN_CURVES:
        raise InputError(f"curves has too few curves: {len(curves)}, where a fit needs {MIN_CURVES}")
    check_magnitudes(response, "y")
    if not varies(response):
        raise InputError("y is constant, so there is nothing to explain")
    start, end = _checked_domain(curves, domain)
    cells = min(2 * int(curves.point_counts().max()) + 1, 101)
    if not varies(Basis(start, end, cells).integrals(curves)):
        raise InputError("curves are all identical on the domain, so they cannot explain y")
    return Dataset(curves, response, (start, end))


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
