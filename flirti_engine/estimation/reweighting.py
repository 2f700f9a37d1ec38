"""GLMs by either solver: approximate the deviance by least squares, solve, step, and repeat."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import Approximation, FactoredSample
from flirti_engine.estimation.glm_certificate import Answer, glm_gap
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.problem.penalty import SolverPenalty
from flirti_engine.solvers.certificate import TOLERANCE
from flirti_engine.solvers.certified import CertifiedSolver
from flirti_engine.solvers.solutions import Solutions

MAX_STEPS = 100
MAX_HALVINGS = 40
# Steps end once the approximation misses the new means by less than this share of the residuals.
SETTLED = 1e-7
DIVERGED = 1e12
LEAST_RESIDUAL = 1e-4
LEAST_LAMBDA = 1e-5  # as a share of the residuals; below it, rounding hides the approximation's error
# A step may lose this share of the gain that the approximation promises to the deviance's true curvature.
LOSS_TO_CURVATURE = 0.9
# The Dantzig selector's weights are frozen after this many steps that gained nothing.
SETBACKS = 2
STEPS_PER_FREEZE = 25
STEPS_REMEMBERED = 8


def null_predictions(factored: FactoredSample) -> Floats:
    """Return the linear predictions of the best model with beta = 0."""
    linear, nothing = factored.family.start(factored.sample.y), np.zeros(factored.triangle.shape[1])
    for step in range(MAX_STEPS):
        variances = factored.variances(linear)
        approximation = Approximation(factored, linear, variances)
        new = approximation.linear(nothing)
        if _approximation_error(factored, approximation, new) <= SETTLED * _residual_size(factored, linear):
            return new
        move = new - linear
        linear = linear + move * (step_length(factored, linear, variances, move) if step else 1.0)
    return linear


@dataclass(frozen=True)
class _Step:
    approximation: Approximation
    problem: Problem
    found: Solutions
    linear: Floats
    error: float  # the approximation's, in the new means, as a share of the residuals or of lambda
    fell_back: bool


class Reweighting:
    """Iteratively reweighted least squares down a path. Each fit starts from the one before."""

    def __init__(self, factored: FactoredSample, form: SolverPenalty, method: Method, null: Floats) -> None:
        self._factored, self._form, self._method = factored, form, method
        self._solver = CertifiedSolver(method)
        self._null = self._start = null

    def path(self, lambdas: Floats) -> Fits:
        fits: list[Fits] = []
        while len(fits) < len(lambdas) and (not fits or fits[-1].certified[0]):
            fits.append(self._fit(float(lambdas[len(fits)])))
        return Fits.joined(fits)

    def _fit(self, lambda_: float) -> Fits:
        """Fit one lambda, and certify the last step. If that fails, start afresh and check every step."""
        step = self._iterate(self._start, lambda_, checked=False)
        fits = self._certify(step, lambda_)
        if not fits.certified[0]:
            other = self._iterate(self._null, lambda_, checked=True)
            second = self._certify(other, lambda_)
            if second.gaps[0] < fits.gaps[0]:
                step, fits = other, second
        if fits.certified[0]:
            self._start = step.linear
        return fits

    def _iterate(self, linear: Floats, lambda_: float, checked: bool) -> _Step:
        least_error, setbacks = np.inf, 0
        for _ in range(MAX_STEPS):
            variances = self._factored.variances(linear)
            step = self._solve(linear, variances, lambda_, checked)
            if not step.error > SETTLED:
                break
            move = step.linear - linear
            length = step_length(self._factored, linear, variances, move)
            if self._method == "dantzig" and length == 1.0 and step.error > 0.9 * least_error:
                setbacks += 1
            if setbacks == SETBACKS:
                return self._settle(linear + move / 2, lambda_, checked)
            linear, least_error = linear + length * move, min(step.error, least_error)
        return step

    def _settle(self, linear: Floats, lambda_: float, checked: bool) -> _Step:
        """End Dantzig steps that jump between two vertices, as each one's weights favour the other.

        With the weights frozen, a step is a continuous map. Anderson's mixing finds its fixed point.
        """
        for _ in range(MAX_STEPS // STEPS_PER_FREEZE):
            variances = self._factored.variances(linear)
            ends: deque[Floats] = deque(maxlen=STEPS_REMEMBERED)
            moves: deque[Floats] = deque(maxlen=STEPS_REMEMBERED)
            for _ in range(STEPS_PER_FREEZE):
                step = self._solve(linear, variances, lambda_, checked)
                if not SETTLED < step.error < DIVERGED:
                    return step
                ends.append(step.linear)
                moves.append((ends[-1] - linear) * np.sqrt(variances))
                mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-8)[0]
                linear = ends[-1] - mix @ np.diff(ends, axis=0)
        return step

    def _solve(self, linear: Floats, variances: Floats, lambda_: float, checked: bool) -> _Step:
        factored, lambdas, fell_back = self._factored, np.array([lambda_]), False
        approximation = Approximation(factored, linear, variances)
        problem = self._form.problem(approximation.squares.design, approximation.squares.target)
        if checked:
            outcome = self._solver.solve(problem, lambdas)
            found, fell_back = outcome.solutions, bool(outcome.fell_back[0])
            if outcome.gaps[0] > TOLERANCE:
                found.eta[:] = np.nan  # more steps would fail as well, and slowly
        else:
            found = self._solver.attempt(problem, lambdas)
        with np.errstate(all="ignore"):  # a NaN ends the steps, and fails the certificate
            new = approximation.linear(self._form.eta(found.eta[0]))
            size = _residual_size(factored, linear)
            if self._method == "dantzig":
                size = min(size, max(lambda_, LEAST_LAMBDA * size))
            error = _approximation_error(factored, approximation, new) / size
        return _Step(approximation, problem, found, new, error, fell_back)

    def _certify(self, step: _Step, lambda_: float) -> Fits:
        found, approximation = step.found, step.approximation
        dual = approximation.row_dual(step.linear, found.dual[0]) if self._method == "lasso" else None
        gap = glm_gap(self._factored, self._form, lambda_, Answer(step.problem, found, step.linear, dual))
        eta = self._form.eta(found.eta)
        effects = approximation.squares.fixed_effects(eta)
        return Fits(eta, effects, found.degrees_of_freedom, np.array([gap]), np.array([step.fell_back]))


def _approximation_error(factored: FactoredSample, approximation: Approximation, linear: Floats) -> float:
    residuals = factored.sample.y - factored.family.mean(linear)
    return float(np.linalg.norm((residuals - approximation.residuals(linear)) * factored.rows.roots))


def _residual_size(factored: FactoredSample, linear: Floats) -> float:
    residuals = factored.sample.y - factored.family.mean(linear)
    return max(float(np.linalg.norm(residuals * factored.rows.roots)), LEAST_RESIDUAL)


def step_length(factored: FactoredSample, linear: Floats, variances: Floats, move: Floats) -> float:
    """Halve the step until the deviance bends little more than its approximation.

    For the lasso, the objective then falls.
    """
    family, shares = factored.family, factored.rows.roots**2
    if np.abs(move).max() < 0.1:  # no variance can change by much more than a tenth
        return 1.0
    mean, promised, length = family.mean(linear), shares @ (variances * move**2), 1.0
    for _ in range(MAX_HALVINGS):
        if (
            shares @ family.deviance(mean, linear + length * move) / 2
            <= LOSS_TO_CURVATURE * length * promised
        ):
            break
        length /= 2
    return length
