"""What a model keeps of its dataset, so that beta can be drawn over the curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.sampled import CommonGrid, Curves, read_at
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.terms import Term

MOST_CURVES = 30
MOST_POINTS = 400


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


def _seen(term: Term, curves: Curves, rows: Ints) -> CommonGrid:
    prepared, start, end = term.prepared(curves.take(rows)), term.basis.start, term.basis.end
    t = np.union1d(prepared.t.clip(start, end), [start, end])
    if len(t) > MOST_POINTS:
        t = np.linspace(start, end, MOST_POINTS)
    return CommonGrid(t, read_at(prepared, t))
