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


class Basis(NamedTuple):
    member: Flags  # for each penalty row
    order: Indices  # the members, as they join the window
    carried: Indices  # how many rows the window brings to each cell
    pivot: Indices  # the place in the window of each cell's pivot row
    upper: Floats  # each cell's row of U, from the diagonal on; the diagonal is inverted
    lower: Floats  # the multiples of the pivot row that were taken from the carried rows
    window: Floats
    window_values: Floats


def identity_basis(rows: Rows, size: int) -> Basis:
    upper = np.zeros((size, rows.width))
    upper[:, 0] = 1.0
    return Basis(
        member=np.arange(len(rows.magnitude)) < size,
        order=np.arange(size, dtype=np.uint32),
        carried=np.zeros(size + 1, np.uint32),
        pivot=np.zeros(size, np.uint32),
        upper=upper,
        lower=np.zeros((size, rows.width)),
        window=np.zeros((rows.width + 1, rows.width)),
        window_values=np.zeros(rows.width + 1),
    )


@kernel
def refactor(basis: Basis, rows: Rows, first: int, last: int) -> bool:
    """Renew the factors after a swap of rows that open at cells `first` and `last`. False if singular.

    Where the window is empty the sweep forgets its past, so only the stretch between two such
    places is done again.
    """
    while basis.carried[first] > 0:
        first -= 1
    held = 0
    for cell in range(first, len(basis.pivot)):
        held = _admit_rows(basis, rows, cell, held)
        if not (0 < held <= rows.width and _eliminate(basis, cell, held)):
            return False
        held -= 1
        basis.carried[cell + 1] = held
        if held == 0 and cell >= last:
            break
    return True


@inlined
def _admit_rows(basis: Basis, rows: Rows, cell: int, held: int) -> int:
    for place in range(rows.opening_start[cell], rows.opening_start[cell + 1]):
        row = rows.opening[place]
        if basis.member[row] and held <= rows.width and cell + held < len(basis.order):
            for j in range(rows.width):
                basis.window[held, j] = 0.0
            for entry in range(rows.start[row], rows.start[row + 1]):
                basis.window[held, rows.cell[entry] - cell] = rows.coefficient[entry]
            basis.order[cell + held] = row
            held += 1
    return held


@inlined
def _eliminate(basis: Basis, cell: int, held: int) -> bool:
    window, upper, width = basis.window, basis.upper, basis.upper.shape[1]
    pivot = 0
    for place in range(1, held):
        if abs(window[place, 0]) > abs(window[pivot, 0]):
            pivot = place
    if window[pivot, 0] == 0.0:
        return False
    basis.pivot[cell] = pivot
    for j in range(width):
        upper[cell, j] = window[pivot, j]
        window[pivot, j] = window[held - 1, j]
    upper[cell, 0] = 1.0 / upper[cell, 0]
    for place in range(held - 1):
        multiple = window[place, 0] * upper[cell, 0]
        basis.lower[cell, place] = multiple
        for j in range(1, width):
            window[place, j - 1] = window[place, j] - multiple * upper[cell, j]
        window[place, width - 1] = 0.0
    return True


@kernel
def solve(basis: Basis, row_values: Floats, curve: Floats) -> None:
    """Find the curve at which each basis row takes its entry of `row_values`."""
    size, width = basis.upper.shape
    pending = basis.window_values
    for cell in range(size):
        kept = basis.carried[cell + 1]
        for place in range(basis.carried[cell], kept + 1):
            pending[place] = row_values[basis.order[cell + place]]
        value = pending[basis.pivot[cell]]
        pending[basis.pivot[cell]] = pending[kept]
        for place in range(kept):
            pending[place] -= basis.lower[cell, place] * value
        curve[cell] = value
    for cell in range(size - 1, -1, -1):
        value = curve[cell]
        for j in range(min(width, size - cell) - 1, 0, -1):
            value -= basis.upper[cell, j] * curve[cell + j]
        curve[cell] = value * basis.upper[cell, 0]


@kernel
def solve_transposed(basis: Basis, vector: Floats, factors: Floats) -> None:
    """Write `vector` as a sum of basis rows, and put each row's factor in `factors`. Spoils `vector`."""
    size, width = basis.upper.shape
    pending = basis.window_values
    for cell in range(size):
        value = vector[cell]
        for j in range(min(width - 1, cell), 0, -1):
            value -= basis.upper[cell - j, j] * vector[cell - j]
        vector[cell] = value * basis.upper[cell, 0]
    for cell in range(size - 1, -1, -1):
        kept = basis.carried[cell + 1]
        value = vector[cell]
        for place in range(kept):
            value -= basis.lower[cell, place] * pending[place]
        pending[kept] = pending[basis.pivot[cell]]
        pending[basis.pivot[cell]] = value
        for place in range(basis.carried[cell], kept + 1):
            factors[basis.order[cell + place]] = pending[place]
