"""Finds the few windows whose integrals fit y best by least squares.

From several starts, the search exchanges one window at a time for the best other, until none gains. It does
not try every set, so it finds a good one and perhaps not the best.
"""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.problem.design import Residualised, Sample
from flirti_engine.problem.window_edges import SLACK

# Each width that is tried is about this many times the last, and windows start so many times in each width.
GROWTH = 1.3
STARTS_PER_WIDTH = 4
# Up to this many cells, all windows are tried.
FEW_CELLS = 64
# One start adds the best window to the last set, and the others are random.
STARTS = 4
MOST_EXCHANGES = 30
LEAST_GAIN = 1e-4  # as a share of the squared error
# A window that keeps less than this share of its sum of squares beside the others repeats them.
COLLINEAR = 1e-10
# Each window needs so many independent rows, besides those that the covariates take.
ROWS_PER_WINDOW = 2


@dataclass(frozen=True)
class Windows:
    """Runs of cells, which are numbered over all predictors."""

    first: Ints
    stop: Ints  # one beyond the last cell

    @classmethod
    def all_within(cls, edges: Floats, is_usable: Flags, widest: float | None) -> "Windows":
        """Return the windows to try among the cells with these edges."""
        cells = len(edges) - 1
        unusable_before = np.append(0, np.cumsum(~is_usable))
        limit = np.inf if widest is None else widest * (1 + SLACK)
        furthest = np.searchsorted(edges, edges[:-1] + limit, "right") - 1
        pairs = []
        for length in _lengths(cells):
            stride = 1 if cells <= FEW_CELLS else max(length // STARTS_PER_WIDTH, 1)
            first = np.union1d(np.arange(0, cells - length, stride), cells - length)
            pairs.append(np.column_stack([first, np.minimum(first + length, furthest[first])]))
        first, stop = np.unique(np.vstack(pairs), axis=0).T
        kept = (first < stop) & (unusable_before[first] == unusable_before[stop])
        return cls(first[kept], stop[kept])

    def __len__(self) -> int:
        return len(self.first)

    def take(self, places: Ints) -> "Windows":
        return Windows(self.first[places], self.stop[places])

    def steps(self, widths: Floats) -> Floats:
        """Return a column for each window, with the coefficients of a beta that is 1 there alone."""
        cells = np.arange(len(widths))[:, None]
        return np.asarray(((self.first <= cells) & (cells < self.stop)) * widths[:, None])


def _lengths(cells: int) -> list[int]:
    if cells <= FEW_CELLS:
        return list(range(1, cells + 1))
    grown = GROWTH ** np.arange(np.log(cells) / np.log(GROWTH))
    return sorted({*grown.round().astype(int).tolist(), cells})


def best_windows(
    sample: Sample, responses: Floats, widths: Floats, tried: Windows, most: int
) -> list[Windows]:
    """Return good sets of 0, 1, 2... windows, up to `most` or as many as fit.

    `responses` has a column for each beta, and all betas share the windows.
    """
    search = _Search(sample, responses, widths, tried)
    random = np.random.default_rng(0)
    most = min(most, (len(set(sample.groups)) - sample.fixed.shape[1]) // ROWS_PER_WINDOW)
    sets = [np.zeros(0, int)]
    for size in range(1, most + 1):
        extended = search.extended(sets[-1])
        if extended is None:
            break
        starts = [extended]
        if size > 1:  # the best single window is known at once
            starts += [search.random_set(size, random) for _ in range(STARTS - 1)]
        ends = [search.improved(each) for each in starts if len(each) == size]
        sets.append(min(ends, key=search.error))
    return [tried.take(np.sort(each)) for each in sets]


class _Search:
    """A set is an array of places among the tried windows."""

    def __init__(self, sample: Sample, responses: Floats, widths: Floats, tried: Windows) -> None:
        rows = Residualised.of(sample)
        y = responses * rows.roots[:, None]
        table = np.hstack([rows.centred(sample) * widths, y - rows.axes @ (rows.axes.T @ y)])
        if len(table) > 2 * table.shape[1]:
            table = np.asarray(np.linalg.qr(table, mode="r"))
        self._tried = tried
        self._y = table[:, len(widths) :]
        # A window's integral is the difference of two running totals, which have a row for each edge.
        self._totals = np.vstack([np.zeros(len(table)), table[:, : len(widths)].T.cumsum(axis=0)])
        parts = np.array_split(np.arange(len(tried)), len(tried) // 256 + 1)
        self._squares = np.concatenate([(self._columns(part) ** 2).sum(axis=0) for part in parts])
        self._least = np.maximum(COLLINEAR * self._squares, (rows.noise * widths.sum()) ** 2)

    def error(self, chosen: Ints) -> float:
        axes = np.linalg.qr(self._columns(chosen)).Q
        return float(((self._y - axes @ (axes.T @ self._y)) ** 2).sum())

    def extended(self, chosen: Ints) -> Ints | None:
        """Return the set with the best further window, or None if there is no room for one."""
        axes = np.linalg.qr(self._columns(chosen)).Q
        left = self._squares - (self._products(axes) ** 2).sum(axis=0)
        with_residuals = self._products(self._y - axes @ (axes.T @ self._y))
        is_free = ~self._overlaps(chosen).any(axis=0) & (left > self._least)
        if not is_free.any():
            return None
        gains = (with_residuals[:, is_free] ** 2).sum(axis=0) / left[is_free]
        return np.append(chosen, np.flatnonzero(is_free)[gains.argmax()])

    def random_set(self, size: int, random: np.random.Generator) -> Ints:
        """Return windows that do not overlap. There are fewer than `size` if the first ones leave no room."""
        chosen = np.zeros(0, int)
        for _ in range(size):
            free = np.flatnonzero(~self._overlaps(chosen).any(axis=0) & (self._squares > self._least))
            if len(free):
                chosen = np.append(chosen, random.choice(free))
        return chosen

    def improved(self, chosen: Ints) -> Ints:
        """Make the best exchange of one window, until none gains."""
        chosen = chosen.copy()
        for _ in range(MOST_EXCHANGES):
            gains = self._exchange_gains(chosen)
            place, window = np.unravel_index(gains.argmax(), gains.shape)
            if not gains[place, window] > LEAST_GAIN:
                break
            chosen[place] = window
        return chosen

    def _exchange_gains(self, chosen: Ints) -> Floats:
        """Return the share of the error that is gained, with a row for each window that could give way."""
        axes, triangle = np.linalg.qr(self._columns(chosen))
        explained = axes.T @ self._y
        residuals = self._y - axes @ explained
        along = self._products(axes)
        # Each window alone adds one direction to the others' span, which is set free when it gives way.
        freed = np.linalg.pinv(triangle)
        freed /= np.linalg.norm(freed, axis=1, keepdims=True).clip(1e-300)
        along_freed, y_along_freed = freed @ along, freed @ explained
        left = self._squares - (along**2).sum(axis=0) + along_freed**2
        fitted = np.zeros_like(left)
        for with_residual, y_part in zip(self._products(residuals), y_along_freed.T, strict=True):
            fitted += (with_residual + y_part[:, None] * along_freed) ** 2
        overlaps = self._overlaps(chosen)
        is_free = (overlaps.sum(axis=0) == overlaps) & (left > self._least)
        gains = fitted / np.where(is_free, left, np.inf) - (y_along_freed**2).sum(axis=1, keepdims=True)
        return np.asarray(gains / max((residuals**2).sum(), COLLINEAR * (self._y**2).sum(), 1e-300))

    def _columns(self, chosen: Ints) -> Floats:
        return np.asarray(
            (self._totals[self._tried.stop[chosen]] - self._totals[self._tried.first[chosen]]).T
        )

    def _products(self, vectors: Floats) -> Floats:
        """Return each vector's product with each tried window's column, with a row for each vector."""
        totals = vectors.T @ self._totals.T
        return np.asarray(totals.take(self._tried.stop, axis=1) - totals.take(self._tried.first, axis=1))

    def _overlaps(self, chosen: Ints) -> Flags:
        tried = self._tried
        return np.asarray((tried.first < tried.stop[chosen, None]) & (tried.first[chosen, None] < tried.stop))
