"""The paper's bootstrap, which refits one tuning to resamples of the rows."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes.pilot import with_pilot_weights
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Tuning
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, consecutive_blocks

STAGE = "bootstrap"


def resample(study: Study, options: FitOptions, random: np.random.Generator) -> Sample:
    """Draw groups, or blocks of a series, with replacement. A covariate's level that they lack gets one."""
    sample = study.sample
    groups = sample.group_numbers()
    if options.serial:
        groups = consecutive_blocks(groups, round(np.sqrt(groups.max() + 1)) + 1)
    strata = FAMILIES[options.family].strata(sample.y).values()
    size = groups.max() + 1
    while True:  # a resample that lacks a class has no finite fit
        counts = np.bincount(random.integers(size, size=size), minlength=size)
        if all(counts[groups[rows]].any() for rows in strata):
            break
    for rows in study.levels():
        if not counts[groups[rows]].any():
            counts[random.choice(groups[rows])] = 1
    return sample.repeated(counts[groups])


def refit(
    study: Study,
    options: FitOptions,
    tuning: Tuning,
    cell_weights: Floats | None,
    random: np.random.Generator,
) -> Fits:
    """Fit one resample, as the paper's bootstrap does. Without `cell_weights`, it estimates its own."""
    training = TrainingSet.of(resample(study, options, random), study.space, options)
    if cell_weights is not None:
        training = replace(training, cell_weights=cell_weights)
    elif options.adaptive:
        training = with_pilot_weights(training)
    return fit_once(training, tuning)
