"""Chooses the cells.

A few points each get a cell. Otherwise the usual equal cells stay, unless held-out error clearly asks for
others: equal cells lose an effect where the points are crowded, and 100 cells lose a narrow peak among
thousands of points. Two quick predictors stand in for the fit, ridge for a spread-out effect and forward
selection for a narrow one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves import gaps
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_DERIVATIVE, FitOptions
from flirti_engine.problem.study import Study, consecutive_blocks, without_excluded
from flirti_engine.problem.terms import Term
from flirti_engine.tuning.grids import is_automatic

# Up to so many points, a cell that straddles two would show in the findings' ends.
FEW_POINTS = 40
# Cells around single points may differ in width by this factor. More makes high derivatives hard to solve.
MOST_UNEVEN = 10.0
REFINEMENTS = (3, 9)  # as multiples of the usual number of cells
LEAST_REFINEMENT = 1.5
# Points are crowded if one of the equal cells holds this many times the mean.
CROWDED = 2.0
# Other cells must lower the squared error to this share, and -2 log(likelihood) by this much.
CLEARLY_LOWER = 0.8
CLEAR_GAIN = 20.0
MOST_ROWS = 400
FOLDS = 5
FORWARD_STEPS = 8
# A forecast compares the grids only up to so many betas, each of which takes up to a quarter of a second.
MOST_FORECAST_BETAS = 4
RIDGES = np.logspace(-11, 1, 25)  # as shares of the largest eigenvalue


def choose_bases(dataset: Dataset, study: Study, options: FitOptions, most_cells: int) -> list[Basis]:
    """Return each predictor's basis, with at most `most_cells` cells in all."""
    bases = [term.basis for term in study.terms]
    if _may_choose(options):
        bases = _best_grids(dataset, study, options, most_cells)
    if options.lambdas is not None:  # such a request is fitted exactly as it is posed
        return bases
    may_move_edges = options.grid_size is None and not options.basis_degree
    return [
        _with_gaps(basis, predictor.curves, dataset.row_weights(), may_move_edges and not basis.periodic)
        for basis, predictor in zip(bases, dataset.predictors, strict=True)
    ]


def forecast_cells(dataset: Dataset, study: Study, options: FitOptions, most_cells: int) -> int:
    """Return the number of coefficients that a fit of this study is expected to choose.

    The fit may still differ, since it first drops suspects and pretreats the curves. Where the comparison of
    the grids would take long, the forecast is the finest grid.
    """
    dataset = without_excluded(dataset, options)
    usual = study.space.size
    if not _may_choose(options):
        return usual
    finest = sum(
        max(_finer_counts(term.basis, predictor.curves, most_cells), default=term.basis.cells)
        for term, predictor in zip(study.terms, dataset.predictors, strict=True)
    )
    if finest == usual or len(study.terms) * (study.class_count or 1) > MOST_FORECAST_BETAS:
        return max(min(finest, most_cells), usual)
    return sum(basis.size for basis in _best_grids(dataset, study, options, most_cells))


def _may_choose(options: FitOptions) -> bool:
    return is_automatic(options) and not (options.grid_size or options.basis_degree)


def _with_gaps(basis: Basis, curves: Curves, weights: Floats, may_move_edges: bool) -> Basis:
    """Mark the cells in which no curve was measured."""
    unmeasured = gaps.coverage(curves, weights, basis.edges).unmeasured
    # With a domain that lies wholly within a gap, only the interpolated values are left to fit.
    if unmeasured.all() or not unmeasured.any():
        return basis
    if may_move_edges:
        basis = _aligned_with_gaps(
            basis, gaps.measured_points(curves.take(np.flatnonzero(weights))), unmeasured
        )
        unmeasured = gaps.coverage(curves, weights, basis.edges).unmeasured
    return replace(basis, unmeasured=tuple(np.flatnonzero(unmeasured).tolist()))


def _aligned_with_gaps(basis: Basis, points: Floats, unmeasured: Flags) -> Basis:
    """Move the nearest edge, so that the last point before each gap and the first after it have a cell each.

    Filled-in values would have given those points a weight of their own. Without such a cell, a fit can give
    it to them only by swinging up and down.
    """
    edges = basis.edges.copy()
    for start, end in np.flatnonzero(np.diff(unmeasured, prepend=False, append=False)).reshape(-1, 2):
        after = int(np.searchsorted(points, basis.edges[start] / 2 + basis.edges[end] / 2))
        if start > 1 and after > 1:
            _place_cell(edges, start - 1, start, points[after - 2 : after].mean())
        if end < basis.cells - 1 and after < len(points) - 1:
            _place_cell(edges, end + 1, end, points[after : after + 2].mean())
    is_sound = np.diff(edges).min() >= np.diff(basis.edges).min() / MOST_UNEVEN
    return replace(basis, cuts=tuple(edges[1:-1].tolist())) if is_sound else basis


def _place_cell(edges: Floats, inner: int, outer: int, position: float) -> None:
    """Shift the cell between two edges, so that its edge on the measured side lies at this position."""
    edges[[inner, outer]] += position - edges[inner]


def _cell_for_each_point(term: Term, room: int) -> Basis | None:
    """Return cells that are centred on the points, if all curves share a few that are about evenly spaced."""
    usual, t = term.basis, term.sampling.t
    if t is None or usual.periodic:
        return None
    t = t[(usual.start <= t) & (t <= usual.end)]
    if not MAX_DERIVATIVE < len(t) <= min(FEW_POINTS, room):
        return None
    cuts = (t[:-1] + t[1:]) / 2
    widths = np.diff([usual.start, *cuts, usual.end])
    if widths.max() > MOST_UNEVEN * widths.min():
        return None
    are_equal = np.ptp(widths) <= 1e-9 * widths.max()
    return replace(usual, cells=len(t), cuts=None if are_equal else tuple(cuts.tolist()))


