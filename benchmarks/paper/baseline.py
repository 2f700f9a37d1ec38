"""The paper's rival: least squares on a few B-splines, with their order and knots chosen by validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.dataset import Dataset

DEGREES = (1, 2, 3)
INNER_KNOTS = range(1, 11)


@dataclass(frozen=True)
class SplineFit:
    basis: Basis
    intercept: float
    eta: Floats

    def beta(self, t: Floats) -> Floats:
        return self.basis.values(self.eta, t) / self.basis.length

    def predict(self, curves: Curves) -> Floats:
        return self.intercept + self.basis.integrals(curves) @ self.eta


def least_squares(integrals: Floats, y: Floats) -> tuple[float, Floats]:
    """With more splines than the curves have dimensions, the shortest solution."""
    centre = integrals.mean(axis=0)
    eta = np.linalg.lstsq(integrals - centre, y - y.mean(), rcond=1e-10)[0]
    return float(y.mean() - centre @ eta), np.asarray(eta, np.float64)


def fit_splines(training: Dataset, validation: Dataset) -> SplineFit:
    (own,), (new,) = training.predictors, validation.predictors
    bases = [Basis(*own.domain, knots + 1, degree) for degree in DEGREES for knots in INNER_KNOTS]
    fits = [SplineFit(basis, *least_squares(basis.integrals(own.curves), training.y)) for basis in bases]
    return min(fits, key=lambda each: float(np.mean((each.predict(new.curves) - validation.y) ** 2)))
