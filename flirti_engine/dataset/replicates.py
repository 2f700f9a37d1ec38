"""Finds rows that are not independent although nothing says so: copies of a curve, and scans of one sample.

Split across folds, such rows let a fit recognise what it should predict, and they count many times in bands.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.special import fdtri

from flirti_engine.arrays import Floats, Ints

Cause = Literal["same_curve", "same_response"]

# Fewer clusters than this may well be the levels of an experiment, or classes, and no replicates.
FEWEST_CLUSTERS = 8
# Curves are near copies if the distances within clusters are this many times smaller than any between them.
# Less is enough if each cluster also has one response.
COPY_FACTOR = 10.0
SCAN_FACTOR = 2.0
# Distances between all pairs are worked out for up to so many rows.
MOST_ROWS = 3000
# Tied responses mark scans of one sample if their curves' principal components have at least this median F
# ratio between responses, and if chance would give that less often than this.
LEAST_F_RATIO = 2.0
CHANCE = 1e-3
COMPONENTS = 10
FEWEST_TIES = 5


@dataclass(frozen=True)
class Replicates:
    groups: Ints  # for each row, numbered in the order in which they first appear
    cause: Cause


def find_replicates(curves: Floats, y: Floats, has_classes: bool) -> Replicates | None:
    """Group the rows that share a curve or a sample. `curves` has each curve's integrals in a row."""
    copies = _numbered([hash(row.tobytes()) for row in curves])
    originals = np.unique(copies, return_index=True)[1]
    distinct, responses = curves[originals], y[originals]
    if not has_classes and _ties_have_like_curves(distinct, responses):
        return Replicates(_merged(copies, _numbered(y.tolist())), "same_response")
    clusters = _tight_clusters(distinct, responses)
    if clusters is not None:
        return Replicates(_numbered(clusters[copies].tolist()), "same_curve")
    return Replicates(copies, "same_curve") if len(originals) < len(y) else None


def _ties_have_like_curves(curves: Floats, y: Floats) -> bool:
    """Tell whether curves with the same y are more alike than those with neighbouring values of y.

    Rounding ties rows too, but does not make their curves more alike than that. This is a one-way analysis of
    variance by y, on the principal components of what y's own trend leaves of the curves.
    """
    values, levels, counts = np.unique(y, return_inverse=True, return_counts=True)
    ties = len(y) - len(values)
    if len(values) < FEWEST_CLUSTERS or ties < FEWEST_TIES:
        return False
    scores = _component_scores(curves, y)
    if not scores.size:
        return False
    means = np.column_stack([np.bincount(levels, column) for column in scores.T]) / counts[:, None]
    within = ((scores - means[levels]) ** 2).sum(axis=0) / ties
    # Successive differences ignore what is left of a curved trend.
    variances = 1 / counts[1:] + 1 / counts[:-1]
    between = np.mean(np.diff(means, axis=0) ** 2 / variances[:, None], axis=0)
    ratio = np.median(between / within.clip(1e-300))
    effective = np.sqrt(scores.shape[1])  # components are uncorrelated, but their ratios are not independent
    by_chance = fdtri(effective * len(values) * 2 / 3, effective * ties, 1 - CHANCE)
    return bool(ratio > max(LEAST_F_RATIO, by_chance))


def _component_scores(curves: Floats, y: Floats) -> Floats:
    """Return the principal components of the curves' residuals from a regression on y and its rank."""
    ranks = np.unique(y, return_inverse=True)[1]
    trend = np.linalg.qr(np.column_stack([np.ones(len(y)), y - y.mean(), ranks])).Q
    slopes = trend.T @ curves
    picked = np.linspace(0, len(y) - 1, min(len(y), MOST_ROWS)).astype(int)
    _, lengths, axes = np.linalg.svd(curves[picked] - trend[picked] @ slopes, full_matrices=False)
    axes = axes[lengths > 1e-9 * np.linalg.norm(curves[picked])][:COMPONENTS]
    return np.asarray(curves @ axes.T - trend @ (slopes @ axes.T))


def _tight_clusters(curves: Floats, y: Floats) -> Ints | None:
    """Return clusters of curves, if single linkage joins many of them far below all its other joins."""
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to load

    count = len(curves)
    if not 2 * FEWEST_CLUSTERS <= count <= MOST_ROWS:
        return None
    tree = linkage(curves, "single")
    heights = tree[:, 2].clip(1e-300)
    joins = np.arange(count // 3, count - FEWEST_CLUSTERS + 1)
    jumps = heights[joins] / heights[joins - 1]
    clusters = fcluster(tree, heights[joins[jumps.argmax()] - 1], "distance")
    share_response = len(set(zip(clusters, y, strict=True))) == len(set(clusters))
    return np.asarray(clusters) if jumps.max() >= (SCAN_FACTOR if share_response else COPY_FACTOR) else None


def _merged(first: Ints, second: Ints) -> Ints:
    """Return the finest grouping that keeps the groups of both whole."""
    from scipy.sparse.csgraph import connected_components  # slow to load

    size = first.max() + second.max() + 2
    links = coo_array((np.ones(len(first)), (first, first.max() + 1 + second)), shape=(size, size))
    return _numbered(connected_components(links, directed=False)[1][first].tolist())


def _numbered(keys: list[float] | list[int]) -> Ints:
    numbers: dict[float, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
