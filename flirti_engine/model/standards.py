"""Tests and estimates the bias and the slope of a model's predictions for samples with a known response."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.results import Coefficients, Draws
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.likelihood import likeliest_coefficients

FEWEST_FOR_SLOPE = 6
# A bias or a slope is clear if chance would give one so large less often than this.
CHANCE = 0.01
MOST_FOLDS = 50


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

    @classmethod
    def of(cls, family: Family, samples: Dataset, linear: Floats) -> "Standards":
        """Without groups, rows with the same measurement count as scans of one sample."""
        used = samples.row_weights() > 0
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
        )

    @property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    def has_clear_bias(self) -> bool:
        residuals = self.y - self.family.mean(self.offset + self.linear)
        return self._is_clear(residuals, np.ones(len(residuals)), 1)

    def best_line(self) -> tuple[Line, Floats]:
        """Return the correction, and each sample's prediction by one that was chosen without it."""
        folds = self.groups % MOST_FOLDS
        held_out = np.empty(len(self.y))
        for fold in np.unique(folds):
            is_held = folds == fold
            held_out[is_held] = self.corrected(self._without(is_held)._line())[is_held]
        return self._line(), held_out

    def _line(self) -> Line:
        """Correct the bias, and the slope too if it is clearly not 1."""
        shifted = self._fitted(with_slope=False)
        if self.count < FEWEST_FOR_SLOPE or np.ptp(self.linear) == 0:
            return shifted
        sloped = self._fitted(with_slope=True)
        residuals = self.y - self.family.mean(self.corrected(shifted))
        variances = self.weights * self.family.variance(self.corrected(shifted))
        centred = self.linear - np.average(self.linear, weights=variances)
        return sloped if sloped.slope > 0 and self._is_clear(residuals, centred, 2) else shifted

    def _is_clear(self, residuals: Floats, column: Floats, parameters: int) -> bool:
        """Test by Student's t, on the groups' means, whether the residuals go with this column."""
        freedom = self.count - parameters
        if freedom < 1:
            return False
        sizes = np.bincount(self.groups, self.weights)
        deviations = np.sqrt(self.family.variance(self.offset + self.linear)).clip(1e-150)
        y = np.bincount(self.groups, self.weights * residuals / deviations) / sizes
        x = np.bincount(self.groups, self.weights * column * deviations) / sizes
        along = x @ y / (np.linalg.norm(x) or np.inf)
        noise = np.sqrt(max(y @ y - along**2, 1e-24 * self.y @ self.y / len(self.y), 1e-300) / freedom)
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
            self.family, self.y[kept], self.linear[kept], self.offset[kept], self.weights[kept], groups
        )
