"""The active set: which penalty rows are held at zero, and the curves that this leaves open.

A basis row is *pinned* at zero or *free*. The free rows' values are the coordinates of the face, the
space of curves with the present shape. Rows outside the basis follow them.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.problem.penalised import PenaltyRows
from flirti_engine.solvers.banded import Basis, identity_basis, refactor, solve, solve_transposed
from flirti_engine.solvers.compiled import kernel, merged
from flirti_engine.solvers.line_search import Kinks, room_for_kinks
from flirti_engine.solvers.rows import Rows, add_row, apply_row, first_cell, index_rows, unsigned
from flirti_engine.solvers.ties import Ties, room_for_ties
from flirti_engine.solvers.vectors import clear, largest_magnitude
from flirti_engine.solvers.zeros import Matching, identity_matching, mark_moving_cells, rematch

# A row's value below this share of its terms' size is what rounding leaves of a zero.
ROUNDING = 1e-14


class Face(NamedTuple):
    """The active set, the current curve, and the move under way."""

    rows: Rows
    basis: Basis
    matching: Matching
    kinks: Kinks
    pinned: Flags
    free: Ints  # the free rows, in the order of the coordinates
    dimension: Ints  # one entry: how many of them there are
    eta: Floats
    value: Floats  # of each row at eta, but for the offsets of `ties`
    sign: Floats  # of each row that is not pinned
    ties: Ties
    direction: Floats  # of the move under way
    rate: Floats  # of each row along it
    cell_work: Floats
    row_work: Floats


def empty_face(penalty_rows: PenaltyRows) -> Face:
    """Return the face of eta = 0, with every cell pinned."""
    rows = index_rows(penalty_rows)
    count, size = penalty_rows.matrix.shape
    return Face(
        rows=rows,
        basis=identity_basis(rows, size),
        matching=identity_matching(size, count),
        kinks=room_for_kinks(count),
        pinned=np.arange(count) < size,
        free=np.zeros(size, np.int64),
        dimension=np.zeros(1, np.int64),
        eta=np.zeros(size),
        value=np.zeros(count),
        sign=np.ones(count),
        ties=room_for_ties(count),
        direction=np.zeros(size),
        rate=np.zeros(count),
        cell_work=np.zeros(size),
        row_work=np.zeros(count),
    )


@kernel
def release(face: Face, row: int, sign: float) -> None:
    """Free a pinned row, as the last coordinate."""
    face.pinned[row] = False
    face.sign[row] = sign
    face.free[face.dimension[0]] = row
    face.dimension[0] += 1


@kernel
def pin(face: Face, row: int, place: int) -> bool:
    """Pin `row`, and give up the coordinate at `place`, which the last one takes.

    Return False on breakdown.
    """
    leaving = face.free[place]
    face.dimension[0] -= 1
    face.free[place] = face.free[face.dimension[0]]
    face.pinned[row] = True
    face.value[row] = 0.0
    if row == leaving:
        return True
    face.basis.member[leaving] = False
    face.basis.member[row] = True
    one, other = first_cell(face.rows, leaving), first_cell(face.rows, row)
    first, last = min(one, other), max(one, other)
    return rematch(face.matching, face.rows, leaving, row) and refactor(face.basis, face.rows, first, last)


@merged
def settle(face: Face) -> None:
    """Work out eta and all row values from the coordinates, without offsets or piled-up rounding."""
    _spread(face, face.value, face.eta)


@merged
def aim(face: Face, coordinates: Floats) -> None:
    """Set `direction` and `rate` for a move at the given speed in each coordinate."""
    clear(face.rate)
    for place in range(face.dimension[0]):
        face.rate[face.free[place]] = coordinates[place]
    _spread(face, face.rate, face.direction)


@kernel
def aim_along(face: Face, row: int, speed: float) -> None:
    """Set `direction` and `rate` for the edge along which only one free row changes."""
    clear(face.rate)
    face.rate[row] = speed
    solve(face.basis, face.rate, face.direction)
    _follow(face, face.rate, face.direction)


@kernel
def _spread(face: Face, row_values: Floats, curve: Floats) -> None:
    """From the basis rows' values, fill in the curve and the values of all other rows."""
    solve(face.basis, row_values, curve)
    mark_moving_cells(face.matching, face.rows, face.free[: face.dimension[0]])
    for cell in range(len(curve)):
        curve[cell] = curve[cell] if face.matching.moves[cell] else 0.0
    _follow(face, row_values, curve)


@kernel
def _follow(face: Face, row_values: Floats, curve: Floats) -> None:
    """Fill in the values of the rows outside the basis from the curve, with rounding error set to zero."""
    noise = ROUNDING * largest_magnitude(curve)
    for cell in range(len(curve)):  # the identity rows, apart so that they vectorise
        value = curve[cell] if abs(curve[cell]) > noise else 0.0
        row_values[cell] = row_values[cell] if face.basis.member[cell] else value
    for row in range(unsigned(len(curve)), unsigned(len(row_values))):
        if not face.basis.member[row]:
            value = apply_row(face.rows, row, curve)
            row_values[row] = value if abs(value) > noise * face.rows.magnitude[row] else 0.0


@kernel
def express_row(face: Face, row: int, slopes: Floats) -> None:
    """Put the derivative of a row's value with respect to each coordinate in `slopes`.

    `row_work` is left with the same for each basis row.
    """
    clear(face.row_work)
    if face.basis.member[row]:
        face.row_work[row] = 1.0
    else:
        clear(face.cell_work)
        add_row(face.rows, row, 1.0, face.cell_work)
        solve_transposed(face.basis, face.cell_work, face.row_work)
    for place in range(face.dimension[0]):
        slopes[place] = face.row_work[face.free[place]]


@kernel
def main_coordinate(face: Face, slopes: Floats) -> int:
    """Return the coordinate that did most to move a row with these slopes.

    It is the safest one to give up for that row.
    """
    best, largest = 0, 0.0
    for place in range(face.dimension[0]):
        share = abs(slopes[place] * face.rate[face.free[place]])
        if share > largest:
            best, largest = place, share
    return best
