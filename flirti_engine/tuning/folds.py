"""Splits a sample for cross-validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.estimation.training import Training, reduced, unweighted
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.problem.space import CoefficientSpace


@dataclass(frozen=True)
class Fold:
    training: Training
    held_out: Sample  # perhaps compressed
    rows: Ints  # those that are held out


def assign_folds(sample: Sample, family: Family, count: int | None, random: np.random.Generator) -> Ints:
    """Each row's fold. Groups stay together, and the kinds of row that a fit needs are shared out evenly."""
    groups = np.unique(sample.groups, return_inverse=True)[1]
    needed = [np.bincount(groups, rows) / np.bincount(groups) for rows in family.needs(sample.y).values()]
    order = np.lexsort((random.permutation(groups.max() + 1), *needed))
    return (np.argsort(order) % (count or DEFAULT_FOLDS))[groups]


def make_folds(
    sample: Sample, labels: Ints, space: CoefficientSpace, options: FitOptions
) -> tuple[Training, list[Fold]]:
    """With the whole sample's training. Many rows are compressed once, and the folds share the parts."""
    held = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    parts = [reduced(sample.subset(rows), options) for rows in held]
    shorter = sum(map(len, parts)) < len(sample)
    folds = []
    for index, rows in enumerate(held):
        others = parts[:index] + parts[index + 1 :]
        rest = Sample.joined(others) if shorter else sample.subset(labels != labels[rows[0]])
        folds.append(Fold(unweighted(rest, space, options), parts[index], rows))
    return unweighted(Sample.joined(parts) if shorter else sample, space, options), folds
