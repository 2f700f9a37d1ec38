"""How far a curve is from the training curves, in units of their own spread."""

from dataclasses import dataclass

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
        """Mahalanobis's, as a share of the limit."""
        if integrals.size > VALUES_AT_ONCE and len(blocks := _blocks(integrals)) > 1:
            return np.concatenate([self.distances(block) for block in blocks])
        left = integrals - self.centre
        scores = left.dot(self.axes.T)
        left -= scores.dot(self.axes)
        scores /= self.spreads[:-1]
        squares = np.vecdot(scores, scores) + np.vecdot(left, left) / self.spreads.item(-1) ** 2
        return np.asarray(np.sqrt(squares) / self.limit)


def estimate_distribution(integrals: Floats) -> CurveDistribution:
    rows = integrals[np.linspace(0, len(integrals) - 1, min(len(integrals), MOST_ROWS)).astype(int)]
    centre = integrals.mean(axis=0)
    squares = sum(((block - centre) ** 2).sum() for block in _blocks(integrals))
    least = LEAST_SPREAD * float(np.sqrt(squares / len(integrals)))
    whole, held_out = _cross_validated(rows, least)
    limit = MARGIN * max(float(np.quantile(held_out, 0.99)), 1.0)
    return CurveDistribution(whole.centre, whole.axes, whole.spreads, limit)


def held_out_distances(integrals: Floats, known: Ints) -> Floats:
    """Each curve's distance from the `known` rows, of which it is never one itself."""
    known = known[np.linspace(0, len(known) - 1, min(len(known), MOST_ROWS)).astype(int)]
    least = LEAST_SPREAD * float(np.sqrt(integrals[known].var(axis=0).sum())) or 1.0
    whole, held_out = _cross_validated(integrals[known], least)
    found = whole.distances(integrals)
    found[known] = held_out
    return found


def _cross_validated(rows: Floats, least: float) -> tuple[CurveDistribution, Floats]:
    """The rows' distribution, and each row's distance from that of the other folds."""
    count, held_out = min(len(rows) // ROWS_PER_AXIS, MOST_AXES), np.empty(len(rows))
    for fold in range(FOLDS):
        held = np.arange(len(rows)) % FOLDS == fold
        held_out[held] = _principal_components(rows[~held], count, least).distances(rows[held])
    return _principal_components(rows, count, least), held_out


def _blocks(integrals: Floats) -> list[Floats]:
    step = VALUES_AT_ONCE // integrals.shape[1] + 1
    return [integrals[rows] for rows in slices(len(integrals), step)]


def _principal_components(rows: Floats, count: int, least: float) -> CurveDistribution:
    centre = rows.mean(axis=0)
    _, lengths, axes = np.linalg.svd((rows - centre) / np.sqrt(len(rows)), full_matrices=False)
    spreads = np.append(lengths[:count], np.linalg.norm(lengths[count:]))
    return CurveDistribution(centre, axes[:count].copy(), np.maximum(spreads, least))
