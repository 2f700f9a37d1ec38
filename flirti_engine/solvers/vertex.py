"""The simplex's position: a face, and as many tight constraints as it has coordinates."""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.problem.penalised import Problem
from flirti_engine.solvers import pivoting
from flirti_engine.solvers.compiled import kernel, merged, plain
from flirti_engine.solvers.constraints import Constraints, charge_fines, find_sides, slack_constraints
from flirti_engine.solvers.face import Face, aim, empty_face, settle
from flirti_engine.solvers.line_search import room_for_kinks
from flirti_engine.solvers.system import System, express, find_mix, find_move, room_for_system
from flirti_engine.solvers.vectors import (
    add_scaled,
    clear,
    combine_rows,
    dot,
    largest_magnitude,
    multiply,
    set_scaled,
)

# A solve with the system is repeated on what it left over, up to this often.
REFINEMENTS = 3
# A move is good enough once the tight constraints drift by less than this share of the fastest rate.
DRIFT = 1e-11


class Data(NamedTuple):
    """The problem, in the form that kernels read."""

    design: Floats
    target: Floats
    columns: Floats  # the standardised columns, one to a row: correlations are columns @ residual
    weights: Floats
    least_fine: float  # at which eta = 0 is still the best


class Vertex(NamedTuple):
    """All that the simplex keeps from one lambda to the next."""

    face: Face
    constraints: Constraints
    system: System
    multipliers: Floats
    dual: Floats  # columns' prices
    image: Floats  # work space of the same size
    wanted: Floats  # for each equation
    missing: Floats
    move: Floats  # in the face's coordinates
    cell_work: Floats
    row_work: Floats


def data_of(problem: Problem) -> Data:
    """Return the problem as plain arrays, with its standardised columns."""
    columns = np.ascontiguousarray(problem.design.T * problem.scales[:, None])
    gain = np.linalg.norm(problem.design) * np.linalg.norm(columns) * len(columns)
    least_fine = float(problem.weights[: len(columns)].min() / (gain or 1.0))
    return Data(
        design=plain(problem.design),
        target=plain(problem.target),
        columns=columns,
        weights=plain(problem.weights),
        least_fine=least_fine,
    )


def empty_vertex(problem: Problem) -> Vertex:
    """Return the vertex eta = 0, at which no constraint is tight."""
    rank, size = problem.design.shape
    rows = len(problem.weights)
    capacity = min(size, rank + 2)
    return Vertex(
        face=empty_face(problem.rows)._replace(kinks=room_for_kinks(rows + 2 * size)),
        constraints=slack_constraints(size),
        system=room_for_system(capacity, size, rows),
        multipliers=np.zeros(rows),
        dual=np.zeros(rank),
        image=np.zeros(rank),
        wanted=np.zeros(capacity),
        missing=np.zeros(capacity),
        move=np.zeros(capacity),
        cell_work=np.zeros(size),
        row_work=np.zeros(rows),
    )


@merged
def set_equation(at: Vertex, data: Data, equation: int, j: int) -> None:
    """Make constraint `j` the system's equation at this index."""
    at.system.owner[equation] = j
    combine_rows(data.design, data.columns[j], at.system.normals[equation])
    express(at.system, at.face, equation)


@kernel
def renew_normals(at: Vertex, data: Data) -> None:
    """Compute the tight constraints' normals afresh, since the data may have changed."""
    for equation in range(at.system.size[0]):
        combine_rows(data.design, data.columns[at.system.owner[equation]], at.system.normals[equation])


@merged
def land(at: Vertex, data: Data) -> None:
    """Move eta to where the tight constraints are exactly at their limits, and see where the others are."""
    face, constraints = at.face, at.constraints
    settle(face)
    _correlate(at, data)
    for _ in range(REFINEMENTS):
        for equation in range(at.system.size[0]):
            j = at.system.owner[equation]
            at.missing[equation] = constraints.value[j] - constraints.side[j] * constraints.limit[j]
        find_move(at.system, at.missing, at.move)
        aim(face, at.move)
        pivoting.advance(face, 1.0)
        add_scaled(face.eta, 1.0, face.direction)
        _correlate(at, data)
    find_sides(constraints)


@kernel
def _correlate(at: Vertex, data: Data) -> None:
    """Compute each column's correlation with the residual at eta."""
    multiply(data.design, at.face.eta, at.image)
    for i in range(len(at.image)):
        at.image[i] = data.target[i] - at.image[i]
    multiply(data.columns, at.image, at.constraints.value)


@merged
def find_prices(at: Vertex, data: Data) -> None:
    """Price the tight constraints so that no coordinate has a slope, and find the rows' multipliers."""
    price, count = at.constraints.price, at.system.size[0]
    charge_fines(at.constraints)
    clear(at.dual)
    for j in range(len(price)):
        if price[j] != 0.0:
            add_scaled(at.dual, price[j], data.columns[j])
    for refinement in range(REFINEMENTS + 2):
        combine_rows(data.design, at.dual, at.cell_work)
        pivoting.find_multipliers(at.face, data.weights, at.cell_work, at.multipliers)
        steepest = pivoting.face_gradient(at.face, data.weights, at.multipliers, at.move)
        if steepest <= pivoting.TOLERANCE or refinement > REFINEMENTS:
            break
        find_mix(at.system, at.move, at.missing)
        for equation in range(count):
            j = at.system.owner[equation]
            price[j] += at.missing[equation]
            add_scaled(at.dual, at.missing[equation], data.columns[j])


@kernel
def follow_edge(at: Vertex, data: Data) -> None:
    """Find the rates of all rows and constraints as the tight correlations fall by `wanted`.

    A row that has just been freed keeps the speed that `move` gives it.
    """
    face, rate, count = at.face, at.constraints.rate, at.system.size[0]
    clear(at.row_work)
    clear(at.image)
    for refinement in range(REFINEMENTS + 1):
        find_move(at.system, at.missing, at.move)
        aim(face, at.move)
        add_scaled(at.row_work, 1.0, face.rate)
        for i in range(len(at.image)):
            at.image[i] -= dot(face.direction, data.design[i])
        if refinement == 0:
            multiply(data.columns, at.image, rate)
        for equation in range(count):
            at.missing[equation] = at.wanted[equation] + dot(
                at.image, data.columns[at.system.owner[equation]]
            )
        if largest_magnitude(at.missing[:count]) <= DRIFT * largest_magnitude(rate):
            break
        clear(at.move)
    if refinement > 0:
        multiply(data.columns, at.image, rate)
    set_scaled(face.rate, 1.0, at.row_work)
