"""The posterior of beta under a Gaussian process prior, for a least-squares problem.

The prior's correlation length and size are averaged over by their marginal likelihood. A second pass scales
the prior up where the first found an effect, and down elsewhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh, qr_multiply
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants
from flirti_engine.bayes.constants import CORRELATION_LENGTHS, RIDGES
from flirti_engine.problem.design import LeastSquares
from flirti_engine.problem.space import CoefficientSpace


@dataclass(frozen=True)
class _Moments:
    """The posterior's mean and pointwise variance under one prior, and the evidence for that prior."""

    log_evidence: float
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class _CovarianceRoot:
    """A matrix R such that R R' is the prior's covariance. It is block diagonal, by predictor."""

    blocks: list[Floats]

    @property
    def modes(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    @property
    def variances(self) -> Floats:
        return np.concatenate([(block**2).sum(axis=1) for block in self.blocks])

    def scaled(self, scale: Floats) -> "_CovarianceRoot":
        """Return diag(scale) @ R."""
        return _CovarianceRoot([block * part[:, None] for block, part in self._paired(scale, axis=0)])

    def premultiplied(self, design: Floats) -> Floats:
        """Return design @ R."""
        return np.hstack([part.T @ block for block, part in self._paired(design.T, axis=0)])

    def __matmul__(self, modes: Floats) -> Floats:
        return np.concatenate([block @ part for block, part in self._paired(modes, axis=1)])

    def _paired(self, rows: Floats, axis: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield each block with the rows that match its extent along that axis."""
        start = 0
        for block in self.blocks:
            end = start + block.shape[axis]
            yield block, rows[start:end]
            start = end


@dataclass(frozen=True)
class _Spectrum:
    """The singular value decomposition of design @ R, with the target's scores on its left vectors."""

    root: _CovarianceRoot
    singular_values: Floats
    right_vectors: Floats
    scores: Floats

    @classmethod
    def of(cls, squares: LeastSquares, root: _CovarianceRoot) -> "_Spectrum":
        left, values, right = np.linalg.svd(root.premultiplied(squares.design), full_matrices=False)
        return cls(root, values, right, squares.target @ left)

    @property
    def ridges(self) -> Floats:
        return np.asarray(RIDGES * (self.singular_values[0] ** 2 or 1.0))

    def log_evidence(self, noise: float) -> Floats:
        """Return the log marginal likelihood of each ridge penalty, up to a constant."""
        inflation = 1.0 + self.singular_values**2 / self.ridges[:, None]
        terms = self.scores**2 * (1 - 1 / inflation) / noise - np.log(inflation)
        return np.asarray(terms.sum(axis=1) / 2)

    def draw(self, ridges: Floats, noise: float, random: np.random.Generator) -> Floats:
        """Draw from the prior of each ridge, and correct that by the data. The vectors' signs cancel."""
        values, right = self.singular_values, self.right_vectors
        shape = len(ridges), self.root.modes
        prior = random.standard_normal(shape) * np.sqrt(noise / ridges[:, None])
        errors = random.standard_normal(shape) @ right.T * np.sqrt(noise)
        residuals = self.scores - values * (prior @ right.T) - errors
        modes = prior + residuals * values / (values**2 + ridges[:, None]) @ right
        return np.asarray((self.root @ modes.T).T)


def posterior_mean(squares: LeastSquares, count: float, space: CoefficientSpace) -> Floats:
    """Return the posterior mean of eta. `count` is the number of rows behind `squares`."""
    if not (squares.design.any() and squares.target.any()):
        return np.zeros(space.size)
    roots = _prior_roots(space)
    first = [_moments(squares, count, root) for root in roots]
    probabilities = _probabilities(first)
    mean = probabilities @ [each.mean for each in first]
    variance = probabilities @ [each.variance for each in first]

    likely_length = np.exp(probabilities @ np.log(CORRELATION_LENGTHS))
    width = min(constants.SMOOTHING_PER_LENGTH * likely_length, constants.MOST_SMOOTHING)
    scale = _local_scale(mean**2 + constants.FIRST_VARIANCE_SHARE * variance, width, space)
    second = [_moments(squares, count, root.scaled(scale)) for root in roots]
    return np.asarray(_probabilities(second) @ [each.mean for each in second])


def posterior_draws(
    squares: LeastSquares,
    noise: float,
    space: CoefficientSpace,
    mean_squares: Floats,
    count: int,
    random: np.random.Generator,
) -> Floats:
    """Return `count` draws of eta, under a prior whose variance follows the `mean_squares` of its entries.

    `noise` is the variance of each entry of the target.
    """
    scale = _local_scale(mean_squares, constants.SMOOTHING_FOR_DRAWS, space)
    spectra = [_Spectrum.of(squares, root.scaled(scale)) for root in _prior_roots(space)]
    evidence = np.ravel([spectrum.log_evidence(noise) for spectrum in spectra])
    lengths, ridges = np.divmod(random.choice(len(evidence), count, p=softmax(evidence)), len(RIDGES))
    draws = np.empty((count, space.size))
    for index, spectrum in enumerate(spectra):
        draws[lengths == index] = spectrum.draw(spectrum.ridges[ridges[lengths == index]], noise, random)
    return draws


def _local_scale(variances: Floats, width: float, space: CoefficientSpace) -> Floats:
    """Return the root of the variances, smoothed over that share of each domain, as shares of the largest."""
    scale = np.empty(space.size)
    for basis, place in space:
        mode = "wrap" if basis.periodic else "reflect"
        scale[place] = np.sqrt(gaussian_filter1d(variances[place], max(basis.size * width, 0.5), mode=mode))
    return np.asarray(scale / (scale.max() or 1.0) + constants.LEAST_PRIOR_SCALE)


def _probabilities(posteriors: list[_Moments]) -> Floats:
    return np.asarray(softmax([each.log_evidence for each in posteriors]))


def _moments(squares: LeastSquares, count: float, root: _CovarianceRoot) -> _Moments:
    """Fit eta = root @ b, with independent normal b and noise of unknown size, averaging over the ridges."""
    design, target = root.premultiplied(squares.design), squares.target
    rank = len(design) - 1
    total = target @ target
    if len(design) > 2 * design.shape[1]:  # a rotation to fewer rows makes the next step cheaper
        target, design = qr_multiply(design, target)
        design = np.vstack([design, np.zeros(design.shape[1])])
        target = np.append(target, np.sqrt(max(total - target @ target, 0.0)))
    eigenvalues, vectors = np.linalg.eigh(design @ design.T)
    largest = eigenvalues[-1]
    eigenvalues = eigenvalues.clip(0.0) / largest
    scores = vectors.T @ target

    interpolates = squares.target[-1] ** 2 <= constants.INTERPOLATING_RESIDUAL**2 * total and rank > count / 4
    freedom = rank if interpolates else max(count - len(squares.effects_of_y), rank, 1.0)
    inflation = 1.0 + eigenvalues / RIDGES[:, None]  # of each score's variance over the noise's
    noise = (scores**2 / inflation).sum(axis=1) / freedom
    log_likelihood = -(freedom * np.log(noise) + np.log(inflation).sum(axis=1)) / 2
    if interpolates:
        log_likelihood[(1 - 1 / inflation).sum(axis=1) > constants.MOST_SHARE_OF_RANK * rank] = -np.inf
    best = log_likelihood.argmax()
    probabilities = softmax(log_likelihood)

    gains = root @ (design.T @ vectors)
    filters = 1.0 / (eigenvalues + RIDGES[:, None]) / largest
    unexplained = (root.variances - gains**2 @ filters[best]).clip(0.0)
    return _Moments(
        log_evidence=float(log_likelihood[best] - np.log(probabilities[best])),
        mean=gains @ (scores * (probabilities @ filters)),
        variance=unexplained * noise[best] / RIDGES[best] / largest,
    )


def _prior_roots(space: CoefficientSpace) -> list[_CovarianceRoot]:
    shapes = tuple((basis.size, basis.periodic) for basis in space.bases)
    return [_matern_root(shapes, length) for length in CORRELATION_LENGTHS]


@lru_cache(maxsize=2 * len(CORRELATION_LENGTHS))
def _matern_root(shapes: tuple[tuple[int, bool], ...], length: float) -> _CovarianceRoot:
    """Return the leading modes of a Matern 3/2 covariance, for each predictor's size and periodicity."""
    blocks = []
    for size, periodic in shapes:
        distance = np.abs(np.arange(size)[:, None] - np.arange(size)) / size
        if periodic:
            distance = np.sin(np.pi * distance) / np.pi
        scaled = distance * np.sqrt(3) / length
        leading = [max(size - constants.MOST_MODES, 0), size - 1]
        variances, modes = eigh((1 + scaled) * np.exp(-scaled), subset_by_index=leading)
        kept = variances > 1e-9 * variances[-1]
        blocks.append(np.ascontiguousarray(modes[:, kept] * np.sqrt(variances[kept])))
    return _CovarianceRoot(blocks)
