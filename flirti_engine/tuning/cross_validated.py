"""The paper's way to choose a tuning: fit every candidate in every fold, and compare the held-out errors.

It serves `selection="min_cv"`, a validation set, and curves whose rank is too low for the reference.
"""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import LAMBDAS_PER_DECADE
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.options import FitOptions
from flirti_engine.tuning import grids
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.folds import Split
from flirti_engine.tuning.held_out import predict_held_out
from flirti_engine.tuning.lambdas import LambdaGrid
from flirti_engine.tuning.path_scores import (
    HOPELESS_RISE,
    STEP_IN_DEGREES,
    Criterion,
    PathScorer,
    ScoredPath,
    lowest,
)
from flirti_engine.tuning.selected import SelectedTuning

# This is the AIC's charge, in -2 log(likelihood).
CHARGE_PER_DEGREE = 2.0
# A single score this far above a path's best is no chance rise.
CLEAR_RISE = 20.0
# The shares of the stage's time.
WEIGHTS_SHARE = 0.1
PATHS_SHARE = 0.9


@dataclass(frozen=True)
class CrossValidatedSelector:
    options: FitOptions
    # With a validation set, the caller can give the penalty's weights and the criterion.
    cell_weights: Floats | None = None
    criterion: Criterion | None = None

    def select(self, split: Split, run: Runner) -> SelectedTuning:
        cross_validation = CrossValidation.of(split)
        if self.cell_weights is not None:
            cross_validation = cross_validation.with_weights(self.cell_weights, [])
        elif self.options.adaptive:
            cross_validation = cross_validation.with_pilot_weights(run, WEIGHTS_SHARE)
        lambdas = LambdaGrid.of(self.options, cross_validation)
        charge = 0.0 if self.options.selection == "min_cv" else CHARGE_PER_DEGREE
        scorer = PathScorer(cross_validation, lambdas, self.criterion or HeldOutCriterion(charge))
        paths = scorer.score_all(grids.penalties(self.options, split.whole.space), run, PATHS_SHARE)
        chosen = lowest(paths, [score for path in paths for score in path.scores])
        tuning = chosen.tuning if chosen else lambdas.only_tuning(cross_validation.whole)
        return SelectedTuning(
            tuning=tuning,
            chosen=chosen,
            paths=paths,
            held_out=predict_held_out(split.scored, cross_validation.folds, tuning),
            cross_validation=cross_validation,
            sigma=lambdas.sigma,
        )


@dataclass(frozen=True)
class HeldOutCriterion:
    """A fit's score is -2 log(likelihood) on the held-out rows, plus a charge for each degree of freedom."""

    charge_per_degree: float

    def misfits(self, cross_validation: CrossValidation, fits: Fits, cv_errors: Floats) -> Floats:
        return cross_validation.misfits(cv_errors)

    def charges(self, cross_validation: CrossValidation, fits: Fits) -> Floats:
        return np.asarray(self.charge_per_degree * fits.degrees_of_freedom)

    def is_hopeless(self, path: ScoredPath) -> bool:
        """Tell whether the errors have risen for a whole decade of lambdas, or steeply at the last one."""
        misfits, scores = np.array(path.misfits), np.array(path.scores)
        decade_rise = misfits[-LAMBDAS_PER_DECADE:].min() - misfits.min()
        if decade_rise > HOPELESS_RISE and _has_grown_since_best(path, misfits):
            return True
        return bool(scores[-1] - scores.min() > CLEAR_RISE) and _has_grown_since_best(path, scores)


def _has_grown_since_best(path: ScoredPath, scores: Floats) -> bool:
    """Tell whether the fit has grown since its best score. On spectra, errors pause and fall again."""
    best, last = path.candidates[scores.argmin()], path.candidates[-1]
    return last.degrees_of_freedom - best.degrees_of_freedom >= STEP_IN_DEGREES
