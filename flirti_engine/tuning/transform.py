"""Chooses y's transform by the held-out error on y's own scale, with the smooth pilot as the fit."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.bayes.pilot import fit_pilot
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.problem.transforms import TRANSFORMS
from flirti_engine.tuning.folds import Fold, Split

STAGE = "transform"
# A transform must lower the log of the squared error by max(CHARGE / n, LEAST_GAIN), since it makes
# beta harder to read.
CHARGE = 6.0
LEAST_GAIN = 0.02


def choose_transform(study: Study, labels: Ints, run: Runner) -> Family:
    """Return the family that predicts best. `study` has y as it was measured, and `labels` are its folds."""
    if study.sample.offset.any():  # an offset has a meaning on one scale only
        return study.family
    known = [study.sample] if study.validation is None else [study.sample, study.validation]
    possible = [each for each in TRANSFORMS.values() if all(each.admits(rows.y).all() for rows in known)]
    if not possible:
        return study.family
    families = [study.family, *possible]
    errors = np.array([_error(study, each, labels, run) for each in families])
    scores = np.log(errors + 1e-300)
    scores[1:] += max(CHARGE / len(set(study.sample.groups)), LEAST_GAIN)
    return families[int(np.argmin(scores))]


def _error(study: Study, family: Family, labels: Ints, run: Runner) -> float:
    sample = study.sample
    transformed = replace(study, sample=replace(sample, y=family.forward(sample.y)), validation=None)
    folds = Split.by_labels(transformed, FitOptions(), labels).folds()
    tasks = [(fold, sample.subset(fold.rows)) for fold in folds]
    linear = np.empty(len(sample))
    for fold, predicted in zip(folds, run(_predict, tasks, 1 / (1 + len(TRANSFORMS))), strict=True):
        linear[fold.rows] = predicted
    return float(family.deviance(sample.y, linear) @ sample.weights)


def _predict(task: tuple[Fold, Sample]) -> Floats:
    fold, rows = task
    return fit_pilot(fold.training).linear(rows)
