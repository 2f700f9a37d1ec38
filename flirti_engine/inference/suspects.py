"""Finds training rows that look wrong, before any fit can bend to them.

A ridge regression stands in for the fit, since its leave-one-out residuals have a closed form.
"""

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.model import outliers
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family

# In robust standard deviations: beyond the first a row is named, and beyond the second the ridge ignores it.
FAR, DOUBTFUL = 4.5, 3.5
ROUNDS = 3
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
    some = _spread_out(np.ones(len(integrals), bool))
    plain = np.linalg.norm(integrals[some] - np.median(integrals[some], axis=0), axis=1)
    trusted = np.ones(len(integrals), bool)
    trusted[some] = plain <= ODD_DISTANCE * _usual(plain) / 2
    distances = outliers.held_out_distances(integrals, np.flatnonzero(some & trusted))
    return np.asarray(distances > ODD_DISTANCE * max(_usual(distances), 1.0))


def _odd_amounts(sample: Sample, family: Family, trusted: Flags) -> Flags:
    y, least_spread = family.stabilised(sample.y, sample.offset), family.dispersions[0] ** 0.5
    centred = y - np.median(y)
    spread = _spread(centred) or float(np.abs(centred).mean())
    used = trusted & (abs(centred) <= FAR * spread)
    for _ in range(ROUNDS):
        misses = _studentised(sample, centred, used)
        sizes = abs(misses) / max(_spread(misses), least_spread, LEAST_MISS * spread / FAR, 1e-300)
        before, used = used, trusted & (sizes <= DOUBTFUL)
        if (before == used).all():
            break
    return np.asarray(sizes > max(FAR, 2 * _usual(sizes)))


def _odd_labels(sample: Sample, family: Family, trusted: Flags) -> Flags:
    """A curve that scores far below the rest of its class, and like the curves of the others."""
    odd = np.zeros(len(sample), bool)
    for code in np.unique(sample.y):
        if (own := sample.y == code).sum() >= FEWEST_ROWS:
            scores = own - _held_out_misses(sample, 1.0 * own, trusted)[0]
            centre, rest = np.median(scores[own]), np.median(scores[~own])
            far = centre - scores > DOUBTFUL * _spread(scores[own] - centre)
            odd |= own & far & (scores < rest + (centre - rest) / 4)
    return np.asarray(odd & (odd.mean() <= MOST_SHARE))


def _spread(deviations: Floats) -> float:
    """The second quantile allows for long tails."""
    return max(float(np.quantile(abs(deviations), share)) / size for share, size in _NORMAL_QUANTILES.items())


def _spread_out(rows: Flags) -> Flags:
    """At most MOST_ROWS of them."""
    places, found = np.flatnonzero(rows), np.zeros(len(rows), bool)
    found[places[np.linspace(0, len(places) - 1, min(len(places), MOST_ROWS)).astype(int)]] = True
    return found


def _studentised(sample: Sample, y: Floats, used: Flags) -> Floats:
    misses, variances = _held_out_misses(sample, y, used)
    return misses / np.sqrt(variances)


def _held_out_misses(sample: Sample, y: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Each row's miss by a fit to the other `used` rows, and its variance in units of the noise's."""
    used = _spread_out(used)
    fixed, inverse = sample.fixed[used], np.linalg.pinv(sample.fixed[used])
    effects, left_y = inverse @ sample.integrals[used], y - sample.fixed @ (inverse @ y[used])
    axes, lengths, directions = np.linalg.svd(sample.integrals[used] - fixed @ effects, full_matrices=False)
    ridges = RIDGES * (lengths[0] ** 2 or 1.0)
    kept = lengths[:, None] ** 2 / (lengths[:, None] ** 2 + ridges)
    free = (1 - np.einsum("ij,ji->i", fixed, inverse)[:, None] - axes**2 @ kept).clip(1e-9)
    inside = (left_y[used, None] - axes * (left_y[used] @ axes) @ kept) / free
    best = int(np.abs(inside).mean(axis=0).argmin())
    misses, variances = np.empty((2, len(y)))
    misses[used], variances[used] = inside[:, best], 1 / free[:, best]
    shrunk, others = 1 / (lengths**2 + ridges[best]), np.flatnonzero(~used)
    for rows in np.array_split(others, len(others) // MOST_ROWS + 1):
        scores = (sample.integrals[rows] - sample.fixed[rows] @ effects) @ directions.T
        misses[rows] = left_y[rows] - scores @ (left_y[used] @ axes * lengths * shrunk)
        variances[rows] = (
            1 + scores**2 @ shrunk + np.vecdot(sample.fixed[rows] @ (inverse @ inverse.T), sample.fixed[rows])
        )
    return misses, variances
