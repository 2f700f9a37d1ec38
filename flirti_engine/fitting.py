"""From a dataset to a model: cross-validate, choose, fit, bootstrap and test."""

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError, InputError
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.inference import bootstrap, diagnostics, permutation, uncertainty
from flirti_engine.inference.resolution import resolutions
from flirti_engine.model import outliers
from flirti_engine.model.curve_summary import CurveSummary, spreads, training_means
from flirti_engine.model.model import Model
from flirti_engine.model.results import Coefficients, Detail, Draws, HeldOut, Metrics
from flirti_engine.parallel.progress import Listener, Progress
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.tuning import selection
from flirti_engine.tuning.cells import choose_bases
from flirti_engine.tuning.cost import expected_cost
from flirti_engine.tuning.cross_validation import Search
from flirti_engine.tuning.planning import plan
from flirti_engine.tuning.search import NESTED_STAGE, SEARCH_STAGE, Tuned, nested_error, tune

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
        return _fit(dataset, study, options, Progress(_stage_seconds(study, options), on_progress))


def _fit(dataset: Dataset, study: Study, options: FitOptions, progress: Progress) -> Model:
    fold_seed, bootstrap_seed, permutation_seed, nested_seed = np.random.SeedSequence(options.seed).spawn(4)
    run = progress.runner(SEARCH_STAGE)
    search, posterior = plan(study, options, np.random.default_rng(fold_seed), run)
    tuned = tune(study, search, run)
    final = fit_once(search.whole, tuned.tuning)
    rows, linear = tuned.held_out.rows, tuned.held_out.linear
    if not (np.isfinite(final.gaps[0]) and len(rows)):
        raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")

    nested = None
    if options.nested_folds:
        nested = nested_error(study, options, np.random.default_rng(nested_seed), progress)
    posterior = uncertainty.allow_for_groups(posterior, study, search, rows, linear)
    draws, refits = uncertainty.draw(study, search, tuned, posterior, bootstrap_seed, progress)
    metrics = _metrics(study, search, tuned, final, nested)
    coefficients = Coefficients(final.eta[0], final.fixed_effects[0])
    return Model(
        terms=study.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        coefficients=_in_users_units(coefficients, study),
        average=_in_users_units(search.reference.mean, study),
        tuning=tuned.tuning,
        metrics=metrics,
        certificate=diagnostics.certificate(final, tuned.paths, refits),
        candidates=tuned.choice.candidates if tuned.choice else [],
        held_out=HeldOut(rows.y, linear, rows.weights),
        means=training_means(dataset, study, coefficients),
        curve_distribution=outliers.estimate_distribution(study.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        draws=draws and Draws(draws.eta, draws.fixed_effects @ study.standardiser.T),
        details=list(map(Detail, resolutions(posterior), spreads(dataset, study.terms))),
        permutation_test=permutation.test(study, options, permutation_seed, progress),
        warnings=[
            *diagnostics.model_warnings(final, study, search, metrics),
            *(selection.edge_warnings(tuned.choice, options) if tuned.choice else []),
            *diagnostics.solver_warnings(final, tuned.paths, refits),
            *diagnostics.grid_warnings(study, options),
        ],
    )


def _stage_seconds(study: Study, options: FitOptions) -> dict[str, float]:
    cost = expected_cost(study, options)
    return {
        SEARCH_STAGE: cost.search,
        NESTED_STAGE: cost.nested,
        bootstrap.STAGE: cost.bootstrap,
        permutation.STAGE: cost.permutations,
    }


def _metrics(study: Study, search: Search, tuned: Tuned, final: Fits, nested: float | None) -> Metrics:
    return Metrics(
        r2=float(search.whole.datafit.explained_shares(final)[0]),
        cv_error=tuned.choice.chosen.cv_error if tuned.choice else None,
        cv_error_is_optimistic=tuned.choice is not None and len(tuned.choice.candidates) > 1,
        nested_cv_error=nested,
        null_cv_error=search.null_error,
        degrees_of_freedom=int(final.degrees_of_freedom[0]),
        zero_share=float(study.space.zero_share(final.eta[0])),
        sigma=search.sigma,
    )


def _in_users_units(coefficients: Coefficients, study: Study) -> Coefficients:
    return Coefficients(coefficients.eta, study.standardiser @ coefficients.fixed_effects)
