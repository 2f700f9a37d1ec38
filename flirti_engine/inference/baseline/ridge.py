"""Ridge regression with the likelihood of classes or counts."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.inference.baseline.fold_table import FoldTable
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family

# Ridge works on the leading principal components, of which more classes get fewer.
MOST_SCORES = 60
MOST_COEFFICIENTS = 240
PENALTIES = np.logspace(1, -11, 17)  # for each row, with the first component at variance 1
# Newton's method ends after so many steps, or at this gain in the deviance.
MOST_STEPS = 12
SETTLED = 0.3
ROWS_FOR_CURVATURE = 2000
ROWS_FOR_TUNING = 4000
# The path of penalties ends at this multiple of its least error, or once the error changes by this share.
HOPELESS = 1.1
PLATEAU = 1e-4


def ridge(table: FoldTable, scored: Ints, family: Family, class_count: int) -> Floats:
    """Return each held-out row's linear prediction, at the penalty that is best for the `scored` rows."""
    rows, outputs = table.rows, class_count or 1
    design = _design(rows, min(MOST_SCORES, MOST_COEFFICIENTS // outputs))
    table = replace(table, rows=replace(rows, integrals=design))
    # The best penalty does not depend on the number of rows, so a part of very many can find it.
    kept = np.random.default_rng(0).permutation(len(rows)) < ROWS_FOR_TUNING
    ridges, coefficients = _tuned(table.within(kept), np.isin(np.flatnonzero(kept), scored), family, outputs)
    return _held_out(table, family, ridges, coefficients)


def _tuned(table: FoldTable, scored: Flags, family: Family, outputs: int) -> tuple[Floats, Floats]:
    """Return the best penalty on each column, and each fold's coefficients at it."""
    rows = table.rows
    penalised = np.arange(rows.integrals.shape[1]) >= rows.fixed.shape[1]
    coefficients = np.zeros((len(table.held), outputs, len(penalised)))
    coefficients[..., 0] = np.median(family.start(rows.y).T - rows.offset)
    information = float(family.variance(family.start(rows.y)).mean() * rows.weights.sum())
    least, last = np.inf, np.inf
    for step, penalty in enumerate(PENALTIES):
        ridges = information * np.where(penalised, penalty, 1e-9)
        linear = _held_out(table, family, ridges, coefficients)
        error = float(family.deviance(rows.y[scored], linear[scored]) @ rows.weights[scored])
        if not step or error < least:
            least, best = error, (ridges, coefficients.copy())
        # Errors can rise before the faint components come in, so the first half of the path is never cut.
        if 2 * step >= len(PENALTIES) and (error > HOPELESS * least or abs(error - last) < PLATEAU * least):
            break
        last = error
    return best


def _held_out(table: FoldTable, family: Family, ridges: Floats, coefficients: Floats) -> Floats:
    """Move the folds' coefficients to their optimum, in place, and return the held-out predictions."""
    rows, start = table.rows, 0
    linear = np.zeros((len(rows), coefficients.shape[1]))
    for folds in table.batches():
        own = coefficients[start : start + len(folds)]
        start += len(folds)
        every = _descend(rows.integrals, rows, family, table.weights(folds).T, ridges, own)
        for predicted, held in zip(every, folds, strict=True):
            linear[held] = predicted[held]
    return linear if linear.shape[1] > 1 else linear[:, 0]


def _design(rows: Sample, count: int) -> Floats:
    """Return the unpenalised columns, and then so many principal components."""
    some, fixed = rows.integrals[:: len(rows) // ROWS_FOR_CURVATURE + 1], rows.fixed.shape[1]
    centre = some.mean(axis=0)
    _, lengths, directions = np.linalg.svd(some - centre, full_matrices=False)
    axes = directions[:count].T * np.sqrt(len(some)) / (lengths[0] or 1.0)
    design: Floats = rows.integrals @ np.pad(axes, ((0, 0), (fixed, 0)))
    design[:, :fixed] = rows.fixed
    design[:, fixed:] -= centre @ axes
    return design


def _descend(
    design: Floats, rows: Sample, family: Family, weights: Floats, ridges: Floats, coefficients: Floats
) -> Floats:
    """Run Newton's method on all folds at once, in place. Return predictions by fold, row and class."""
    folds, outputs, width = coefficients.shape
    target = np.eye(outputs)[rows.y.astype(int)] if outputs > 1 else rows.y[:, None]

    def evaluate(point: Floats) -> tuple[Floats, Floats]:
        linear = (
            (point.reshape(-1, width) @ design.T + rows.offset).reshape(folds, outputs, -1).transpose(0, 2, 1)
        )
        deviances = family.deviance(rows.y, linear if outputs > 1 else linear[..., 0])
        return linear, np.vecdot(deviances, weights) + (point**2 @ ridges).sum(axis=1)

    linear, loss = evaluate(coefficients)
    for _ in range(MOST_STEPS):
        residuals = ((family.mean(linear) - target) * weights[..., None]).transpose(0, 2, 1)
        gradient = (residuals.reshape(-1, len(design)) @ design).reshape(
            coefficients.shape
        ) + coefficients * ridges
        curvature = _curvature(design, family, linear, weights) + np.diag(np.tile(ridges, outputs))
        move = np.linalg.solve(curvature, gradient.reshape(folds, -1, 1)).reshape(coefficients.shape)
        for _ in range(30):
            linear, new = evaluate(coefficients - move)
            worse = ~(new <= loss + 1e-9 * abs(loss))
            if not worse.any():
                break
            move[worse] /= 2
        coefficients -= move
        gain, loss = (loss - new).max(), new
        if gain < max(SETTLED, PLATEAU * loss.min()):
            break
    return linear


def _curvature(design: Floats, family: Family, linear: Floats, weights: Floats) -> Floats:
    """Return the Hessians, from a part of many rows. That slows the steps, and does not move their end."""
    stride = len(design) // ROWS_FOR_CURVATURE + 1
    design, linear, weights = design[::stride], linear[:, ::stride], weights[:, ::stride] * stride
    (folds, count, outputs), width = linear.shape, design.shape[1]
    found = np.zeros((folds, outputs * width, outputs * width))
    own = family.mean(linear) if outputs > 1 else family.variance(linear)
    for fold in range(folds):
        if outputs > 1:
            mixed = ((own[fold] * np.sqrt(weights[fold, :, None]))[:, :, None] * design[:, None]).reshape(
                count, -1
            )
            found[fold] -= mixed.T @ mixed
        for output in range(outputs):
            block = slice(output * width, (output + 1) * width)
            found[fold, block, block] += design.T * (own[fold, :, output] * weights[fold]) @ design
    return found
