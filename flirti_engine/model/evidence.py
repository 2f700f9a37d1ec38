"""Reads from the draws of beta what they show of the curve, without what the cells alone cause."""

import numpy as np

from flirti_engine.arrays import Floats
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


def comparable_areas(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return each draw's integral over each cell, on one scale for all predictors.

    Where no training curve varies, the draws show only the prior, so they count as 0.
    """
    areas = term.basis.cell_areas(draws)
    if detail.observed is not None:  # models of format 2 keep the findings that they had
        weights = _weights_of_points(term, draws)
        if weights is not None:  # a cell's area counts only as far as the weight on its points agrees
            areas = areas.clip(np.minimum(weights, 0.0), np.maximum(weights, 0.0))
        if term.cell_points is None:
            areas = _without_side_lobes(areas, term.basis.periodic)
    return np.asarray(areas * term.basis.cells * varying(detail.spread))


def cell_weights(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return the weight that each draw gives to each cell, or to the cell's own point if it has one."""
    has_own_points = term.cell_points is not None and detail.observed is not None
    weights = _weights_of_points(term, draws) if has_own_points else None
    return term.basis.cell_areas(draws) if weights is None else weights


def _weights_of_points(term: Term, draws: Floats) -> Floats | None:
    """Return each draw's weight on the sampling points in each cell, or on the nearest if a cell has none.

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
    return np.asarray(draws @ basis.integrals(CommonGrid(points, belongs.astype(float))).T)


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
