"""Scores each lambda of one penalty by its out-of-fold deviance."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flirti_engine import grids
from flirti_engine.arrays import Floats
from flirti_engine.families import FAMILIES, Family
from flirti_engine.fits import Fits
from flirti_engine.folds import Fold
from flirti_engine.options import FitOptions
from flirti_engine.paths import Path, fit_once
from flirti_engine.penalty import Penalty
from flirti_engine.results import Candidate, HeldOut, Line, Tuning
from flirti_engine.training import Training

# An automatic path ends once a whole decade is this far above its best, in -2 log(likelihood), and it has
# grown by this many degrees of freedom. The second test carries it over the plateaus that spectra have.
HOPELESS_RISE = 4.0
HOPELESS_GROWTH = 5
# It also ends with nothing left to gain: this close to least squares, in the same units, or with a GLM
# that leaves only this share of its deviance, as separable classes do.
SATURATED = 1e-3


@dataclass(frozen=True)
class Search:
    whole: Training
    folds: Sequence[Fold]
    options: FitOptions
    sigma: float | None  # for Theorem 2's lambda

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.family]

    @property
    def count(self) -> float:
        """Of the held-out rows, by their weights."""
        return float(sum(fold.held_out.weights.sum() for fold in self.folds))

    def held_out_error(self, lines: Sequence[Line]) -> float:
        """The mean deviance, given a fit for each fold."""
        pairs = zip(lines, (fold.held_out for fold in self.folds), strict=True)
        return float(
            sum(self.family.deviance(rows.y, line.linear(rows)) @ rows.weights for line, rows in pairs)
            / self.count
        )

    def lambdas(self, path: Path) -> Floats:
        if self.sigma is None:
            return grids.lambdas(path.emptying_lambda(), self.options)
        logarithm = 2 * (1 + (self.options.phi or 0.0)) * np.log(self.whole.space.size)
        return np.array([path.lambda_for(self.sigma * np.sqrt(logarithm / self.whole.count))])


@dataclass
class Profile:
    """The candidates of one penalty, by descending lambda."""

    candidates: list[Candidate] = field(default_factory=list)
    fits: list[Fits] = field(default_factory=list)  # theirs on the whole sample, a decade at a time
    fallbacks: int = 0
    cut_short: bool = False  # by a fit that could not be certified, while a better one might have followed


def profile(search: Search, penalty: Penalty) -> Profile:
    """All folds go down the lambdas together, a decade at a time, so that they can stop early."""
    trainings = [search.whole, *(fold.training for fold in search.folds if fold.training is not search.whole)]
    paths, found = [Path(training, penalty) for training in trainings], Profile()
    lambdas = search.lambdas(paths[0])
    for start in range(0, len(lambdas), grids.LAMBDAS_PER_DECADE):
        decade = lambdas[start : start + grids.LAMBDAS_PER_DECADE]
        fits, wanted = [], len(decade)
        for path in paths:
            fits.append(path.fit(decade))
            found.fallbacks += int(fits[-1].fell_back.sum())
            decade = decade[: int(fits[-1].certified.sum())]
            if len(decade) == 0:
                break
        else:
            found.candidates += _candidates(search, penalty, decade, [each[: len(decade)] for each in fits])
            found.fits.append(fits[0][: len(decade)])
        automatic = search.options.lambdas is None
        if len(decade) < wanted:
            found.cut_short = not (automatic and _is_past_its_best(found))
            break
        if automatic and (_has_turned(search, found) or _saturated(search, fits[0])):
            break
    return found


def _is_past_its_best(found: Profile) -> bool:
    errors = [each.cv_error for each in found.candidates]
    return bool(errors) and min(errors) not in errors[-2:]


def _candidates(search: Search, penalty: Penalty, lambdas: Floats, fits: list[Fits]) -> list[Candidate]:
    whole, errors = fits[0], np.zeros(len(lambdas))
    for fold_fits, fold in zip(fits[-len(search.folds) :], search.folds, strict=True):
        rows = fold.held_out
        errors += search.family.deviance(rows.y, fold_fits.linear(rows)) @ rows.weights / search.count
    zero_shares = search.whole.space.zero_share(whole.eta)
    return [
        Candidate(Tuning.of(penalty, lambda_), float(error), int(df), float(zero))
        for lambda_, error, df, zero in zip(
            lambdas, errors, whole.degrees_of_freedom, zero_shares, strict=True
        )
    ]


def _has_turned(search: Search, found: Profile) -> bool:
    misfits = search.count * search.family.misfit(np.array([each.cv_error for each in found.candidates]))
    rise = misfits[-grids.LAMBDAS_PER_DECADE :].min() - misfits.min()
    growth = found.candidates[-1].degrees_of_freedom - found.candidates[misfits.argmin()].degrees_of_freedom
    return bool(rise > HOPELESS_RISE) and growth >= HOPELESS_GROWTH


def _saturated(search: Search, fits: Fits) -> bool:
    if search.whole.glm is None:
        squares = search.whole.squares
        missed = (squares.target - squares.design @ fits.eta[-1]) ** 2
        return bool(search.whole.count * missed[:-1].sum() < SATURATED * missed[-1])
    working, null = search.whole.glm
    sample = working.sample
    left, total = search.family.deviance(sample.y, np.array([fits.linear(sample)[-1], null])) @ sample.shares
    return bool(left < SATURATED * min(total, 1.0))


def held_out_predictions(search: Search, tuning: Tuning) -> HeldOut:
    """Fold by fold. A fold that no solver can fit has none."""
    rows = [fold.held_out for fold in search.folds]
    linear = np.concatenate(
        [fit_once(fold.training, tuning).linear(fold.held_out)[0] for fold in search.folds]
    )
    y, weights = np.concatenate([each.y for each in rows]), np.concatenate([each.weights for each in rows])
    found = np.isfinite(linear)
    return HeldOut(y[found], linear[found], weights[found])
