"""A family's deviance on one sample, in the form in which it is minimised."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats, slices
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import Approximation, FactoredSample
from flirti_engine.estimation.pilot import pilot
from flirti_engine.estimation.reweighting import Reweighting, null_predictions, step_length
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares, Residualised, Sample, Spread, compress, compressed_rows
from flirti_engine.problem.families import Family
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.problem.penalty import SolverPenalty
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.solvers.certified import CertifiedSolver

PathSolver = Callable[[Floats], Fits]

# Nothing is left to gain this close to least squares, in -2 log(likelihood), or with a GLM that leaves
# only this share of its deviance, as separable classes do.
SATURATED = 1e-3
# A GLM's pilot is fitted this often, each time with the variances of the one before.
PILOT_ROUNDS = 4
LEAST_UNEXPLAINED = 0.05
# For each coefficient: rows, and the sum of their variances, which rare or separated classes keep small.
MANY_ROWS, MUCH_INFORMATION = 40, 5
PREDICTIONS_AT_ONCE = 500_000  # to bound the memory


class Datafit(ABC):
    family: Family
    count: float  # of rows, by their weights
    squares: LeastSquares  # the deviance, or its approximation at beta = 0
    spread: Spread
    null_effects: Floats  # the best fixed effects at beta = 0

    @abstractmethod
    def __init__(self, sample: Sample, family: Family) -> None: ...

    @staticmethod
    @abstractmethod
    def reduced(sample: Sample) -> Sample:
        """As few rows as can stand for the sample, in fitting and in scoring."""

    @abstractmethod
    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        """Each call goes on from the last one, and ends early at a fit that is not certified."""

    @abstractmethod
    def is_convex(self, method: Method) -> bool: ...

    @abstractmethod
    def pilot(self, space: CoefficientSpace) -> Coefficients: ...

    @abstractmethod
    def approximation(self, centre: Coefficients) -> LeastSquares:
        """The deviance near `centre`, with the part of it that no eta can explain."""

    @abstractmethod
    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        """Whether the approximation around `centre` serves for all fits that the data allow."""

    @abstractmethod
    def understatement(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        """How far the approximation around `centre` understates the mean deviance of each row of `eta`."""

    @abstractmethod
    def explained_shares(self, fits: Fits) -> Floats:
        """R-squared: the share of the deviance at beta = 0 that each fit removes."""

    @abstractmethod
    def is_saturated(self, fits: Fits) -> bool:
        """Whether the last of the fits leaves nothing to gain."""

    @abstractmethod
    def distances(self, fits: Fits, centre: Coefficients) -> Floats:
        """The deviance of each fit, with the centre's predictions as y."""


