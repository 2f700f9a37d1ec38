"""Finds training rows that look wrong, before any fit can bend to them.

A ridge regression stands in for the fit, since its leave-one-out residuals have a closed form.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from flirti_engine.arrays import Flags, Floats
from flirti_engine.model import outliers
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family

# A row is named if its residual exceeds this many robust standard deviations.
FAR = 4.5
# Beyond this many it is left out of the next round's regression, so that one slip cannot hide another.
DOUBTFUL = 3.5
ROUNDS = 3
# The noise near a prediction is the median over so many rows with the nearest predictions.
NEIGHBOURS = 7
# If this share of y is one value, such as zero, only the other rows show its noise.
MOSTLY_TIED = 0.3
# A log scale counts if it leaves at most this share of the residuals.
BETTER = 0.8
FEWEST_ROWS = 15
MOST_ROWS = 2000
# More than this share of odd rows is a second population, or a wrong model, and no list of slips.
MOST_SHARE = 0.1
RIDGES = np.logspace(-11, 1, 25)  # as shares of the largest eigenvalue
# Residuals below this share of y's spread are no slips, however exact the other rows are.
LEAST_RESIDUAL = 0.1
# A curve is odd if its distance exceeds this multiple of the 90th percentile.
ODD_DISTANCE = 4.0
# Its size must also differ from the median size by at least this factor.
ODD_SIZE = 10.0
_NORMAL_QUANTILES = {0.5: 0.674, 0.8: 1.282}  # of the absolute value


class OddRows(NamedTuple):
    responses: Flags
    curves: Flags

    @property
    def either(self) -> Flags:
        return self.responses | self.curves


class _HeldOutResiduals(NamedTuple):
    values: Floats
    variances: Floats  # as multiples of the noise's


def find(sample: Sample, family: Family) -> OddRows:
    if len(sample) < FEWEST_ROWS:
        return OddRows(np.zeros(len(sample), bool), np.zeros(len(sample), bool))
    curves = _odd_curves(sample.integrals) | _odd_sizes(sample.integrals)
    find_responses = _odd_labels if family.has_classes else _odd_amounts
    return OddRows(find_responses(sample, family, ~curves), curves)


def _percentile_90(values: Floats) -> float:
    return float(np.quantile(values, 1 - MOST_SHARE, method="lower"))


def _odd_sizes(integrals: Floats) -> Flags:
    """Mark curves of an odd size, as in other units or from a scan that failed."""
    sizes = np.sqrt(np.vecdot(integrals, integrals))
    least = sizes[sizes > 0].min()
    # Where some curves are nearly zero, as counts can be, one that is wholly zero is no stranger than they.
    logs = np.log(sizes.clip(least if least < np.median(sizes) / ODD_SIZE else 1e-300))
    deviations = abs(logs - np.median(logs))
    return np.asarray(deviations > max(np.log(ODD_SIZE), ODD_DISTANCE * _percentile_90(deviations)))


def _odd_curves(integrals: Floats) -> Flags:
    # Odd curves that are alike would vouch for each other, so the farthest tenth does not vouch at first.
    some = _subsample(np.ones(len(integrals), bool))
    plain = np.linalg.norm(integrals[some] - np.median(integrals[some], axis=0), axis=1)
    trusted = np.ones(len(integrals), bool)
    trusted[some] = plain <= ODD_DISTANCE * _percentile_90(plain) / 2
    distances = outliers.held_out_distances(integrals, np.flatnonzero(some & trusted))
    return np.asarray(distances > ODD_DISTANCE * max(_percentile_90(distances), 1.0))


def _odd_amounts(sample: Sample, family: Family, trusted: Flags) -> Flags:
    """Mark far responses. A skewed y that is predicted better on a log scale must be odd there too."""
    y = family.stabilised(sample.y, sample.offset)
    sizes, unexplained = _studentised(sample, y, trusted, family.dispersions[0] ** 0.5)
    odd = sizes > max(FAR, 2 * _percentile_90(sizes))
    if odd.any() and np.quantile(y, MOST_SHARE) >= 0 and (y > 0).any():
        logged = np.arcsinh(y / np.quantile(y[y > 0], MOST_SHARE))
        sizes, other = _studentised(sample, logged, trusted, 0.0)
        odd &= (sizes > DOUBTFUL) | (other > BETTER * unexplained)
    return odd


def _studentised(sample: Sample, y: Floats, trusted: Flags, least_noise: float) -> tuple[Floats, float]:
    """Return the residuals' sizes in standard deviations, and the share of y's spread that is unexplained."""
    centred = y - np.median(y)
    varied = (centred != 0) | (np.mean(centred == 0) < MOSTLY_TIED)
    spread = _robust_deviation(centred[varied]) or float(np.abs(centred).mean())
    used = trusted & (abs(centred) <= FAR * spread)
    least = max(least_noise, LEAST_RESIDUAL * spread / FAR)
    for _ in range(ROUNDS):
        plain, variances = _best_residuals(sample, centred, used)
        residuals = abs(plain) / np.sqrt(variances)
        sizes = residuals / max(_robust_deviation(residuals[varied]), least)
        before, used = used, trusted & (sizes <= DOUBTFUL)
        if (before == used).all():
            break
    # Noise may be larger where predictions are large, or where weights are small.
    order, weighted = np.argsort(centred - plain), residuals * np.sqrt(sample.weights)
    nearby = median_filter(residuals[order], NEIGHBOURS, mode="mirror")[np.argsort(order)]
    sizes = np.minimum(residuals / np.maximum(nearby, 1e-9 * least), sizes)
    sizes = np.minimum(weighted / max(_robust_deviation(weighted[varied]), 1e-9 * least), sizes)
    bulk = residuals <= _percentile_90(residuals)
    return sizes, float(residuals[bulk].mean() / (abs(centred[bulk]).mean() or spread))


def _odd_labels(sample: Sample, family: Family, trusted: Flags) -> Flags:
    """Mark curves that score far below the rest of their class, and like the curves of the others."""
    odd = np.zeros(len(sample), bool)
    for code in np.unique(sample.y):
        own = sample.y == code
        if own.sum() >= FEWEST_ROWS:
            scores = own - _best_residuals(sample, 1.0 * own, trusted).values
            centre, rest = np.median(scores[own]), np.median(scores[~own])
            far = centre - scores > DOUBTFUL * _robust_deviation(scores[own] - centre)
            odd |= own & far & (scores < rest + (centre - rest) / 4)
    return np.asarray(odd & (odd.mean() <= MOST_SHARE))


def _robust_deviation(deviations: Floats) -> float:
    """Estimate a standard deviation from two quantiles, of which the second allows for long tails."""
    return max(float(np.quantile(abs(deviations), share)) / size for share, size in _NORMAL_QUANTILES.items())


def _subsample(rows: Flags) -> Flags:
    """Pick at most MOST_ROWS of the rows at random. Even steps could fall in with the order of a design."""
    places, found = np.flatnonzero(rows), np.zeros(len(rows), bool)
    found[np.random.default_rng(0).permutation(places)[:MOST_ROWS]] = True
    return found


def _best_residuals(sample: Sample, y: Floats, used: Flags) -> _HeldOutResiduals:
    """Return the smaller residuals of two ridge regressions.

    Plain ridge drowns in a noisy part of the curves, so the second weighs each cell by its correlation.
    """
    some = _subsample(used)
    x = sample.integrals[some] - sample.integrals[some].mean(axis=0)
    centred = y[some] - y[some].mean()
    squares = np.vecdot(x.T, x.T)
    squares += 1e-9 * squares.mean() or 1.0
    focused = (centred @ x) ** 2 / squares**1.5
    both = [_ridge_residuals(sample, y, used, each) for each in (np.ones(len(squares)), focused)]
    return min(both, key=lambda found: abs(found.values[used]).mean())


def _ridge_residuals(sample: Sample, y: Floats, used: Flags, scales: Floats) -> _HeldOutResiduals:
    """Return each row's residual from a ridge regression on the other `used` rows."""
    used = _subsample(used)
    fixed, inverse = sample.fixed[used], np.linalg.pinv(sample.fixed[used])
    effects = inverse @ sample.integrals[used]
    adjusted_y = y - sample.fixed @ (inverse @ y[used])
    axes, lengths, directions = np.linalg.svd(
        (sample.integrals[used] - fixed @ effects) * scales, full_matrices=False
    )
    ridges = RIDGES * (lengths[0] ** 2 or 1.0)
    kept = lengths[:, None] ** 2 / (lengths[:, None] ** 2 + ridges)
    free = (1 - np.einsum("ij,ji->i", fixed, inverse)[:, None] - axes**2 @ kept).clip(1e-9)
    inside = (adjusted_y[used, None] - axes * (adjusted_y[used] @ axes) @ kept) / free
    best = int(np.abs(inside).mean(axis=0).argmin())
    residuals, variances = np.empty((2, len(y)))
    residuals[used], variances[used] = inside[:, best], 1 / free[:, best]
    shrunk = 1 / (lengths**2 + ridges[best])
    others = np.flatnonzero(~used)
    slopes = (adjusted_y[used] @ axes * lengths * shrunk) @ (directions * scales)
    residuals[others] = (adjusted_y - sample.integrals @ slopes + sample.fixed @ (effects @ slopes))[others]
    # Only the largest residuals can be odd, so the others need no variance of their own.
    variances[others] = 1.0
    rows = others[np.argsort(-abs(residuals[others]), kind="stable")[:MOST_ROWS]]
    scores = (sample.integrals[rows] - sample.fixed[rows] @ effects) @ (directions * scales).T
    variances[rows] += scores**2 @ shrunk + np.vecdot(
        sample.fixed[rows] @ (inverse @ inverse.T), sample.fixed[rows]
    )
    return _HeldOutResiduals(residuals, variances)
