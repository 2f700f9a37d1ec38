"""How many rows count as one, if the errors within a group, or of neighbours in a series, are alike.

That number is the design effect: the true variance of an estimate, over its variance with independent rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from flirti_engine.arrays import Floats
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.problem.study import Study
from flirti_engine.tuning.held_out import HeldOutRows

# Below this, a design effect is within the noise of its own estimate, and is taken as 1.
NEGLIGIBLE = 1.1
# The serial factor is the largest for so many principal components of the curves.
COMPONENTS = 5
MOST_ROWS_FOR_COMPONENTS = 2000
# Autocorrelations are summed up to this share of the series' length.
LONGEST_LAG = 0.1
# Rows look like a series if the lag-1 autocorrelation of their residuals is this many standard errors above
# zero, which chance gives once in 1,000, and if it widens intervals by a tenth.
CLEAR_Z = 3.1
NOTABLE_FACTOR = 1.2
# They are sorted by y if this share of its changes has one sign. Sorting makes residuals look serial.
SORTED_SHARE = 0.9


@dataclass(frozen=True)
class Dependence:
    group_factor: float  # the design effect of groups, and of weights that count as repeats
    serial_factor: float  # that of the order of the groups, if they are a series
    autocorrelation: float  # of the groups' residuals, at lag 1
    looks_serial: bool

    def design_effect(self, serial: bool) -> float:
        effect = self.group_factor * (self.serial_factor if serial else 1.0)
        return effect if effect >= NEGLIGIBLE else 1.0


def measure(study: Study, held_out: HeldOutRows, fitted: Floats, family: Family) -> Dependence:
    """Estimate the design effects from the held-out residuals, or else from those of the `fitted` values."""
    sample = study.sample
    linear = fitted.copy()
    if study.validation is None:
        linear[held_out.places] = held_out.linear
    residuals = sample.y - family.mean(linear)
    groups = sample.group_numbers()
    totals = np.bincount(groups, sample.weights * residuals).astype(float)
    if study.validation is None:
        group_factor = totals @ totals / (sample.weights @ residuals**2 or 1.0)
    else:  # a fit absorbs a part of each group's error, so each group counts as one row
        group_factor = np.sum(np.bincount(groups, sample.weights) ** 2) / sample.weights.sum()

    of_residuals = _autocorrelations(totals[:, None])[:, 0]
    serial_factor = _serial_factor(of_residuals, _autocorrelations(_group_components(sample)), len(totals))
    is_clear = of_residuals[0] * np.sqrt(len(totals)) > CLEAR_Z and serial_factor > NOTABLE_FACTOR
    return Dependence(
        group_factor=float(group_factor),
        serial_factor=serial_factor,
        autocorrelation=float(of_residuals[0]),
        looks_serial=bool(is_clear and not _is_sorted(sample.y)),
    )


def _serial_factor(of_residuals: Floats, of_curves: Floats, count: int) -> float:
    """Apply Bartlett's formula, 1 + 2 sum(residuals' autocorrelation times a predictor's), with a taper.

    At least three independent rows are left, as a fit needs.
    """
    taper = np.minimum(2 * (1 - np.arange(len(of_residuals)) / len(of_residuals)), 1.0)
    factors = 1 + 2 * (taper * of_residuals) @ of_curves
    return float(np.clip(factors.max(), 1.0, max(count / 3, 1.0)))


def _autocorrelations(series: Floats) -> Floats:
    """Return the autocorrelations of each column, with a row for each lag from 1."""
    lags = max(int(LONGEST_LAG * len(series)), 1)
    size = next_fast_len(2 * len(series))
    covariances = irfft(np.abs(rfft(series - series.mean(axis=0), size, axis=0)) ** 2, size, axis=0)
    return np.asarray(covariances[1 : lags + 1] / np.where(covariances[0] > 0, covariances[0], np.inf))


def _group_components(sample: Sample) -> Floats:
    """Return each group's mean scores on the principal components of what the covariates leave of Z."""
    picked = sample.subset(slice(None, None, len(sample) // MOST_ROWS_FOR_COMPONENTS + 1))
    effects = np.linalg.lstsq(picked.fixed, picked.integrals)[0]
    axes = np.linalg.svd(picked.integrals - picked.fixed @ effects, full_matrices=False).Vh[:COMPONENTS].T
    scores = sample.integrals @ axes - sample.fixed @ (effects @ axes)
    groups = sample.group_numbers()
    return np.asarray(
        np.column_stack([np.bincount(groups, each) for each in scores.T]) / np.bincount(groups)[:, None]
    )


def _is_sorted(y: Floats) -> bool:
    signs = np.sign(np.diff(y))
    return bool(max(np.sum(signs > 0), np.sum(signs < 0)) >= SORTED_SHARE * np.count_nonzero(signs))
