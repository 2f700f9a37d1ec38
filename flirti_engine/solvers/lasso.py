"""Minimise |target - design @ eta|^2 / 2 + lambda * sum(weights * |A eta|) by a primal active set.

Newton steps find the best curve on the present face; a step that ends at a kink pins that row. At the
best curve, the pinned row with the most violated multiplier is freed. With none left, eta is optimal.
"""

import math
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.problem.penalised import Problem
from flirti_engine.solvers import pivoting
from flirti_engine.solvers.compiled import entry_point, kernel, merged, plain
from flirti_engine.solvers.curvature import Curvature, add_axis, newton_move, remove_axis, room_for_curvature
from flirti_engine.solvers.face import (
    ROUNDING,
    Face,
    aim,
    aim_along,
    empty_face,
    express_row,
    main_coordinate,
    settle,
)
from flirti_engine.solvers.line_search import descend
from flirti_engine.solvers.solutions import Solutions
from flirti_engine.solvers.vectors import add_scaled, combine_rows, dot, multiply, set_scaled, weighted_size
from flirti_engine.solvers.zeros import NONE

ITERATIONS_PER_ROW = 50
# Offsets are sized by the objective at the start. Where it falls by more than this, they are sized anew.
RESTART_FALL = 100.0

# One full Newton step reaches a face's minimum, but for rounding. Past these counts of full steps in a
# row, the curvature is rebuilt, and then what is left of the gradient is taken to be noise.
STEPS_BEFORE_REBUILD = 2
STEPS_BEFORE_MOVING_ON = 3

# The outcomes of a Newton step: it met no kink, it met one, or the solver broke down.
FULL_STEP = 0
CUT_STEP = 1
FAILED_STEP = 2


class State(NamedTuple):
    """All that the solver keeps from one lambda to the next."""

    face: Face
    curvature: Curvature
    bounds: Floats  # lambda * weights
    residual: Floats
    correlations: Floats  # design' residual
    multipliers: Floats
    image: Floats  # design @ face.direction
    gradient: Floats  # in the face's coordinates
    move: Floats


class Lasso:
    """A solver that starts each solve from the last one's shape, also when the loss has changed."""

    def __init__(self, problem: Problem) -> None:
        rank, size = problem.design.shape
        capacity = min(size, rank + 2)
        self._solved: Problem | None = None
        self._state = State(
            face=empty_face(problem.rows),
            curvature=room_for_curvature(capacity, rank),
            bounds=np.zeros_like(problem.weights),
            residual=np.zeros(rank),
            correlations=np.zeros(size),
            multipliers=np.zeros_like(problem.weights),
            image=np.zeros(rank),
            gradient=np.zeros(capacity),
            move=np.zeros(capacity),
        )

    def solve(self, problem: Problem, lambdas: Floats) -> Solutions:
        """Solve for each lambda in turn. After a breakdown eta is NaN, and this solver is of no more use."""
        found = Solutions.blank(problem, len(lambdas))
        loss = (plain(problem.design), plain(problem.target))
        outputs = (found.eta, found.dual, found.multipliers, found.degrees_of_freedom)
        loss_is_new = problem is not self._solved
        _solve_path(self._state, loss, loss_is_new, plain(problem.weights), plain(lambdas), outputs)
        self._solved = problem
        return found


@entry_point
def _solve_path(
    state: State,
    loss: tuple[Floats, Floats],
    loss_is_new: bool,
    weights: Floats,
    lambdas: Floats,
    outputs: tuple[Floats, Floats, Floats, Ints],
) -> None:
    """Fill in a row of each output for each lambda, and stop at a breakdown."""
    design, target = loss
    eta, dual, multipliers, degrees_of_freedom = outputs
    noise = ROUNDING * _norm(design)
    if loss_is_new:
        _rebuild_curvature(state, design, noise)
    for index in range(len(lambdas)):
        set_scaled(state.bounds, lambdas[index], weights)
        objective = np.inf
        while objective > RESTART_FALL * _objective(state):
            objective = _start(state, design, target)
            if not _minimise(state, design, noise):
                return
            settle(state.face)
        set_scaled(eta[index], 1.0, state.face.eta)
        set_scaled(dual[index], 1.0, state.residual)
        set_scaled(multipliers[index], 1.0, state.multipliers)
        degrees_of_freedom[index] = state.face.dimension[0]


@kernel
def _objective(state: State) -> float:
    """Return half the residual sum of squares, plus the penalty."""
    return dot(state.residual, state.residual) / 2 + weighted_size(state.face.value, state.bounds)


