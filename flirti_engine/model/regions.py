"""Describes beta, given in each cell, as stretches of one sign."""

from itertools import pairwise
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats

POLYNOMIALS = ("constant", "linear", "quadratic", "cubic")
# Only the name of a shape depends on this. Whether a cell is zero never does.
ROUNDING = 1e-12


def stretches(beta: Floats) -> list[slice]:
    """Return the longest runs of cells in which beta is positive, negative or zero."""
    cuts = [0, *(np.flatnonzero(np.diff(np.sign(beta))) + 1).tolist(), len(beta)]
    return [slice(first, last) for first, last in pairwise(cuts)]


def sign_of(value: float) -> Literal[-1, 0, 1]:
    if value > 0:
        return 1
    return -1 if value < 0 else 0


def name_shape(values: Floats, highest: int) -> str:
    """Name the lowest polynomial that matches the values. `highest` is the degree of beta's pieces."""
    if not values.any():
        return "zero"
    for degree, name in enumerate(POLYNOMIALS[: highest + 1]):
        if np.all(np.abs(np.diff(values, degree + 1)) <= ROUNDING * np.abs(values).max()):
            return name
    return f"piecewise {POLYNOMIALS[highest]}"
