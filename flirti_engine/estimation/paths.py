"""Fits of one sample under one penalty, down a sequence of lambdas."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Tuning
from flirti_engine.problem.penalty import Penalty

LAMBDAS_PER_DECADE = 5
DECADES = 9


class Path:
    """The fits under one penalty. Each call of `fit` starts from the last, so lambdas should descend."""

    def __init__(self, training: TrainingSet, penalty: Penalty) -> None:
        datafit = training.datafit
        self._method = training.method
        self._form = penalty.form(training.space, datafit.spread, training.cell_weights)
        self._problem = self._form.problem(datafit.squares.design, datafit.squares.target)
        self._solver = datafit.solver(self._form, self._problem, training.method)

    def automatic_lambdas(self) -> Floats:
        """Return a descending grid, whose first lambda is just large enough to keep beta at zero."""
        correlations = np.abs(self._problem.target @ self._problem.design) * self._form.scales
        # The margin keeps rounding from deciding whether the model is empty.
        largest = 1.001 * float((correlations * self._lambdas_per_correlation()).max()) or 1.0
        return largest * np.logspace(0, -DECADES, DECADES * LAMBDAS_PER_DECADE + 1)

    def lambda_for(self, correlation: float) -> float:
        """Return the lambda at which no column enters the model with a correlation up to this."""
        return correlation * float(self._lambdas_per_correlation().max()) or 1.0

    def fit(self, lambdas: Floats) -> Fits:
        """Fit each lambda in turn, and end early at a fit that is not certified."""
        return self._solver(lambdas)

    def _lambdas_per_correlation(self) -> Floats:
        scales = self._form.scales
        if self._method == "dantzig":
            return np.ones_like(scales)
        return 1.0 / np.where(scales > 0.0, scales * self._form.weights[: len(scales)], np.inf)


def fit_once(training: TrainingSet, tuning: Tuning) -> Fits:
    """Fit one tuning.

    A jump to a small lambda is quicker than coming down the path, but rounds worse, so it may fail.
    A GLM's Dantzig selector is not convex, so only the path gives the fit that was cross-validated.
    """
    lambdas = np.array([tuning.lambda_])
    if training.datafit.is_convex(training.method):
        fits = Path(training, tuning.penalty).fit(lambdas)
        if fits.certified[0]:
            return fits
    path = Path(training, tuning.penalty)
    ladder = path.automatic_lambdas()
    if ladder[0] > tuning.lambda_:
        path.fit(ladder[ladder > tuning.lambda_])
    return path.fit(lambdas)
