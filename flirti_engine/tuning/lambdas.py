"""The lambdas that are tried on a path: the user's own, an automatic grid, or that of Theorem 2."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes.pilot import fit_pilot
from flirti_engine.errors import FitError
from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Tuning
from flirti_engine.problem.options import FitOptions
from flirti_engine.tuning import grids
from flirti_engine.tuning.cross_validation import CrossValidation


@dataclass(frozen=True)
class LambdaGrid:
    options: FitOptions
    sigma: float | None = None  # the noise level, for Theorem 2

    @classmethod
    def of(cls, options: FitOptions, cross_validation: CrossValidation) -> "LambdaGrid":
        if options.lambda_rule != "theorem2" or options.sigma:
            return cls(options, options.sigma)
        # The pilot's held-out error needs no lambda, and errs on the large side.
        pilots = [fit_pilot(fold.training) for fold in cross_validation.folds]
        return cls(options, cross_validation.error(pilots) ** 0.5)

    @property
    def may_end_early(self) -> bool:
        """Whether a path may be left unfinished. Lambdas that the user gave are all tried."""
        return self.options.lambdas is None

    def for_path(self, path: Path, training: TrainingSet) -> Floats:
        """Return the lambdas in descending order."""
        if self.options.lambdas is not None:
            return np.unique(np.asarray(self.options.lambdas, np.float64))[::-1].copy()
        if self.sigma is None:
            return path.automatic_lambdas()
        logarithm = 2 * (1 + (self.options.phi or 0.0)) * np.log(training.space.size)
        return np.array([path.lambda_for(self.sigma * np.sqrt(logarithm / training.datafit.count))])

    def only_tuning(self, training: TrainingSet) -> Tuning:
        """Return the one tuning that was asked for, which is fitted even if no fold could certify it."""
        penalty, *others = grids.penalties(self.options)
        lambdas = self.for_path(Path(training, penalty), training)
        if others or len(lambdas) > 1:
            raise FitError(
                "No candidate could be certified. Try a smaller grid_size, or larger lambdas or omegas."
            )
        return Tuning.of(penalty, lambdas[0])
