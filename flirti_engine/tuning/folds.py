"""Splits a sample for cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.estimation.datafits import Approximated
from flirti_engine.estimation.glm_approximation import working_sample
from flirti_engine.estimation.training import Training, reduced, unweighted
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import Residualised, Sample, compress, compressed_rows
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.study import Study


@dataclass(frozen=True)
class Fold:
    training: Training
    source: Sample  # the held-out rows, perhaps compressed; or all rows, if a copy would cost too much memory
    rows: Ints  # those that are held out

    @property
    def held_out(self) -> Sample:
        return self.source.subset(self.rows) if len(self.source) > len(self.rows) else self.source


def assign_folds(sample: Sample, family: Family, count: int | None, random: np.random.Generator) -> Ints:
    """Each row's fold. Groups stay together, and the kinds of row that a fit needs are shared out evenly."""
    groups = np.unique(sample.groups, return_inverse=True)[1]
    needed = [np.bincount(groups, rows) / np.bincount(groups) for rows in family.needs(sample.y).values()]
    order = np.lexsort((random.permutation(groups.max() + 1), *needed))
    return (np.argsort(order) % (count or DEFAULT_FOLDS))[groups]


def fold_labels(study: Study, options: FitOptions, random: np.random.Generator) -> Ints:
    if study.fold_labels is not None:
        return study.fold_labels
    return assign_folds(study.sample, FAMILIES[options.family], options.fold_count, random)


def make_folds(
    sample: Sample, labels: Ints, space: CoefficientSpace, options: FitOptions
) -> tuple[Training, list[Fold]]:
    """With the whole sample's training. Many rows are compressed once, and the folds share the parts."""
    held = rows_by_fold(labels)
    parts = [reduced(sample.subset(rows), options) for rows in held]
    shorter = sum(map(len, parts)) < len(sample)
    folds = []
    for index, rows in enumerate(held):
        others = parts[:index] + parts[index + 1 :]
        rest = Sample.joined(others) if shorter else sample.subset(labels != labels[rows[0]])
        folds.append(Fold(unweighted(rest, space, options), parts[index], rows))
    return unweighted(Sample.joined(parts) if shorter else sample, space, options), folds


def rows_by_fold(labels: Ints) -> list[Ints]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def training_without(sample: Sample, rows: Ints, space: CoefficientSpace, options: FitOptions) -> Training:
    return unweighted(sample.subset(np.delete(np.arange(len(sample)), rows)), space, options)


def condensed_trainings(
    sample: Sample, held: list[Ints], whole: Training, centre: Coefficients
) -> list[Training]:
    """For a GLM with very many rows. All folds share one approximation, whose rows are compressed once."""
    working = working_sample(sample, whole.datafit.family, centre)
    parts, found = [compressed_rows(working.subset(rows)) for rows in held], []
    for index, rows in enumerate(held):
        rest, count = (
            Sample.joined(parts[:index] + parts[index + 1 :]),
            whole.datafit.count - sample.weights[rows].sum(),
        )
        squares = compress(rest, Residualised.of(rest))
        scale = np.sqrt(
            rest.weights.sum() * whole.datafit.count / count
        )  # to a mean over the fold's own rows
        squares = replace(squares, design=squares.design * scale, target=squares.target * scale)
        found.append(
            Training(
                whole.space,
                whole.method,
                Approximated(whole.datafit, squares, count),
                np.ones(whole.space.size),
            )
        )
    return found


def exact_fold(sample: Sample, fold: Fold, options: FitOptions) -> Fold:
    """For one whose training is approximated. This takes several times the sample's memory."""
    exact = training_without(sample, fold.rows, fold.training.space, options)
    return replace(fold, training=replace(fold.training, datafit=exact.datafit))
