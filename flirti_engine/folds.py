"""Splits a sample for cross-validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.design import Sample
from flirti_engine.options import FitOptions
from flirti_engine.paths import Training, prepare

DEFAULT_FOLDS = 10


@dataclass(frozen=True)
class Fold:
    training: Training
    held_out: Sample


def fold_count(rows: int, options: FitOptions) -> int:
    return options.folds or min(DEFAULT_FOLDS, rows)


def deal(rows: int, count: int, random: np.random.Generator) -> Ints:
    """Each row's fold."""
    return random.permutation(rows) % count


def make_folds(sample: Sample, labels: Ints, options: FitOptions) -> list[Fold]:
    return [
        Fold(prepare(sample.subset(labels != label), options), sample.subset(labels == label))
        for label in np.unique(labels)
    ]
