"""Names for the array types that the engine passes around, and their division into blocks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def slices(count: int, step: int) -> list[slice]:
    """Return slices that divide `count` rows into blocks of `step`."""
    return [slice(start, start + step) for start in range(0, count, step)]
