"""The default selector's folds, each with the penalty weights of its own reference.

A gaussian response needs no more than that. For a GLM, exact paths in every fold would be slow, so the folds
get quadratic approximations of their deviance, and only the chosen tuning is fitted exactly.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import call

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.bayes.constants import CHAINS_IN_A_FOLD
from flirti_engine.bayes.reference import BayesianFit, Reference, fit_bayesian, fold_weights
from flirti_engine.estimation.datafits import MANY_ROWS, Approximated, make_datafit
from flirti_engine.estimation.glm_approximation import working_sample
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients, Tuning
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Residualised, Sample, compress, compressed_rows
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.folds import Fold, Split, training_without
from flirti_engine.tuning.held_out import HeldOutRows, predict_held_out
from flirti_engine.tuning.selected import SelectedTuning

# Approximated folds stand if they miss the chosen fit's exact error by less than this share of it.
CLOSE_ENOUGH = 0.1


@dataclass(frozen=True)
class WeightedFolds:
    """Folds whose errors need no check. The subclasses are the shortcuts for GLMs."""

    split: Split
    cross_validation: CrossValidation

    @property
    def is_exact(self) -> bool:
        return True

    def for_screening(self) -> CrossValidation:
        """Return the whole sample with no folds, in the form that is quickest to fit."""
        return replace(self.for_paths(), folds=[])

    def for_paths(self) -> CrossValidation:
        return self.cross_validation

    def predict_held_out(self, tuning: Tuning, run: Runner) -> HeldOutRows:
        return predict_held_out(self.split.scored, self.cross_validation.folds, tuning)

    def were_accurate(self, selected: SelectedTuning) -> bool:
        """Tell whether the chosen candidate's error is close to that of its exact held-out predictions."""
        exact = selected.held_out.error(self.cross_validation.family)
        return selected.chosen is not None and abs(selected.chosen.cv_error - exact) <= CLOSE_ENOUGH * exact

    def made_exact(self) -> "WeightedFolds":
        """Return the folds with their true deviance. For a GLM that takes many times the sample's memory."""
        sample, options = self.split.study.sample, self.split.options
        folds = [_exact_fold(sample, options, fold) for fold in self.cross_validation.folds]
        return WeightedFolds(self.split, replace(self.cross_validation, folds=folds))


@dataclass(frozen=True)
class _ApproximatedFolds(WeightedFolds):
    """Each fold is approximated around its own reference, which fails where classes are well apart."""

    approximated_whole: TrainingSet

    @property
    def is_exact(self) -> bool:
        return False

    def for_screening(self) -> CrossValidation:
        return CrossValidation(self.approximated_whole, [])

    def predict_held_out(self, tuning: Tuning, run: Runner) -> HeldOutRows:
        sample, folds = self.split.study.sample, self.cross_validation.folds
        predictions = run(partial(_predict_exactly, sample, self.split.options, tuning), folds, 0.0)
        return HeldOutRows.of(sample, folds, predictions)


@dataclass(frozen=True)
class _NearlyQuadraticFolds(WeightedFolds):
    """With very many rows, one approximation is as good as exact for all folds and all candidates."""

    approximated_whole: TrainingSet

    def for_paths(self) -> CrossValidation:
        return replace(self.cross_validation, whole=self.approximated_whole)


def weigh_by_reference(split: Split, run: Runner, share: float) -> tuple[WeightedFolds, BayesianFit]:
    """Estimate the whole sample's reference, and give it and each fold their penalty weights."""
    if not split.whole.datafit.family.is_quadratic:
        return _approximated_folds(split, run, share)
    cross_validation = CrossValidation.of(split)
    for_folds = [partial(fold_weights, each) for each in cross_validation.fold_trainings]
    bayesian, *weights = run(call, [partial(fit_bayesian, split.whole), *for_folds], share)
    weighted = cross_validation.with_weights(bayesian.reference.cell_weights, weights)
    return WeightedFolds(split, weighted), bayesian


