"""Splits a sample for cross-validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Ints
from flirti_engine.basis import Basis
from flirti_engine.design import Sample
from flirti_engine.options import FitOptions
from flirti_engine.training import Training, prepare

DEFAULT_FOLDS = 10


@dataclass(frozen=True)
class Fold:
    training: Training
    held_out: Sample


def deal(strata: Flags, options: FitOptions, random: np.random.Generator) -> Ints:
    """Each row's fold. Each stratum is shared out as evenly as it can be."""
    order = np.lexsort((random.permutation(len(strata)), strata))
    return np.argsort(order) % (options.folds or min(DEFAULT_FOLDS, len(strata)))


def make_folds(sample: Sample, labels: Ints, basis: Basis, options: FitOptions) -> list[Fold]:
    return [
        Fold(prepare(sample.subset(labels != label), basis, options), sample.subset(labels == label))
        for label in np.unique(labels)
    ]