def _best_grids(dataset: Dataset, study: Study, options: FitOptions, most_cells: int) -> list[Basis]:
    bases = [term.basis for term in study.terms]
    picked = np.linspace(0, len(study.sample) - 1, min(len(study.sample), MOST_ROWS)).astype(int)
    sample = study.sample.subset(picked)
    rows = np.flatnonzero(dataset.row_weights() > 0)[picked]
    responses = np.atleast_2d(FAMILIES[options.family].start(sample.y).T) - sample.offset
    groups = sample.group_numbers()
    folds = consecutive_blocks(groups, FOLDS) if options.serial else groups % FOLDS
    needed_ratio = min(CLEARLY_LOWER, np.exp(-CLEAR_GAIN / len(sample)))
    for index, (term, predictor) in enumerate(zip(study.terms, dataset.predictors, strict=True)):
        room = most_cells - sum(basis.cells for basis in bases) + term.basis.cells
        centred = _cell_for_each_point(term, room)
        if centred is not None:
            bases[index] = centred
            continue
        curves = term.prepared(predictor.curves.take(rows))
        others = list(_other_bases(term.basis, curves, room))
        if not others:
            continue
        least = _total_error(term.basis.integrals(curves), sample.fixed, responses, folds)
        for other in others:
            error = _total_error(other.integrals(curves), sample.fixed, responses, folds)
            if error < least * needed_ratio:
                bases[index], least = other, error
    return bases


def _other_bases(usual: Basis, curves: Curves, room: int) -> Iterator[Basis]:
    t = np.sort(curves.t[(usual.start <= curves.t) & (curves.t <= usual.end)])
    points = _points_within(usual, curves)
    counts = np.histogram(t, usual.edges)[0]
    crowded = not usual.periodic and counts.max() > CROWDED * max(counts.mean(), len(t) / max(points, 1))
    if crowded:
        yield _following_points(usual, t, usual.cells)
    for cells in _finer_counts(usual, curves, room):
        yield _following_points(usual, t, cells) if crowded else replace(usual, cells=cells)


def _points_within(basis: Basis, curves: Curves) -> int:
    """Return the number of points that a typical curve has in the domain."""
    inside = np.count_nonzero((basis.start <= curves.t) & (curves.t <= basis.end))
    return int(np.median(curves.point_counts()) * inside / len(curves.t))


def _finer_counts(usual: Basis, curves: Curves, room: int) -> Iterator[int]:
    cells, points = usual.cells, _points_within(usual, curves)
    for factor in REFINEMENTS:
        finer = min(factor * usual.cells, points, room)
        if finer >= LEAST_REFINEMENT * cells:
            cells = finer
            yield cells


def _following_points(usual: Basis, t: Floats, cells: int) -> Basis:
    """Return unequal cells, of which half are shared out by the number of points, and half by length."""
    marks = np.union1d(t, [usual.start, usual.end])
    distinct, counts = np.unique(t, return_counts=True)
    midranks = counts.cumsum() - counts / 2
    by_points = np.interp(marks, distinct, (midranks - midranks[0]) / (np.ptp(midranks) or 1.0))
    by_length = (marks - usual.start) / usual.length
    cuts = np.interp(np.arange(1, cells) / cells, by_points / 2 + by_length / 2, marks)
    return replace(usual, cells=cells, cuts=tuple(cuts.tolist()))


def _total_error(integrals: Floats, fixed: Floats, responses: Floats, folds: Ints) -> float:
    return sum(_held_out_error(integrals, fixed, y, folds) for y in responses)


def _held_out_error(integrals: Floats, fixed: Floats, y: Floats, folds: Ints) -> float:
    """Return the least error over all ridge penalties and all numbers of forward steps."""
    table = np.column_stack([integrals, y])
    errors = np.zeros(len(RIDGES) + FORWARD_STEPS)
    for fold in np.unique(folds):
        inside = folds != fold
        residuals = table - fixed @ np.linalg.lstsq(fixed[inside], table[inside])[0]
        errors += np.r_[
            _ridge_errors(residuals[inside], residuals[~inside]), _forward_errors(residuals, inside)
        ]
    return float(errors.min())


def _ridge_errors(inside: Floats, outside: Floats) -> Floats:
    """Return the held-out error of each ridge penalty. The last column of each table is y."""
    x, y = inside[:, :-1], inside[:, -1]
    eigenvalues, vectors = np.linalg.eigh(x @ x.T)
    ridges = RIDGES * (eigenvalues.max(initial=0.0) or 1.0)
    duals = vectors @ ((y @ vectors)[:, None] / (eigenvalues.clip(0.0)[:, None] + ridges))
    return np.asarray(((outside[:, -1:] - outside[:, :-1] @ x.T @ duals) ** 2).sum(axis=0))


def _forward_errors(table: Floats, inside: Flags) -> Floats:
    """Return the held-out error after each step of forward selection."""
    errors = np.zeros(FORWARD_STEPS)
    training, held_out = table[inside], table[~inside]
    for step in range(FORWARD_STEPS):
        squares = np.einsum("ij,ij->j", training, training)[:-1]
        squares += 1e-3 * squares.mean() or 1.0
        best = np.argmax((training[:, -1] @ training[:, :-1]) ** 2 / squares)
        shares = training[:, best] @ training / squares[best]
        for part in (training, held_out):
            part -= np.outer(part[:, best], shares)
        errors[step] = held_out[:, -1] @ held_out[:, -1]
    return errors
