"""Describes beta as stretches of one sign."""

from itertools import pairwise
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.results import Region

POLYNOMIALS = ("constant", "linear", "quadratic", "cubic")
# Only the name of a shape depends on this. Whether a cell is zero never does.
ROUNDING = 1e-12


def find_regions(edges: Floats, beta: Floats, degree: int) -> list[Region]:
    """Regions that tile the domain, from beta's value in each cell and the degree of its pieces."""
    cuts = [0, *(np.flatnonzero(np.diff(np.sign(beta))) + 1), len(beta)]
    return [
        Region(float(edges[first]), float(edges[last]), _sign(beta[first]), _shape(beta[first:last], degree))
        for first, last in pairwise(cuts)
    ]


def _sign(value: float) -> Literal[-1, 0, 1]:
    return 1 if value > 0 else -1 if value < 0 else 0


def _shape(values: Floats, highest: int) -> str:
    if not values.any():
        return "zero"
    for degree, name in enumerate(POLYNOMIALS[: highest + 1]):
        if np.all(np.abs(np.diff(values, degree + 1)) <= ROUNDING * np.abs(values).max()):
            return name
    return f"piecewise {POLYNOMIALS[highest]}"
