"""Minimise sum(weights * |A eta|) with all correlations within lambda, by a simplex on the lasso's faces.

At a vertex, the tight constraints fix the face's coordinates. A pivot frees a pinned row or loosens a
constraint, walks along that edge through the kinks while the objective falls, and holds what stops it.
"""

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.problem.penalised import Problem
from flirti_engine.solvers import pivoting, vertex
from flirti_engine.solvers.compiled import entry_point, kernel, merged, plain
from flirti_engine.solvers.constraints import collect_limits, pass_limit, tighten, total_excess
from flirti_engine.solvers.face import express_row, main_coordinate, release
from flirti_engine.solvers.line_search import descend
from flirti_engine.solvers.solutions import Solutions
from flirti_engine.solvers.system import exchange_rows, factor, refresh, remove_equation
from flirti_engine.solvers.vectors import add_scaled, clear, largest_magnitude, set_scaled, weighted_size
from flirti_engine.solvers.vertex import Data, Vertex
from flirti_engine.solvers.zeros import NONE

PIVOTS_PER_ROW = 50
# A round of pivots ends with the vertex worked out afresh, which can show that a few more are needed.
ROUNDS = 6
# The fine starts this far above the largest price, and rises by this factor while it is too small.
FINE_MARGIN = 10.0
FINE_RISE = 10.0
# A constraint's price is wrong by a share of the fine, and a row's multiplier by a share of its bound. The
# row goes first if its share is this many times larger, which takes the fewest pivots on real data.
ROW_FIRST = 15.0
# An excess below this share of lambda is not worth a higher fine.
NEGLIGIBLE_EXCESS = 1e-8

BROKE_DOWN = -1


class Dantzig:
    """A solver that starts each solve from the last one's vertex, also when the loss has changed."""

    def __init__(self, problem: Problem) -> None:
        self._vertex = vertex.empty_vertex(problem)

    def solve(self, problem: Problem, lambdas: Floats) -> Solutions:
        """Solve for each lambda in turn. After a breakdown eta is NaN, and this solver is of no more use."""
        found = Solutions.blank(problem, len(lambdas))
        outputs = (found.eta, found.dual, found.multipliers, found.prices, found.degrees_of_freedom)
        _solve_path(self._vertex, vertex.data_of(problem), plain(lambdas), outputs)
        return found


@entry_point
def _solve_path(
    at: Vertex, data: Data, lambdas: Floats, outputs: tuple[Floats, Floats, Floats, Floats, Ints]
) -> None:
    """Fill in a row of each output for each lambda, and stop at a breakdown."""
    eta, dual, multipliers, prices, degrees_of_freedom = outputs
    constraints = at.constraints
    vertex.renew_normals(at, data)
    for index in range(len(lambdas)):
        set_scaled(constraints.limit, lambdas[index], constraints.stagger)
        constraints.fine[0] = max(FINE_MARGIN * largest_magnitude(constraints.price), data.least_fine)
        if not _solve(at, data, lambdas[index]):
            return
        set_scaled(eta[index], 1.0, at.face.eta)
        set_scaled(dual[index], 1.0, at.dual)
        set_scaled(prices[index], 1.0, constraints.price)
        set_scaled(multipliers[index], 1.0, at.multipliers)
        degrees_of_freedom[index] = at.face.dimension[0]


@merged
def _solve(at: Vertex, data: Data, lambda_: float) -> bool:
    """Solve for one lambda, and return False on breakdown.

    A solve that runs out of pivots is left for the certificate to judge.
    """
    pivots = 1
    for round_ in range(ROUNDS + 1):
        if not refresh(at.system, at.face):
            return False
        vertex.land(at, data)
        objective = _objective(at, data)
        if objective == 0.0 or round_ == ROUNDS:
            break
        pivoting.start_solve(at.face, data.weights, objective)
        pivots = _minimise(at, data, lambda_)
        if pivots <= 0:
            break
    return pivots != BROKE_DOWN


@kernel
def _objective(at: Vertex, data: Data) -> float:
    """Return the penalty plus the fines for broken constraints."""
    fines: float = at.constraints.fine[0] * total_excess(at.constraints)
    return weighted_size(at.face.value, data.weights) + fines


