"""Nested cross-validation: every choice that looks at y is made again without the rows that judge it."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Flags
from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting.discriminant import tuned_fit
from flirti_engine.fitting.preparation import FitRequest, as_rows, prepare
from flirti_engine.fitting.regression import Seeds
from flirti_engine.parallel.progress import Progress, Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.study import Study, consecutive_blocks, make_study
from flirti_engine.tuning.folds import assign_folds

STAGE = "nested cross-validation"


def nested_error(request: FitRequest, progress: Progress) -> float:
    """Return the mean deviance on rows that had no part in the suspects, pretreatment, cells or tuning."""
    options, sample = request.options, request.plain.sample
    family = FAMILIES[options.family]
    random = np.random.default_rng(Seeds.of(options).nested)
    if options.serial:
        labels = consecutive_blocks(sample.group_numbers(), options.nested_folds)
    else:
        labels = assign_folds(sample, family, options.nested_folds, random)
    rows = np.flatnonzero(request.dataset.row_weights() > 0)
    run = progress.part(1 / options.nested_folds).runner(STAGE)
    total = 0.0
    for label in range(options.nested_folds):
        held = labels == label
        if not all(stratum[~held].any() for stratum in family.strata(sample.y).values()):
            raise InputError("nested_folds leaves a fit without a class, or without a count above zero")
        study = _inner_study(request, held, progress.part(0.0).runner(STAGE))
        fitted = tuned_fit(study, options, random, run)
        if not all(each.final.certified[0] for each in fitted.regressions):
            raise FitError("A fit of the nested cross-validation could not be certified.")
        held_out = as_rows(request.dataset, rows[held], study)
        total += float(family.deviance(held_out.y, fitted.linear(held_out)) @ held_out.weights)
    return float(total / sample.weights.sum())


def _inner_study(request: FitRequest, held: Flags, run: Runner) -> Study:
    """Prepare the rows that are not `held`, as a fit of those alone would."""
    left_out = np.zeros(len(request.dataset.y), bool)
    left_out[request.dataset.row_weights() > 0] = held
    try:
        dataset = request.dataset.without(left_out)
        if dataset.classes == request.dataset.classes:
            plain = make_study(dataset, request.options, request.validation)
            return prepare(replace(request, dataset=dataset, plain=plain), run).study
    except InputError:
        pass
    # These rows are too few to pass as a dataset, so they get the usual cells and no chosen pretreatment.
    return request.plain.within(~held)
