"""How well predictions sort curves into their classes."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.model.prediction import likeliest
from flirti_engine.model.results import HeldOut


def confusion(scored: HeldOut) -> Floats:
    """Return the counts with a row for each true class, and a column for each predicted one."""
    class_count = scored.linear.shape[1] if scored.linear.ndim > 1 else 2
    table = np.zeros((class_count, class_count))
    np.add.at(table, (scored.y.astype(int), likeliest(scored.linear)), scored.weights)
    return table


def auc(scored: HeldOut) -> float | None:
    """Return the chance that a curve of the second of two classes scores above one of the first."""
    if scored.linear.ndim > 1 or len(set(scored.y)) < 2:
        return None
    ranks = np.unique(scored.linear, return_inverse=True)[1]
    first = np.bincount(ranks, scored.weights * (scored.y == 0))
    second = np.bincount(ranks, scored.weights * (scored.y == 1))
    first_below = first.cumsum() - first / 2  # a tie counts half
    return float(second @ first_below / first.sum() / second.sum())
