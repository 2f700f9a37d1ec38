"""Chooses other cells than the usual ones, where held-out error clearly asks for them.

Equal cells lose an effect where the points are crowded, and 100 cells lose a narrow peak among thousands of
points. Two quick predictors stand in for the fit: ridge for a spread-out effect, and forward selection for a
narrow one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions, is_automatic
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

REFINEMENTS = (3, 9)
LEAST_GAIN_IN_CELLS = 1.5
CROWDED = 2.0  # the fullest of the equal cells, over the mean
# Other cells must lower the squared error to this share, and -2 log(likelihood) by this much.
CLEARLY_LOWER, CLEAR_GAIN = 0.8, 20.0
MOST_ROWS, FOLDS, STEPS = 400, 5, 8
RIDGES = np.logspace(-11, 1, 25)  # as shares of the largest eigenvalue


def choose_bases(dataset: Dataset, study: Study, options: FitOptions, most_cells: int) -> list[Basis]:
    bases = [term.basis for term in study.terms]
    if options.grid_size or options.basis_degree or not is_automatic(options):
        return bases
    sample = study.sample
    some = np.linspace(0, len(sample) - 1, min(len(sample), MOST_ROWS)).astype(int)
    rows, fixed = np.flatnonzero(dataset.row_weights() > 0)[some], sample.fixed[some]
    ys = np.atleast_2d(FAMILIES[options.family].start(sample.y[some]).T) - sample.offset[some]
    folds = np.unique(sample.groups[some], return_inverse=True)[1] % FOLDS
    for index, (term, predictor) in enumerate(zip(study.terms, dataset.predictors, strict=True)):
        curves = term.prepared(predictor.curves.take(rows))
        room = most_cells - sum(basis.cells for basis in bases) + term.basis.cells
        if not (others := list(_other_bases(term, curves, room))):
            continue
        least = _total_error(term.basis.integrals(curves), fixed, ys, folds)
        for other in others:
            error = _total_error(other.integrals(curves), fixed, ys, folds)
            if error < least * min(CLEARLY_LOWER, np.exp(-CLEAR_GAIN / len(some))):
                bases[index], least = other, error
    return bases


def _other_bases(term: Term, curves: Curves, room: int) -> Iterator[Basis]:
    usual = term.basis
    t = np.sort(curves.t[(usual.start <= curves.t) & (curves.t <= usual.end)])
    points = int(np.median(curves.point_counts()) * len(t) / len(curves.t))
    counts = np.histogram(t, usual.edges)[0]
    crowded = not usual.periodic and counts.max() > CROWDED * max(counts.mean(), len(t) / max(points, 1))
    cells = usual.cells
    if crowded:
        yield _following(usual, t, cells)
    for factor in REFINEMENTS:
        if (finer := min(factor * usual.cells, points, room)) >= LEAST_GAIN_IN_CELLS * cells:
            cells = finer
            yield _following(usual, t, cells) if crowded else replace(usual, cells=cells)


def _following(usual: Basis, t: Floats, cells: int) -> Basis:
    """Half of the cells are shared out by the number of points, and half by length."""
    marks = np.union1d(t, [usual.start, usual.end])
    passed = np.interp(marks, *_ranks(t)) / 2 + (marks - usual.start) / usual.length / 2
    cuts = np.interp(np.arange(1, cells) / cells, passed, marks)
    return replace(usual, cells=cells, cuts=tuple(cuts.tolist()))


def _ranks(t: Floats) -> tuple[Floats, Floats]:
    distinct, counts = np.unique(t, return_counts=True)
    middles = counts.cumsum() - counts / 2
    return distinct, (middles - middles[0]) / (np.ptp(middles) or 1.0)


def _total_error(integrals: Floats, fixed: Floats, ys: Floats, folds: Ints) -> float:
    return sum(_held_out_error(integrals, fixed, y, folds) for y in ys)


def _held_out_error(integrals: Floats, fixed: Floats, y: Floats, folds: Ints) -> float:
    table, errors = np.column_stack([integrals, y]), np.zeros(len(RIDGES) + STEPS)
    for fold in np.unique(folds):
        left = table - fixed @ np.linalg.lstsq(fixed[folds != fold], table[folds != fold])[0]
        errors += np.r_[
            _ridge_errors(left[folds != fold], left[folds == fold]), _forward_errors(left, folds != fold)
        ]
    return float(errors.min())


def _ridge_errors(inside: Floats, outside: Floats) -> Floats:
    """Each table ends with y."""
    x, y = inside[:, :-1], inside[:, -1]
    eigenvalues, vectors = np.linalg.eigh(x @ x.T)
    ridges = RIDGES * (eigenvalues.max(initial=0.0) or 1.0)
    duals = vectors @ ((y @ vectors)[:, None] / (eigenvalues.clip(0.0)[:, None] + ridges))
    return np.asarray(((outside[:, -1:] - outside[:, :-1] @ x.T @ duals) ** 2).sum(axis=0))


def _forward_errors(table: Floats, inside: Flags) -> Floats:
    errors, training, held_out = np.zeros(STEPS), table[inside], table[~inside]
    for step in range(STEPS):
        squares = np.einsum("ij,ij->j", training, training)[:-1]
        squares += 1e-3 * squares.mean() or 1.0
        best = np.argmax((training[:, -1] @ training[:, :-1]) ** 2 / squares)
        shares = training[:, best] @ training / squares[best]
        for part in (training, held_out):
            part -= np.outer(part[:, best], shares)
        errors[step] = held_out[:, -1] @ held_out[:, -1]
    return errors
