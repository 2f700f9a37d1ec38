"""From a dataset to a model: cross-validate, choose, fit, bootstrap and test."""

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.inference import bootstrap, diagnostics, permutation
from flirti_engine.model import outliers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.model import Model
from flirti_engine.model.results import Coefficients, Metrics, TrainingMeans
from flirti_engine.parallel.progress import Listener, Progress
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.tuning import cross_validation, grids, selection
from flirti_engine.tuning.cross_validation import Search
from flirti_engine.tuning.search import NESTED_STAGE, SEARCH_STAGE, Tuned, nested_error, plan, tune

# The pilot's share in the averaged predictor. It errs in other ways than the sparse fits do.
PILOT_SHARE = 0.3
CURVES_AT_ONCE = 2000
_THREADS = ThreadpoolController()


def fit(
    dataset: Dataset,
    options: FitOptions | None = None,
    *,
    validation: Dataset | None = None,
    on_progress: Listener | None = None,
) -> Model:
    """Fit a model. The work is spread over the backend that `joblib.parallel_config` has set.

    A `validation` dataset chooses the tuning in place of folds. `on_progress` is called with the share
    done and the stage's name. The result does not depend on the number of workers.
    """
    options = options or FitOptions()
    # More threads would be slower on matrices this small, and would round differently.
    with _THREADS.limit(limits=1):
        return _fit(dataset, make_study(dataset, options, validation), options, on_progress)


def _fit(dataset: Dataset, study: Study, options: FitOptions, listener: Listener | None) -> Model:
    fold_seed, bootstrap_seed, permutation_seed, nested_seed = np.random.SeedSequence(options.seed).spawn(4)
    search = plan(study, options, np.random.default_rng(fold_seed))
    progress = Progress(_costs(search), listener)
    tuned = tune(search, progress)
    final = fit_once(search.whole, tuned.tuning)
    held_out = cross_validation.held_out_predictions(search, study.validation or study.sample, tuned.tuning)
    if not (np.isfinite(final.gaps[0]) and len(held_out.y)):
        raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")

    nested = None
    if options.nested_folds:
        nested = nested_error(study, options, np.random.default_rng(nested_seed), progress)
    arguments = (study.sample, study.space, options, bootstrap.TuningDistribution.of(tuned, options))
    resamples = progress.repeat(
        bootstrap.STAGE, bootstrap.refit, arguments, bootstrap_seed, options.bootstrap
    )
    metrics = _metrics(study, search, tuned, final, nested)
    coefficients = Coefficients(final.eta[0], final.fixed_effects[0])
    return Model(
        terms=study.terms,
        covariates=study.covariates,
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        coefficients=_in_users_units(coefficients, study),
        average=_in_users_units(
            _average(search, tuned.choice.average if tuned.choice else coefficients), study
        ),
        tuning=tuned.tuning,
        metrics=metrics,
        certificate=diagnostics.certificate(final, tuned.paths, resamples),
        candidates=tuned.choice.candidates if tuned.choice else [],
        held_out=held_out,
        means=_training_means(dataset, study, coefficients),
        curve_distribution=outliers.estimate_distribution(study.sample.integrals),
        curve_summary=CurveSummary.of(dataset, study.terms),
        draws=bootstrap.certified_draws(resamples, study.standardiser),
        permutation_test=permutation.test(study, options, permutation_seed, progress),
        warnings=[
            *diagnostics.model_warnings(final, study, search, metrics),
            *(selection.edge_warnings(tuned.choice, options) if tuned.choice else []),
            *diagnostics.solver_warnings(final, tuned.paths, resamples),
            *diagnostics.grid_warnings(study, options),
        ],
    )


def _costs(search: Search) -> dict[str, float]:
    options = search.options
    paths = len(grids.penalties(options)) * (len(search.folds) + 1)
    return {
        SEARCH_STAGE: paths,
        NESTED_STAGE: paths * options.nested_folds,
        bootstrap.STAGE: options.bootstrap,
        permutation.STAGE: options.permutations * len(options.main_derivatives()) / 2,
    }


def _metrics(study: Study, search: Search, tuned: Tuned, final: Fits, nested: float | None) -> Metrics:
    return Metrics(
        r2=float(search.whole.datafit.explained_shares(final)[0]),
        cv_error=tuned.choice.chosen.cv_error if tuned.choice else None,
        cv_error_is_optimistic=tuned.choice is not None and len(tuned.choice.candidates) > 1,
        nested_cv_error=nested,
        null_cv_error=search.held_out_error([fold.training.null() for fold in search.folds]),
        degrees_of_freedom=int(final.degrees_of_freedom[0]),
        zero_share=float(study.space.zero_share(final.eta[0])),
        sigma=search.sigma,
    )


def _average(search: Search, sparse: Coefficients) -> Coefficients:
    smooth = search.whole.pilot
    return Coefficients(
        sparse.eta + PILOT_SHARE * (smooth.eta - sparse.eta),
        sparse.fixed_effects + PILOT_SHARE * (smooth.fixed_effects - sparse.fixed_effects),
    )


def _in_users_units(coefficients: Coefficients, study: Study) -> Coefficients:
    return Coefficients(coefficients.eta, study.standardiser @ coefficients.fixed_effects)


def _training_means(dataset: Dataset, study: Study, coefficients: Coefficients) -> TrainingMeans:
    shares, products = dataset.row_weights() / dataset.row_weights().sum(), []
    for term, predictor, (basis, place) in zip(study.terms, dataset.predictors, study.space, strict=True):
        parts = (
            shares[rows]
            @ basis.cell_products(term.prepared(predictor.curves.take(rows)), coefficients.eta[place])
            for rows in np.array_split(np.arange(len(shares)), len(shares) // CURVES_AT_ONCE + 1)
        )
        products.append(sum(parts, np.zeros(basis.cells)) / term.scale)
    fixed = np.linalg.solve(study.standardiser.T, study.sample.shares @ study.sample.fixed)
    return TrainingMeans(np.asarray(fixed, np.float64), products)
