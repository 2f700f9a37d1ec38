"""How well fits explain their own sample."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.training import Training
from flirti_engine.problem.design import Sample


def explained_shares(training: Training, sample: Sample, fits: Fits) -> Floats:
    """R-squared: the share of the deviance at beta = 0 that each fit removes."""
    if training.glm is None:
        squares = training.squares
        left = ((squares.target - fits.eta @ squares.design.T) ** 2).sum(axis=1)
        total = squares.target @ squares.target
    else:
        factored, null = training.glm
        left = factored.family.deviance(sample.y, fits.linear(sample)) @ sample.shares
        total = factored.family.deviance(sample.y, null) @ sample.shares
    return np.asarray(1.0 - left / total if total > 0.0 else np.zeros(len(fits)))
