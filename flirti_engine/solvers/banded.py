"""LU factors of the basis B: p independent penalty rows, which form a banded matrix.

Elimination sweeps the cells from left to right with a small window of rows. At each cell the basis
rows that open there join the window, the one with the largest entry leaves it as that cell's row of U,
and the others are carried on with the cell eliminated.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.solvers.compiled import inlined, kernel
from flirti_engine.solvers.rows import Indices, Rows
from flirti_engine.solvers.vectors import set_scaled

# This many entries of each row of U are handled in registers, which covers d = 4.
NEAR = 5


class Basis(NamedTuple):
    """Which rows are in the basis, their LU factors, and work space."""

    member: Flags  # for each penalty row
    carried: Indices  # how many rows the window brings to each cell
    pivot_row: Indices  # for each cell
    upper: Floats  # each cell's row of U over its diagonal entry, in whose place stands its inverse
    lower_row: Indices  # the rows carried on from each cell
    lower: Floats  # the multiples of the pivot row that were taken from them
    window: Floats
    window_row: Indices
    row_work: Floats


def identity_basis(rows: Rows, size: int) -> Basis:
    """Return the basis of the `size` identity rows, already factored."""
    width, count = max(rows.width, NEAR), len(rows.magnitude)
    upper = np.zeros((size, width))
    upper[:, 0] = 1.0
    return Basis(
        member=np.arange(count) < size,
        carried=np.zeros(size + 1, np.uint32),
        pivot_row=np.arange(size, dtype=np.uint32),
        upper=upper,
        lower_row=np.zeros((size, width), np.uint32),
        lower=np.zeros((size, width)),
        window=np.zeros((width + 1, width)),
        window_row=np.zeros(width + 1, np.uint32),
        row_work=np.zeros(count),
    )


@kernel
def refactor(basis: Basis, rows: Rows, first: int, last: int) -> bool:
    """Renew the factors after a swap of rows that open at cells `first` and `last`.

    Where the window is empty the sweep forgets its past, so only the stretch between two such places is done
    again. Return False if the basis is singular.
    """
    while basis.carried[first] > 0:
        first -= 1
    if rows.width <= NEAR:  # a constant width lets the compiler unroll the loops
        return _sweep(basis, rows, first, last, NEAR)
    return _sweep(basis, rows, first, last, rows.width)


@inlined
def _sweep(basis: Basis, rows: Rows, first: int, last: int, width: int) -> bool:
    """Eliminate from cell `first` until the window is empty at or after `last`. Return False if singular."""
    held = 0
    for cell in range(first, len(basis.pivot_row)):
        held = _admit_rows(basis, rows, cell, held, width)
        if not (0 < held <= width and _eliminate(basis, cell, held, width)):
            return False
        held -= 1
        basis.carried[cell + 1] = held
        if held == 0 and cell >= last:
            break
    return True


@inlined
def _admit_rows(basis: Basis, rows: Rows, cell: int, held: int, width: int) -> int:
    """Add the basis rows that open at `cell` to the `held` rows of the window, and return the new count."""
    for place in range(rows.opening_start[cell], rows.opening_start[cell + 1]):
        row = rows.opening[place]
        if basis.member[row] and held <= width:
            for j in range(width):
                basis.window[held, j] = 0.0
            for entry in range(rows.start[row], rows.start[row + 1]):
                basis.window[held, rows.cell[entry] - cell] = rows.coefficient[entry]
            basis.window_row[held] = row
            held += 1
    return held


@inlined
def _eliminate(basis: Basis, cell: int, held: int, width: int) -> bool:
    """Take the window's pivot row as this cell's row of U. Return False if there is no pivot."""
    window, upper = basis.window, basis.upper
    pivot = 0
    for place in range(1, held):
        if abs(window[place, 0]) > abs(window[pivot, 0]):
            pivot = place
    if window[pivot, 0] == 0.0:
        return False
    inverse = 1.0 / window[pivot, 0]
    for j in range(width):
        upper[cell, j] = window[pivot, j]
        window[pivot, j] = window[held - 1, j]
    basis.pivot_row[cell], basis.window_row[pivot] = basis.window_row[pivot], basis.window_row[held - 1]
    for place in range(held - 1):
        multiple = window[place, 0] * inverse
        basis.lower[cell, place], basis.lower_row[cell, place] = multiple, basis.window_row[place]
        for j in range(1, width):
            window[place, j - 1] = window[place, j] - multiple * upper[cell, j]
        window[place, width - 1] = 0.0
    upper[cell, 0] = inverse
    for j in range(1, width):
        upper[cell, j] *= inverse
    return True


@kernel
def solve(basis: Basis, row_values: Floats, curve: Floats) -> None:
    """Find the curve at which each basis row takes its entry of `row_values`."""
    upper, pending = basis.upper, basis.row_work
    size, width = upper.shape
    set_scaled(pending, 1.0, row_values)
    for cell in range(size):
        value = pending[basis.pivot_row[cell]]
        curve[cell] = value * upper[cell, 0]
        if value != 0.0:
            for place in range(basis.carried[cell + 1]):
                pending[basis.lower_row[cell, place]] -= basis.lower[cell, place] * value
    a = b = c = d = 0.0  # the curve in the next four cells
    for cell in range(size - 1, -1, -1):
        value = (
            curve[cell] - upper[cell, 4] * d - upper[cell, 3] * c - upper[cell, 2] * b - upper[cell, 1] * a
        )
        if width > NEAR:
            for j in range(NEAR, min(width, size - cell)):
                value -= upper[cell, j] * curve[cell + j]
        curve[cell] = value
        a, b, c, d = value, a, b, c


@kernel
def solve_transposed(basis: Basis, vector: Floats, factors: Floats) -> None:
    """Write `vector` as a sum of basis rows, with each row's factor in `factors`.

    This overwrites `vector`.
    """
    upper = basis.upper
    size, width = upper.shape
    a = b = c = d = 0.0  # what is still to be taken from this cell and the next three
    for cell in range(size):
        value = vector[cell] - a
        a, b = b + upper[cell, 1] * value, c + upper[cell, 2] * value
        c, d = d + upper[cell, 3] * value, upper[cell, 4] * value
        if width > NEAR:
            for j in range(NEAR, min(width, size - cell)):
                vector[cell + j] -= upper[cell, j] * value
        vector[cell] = value * upper[cell, 0]
    for cell in range(size - 1, -1, -1):
        value, place = vector[cell], 0
        while place < basis.carried[cell + 1]:
            value -= basis.lower[cell, place] * factors[basis.lower_row[cell, place]]
            place += 1
        factors[basis.pivot_row[cell]] = value
