"""How well predictions sort curves into their classes."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.responses import Classes
from flirti_engine.errors import quote
from flirti_engine.model.prediction import likeliest
from flirti_engine.model.results import HeldOut
from flirti_engine.problem.families import FEWEST_IN_STRATUM, Family

# A class counts as almost never predicted if at most this share of its held-out curves are put in it.
LOW_RECALL = 0.2


def confusion(scored: HeldOut) -> Floats:
    """Return the counts with a row for each true class, and a column for each predicted one."""
    class_count = scored.linear.shape[1] if scored.linear.ndim > 1 else 2
    table = np.zeros((class_count, class_count))
    np.add.at(table, (scored.y.astype(int), likeliest(scored.linear)), scored.weights)
    return table


def missed_class_warnings(family: Family, held_out: HeldOut, classes: Classes | None) -> list[str]:
    """Name the classes whose held-out curves are all, or nearly all, put in other classes."""
    if not family.has_classes:
        return []
    table = confusion(held_out)
    missed = [
        f"{quote(str(label))} ({hits:.0f} of {count:.0f})"
        for label, hits, count in zip(classes or (0, 1), table.diagonal(), table.sum(axis=1), strict=True)
        if count >= FEWEST_IN_STRATUM and hits <= LOW_RECALL * count
    ]
    if not missed:
        return []
    return [
        "Classes that are never or almost never predicted for their own held-out curves: "
        f"{', '.join(missed)}. The accuracy can hide that. Use the probabilities, with a lower threshold for "
        "such a class, or add curves of it."
    ]


def auc(scored: HeldOut) -> float | None:
    """Return the chance that a curve of the second of two classes scores above one of the first."""
    if scored.linear.ndim > 1 or len(set(scored.y)) < 2:
        return None
    ranks = np.unique(scored.linear, return_inverse=True)[1]
    first = np.bincount(ranks, scored.weights * (scored.y == 0))
    second = np.bincount(ranks, scored.weights * (scored.y == 1))
    first_below = first.cumsum() - first / 2  # a tie counts half
    return float(second @ first_below / first.sum() / second.sum())
