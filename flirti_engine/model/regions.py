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


def name_shape(t: Floats, values: Floats, highest: int) -> str:
    """Name the lowest polynomial in t that matches the values. `highest` is the degree of beta's pieces."""
    if not values.any():
        return "zero"
    for degree, name in enumerate(POLYNOMIALS[: highest + 1]):
        if _is_polynomial(t, values, degree):
            return name
    return f"piecewise {POLYNOMIALS[highest]}"


def _is_polynomial(t: Floats, values: Floats, degree: int) -> bool:
    """Tell whether the next divided differences vanish, but for what rounding adds to them."""
    differences = values
    rounding = np.full(len(values), ROUNDING * np.abs(values).max() / 2 ** (degree + 1))
    # The steps are rounded too, which matters where t is far from zero, as dates are.
    rounding += np.finfo(float).eps * np.abs(t).max() / np.diff(t).min(initial=np.inf) * np.ptp(values)
    for span in range(1, degree + 2):
        steps = t[span:] - t[:-span]
        differences = np.diff(differences) / steps
        rounding = (rounding[1:] + rounding[:-1]) / steps
    return bool(np.all(np.abs(differences) <= rounding))
