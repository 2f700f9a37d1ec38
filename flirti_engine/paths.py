"""Fits of one sample under one penalty, down a sequence of lambdas."""

from dataclasses import dataclass

import numpy as np

from flirti_engine import adaptive
from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.design import LeastSquares, Sample, compress
from flirti_engine.options import FitOptions
from flirti_engine.penalty import Penalty
from flirti_engine.results import Tuning
from flirti_engine.solvers.certificate import TOLERANCE
from flirti_engine.solvers.certified import CertifiedSolver
from flirti_engine.solvers.problem import Problem


@dataclass(frozen=True)
class Training:
    """What all fits of one sample share."""

    squares: LeastSquares
    cell_weights: Floats


def prepare(sample: Sample, options: FitOptions) -> Training:
    squares = compress(sample)
    if options.adaptive:
        return Training(squares, adaptive.cell_weights(squares, len(sample)))
    return Training(squares, np.ones(sample.integrals.shape[1]))


@dataclass(frozen=True)
class Fits:
    """One entry for each lambda."""

    eta: Floats
    intercepts: Floats
    degrees_of_freedom: Ints
    gaps: Floats
    fell_back: Flags

    @property
    def certified(self) -> Flags:
        return self.gaps <= TOLERANCE

    def predict(self, sample: Sample) -> Floats:
        return self.intercepts[:, None] + self.eta @ sample.integrals.T


class Path:
    """Each call of `fit` goes on from where the last one ended, so lambdas should descend."""

    def __init__(self, training: Training, penalty: Penalty) -> None:
        self._squares = squares = training.squares
        rows, weights = penalty.rows(len(training.cell_weights)), penalty.weights(training.cell_weights)
        self._problem = Problem(squares.design, squares.target, rows, weights)
        self._solver = CertifiedSolver()

    def emptying_lambda(self) -> float:
        """A lambda at which the zeroth derivative's penalty alone keeps beta at zero."""
        pull = np.abs(self._problem.target @ self._problem.design)
        # The margin keeps rounding from deciding whether the model is empty.
        return 1.001 * float((pull / self._problem.weights[: len(pull)]).max()) or 1.0

    def fit(self, lambdas: Floats) -> Fits:
        found = self._solver.solve(self._problem, lambdas)
        intercepts = self._squares.intercepts(found.eta)
        return Fits(found.eta, intercepts, found.degrees_of_freedom, found.gaps, found.fell_back)


def fit_once(training: Training, tuning: Tuning) -> Fits:
    return Path(training, Penalty(tuning.derivative, tuning.omega)).fit(np.array([tuning.lambda_]))