class Quadratic(Datafit):
    """A deviance that is a sum of squares. Nothing here depends on the number of rows."""

    def __init__(self, sample: Sample, family: Family) -> None:
        self.family, self.count, sample = family, float(sample.weights.sum()), self.reduced(sample)
        rows = Residualised.of(sample)
        self.squares = compress(sample, rows)
        self.spread, self.null_effects = rows.spread(self.squares.design), self.squares.effects_of_y

    @staticmethod
    def reduced(sample: Sample) -> Sample:
        return compressed_rows(sample)

    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        return partial(self._solve, CertifiedSolver(method), penalty, problem)

    def is_convex(self, method: Method) -> bool:
        return True

    def pilot(self, space: CoefficientSpace) -> Coefficients:
        eta = pilot(self.squares, self.count, space)
        return Coefficients(eta, self.squares.fixed_effects(eta))

    def approximation(self, centre: Coefficients) -> LeastSquares:
        return self.squares

    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        return True

    def understatement(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        return np.zeros(len(eta))

    def explained_shares(self, fits: Fits) -> Floats:
        left = ((self.squares.target - fits.eta @ self.squares.design.T) ** 2).sum(axis=1)
        return _removed(left, self.squares.target @ self.squares.target)

    def is_saturated(self, fits: Fits) -> bool:
        missed = (self.squares.target - self.squares.design @ fits.eta[-1]) ** 2
        return bool(self.count * missed[:-1].sum() < SATURATED * missed[-1])

    def distances(self, fits: Fits, centre: Coefficients) -> Floats:
        return np.asarray(self.count * (((fits.eta - centre.eta) @ self.squares.design.T) ** 2).sum(axis=1))

    def _solve(
        self, solver: CertifiedSolver, penalty: SolverPenalty, problem: Problem, lambdas: Floats
    ) -> Fits:
        checked = solver.solve(problem, lambdas)
        eta, df = penalty.eta(checked.solutions.eta), checked.solutions.degrees_of_freedom
        found = Fits(eta, self.squares.fixed_effects(eta), df, checked.gaps, checked.fell_back)
        return found if found.certified.all() else found[: found.certified.argmin() + 1]


class Approximated(Quadratic):
    """Stands in for another deviance near one fit, at the cost of a sum of squares."""

    def __init__(self, exact: Datafit, squares: LeastSquares, count: float) -> None:
        self.family, self.squares, self.count = exact.family, squares, count
        self.spread, self.null_effects = exact.spread, exact.null_effects


class Reweighted(Datafit):
    """Any other deviance, as a sequence of weighted sums of squares. It needs all the rows."""

    def __init__(self, sample: Sample, family: Family) -> None:
        self.count, self._sample, self.family = float(sample.weights.sum()), sample, family
        self._factored = factored = FactoredSample.of(sample, family)
        self._null = null = null_predictions(factored)
        self.squares = Approximation(factored, null, factored.variances(null)).squares
        self.spread, self.null_effects = factored.rows.spread(factored.triangle), self.squares.effects_of_y

    @staticmethod
    def reduced(sample: Sample) -> Sample:
        return sample

    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        return Reweighting(self._factored, penalty, method, self._null).path

    def is_convex(self, method: Method) -> bool:
        return method == "lasso"

    def pilot(self, space: CoefficientSpace) -> Coefficients:
        factored, linear, eta = self._factored, self._null, np.zeros(space.size)
        for _ in range(PILOT_ROUNDS):
            approximation, unexplained = self._around(linear, eta)
            squares = approximation.squares
            # The noise is at least what the family says, or the pilot would chase separable classes.
            least = max(1 - len(squares.target) / self.count, LEAST_UNEXPLAINED)
            squares.target[-1] = np.sqrt(max(unexplained, least))
            found = pilot(squares, self.count, space)
            move = approximation.linear(found) - linear
            length = step_length(factored, linear, factored.variances(linear), move)
            linear, eta = linear + length * move, eta + length * (found - eta)
        return Coefficients(eta, squares.fixed_effects(eta))

    def approximation(self, centre: Coefficients) -> LeastSquares:
        approximation, unexplained = self._around(centre.linear(self._sample), centre.eta)
        approximation.squares.target[-1] = np.sqrt(max(unexplained, 0.0))
        return approximation.squares

    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        sample, size = self._sample, len(centre.eta)
        information = self.family.variance(centre.linear(sample)) @ sample.weights
        return bool(len(sample) >= MANY_ROWS * size and information >= MUCH_INFORMATION * size)

    def understatement(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        every, sample = np.vstack([centre.eta, eta]), self._sample
        if self.is_nearly_quadratic(centre):
            return np.zeros(len(eta))
        exact = [
            self._deviance(
                sample.offset + squares.fixed_effects(part) @ sample.fixed.T + part @ sample.integrals.T
            )
            for part in (every[each] for each in self._batches(len(every)))
        ]
        misses = np.concatenate(exact) - ((squares.target - every @ squares.design.T) ** 2).sum(axis=1)
        return np.asarray(misses[1:] - misses[0])

    def explained_shares(self, fits: Fits) -> Floats:
        return _removed(self._deviance(fits.linear(self._sample)), self._deviance(self._null))

    def is_saturated(self, fits: Fits) -> bool:
        left, total = self._deviance(np.array([fits.linear(self._sample)[-1], self._null]))
        return bool(left < SATURATED * min(total, 1.0))

    def distances(self, fits: Fits, centre: Coefficients) -> Floats:
        sample, family = self._sample, self.family
        means = family.mean(centre.linear(sample))
        parts = (fits[each] for each in self._batches(len(fits)))
        return np.concatenate(
            [family.deviance(means, part.linear(sample)) @ sample.weights for part in parts]
        )

    def _batches(self, fit_count: int) -> list[slice]:
        return slices(fit_count, PREDICTIONS_AT_ONCE // len(self._sample) + 1)

    def _around(self, linear: Floats, eta: Floats) -> tuple[Approximation, float]:
        """With the part of Pearson's statistic that the approximation leaves out."""
        variances = self._factored.variances(linear)
        approximation = Approximation(self._factored, linear, variances)
        squares = approximation.squares
        pearson = self._factored.rows.roots**2 @ (approximation.residuals(linear) ** 2 / variances)
        return approximation, float(pearson - ((squares.target - squares.design @ eta) ** 2).sum())

    def _deviance(self, linear: Floats) -> Floats:
        return self.family.deviance(self._sample.y, linear) @ self._sample.shares


def datafit_of(family: Family) -> type[Datafit]:
    return Quadratic if family.is_quadratic else Reweighted


def _removed(left: Floats, total: Floats) -> Floats:
    return np.asarray(1.0 - left / total if total > 0.0 else np.zeros(len(left)))
