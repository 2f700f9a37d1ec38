"""Scores each lambda of one penalty by its out-of-fold error."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flirti_engine import grids
from flirti_engine.arrays import Floats
from flirti_engine.folds import Fold
from flirti_engine.options import FitOptions
from flirti_engine.paths import Fits, Path, Training, fit_once
from flirti_engine.penalty import Penalty
from flirti_engine.results import Candidate, Tuning

# An automatic path ends once a whole decade is this far above its best, in n log(error), and it has
# grown by this many degrees of freedom. The second test carries it over the plateaus that spectra have.
HOPELESS_RISE = 4.0
HOPELESS_GROWTH = 5


@dataclass
class Profile:
    """The candidates of one penalty, by descending lambda."""

    candidates: list[Candidate] = field(default_factory=list)
    fallbacks: int = 0
    cut_short: bool = False  # by a fit that could not be certified


def profile(whole: Training, folds: Sequence[Fold], penalty: Penalty, options: FitOptions) -> Profile:
    """All folds go down the lambdas together, a decade at a time, so that they can stop early."""
    whole_path, paths = Path(whole, penalty), [Path(fold.training, penalty) for fold in folds]
    lambdas = grids.lambdas(whole_path.emptying_lambda(), options)
    rows = sum(len(fold.held_out) for fold in folds)
    found = Profile()
    for start in range(0, len(lambdas), grids.LAMBDAS_PER_DECADE):
        decade = lambdas[start : start + grids.LAMBDAS_PER_DECADE]
        fits: list[Fits] = []
        for path in (whole_path, *paths):
            fits.append(path.fit(decade))
            found.fallbacks += int(fits[-1].fell_back.sum())
            if not fits[-1].certified.all():
                decade, found.cut_short = decade[: fits[-1].certified.argmin()], True
        found.candidates += _candidates(penalty, decade, fits, folds)
        if found.cut_short or (options.lambdas is None and _has_turned(found.candidates, rows)):
            break
    return found


def _candidates(
    penalty: Penalty, lambdas: Floats, fits: list[Fits], folds: Sequence[Fold]
) -> list[Candidate]:
    whole, errors = fits[0], np.zeros(len(lambdas))
    for fold_fits, fold in zip(fits[1:], folds, strict=True):
        predictions = fold_fits.predict(fold.held_out)[: len(lambdas)]
        errors += (predictions - fold.held_out.y) ** 2 @ fold.held_out.weights
    errors /= sum(fold.held_out.weights.sum() for fold in folds)
    zero_shares = (whole.eta == 0.0).mean(axis=1)
    return [
        Candidate(
            Tuning(penalty.derivative, penalty.omega, float(lambda_)), float(error), int(df), float(zero)
        )
        for lambda_, error, df, zero in zip(
            lambdas, errors, whole.degrees_of_freedom, zero_shares, strict=False
        )
    ]


def _has_turned(candidates: list[Candidate], rows: int) -> bool:
    best = min(candidates, key=lambda candidate: candidate.cv_error)
    recent = min(candidate.cv_error for candidate in candidates[-grids.LAMBDAS_PER_DECADE :])
    growth = candidates[-1].degrees_of_freedom - best.degrees_of_freedom
    return bool(recent > best.cv_error * np.exp(HOPELESS_RISE / rows)) and growth >= HOPELESS_GROWTH


def out_of_fold_residuals(folds: Sequence[Fold], tuning: Tuning) -> Floats:
    """Fold by fold. A fold that no solver can fit has none."""
    residuals = np.concatenate(
        [fold.held_out.y - fit_once(fold.training, tuning).predict(fold.held_out)[0] for fold in folds]
    )
    return np.asarray(residuals[np.isfinite(residuals)])
