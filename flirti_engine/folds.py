"""Splits a sample for cross-validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.design import Sample
from flirti_engine.families import Family
from flirti_engine.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.space import Space
from flirti_engine.training import Training, prepare


@dataclass(frozen=True)
class Fold:
    training: Training
    held_out: Sample


def deal(sample: Sample, family: Family, count: int | None, random: np.random.Generator) -> Ints:
    """Each row's fold. Groups stay together, and the kinds of row that a fit needs are shared out evenly."""
    groups = np.unique(sample.groups, return_inverse=True)[1]
    needed = [np.bincount(groups, rows) / np.bincount(groups) for rows in family.needs(sample.y).values()]
    order = np.lexsort((random.permutation(groups.max() + 1), *needed))
    return (np.argsort(order) % (count or DEFAULT_FOLDS))[groups]


def make_folds(sample: Sample, labels: Ints, space: Space, options: FitOptions) -> list[Fold]:
    return [
        Fold(prepare(sample.subset(labels != label), space, options), sample.subset(labels == label))
        for label in np.unique(labels)
    ]
