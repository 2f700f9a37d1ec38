"""The penalty's part in an iteration: multipliers, the choice of a row to free, and kinks on the way.

`bounds` is each row's weight in the objective, and so the bound on its multiplier.
"""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.solvers import ties
from flirti_engine.solvers.banded import solve_transposed
from flirti_engine.solvers.compiled import kernel, merged
from flirti_engine.solvers.face import Face, aim_along, pin, release
from flirti_engine.solvers.line_search import add_kink, descend
from flirti_engine.solvers.rows import add_row, unsigned
from flirti_engine.solvers.vectors import add_scaled
from flirti_engine.solvers.zeros import NONE

# A multiplier may pass its bound by this share of it.
TOLERANCE = 1e-8

# The outcomes of `open_edge`.
OPENED = 0
EXCHANGED = 1
BROKE_DOWN = 2


@kernel
def find_multipliers(face: Face, bounds: Floats, correlations: Floats, multipliers: Floats) -> None:
    """Solve A' multipliers = correlations, with the rows outside the basis at their bounds."""
    for cell in range(len(correlations)):  # the identity rows, apart so that they vectorise
        multipliers[cell] = 0.0 if face.basis.member[cell] else face.sign[cell] * bounds[cell]
        face.cell_work[cell] = correlations[cell] - multipliers[cell]
    for row in range(unsigned(len(correlations)), unsigned(len(bounds))):
        if not face.basis.member[row]:
            multipliers[row] = face.sign[row] * bounds[row]
            add_row(face.rows, row, -multipliers[row], face.cell_work)
    solve_transposed(face.basis, face.cell_work, multipliers)


@kernel
def face_gradient(face: Face, bounds: Floats, multipliers: Floats, gradient: Floats) -> float:
    """Put the objective's slope in each coordinate in `gradient`.

    Return the steepest slope, as a share of its row's bound.
    """
    steepest = 0.0
    for place in range(face.dimension[0]):
        row = face.free[place]
        gradient[place] = face.sign[row] * bounds[row] - multipliers[row]
        steepest = max(steepest, abs(gradient[place]) / bounds[row])
    return steepest


@kernel
def most_violated(face: Face, bounds: Floats, multipliers: Floats) -> int:
    """Return the pinned row whose multiplier passes its bound by the largest factor, or NONE."""
    for row in range(len(bounds)):
        face.row_work[row] = face.pinned[row] * abs(multipliers[row]) / bounds[row]
    worst, factor = NONE, 1.0 + TOLERANCE
    for row in range(len(bounds)):
        if face.row_work[row] > factor:
            worst, factor = row, face.row_work[row]
    return worst


@kernel
def start_solve(face: Face, bounds: Floats, objective: float) -> None:
    """Size the offsets that break ties by the objective, and apply them."""
    face.ties.total[0] = ties.SHARE * objective
    ties.break_ties(face.ties, face.basis.member, face.value, face.sign, bounds, 1.0)


@merged
def pin_blocker(face: Face, bounds: Floats, row: int, place: int) -> bool:
    """Pin the row at which a step has ended. Return False on breakdown."""
    if not pin(face, row, place):
        return False
    ties.break_ties(face.ties, face.basis.member, face.value, face.sign, bounds, ties.TIED)
    return True


@merged
def open_edge(face: Face, bounds: Floats, row: int, multiplier: float) -> int:
    """Free a violated row, aim along its edge, and return OPENED.

    Rows that rest at zero resist at once. If together they cancel the gain, the pivot is degenerate: one of
    them is pinned in the row's stead, only the offsets move, and the result is EXCHANGED or BROKE_DOWN.
    """
    sign = np.sign(multiplier)
    release(face, row, sign)
    aim_along(face, row, sign)
    count, slope, resistance = 0, bounds[row] - abs(multiplier), 0.0
    for other in range(len(bounds)):
        approach = -face.sign[other] * face.rate[other]
        if (approach > 0.0) & ties.rests(face.ties, face.value[other], bounds[other]):
            jump = 2.0 * bounds[other] * approach
            count = add_kink(face.kinks, count, abs(face.value[other]) / approach, jump, other)
            resistance += jump
    if slope + resistance < 0.0:
        return OPENED
    step, blocker, passed = descend(face.kinks, count, slope, 0.0)
    if blocker == NONE:
        return OPENED
    for other in range(len(bounds)):
        face.value[other] += step * face.rate[other] * ties.rests(face.ties, face.value[other], bounds[other])
    flip_passed_rows(face, passed)
    return EXCHANGED if pin(face, blocker, face.dimension[0] - 1) else BROKE_DOWN


@kernel
def collect_kinks(face: Face, bounds: Floats, reach: float) -> int:
    """List the rows that the move under way takes to zero within `reach`, and return their number."""
    count = 0
    for row in range(len(bounds)):
        approach = -face.sign[row] * face.rate[row]
        if abs(face.value[row]) < reach * approach:
            step = abs(face.value[row]) / approach
            count = add_kink(face.kinks, count, step, 2.0 * bounds[row] * approach, row)
    return count


@kernel
def flip_passed_rows(face: Face, passed: int) -> None:
    """Change the sign of each row that the line search has taken through zero."""
    for kink in range(passed):
        face.sign[face.kinks.owner[kink]] *= -1.0


@kernel
def advance(face: Face, step: float) -> None:
    """Move the rows' values by `step` along the move under way."""
    add_scaled(face.value, step, face.rate)
