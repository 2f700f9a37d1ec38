"""From a dataset to a model: prepare, cross-validate, fit, bootstrap, test and compare."""

from dataclasses import replace
from functools import cache
from importlib import metadata

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.curves import gaps
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.fitting import appraisal, nested
from flirti_engine.fitting.grouping import group_replicates
from flirti_engine.fitting.preparation import FitRequest, PreparedData, prepare, with_chosen_transform
from flirti_engine.fitting.regression import Regression, Seeds
from flirti_engine.fitting.tuned import tune
from flirti_engine.inference import bootstrap, caveats, diagnostics, permutation
from flirti_engine.model import classification, novelty, outliers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.model import Model
from flirti_engine.model.results import Certificate, CurveFit, HeldOut, Procedure
from flirti_engine.parallel.progress import Listener, Progress
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study, without_excluded
from flirti_engine.problem.terms import Term
from flirti_engine.tuning import pretreatment, selector, transform
from flirti_engine.tuning.cost import expected_cost
from flirti_engine.tuning.held_out import HeldOutRows

_THREADS = ThreadpoolController()


def fit(
    dataset: Dataset,
    options: FitOptions | None = None,
    *,
    validation: Dataset | None = None,
    on_progress: Listener | None = None,
    max_cells: int = MAX_GRID_SIZE,
) -> Model:
    """Fit a model: choose its tuning, estimate beta(t), and measure its uncertainty and its error.

    The work is spread over the backend that `joblib.parallel_config` has set. The result does not depend on
    the number of workers.

    Parameters
    ----------
    dataset : Dataset
        The curves and their responses, from `make_dataset`.
    options : FitOptions, optional
        How to fit. The defaults suit a measured response.
    validation : Dataset, optional
        Other curves, which choose the tuning in place of folds. The model is not trained on them.
    on_progress : callable, optional
        It is called with the share of the work that is done, and the name of the stage.
    max_cells : int, default=2000
        An automatic grid is not refined beyond this many cells, over all predictors.

    Returns
    -------
    Model
        All that is needed to read beta and to predict.

    Raises
    ------
    InputError
        If the data or the options cannot be used. The message names the cause.
    FitError
        If no solver finds a model.

    Examples
    --------
    >>> import numpy as np
    >>> from flirti_engine import FitOptions, common_grid, fit, make_dataset
    >>> random = np.random.default_rng(0)
    >>> x = random.normal(size=(60, 20))
    >>> y = x[:, 5:10].sum(axis=1) + 0.1 * random.normal(size=60)
    >>> model = fit(make_dataset(common_grid(range(20), x), y), FitOptions(folds=3))
    >>> np.sign(model.beta([7, 16])).tolist()
    [1.0, 0.0]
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
        dataset = FAMILIES[options.family].coded(without_excluded(dataset, options))
        grouped = group_replicates(dataset, plain, options, validation)
        request = FitRequest(
            grouped.dataset, grouped.study, grouped.options, validation, min(max_cells, MAX_GRID_SIZE)
        )
        progress = Progress(_stage_seconds(grouped.study, grouped.options), on_progress)
        transformed = with_chosen_transform(request, progress.runner(transform.STAGE))
        prepared = prepare(transformed, progress.runner(pretreatment.STAGE))
        model = _model(request, prepared, progress)
        warnings = [*grouped.warnings, *model.warnings]
        return replace(model, options=options, grouping=grouped.summary(prepared.study), warnings=warnings)


def _model(request: FitRequest, untuned: PreparedData, progress: Progress) -> Model:
    options = request.options
    seeds = Seeds.of(options)
    tuned = tune(untuned, np.random.default_rng(seeds.folds), progress.runner(selector.STAGE))
    prepared, fitted = tuned.prepared, tuned.fitted
    dataset, study, family = prepared.dataset, prepared.study, prepared.study.family
    dependence = max(
        (each.dependence for each in fitted.regressions), key=lambda each: each.design_effect(True)
    )
    design_effect = dependence.design_effect(options.serial)
    metrics = appraisal.on_own_scale(fitted.metrics, fitted)
    if len(prepared.representations) > 1 or options.transform == "auto" or options.windows:
        metrics = replace(metrics, cv_error_is_optimistic=True)
    if options.nested_folds:
        metrics = replace(metrics, nested_cv_error=nested.nested_error(request, progress))
    counted = appraisal.counting_dropped(metrics, prepared, fitted, family)
    # The nested error counts the dropped suspects, so what it is compared with must count them too.
    compared = counted if options.nested_folds else metrics
    cross_validation = fitted.regressions[0].selected.cross_validation
    about_fit = diagnostics.model_warnings(study, family, cross_validation, design_effect, compared)
    suspects = appraisal.named_suspects(prepared, fitted, family)

    coverages = [
        gaps.coverage(predictor.curves, dataset.row_weights(), term.basis.edges)
        for predictor, term in zip(dataset.predictors, study.terms, strict=True)
    ]
    curves, about_search = fitted.describe(dataset, coverages, progress)
    certificate = _weakest([each.certificate for each in curves])
    test = None
    if options.permutations:
        studies = untuned.for_permutation_test(as_measured=options.transform == "auto")
        test = permutation.test(studies, options, seeds.permutations, progress)

    held_out = _stored_held_out(prepared, fitted.held_out)
    # An odd curve in training must not teach the model that such curves are usual.
    odd = prepared.odd.curves[dataset.row_weights() > 0]
    usual = _as_read(study.within(~odd) if odd.any() else study, tuned.terms)
    return Model(
        **vars(replace(curves[0], metrics=counted, certificate=certificate)),
        class_fits=curves if study.class_count else None,
        suspects=suspects,
        baseline=appraisal.compared_baseline(prepared, fitted, family),
        ranges=novelty.training_ranges(usual),
        terms=tuned.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        held_out=held_out,
        curve_distribution=outliers.estimate_distribution(usual.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        permutation_test=test,
        design_effect=design_effect,
        transform=family.transform,
        window_errors=tuned.window_errors,
        procedure=_procedure(fitted.regressions[0]),
        warnings=[
            *diagnostics.suspect_warnings(suspects, options, counted),
            *prepared.warnings,
            *(transform.untried_warnings(request.plain) if options.transform == "auto" else []),
            *about_fit,
            *caveats.serial_warnings(dependence, options),
            *_coverage_warnings(study, coverages, curves),
            *caveats.length_warnings(dataset, study, family),
            *caveats.rare_level_warnings(dataset, family),
            *family.warnings(family.backward(study.sample.y), fitted.linear(study.sample)),
            *caveats.negative_limit_warnings(family, held_out, options),
            *caveats.window_warnings(tuned.terms),
            *classification.missed_class_warnings(family, held_out, dataset.classes),
            *about_search,
            *diagnostics.grid_warnings(study, options),
        ],
    )


def _procedure(regression: Regression) -> Procedure:
    has_folds = regression.study.validation is None
    return Procedure(
        version=_version(),
        selector="reference" if has_folds and regression.selected.bayesian is not None else "held_out",
        folds=len(regression.rows_by_fold) if has_folds else None,
    )


@cache
def _version() -> str | None:
    try:
        return metadata.version("flirti")
    except metadata.PackageNotFoundError:
        return None


def _as_read(study: Study, terms: list[Term]) -> Study:
    """Return the study with zeros in the cells that a model of windows does not read."""
    is_read = np.concatenate([term.in_windows(term.basis.centres) for term in terms])
    if is_read.all():
        return study
    return replace(study, sample=replace(study.sample, integrals=study.sample.integrals * is_read))


def _stored_held_out(prepared: PreparedData, held_out: HeldOutRows) -> HeldOut:
    y, rows = prepared.study.family.backward(held_out.rows.y), None
    if prepared.study.validation is None:
        places = np.flatnonzero(prepared.dataset.row_weights() > 0)[held_out.places]
        y, rows = prepared.dataset.y[places], places.astype(float)
    return HeldOut(y, held_out.linear, held_out.rows.weights, rows)


def _coverage_warnings(study: Study, coverages: list[gaps.Coverage], curves: list[CurveFit]) -> list[str]:
    eta = np.array([each.coefficients.eta for each in curves])
    found = []
    for term, coverage, (basis, place) in zip(study.terms, coverages, study.space, strict=True):
        found += caveats.coverage_warnings(
            term, coverage, np.abs(basis.values(eta[:, place])).max(axis=0) > 0
        )
    return found


def _weakest(certificates: list[Certificate]) -> Certificate:
    return replace(
        max(certificates, key=lambda each: each.gap), fallbacks=sum(each.fallbacks for each in certificates)
    )


def _stage_seconds(study: Study, options: FitOptions) -> dict[str, float]:
    cost = expected_cost(study, options)
    return {
        transform.STAGE: cost.transform,
        pretreatment.STAGE: cost.pretreatment,
        selector.STAGE: cost.search,
        nested.STAGE: cost.nested,
        bootstrap.STAGE: cost.bootstrap,
        permutation.STAGE: cost.permutations,
    }
