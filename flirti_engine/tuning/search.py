"""Runs the search for a tuning."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flirti_engine.errors import FitError
from flirti_engine.estimation.paths import Path
from flirti_engine.model.results import Tuning
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.study import Study
from flirti_engine.tuning import folds, grids, selection
from flirti_engine.tuning.cross_validation import PathScores, Search, score_path
from flirti_engine.tuning.held_out import HeldOutRows, predict_held_out
from flirti_engine.tuning.planning import planning_share
from flirti_engine.tuning.selection import Choice

STAGE = "cross-validation"
SCREENING_SHARE = 0.2
# Approximated folds stand if they miss the chosen fit's exact error by less than this share of it.
CLOSE_ENOUGH = 0.1


@dataclass(frozen=True)
class Tuned:
    paths: list[PathScores]
    choice: Choice | None  # None if no candidate could be certified in all folds
    tuning: Tuning
    held_out: HeldOutRows


def tune(study: Study, search: Search, run: Runner) -> Tuned:
    penalties = grids.penalties(search.options, search.whole.space if search.has_sparse_weights else None)
    if search.approximated is not None and search.approximation_is_enough:
        search = replace(search, whole=search.approximated, approximated=None)
    promising = _promising(search, penalties, run)
    tuned = _tuned(
        study,
        search,
        promising,
        run,
        1 - planning_share(search.options) - SCREENING_SHARE * (len(promising) < len(penalties)),
    )
    if search.approximated is not None and not _is_close(search, tuned):
        exact = [folds.exact_fold(study.sample, fold, search.options) for fold in search.folds]
        search = replace(search, folds=exact, approximated=None)
        tuned = _tuned(study, search, promising, run, 0.0)
    if len(promising) < len(penalties) and not (tuned.choice and tuned.choice.is_best_by_reference):
        tuned = _tuned(study, search, penalties, run, 0.0)
    if search.approximated is None or tuned.choice is None:
        return tuned
    return replace(tuned, choice=tuned.choice.with_error(tuned.held_out.error(search.family)))


def _promising(search: Search, penalties: list[Penalty], run: Runner) -> list[Penalty]:
    """The reference scores a path from the whole sample alone, so the folds need only follow the best."""
    if (
        not search.has_sparse_weights
        or search.options.omegas is not None
        or len(penalties) <= grids.CROSS_VALIDATED_PATHS
    ):
        return penalties
    alone = replace(search, whole=search.approximated or search.whole, folds=[])
    best = [min(path.scores, default=np.inf) for path in _paths(alone, penalties, run, SCREENING_SHARE)]
    order = np.argsort(np.maximum(best, min(best) + selection.TIE), kind="stable")
    return [penalties[index] for index in sorted(order[: grids.CROSS_VALIDATED_PATHS])]


def _paths(search: Search, penalties: list[Penalty], run: Runner, share: float) -> list[PathScores]:
    # The high derivatives take longest. They start first, so that the workers end together.
    return run(partial(score_path, search), penalties[::-1], share)[::-1]


def _tuned(study: Study, search: Search, penalties: list[Penalty], run: Runner, share: float) -> Tuned:
    paths = _paths(search, penalties, run, share)
    choice = selection.choose(search, paths)
    tuning = choice.chosen.tuning if choice else _only_tuning(search)
    return Tuned(paths, choice, tuning, predict_held_out(study, search, tuning, run))


def _is_close(search: Search, tuned: Tuned) -> bool:
    """It is not where the classes are well apart."""
    if tuned.choice is None or not tuned.choice.is_best_by_reference:
        return False
    exact = tuned.held_out.error(search.family)
    return abs(tuned.choice.chosen.cv_error - exact) <= CLOSE_ENOUGH * exact


def _only_tuning(search: Search) -> Tuning:
    """With no certified candidate, a request for exactly one is still answered."""
    penalty, *others = grids.penalties(search.options)
    lambdas = search.lambdas(Path(search.whole, penalty))
    if others or len(lambdas) > 1:
        raise FitError(
            "No candidate could be certified. Try a smaller grid_size, or larger lambdas or omegas."
        )
    return Tuning.of(penalty, lambdas[0])
