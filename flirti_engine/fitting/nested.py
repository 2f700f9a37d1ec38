"""Nested cross-validation: every choice that looks at y is made again without the rows that judge it."""

from dataclasses import replace

import numpy as np

from flirti_engine.arrays import Flags
from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting.preparation import (
    FitRequest,
    PreparedData,
    as_rows,
    prepare,
    unprepared,
    with_chosen_transform,
)
from flirti_engine.fitting.regression import Seeds
from flirti_engine.fitting.tuned import tune
from flirti_engine.parallel.progress import Progress, Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.study import consecutive_blocks, make_study
from flirti_engine.tuning.folds import assign_folds

STAGE = "nested cross-validation"


def nested_error(request: FitRequest, progress: Progress) -> float:
    """Return the mean deviance on rows that had no part in any choice, from the transform to the tuning."""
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
        tuned = tune(_inner_data(request, held, progress.part(0.0).runner(STAGE)), random, run)
        study, fitted = tuned.prepared.study, tuned.fitted
        if not all(each.final.certified[0] for each in fitted.regressions):
            raise FitError("A fit of the nested cross-validation could not be certified.")
        held_out = as_rows(request.dataset, rows[held], study)
        total += float(study.family.fitted_deviance(held_out.y, fitted.linear(held_out)) @ held_out.weights)
    return float(total / sample.weights.sum())


def _inner_data(request: FitRequest, held: Flags, run: Runner) -> PreparedData:
    """Prepare the rows that are not `held`, as a fit of those alone would."""
    left_out = np.zeros(len(request.dataset.y), bool)
    left_out[request.dataset.row_weights() > 0] = held
    try:
        dataset = request.dataset.without(left_out)
        if dataset.classes == request.dataset.classes:
            plain = make_study(dataset, request.options, request.validation)
            return prepare(with_chosen_transform(replace(request, dataset=dataset, plain=plain), run), run)
    except InputError:
        pass
    if request.options.windows:
        raise InputError("nested_folds leaves too few curves to search for windows")
    # These rows are too few to pass as a dataset, so they get the usual cells and no chosen pretreatment.
    return unprepared(request, request.plain.within(~held))
