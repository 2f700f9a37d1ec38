"""Finds numbers that probably stand for a gap, though the option missing does not name them."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError

COMMON_CODES = (-999.0, -9999.0, -99999.0, -999.9)
# These are also ordinary values, so they count only if they lie well beyond all others.
OTHER_CODES = (
    99.0,
    -99.0,
    99.9,
    -99.9,
    999.0,
    999.9,
    9999.0,
    9999.9,
    -9999.9,
    99999.0,
    32767.0,
    -32768.0,
    65535.0,
)
# These two are ratios of a value's size to the next smaller size.
WARNING_RATIO = 5.0
REFUSAL_RATIO = 1e5
SMALLEST_REFUSED = 1e6
MOST_CODES = 3  # this many of the largest sizes are looked at


def code_warnings(values: Floats, what: str) -> list[str]:
    """Return a warning for each likely code, and refuse a value that is too large to be a measurement."""
    found = [code for code in COMMON_CODES if (values == code).any()]
    size = float(max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)))
    for _ in range(MOST_CODES):
        if size < SMALLEST_REFUSED and size not in np.abs(OTHER_CODES):
            break
        code = size if (values == size).any() else -size
        next_size = float(np.max(np.abs(values), where=np.abs(values) < size, initial=0.0))
        if size >= SMALLEST_REFUSED and 0 < REFUSAL_RATIO * next_size < size:
            raise InputError(
                f"The value {code:.9g} in {what} is far beyond all others. "
                "If it marks a gap, name it in the option missing"
            )
        if code in OTHER_CODES and 0 < WARNING_RATIO * next_size < size:
            found.append(code)
        size = next_size
    return [
        f"The value {code:g} occurs in {what}, and was read as a number. "
        "If it marks a gap, name it in the option missing."
        for code in found
    ]
