"""Where curves were measured, and where their values are only filled in.

Between neighbouring points a curve counts as measured, since interpolation is the method. It does not count
beyond its ends, or across a gap: a step that is much longer than the steps around it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.sampled import CommonGrid, Curves, has_gaps

# A step is a gap if it is over this many times as long as each of the two steps before and after it. So one
# missing point is bridged, and steps that grow steadily, as on a log scale, are no gaps.
GAP_FACTOR = 2.5
# A cell bears findings if at least this share of the curves was measured there, relative to the best cell.
LEAST_SUPPORT = 0.5
# Curves that have a value at this share of the points within their spans are dense, and not a few visits.
DENSE_SHARE = 0.7


@dataclass(frozen=True)
class Coverage:
    """For each cell, how far the training curves were measured there."""

    observed: Floats  # the share of the curves, by their weights
    unmeasured: Flags  # no curve says anything about this cell
    supported: Flags  # enough curves do for a finding

    def evidence(self, areas: Floats) -> Floats:
        """Return the draws' areas in the supported cells. An effect on filled-in values is no evidence.

        A single unmeasured cell is filled in with the mean of its neighbours, so its effect is theirs.
        """
        is_bridged = self.unmeasured[1:-1] & self.supported[:-2] & self.supported[2:]
        halves = areas[:, 1:-1] * is_bridged / 2
        moved = areas.copy()
        moved[:, :-2] += halves
        moved[:, 2:] += halves
        return moved * self.supported


@dataclass(frozen=True)
class Pattern:
    """The points at which some curves were measured."""

    t: Floats
    seen: Flags  # for each point, whether it has a value
    rows: Ints  # the curves

    def spans(self) -> Floats:
        """Return the start and end of each stretch that was measured, one to a row."""
        points = self.t[self.seen]
        steps = np.diff(points)
        if len(steps) < 3:
            return points[[0, -1]][None]
        padded = np.concatenate([[0.0, 0.0], steps, [0.0, 0.0]])
        neighbours = np.max([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
        gaps = np.flatnonzero(steps > GAP_FACTOR * neighbours)
        return np.column_stack([points[np.append(0, gaps + 1)], points[np.append(gaps, -1)]])

    def spans_with_reach(self) -> Floats:
        """Return the spans, with a mean step more at both ends. A few visits speak for that much."""
        spans = self.spans()
        step = np.ptp(spans) / (np.count_nonzero(self.seen) - 1)
        spans[0, 0] -= step
        spans[-1, 1] += step
        return spans


def patterns(curves: Curves) -> Iterator[Pattern]:
    """Yield each curve's pattern. On a common grid, curves with the same missing points share one."""
    if not isinstance(curves, CommonGrid):
        for row, (t, x) in enumerate(curves):
            yield Pattern(t, ~np.isnan(x), np.array([row]))
    elif not has_gaps(curves.x):
        yield Pattern(curves.t, np.ones(len(curves.t), bool), np.arange(len(curves)))
    else:
        seen = ~np.isnan(curves.x)
        rows_by_pattern = defaultdict(list)
        for row, packed in enumerate(np.packbits(seen, axis=1)):
            rows_by_pattern[packed.tobytes()].append(row)
        for rows in rows_by_pattern.values():
            yield Pattern(curves.t, seen[rows[0]], np.array(rows))


def coverage(curves: Curves, weights: Floats, edges: Floats) -> Coverage:
    """Work out how far the curves with these weights were measured in the cells with these edges."""
    shares = weights / weights.sum()
    spanned = np.zeros(len(edges) - 1)
    reached = np.zeros(len(edges) - 1)
    for pattern in patterns(curves):
        share = shares[pattern.rows].sum()
        spanned += share * _overlapped(pattern.spans(), edges)
        reached += share * _overlapped(pattern.spans_with_reach(), edges)
    observed = spanned
    if isinstance(curves, CommonGrid) and has_gaps(curves.x):
        observed = np.minimum(spanned, _with_values(curves, shares, edges))
        # Unless the curves are a few visits on a fine grid, a point that they lack is itself a gap.
        if observed.sum() >= DENSE_SHARE * spanned.sum():
            spanned = reached = observed
    supported = (spanned > 0) & (reached >= LEAST_SUPPORT * reached.max())
    return Coverage(observed.round(12), spanned == 0, supported)


def measured_points(curves: Curves) -> Floats:
    """Return the points at which any curve has a value, in ascending order."""
    return np.unique(np.concatenate([pattern.t[pattern.seen] for pattern in patterns(curves)]))


def lengths(curves: Curves) -> Floats:
    """Return the distance from each curve's first measured point to its last."""
    if isinstance(curves, CommonGrid):
        seen = ~np.isnan(curves.x)
        return np.asarray(curves.t[::-1][seen[:, ::-1].argmax(axis=1)] - curves.t[seen.argmax(axis=1)])
    return np.array([np.ptp(t[~np.isnan(x)]) for t, x in curves])


def _overlapped(spans: Floats, edges: Floats) -> Flags:
    """Mark the cells that hold a part of any span. Touching an edge counts only for a lone point."""
    starts, ends = spans[:, :1], spans[:, 1:]
    overlaps = (starts < edges[1:]) & (edges[:-1] < ends)
    holds_point = (starts == ends) & (edges[:-1] <= starts) & (starts <= edges[1:])
    return np.asarray((overlaps | holds_point).any(axis=0))


def _with_values(curves: CommonGrid, shares: Floats, edges: Floats) -> Floats:
    """Return the share of the curves with a value at any point of each cell, or else at the nearest."""
    found = np.empty(len(edges) - 1)
    for cell, (start, end) in enumerate(pairwise(edges)):
        distances = np.abs(curves.t - (start + end) / 2)
        points = distances <= max((end - start) / 2, distances.min()) * (1 + 1e-9)
        found[cell] = shares @ ~np.isnan(curves.x[:, points]).all(axis=1)
    return found
