"""Partial least squares, with unpenalised covariates."""

from collections.abc import Iterator

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.inference.baseline.fold_table import FoldTable
from flirti_engine.problem.design import Sample

MOST_COMPONENTS = 20


def pls(table: FoldTable, scored: Ints) -> tuple[Floats, int]:
    """Return each held-out row's prediction, and the number of components, which is best for `scored`."""
    small, count = table.compressed(), min(MOST_COMPONENTS, table.rows.integrals.shape[1])
    fits = [list(_fits(small.rows, small.weights(folds), count)) for folds in small.batches()]
    slopes, effects = (
        np.concatenate([[each[part] for each in batch] for batch in fits], axis=2) for part in (0, 1)
    )

    def predicted(rows: Sample, fold: int, components: slice | int) -> Floats:
        own = slopes[components, :, fold] @ rows.integrals.T + effects[components, :, fold] @ rows.fixed.T
        return np.asarray(rows.offset + own)

    errors, linear = np.zeros(count), np.zeros(len(table.rows))
    for fold in np.flatnonzero(np.isin([held[0] for held in table.held], scored)).tolist():
        rows = small.rows.subset(small.held[fold])
        errors += (predicted(rows, fold, slice(None)) - rows.y) ** 2 @ rows.weights
    best = int(errors.argmin())
    for fold, held in enumerate(table.held):
        linear[held] = predicted(table.rows.subset(held), fold, best)
    return linear, best + 1


def _fits(rows: Sample, weights: Floats, count: int) -> Iterator[tuple[Floats, Floats]]:
    """Yield the slopes and fixed effects after each component, with a column for each fold."""
    x, fixed = rows.integrals, rows.fixed
    inverses = np.linalg.pinv(np.array([fixed.T * each @ fixed for each in weights.T]), hermitian=True)

    def effects_of(columns: Floats) -> Floats:
        return np.asarray(np.einsum("fij,jf->if", inverses, fixed.T @ (weights * columns)))

    y = (rows.y - rows.offset)[:, None]
    effects = effects_of(y)
    total = np.zeros((x.shape[1], len(weights.T)))
    residuals = y - fixed @ effects
    covariances = x.T @ (weights * residuals)
    rotations, loadings = np.zeros((2, count, *covariances.shape))
    floor = 1e-11 * np.linalg.norm(covariances, axis=0)
    for component in range(count):
        direction = covariances * (np.linalg.norm(covariances, axis=0) > floor)
        rotations[component] = direction - np.einsum(
            "apf,af->pf", rotations, (loadings * direction).sum(axis=1)
        )
        scores = x @ rotations[component]
        taken = effects_of(scores)
        scores -= fixed @ taken
        weighted = weights * scores
        squares = np.einsum("nf,nf->f", weighted, scores).clip(1e-300)
        loadings[component] = x.T @ weighted / squares
        slopes = np.einsum("nf,nf->f", weighted, residuals) / squares
        covariances = covariances - loadings[component] * slopes * squares
        residuals -= scores * slopes
        total, effects = total + rotations[component] * slopes, effects - taken * slopes
        yield total, effects