@merged
def _start(state: State, design: Floats, target: Floats) -> float:
    """Compute the residual afresh, size the offsets that break ties, and return the objective."""
    multiply(design, state.face.eta, state.image)
    set_scaled(state.residual, 1.0, target)
    add_scaled(state.residual, -1.0, state.image)
    objective = _objective(state)
    pivoting.start_solve(state.face, state.bounds, objective)
    return objective


@merged
def _minimise(state: State, design: Floats, noise: float) -> bool:
    """Take Newton steps and free rows until the curve is optimal. Return False on breakdown.

    A solve that runs out of iterations is left for the certificate to judge.
    """
    face, bounds, multipliers = state.face, state.bounds, state.multipliers
    combine_rows(design, state.residual, state.correlations)
    full_steps = 0
    for _ in range(ITERATIONS_PER_ROW * len(bounds)):
        pivoting.find_multipliers(face, bounds, state.correlations, multipliers)
        steepest = pivoting.face_gradient(face, bounds, multipliers, state.gradient)
        if steepest <= pivoting.TOLERANCE or full_steps >= STEPS_BEFORE_MOVING_ON:
            row = pivoting.most_violated(face, bounds, multipliers)
            if row == NONE:
                break
            outcome = _free_row(state, design, row, noise)
            if outcome == pivoting.BROKE_DOWN:
                return False
            if outcome == pivoting.EXCHANGED:
                continue
            full_steps = 0
        if full_steps == STEPS_BEFORE_REBUILD:
            _rebuild_curvature(state, design, noise)
        outcome = _newton_step(state, design)
        if outcome == FAILED_STEP:
            return False
        full_steps = full_steps + 1 if outcome == FULL_STEP else 0
    return True


@merged
def _free_row(state: State, design: Floats, row: int, noise: float) -> int:
    """Free a violated row, and return the outcome as `pivoting.open_edge` does."""
    face = state.face
    if face.dimension[0] == len(state.move):
        return pivoting.BROKE_DOWN
    outcome = pivoting.open_edge(face, state.bounds, row, state.multipliers[row])
    if outcome == pivoting.OPENED:
        _add_edge(state, design, face.dimension[0] - 1, noise)
        pivoting.face_gradient(face, state.bounds, state.multipliers, state.gradient)
    return outcome


@merged
def _newton_step(state: State, design: Floats) -> int:
    """Search along the Newton direction. Return FULL_STEP, CUT_STEP or FAILED_STEP."""
    face = state.face
    gradient, move = state.gradient[: face.dimension[0]], state.move[: face.dimension[0]]
    newton_move(state.curvature, gradient, move, state.image)
    aim(face, move)
    slope, curvature = dot(gradient, move), dot(state.image, state.image)
    count = pivoting.collect_kinks(face, state.bounds, -slope / curvature)
    step, blocker, passed = descend(face.kinks, count, slope, curvature)
    if not 0.0 <= step < np.inf:
        return FAILED_STEP
    pivoting.flip_passed_rows(face, passed)
    pivoting.advance(face, step)
    add_scaled(state.residual, -step, state.image)
    combine_rows(design, state.residual, state.correlations)
    if blocker == NONE:
        return FULL_STEP if passed == 0 else CUT_STEP
    return CUT_STEP if _pin_blocker(state, blocker) else FAILED_STEP


@merged
def _pin_blocker(state: State, row: int) -> bool:
    """Pin the row that has ended a step, and update the curvature. Return False on breakdown."""
    face = state.face
    slopes = state.gradient[: face.dimension[0]]
    express_row(face, row, slopes)
    place = main_coordinate(face, slopes)
    remove_axis(state.curvature, slopes, place)
    return pivoting.pin_blocker(face, state.bounds, row, place)


@kernel
def _add_edge(state: State, design: Floats, place: int, noise: float) -> None:
    """Add the coordinate at `place` to the curvature. The face must be aimed along its edge."""
    face = state.face
    multiply(design, face.direction, state.image)
    set_scaled(state.image, face.rate[face.free[place]], state.image)
    add_axis(state.curvature, place, state.image, noise * np.sqrt(dot(face.direction, face.direction)))


@merged
def _rebuild_curvature(state: State, design: Floats, noise: float) -> None:
    """Compute the inverse Hessian from scratch, one coordinate at a time."""
    for place in range(state.face.dimension[0]):
        aim_along(state.face, state.face.free[place], 1.0)
        _add_edge(state, design, place, noise)


@kernel
def _norm(matrix: Floats) -> float:
    """Return the Frobenius norm."""
    total = 0.0
    for row in range(len(matrix)):
        total += dot(matrix[row], matrix[row])
    return math.sqrt(total)