def _approximated_folds(split: Split, run: Runner, share: float) -> tuple[WeightedFolds, BayesianFit]:
    sample, space = split.study.sample, split.whole.space
    for_whole = partial(fit_bayesian, split.whole)
    for_fold = partial(_approximated_fold, sample, space, split.options)
    if len(sample) < MANY_ROWS * space.size:
        bayesian, *trainings = run(
            call, [for_whole, *(partial(for_fold, rows) for rows in split.held)], share
        )
    else:
        (bayesian,) = run(call, [for_whole], share / 2)
        if split.whole.datafit.is_nearly_quadratic(bayesian.reference.mean):
            return _nearly_quadratic_folds(split, bayesian.reference, run, share / 2), bayesian
        trainings = run(for_fold, split.held, share / 2)
    whole = replace(split.whole, cell_weights=bayesian.reference.cell_weights)
    folds = [Fold(own, sample.subset(rows), rows) for own, rows in zip(trainings, split.held, strict=True)]
    approximated = whole.approximated(bayesian.reference.mean)
    return _ApproximatedFolds(split, CrossValidation(whole, folds), approximated), bayesian


def _approximated_fold(
    sample: Sample, space: CoefficientSpace, options: FitOptions, held: Ints
) -> TrainingSet:
    training = training_without(sample, held, space, options)
    reference = fit_bayesian(training, CHAINS_IN_A_FOLD).reference
    return replace(training.approximated(reference.mean), cell_weights=reference.cell_weights)


def _nearly_quadratic_folds(split: Split, reference: Reference, run: Runner, share: float) -> WeightedFolds:
    whole = replace(split.whole, cell_weights=reference.cell_weights)
    trainings = _sharing_one_approximation(split, reference.mean)
    weights = run(fold_weights, trainings, share)
    folds = [
        Fold(replace(training, cell_weights=own), split.study.sample, rows)
        for training, own, rows in zip(trainings, weights, split.held, strict=True)
    ]
    return _NearlyQuadraticFolds(split, CrossValidation(whole, folds), whole.approximated(reference.mean))


def _sharing_one_approximation(split: Split, centre: Coefficients) -> list[TrainingSet]:
    """Return each fold's part of the whole sample's approximation, whose rows are compressed only once."""
    sample, exact = split.study.sample, split.whole.datafit
    working = working_sample(sample, exact.family, centre)
    parts = [compressed_rows(working.subset(rows)) for rows in split.held]
    trainings = []
    for index, rows in enumerate(split.held):
        rest = Sample.joined(parts[:index] + parts[index + 1 :])
        count = exact.count - sample.weights[rows].sum()
        squares = compress(rest, Residualised.of(rest))
        scale = np.sqrt(rest.weights.sum() * exact.count / count)  # to a mean over the fold's own rows
        squares = replace(squares, design=squares.design * scale, target=squares.target * scale)
        datafit = Approximated(exact, squares, count, _null_effects(split, rows))
        trainings.append(replace(split.whole, datafit=datafit))
    return trainings


def _null_effects(split: Split, held: Ints) -> Floats:
    """Fit the covariates alone without these rows, which needs no copy of the curves."""
    sample = split.study.sample
    without_curves = replace(sample, integrals=np.zeros((len(sample), 1)))
    rest = without_curves.subset(np.delete(np.arange(len(sample)), held))
    return make_datafit(rest, split.whole.datafit.family).null_effects


def _exact_fold(sample: Sample, options: FitOptions, fold: Fold) -> Fold:
    exact = training_without(sample, fold.rows, fold.training.space, options)
    return replace(fold, training=replace(fold.training, datafit=exact.datafit))


def _predict_exactly(sample: Sample, options: FitOptions, tuning: Tuning, fold: Fold) -> Floats:
    fits = fit_once(_exact_fold(sample, options, fold).training, tuning)
    return np.asarray(fits.linear(fold.held_out)[0])
