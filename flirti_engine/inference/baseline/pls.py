"""Partial least squares, with unpenalised covariates."""

from collections.abc import Iterator

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.inference.baseline.split import Split
from flirti_engine.problem.design import Sample

MOST_COMPONENTS = 20


def pls(split: Split, scored: Ints) -> tuple[Floats, int]:
    """Each held-out row's prediction, at the number of components that is best for the `scored` rows."""
    rows, count = split.rows, min(MOST_COMPONENTS, split.rows.integrals.shape[1])
    linear = np.zeros((count, len(rows)))
    for folds in split.batches():
        for component, left in enumerate(_pls_residuals(rows, split.weights(folds), count)):
            for column, held in enumerate(folds):
                linear[component, held] = rows.y[held] - left[held, column]
    best = int(((linear[:, scored] - rows.y[scored]) ** 2 @ rows.weights[scored]).argmin())
    return linear[best], best + 1


def _pls_residuals(rows: Sample, weights: Floats, count: int) -> Iterator[Floats]:
    """After each component, with a column for each fold. Folds share the curves, which stay undeflated."""
    x, fixed = rows.integrals, rows.fixed
    inverses = np.linalg.pinv(np.array([fixed.T * each @ fixed for each in weights.T]), hermitian=True)

    def residualised(columns: Floats) -> Floats:
        return np.asarray(columns - fixed @ np.einsum("fij,jf->if", inverses, fixed.T @ (weights * columns)))

    left = residualised((rows.y - rows.offset)[:, None])
    covariances = x.T @ (weights * left)
    rotations, loadings = np.zeros((2, count, *covariances.shape))
    floor = 1e-11 * np.linalg.norm(covariances, axis=0)
    for component in range(count):
        direction = covariances * (np.linalg.norm(covariances, axis=0) > floor)
        rotations[component] = direction - np.einsum(
            "apf,af->pf", rotations, (loadings * direction).sum(axis=1)
        )
        scores = residualised(x @ rotations[component])
        weighted = weights * scores
        squares = np.einsum("nf,nf->f", weighted, scores).clip(1e-300)
        loadings[component], slopes = (
            x.T @ weighted / squares,
            np.einsum("nf,nf->f", weighted, left) / squares,
        )
        covariances = covariances - loadings[component] * slopes * squares
        left -= scores * slopes
        yield left