@merged
def _minimise(at: Vertex, data: Data, lambda_: float) -> int:
    """Pivot until no edge leads downhill. Return the number of pivots, or BROKE_DOWN."""
    pivots = 0
    for _ in range(PIVOTS_PER_ROW * len(data.weights)):
        vertex.find_prices(at, data)
        slope = _choose_move(at, data, lambda_)
        if slope == 0.0:
            if total_excess(at.constraints) <= NEGLIGIBLE_EXCESS * lambda_:
                break
            at.constraints.fine[0] *= FINE_RISE
            continue
        pivots += 1
        if not _pivot(at, data, slope):
            return BROKE_DOWN
    return pivots


@merged
def _choose_move(at: Vertex, data: Data, lambda_: float) -> float:
    """Aim along an edge that leads downhill, and return its slope, or 0 if there is none."""
    constraints = at.constraints
    worst, steepest = NONE, -pivoting.TOLERANCE * _objective(at, data) / lambda_
    for equation in range(at.system.size[0]):
        j = at.system.owner[equation]
        inwards = constraints.side[j] * constraints.price[j]
        slope = min(inwards, constraints.fine[0] - inwards)
        if slope < steepest:
            worst, steepest = equation, slope
    row = pivoting.most_violated(at.face, data.weights, at.multipliers)
    if row != NONE and at.face.dimension[0] < len(at.move):
        slope = data.weights[row] - abs(at.multipliers[row])
        if worst == NONE or slope / data.weights[row] < ROW_FIRST * steepest / constraints.fine[0]:
            _free_row(at, data, row)
            return float(slope)
    if worst == NONE:
        return 0.0
    _loosen(at, data, worst)
    return steepest


@merged
def _loosen(at: Vertex, data: Data, equation: int) -> None:
    """Aim along the edge on which one tight constraint leaves its limit, and drop its equation."""
    constraints, j = at.constraints, at.system.owner[equation]
    side = constraints.side[j]
    outwards = side * constraints.price[j] > 0.0
    clear(at.wanted)
    at.wanted[equation] = -side if outwards else side
    set_scaled(at.missing, 1.0, at.wanted)
    vertex.follow_edge(at, data)
    remove_equation(at.system, equation)
    constraints.tight[j] = False
    constraints.side[j] = side if outwards else 0.0


@merged
def _free_row(at: Vertex, data: Data, row: int) -> None:
    """Move the row off zero, with the other coordinates holding the tight constraints."""
    count, sign = at.system.size[0], np.sign(at.multipliers[row])
    release(at.face, row, sign)
    clear(at.wanted)
    for equation in range(count):
        at.missing[equation] = -sign * at.system.slopes[equation, row]
    at.move[count] = sign
    vertex.follow_edge(at, data)


@merged
def _pivot(at: Vertex, data: Data, slope: float) -> bool:
    """Walk along the edge, and hold the row or constraint that ends the walk. Return False on breakdown."""
    face, constraints, rows = at.face, at.constraints, len(data.weights)
    count = pivoting.collect_kinks(face, data.weights, np.inf)
    count = collect_limits(constraints, face.kinks, count, rows)
    step, blocker, passed = descend(face.kinks, count, slope, 0.0)
    if blocker == NONE:
        return False
    for owner in face.kinks.owner[:passed]:
        if owner < rows:
            face.sign[owner] *= -1.0
        else:
            pass_limit(constraints, owner - rows)
    pivoting.advance(face, step)
    add_scaled(constraints.value, step, constraints.rate)
    if blocker >= rows:
        tighten(constraints, blocker - rows)
        vertex.set_equation(at, data, at.system.size[0], blocker - rows)
        at.system.size[0] += 1
    elif not _hold_row(at, data, blocker):
        return False
    return factor(at.system, face)


@merged
def _hold_row(at: Vertex, data: Data, row: int) -> bool:
    """Pin the row that has ended a walk, and update the system. Return False on breakdown."""
    express_row(at.face, row, at.move)
    place = main_coordinate(at.face, at.move)
    if not at.face.basis.member[row]:
        exchange_rows(at.system, row, at.face.free[place], at.face.row_work)
    return pivoting.pin_blocker(at.face, data.weights, row, place)
