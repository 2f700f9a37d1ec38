"""How well predictions sort curves into their classes."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.model.prediction import likeliest
from flirti_engine.model.results import HeldOut


def confusion(scored: HeldOut) -> Floats:
    """A row for each true class, and a column for each predicted one."""
    table = np.zeros((scored.linear.shape[1] if scored.linear.ndim > 1 else 2,) * 2)
    np.add.at(table, (scored.y.astype(int), likeliest(scored.linear)), scored.weights)
    return table


def auc(scored: HeldOut) -> float | None:
    """For two classes: the chance that a curve of the second scores above one of the first."""
    if scored.linear.ndim > 1 or len(set(scored.y)) < 2:
        return None
    ranks = np.unique(scored.linear, return_inverse=True)[1]
    first, second = (np.bincount(ranks, scored.weights * (scored.y == code)) for code in (0, 1))
    return float(second @ (first.cumsum() - first / 2) / first.sum() / second.sum())
