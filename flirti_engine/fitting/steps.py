"""From a dataset to a model: prepare, cross-validate, fit, bootstrap, test and compare."""

from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting import appraisal
from flirti_engine.fitting.discriminant import Discriminant
from flirti_engine.fitting.preparation import PreparedData, prepare
from flirti_engine.fitting.regression import Regression, Seeds
from flirti_engine.inference import bootstrap, diagnostics, permutation
from flirti_engine.model import novelty, outliers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.model import Model
from flirti_engine.model.results import Certificate, HeldOut
from flirti_engine.parallel.progress import Listener, Progress, Runner
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study, without_excluded
from flirti_engine.tuning import folds, pretreatment, selector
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
        Other curves, which take the place of the folds. The model is not trained on them.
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
        progress = Progress(_stage_seconds(plain, options), on_progress)
        most_cells = min(max_cells, MAX_GRID_SIZE)
        prepared = prepare(
            dataset, plain, options, validation, most_cells, progress.runner(pretreatment.STAGE)
        )
        return _model(prepared, options, progress)


def _model(prepared: PreparedData, options: FitOptions, progress: Progress) -> Model:
    dataset, study = prepared.dataset, prepared.study
    family = FAMILIES[options.family]
    seeds = Seeds.of(options)

    fitted = _tuned_fit(study, options, np.random.default_rng(seeds.folds), progress.runner(selector.STAGE))
    first = fitted.regressions[0]
    metrics = fitted.metrics
    if len(prepared.representations) > 1:
        metrics = replace(metrics, cv_error_is_optimistic=True)
    if options.nested_folds:
        nested = _nested_error(prepared, options, np.random.default_rng(seeds.nested), progress)
        metrics = replace(metrics, nested_cv_error=nested)
    about_fit = diagnostics.model_warnings(study, family, first.selected.cross_validation, metrics)
    metrics = appraisal.counting_dropped(metrics, prepared, fitted, family)
    suspects = appraisal.named_suspects(prepared, fitted, family)

    curves, about_search = fitted.describe(dataset, progress)
    certificate = _weakest([each.certificate for each in curves])
    samples = [each.study.sample for each in fitted.regressions]
    test = permutation.test(samples, study.space, first.options, seeds.permutations, progress)

    # An odd curve in training must not teach the model that such curves are usual.
    odd = prepared.odd.curves[dataset.row_weights() > 0]
    usual = study.within(~odd) if odd.any() else study
    held_out = fitted.held_out
    return Model(
        **vars(replace(curves[0], metrics=metrics, certificate=certificate)),
        class_fits=curves if study.class_count else None,
        suspects=suspects,
        baseline=appraisal.compared_baseline(prepared, fitted, family),
        ranges=novelty.training_ranges(usual),
        terms=study.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        held_out=HeldOut(held_out.rows.y, held_out.linear, held_out.rows.weights),
        curve_distribution=outliers.estimate_distribution(usual.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        permutation_test=test,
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
    kind = Discriminant if study.class_count else Regression
    return kind.fit(study, options, random, run)


def _weakest(certificates: list[Certificate]) -> Certificate:
    return replace(
        max(certificates, key=lambda each: each.gap), fallbacks=sum(each.fallbacks for each in certificates)
    )


def _nested_error(
    prepared: PreparedData, options: FitOptions, random: np.random.Generator, progress: Progress
) -> float:
    """Return the mean deviance on curves that neither the fit nor the choice of its tuning has seen."""
    sample = prepared.study.sample
    family = FAMILIES[options.family]
    total = 0.0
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
        selector.STAGE: cost.search,
        NESTED_STAGE: cost.nested,
        bootstrap.STAGE: cost.bootstrap,
        permutation.STAGE: cost.permutations,
    }
