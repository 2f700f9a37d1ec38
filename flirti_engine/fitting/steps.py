"""From a dataset to a model: prepare, cross-validate, fit, bootstrap, test and compare."""

from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError, InputError, quote
from flirti_engine.fitting import appraisal
from flirti_engine.fitting.discriminant import Discriminant, discriminate
from flirti_engine.fitting.preparation import Prepared, prepare
from flirti_engine.fitting.regression import Regression, Seeds, describe, regress
from flirti_engine.inference import bootstrap, diagnostics, permutation
from flirti_engine.model import outliers, strangers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.model import Model
from flirti_engine.model.results import Certificate, CurveFit, HeldOut
from flirti_engine.parallel.progress import Listener, Progress, Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study, without_excluded
from flirti_engine.tuning import folds, pretreatment, search
from flirti_engine.tuning.cost import expected_cost

NESTED_STAGE = "nested cross-validation"
_THREADS = ThreadpoolController()


def fit(
    dataset: Dataset,
    options: FitOptions | None = None,
    *,
    validation: Dataset | None = None,
    on_progress: Listener | None = None,
    max_cells: int = MAX_GRID_SIZE,
) -> Model:
    """Fit a model. The work is spread over the backend that `joblib.parallel_config` has set.

    A `validation` dataset chooses the tuning in place of folds. `on_progress` is called with the share
    done and the stage's name. An automatic grid is not refined beyond `max_cells` in all. The result does
    not depend on the number of workers.
    """
    if not (isinstance(dataset, Dataset) and isinstance(validation, Dataset | None)):
        raise InputError(
            "fit takes datasets, from make_dataset(common_grid(t, x), y). The estimators take arrays"
        )
    if not isinstance(options, FitOptions | None):
        raise InputError("options must be FitOptions(...)")
    options = options or FitOptions()
    # More threads would be slower on matrices this small, and would round differently.
    with _THREADS.limit(limits=1):
        plain = make_study(dataset, options, validation)
        dataset = without_excluded(dataset, options)
        dataset = dataset.labelled() if plain.class_count else dataset
        progress = Progress(_stage_seconds(plain, options), on_progress)
        most_cells, run = min(max_cells, MAX_GRID_SIZE), progress.runner(pretreatment.STAGE)
        return _model(prepare(dataset, plain, options, validation, most_cells, run), options, progress)


def _model(prepared: Prepared, options: FitOptions, progress: Progress) -> Model:
    dataset, study = prepared.dataset, prepared.study
    family, seeds = FAMILIES[options.family], Seeds.of(options)
    fitted = _tuned_fit(study, options, np.random.default_rng(seeds.folds), progress.runner(search.STAGE))
    metrics = fitted.metrics
    if len(prepared.variants) > 1:
        metrics = replace(metrics, cv_error_is_optimistic=True)
    if options.nested_folds:
        nested = _nested_error(prepared, options, np.random.default_rng(seeds.nested), progress)
        metrics = replace(metrics, nested_cv_error=nested)
    about_fit = diagnostics.model_warnings(study, family, fitted.regressions[0].search, metrics)
    metrics = appraisal.counting_dropped(metrics, prepared, fitted, family)
    suspects = appraisal.named_suspects(prepared, fitted, family)
    # An odd curve in training must not teach the model that such curves are usual.
    odd = prepared.odd_curves[dataset.row_weights() > 0]
    usual = study.within(~odd) if odd.any() else study
    curves, about_search = _curves(dataset, fitted, progress)
    first, held_out = fitted.regressions[0], fitted.held_out
    samples = [each.study.sample for each in fitted.regressions]
    return Model(
        **vars(
            replace(curves[0], metrics=metrics, certificate=_weakest([each.certificate for each in curves]))
        ),
        class_fits=curves if study.class_count else None,
        suspects=suspects,
        baseline=appraisal.compared_baseline(prepared, fitted, family),
        ranges=strangers.training_ranges(usual),
        terms=study.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        held_out=HeldOut(held_out.rows.y, held_out.linear, held_out.rows.weights),
        curve_distribution=outliers.estimate_distribution(usual.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        permutation_test=permutation.test(
            samples, study.space, first.search.options, seeds.permutations, progress
        ),
        warnings=[
            *diagnostics.suspect_warnings(suspects, options, metrics),
            *prepared.warnings,
            *about_fit,
            *family.warnings(study.sample.y, fitted.linear(study.sample)),
            *about_search,
            *diagnostics.grid_warnings(study, options),
        ],
    )


def _tuned_fit(
    study: Study, options: FitOptions, random: np.random.Generator, run: Runner
) -> Regression | Discriminant:
    return (discriminate if study.class_count else regress)(study, options, random, run)


def _curves(
    dataset: Dataset, fitted: Regression | Discriminant, progress: Progress
) -> tuple[list[CurveFit], list[str]]:
    if isinstance(fitted, Regression):
        curve, warnings = describe(dataset, fitted, progress)
        return [curve], warnings
    curves, warnings = [], []
    for code, label in enumerate(dataset.classes or ()):
        curve, own = describe(dataset, fitted.regressions[code], progress.part(1 / len(fitted.regressions)))
        curves.append(fitted.scales.applied(code, curve))
        warnings += [f"Class {quote(str(label))}: {each}" for each in own]
    return curves, warnings


def _weakest(certificates: list[Certificate]) -> Certificate:
    return replace(
        max(certificates, key=lambda each: each.gap), fallbacks=sum(each.fallbacks for each in certificates)
    )


def _nested_error(
    prepared: Prepared, options: FitOptions, random: np.random.Generator, progress: Progress
) -> float:
    """The mean deviance on curves that neither the fit nor the choice of its tuning has seen."""
    sample, family, total = prepared.study.sample, FAMILIES[options.family], 0.0
    labels = folds.assign_folds(sample, family, options.nested_folds, random)
    run = progress.part(1 / options.nested_folds).runner(NESTED_STAGE)
    for label in range(options.nested_folds):
        study = prepared.chosen_within(labels != label, progress.part(0.0).runner(NESTED_STAGE))
        fitted = _tuned_fit(study.within(labels != label), options, random, run)
        if not all(each.final.certified[0] for each in fitted.regressions):
            raise FitError("A fit of the nested cross-validation could not be certified.")
        held_out = study.sample.subset(labels == label)
        total += float(family.deviance(held_out.y, fitted.linear(held_out)) @ held_out.weights)
    return float(total / sample.weights.sum())


def _stage_seconds(study: Study, options: FitOptions) -> dict[str, float]:
    cost = expected_cost(study, options)
    return {
        pretreatment.STAGE: cost.pretreatment,
        search.STAGE: cost.search,
        NESTED_STAGE: cost.nested,
        bootstrap.STAGE: cost.bootstrap,
        permutation.STAGE: cost.permutations,
    }
