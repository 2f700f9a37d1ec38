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
    curves: list[CommonGrid]  # theirs for each term, as beta sees them

    @classmethod
    def of(cls, dataset: Dataset, terms: Sequence[Term]) -> "CurveSummary":
        order = np.argsort(dataset.y, kind="stable")
        order = order[dataset.row_weights()[order] > 0]
        rows = order[np.linspace(0, len(order) - 1, min(len(order), MOST_CURVES)).round().astype(int)]
        pairs = zip(terms, dataset.predictors, strict=True)
        curves = [_seen(term, predictor.curves, rows) for term, predictor in pairs]
        return cls(dataset.response_name, len(order), dataset.y[rows], curves)

    def count_within(self, term: Term, curves: Curves, y: Floats) -> int:
        """How many of its own curves of the first term are among these, with the same y."""
        rows, own = np.flatnonzero(np.isin(y, self.y))[:CURVES_AT_ONCE], self.curves[0]
        if not len(rows):
            return 0
        given, close = read_at(term.prepared(curves.take(rows)), own.t), 1e-9 * abs(own.x).max()
        pairs = zip(own.x, self.y, strict=True)
        return sum(
            ((abs(given - x).max(axis=1) <= close) & (y[rows] == each)).any()
            for x, each in pairs
            if np.ptp(x)
        )


def _seen(term: Term, curves: Curves, rows: Ints) -> CommonGrid:
    prepared, start, end = term.prepared(curves.take(rows)), term.basis.start, term.basis.end
    t = np.union1d(prepared.t.clip(start, end), [start, end])
    if len(t) > MOST_POINTS:
        t = np.interp(
            np.linspace(0, term.basis.cells, MOST_POINTS), range(term.basis.cells + 1), term.basis.edges
        )
    return CommonGrid(t, read_at(prepared, t))


def training_means(dataset: Dataset, study: Study, coefficients: Coefficients) -> TrainingMeans:
    shares, products = dataset.row_weights() / dataset.row_weights().sum(), []
    for term, predictor, (basis, place) in zip(study.terms, dataset.predictors, study.space, strict=True):
        parts = (
            shares[rows]
            @ basis.cell_products(term.prepared(predictor.curves.take(rows)), coefficients.eta[place])
            for rows in np.array_split(np.arange(len(shares)), len(shares) // CURVES_AT_ONCE + 1)
        )
        products.append(sum(parts, np.zeros(basis.cells)) / term.scale)
    fixed = np.linalg.solve(study.standardiser.T, study.sample.shares @ study.sample.fixed)
    return TrainingMeans(np.asarray(fixed, np.float64), products)


def spreads(dataset: Dataset, terms: Sequence[Term]) -> list[Floats]:
    """For each term, a triangular root of the covariance of its curves' means over the cells."""
    used = np.flatnonzero(dataset.row_weights() > 0)
    rows = used[np.linspace(0, len(used) - 1, min(len(used), MOST_FOR_SPREAD)).astype(int)]
    shares, found = dataset.row_weights()[rows] / dataset.row_weights()[rows].sum(), []
    for term, predictor in zip(terms, dataset.predictors, strict=True):
        steps = replace(term.basis, degree=0)
        means = steps.integrals(term.prepared(predictor.curves.take(rows))) * steps.cells
        found.append(np.linalg.qr((means - shares @ means) * np.sqrt(shares)[:, None]).R)
    return found
