"""The quadratic approximation of a GLM's deviance, as a least-squares problem of a fixed size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, qr

from flirti_engine.arrays import Floats
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares, Residualised, Sample, blocks, leading_rows
from flirti_engine.problem.families import Family

# Variances are kept above this share of the largest, so that the Cholesky factor exists.
LEAST_VARIANCE = 1e-11


@dataclass(frozen=True)
class FactoredSample:
    """A sample whose Z is factored once. New weights then change only a Gram matrix of Z's rank."""

    sample: Sample
    family: Family
    rows: Residualised
    axes: Floats  # orthonormal: those of the unpenalised columns, and then those of Z
    triangle: Floats  # Z in its axes, and a row of zeros

    @classmethod
    def of(cls, sample: Sample, family: Family) -> "FactoredSample":
        """Factor the sample, within one copy of its integrals."""
        rows = Residualised.of(sample)
        fixed = rows.axes.shape[1]
        parts = blocks(len(sample), sample.width)
        axes = np.empty((len(sample), fixed + sample.integrals.shape[1]), order="F")
        for part in parts:
            axes[part] = np.hstack([rows.axes[part], rows.centred(sample, part)])
        axes, upper = qr(axes, overwrite_a=True, mode="economic", check_finite=False)
        axes[:, :fixed] *= np.sign(upper.diagonal()[:fixed])
        rotation, triangle, order = qr(upper[fixed:, fixed:], mode="economic", pivoting=True)
        triangle = leading_rows(triangle, order, rows.noise)
        rank = len(triangle) - 1
        for part in parts:
            axes[part, fixed : fixed + rank] = axes[part, fixed:] @ rotation[:, :rank]
        return cls(sample, family, rows, axes[:, : fixed + rank], triangle)

    def effects(self, eta: Floats) -> Floats:
        """Return Z @ eta, centred and times the roots."""
        return self._own_axes @ (self.triangle[:-1] @ eta)

    def correlations(self, values: Floats) -> Floats:
        """Return values @ Z, with Z centred and times the roots."""
        return values @ self._own_axes @ self.triangle[:-1]

    def gram(self, weights: Floats) -> Floats:
        """Return the Gram matrix of the axes under these row weights."""
        found, roots = np.zeros((self.axes.shape[1],) * 2), np.sqrt(weights)
        for part in blocks(*self.axes.shape):
            weighted = self.axes[part] * roots[part, None]
            found += weighted.T @ weighted
        return found

    @property
    def _own_axes(self) -> Floats:
        return self.axes[:, self.rows.axes.shape[1] :]

    def variances(self, linear: Floats) -> Floats:
        variances = self.family.variance(linear)
        return np.maximum(variances, LEAST_VARIANCE * max(variances.max(), LEAST_VARIANCE))


class Approximation:
    """The least-squares problem that has the deviance's gradient at `linear`, and `variances` as weights."""

    def __init__(self, factored: FactoredSample, linear: Floats, variances: Floats) -> None:
        self._factored, self._linear, self._variances = factored, linear, variances
        sample, rows, fixed = factored.sample, factored.rows, factored.rows.axes.shape[1]
        self._residuals = sample.y - factored.family.mean(linear)
        self._upper = upper = np.linalg.cholesky(factored.gram(variances)).T
        response = variances * (linear - sample.offset) + self._residuals
        target = lapack.dtrtrs(upper, (response * rows.roots) @ factored.axes, trans=1)[0]
        design = upper[:, fixed:] @ factored.triangle[:-1]
        effects = rows.effects_of_axes @ lapack.dtrtri(upper[:fixed, :fixed])[0]
        self._effects_of_centred = effects @ design[:fixed]
        self.squares = LeastSquares(
            np.vstack([design[fixed:], factored.triangle[-1]]),
            np.append(target[fixed:], 0.0),
            effects @ target[:fixed],
            rows.effects_of_integrals + self._effects_of_centred,
        )

    def linear(self, eta: Floats) -> Floats:
        """Return the linear predictions, from the centred integrals, since the plain ones cancel badly."""
        factored, sample = self._factored, self._factored.sample
        effects = self.squares.effects_of_y - self._effects_of_centred @ eta
        return np.asarray(
            sample.offset + sample.fixed @ effects + factored.effects(eta) / factored.rows.roots
        )

    def residuals(self, linear: Floats) -> Floats:
        """Return each row's y minus its mean at these predictions, as the approximation has it."""
        return self._residuals - self._variances * (linear - self._linear)

    def row_dual(self, linear: Floats, dual: Floats) -> Floats:
        """Return `residuals`, freed of the rounding in which they differ from the solver's own, `dual`."""
        axes, roots = self._factored.axes, self._factored.rows.roots
        rough = self.residuals(linear)
        wanted = np.concatenate([np.zeros(len(self._upper) + 1 - len(dual)), dual[:-1]])
        missing = wanted - lapack.dtrtrs(self._upper, (rough * roots) @ axes, trans=1)[0]
        return np.asarray(rough + self._variances * (axes @ lapack.dtrtrs(self._upper, missing)[0]) / roots)


def working_sample(sample: Sample, family: Family, centre: Coefficients) -> Sample:
    """Return the weighted least-squares problem that approximates the deviance around `centre`."""
    linear = centre.linear(sample)
    variances = family.variance(linear)
    variances = np.maximum(variances, LEAST_VARIANCE * max(variances.max(), LEAST_VARIANCE))
    y = linear - sample.offset + (sample.y - family.mean(linear)) / variances
    return replace(sample, y=y, offset=np.zeros(len(y)), weights=sample.shares * variances)
