"""What a model keeps of its training curves: a few to draw, their fingerprints, means and spread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves import gaps
from flirti_engine.curves.sampled import CommonGrid, Curves, read_at
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.fingerprints import Fingerprints, principal_axes
from flirti_engine.model.results import Coefficients, TrainingMeans
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

MOST_CURVES = 30
MOST_POINTS = 400
CURVES_AT_ONCE = 2000
MOST_FOR_SPREAD = 1000
MOST_FINGERPRINTS = 5000
UNNAMED_OFFSET = "offset"


@dataclass(frozen=True)
class CurveSummary:
    response_name: str | None
    count: int  # of training curves
    y: Floats  # of a few of them, spread evenly from the lowest to the highest
    curves: list[CommonGrid]  # the same few curves for each term, preprocessed
    # Models of formats 1 and 2 have none of these.
    spans: list[Floats] | None = None  # for each term, a row (curve, start, end) for each measured stretch
    fingerprints: Fingerprints | None = None  # by the first term's curves
    offset_name: str | None = None  # also None without an offset

    @classmethod
    def of(cls, dataset: Dataset, terms: Sequence[Term]) -> "CurveSummary":
        order = np.argsort(dataset.y, kind="stable")
        order = order[dataset.row_weights()[order] > 0]
        rows = order[np.linspace(0, len(order) - 1, min(len(order), MOST_CURVES)).round().astype(int)]
        pairs = zip(terms, dataset.predictors, strict=True)
        curves = [_drawable(term, predictor.curves, rows) for term, predictor in pairs]
        known = _evenly_spread_rows(dataset, MOST_FINGERPRINTS)
        x = _first_curves(dataset, terms[0], known, curves[0].t)
        return cls(
            response_name=dataset.response_name,
            count=len(order),
            y=dataset.y[rows],
            curves=curves,
            spans=[_measured_spans(each.curves.take(rows)) for each in dataset.predictors],
            fingerprints=_fingerprints(dataset, known, x, principal_axes(curves[0].x)),
            offset_name=None if dataset.offset is None else dataset.offset_name or UNNAMED_OFFSET,
        )

    def recognise(self, test: Dataset, first_term: Term) -> Flags:
        """Mark the rows of a test set that seem to be training samples."""
        known = self._known()
        rows = _evenly_spread_rows(test, MOST_FINGERPRINTS)
        x = _first_curves(test, first_term, rows, self.curves[0].t)
        found = np.zeros(len(test.y), bool)
        is_flat = np.ptp(x, axis=1) == 0  # flat curves can be alike by chance
        found[rows] = known.recognise(_fingerprints(test, rows, x, known.axes)) & ~is_flat
        return found

    def knowing(self, more: Dataset, first_term: Term) -> "CurveSummary":
        """Return a summary that recognises these samples too."""
        known = self._known()
        rows = _evenly_spread_rows(more, MOST_FINGERPRINTS)
        x = _first_curves(more, first_term, rows, self.curves[0].t)
        return replace(self, fingerprints=known.joined(_fingerprints(more, rows, x, known.axes)))

    def _known(self) -> Fingerprints:
        kept = self.curves[0].x
        return self.fingerprints or Fingerprints.of(principal_axes(kept), kept, self.y, None)


def _evenly_spread_rows(dataset: Dataset, most: int) -> Ints:
    used = np.flatnonzero(dataset.row_weights() > 0)
    return np.asarray(used[np.linspace(0, len(used) - 1, min(len(used), most)).astype(int)])


def _first_curves(dataset: Dataset, first_term: Term, rows: Ints, t: Floats) -> Floats:
    """Return the values at `t` of these rows' preprocessed curves."""
    by_name = {each.name: each for each in dataset.predictors}
    curves = by_name.get(first_term.name, dataset.predictors[0]).curves
    blocks = np.array_split(rows, len(rows) // CURVES_AT_ONCE + 1)
    return np.vstack([read_at(first_term.prepared(curves.take(block)), t) for block in blocks])


def _fingerprints(dataset: Dataset, rows: Ints, x: Floats, axes: Floats) -> Fingerprints:
    ids = None if dataset.ids is None else [dataset.ids[row] for row in rows]
    return Fingerprints.of(axes, x, dataset.y[rows], ids)


def _measured_spans(curves: Curves) -> Floats:
    patterns = gaps.patterns(curves)
    return np.array([[row, *span] for each in patterns for span in each.spans() for row in each.rows])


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
    rows = _evenly_spread_rows(dataset, MOST_FOR_SPREAD)
    weights = dataset.row_weights()[rows]
    shares = weights / weights.sum()
    roots = []
    for term, predictor in zip(terms, dataset.predictors, strict=True):
        steps = replace(term.basis, degree=0)
        means = steps.integrals(term.prepared(predictor.curves.take(rows))) * steps.cells
        roots.append(np.linalg.qr((means - shares @ means) * np.sqrt(shares)[:, None]).R)
    return roots
