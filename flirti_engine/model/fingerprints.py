"""Recognises training samples in a test set, also if they were rounded or scanned again."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Floats, slices

COMPONENTS = 8
# A curve's distance from its nearest training curve is compared with that from the fifth nearest, which lies
# beyond the usual number of repeated scans.
NEIGHBOURS = 5
# A test set of fresh samples has a curve that passes for a copy about this often.
CHANCE = 1e-3
# A sample matches its namesake if at most this share of the training samples match it as well or better.
RARE_MATCH = 0.05
MOST_DECIMALS = 12
ROWS_AT_ONCE = 200


@dataclass(frozen=True)
class Fingerprints:
    """For each sample, its response, a checksum of its id, and a few principal components of its curve."""

    axes: Floats
    scores: Floats
    y: Floats
    ids: Floats | None

    @classmethod
    def of(cls, axes: Floats, x: Floats, y: Floats, ids: Sequence[str] | None) -> "Fingerprints":
        checksums = None if ids is None else np.array([_checksum(each) for each in ids], np.float64)
        return cls(axes, x @ axes.T, y, checksums)

    def joined(self, other: "Fingerprints") -> "Fingerprints":
        """Both must have the same axes. A sample without an id gets a checksum that no id has."""
        ids = [np.full(len(each.y), -1.0) if each.ids is None else each.ids for each in (self, other)]
        return Fingerprints(
            self.axes, np.vstack([self.scores, other.scores]), np.r_[self.y, other.y], np.concatenate(ids)
        )

    def recognise(self, test: "Fingerprints") -> Flags:
        """Mark the test samples that seem to be among these. Both must have the same axes."""
        return self._copies(test) | self._namesakes(test)

    def _copies(self, test: "Fingerprints") -> Flags:
        """Mark the samples that have a training sample's response, and a curve too near it for chance.

        In d dimensions, a fresh curve's distance from its nearest neighbour is below c times that from its
        k-th nearest with a probability of at most (k - 1) c^d.
        """
        distinct = np.unique(self.scores, axis=0)
        dimension = _intrinsic_dimension(distinct)
        kth = min(NEIGHBOURS, len(distinct)) - 1
        found = np.zeros(len(test.y), bool)
        for rows in slices(len(test.y), ROWS_AT_ONCE):
            same_y = _are_equal_if_rounded(test.y[rows], self.y)
            nearest = _distances(test.scores[rows], self.scores).min(axis=1, where=same_y, initial=np.inf)
            usual = np.partition(_distances(test.scores[rows], distinct), kth, axis=1)[:, kth]
            is_near = nearest < usual
            chances = kth * (nearest[is_near] / usual[is_near]) ** dimension * same_y[is_near].mean(axis=1)
            found[rows][is_near] = chances * len(test.y) < CHANCE
        return found

    def _namesakes(self, test: "Fingerprints") -> Flags:
        """Mark the samples that match the training sample of the same id, if most of those with one do.

        Otherwise the ids are only numbers that were used again, and a few match by chance.
        """
        found = np.zeros(len(test.y), bool)
        if self.ids is None or test.ids is None:
            return found
        shared = np.flatnonzero(np.isin(test.ids, self.ids))
        for part in slices(len(shared), ROWS_AT_ONCE):
            rows = shared[part]
            same_y = _are_equal_if_rounded(test.y[rows], self.y)
            same_id = test.ids[rows, None] == self.ids
            distances = _distances(test.scores[rows], self.scores)
            own = distances.min(axis=1, where=same_y & same_id, initial=np.inf)
            rivals = same_y & ~same_id & (distances <= own[:, None])
            found[rows] = np.isfinite(own) & (rivals.mean(axis=1) <= RARE_MATCH)
        return found if 2 * found.sum() > len(shared) else np.zeros_like(found)


def principal_axes(x: Floats) -> Floats:
    return np.asarray(np.linalg.svd(x - x.mean(axis=0), full_matrices=False).Vh[:COMPONENTS])


def _checksum(name: str) -> int:
    return zlib.crc32(name.strip().casefold().encode(errors="replace"))


def _distances(first: Floats, second: Floats) -> Floats:
    from scipy.spatial.distance import cdist  # slow to load

    return np.asarray(cdist(first, second))


def _intrinsic_dimension(points: Floats) -> float:
    """Estimate d from the rule that twice as many neighbours lie within 2^(1/d) times the distance."""
    near = min(NEIGHBOURS, (len(points) - 1) // 2)
    some = points[:: len(points) // ROWS_AT_ONCE + 1]
    distances = np.sort(_distances(some, points), axis=1).clip(1e-300)
    growth = np.median(np.log2(distances[:, 2 * near]) - np.log2(distances[:, near]))
    return float(1 / np.clip(growth, 1 / points.shape[1], 1.0))


def _are_equal_if_rounded(first: Floats, second: Floats) -> Flags:
    """Tell for each pair whether the two are equal to the last digit of the shorter."""
    tolerances = np.maximum.outer(_rounding_errors(first), _rounding_errors(second))
    return np.asarray(np.abs(np.subtract.outer(first, second)) <= tolerances)


def _rounding_errors(values: Floats) -> Floats:
    """Return half a unit of each value's last decimal, and a little more for single precision."""
    errors = np.zeros(len(values))
    for decimals in range(MOST_DECIMALS, -1, -1):
        errors[values.round(decimals) == values] = 0.5 * 10.0**-decimals
    return errors + 1e-7 * np.abs(values)
