"""Finds training rows that look wrong, before any fit can bend to them.

A ridge regression stands in for the fit, since its leave-one-out residuals have a closed form.
"""

import numpy as np
from scipy.ndimage import median_filter

from flirti_engine.arrays import Flags, Floats
from flirti_engine.model import outliers
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family

# In robust standard deviations: beyond the first a row is named, and beyond the second the ridge ignores it.
FAR, DOUBTFUL = 4.5, 3.5
MOSTLY_TIED = 0.3
ROUNDS, NEIGHBOURS = 3, 7
BETTER = 0.8  # a log scale counts if it leaves at most this share of the misses
FEWEST_ROWS, MOST_ROWS = 15, 2000
# More than this share of odd rows is a second population, or a wrong model, and no list of slips.
MOST_SHARE = 0.1
RIDGES = np.logspace(-11, 1, 25)  # as shares of the largest eigenvalue
# Misses below this share of y's spread are no slips, however exact the other rows are.
LEAST_MISS = 0.1
# A curve is odd at this multiple of the distance that nine in ten stay within.
ODD_DISTANCE = 4.0
ODD_SIZE = 10.0  # and at no less than this multiple of the median size, or this fraction
_NORMAL_QUANTILES = {0.5: 0.674, 0.8: 1.282}  # of the absolute value


def find(sample: Sample, family: Family) -> tuple[Flags, Flags]:
    """The rows with an odd response, and those with an odd curve."""
    if len(sample) < FEWEST_ROWS:
        return np.zeros(len(sample), bool), np.zeros(len(sample), bool)
    curves = _odd_curves(sample.integrals) | _odd_sizes(sample.integrals)
    find_responses = _odd_labels if family.has_classes else _odd_amounts
    return find_responses(sample, family, ~curves), curves


def _usual(values: Floats) -> float:
    return float(np.quantile(values, 1 - MOST_SHARE, method="lower"))


def _odd_sizes(integrals: Floats) -> Flags:
    """As in other units, or from a scan that failed."""
    sizes = np.sqrt(np.vecdot(integrals, integrals))
    least = sizes[sizes > 0].min()
    # Where some curves are nearly zero, as counts can be, one that is wholly zero is no stranger than they.
    logs = np.log(sizes.clip(least if least < np.median(sizes) / ODD_SIZE else 1e-300))
    strays = abs(logs - np.median(logs))
    return np.asarray(strays > max(np.log(ODD_SIZE), ODD_DISTANCE * _usual(strays)))


def _odd_curves(integrals: Floats) -> Flags:
    # Odd curves that are alike would vouch for each other, so the farthest tenth does not vouch at first.
    some = _some_of(np.ones(len(integrals), bool))
    plain = np.linalg.norm(integrals[some] - np.median(integrals[some], axis=0), axis=1)
    trusted = np.ones(len(integrals), bool)
    trusted[some] = plain <= ODD_DISTANCE * _usual(plain) / 2
    distances = outliers.held_out_distances(integrals, np.flatnonzero(some & trusted))
    return np.asarray(distances > ODD_DISTANCE * max(_usual(distances), 1.0))


def _odd_amounts(sample: Sample, family: Family, trusted: Flags) -> Flags:
    """A skewed y that is predicted better on a log scale must be odd there too."""
    y = family.stabilised(sample.y, sample.offset)
    sizes, unexplained = _miss_sizes(sample, y, trusted, family.dispersions[0] ** 0.5)
    odd = sizes > max(FAR, 2 * _usual(sizes))
    if odd.any() and np.quantile(y, MOST_SHARE) >= 0 and (y > 0).any():
        logged = np.arcsinh(y / np.quantile(y[y > 0], MOST_SHARE))
        sizes, other = _miss_sizes(sample, logged, trusted, 0.0)
        odd &= (sizes > DOUBTFUL) | (other > BETTER * unexplained)
    return odd


