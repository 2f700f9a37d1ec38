"""Prepares a search: the folds, each one's weights, and the reference."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.estimation.datafits import MANY_ROWS
from flirti_engine.estimation.posterior import Posterior
from flirti_engine.estimation.reference import CHAINS, CHAINS_IN_A_FOLD, estimate_reference
from flirti_engine.estimation.training import Training, reduced, unweighted
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions, is_automatic
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.study import Study
from flirti_engine.tuning import folds
from flirti_engine.tuning.cross_validation import Search


def planning_share(options: FitOptions) -> float:
    """Of the search's time."""
    return 0.35 if is_automatic(options) else 0.1


def plan(
    study: Study, options: FitOptions, random: np.random.Generator, run: Runner
) -> tuple[Search, Posterior]:
    """Each fold has weights of its own, so that nothing in its fit has seen its held-out rows."""
    if study.validation is not None:
        whole = unweighted(study.sample, study.space, options)
        split = [folds.Fold(whole, reduced(study.validation, options), np.arange(len(study.validation)))]
    else:
        labels = folds.fold_labels(study, options, random)
        is_quick = is_automatic(options) and not FAMILIES[options.family].is_quadratic
        if is_quick and (whole := unweighted(study.sample, study.space, options)).can_place_zeros:
            return _approximated_plan(study, options, whole, folds.rows_by_fold(labels), run)
        whole, split = folds.make_folds(study.sample, labels, study.space, options)
    sparse = is_automatic(options) and whole.can_place_zeros
    others = [fold.training for fold in split if options.adaptive and fold.training is not whole]
    items = [(whole, CHAINS), *((training, CHAINS_IN_A_FOLD * sparse) for training in others)]
    found = run(partial(_pilots, sparse), items, planning_share(options))
    for (training, _), (weights, *_) in zip(items, found, strict=True):
        if options.adaptive:
            training.cell_weights[:] = weights
    _, reference, posterior = found[0]
    search = Search(whole, split, options, reference, sparse)
    if options.lambda_rule == "theorem2":
        # The pilot's held-out error needs no lambda, and errs on the large side.
        sigma = options.sigma or search.held_out_error([fold.training.pilot for fold in split]) ** 0.5
        return replace(search, sigma=sigma), posterior
    return search, posterior


def _pilots(sparse: bool, item: tuple[Training, int]) -> tuple[Any, ...]:
    """The cells' weights, and for the whole sample its reference and posterior."""
    training, chains = item
    if not chains:
        return (training.pilot_weights(),)
    reference, posterior = estimate_reference(training, chains)
    weights = reference.cell_weights if sparse else training.pilot_weights()
    return (weights, reference, posterior) if chains == CHAINS else (weights,)


def _approximated_plan(
    study: Study, options: FitOptions, whole: Training, held: list[Ints], run: Runner
) -> tuple[Search, Posterior]:
    """Each fold keeps only a quadratic approximation, as a rule around its own reference."""
    sample, is_large = study.sample, len(study.sample) >= MANY_ROWS * study.space.size
    task = partial(_approximated_training, sample, study.space, options)
    share = planning_share(options) / (1 + is_large)
    (approximated, reference, posterior), *found = run(task, [whole, *held * (not is_large)], share)
    whole.cell_weights[:] = approximated.cell_weights
    is_enough = whole.datafit.is_nearly_quadratic(reference.mean)
    if is_enough:
        trainings = folds.condensed_trainings(sample, held, whole, reference.mean)
        weights = run(partial(_pilots, True), [(each, CHAINS_IN_A_FOLD) for each in trainings], share)
        found = [(replace(each, cell_weights=own),) for each, (own,) in zip(trainings, weights, strict=True)]
    elif is_large:
        found = run(task, held, share)
    split = [
        folds.Fold(training, sample if is_enough else sample.subset(rows), rows)
        for (training,), rows in zip(found, held, strict=True)
    ]
    return Search(whole, split, options, reference, True, None, approximated, is_enough), posterior


def _approximated_training(
    sample: Sample, space: CoefficientSpace, options: FitOptions, item: Training | Ints
) -> tuple[Any, ...]:
    """`item` is the whole sample's training, or the rows that a fold holds out."""
    training = item if isinstance(item, Training) else folds.training_without(sample, item, space, options)
    reference, posterior = estimate_reference(training, CHAINS if training is item else CHAINS_IN_A_FOLD)
    approximated = replace(training.approximated(reference.mean), cell_weights=reference.cell_weights)
    return (approximated, reference, posterior) if training is item else (approximated,)
