"""How far a curve is from the training curves, in units of their own spread."""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats, Ints, slices
from flirti_engine.curves.basis import VALUES_AT_ONCE

MOST_ROWS = 500
MOST_AXES = 20
ROWS_PER_AXIS = 5
# Spreads below this share of the largest could come from interpolation alone.
LEAST_SPREAD = 1e-4
FOLDS = 5
# A curve is outlying at this multiple of the distance that 99% of the held-out training curves stay within.
MARGIN = 1.5


@dataclass(frozen=True)
class CurveDistribution:
    """The principal components of the training curves' integrals."""

    centre: Floats
    axes: Floats
    spreads: Floats  # along each axis, and then of all that they leave
    limit: float = 1.0

    def distances(self, integrals: Floats) -> Floats:
        """Return each row's Mahalanobis distance, as a share of the limit."""
        if integrals.size > VALUES_AT_ONCE:
            blocks = _blocks(integrals)
            if len(blocks) > 1:
                return np.concatenate([self.distances(block) for block in blocks])
        remainder = integrals - self.centre
        scores = remainder.dot(self.axes.T)
        remainder -= scores.dot(self.axes)
        scores /= self.spreads[:-1]
        squares = np.vecdot(scores, scores) + np.vecdot(remainder, remainder) / self.spreads.item(-1) ** 2
        return np.asarray(np.sqrt(squares) / self.limit)


def estimate_distribution(integrals: Floats) -> CurveDistribution:
    rows = integrals[_evenly_spaced(len(integrals))]
    centre = integrals.mean(axis=0)
    squares = sum(((block - centre) ** 2).sum() for block in _blocks(integrals))
    least_spread = LEAST_SPREAD * float(np.sqrt(squares / len(integrals)))
    whole, held_out = _cross_validated(rows, least_spread)
    limit = MARGIN * max(float(np.quantile(held_out, 0.99)), 1.0)
    return CurveDistribution(whole.centre, whole.axes, whole.spreads, limit)


def recentred(old: CurveDistribution, integrals: Floats, groups: Ints) -> CurveDistribution:
    """Centre the distribution on another instrument's curves, and widen it if they do not fit within it.

    A few curves cannot show a new spread, so the training curves' stays. One odd curve widens nothing.
    """
    sizes = np.bincount(groups)[:, None]
    sums = np.zeros((len(sizes), integrals.shape[1]))
    np.add.at(sums, groups, integrals)
    means_of_others = (sums.sum(axis=0) - sums) / (len(groups) - sizes)
    distances = old.distances(integrals - means_of_others[groups] + old.centre)
    usual = float(np.quantile(distances, 0.8, method="lower"))
    return replace(old, centre=integrals.mean(axis=0), limit=old.limit * max(MARGIN * usual, 1.0))


def held_out_distances(integrals: Floats, known: Ints) -> Floats:
    """Return each curve's distance from the `known` rows, of which it is never one itself."""
    known = known[_evenly_spaced(len(known))]
    least_spread = LEAST_SPREAD * float(np.sqrt(integrals[known].var(axis=0).sum())) or 1.0
    whole, held_out = _cross_validated(integrals[known], least_spread)
    distances = whole.distances(integrals)
    distances[known] = held_out
    return distances


def _cross_validated(rows: Floats, least_spread: float) -> tuple[CurveDistribution, Floats]:
    """Return the rows' distribution, and each row's distance from that of the other folds."""
    count = min(len(rows) // ROWS_PER_AXIS, MOST_AXES)
    held_out = np.empty(len(rows))
    for fold in range(FOLDS):
        held = np.arange(len(rows)) % FOLDS == fold
        held_out[held] = _principal_components(rows[~held], count, least_spread).distances(rows[held])
    return _principal_components(rows, count, least_spread), held_out


def _evenly_spaced(count: int) -> Ints:
    """Return the numbers of at most MOST_ROWS of so many rows."""
    return np.linspace(0, count - 1, min(count, MOST_ROWS)).astype(int)


def _blocks(integrals: Floats) -> list[Floats]:
    step = VALUES_AT_ONCE // integrals.shape[1] + 1
    return [integrals[rows] for rows in slices(len(integrals), step)]


def _principal_components(rows: Floats, count: int, least_spread: float) -> CurveDistribution:
    centre = rows.mean(axis=0)
    _, lengths, axes = np.linalg.svd((rows - centre) / np.sqrt(len(rows)), full_matrices=False)
    spreads = np.append(lengths[:count], np.linalg.norm(lengths[count:]))
    return CurveDistribution(centre, axes[:count].copy(), np.maximum(spreads, least_spread))
