"""From n rows of data to a least-squares problem whose size does not depend on n."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, qr_multiply

from flirti_engine.arrays import Flags, Floats, Ints, slices

# Directions in which the curves differ by less than this share of their size are rounding errors.
NOISE = 1e-14
# Unpenalised columns that are this close to a mix of the others add nothing.
COLLINEAR = 1e-9
# Blocks of rows fit the processor's cache, but are at least this many times as tall as wide.
VALUES_PER_BLOCK = 60_000
TALL = 3


@dataclass(frozen=True)
class Sample:
    """Rows of the regression. A row's weight is the number of times that it counts."""

    integrals: Floats
    fixed: Floats  # the unpenalised columns, of which the first is the intercept's
    y: Floats
    offset: Floats
    weights: Floats
    groups: Ints  # rows of one group stay together in folds, resamples and permutations

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.y)

    @property
    def width(self) -> int:
        return int(self.fixed.shape[1] + self.integrals.shape[1] + 1)

    @property
    def shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum())

    def group_numbers(self) -> Ints:
        """Return each row's group, numbered from 0 without gaps."""
        return np.unique(self.groups, return_inverse=True)[1]

    def subset(self, rows: Flags | Ints | slice) -> "Sample":
        return Sample(*(values[rows] for values in vars(self).values()))

    def repeated(self, counts: Ints) -> "Sample":
        """Take each row as often as `counts` says. Repeats add no information, so they add no weight."""
        weights = self.weights * counts
        rescaled = weights * self.weights[counts > 0].sum() / weights.sum()
        return replace(self, weights=rescaled).subset(counts > 0)


def blocks(count: int, width: int) -> list[slice]:
    """Divide rows into blocks, so that work on them needs no second copy of them all."""
    return slices(count, max(VALUES_PER_BLOCK // width, TALL * width))


def compressed_rows(sample: Sample) -> Sample:
    """Return few rows that give every fit the same squared error and total weight. No GLM can use them."""
    width, fixed = sample.width, sample.fixed.shape[1]
    if len(sample) <= 2 * width:
        return sample
    triangle = np.zeros((width, width), order="F")
    for part in map(sample.subset, blocks(len(sample), width)):
        block = np.column_stack([part.fixed, part.integrals, part.y - part.offset])
        block *= np.sqrt(part.weights)[:, None]
        triangle = lapack.dtpqrt(0, min(width, 8 + width // 32), triangle, block, overwrite_a=True)[0]
    weight = sample.weights.sum() / width
    rows = np.ascontiguousarray(triangle) / np.sqrt(weight)
    return Sample(
        rows[:, fixed:-1],
        rows[:, :fixed],
        rows[:, -1],
        np.zeros(width),
        np.full(width, weight),
        np.arange(width),
    )


@dataclass(frozen=True)
class Spread:
    """How the integrals vary: centred' centred is their covariance."""

    centred: Floats
    noise: float  # the standard deviation that rounding alone can give a column

    def scales(self, transform: Floats | None = None) -> Floats:
        """Return one over the standard deviation of each column of Z @ transform; 0 for a constant column."""
        deviations = np.linalg.norm(self.centred if transform is None else self.centred @ transform, axis=0)
        floor = self.noise if transform is None else self.noise * np.abs(transform).sum(axis=0)
        return 1.0 / np.where(deviations > floor, deviations, np.inf)


@dataclass(frozen=True)
class LeastSquares:
    """|target - design @ eta|^2 is the mean squared residual, with the best fixed effects for eta.

    The design's last row is zero, and holds the part of y that no eta can explain.
    """

    design: Floats
    target: Floats
    effects_of_y: Floats  # the fixed effects at eta = 0
    effects_of_integrals: Floats  # what each entry of eta takes from them

    def fixed_effects(self, eta: Floats) -> Floats:
        return self.effects_of_y - eta @ self.effects_of_integrals.T


@dataclass(frozen=True)
class Residualised:
    """The projection that takes the unpenalised columns out of Z. Each row is times the root of its share."""

    roots: Floats
    constant: Floats  # the intercept's column, in the axes
    axes: Floats  # orthonormal, and spanning the unpenalised columns
    effects_of_axes: Floats
    effects_of_integrals: Floats
    along: Floats  # what is taken out, in those axes
    noise: float

    @classmethod
    def of(cls, sample: Sample) -> "Residualised":
        roots = np.sqrt(sample.shares)
        left, lengths, right = np.linalg.svd(sample.fixed * roots[:, None], full_matrices=False)
        kept = lengths > COLLINEAR * lengths[0]
        axes, effects_of_axes = left[:, kept], right[kept].T / lengths[kept]
        noise = NOISE * float(np.sqrt(np.vecdot(sample.integrals, sample.integrals) @ sample.shares))
        along = (axes.T * roots) @ sample.integrals
        constant = axes.T @ (roots * sample.fixed[:, 0])
        return cls(roots, constant, axes, effects_of_axes, effects_of_axes @ along, along, noise)

    def centred(self, sample: Sample, rows: slice = slice(None)) -> Floats:
        return np.asarray(sample.integrals[rows] * self.roots[rows, None] - self.axes[rows] @ self.along)

    def spread(self, design: Floats) -> Spread:
        """Return the spread of any rotation of the integrals, with the covariates' part put back."""
        if len(self.along) == 1:
            return Spread(design, self.noise)
        means = np.outer(self.constant, self.constant @ self.along)
        return Spread(np.vstack([design, self.along - means]), self.noise)


def compress(sample: Sample, rows: Residualised) -> LeastSquares:
    """Rotate the rows into as many as their rank."""
    y = (sample.y - sample.offset) * rows.roots
    along = rows.axes.T @ y
    centred, target = rows.centred(sample), y - rows.axes @ along
    total = target @ target
    rotated, triangle, order = qr_multiply(centred, target, pivoting=True)
    design = leading_rows(triangle, order, rows.noise)
    explained = rotated[: len(design) - 1]
    target = np.append(explained, np.sqrt(max(total - explained @ explained, 0.0)))
    return LeastSquares(design, target, rows.effects_of_axes @ along, rows.effects_of_integrals)


def leading_rows(triangle: Floats, order: Ints, noise: float) -> Floats:
    """Return the rows of a pivoted QR's triangle that are more than noise, unpivoted, and a zero row."""
    rank = int((np.abs(triangle.diagonal()) > noise).sum())
    design = np.zeros((rank + 1, len(order)))
    design[:rank, order] = triangle[:rank]
    return design


def varying(centred: Floats) -> Flags:
    """Mark the columns that are more than rounding errors beside the others."""
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(lengths > COLLINEAR * lengths.max())
