"""Exact minimisation of a convex, piecewise quadratic function of the step length."""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.solvers.compiled import inlined, kernel
from flirti_engine.solvers.zeros import NONE


class Kinks(NamedTuple):
    """The points along a move at which the objective's slope jumps."""

    step: Floats  # where the slope jumps
    jump: Floats  # by how much
    owner: Ints  # whose kink it is


def room_for_kinks(count: int) -> Kinks:
    """Allocate for up to `count` kinks."""
    return Kinks(np.zeros(count), np.zeros(count), np.zeros(count, np.int64))


@inlined
def add_kink(kinks: Kinks, count: int, step: float, jump: float, owner: int) -> int:
    """Append a kink to the first `count`, and return the new count."""
    kinks.step[count], kinks.jump[count], kinks.owner[count] = step, jump, owner
    return count + 1


@kernel
def descend(kinks: Kinks, count: int, slope: float, curvature: float) -> tuple[float, int, int]:
    """Walk through the kinks until the slope turns.

    Returns the step, the owner of the kink at which it ends (or NONE), and the number of kinks
    passed on the way, which are now the first in `kinks`. The step is infinite if nothing stops it.
    """
    for passed in range(count):
        _bring_nearest_to(kinks, passed, count)
        step = kinks.step[passed]
        if slope + curvature * step >= 0.0:
            return -slope / curvature, NONE, passed
        slope += kinks.jump[passed]
        if slope + curvature * step >= 0.0:
            return step, kinks.owner[passed], passed
    return -slope / curvature, NONE, count


@inlined
def _bring_nearest_to(kinks: Kinks, place: int, count: int) -> None:
    """Swap the nearest of the remaining kinks into `place`."""
    # Cheaper than a sort, because most walks end within a few kinks.
    nearest, shortest = place, kinks.step[place]
    for other in range(place + 1, count):
        if kinks.step[other] < shortest:
            nearest, shortest = other, kinks.step[other]
    kinks.step[place], kinks.step[nearest] = kinks.step[nearest], kinks.step[place]
    kinks.jump[place], kinks.jump[nearest] = kinks.jump[nearest], kinks.jump[place]
    kinks.owner[place], kinks.owner[nearest] = kinks.owner[nearest], kinks.owner[place]
