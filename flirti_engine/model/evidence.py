"""Reads from the draws of beta what they show of the curve, without what the cells alone cause."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.model.results import Detail
from flirti_engine.problem.design import varying
from flirti_engine.problem.terms import Term

# To imitate a peak that is narrower than they are, cells ring as an interpolation kernel does. The side lobes
# have the other sign, lie within so many cells of the peak, and in simulations reach a third of its area.
SIDE_LOBE_REACH = 2
SIDE_LOBE_SHARE = 0.4


def comparable_areas(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return each draw's integral over each cell, on one scale for all predictors.

    Where no training curve varies, the draws show only the prior, so they count as 0.
    """
    areas = term.basis.cell_areas(draws)
    if detail.observed is None:  # models of format 2 keep the findings that they had
        counted = areas
    elif term.cell_points is None:
        counted = _without_side_lobes(areas, term.basis.periodic)
    else:  # a cell's area counts only as far as the weight on its point agrees with it
        weights = cell_weights(term, draws, detail)
        counted = areas.clip(np.minimum(weights, 0.0), np.maximum(weights, 0.0))
    return np.asarray(counted * term.basis.cells * varying(detail.spread))


def cell_weights(term: Term, draws: Floats, detail: Detail) -> Floats:
    """Return the weight that each draw gives to each cell, or to the cell's own point if it has one.

    Interpolation spreads a point into the cells beside it. To weigh one point alone, beta must therefore have
    the other sign in those cells, which says nothing about their points. Models of format 2 keep the cells.
    """
    points = term.cell_points
    if points is None or detail.observed is None:
        return term.basis.cell_areas(draws)
    return draws @ term.basis.integrals(CommonGrid(points, np.eye(len(points)))).T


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
