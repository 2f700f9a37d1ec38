"""Sampled curves. A curve is the straight line through its observed points, held flat beyond them."""

import math
from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats, Ints
from flirti_engine.errors import InputError, SampleError

MIN_POINTS = 2
# Squares of products of data must stay within floating point.
LARGEST = 1e50
SMALLEST_SPREAD = 1e-50
# Differences below this share of the values' size are rounding errors.
RESOLUTION = 1e-13
NOT_FINITE = f"must be a finite number, at most {LARGEST:g} in size"


@dataclass(frozen=True)
class CommonGrid:
    """Curves sampled at the same ascending points, one to a row. NaN is a gap."""

    t: Floats
    x: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        return ((self.t, row) for row in self.x)

    def ends(self) -> tuple[Floats, Floats]:
        """Return each curve's first and last sampling point."""
        return np.full(len(self), self.t[0]), np.full(len(self), self.t[-1])

    def point_counts(self) -> Ints:
        return np.full(len(self), len(self.t))

    def take(self, rows: Ints) -> "CommonGrid":
        return CommonGrid(self.t, self.x[rows])

    def filled(self) -> Floats:
        """Return the values, with each gap interpolated from its neighbours."""
        if not has_gaps(self.x):
            return self.x
        x = self.x.copy()
        for row in np.flatnonzero(np.isnan(x).any(axis=1)):
            x[row] = fill_gaps(self.t, x[row])
        return x


@dataclass(frozen=True)
class OwnGrids:
    """Curves with ascending points of their own, end to end: curve i is starts[i] to starts[i + 1]."""

    t: Floats
    x: Floats
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        return zip(np.split(self.t, self.starts[1:-1]), np.split(self.x, self.starts[1:-1]), strict=True)

    def ends(self) -> tuple[Floats, Floats]:
        return self.t[self.starts[:-1]], self.t[self.starts[1:] - 1]

    def point_counts(self) -> Ints:
        return np.diff(self.starts)

    def take(self, rows: Ints) -> "OwnGrids":
        points = np.concatenate([np.arange(self.starts[row], self.starts[row + 1]) for row in rows])
        return OwnGrids(self.t[points], self.x[points], np.cumsum([0, *self.point_counts()[rows]]))


Curves = CommonGrid | OwnGrids


def check_are_curves(curves: object) -> None:
    if not isinstance(curves, Curves):
        raise InputError(
            f"curves must come from common_grid(t, x) or own_grids, and not be a {type(curves).__name__}"
        )


def has_gaps(x: Floats) -> bool:
    return math.isnan(np.vdot(x, x))  # quicker than looking at each value


def _are_all_usable(values: Floats) -> bool:
    """Return True if a quick test shows that no value is missing or too large. False proves nothing."""
    return bool(np.vdot(values, values) <= LARGEST**2)


def varies(values: Floats) -> bool:
    """Return whether the rows differ by more than rounding."""
    least, most = values.min(axis=0), values.max(axis=0)
    return bool(np.any(most - least > np.maximum(RESOLUTION * np.maximum(most, -least), SMALLEST_SPREAD)))


def fill_gaps(t: Floats, x: Floats) -> Floats:
    seen = ~np.isnan(x)
    return np.asarray(np.interp(t, t[seen], x[seen]))


