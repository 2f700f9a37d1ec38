"""What all fits of one sample share."""

from dataclasses import dataclass

import numpy as np

from flirti_engine import adaptive
from flirti_engine.arrays import Floats
from flirti_engine.basis import Basis
from flirti_engine.design import LeastSquares, Partialled, Sample, Spread, compress
from flirti_engine.families import FAMILIES
from flirti_engine.options import FitOptions
from flirti_engine.reweighting import null_predictions
from flirti_engine.solvers.problem import Method
from flirti_engine.working import Approximation, Working


@dataclass(frozen=True)
class Training:
    basis: Basis
    method: Method
    count: float  # of rows, by their weights
    squares: LeastSquares  # for a GLM, its approximation at beta = 0
    spread: Spread
    cell_weights: Floats
    glm: tuple[Working, Floats] | None  # with the linear predictions at beta = 0


def prepare(sample: Sample, basis: Basis, options: FitOptions) -> Training:
    rows = Partialled.of(sample)
    if options.family == "gaussian":
        squares, glm = compress(rows, sample.y - sample.offset), None
        centred = squares.design
    else:
        working = Working.of(sample, FAMILIES[options.family], rows)
        linear = null_predictions(working)
        variances, glm, centred = working.variances(linear), (working, linear), working.triangle
        squares = Approximation(working, linear, variances).squares
        pearson = np.linalg.norm((sample.y - working.family.mean(linear)) / np.sqrt(variances) * rows.roots)
        squares.target[-1] = np.sqrt(max(pearson**2 - squares.target @ squares.target, 0.0))
    weights = adaptive.cell_weights(squares, len(sample)) if options.adaptive else np.ones(basis.size)
    count = float(sample.weights.sum())
    return Training(basis, options.method, count, squares, Spread(centred, rows.noise), weights, glm)
