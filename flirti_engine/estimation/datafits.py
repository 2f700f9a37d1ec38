"""A family's deviance on one sample, in the form in which it is minimised."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats, slices
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import Approximation, FactoredSample
from flirti_engine.estimation.reweighting import Reweighting, null_predictions, step_length
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares, Residualised, Sample, Spread, compress, compressed_rows
from flirti_engine.problem.families import Family
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.problem.penalty import SolverPenalty
from flirti_engine.solvers.certified import CertifiedSolver

PathSolver = Callable[[Floats], Fits]
LeastSquaresEstimator = Callable[[LeastSquares], Floats]

# Nothing is left to gain this close to least squares, in -2 log(likelihood), or with a GLM that leaves
# only this share of its deviance, as separable classes do.
SATURATED = 1e-3
# A least-squares estimator is applied to a GLM this often, each time with the variances of the last fit.
REWEIGHTING_ROUNDS = 4
# It is told of at least this share of the family's noise, or it would chase separable classes.
LEAST_NOISE = 0.05
# A deviance is nearly quadratic with so many rows for each coefficient, and so large a sum of their
# variances. Rare or separated classes keep that sum small.
MANY_ROWS = 40
MUCH_INFORMATION = 5
PREDICTIONS_AT_ONCE = 500_000  # to bound the memory


class Datafit(ABC):
    """The loss of one sample. `Quadratic` serves a sum of squares, and `Reweighted` any other deviance."""

    family: Family
    count: float  # of rows, by their weights
    squares: LeastSquares  # the deviance, or its approximation at beta = 0
    spread: Spread
    null_effects: Floats  # the best fixed effects at beta = 0

    @abstractmethod
    def __init__(self, sample: Sample, family: Family) -> None: ...

    @abstractmethod
    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        """Return a solver of which each call goes on from the last, and ends at an uncertified fit."""

    @abstractmethod
    def is_convex(self, method: Method) -> bool: ...

    @abstractmethod
    def fit_with(self, estimator: LeastSquaresEstimator) -> Coefficients:
        """Fit this deviance with an estimator of eta that knows only least squares."""

    @abstractmethod
    def approximation(self, centre: Coefficients) -> LeastSquares:
        """Return the deviance near `centre` as least squares, with the part of it that no eta can explain."""

    @abstractmethod
    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        """Tell whether the approximation around `centre` serves for all fits that the data allow."""

    @abstractmethod
    def approximation_errors(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        """Return how far the approximation understates the mean deviance of each row of `eta`."""

    @abstractmethod
    def explained_shares(self, fits: Fits) -> Floats:
        """Return R-squared: the share of the deviance at beta = 0 that each fit removes."""

    @abstractmethod
    def is_saturated(self, fits: Fits) -> bool:
        """Tell whether the last of the fits leaves nothing to gain."""

    @abstractmethod
    def distances(self, fits: Fits, centre: Coefficients) -> Floats:
        """Return the deviance of each fit, with the centre's predictions as y."""