def _miss_sizes(sample: Sample, y: Floats, trusted: Flags, least_noise: float) -> tuple[Floats, float]:
    """In standard deviations, with the usual miss as a share of y's usual deviation."""
    centred = y - np.median(y)
    # Where much of y is one value, such as zero, only the other rows show its noise.
    varied = (centred != 0) | (np.mean(centred == 0) < MOSTLY_TIED)
    spread = _spread(centred[varied]) or float(np.abs(centred).mean())
    used, least = trusted & (abs(centred) <= FAR * spread), max(least_noise, LEAST_MISS * spread / FAR)
    for _ in range(ROUNDS):
        plain, variances = _best_misses(sample, centred, used)
        misses = abs(plain) / np.sqrt(variances)
        sizes = misses / max(_spread(misses[varied]), least)
        before, used = used, trusted & (sizes <= DOUBTFUL)
        if (before == used).all():
            break
    # Noise may be larger where predictions are large, or where weights are small.
    order, weighted = np.argsort(centred - plain), misses * np.sqrt(sample.weights)
    nearby = median_filter(misses[order], NEIGHBOURS, mode="mirror")[np.argsort(order)]
    sizes = np.minimum(misses / np.maximum(nearby, 1e-9 * least), sizes)
    sizes = np.minimum(weighted / max(_spread(weighted[varied]), 1e-9 * least), sizes)
    bulk = misses <= _usual(misses)
    return sizes, float(misses[bulk].mean() / (abs(centred[bulk]).mean() or spread))


def _odd_labels(sample: Sample, family: Family, trusted: Flags) -> Flags:
    """A curve that scores far below the rest of its class, and like the curves of the others."""
    odd = np.zeros(len(sample), bool)
    for code in np.unique(sample.y):
        if (own := sample.y == code).sum() >= FEWEST_ROWS:
            scores = own - _best_misses(sample, 1.0 * own, trusted)[0]
            centre, rest = np.median(scores[own]), np.median(scores[~own])
            far = centre - scores > DOUBTFUL * _spread(scores[own] - centre)
            odd |= own & far & (scores < rest + (centre - rest) / 4)
    return np.asarray(odd & (odd.mean() <= MOST_SHARE))


def _spread(deviations: Floats) -> float:
    """The second quantile allows for long tails."""
    return max(float(np.quantile(abs(deviations), share)) / size for share, size in _NORMAL_QUANTILES.items())


def _some_of(rows: Flags) -> Flags:
    """At most MOST_ROWS of them. Even steps could fall in with the order of a design."""
    places, found = np.flatnonzero(rows), np.zeros(len(rows), bool)
    found[np.random.default_rng(0).permutation(places)[:MOST_ROWS]] = True
    return found


def _best_misses(sample: Sample, y: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Plain ridge drowns in a noisy part of the curves, so a second weighs each cell by its correlation."""
    some = _some_of(used)
    x, centred = sample.integrals[some] - sample.integrals[some].mean(axis=0), y[some] - y[some].mean()
    squares = np.vecdot(x.T, x.T)
    squares += 1e-9 * squares.mean() or 1.0
    focused = (centred @ x) ** 2 / squares**1.5
    both = [_held_out_misses(sample, y, used, each) for each in (np.ones(len(squares)), focused)]
    return min(both, key=lambda found: abs(found[0][used]).mean())


def _held_out_misses(sample: Sample, y: Floats, used: Flags, scales: Floats) -> tuple[Floats, Floats]:
    """Each row's miss by a fit to the other `used` rows, and its variance in units of the noise's."""
    used = _some_of(used)
    fixed, inverse = sample.fixed[used], np.linalg.pinv(sample.fixed[used])
    effects, left_y = inverse @ sample.integrals[used], y - sample.fixed @ (inverse @ y[used])
    axes, lengths, directions = np.linalg.svd(
        (sample.integrals[used] - fixed @ effects) * scales, full_matrices=False
    )
    ridges = RIDGES * (lengths[0] ** 2 or 1.0)
    kept = lengths[:, None] ** 2 / (lengths[:, None] ** 2 + ridges)
    free = (1 - np.einsum("ij,ji->i", fixed, inverse)[:, None] - axes**2 @ kept).clip(1e-9)
    inside = (left_y[used, None] - axes * (left_y[used] @ axes) @ kept) / free
    best = int(np.abs(inside).mean(axis=0).argmin())
    misses, variances = np.empty((2, len(y)))
    misses[used], variances[used] = inside[:, best], 1 / free[:, best]
    shrunk, others = 1 / (lengths**2 + ridges[best]), np.flatnonzero(~used)
    slopes = (left_y[used] @ axes * lengths * shrunk) @ (directions * scales)
    misses[others] = (left_y - sample.integrals @ slopes + sample.fixed @ (effects @ slopes))[others]
    # Only the largest misses can be odd, so the others need no variance of their own.
    variances[others], rows = 1.0, others[np.argsort(-abs(misses[others]), kind="stable")[:MOST_ROWS]]
    scores = (sample.integrals[rows] - sample.fixed[rows] @ effects) @ (directions * scales).T
    variances[rows] += scores**2 @ shrunk + np.vecdot(
        sample.fixed[rows] @ (inverse @ inverse.T), sample.fixed[rows]
    )
    return misses, variances
