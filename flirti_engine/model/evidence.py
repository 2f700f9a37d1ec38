"""Reads from the draws of beta what they show of the curve, without what the cells alone cause."""

import numpy as np

from flirti_engine.arrays import Floats, slices
from flirti_engine.curves.sampled import MIN_POINTS, CommonGrid
from flirti_engine.model.results import Detail
from flirti_engine.problem.design import varying
from flirti_engine.problem.terms import Term

# To imitate a peak that is narrower than they are, cells ring as an interpolation kernel does. The side lobes
# have the other sign, lie within so many cells of the peak, and in simulations reach a third of its area.
SIDE_LOBE_REACH = 2
SIDE_LOBE_SHARE = 0.4
# With up to so many points to a cell, beta can weigh one point alone, by swings that reach much further.
MOST_POINTS_PER_CELL = 1.5
DRAWS_AT_ONCE = 250  # which bounds the memory


def comparable_areas(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return each draw's integral over each cell, on one scale for all predictors.

    Where no training curve varies, the draws show only the prior, so they count as 0.
    """
    areas = term.basis.cell_areas(draws)
    if detail.observed is not None:  # models of format 2 keep the findings that they had
        of_points, has_own_points = _integrals_of_points(term), term.cell_points is not None
        for rows in slices(len(draws), DRAWS_AT_ONCE):
            if of_points is not None:  # a cell's area counts only as far as the weight on its points agrees
                weights = draws[rows] @ of_points.T
                areas[rows] = areas[rows].clip(np.minimum(weights, 0.0), np.maximum(weights, 0.0))
            if not has_own_points:
                areas[rows] = _without_side_lobes(areas[rows], term.basis.periodic)
    areas *= term.basis.cells * varying(detail.spread)
    return areas


def cell_weights(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return the weight that each draw gives to each cell, or to the cell's own point if it has one."""
    has_own_points = term.cell_points is not None and detail.observed is not None
    of_points = _integrals_of_points(term) if has_own_points else None
    return term.basis.cell_areas(draws) if of_points is None else draws @ of_points.T


def _integrals_of_points(term: Term) -> Floats | None:
    """Return for each cell the integrals of a curve that is 1 at its points, or else at the nearest one.

    Interpolation spreads a point into the cells beside it. To weigh one point alone, beta must therefore have
    the other sign in those cells, which says nothing about their points. It is None if cells have many.
    """
    basis, points = term.basis, term.weighted_points
    if points is None:
        return None
    points = points[(basis.start <= points) & (points <= basis.end)]
    if not MIN_POINTS <= len(points) <= MOST_POINTS_PER_CELL * basis.cells:
        return None
    cell_of_point = np.searchsorted(basis.edges[1:-1], points, "right")
    belongs = cell_of_point == np.arange(basis.cells)[:, None]
    for cell in np.flatnonzero(~belongs.any(axis=1)):
        belongs[cell, np.abs(points - basis.centres[cell]).argmin()] = True
    return basis.integrals(CommonGrid(points, belongs.astype(float)))


def _without_side_lobes(areas: Floats, periodic: bool) -> Floats:
    """Return the areas with 0 for each that lies beside a far larger one of the other sign."""
    reach, cells = SIDE_LOBE_REACH, areas.shape[1]
    padded = np.pad(areas, ((0, 0), (reach, reach)), "wrap" if periodic else "constant")
    signs, sizes = np.sign(areas), np.abs(areas)
    is_lobe = np.zeros(areas.shape, bool)
    for shift in range(2 * reach + 1):
        opposed = -signs * padded[:, shift : shift + cells]
        is_lobe |= sizes < SIDE_LOBE_SHARE * opposed
    return np.where(is_lobe, 0.0, areas)
