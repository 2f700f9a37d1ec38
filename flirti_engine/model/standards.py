"""Tests and estimates the bias and the slope of a model's predictions for samples with a known response."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.results import Coefficients, Draws
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.likelihood import likeliest_coefficients
from flirti_engine.problem.transforms import Transformed

FEWEST_FOR_SLOPE = 6
# A bias or a slope is clear if chance would give one so large less often than this.
CHANCE = 0.01
MOST_FOLDS = 50
# Before any samples are seen, a second instrument's slope is taken to differ from 1 by about this much.
SLOPE_PRIOR = 0.25


@dataclass(frozen=True)
class Line:
    """On the link's scale, the corrected prediction is `shift` plus `slope` times the old one."""

    shift: float
    slope: float

    def of_coefficients(self, old: Coefficients) -> Coefficients:
        return Coefficients(self.slope * old.eta, self._of_effects(old.fixed_effects))

    def of_draws(self, old: Draws) -> Draws:
        return Draws(self.slope * old.eta, self._of_effects(old.fixed_effects))

    def _of_effects(self, old: Floats) -> Floats:
        return np.asarray(self.slope * old + self.shift * np.eye(1, old.shape[-1])[0])


@dataclass(frozen=True)
class Standards:
    """Samples with a known response. Rows of one group are scans of one sample."""

    family: Family  # without a transform, since `y` has undergone it
    y: Floats
    linear: Floats  # the old predictions, without the offset
    offset: Floats
    weights: Floats
    groups: Ints  # numbered from 0 without gaps
    serial: bool  # whether the rows are a series in time

    @classmethod
    def of(cls, family: Family, samples: Dataset, linear: Floats, serial: bool) -> "Standards":
        """Without groups, rows with the same measurement count as scans of one sample.

        A response that the family's transform does not take is left out.
        """
        used = samples.row_weights() > 0
        if isinstance(family, Transformed):
            used &= family.admits(samples.y)
        offset = np.zeros(len(linear)) if samples.offset is None else samples.offset
        are_tied = samples.groups is None and family.is_quadratic
        labels = samples.y if are_tied else samples.row_groups()
        return cls(
            family=FAMILIES[family.name],
            y=family.forward(samples.y[used]),
            linear=(linear - offset)[used],
            offset=offset[used],
            weights=samples.row_weights()[used],
            groups=np.unique(labels[used], return_inverse=True)[1],
            serial=serial,
        )

    @property
    def count(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    def has_clear_bias(self) -> bool:
        residuals = self.y - self.family.mean(self.offset + self.linear)
        return self._is_clear(residuals, np.ones(len(residuals)), 1)

    def best_line(self, with_slope: bool) -> tuple[Line, Floats]:
        """Return the correction, and each sample's prediction by one that was chosen without it."""
        folds = self.groups % MOST_FOLDS
        held_out = np.empty(len(self.y))
        for fold in np.unique(folds):
            is_held = folds == fold
            held_out[is_held] = self.corrected(self._without(is_held)._line(with_slope))[is_held]
        return self._line(with_slope), held_out

    def spread(self) -> float:
        """Return the standard deviation of the predictions or of the responses, whichever is larger."""
        return float(max(self.linear.std(), (self.family.start(self.y) - self.offset).std()))

    def slope_error(self, line: Line, noise: float) -> float:
        """Return the likely error of the line's slope, as a share of it. `noise` is a Pearson residual's.

        A slope that was left at 1 is not known to be 1, so its error is the posterior's distance from that.
        """
        variances = self.weights * self.family.variance(self.corrected(line))
        centred = self.linear - np.average(self.linear, weights=variances)
        information = variances @ centred**2 * self.count / self.weights.sum()
        if information == 0:
            return SLOPE_PRIOR
        squared_error = noise**2 / information
        if line.slope != 1:
            return float(np.sqrt(squared_error) / line.slope)
        trust = SLOPE_PRIOR**2 / (SLOPE_PRIOR**2 + squared_error)
        tilt = self._fitted(with_slope=True).slope - 1
        return float(np.sqrt((trust * tilt) ** 2 + trust * squared_error))

    def _line(self, with_slope: bool) -> Line:
        """Correct the bias, and the slope too if it is clearly not 1."""
        shifted = self._fitted(with_slope=False)
        if not with_slope or self.count < FEWEST_FOR_SLOPE or np.ptp(self.linear) == 0:
            return shifted
        sloped = self._fitted(with_slope=True)
        residuals = self.y - self.family.mean(self.corrected(shifted))
        variances = self.weights * self.family.variance(self.corrected(shifted))
        centred = self.linear - np.average(self.linear, weights=variances)
        return sloped if sloped.slope > 0 and self._is_clear(residuals, centred, 2) else shifted

    def _is_clear(self, residuals: Floats, column: Floats, parameters: int) -> bool:
        """Test by Student's t, on the groups' means, whether the residuals go with this column."""
        inflation = _serial_inflation(residuals) if self.serial else 1.0
        freedom = self.count / inflation - parameters
        if freedom < 1:
            return False
        sizes = np.bincount(self.groups, self.weights)
        deviations = np.sqrt(self.family.variance(self.offset + self.linear)).clip(1e-150)
        y = np.bincount(self.groups, self.weights * residuals / deviations) / sizes
        x = np.bincount(self.groups, self.weights * column * deviations) / sizes
        along = x @ y / (np.linalg.norm(x) or np.inf)
        squares = max(y @ y - along**2, 1e-24 * self.y @ self.y / len(self.y), 1e-300)
        noise = np.sqrt(squares / freedom)
        return bool(2 * stdtr(freedom, -abs(along) / noise) < CHANCE)

    def _fitted(self, with_slope: bool) -> Line:
        """Return the line of the greatest likelihood."""
        centre = np.average(self.linear, weights=self.weights)
        design = np.column_stack([np.ones(len(self.y)), self.linear - centre])[:, : 1 + with_slope]
        change = likeliest_coefficients(self.family, replace(self, offset=self.offset + self.linear), design)
        tilt = change[1] if with_slope else 0.0
        return Line(float(change[0] - tilt * centre), float(1 + tilt))

    def corrected(self, line: Line) -> Floats:
        return self.offset + line.shift + line.slope * self.linear

    def _without(self, is_left_out: Flags) -> "Standards":
        kept = ~is_left_out
        groups = np.unique(self.groups[kept], return_inverse=True)[1]
        return Standards(
            self.family,
            self.y[kept],
            self.linear[kept],
            self.offset[kept],
            self.weights[kept],
            groups,
            self.serial,
        )


def _serial_inflation(residuals: Floats) -> float:
    """Return the number of rows that count as one, if the residuals are a first-order autoregression."""
    if len(residuals) < 2 or np.ptp(residuals) == 0:
        return 1.0
    centred = residuals - residuals.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred)
    correlation += (1 + 3 * correlation) / len(centred)  # the estimate is too low by about this
    correlation = np.clip(correlation, 0.0, 0.999)
    return float((1 + correlation) / (1 - correlation))
