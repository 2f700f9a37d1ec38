"""Follows each penalty down its lambdas, in the whole sample and all folds, and scores the fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import LAMBDAS_PER_DECADE, Path
from flirti_engine.model.results import Candidate, Tuning
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.penalty import Penalty
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.lambdas import LambdaGrid

# A path is not expected to recover from a rise of this much, in -2 log(likelihood).
HOPELESS_RISE = 4.0
# A path's scores are looked at whenever its fit has grown by this many degrees of freedom, or by a third.
STEP_IN_DEGREES = 5
# Scores this close are equal, and the first wins, so that rounding never decides.
TIE = 1e-7
# On a fine grid, a decade of lambdas past the best can take many times as long as the path up to it.
LAMBDAS_AT_ONCE_IF_FINE = 2


@dataclass
class ScoredPath:
    """The candidates of one penalty, by descending lambda. A score is a misfit plus charges."""

    candidates: list[Candidate] = field(default_factory=list)
    misfits: list[float] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    fallbacks: int = 0  # the solves that needed cvxpy
    cut_short: bool = False  # by a fit that could not be certified, while a better one might have followed


class Criterion(Protocol):
    """How a selector scores the whole sample's fits, in units of -2 log(likelihood). Lower is better."""

    def misfits(self, cross_validation: CrossValidation, fits: Fits, cv_errors: Floats) -> Floats: ...

    def charges(self, cross_validation: CrossValidation, fits: Fits) -> Floats: ...

    def is_hopeless(self, path: ScoredPath) -> bool:
        """Tell whether smaller lambdas are sure to score worse than the path's best so far."""


@dataclass(frozen=True)
class PathScorer:
    cross_validation: CrossValidation
    lambdas: LambdaGrid
    criterion: Criterion

    def score_all(self, penalties: list[Penalty], run: Runner, share: float) -> list[ScoredPath]:
        # The high derivatives take longest. They start first, so that the workers end together.
        return run(self.score, penalties[::-1], share)[::-1]

    def score(self, penalty: Penalty) -> ScoredPath:
        """Score one path. The whole sample leads, and the folds follow together, so all can stop early."""
        fold_paths = [Path(training, penalty) for training in self.cross_validation.fold_trainings]
        scored = ScoredPath()
        for lambdas, whole_fits in self._whole_sample_steps(penalty):
            fits = [whole_fits]
            reached = int(whole_fits.certified.sum())
            for path in fold_paths:
                if reached:
                    fits.append(path.fit(lambdas[:reached]))
                    reached = int(fits[-1].certified.sum())
            scored.fallbacks += sum(int(each.fell_back.sum()) for each in fits)
            if reached:
                self._extend(scored, penalty, lambdas[:reached], [each[:reached] for each in fits])
            if reached < len(lambdas):
                scored.cut_short = not (self.lambdas.may_end_early and _is_past_its_best(scored))
                break
            if self.lambdas.may_end_early and self.criterion.is_hopeless(scored):
                break
        return scored

    def _whole_sample_steps(self, penalty: Penalty) -> Iterator[tuple[Floats, Fits]]:
        """Yield runs of lambdas with their fits. A run ends where the fit has grown enough for a look."""
        whole = self.cross_validation.whole
        path = Path(whole, penalty)
        lambdas = self.lambdas.for_path(path, whole)
        waiting: list[Fits] = []
        yielded = 0  # the number of lambdas that have been handed on
        degrees = 0  # the degrees of freedom at the last of those
        at_once = LAMBDAS_AT_ONCE_IF_FINE if whole.space.is_fine else LAMBDAS_PER_DECADE
        for start in range(0, len(lambdas), at_once):
            fits = Fits.joined([*waiting, path.fit(lambdas[start : start + at_once])])
            has_ended = not fits.certified[-1] or (
                self.lambdas.may_end_early and whole.datafit.is_saturated(fits)
            )
            while True:
                grown = fits.degrees_of_freedom >= degrees + max(STEP_IN_DEGREES, degrees // 3)
                if not grown.any():
                    break
                count = int(grown.argmax()) + 1
                yield lambdas[yielded : yielded + count], fits[:count]
                yielded += count
                degrees = fits.degrees_of_freedom[count - 1]
                fits = fits[count:]
            waiting = [fits]
            if has_ended:
                break
        if len(fits):
            yield lambdas[yielded : yielded + len(fits)], fits

    def _extend(self, scored: ScoredPath, penalty: Penalty, lambdas: Floats, fits: list[Fits]) -> None:
        """Add candidates, given the whole sample's fits and then each fold's."""
        cross_validation, whole_fits = self.cross_validation, fits[0]
        errors = np.zeros(len(lambdas))
        # A validation set is predicted by the whole sample's fits.
        for fold, fold_fits in zip(cross_validation.folds, fits[1:] or fits, strict=False):
            rows = fold.held_out
            deviances = cross_validation.family.deviance(rows.y, fold_fits.linear(rows))
            errors += deviances @ rows.weights / cross_validation.count
        zero_shares = cross_validation.whole.space.zero_share(whole_fits.eta)
        for lambda_, error, degrees, zero_share in zip(
            lambdas, errors, whole_fits.degrees_of_freedom, zero_shares, strict=True
        ):
            tuning = Tuning.of(penalty, lambda_)
            scored.candidates.append(Candidate(tuning, float(error), int(degrees), float(zero_share)))
        misfits = self.criterion.misfits(cross_validation, whole_fits, errors)
        scored.misfits += misfits.tolist()
        scored.scores += (misfits + self.criterion.charges(cross_validation, whole_fits)).tolist()


def lowest(paths: Sequence[ScoredPath], scores: ArrayLike) -> Candidate | None:
    """Return the first candidate with the lowest of these scores, or None if the paths have no candidate."""
    candidates = [candidate for path in paths for candidate in path.candidates]
    if not candidates:
        return None
    return candidates[int(np.argmax(np.asarray(scores) <= np.min(scores) + TIE))]


def _is_past_its_best(path: ScoredPath) -> bool:
    errors = [each.cv_error for each in path.candidates]
    return bool(errors) and min(errors) not in errors[-2:]
