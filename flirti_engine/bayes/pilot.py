"""The pilot: a smooth first estimate of beta for any family, which needs no tuning."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants, gaussian_process
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients


def fit_pilot(training: TrainingSet) -> Coefficients:
    """Return the posterior mean under the Gaussian process."""
    datafit, space = training.datafit, training.space
    return datafit.fit_with(lambda squares: gaussian_process.posterior_mean(squares, datafit.count, space))


def pilot_weights(training: TrainingSet) -> Floats:
    """Return the adaptive lasso's weight for each cell, which is light where the pilot is large."""
    size = np.abs(fit_pilot(training).eta)
    if not size.any():
        return np.ones(len(size))
    return np.asarray(0.5 / (size / size.max() + constants.LEAST_PILOT_SIZE))


def with_pilot_weights(training: TrainingSet) -> TrainingSet:
    return replace(training, cell_weights=pilot_weights(training))