class Quadratic(Datafit):
    """A deviance that is a sum of squares. Nothing here depends on the number of rows."""

    def __init__(self, sample: Sample, family: Family) -> None:
        self.family = family
        self.count = float(sample.weights.sum())
        sample = compressed_rows(sample)
        rows = Residualised.of(sample)
        self.squares = compress(sample, rows)
        self.spread = rows.spread(self.squares.design)
        self.null_effects = self.squares.effects_of_y

    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        return partial(self._solve, CertifiedSolver(method), penalty, problem)

    def is_convex(self, method: Method) -> bool:
        return True

    def fit_with(self, estimator: LeastSquaresEstimator) -> Coefficients:
        eta = estimator(self.squares)
        return Coefficients(eta, self.squares.fixed_effects(eta))

    def approximation(self, centre: Coefficients) -> LeastSquares:
        return self.squares

    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        return True

    def approximation_errors(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        return np.zeros(len(eta))

    def explained_shares(self, fits: Fits) -> Floats:
        left = ((self.squares.target - fits.eta @ self.squares.design.T) ** 2).sum(axis=1)
        return _share_removed(left, self.squares.target @ self.squares.target)

    def is_saturated(self, fits: Fits) -> bool:
        squared_residuals = (self.squares.target - self.squares.design @ fits.eta[-1]) ** 2
        return bool(self.count * squared_residuals[:-1].sum() < SATURATED * squared_residuals[-1])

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
    """A sum of squares that stands in for another deviance near one fit."""

    def __init__(self, exact: Datafit, squares: LeastSquares, count: float, null_effects: Floats) -> None:
        self.family, self.squares, self.count = exact.family, squares, count
        self.spread, self.null_effects = exact.spread, null_effects


class Reweighted(Datafit):
    """Any other deviance, as a sequence of weighted sums of squares. It needs all the rows."""

    def __init__(self, sample: Sample, family: Family) -> None:
        self.family = family
        self.count = float(sample.weights.sum())
        self._sample = sample
        self._factored = FactoredSample.of(sample, family)
        self._null = null_predictions(self._factored)
        self.squares = Approximation(self._factored, self._null, self._factored.variances(self._null)).squares
        self.spread = self._factored.rows.spread(self._factored.triangle)
        self.null_effects = self.squares.effects_of_y

    def solver(self, penalty: SolverPenalty, problem: Problem, method: Method) -> PathSolver:
        return Reweighting(self._factored, penalty, method, self._null).path

    def is_convex(self, method: Method) -> bool:
        return method == "lasso"

    def fit_with(self, estimator: LeastSquaresEstimator) -> Coefficients:
        factored, linear = self._factored, self._null
        eta = np.zeros(self._sample.integrals.shape[1])
        for _ in range(REWEIGHTING_ROUNDS):
            approximation, unexplained = self._around(linear, eta)
            squares = approximation.squares
            least = max(1 - len(squares.target) / self.count, LEAST_NOISE)
            squares.target[-1] = np.sqrt(max(unexplained, least))
            found = estimator(squares)
            move = approximation.linear(found) - linear
            length = step_length(factored, linear, factored.variances(linear), move)
            linear, eta = linear + length * move, eta + length * (found - eta)
        return Coefficients(eta, squares.fixed_effects(eta))

    def approximation(self, centre: Coefficients) -> LeastSquares:
        approximation, unexplained = self._around(centre.linear(self._sample), centre.eta)
        approximation.squares.target[-1] = np.sqrt(max(unexplained, 0.0))
        return approximation.squares

    def is_nearly_quadratic(self, centre: Coefficients) -> bool:
        sample = self._sample
        size = len(centre.eta) + len(centre.fixed_effects) - 1
        information = self.family.variance(centre.linear(sample)) @ sample.weights
        return bool(len(sample) >= MANY_ROWS * size and information >= MUCH_INFORMATION * size)

    def approximation_errors(self, squares: LeastSquares, centre: Coefficients, eta: Floats) -> Floats:
        if self.is_nearly_quadratic(centre):
            return np.zeros(len(eta))
        sample = self._sample
        etas = np.vstack([centre.eta, eta])
        exact = []
        for batch in self._batches(len(etas)):
            fixed_part = squares.fixed_effects(etas[batch]) @ sample.fixed.T
            exact.append(self._deviance(sample.offset + fixed_part + etas[batch] @ sample.integrals.T))
        errors = np.concatenate(exact) - ((squares.target - etas @ squares.design.T) ** 2).sum(axis=1)
        return np.asarray(errors[1:] - errors[0])

    def explained_shares(self, fits: Fits) -> Floats:
        return _share_removed(self._deviance(fits.linear(self._sample)), self._deviance(self._null))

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
        """Return the approximation at this fit, and the part of Pearson's statistic that it leaves out."""
        variances = self._factored.variances(linear)
        approximation = Approximation(self._factored, linear, variances)
        squares = approximation.squares
        pearson = self._factored.rows.roots**2 @ (approximation.residuals(linear) ** 2 / variances)
        return approximation, float(pearson - ((squares.target - squares.design @ eta) ** 2).sum())

    def _deviance(self, linear: Floats) -> Floats:
        return self.family.deviance(self._sample.y, linear) @ self._sample.shares


def make_datafit(sample: Sample, family: Family) -> Datafit:
    return Quadratic(sample, family) if family.is_quadratic else Reweighted(sample, family)


def _share_removed(left: Floats, total: Floats) -> Floats:
    return np.asarray(1.0 - left / total if total > 0.0 else np.zeros(len(left)))
