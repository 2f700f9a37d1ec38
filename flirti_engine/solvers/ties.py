"""Tiny offsets that keep rows from reaching zero together.

In a zero region both kinds of row vanish, and next to one an optimum can swing ever closer to zero.
Pivots there gain nothing, and can cycle. So a row that *rests* at zero is moved off it by an irregular
amount, far too small to show in the objective. The offsets steer the pivots and never reach eta.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.solvers.compiled import inlined, kernel

# All offsets together add about this share to the objective.
SHARE = 1e-12
# A row that a step leaves within this share of its offset is tied with the row that stopped the step.
TIED = 1e-4


class Ties(NamedTuple):
    """The sizes of the offsets."""

    pattern: Floats  # each row's part of the total
    total: Floats  # one entry: what the offsets add to the objective


def irregular(count: int) -> Floats:
    """Return numbers from 1 to 2 without a pattern, the same every time."""
    return np.asarray(1.0 + np.modf(np.arange(count) ** 2 * np.sqrt(2.0))[0])


def room_for_ties(count: int) -> Ties:
    """Allocate the offsets of `count` rows, which are zero until a solve sizes them."""
    parts = irregular(count)
    return Ties(parts / parts.sum(), np.zeros(1))


@kernel
def break_ties(
    ties: Ties, in_basis: Flags, value: Floats, sign: Floats, bounds: Floats, within: float
) -> None:
    """Offset the rows that are nearer to zero than `within` offsets, each on its present side."""
    for row in range(len(value)):
        offset = ties.total[0] * ties.pattern[row] / bounds[row]
        tied = abs(value[row]) < within * offset
        sign[row] = sign[row] if tied else np.copysign(1.0, value[row])
        value[row] = sign[row] * offset if tied & ~in_basis[row] else value[row]


@inlined
def rests(ties: Ties, value: float, bound: float) -> bool:
    """Return whether a row with this value is zero but for the offsets."""
    return bool(abs(value) * bound <= ties.total[0])