def locate(t: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Return for each point the index of the sampling point before it, and its share of the way on."""
    index = np.interp(points, t, np.arange(len(t)))
    before = np.minimum(index.astype(np.int64), len(t) - 2)
    return before, index - before


def read_at(curves: Curves, points: Floats) -> Floats:
    """Return each curve's values at the points."""
    if isinstance(curves, CommonGrid):
        x = curves.filled()
        before, share = locate(curves.t, points)
        return np.ascontiguousarray(x[:, before] * (1 - share) + x[:, before + 1] * share)
    return np.array([np.interp(points, t, fill_gaps(t, x)) for t, x in curves])


def common_grid(t: ArrayLike, x: ArrayLike | Sequence[Sequence[float | None]]) -> CommonGrid:
    """Check curves that are all sampled at the same points.

    A curve is taken to be the broken line through its observed points.

    Parameters
    ----------
    t : array-like of shape (n_points,)
        The sampling points, in any order and at any spacing, without repeats.
    x : array-like of shape (n_curves, n_points)
        The curves, one to a row. NaN or None is a missing point, and each curve needs two observed ones.

    Returns
    -------
    CommonGrid
        The curves, for `make_dataset` or `Model.predict`. Its `t` and `x` are sorted by t.

    Examples
    --------
    >>> from flirti_engine import common_grid
    >>> curves = common_grid([904, 902, 900], [[3, 2, 1], [6, None, 4]])
    >>> curves.t.tolist()
    [900.0, 902.0, 904.0]
    >>> curves.x.tolist()
    [[1.0, 2.0, 3.0], [4.0, nan, 6.0]]
    """
    points, order = _sorted_points(t, "t")
    return CommonGrid(points, at_points(points, x).x[:, order])


def at_points(points: Floats, x: ArrayLike | Sequence[Sequence[float | None]]) -> CommonGrid:
    """Check curves whose points are known to be sound, such as a model's own."""
    if isinstance(x, Sequence):
        for row, curve in enumerate(x):
            _check_length(len(curve) if isinstance(curve, Sized) else 1, len(points), row)
    values = np.asarray(x, np.float64)
    if values.ndim != 2 or len(values) == 0:
        raise InputError("curves must hold at least one curve, as a row of numbers")
    _check_length(values.shape[1], len(points), 0)
    if not _are_all_usable(values):
        check_samples(values, "curves", gaps=True)
        observed = len(points) - np.isnan(values).sum(axis=1)
        _check_observed(int(observed.min()), int(observed.argmin()))
    return CommonGrid(points, values)


def own_grids(curves: Sequence[tuple[ArrayLike, ArrayLike | Sequence[float | None]]]) -> OwnGrids:
    """Check curves that each have sampling points of their own.

    A curve is taken to be the broken line through its observed points, held flat beyond them.

    Parameters
    ----------
    curves : sequence of (array-like, array-like)
        A pair (t, x) for each curve. Its points may come in any order, without repeats. NaN or None in x is a
        missing point, and each curve needs two observed ones.

    Returns
    -------
    OwnGrids
        The curves, for `make_dataset` or `Model.predict`. Iterating over it gives the pairs, sorted by t.

    Examples
    --------
    >>> from flirti_engine import own_grids
    >>> curves = own_grids([([0, 4, 9], [1, 2, 3]), ([8, 1], [5, 7])])
    >>> [t.tolist() for t, x in curves]
    [[0.0, 4.0, 9.0], [1.0, 8.0]]
    """
    if len(curves) == 0:
        raise InputError("curves must hold at least one curve")
    all_points, all_values = [], []
    for row, (t, x) in enumerate(curves):
        values = np.asarray(x, np.float64).ravel()
        try:
            points, order = _sorted_points(t, "t")
            check_magnitudes(values, "x", gaps=True)
        except InputError as error:
            part, fault = str(error).split(" ", 1)
            raise SampleError(row, f"curves[{row}].{part}", fault, part) from None
        _check_length(len(values), len(points), row)
        _check_observed(int((~np.isnan(values)).sum()), row)
        all_points.append(points)
        all_values.append(values[order])
    starts = np.cumsum([0, *map(len, all_points)])
    return OwnGrids(np.concatenate(all_points), np.concatenate(all_values), starts)


def check_magnitudes(values: Floats, name: str, gaps: bool = False) -> None:
    """Raise InputError for a value that is too large, or that is NaN unless `gaps` are allowed."""
    indices = _first_unusable(values, gaps)
    if indices is not None:
        raise InputError(f"{_path(name, indices)} {NOT_FINITE}")


def check_samples(values: Floats, name: str, gaps: bool = False) -> None:
    """Check the magnitudes of values that have an item or a row for each sample."""
    indices = _first_unusable(values, gaps)
    if indices is not None:
        part = name if values.ndim == 1 else "each value"
        raise SampleError(indices[0], _path(name, indices), NOT_FINITE, part)


def _first_unusable(values: Floats, gaps: bool) -> list[int] | None:
    if _are_all_usable(values):
        return None
    unusable = (values > LARGEST) | (values < -LARGEST) if gaps else ~(np.abs(values) <= LARGEST)
    return list(map(int, np.unravel_index(unusable.argmax(), values.shape))) if unusable.any() else None


def _path(name: str, indices: list[int]) -> str:
    return name + "".join(f"[{index}]" for index in indices)


def _sorted_points(t: ArrayLike, name: str) -> tuple[Floats, Ints | slice]:
    """Return the checked points in ascending order, and the index that puts values in the same order."""
    points = np.array(t, np.float64)
    if points.ndim != 1 or len(points) < MIN_POINTS:
        raise InputError(f"{name} has too few points: a curve needs a list of at least {MIN_POINTS}")
    check_magnitudes(points, name)
    if (points[1:] - points[:-1]).min() >= SMALLEST_SPREAD:
        return points, slice(None)
    order = np.argsort(points, kind="stable")
    repeats = np.flatnonzero(np.diff(points[order]) < SMALLEST_SPREAD)
    if len(repeats):
        first, second = order[repeats[0]], order[repeats[0] + 1]
        raise InputError(f"{name}[{second}] repeats {name}[{first}]: sampling points must all differ")
    return points[order], order


def _check_length(values: int, points: int, row: int) -> None:
    if values != points:
        raise SampleError.of("curves", row, f"has {values} values, but its t has {points} points")


def _check_observed(count: int, row: int) -> None:
    if count < MIN_POINTS:
        raise SampleError.of(
            "curves", row, f"has too few observed points: {count}, where {MIN_POINTS} are needed"
        )
