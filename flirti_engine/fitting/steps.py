"""From a dataset to a model: cross-validate, choose, fit, bootstrap and test."""

from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError, InputError, quote
from flirti_engine.fitting.discriminant import Discriminant, discriminate
from flirti_engine.fitting.regression import Regression, Seeds, describe, regress
from flirti_engine.inference import bootstrap, diagnostics, permutation
from flirti_engine.model import outliers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.model import Model
from flirti_engine.model.results import Certificate, CurveFit, HeldOut
from flirti_engine.parallel.progress import Listener, Progress, Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.tuning import folds, search
from flirti_engine.tuning.cells import choose_bases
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
        study = make_study(dataset, options, validation)
        bases = choose_bases(dataset, study, options, min(max_cells, MAX_GRID_SIZE))
        if tuple(bases) != study.space.bases:
            study = make_study(dataset, options, validation, bases)
        if study.class_count:
            dataset = dataset.labelled()
        return _model(dataset, study, options, Progress(_stage_seconds(study, options), on_progress))


def _model(dataset: Dataset, study: Study, options: FitOptions, progress: Progress) -> Model:
    family, seeds = FAMILIES[options.family], Seeds.of(options)
    fitted = _tuned_fit(study, options, np.random.default_rng(seeds.folds), progress.runner(search.STAGE))
    metrics = fitted.metrics
    if options.nested_folds:
        nested = _nested_error(study, options, np.random.default_rng(seeds.nested), progress)
        metrics = replace(metrics, nested_cv_error=nested)
    curves, about_search = _curves(dataset, fitted, progress)
    first, held_out = fitted.regressions[0], fitted.held_out
    samples = [each.study.sample for each in fitted.regressions]
    return Model(
        **vars(
            replace(curves[0], metrics=metrics, certificate=_weakest([each.certificate for each in curves]))
        ),
        class_fits=curves if study.class_count else None,
        terms=study.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        held_out=HeldOut(held_out.rows.y, held_out.linear, held_out.rows.weights),
        curve_distribution=outliers.estimate_distribution(study.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        permutation_test=permutation.test(
            samples, study.space, first.search.options, seeds.permutations, progress
        ),
        warnings=[
            *diagnostics.model_warnings(study, family, first.search, metrics),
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
    study: Study, options: FitOptions, random: np.random.Generator, progress: Progress
) -> float:
    """The mean deviance on curves that neither the fit nor the choice of its tuning has seen."""
    sample, family, total = study.sample, FAMILIES[options.family], 0.0
    labels = folds.assign_folds(sample, family, options.nested_folds, random)
    run = progress.part(1 / options.nested_folds).runner(NESTED_STAGE)
    for label in range(options.nested_folds):
        fitted, held_out = (
            _tuned_fit(study.within(labels != label), options, random, run),
            sample.subset(labels == label),
        )
        if not all(each.final.certified[0] for each in fitted.regressions):
            raise FitError("A fit of the nested cross-validation could not be certified.")
        total += float(family.deviance(held_out.y, fitted.linear(held_out)) @ held_out.weights)
    return float(total / sample.weights.sum())


def _stage_seconds(study: Study, options: FitOptions) -> dict[str, float]:
    cost = expected_cost(study, options)
    return {
        search.STAGE: cost.search,
        NESTED_STAGE: cost.nested,
        bootstrap.STAGE: cost.bootstrap,
        permutation.STAGE: cost.permutations,
    }
