"""Scores each lambda of one penalty by its out-of-fold deviance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import LAMBDAS_PER_DECADE, Path
from flirti_engine.estimation.reference import Reference
from flirti_engine.estimation.training import Training
from flirti_engine.model.results import Candidate, Coefficients, Tuning
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalty import Penalty
from flirti_engine.tuning.folds import Fold

# In -2 log(likelihood): a candidate's score is its held-out misfit, plus this for each degree of freedom.
CHARGE_PER_DEGREE = 2.0
# An automatic path ends once a whole decade is this far above its best, in -2 log(likelihood), and it has
# grown by this many degrees of freedom. The second test carries it over the plateaus that spectra have.
HOPELESS_RISE = 4.0
HOPELESS_GROWTH = 5
# Where the reference decides, it ends once its distance has risen by as much, or its charges alone are that
# far above its best score.
# With that growth, a single score this far above the best ends it too.
CLEAR_RISE = 20.0


@dataclass(frozen=True)
class Search:
    whole: Training
    folds: Sequence[Fold]
    options: FitOptions
    reference: Reference  # the whole sample's
    has_sparse_weights: bool  # the reference's, in place of the smooth pilot's
    sigma: float | None = None  # for Theorem 2's lambda
    approximated: Training | None = None  # a GLM's whole sample, if its folds' trainings are approximated too
    approximation_is_enough: bool = False  # so that only the chosen fit need be exact

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.family]

    @property
    def follows_reference(self) -> bool:
        """Curves of low rank could have zeros anywhere, true or not, so there the held-out error decides."""
        return self.options.selection == "parsimonious" and self.whole.can_place_zeros

    @property
    def null_error(self) -> float:
        return self.held_out_error([fold.training.null() for fold in self.folds])

    @cached_property
    def count(self) -> float:
        """Of the held-out rows, by their weights."""
        return float(sum(fold.held_out.weights.sum() for fold in self.folds))

    def scores(self, candidates: Sequence[Candidate], charge: float = CHARGE_PER_DEGREE) -> Floats:
        errors, degrees = np.array([(each.cv_error, each.degrees_of_freedom) for each in candidates]).T
        return np.asarray(self.count * self.family.misfit(errors) + charge * degrees)

    def held_out_error(self, fits: Sequence[Coefficients]) -> float:
        """The mean deviance, given a fit for each fold."""
        pairs = zip(fits, (fold.held_out for fold in self.folds), strict=True)
        return float(
            sum(self.family.deviance(rows.y, fit.linear(rows)) @ rows.weights for fit, rows in pairs)
            / self.count
        )

    def lambdas(self, path: Path) -> Floats:
        """In descending order."""
        if self.options.lambdas is not None:
            return np.unique(np.asarray(self.options.lambdas, np.float64))[::-1].copy()
        if self.sigma is None:
            return path.automatic_lambdas()
        logarithm = 2 * (1 + (self.options.phi or 0.0)) * np.log(self.whole.space.size)
        return np.array([path.lambda_for(self.sigma * np.sqrt(logarithm / self.whole.datafit.count))])


@dataclass
class PathScores:
    """The candidates of one penalty, by descending lambda."""

    candidates: list[Candidate] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)  # by the reference
    distances: list[float] = field(default_factory=list)  # from it
    fallbacks: int = 0
    cut_short: bool = False  # by a fit that could not be certified, while a better one might have followed


def score_path(search: Search, penalty: Penalty) -> PathScores:
    """The whole sample leads down the lambdas. The folds follow together, so that all can stop early."""
    paths = [Path(fold.training, penalty) for fold in search.folds if fold.training is not search.whole]
    found, automatic = PathScores(), search.options.lambdas is None
    for lambdas, lead in _stretches(search, Path(search.whole, penalty)):
        fits, reached = [lead], int(lead.certified.sum())
        for path in paths:
            if reached:
                fits.append(path.fit(lambdas[:reached]))
                reached = int(fits[-1].certified.sum())
        found.fallbacks += sum(int(each.fell_back.sum()) for each in fits)
        if reached:
            fits = [each if len(each) == reached else each[:reached] for each in fits]
            found.candidates += _candidates(search, penalty, lambdas[:reached], fits)
            found.scores += search.reference.scores(search.whole, fits[0]).tolist()
            found.distances += search.reference.distances(search.whole, fits[0]).tolist()
        if reached < len(lambdas):
            found.cut_short = not (automatic and _is_past_its_best(found))
            break
        if automatic and _has_turned(search, found):
            break
    return found


def _stretches(search: Search, path: Path) -> Iterator[tuple[Floats, Fits]]:
    """The whole sample's fits with their lambdas, cut wherever they have grown enough to be worth a look."""
    lambdas, waiting = search.lambdas(path), []
    given, degrees = 0, 0  # the lambdas that have been handed on, and the degrees of freedom at their last
    for start in range(0, len(lambdas), LAMBDAS_PER_DECADE):
        waiting.append(path.fit(lambdas[start : start + LAMBDAS_PER_DECADE]))
        fits = Fits.joined(waiting)
        ended = not fits.certified[-1] or (
            search.options.lambdas is None and search.whole.datafit.is_saturated(fits)
        )
        while (grown := fits.degrees_of_freedom >= degrees + max(HOPELESS_GROWTH, degrees // 3)).any():
            count = int(grown.argmax()) + 1
            yield lambdas[given : given + count], fits[:count]
            given, degrees, fits = given + count, fits.degrees_of_freedom[count - 1], fits[count:]
        waiting = [fits]
        if ended:
            break
    if len(fits):
        yield lambdas[given : given + len(fits)], fits


def _is_past_its_best(found: PathScores) -> bool:
    errors = [each.cv_error for each in found.candidates]
    return bool(errors) and min(errors) not in errors[-2:]


def _candidates(search: Search, penalty: Penalty, lambdas: Floats, fits: list[Fits]) -> list[Candidate]:
    whole, errors = fits[0], np.zeros(len(lambdas))
    for fold_fits, fold in zip(fits[len(fits) - len(search.folds) :], search.folds, strict=True):
        rows = fold.held_out
        errors += search.family.deviance(rows.y, fold_fits.linear(rows)) @ rows.weights / search.count
    zero_shares = search.whole.space.zero_share(whole.eta)
    return [
        Candidate(Tuning.of(penalty, lambda_), float(error), int(df), float(zero))
        for lambda_, error, df, zero in zip(
            lambdas, errors, whole.degrees_of_freedom, zero_shares, strict=True
        )
    ]


def _has_turned(search: Search, found: PathScores) -> bool:
    def grown_since_best(scores: Floats) -> bool:
        best, last = found.candidates[scores.argmin()], found.candidates[-1]
        return last.degrees_of_freedom - best.degrees_of_freedom >= HOPELESS_GROWTH

    if search.follows_reference:
        distances, scores = np.array(found.distances), np.array(found.scores)
        overfits = distances[-1] > distances.min() + HOPELESS_RISE
        return bool(overfits or scores[-1] - distances[-1] > scores.min() + HOPELESS_RISE)
    misfits = search.scores(found.candidates, 0.0)
    if misfits[-LAMBDAS_PER_DECADE:].min() - misfits.min() > HOPELESS_RISE and grown_since_best(misfits):
        return True
    scores = misfits if search.options.selection == "min_cv" else search.scores(found.candidates)
    return bool(scores[-1] - scores.min() > CLEAR_RISE) and grown_since_best(scores)
