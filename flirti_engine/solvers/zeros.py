"""Which cells the pinned rows force to zero, found from the rows' pattern and without arithmetic.

Each basis row is matched to one of its cells, which it determines from its other cells. A cell can
move only if its row is free or touches a cell that moves. Every other cell is exactly zero.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Ints
from flirti_engine.solvers.compiled import kernel
from flirti_engine.solvers.rows import Rows

NONE = -1


class Matching(NamedTuple):
    """A bipartite matching of the basis rows to the cells."""

    row_of: Ints  # for each cell
    cell_of: Ints  # for each row; NONE outside the basis
    moves: Flags  # for each cell
    reached_by: Ints  # work space of the searches
    queue: Ints


def identity_matching(size: int, row_count: int) -> Matching:
    """Return the matching of each identity row to its own cell."""
    cell_of = np.full(row_count, NONE)
    cell_of[:size] = np.arange(size)
    return Matching(
        row_of=np.arange(size),
        cell_of=cell_of,
        moves=np.zeros(size, np.bool_),
        reached_by=np.zeros(size, np.int64),
        queue=np.zeros(size + 1, np.int64),
    )


@kernel
def mark_moving_cells(matching: Matching, rows: Rows, free_rows: Ints) -> None:
    """Set `moves` for the cells that can be reached from a free row, by depth-first search."""
    moves, queue = matching.moves, matching.queue
    for cell in range(len(moves)):
        moves[cell] = False
    for waiting in range(len(free_rows)):
        queue[waiting] = matching.cell_of[free_rows[waiting]]
        moves[queue[waiting]] = True
    waiting = len(free_rows)
    while waiting > 0:
        waiting -= 1
        cell = queue[waiting]
        for entry in range(rows.touching_start[cell], rows.touching_start[cell + 1]):
            follower = matching.cell_of[rows.touching[entry]]
            if follower != NONE and not moves[follower]:
                moves[follower] = True
                queue[waiting] = follower
                waiting += 1


@kernel
def rematch(matching: Matching, rows: Rows, leaving: int, entering: int) -> bool:
    """Match the entering row in place of the leaving one, by breadth-first search for an augmenting path.

    Return False if there is none, which means that the basis is singular.
    """
    vacant = matching.cell_of[leaving]
    matching.cell_of[leaving] = NONE
    for cell in range(len(matching.reached_by)):
        matching.reached_by[cell] = NONE
    matching.queue[0] = entering
    done, found = 0, 1
    while done < found:
        row = matching.queue[done]
        done += 1
        for entry in range(rows.start[row], rows.start[row + 1]):
            cell = rows.cell[entry]
            if matching.reached_by[cell] == NONE:
                matching.reached_by[cell] = row
                if cell == vacant:
                    _shift_chain(matching, vacant)
                    return True
                matching.queue[found] = matching.row_of[cell]
                found += 1
    return False


@kernel
def _shift_chain(matching: Matching, cell: int) -> None:
    """Flip the augmenting path that ends at `cell`."""
    while cell != NONE:
        row = matching.reached_by[cell]
        vacated = matching.cell_of[row]
        matching.row_of[cell] = row
        matching.cell_of[row] = cell
        cell = vacated
