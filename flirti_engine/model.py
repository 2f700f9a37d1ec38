"""A fitted model: all that is needed to read beta and to predict, without the training data."""

import math
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.basis import Basis
from flirti_engine.curves import Curves
from flirti_engine.errors import InputError
from flirti_engine.options import FitOptions
from flirti_engine.regions import find_regions
from flirti_engine.results import Candidate, Certificate, Draws, Metrics, Predictions, Region, Tuning
from flirti_engine.sampling import Sampling


@dataclass(frozen=True)
class Model:
    """A prediction is intercept + the integral of X(t) beta(t) dt over the domain."""

    basis: Basis
    eta: Floats  # beta on the unit domain
    intercept: float
    sampling: Sampling
    options: FitOptions
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    candidates: list[Candidate]
    residuals: Floats  # out of fold
    draws: Draws | None
    warnings: list[str]

    def beta(self) -> Floats:
        """Beta in each cell, in the user's units."""
        return self.eta / self.basis.length

    def band(self, level: float = 0.95) -> tuple[Floats, Floats] | None:
        """Pointwise lower and upper limits of beta; None without a bootstrap."""
        _check_level(level)
        if self.draws is None:
            return None
        lower, upper = np.quantile(
            self.draws.eta / self.basis.length, [(1 - level) / 2, (1 + level) / 2], axis=0
        )
        return lower, upper

    def regions(self) -> list[Region]:
        return find_regions(self.basis.edges, self.beta(), self.tuning.derivative)

    def predict(self, curves: Curves, level: float | None = None) -> Predictions:
        """With a `level`, also intervals that should hold that share of new responses."""
        warnings = self.sampling.check(curves)
        values = self.intercept + self.basis.integrals(curves) @ self.eta
        if level is None:
            return Predictions(values, None, None, warnings)
        _check_level(level)
        misses = np.sort(np.abs(self.residuals))
        rank = math.ceil(level * (len(misses) + 1))
        if rank > len(misses):
            warnings.append(
                f"{len(misses)} training curves are too few for level {level}: intervals may be short."
            )
        margin = misses[min(rank, len(misses)) - 1]
        return Predictions(values, values - margin, values + margin, warnings)


def _check_level(level: float) -> None:
    if not 0.0 < level < 1.0:
        raise InputError("level must lie between 0 and 1")
