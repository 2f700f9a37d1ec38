"""What all fits of one sample share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.glm_approximation import Approximation, FactoredSample
from flirti_engine.estimation.pilot import pilot
from flirti_engine.estimation.reweighting import null_predictions, step_length
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares, Residualised, Sample, Spread, compress, compressed_rows
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.space import CoefficientSpace

# A cell's weight is 0.5 / (the pilot's size there, as a share of its largest, plus this).
LEAST_PILOT = 0.05
# A GLM's pilot is fitted this often, each time with the variances of the one before.
PILOT_ROUNDS = 4
LEAST_UNEXPLAINED = 0.05
# Directions in which curves vary by less than this share of the largest do not count towards their rank.
FAINT = 1e-5
# Curves of a lower rank cannot tell where beta is zero.
IDENTIFYING_RANK = 8


@dataclass(frozen=True)
class Training:
    space: CoefficientSpace
    method: Method
    count: float  # of rows, by their weights
    squares: LeastSquares  # for a GLM, its approximation at beta = 0
    spread: Spread
    cell_weights: Floats
    glm: tuple[FactoredSample, Floats] | None  # with the linear predictions at beta = 0

    @cached_property
    def ranks(self) -> list[int]:
        """The number of directions in which each predictor's curves vary."""
        lengths = (np.linalg.svd(self.spread.centred[:, place], compute_uv=False) for _, place in self.space)
        return [int((each > FAINT * each[0]).sum()) for each in lengths]

    def null(self) -> Coefficients:
        return Coefficients(np.zeros(self.space.size), self.squares.effects_of_y)

    @cached_property
    def pilot(self) -> Coefficients:
        if self.glm is not None:
            return _glm_pilot(*self.glm, self.count, self.space)
        eta = pilot(self.squares, self.count, self.space)
        return Coefficients(eta, self.squares.fixed_effects(eta))


def reduced(sample: Sample, options: FitOptions) -> Sample:
    """As few rows as can stand for the sample, in fitting and in scoring."""
    return compressed_rows(sample) if options.family == "gaussian" else sample


def prepare(sample: Sample, space: CoefficientSpace, options: FitOptions) -> Training:
    count, sample = float(sample.weights.sum()), reduced(sample, options)
    rows = Residualised.of(sample)
    if options.family == "gaussian":
        squares, glm = compress(rows, sample.y - sample.offset), None
        spread = rows.spread(squares.design)
    else:
        factored = FactoredSample.of(sample, FAMILIES[options.family], rows)
        null = null_predictions(factored)
        squares, glm = Approximation(factored, null, factored.variances(null)).squares, (factored, null)
        spread = rows.spread(factored.triangle)
    training = Training(space, options.method, count, squares, spread, np.ones(space.size), glm)
    if options.adaptive and (size := np.abs(training.pilot.eta)).any():
        training.cell_weights[:] = 0.5 / (size / size.max() + LEAST_PILOT)
    return training


def _glm_pilot(
    factored: FactoredSample, linear: Floats, count: float, space: CoefficientSpace
) -> Coefficients:
    eta = np.zeros(space.size)
    for _ in range(PILOT_ROUNDS):
        variances = factored.variances(linear)
        approximation = Approximation(factored, linear, variances)
        squares = approximation.squares
        # The noise is at least what the family says, or the pilot would chase separable classes.
        pearson = factored.rows.roots**2 @ (approximation.residuals(linear) ** 2 / variances)
        unexplained = pearson - ((squares.target - squares.design @ eta) ** 2).sum()
        squares.target[-1] = np.sqrt(max(unexplained, 1 - len(squares.target) / count, LEAST_UNEXPLAINED))
        found = pilot(squares, count, space)
        move = approximation.linear(found) - linear
        length = step_length(factored, linear, variances, move)
        linear, eta = linear + length * move, eta + length * (found - eta)
    return Coefficients(eta, squares.fixed_effects(eta))
