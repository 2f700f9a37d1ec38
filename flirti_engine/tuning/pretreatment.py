"""Chooses the pretreatment by held-out error on the job's own folds, with the smooth pilot as the fit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.preprocessing import Preprocessing, SavitzkyGolay
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import folds

STAGE = "pretreatment"
FEWEST_POINTS = 12
WINDOWS = (5, 11)  # the narrowest and the widest, in points
# Each step away from the plain curve must lower the log of the squared error by this over the number of
# curves, and by no less than the second. SNV is one step, and a derivative two, being harder to read.
PER_STEP, LEAST_PER_STEP = 2.0, 0.01


def candidates(dataset: Dataset) -> list[Preprocessing]:
    """From the easiest to read to the hardest."""
    points = min(int(np.median(each.curves.point_counts())) for each in dataset.predictors)
    if points < FEWEST_POINTS:
        return [Preprocessing()]
    slope = SavitzkyGolay(window=int(np.clip(points // 8 * 2 + 1, *WINDOWS)), derivative=1)
    return [Preprocessing(snv=snv, savitzky_golay=each) for each in (None, slope) for snv in (False, True)]


def choose(
    studies: Iterable[tuple[Preprocessing, Study]], labels: Ints, options: FitOptions, run: Runner
) -> int:
    """The place of the best. The studies come one at a time, to bound the memory."""
    scores = []
    for steps, study in studies:
        responses = np.atleast_2d(FAMILIES[options.family].stabilised(study.sample.y, study.sample.offset).T)
        error = sum(_pilot_error(study, y, labels, run, 1 / 4 / len(responses)) for y in responses)
        charge = max(PER_STEP / len(set(study.sample.groups)), LEAST_PER_STEP)
        scores.append(np.log(error + 1e-300) + charge * (steps.snv + 2 * (steps.savitzky_golay is not None)))
    return int(np.argmin(scores))


def _pilot_error(study: Study, y: Floats, labels: Ints, run: Runner, share: float) -> float:
    sample = replace(study.sample, y=y, offset=np.zeros(len(y)))
    return float(sum(run(_fold_error, folds.make_folds(sample, labels, study.space, FitOptions())[1], share)))


def _fold_error(fold: folds.Fold) -> float:
    return float((fold.held_out.y - fold.training.pilot.linear(fold.held_out)) ** 2 @ fold.held_out.weights)
