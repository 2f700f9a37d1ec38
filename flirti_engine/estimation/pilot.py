"""A smooth first estimate of beta, which needs no tuning: the posterior mean under a Gaussian process.

The prior's correlation length and size are averaged over by their marginal likelihood. A second pass
scales the prior up where the first found an effect, and down elsewhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh, qr_multiply
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from flirti_engine.arrays import Floats
from flirti_engine.problem.design import LeastSquares
from flirti_engine.problem.space import CoefficientSpace

LENGTHS = np.array([0.01, 0.03, 0.1, 0.3, 1.0])  # as shares of the domain
RIDGES = np.logspace(-14, 2, 49)  # as shares of the largest eigenvalue
MOST_MODES = 150
# With as many dimensions as curves, the likelihood can favour fitting them all exactly.
MOST_FITTED = 0.7
SATURATED = 1e-6

# The second prior's variance is the smoothed square of the first mean, with some of its variance added.
DOUBT = 0.25
SMOOTHING_PER_LENGTH, MOST_SMOOTHING = 0.15, 0.045
LEAST_SCALE = 0.02
DRAWS_SMOOTHING = 0.015


@dataclass(frozen=True)
class _Posterior:
    log_evidence: float
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class _Root:
    """Of the prior's covariance. It has a block for each predictor, and is zero between them."""

    blocks: list[Floats]

    @property
    def modes(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    @property
    def variances(self) -> Floats:
        return np.concatenate([(block**2).sum(axis=1) for block in self.blocks])

    def scaled(self, scale: Floats) -> "_Root":
        return _Root([block * own[:, None] for block, own in self._with_parts(scale, 0)])

    def after(self, design: Floats) -> Floats:
        return np.hstack([own.T @ block for block, own in self._with_parts(design.T, 0)])

    def __matmul__(self, modes: Floats) -> Floats:
        return np.concatenate([block @ own for block, own in self._with_parts(modes, 1)])

    def _with_parts(self, rows: Floats, side: int) -> Iterator[tuple[Floats, Floats]]:
        start = 0
        for block in self.blocks:
            yield block, rows[start : (start := start + block.shape[side])]


def pilot(squares: LeastSquares, count: float, space: CoefficientSpace) -> Floats:
    """`count` is the number of rows behind `squares`."""
    if not (squares.design.any() and squares.target.any()):
        return np.zeros(space.size)
    shapes = tuple((basis.size, basis.periodic) for basis in space.bases)
    roots = [_prior_root(shapes, length) for length in LENGTHS]
    mean, variance, odds = _average([_posterior(squares, count, root) for root in roots])
    width = min(SMOOTHING_PER_LENGTH * np.exp(odds @ np.log(LENGTHS)), MOST_SMOOTHING)
    scale = _local_scale(mean**2 + DOUBT * variance, width, space)
    return _average([_posterior(squares, count, root.scaled(scale)) for root in roots])[0]


def smooth_draws(
    squares: LeastSquares,
    noise: float,
    space: CoefficientSpace,
    sizes: Floats,
    count: int,
    random: np.random.Generator,
) -> Floats:
    """Draws of eta under the same process, scaled to follow `sizes`, a mean square for each coefficient.

    `noise` is the variance of each entry of the target.
    """
    shapes = tuple((basis.size, basis.periodic) for basis in space.bases)
    scale, parts, evidence = _local_scale(sizes, DRAWS_SMOOTHING, space), [], []
    for length in LENGTHS:
        root = _prior_root(shapes, length).scaled(scale)
        left, lengths, right = np.linalg.svd(root.after(squares.design), full_matrices=False)
        scores, ridges = squares.target @ left, RIDGES * (lengths[0] ** 2 or 1.0)
        inflation = 1.0 + lengths**2 / ridges[:, None]
        evidence.append((scores**2 * (1 - 1 / inflation) / noise - np.log(inflation)).sum(axis=1) / 2)
        parts.append((root, lengths, right, scores, ridges))
    draws = []
    for pick in random.choice(np.size(evidence), count, p=softmax(np.ravel(evidence))):
        root, lengths, right, scores, ridges = parts[pick // len(RIDGES)]
        ridge = ridges[pick % len(RIDGES)]
        # A draw from the prior, corrected by the data. The signs of the singular vectors cancel.
        prior = random.standard_normal(root.modes) * np.sqrt(noise / ridge)
        errors = right @ random.standard_normal(root.modes) * np.sqrt(noise)
        missed = scores - lengths * (right @ prior) - errors
        draws.append(root @ (prior + missed * lengths / (lengths**2 + ridge) @ right))
    return np.array(draws)


def _local_scale(squares: Floats, width: float, space: CoefficientSpace) -> Floats:
    scale = np.empty(space.size)
    for basis, place in space:
        mode = "wrap" if basis.periodic else "reflect"
        scale[place] = np.sqrt(gaussian_filter1d(squares[place], max(basis.size * width, 0.5), mode=mode))
    return np.asarray(scale / (scale.max() or 1.0) + LEAST_SCALE)


def _average(posteriors: list[_Posterior]) -> tuple[Floats, Floats, Floats]:
    odds = softmax([each.log_evidence for each in posteriors])
    return odds @ [each.mean for each in posteriors], odds @ [each.variance for each in posteriors], odds


def _posterior(squares: LeastSquares, count: float, root: _Root) -> _Posterior:
    """For eta = root @ b with independent normal b, and noise of an unknown size."""
    design, target = root.after(squares.design), squares.target
    rank, total = len(design) - 1, target @ target
    if len(design) > 2 * design.shape[1]:
        target, design = qr_multiply(design, target)
        design = np.vstack([design, np.zeros(design.shape[1])])
        target = np.append(target, np.sqrt(max(total - target @ target, 0.0)))
    eigenvalues, vectors = np.linalg.eigh(design @ design.T)
    largest = eigenvalues[-1]
    eigenvalues, scores = eigenvalues.clip(0.0) / largest, vectors.T @ target
    saturated = squares.target[-1] ** 2 <= SATURATED**2 * total and rank > count / 4
    freedom = rank if saturated else max(count - len(squares.effects_of_y), rank, 1.0)

    inflation = 1.0 + eigenvalues / RIDGES[:, None]
    noise = (scores**2 / inflation).sum(axis=1) / freedom
    log_likelihood = -(freedom * np.log(noise) + np.log(inflation).sum(axis=1)) / 2
    if saturated:
        log_likelihood[(1 - 1 / inflation).sum(axis=1) > MOST_FITTED * rank] = -np.inf
    best, odds = log_likelihood.argmax(), softmax(log_likelihood)
    gains, filters = root @ (design.T @ vectors), 1.0 / (eigenvalues + RIDGES[:, None]) / largest
    unknown = (root.variances - gains**2 @ filters[best]).clip(0.0)
    return _Posterior(
        log_evidence=float(log_likelihood[best] - np.log(odds[best])),
        mean=gains @ (scores * (odds @ filters)),
        variance=unknown * noise[best] / RIDGES[best] / largest,
    )


@lru_cache(maxsize=2 * len(LENGTHS))
def _prior_root(shapes: tuple[tuple[int, bool], ...], length: float) -> _Root:
    """The leading modes of a Matern 3/2 covariance, for each predictor's size and periodicity."""
    blocks = []
    for size, periodic in shapes:
        distance = np.abs(np.arange(size)[:, None] - np.arange(size)) / size
        reach = (np.sin(np.pi * distance) / np.pi if periodic else distance) * np.sqrt(3) / length
        leading = [max(size - MOST_MODES, 0), size - 1]
        variances, modes = eigh((1 + reach) * np.exp(-reach), subset_by_index=leading)
        kept = variances > 1e-9 * variances[-1]
        blocks.append(np.ascontiguousarray(modes[:, kept] * np.sqrt(variances[kept])))
    return _Root(blocks)
