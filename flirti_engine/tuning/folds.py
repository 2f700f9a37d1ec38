"""Splits a sample for cross-validation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.problem.design import Sample, compressed_rows
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.study import Study


@dataclass(frozen=True)
class Fold:
    training: TrainingSet
    source: Sample  # the held-out rows, perhaps compressed; or all rows, if a copy would cost too much memory
    rows: Ints  # the indices of those that are held out

    @property
    def held_out(self) -> Sample:
        return self.source.subset(self.rows) if len(self.source) > len(self.rows) else self.source


@dataclass(frozen=True)
class Split:
    """The rows that each fold holds out. The folds are made on demand, since a GLM's take much memory."""

    study: Study
    options: FitOptions
    held: list[Ints]
    whole: TrainingSet
    # Many rows of a sum of squares are compressed once for each fold, and all training sets share the parts.
    compressed: list[Sample] | None = None

    @classmethod
    def of(cls, study: Study, options: FitOptions, random: np.random.Generator) -> "Split":
        if study.validation is not None:
            whole = TrainingSet.of(study.sample, study.space, options)
            return cls(study, options, [np.arange(len(study.validation))], whole)
        return cls.by_labels(study, options, fold_labels(study, options, random))

    @classmethod
    def by_labels(cls, study: Study, options: FitOptions, labels: Ints) -> "Split":
        sample = study.sample
        held = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        if FAMILIES[options.family].is_quadratic:
            parts = [compressed_rows(sample.subset(rows)) for rows in held]
            if sum(map(len, parts)) < len(sample):
                whole = TrainingSet.of(Sample.joined(parts), study.space, options)
                return cls(study, options, held, whole, parts)
        return cls(study, options, held, TrainingSet.of(sample, study.space, options))

    @property
    def scored(self) -> Sample:
        """The sample that the held-out rows belong to."""
        return self.study.validation or self.study.sample

    def folds(self) -> list[Fold]:
        validation = self.study.validation
        if validation is None:
            return [self._fold(index) for index in range(len(self.held))]
        if self.whole.datafit.family.is_quadratic:
            validation = compressed_rows(validation)
        return [Fold(self.whole, validation, self.held[0])]

    def _fold(self, index: int) -> Fold:
        sample, space, rows = self.study.sample, self.study.space, self.held[index]
        if self.compressed is None:
            return Fold(training_without(sample, rows, space, self.options), sample.subset(rows), rows)
        rest = Sample.joined(self.compressed[:index] + self.compressed[index + 1 :])
        return Fold(TrainingSet.of(rest, space, self.options), self.compressed[index], rows)


def fold_labels(study: Study, options: FitOptions, random: np.random.Generator) -> Ints:
    """Return each row's fold: as the user gave it, or else at random."""
    if study.fold_labels is not None:
        return study.fold_labels
    return assign_folds(study.sample, FAMILIES[options.family], options.fold_count, random)


def assign_folds(sample: Sample, family: Family, count: int | None, random: np.random.Generator) -> Ints:
    """Return stratified folds that keep each group whole."""
    groups = sample.group_numbers()
    strata_shares = [
        np.bincount(groups, rows) / np.bincount(groups) for rows in family.strata(sample.y).values()
    ]
    order = np.lexsort((random.permutation(groups.max() + 1), *strata_shares))
    fold_of_group = np.argsort(order) % (count or DEFAULT_FOLDS)
    return fold_of_group[groups]


def training_without(sample: Sample, rows: Ints, space: CoefficientSpace, options: FitOptions) -> TrainingSet:
    return TrainingSet.of(sample.subset(np.delete(np.arange(len(sample)), rows)), space, options)
