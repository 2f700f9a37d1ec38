"""Adaptive weights: a light penalty where a smooth pilot fit is large, a heavy one where it is small."""

from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from flirti_engine.arrays import Floats
from flirti_engine.design import LeastSquares
from flirti_engine.penalty import differences

# The pilot's penalty is int beta^2 + SMOOTHING_LENGTH^4 int beta''^2, on the unit domain.
SMOOTHING_LENGTH = 0.05
RIDGES = np.logspace(-14, 2, 65)  # as shares of the largest eigenvalue


def cell_weights(squares: LeastSquares, rows: float) -> Floats:
    magnitude = np.abs(pilot(squares, rows))
    if not magnitude.any():
        return np.ones_like(magnitude)
    return np.asarray(0.5 / (magnitude / magnitude.max() + 0.05))


def pilot(squares: LeastSquares, rows: float) -> Floats:
    """Ridge regression with a smoothness penalty, whose weight maximises the marginal likelihood."""
    root = _prior_root(squares.design.shape[1])
    smoothed = squares.design @ root
    eigenvalues, vectors = np.linalg.eigh(smoothed @ smoothed.T)
    if eigenvalues[-1] <= 0.0 or not squares.target.any():
        return np.zeros(len(root))
    largest = eigenvalues[-1]
    eigenvalues = eigenvalues.clip(0.0) / largest
    scores = vectors.T @ squares.target
    inflation = 1.0 + eigenvalues / RIDGES[:, None]
    misfit = (rows - 1) * np.log((scores**2 / inflation).sum(axis=1)) + np.log(inflation).sum(axis=1)
    # Ties go to the larger ridge: when rows are few, the likelihood is flat towards zero.
    ridge = RIDGES[np.flatnonzero(misfit <= misfit.min() + 1e-3)[-1]]
    return np.asarray(root @ (smoothed.T @ (vectors @ (scores / (eigenvalues + ridge)))) / largest)


@lru_cache(maxsize=4)
def _prior_root(size: int) -> Floats:
    """L such that eta = L b turns the pilot's penalty into |b|^2."""
    bending = differences(size, 2) * (SMOOTHING_LENGTH * size) ** 2
    precision = np.eye(size) + (bending.T @ bending).toarray()
    return np.asarray(solve_triangular(cholesky(precision), np.eye(size)))
