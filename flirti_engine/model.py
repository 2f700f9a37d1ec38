"""A fitted model: all that is needed to read beta and to predict, without the training data."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.basis import Basis
from flirti_engine.curves import Curves
from flirti_engine.dataset import Classes, per_curve
from flirti_engine.errors import InputError
from flirti_engine.families import FAMILIES
from flirti_engine.options import FitOptions
from flirti_engine.regions import find_regions
from flirti_engine.results import (
    Candidate,
    Certificate,
    Draws,
    Metrics,
    PermutationTest,
    Predictions,
    Region,
    Tuning,
)
from flirti_engine.sampling import Sampling


@dataclass(frozen=True)
class Model:
    """On the link's scale, a prediction is intercept + the integral of X(t) beta(t) dt over the domain."""

    basis: Basis
    eta: Floats  # beta's coefficients on the unit domain
    intercept: float
    sampling: Sampling
    classes: Classes | None
    has_offset: bool
    options: FitOptions
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    candidates: list[Candidate]
    residuals: Floats  # Pearson's, out of fold
    draws: Draws | None
    permutation_test: PermutationTest | None
    warnings: list[str]

    def beta(self, t: ArrayLike | None = None) -> Floats:
        """Beta in the user's units, at `t` or at the centres of the cells."""
        return self._curves(self.eta, t)

    def band(self, level: float = 0.95, t: ArrayLike | None = None) -> tuple[Floats, Floats] | None:
        """Pointwise lower and upper limits of beta; None without a bootstrap."""
        _check_level(level)
        return None if self.draws is None else _percentiles(self._curves(self.draws.eta, t), level)

    def regions(self) -> list[Region]:
        degree = max(self.tuning.derivative, *self.tuning.extra_derivatives, self.basis.degree + 1) - 1
        return find_regions(self.basis.edges, self.beta(), degree)

    def predict(
        self, curves: Curves, level: float | None = None, *, offset: ArrayLike | None = None
    ) -> Predictions:
        """With a `level`, also intervals: for new responses, or for a binomial model's probabilities."""
        warnings = self.sampling.check(curves)
        if offset is None and self.has_offset:
            warnings.append("The model was fitted with an offset. None is given, so it is taken as 0.")
        shift = np.zeros(len(curves)) if offset is None else per_curve(offset, "offset", len(curves))
        family, integrals = FAMILIES[self.options.family], self.basis.integrals(curves)
        linear = shift + self.intercept + integrals @ self.eta
        values, lower, upper = family.mean(linear), None, None
        if level is not None:
            _check_level(level)
            if self.options.family != "binomial":
                margin = self._margin(level, warnings) * np.sqrt(family.variance(linear))
                lower, upper = family.possible(values - margin), values + margin
            elif self.draws is None:
                warnings.append("Intervals for probabilities need a model with a bootstrap.")
            else:
                drawn = shift + self.draws.fixed_effects[:, :1] + self.draws.eta @ integrals.T
                lower, upper = _percentiles(family.mean(drawn), level)
        labels = None if self.classes is None else np.array(self.classes, object)[(linear > 0) * 1].tolist()
        return Predictions(values, lower, upper, labels, warnings)

    def _curves(self, eta: Floats, t: ArrayLike | None) -> Floats:
        points = None if t is None else np.asarray(t, np.float64).ravel()
        if points is not None:
            start, end = self.basis.start, self.basis.end
            inside = (start <= points) & (points <= end)
            if not inside.all():
                raise InputError(f"t[{inside.argmin()}] lies outside the domain, {start:.10g} to {end:.10g}")
        return self.basis.values(eta, points) / self.basis.length

    def _margin(self, level: float, warnings: list[str]) -> float:
        misses = np.sort(np.abs(self.residuals))
        rank = math.ceil(level * (len(misses) + 1))
        if rank > len(misses):
            warnings.append(
                f"{len(misses)} training curves are too few for level {level}: intervals may be short."
            )
        return float(misses[min(rank, len(misses)) - 1])


def _percentiles(draws: Floats, level: float) -> tuple[Floats, Floats]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def _check_level(level: float) -> None:
    if not 0.0 < level < 1.0:
        raise InputError("level must lie between 0 and 1")
