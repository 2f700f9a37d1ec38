"""The k by k system that links the tight constraints to the face's coordinates.

On spectra its condition number passes 1e12. An updated inverse would drift, so it is factored afresh.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.solvers.banded import solve_transposed
from flirti_engine.solvers.compiled import kernel, merged
from flirti_engine.solvers.face import Face
from flirti_engine.solvers.vectors import add_scaled, dot, set_scaled


class System(NamedTuple):
    """One equation for each tight constraint, and the LU factors of them all."""

    owner: Ints  # each equation's constraint
    size: Ints  # one entry: the number of equations
    normals: Floats  # how fast each one's correlation falls with each cell
    slopes: Floats  # the same for each basis row
    factors: Floats  # L and U of the slopes of the free rows
    order: Ints  # the equation in each row of the factors
    work: Floats


def room_for_system(capacity: int, size: int, row_count: int) -> System:
    """Allocate for up to `capacity` equations, on `size` cells and `row_count` penalty rows."""
    return System(
        owner=np.zeros(capacity, np.int64),
        size=np.zeros(1, np.int64),
        normals=np.zeros((capacity, size)),
        slopes=np.zeros((capacity, row_count)),
        factors=np.zeros((capacity, capacity)),
        order=np.zeros(capacity, np.int64),
        work=np.zeros(capacity),
    )


@merged
def express(system: System, face: Face, equation: int) -> None:
    """Work out an equation's slopes from its normal, for the present basis."""
    set_scaled(face.cell_work, 1.0, system.normals[equation])
    solve_transposed(face.basis, face.cell_work, system.slopes[equation])


@kernel
def exchange_rows(system: System, entering: int, leaving: int, mix: Floats) -> None:
    """Carry the slopes over to a new basis. `mix` is the entering row as a sum of the old one's rows."""
    for equation in range(system.size[0]):
        slopes = system.slopes[equation]
        slope = slopes[leaving] / mix[leaving]
        add_scaled(slopes, -slope, mix)
        slopes[entering] = slope


@merged
def refresh(system: System, face: Face) -> bool:
    """Compute the slopes afresh, since exchanges pile up rounding error. Return False if singular."""
    for equation in range(system.size[0]):
        express(system, face, equation)
    return factor(system, face)


@kernel
def remove_equation(system: System, equation: int) -> None:
    """Drop an equation, whose place the last one takes."""
    system.size[0] -= 1
    last = system.size[0]
    system.owner[equation] = system.owner[last]
    set_scaled(system.normals[equation], 1.0, system.normals[last])
    set_scaled(system.slopes[equation], 1.0, system.slopes[last])


@kernel
def factor(system: System, face: Face) -> bool:
    """Factor the system by Gaussian elimination with partial pivoting. Return False if it is singular."""
    factors, order, count = system.factors, system.order, system.size[0]
    for equation in range(count):
        order[equation] = equation
        for place in range(count):
            factors[equation, place] = system.slopes[equation, face.free[place]]
    for place in range(count):
        pivot = place
        for row in range(place + 1, count):
            if abs(factors[row, place]) > abs(factors[pivot, place]):
                pivot = row
        if not 0.0 < abs(factors[pivot, place]) < np.inf:
            return False
        order[place], order[pivot] = order[pivot], order[place]
        for j in range(count):
            factors[place, j], factors[pivot, j] = factors[pivot, j], factors[place, j]
        for row in range(place + 1, count):
            factors[row, place] /= factors[place, place]
            add_scaled(factors[row, place + 1 : count], -factors[row, place], factors[place, place + 1 :])
    return True


@kernel
def find_move(system: System, falls: Floats, move: Floats) -> None:
    """Solve for the `move` that lowers each tight correlation by its entry of `falls`."""
    factors, count = system.factors, system.size[0]
    for row in range(count):
        move[row] = falls[system.order[row]] - dot(factors[row, :row], move)
    for row in range(count - 1, -1, -1):
        move[row] = (move[row] - dot(factors[row, row + 1 : count], move[row + 1 :])) / factors[row, row]


@kernel
def find_mix(system: System, gradient: Floats, mix: Floats) -> None:
    """Solve the transposed system, for the `mix` of equations whose slopes add up to `gradient`."""
    factors, count, work = system.factors, system.size[0], system.work
    set_scaled(work[:count], 1.0, gradient)
    for row in range(count):
        work[row] /= factors[row, row]
        add_scaled(work[row + 1 : count], -work[row], factors[row, row + 1 :])
    for row in range(count - 1, -1, -1):
        add_scaled(work[:row], -work[row], factors[row])
        mix[system.order[row]] = work[row]
