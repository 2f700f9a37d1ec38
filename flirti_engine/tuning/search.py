"""Plans the search for a tuning, runs it, and measures the whole procedure by nested cross-validation."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flirti_engine.errors import FitError
from flirti_engine.estimation.paths import Path, fit_once
from flirti_engine.estimation.training import prepare, reduced
from flirti_engine.model.results import Tuning
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import cross_validation, folds, grids, selection
from flirti_engine.tuning.cross_validation import PathScores, Search
from flirti_engine.tuning.selection import Choice

SEARCH_STAGE, NESTED_STAGE = "cross-validation", "nested cross-validation"


@dataclass(frozen=True)
class Tuned:
    paths: list[PathScores]
    choice: Choice | None  # None if no candidate could be certified in all folds
    tuning: Tuning


def plan(study: Study, options: FitOptions, random: np.random.Generator) -> Search:
    labels = study.fold_labels
    if study.validation is not None:
        whole = prepare(study.sample, study.space, options)
        split = [folds.Fold(whole, reduced(study.validation, options), np.arange(len(study.validation)))]
    else:
        if labels is None:
            labels = folds.assign_folds(study.sample, FAMILIES[options.family], options.fold_count, random)
        whole, split = folds.make_folds(study.sample, labels, study.space, options)
    search = Search(whole, split, options, None)
    if options.lambda_rule == "theorem2":
        # The pilot's held-out error needs no lambda, and errs on the large side.
        sigma = options.sigma or search.held_out_error([fold.training.pilot for fold in split]) ** 0.5
        return replace(search, sigma=sigma)
    return search


def tune(search: Search, progress: Progress, stage: str = SEARCH_STAGE, part: float = 1.0) -> Tuned:
    # The high derivatives take longest. They start first, so that the workers end together.
    penalties = grids.penalties(search.options)[::-1]
    paths = progress.run(stage, partial(cross_validation.score_path, search), penalties, part)[::-1]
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
        search = plan(inner, options, random)
        fits = fit_once(search.whole, tune(search, progress, NESTED_STAGE, 1 / options.nested_folds).tuning)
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
