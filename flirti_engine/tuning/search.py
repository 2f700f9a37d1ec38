"""Plans the search for a tuning, runs it, and measures the whole procedure by nested cross-validation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from flirti_engine.errors import FitError
from flirti_engine.estimation.paths import Path, fit_once
from flirti_engine.estimation.posterior import Posterior
from flirti_engine.estimation.reference import CHAINS, CHAINS_IN_A_FOLD, estimate_reference
from flirti_engine.estimation.training import Training, reduced, unweighted
from flirti_engine.model.results import Tuning
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions, is_automatic
from flirti_engine.problem.study import Study
from flirti_engine.tuning import cross_validation, folds, grids, selection
from flirti_engine.tuning.cross_validation import PathScores, Search
from flirti_engine.tuning.selection import Choice

SEARCH_STAGE, NESTED_STAGE = "cross-validation", "nested cross-validation"
# Calls a task with each item, on the workers.
Runner = Callable[[Callable[[Any], Any], Sequence[object]], list[Any]]


@dataclass(frozen=True)
class Tuned:
    paths: list[PathScores]
    choice: Choice | None  # None if no candidate could be certified in all folds
    tuning: Tuning


def plan(
    study: Study, options: FitOptions, random: np.random.Generator, run: Runner
) -> tuple[Search, Posterior]:
    """Each fold has weights of its own, so that nothing in its fit has seen its held-out rows."""
    labels = study.fold_labels
    if study.validation is not None:
        whole = unweighted(study.sample, study.space, options)
        split = [folds.Fold(whole, reduced(study.validation, options), np.arange(len(study.validation)))]
    else:
        if labels is None:
            labels = folds.assign_folds(study.sample, FAMILIES[options.family], options.fold_count, random)
        whole, split = folds.make_folds(study.sample, labels, study.space, options)
    sparse = is_automatic(options) and whole.can_place_zeros
    others = [fold.training for fold in split if options.adaptive and fold.training is not whole]
    items = [(whole, CHAINS), *((training, CHAINS_IN_A_FOLD * sparse) for training in others)]
    found = run(partial(_pilots, sparse), items)
    for (training, _), (weights, *_) in zip(items, found, strict=True):
        if options.adaptive:
            training.cell_weights[:] = weights
    _, reference, posterior = found[0]
    search = Search(whole, split, options, reference, sparse, None)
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


def tune(search: Search, run: Runner) -> Tuned:
    # The high derivatives take longest. They start first, so that the workers end together.
    penalties = grids.penalties(search.options, search.whole.space if search.has_sparse_weights else None)
    paths = run(partial(cross_validation.score_path, search), penalties[::-1])[::-1]
    choice = selection.choose(search, paths)
    return Tuned(paths, choice, choice.chosen.tuning if choice else _only_tuning(search))


def nested_error(study: Study, options: FitOptions, random: np.random.Generator, progress: Progress) -> float:
    """The mean deviance on curves that neither the fit nor the choice of its tuning has seen."""
    sample, family, total = study.sample, FAMILIES[options.family], 0.0
    labels = folds.assign_folds(sample, family, options.nested_folds, random)
    for label in range(options.nested_folds):
        inside, held_out = labels != label, sample.subset(labels == label)
        inner = replace(study, sample=sample.subset(inside))
        if study.fold_labels is not None:
            given = study.fold_labels[inside]
            inner = replace(inner, fold_labels=given if len(set(given)) > 1 else None)
        run = partial(progress.run, NESTED_STAGE, part=1 / 2 / options.nested_folds)
        search, _ = plan(inner, options, random, run)
        fits = fit_once(search.whole, tune(search, run).tuning)
        if not fits.certified[0]:
            raise FitError("A fit of the nested cross-validation could not be certified.")
        total += float(family.deviance(held_out.y, fits.linear(held_out)[0]) @ held_out.weights)
    return float(total / sample.weights.sum())


def _only_tuning(search: Search) -> Tuning:
    """With no certified candidate, a request for exactly one is still answered."""
    penalty, *others = grids.penalties(search.options)
    lambdas = search.lambdas(Path(search.whole, penalty))
    if others or len(lambdas) > 1:
        raise FitError(
            "No candidate could be certified. Try a smaller grid_size, or larger lambdas or omegas."
        )
    return Tuning.of(penalty, lambdas[0])
