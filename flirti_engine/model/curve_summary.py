"""What a model keeps of its training curves: a few to draw, their means and their spread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.sampled import CommonGrid, Curves, read_at
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.results import Coefficients, TrainingMeans
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

MOST_CURVES = 30
MOST_POINTS = 400
CURVES_AT_ONCE = 2000
MOST_FOR_SPREAD = 1000


@dataclass(frozen=True)
class CurveSummary:
    response_name: str | None
    count: int  # of training curves
    y: Floats  # of a few of them, spread evenly from the lowest to the highest
    curves: list[CommonGrid]  # the same few curves for each term, preprocessed

    @classmethod
    def of(cls, dataset: Dataset, terms: Sequence[Term]) -> "CurveSummary":
        order = np.argsort(dataset.y, kind="stable")
        order = order[dataset.row_weights()[order] > 0]
        rows = order[np.linspace(0, len(order) - 1, min(len(order), MOST_CURVES)).round().astype(int)]
        pairs = zip(terms, dataset.predictors, strict=True)
        curves = [_drawable(term, predictor.curves, rows) for term, predictor in pairs]
        return cls(dataset.response_name, len(order), dataset.y[rows], curves)

    def count_within(self, term: Term, curves: Curves, y: Floats) -> int:
        """Return how many of the kept curves of the first term are among these, with the same y."""
        rows = np.flatnonzero(np.isin(y, self.y))[:CURVES_AT_ONCE]
        if not len(rows):
            return 0
        kept = self.curves[0]
        given = read_at(term.prepared(curves.take(rows)), kept.t)
        tolerance = 1e-9 * abs(kept.x).max()
        count = 0
        for kept_x, kept_y in zip(kept.x, self.y, strict=True):
            is_same = (abs(given - kept_x).max(axis=1) <= tolerance) & (y[rows] == kept_y)
            if np.ptp(kept_x) and is_same.any():  # flat curves can be alike by chance
                count += 1
        return count


def _drawable(term: Term, curves: Curves, rows: Ints) -> CommonGrid:
    """Return these rows' preprocessed curves, at few enough points within the domain to store and draw."""
    prepared = term.prepared(curves.take(rows))
    start, end = term.basis.start, term.basis.end
    t = np.union1d(prepared.t.clip(start, end), [start, end])
    if len(t) > MOST_POINTS:
        t = np.interp(
            np.linspace(0, term.basis.cells, MOST_POINTS), range(term.basis.cells + 1), term.basis.edges
        )
    return CommonGrid(t, read_at(prepared, t))


def training_means(dataset: Dataset, study: Study, coefficients: Coefficients) -> TrainingMeans:
    """Return the mean training curve's part in a prediction, from which explanations are measured."""
    shares = dataset.row_weights() / dataset.row_weights().sum()
    blocks = np.array_split(np.arange(len(shares)), len(shares) // CURVES_AT_ONCE + 1)
    products = []
    for term, predictor, (basis, place) in zip(study.terms, dataset.predictors, study.space, strict=True):
        total = np.zeros(basis.cells)
        for rows in blocks:
            curves = term.prepared(predictor.curves.take(rows))
            total += shares[rows] @ basis.cell_products(curves, coefficients.eta[place])
        products.append(total / term.scale)
    fixed = np.linalg.solve(study.standardiser.T, study.sample.shares @ study.sample.fixed)
    return TrainingMeans(np.asarray(fixed, np.float64), products)


def spreads(dataset: Dataset, terms: Sequence[Term]) -> list[Floats]:
    """Return for each term a triangular root of the covariance of its curves' means over the cells."""
    used = np.flatnonzero(dataset.row_weights() > 0)
    rows = used[np.linspace(0, len(used) - 1, min(len(used), MOST_FOR_SPREAD)).astype(int)]
    weights = dataset.row_weights()[rows]
    shares = weights / weights.sum()
    roots = []
    for term, predictor in zip(terms, dataset.predictors, strict=True):
        steps = replace(term.basis, degree=0)
        means = steps.integrals(term.prepared(predictor.curves.take(rows))) * steps.cells
        roots.append(np.linalg.qr((means - shares @ means) * np.sqrt(shares)[:, None]).R)
    return roots
