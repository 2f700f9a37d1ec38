"""Where a window can start or end: at sampling points, so that its integral needs no point outside it."""

from collections.abc import Sequence

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves import gaps
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError, about_predictor
from flirti_engine.problem.terms import Term

# The search's time grows with the rows times the edges, so with many rows only some of the points are tried.
MOST_VALUES = 400_000
FEWEST_EDGES = 100
MOST_EDGES = 1000
# A width may exceed its limit by this share, which is rounding.
SLACK = 1e-9


def possible_edges(terms: Sequence[Term], dataset: Dataset) -> list[Floats]:
    """Return each term's possible edges, in ascending order."""
    rows = np.flatnonzero(dataset.row_weights())
    most = int(np.clip(MOST_VALUES // len(rows), FEWEST_EDGES, MOST_EDGES))
    found = []
    for term, predictor in zip(terms, dataset.predictors, strict=True):
        basis = term.basis
        if term.sampling.t is None:  # curves with points of their own have none in common
            found.append(basis.edges)
            continue
        points = gaps.measured_points(predictor.curves.take(rows[:MOST_EDGES]))
        points = points[(basis.start <= points) & (points <= basis.end)]
        if len(points) < 2:
            points = np.array([basis.start, basis.end])
        stride = -(-len(points) // min(most, 2 * MOST_EDGES // (len(terms) + 1)))
        found.append(np.union1d(points[::stride], points[-1]))
    return found


def check_window_width(terms: Sequence[Term], dataset: Dataset, widest: float | None) -> None:
    if widest is None:
        return
    for term, edges in zip(terms, possible_edges(terms, dataset), strict=True):
        least = np.diff(edges).min()
        if least > widest * (1 + SLACK):
            with about_predictor(term.name):
                raise InputError(
                    f"max_window_width must be at least {least:.6g}, the narrowest window that is tried"
                )
