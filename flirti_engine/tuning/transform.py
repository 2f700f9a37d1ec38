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
from flirti_engine.problem.transforms import TRANSFORMS, Transformed
from flirti_engine.tuning.folds import Fold, Split

STAGE = "transform"
# A transform must lower the log of the squared error by max(CHARGE / n, LEAST_GAIN), since it makes
# beta harder to read.
CHARGE = 6.0
LEAST_GAIN = 0.02


def choose_transform(study: Study, labels: Ints, run: Runner) -> Family:
    """Return the family that predicts best. `study` has y as it was measured, and `labels` are its folds."""
    possible = _possible(study)
    if not possible:
        return study.family
    families = [study.family, *possible]
    errors = np.array([_error(study, each, labels, run) for each in families])
    scores = np.log(errors + 1e-300)
    scores[1:] += max(CHARGE / len(set(study.sample.groups)), LEAST_GAIN)
    return families[int(np.argmin(scores))]


def untried_warnings(study: Study) -> list[str]:
    """Say why "auto" had nothing to choose from. `study` has y as it was measured."""
    if _possible(study):
        return []
    if study.sample.offset.any():
        return ["No transform of y was tried, since an offset has a meaning on one scale only."]
    least = _responses(study).min()
    return [
        f"No transform of y was tried, since it goes below zero, to {least:.6g}. If y cannot be "
        "negative, mend such values and fit again."
    ]


def _possible(study: Study) -> list[Transformed]:
    if study.sample.offset.any():
        return []
    return [each for each in TRANSFORMS.values() if each.admits(_responses(study)).all()]


def _responses(study: Study) -> Floats:
    return study.sample.y if study.validation is None else np.r_[study.sample.y, study.validation.y]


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
