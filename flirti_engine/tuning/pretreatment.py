"""Scores pretreatments by held-out error on the job's own folds, with the smooth pilot as the fit."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Ints
from flirti_engine.bayes.pilot import fit_pilot
from flirti_engine.curves.preprocessing import Preprocessing, SavitzkyGolay
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.folds import Fold, Split

STAGE = "pretreatment"
MOST_CANDIDATES = 4
FEWEST_POINTS = 12
WINDOWS = (5, 11)  # the narrowest and the widest, in points
# Each step away from the plain curve must lower the log of the squared error by max(2 / n, 0.01). SNV is one
# step, and a derivative two, since it is harder to read.
CHARGE_PER_STEP = 2.0
LEAST_GAIN_PER_STEP = 0.01


def candidates(dataset: Dataset) -> list[Preprocessing]:
    """Return the pretreatments to compare, from the easiest to read to the hardest."""
    points = min(int(np.median(each.curves.point_counts())) for each in dataset.predictors)
    if points < FEWEST_POINTS:
        return [Preprocessing()]
    slope = SavitzkyGolay(window=int(np.clip(points // 8 * 2 + 1, *WINDOWS)), derivative=1)
    return [Preprocessing(snv=snv, savitzky_golay=each) for each in (None, slope) for snv in (False, True)]


def score(steps: Preprocessing, study: Study, labels: Ints, options: FitOptions, run: Runner) -> float:
    """Return the log of the held-out squared error of a study with these steps, plus their charge."""
    sample = study.sample
    responses = np.atleast_2d(FAMILIES[options.family].stabilised(sample.y, sample.offset).T)
    error = 0.0
    for y in responses:
        stabilised = replace(study, sample=replace(sample, y=y, offset=np.zeros(len(y))), validation=None)
        folds = Split.by_labels(stabilised, FitOptions(), labels).folds()
        error += sum(run(_pilot_error, folds, 1 / MOST_CANDIDATES / len(responses)))
    charge = max(CHARGE_PER_STEP / len(set(sample.groups)), LEAST_GAIN_PER_STEP)
    step_count = int(steps.snv) + (2 if steps.savitzky_golay else 0)
    return float(np.log(error + 1e-300) + charge * step_count)


def _pilot_error(fold: Fold) -> float:
    rows = fold.held_out
    return float((rows.y - fit_pilot(fold.training).linear(rows)) ** 2 @ rows.weights)
