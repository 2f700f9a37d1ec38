"""The penalty's rows, in the form that kernels read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flirti_engine.arrays import Floats
from flirti_engine.problem.penalised import PenaltyRows
from flirti_engine.solvers.compiled import inlined

# Unsigned, so that numba need not test each index for Python's count from the end.
Indices = NDArray[np.uint32]
unsigned = np.uint32


class Rows(NamedTuple):
    """The matrix A in compressed sparse rows, with indexes from each cell to its rows."""

    start: Indices  # row i's entries are start[i] to start[i + 1], by ascending cell
    cell: Indices
    coefficient: Floats
    touching_start: Indices  # likewise, the rows that touch each cell
    touching: Indices
    opening_start: Indices  # likewise, the rows whose first entry is in each cell
    opening: Indices
    magnitude: Floats  # each row's sum of absolute coefficients
    width: int  # the most cells that a row spans


@lru_cache(maxsize=32)
def index_rows(rows: PenaltyRows) -> Rows:
    """Convert the penalty's sparse matrix to plain arrays."""
    matrix = rows.matrix.sorted_indices()
    transposed = rows.transposed
    first = matrix.indices[matrix.indptr[:-1]]
    last = matrix.indices[matrix.indptr[1:] - 1]
    opening = np.argsort(first, kind="stable")
    return Rows(
        start=matrix.indptr.astype(np.uint32),
        cell=matrix.indices.astype(np.uint32),
        coefficient=matrix.data.astype(np.float64),
        touching_start=transposed.indptr.astype(np.uint32),
        touching=transposed.indices.astype(np.uint32),
        opening_start=np.searchsorted(first[opening], np.arange(matrix.shape[1] + 1)).astype(np.uint32),
        opening=opening.astype(np.uint32),
        magnitude=abs(matrix).sum(axis=1).astype(np.float64),
        width=int((last - first).max()) + 1,
    )


@inlined
def first_cell(rows: Rows, row: int) -> int:
    """Return the cell of a row's first entry."""
    return np.int64(rows.cell[rows.start[row]])  # type: ignore[return-value]


@inlined
def apply_row(rows: Rows, row: int, curve: Floats) -> float:
    """Return a row's value at the curve, A[row] @ curve."""
    total = 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        total += rows.coefficient[entry] * curve[rows.cell[entry]]
    return total


@inlined
def add_row(rows: Rows, row: int, factor: float, target: Floats) -> None:
    """Add factor * A[row] to `target`."""
    for entry in range(rows.start[row], rows.start[row + 1]):
        target[rows.cell[entry]] += factor * rows.coefficient[entry]
