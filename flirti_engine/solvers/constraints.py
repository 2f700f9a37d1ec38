"""The Dantzig selector's constraints: each column's correlation with the residual stays within a limit.

A constraint is *inside* its limits, *tight* at one of them, or for the time being *beyond* one. Going
beyond costs a `fine` per unit, so any curve is a valid start, and a limit is a kink like any other.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.solvers.compiled import kernel
from flirti_engine.solvers.line_search import Kinks, add_kink
from flirti_engine.solvers.ties import irregular
from flirti_engine.solvers.vectors import largest_magnitude

# Limits are wider than lambda by about this share, each differently, so that no two are reached together.
STAGGER = 1e-10
# A rate counts only if it is this many times that of the tight constraints, which should be zero.
CLEAR_OF_NOISE = 10.0
LEAST_RATE = 1e-12  # as a share of the fastest


class Constraints(NamedTuple):
    """The state of the constraints. Each array but `fine` has an entry for each column."""

    stagger: Floats
    limit: Floats
    value: Floats  # the correlations
    rate: Floats  # of each along the move under way
    side: Floats  # 0 inside; else the sign of the limit that it is at or beyond
    tight: Flags
    price: Floats  # the multipliers: 0 inside, the fine beyond, and between the two when tight
    fine: Floats  # one entry


def slack_constraints(count: int) -> Constraints:
    """Return `count` constraints that are all inside their limits."""
    return Constraints(
        stagger=1.0 + STAGGER * irregular(count),
        limit=np.zeros(count),
        value=np.zeros(count),
        rate=np.zeros(count),
        side=np.zeros(count),
        tight=np.zeros(count, np.bool_),
        price=np.zeros(count),
        fine=np.zeros(1),
    )


@kernel
def find_sides(constraints: Constraints) -> None:
    """Set the side of each constraint that is not tight from its value."""
    for j in range(len(constraints.value)):
        if not constraints.tight[j]:
            value = constraints.value[j]
            constraints.side[j] = np.sign(value) if abs(value) > constraints.limit[j] else 0.0


@kernel
def total_excess(constraints: Constraints) -> float:
    """Return the sum of the amounts by which constraints are beyond their limits."""
    total = 0.0
    for j in range(len(constraints.value)):
        if constraints.side[j] != 0.0 and not constraints.tight[j]:
            total += abs(constraints.value[j]) - constraints.limit[j]
    return total


@kernel
def charge_fines(constraints: Constraints) -> None:
    """Set the multiplier of each constraint that is not tight: 0 inside, and the fine beyond."""
    for j in range(len(constraints.value)):
        if not constraints.tight[j]:
            constraints.price[j] = constraints.side[j] * constraints.fine[0]


@kernel
def collect_limits(constraints: Constraints, kinks: Kinks, count: int, first_owner: int) -> int:
    """Add the limits that the move under way reaches to `count` kinks, and return the new count."""
    rate = constraints.rate
    noise = LEAST_RATE * largest_magnitude(rate)
    for j in range(len(rate)):
        if constraints.tight[j]:
            noise = max(noise, CLEAR_OF_NOISE * abs(rate[j]))
    for j in range(len(rate)):
        speed, heading = abs(rate[j]), np.sign(rate[j])
        if speed <= noise:
            rate[j] = 0.0
            continue
        position, jump = heading * constraints.value[j], constraints.fine[0] * speed
        if constraints.side[j] == -heading:
            step = max(-constraints.limit[j] - position, 0.0) / speed
            count = add_kink(kinks, count, step, jump, first_owner + j)
        if constraints.side[j] != heading:
            step = max(constraints.limit[j] - position, 0.0) / speed
            count = add_kink(kinks, count, step, jump, first_owner + j)
    return count


@kernel
def pass_limit(constraints: Constraints, j: int) -> None:
    """Move constraint `j` to the other side of the limit that the move under way has crossed."""
    constraints.side[j] += np.sign(constraints.rate[j])


@kernel
def tighten(constraints: Constraints, j: int) -> None:
    """Hold a constraint at the limit that the move under way has just reached."""
    if constraints.side[j] == 0.0:
        constraints.side[j] = np.sign(constraints.rate[j])
    constraints.tight[j] = True
    constraints.value[j] = constraints.side[j] * constraints.limit[j]
