"""From a dataset to a model: cross-validate, choose, fit, bootstrap and test."""

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine import (
    adaptive,
    bootstrap,
    cross_validation,
    folds,
    grids,
    permutation,
    selection,
    verdicts,
)
from flirti_engine.basis import Basis
from flirti_engine.cross_validation import Search
from flirti_engine.dataset import Dataset
from flirti_engine.design import Sample
from flirti_engine.errors import FitError
from flirti_engine.families import FAMILIES
from flirti_engine.metrics import explained_shares
from flirti_engine.model import Model
from flirti_engine.options import FitOptions
from flirti_engine.paths import Path, fit_once
from flirti_engine.progress import Listener, Progress
from flirti_engine.results import Metrics, PermutationTest, Tuning
from flirti_engine.sampling import Sampling
from flirti_engine.suitability import check_fit
from flirti_engine.training import prepare

SEARCH = "cross-validation"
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
    check_fit(dataset, options, validation)
    # More threads would be slower on matrices this small, and would round differently.
    with _THREADS.limit(limits=1):
        return _fit(dataset, options, validation, on_progress)


def sample_of(dataset: Dataset, basis: Basis) -> Sample:
    ones = np.ones(len(dataset.y))
    offset = 0 * ones if dataset.offset is None else dataset.offset
    return Sample(basis.integrals(dataset.curves), ones[:, None], dataset.y, offset, ones)


def _fit(
    dataset: Dataset, options: FitOptions, validation: Dataset | None, listener: Listener | None
) -> Model:
    fold_seed, bootstrap_seed, permutation_seed = np.random.SeedSequence(options.seed).spawn(3)
    basis = Basis(*dataset.domain, grids.cell_count(dataset.curves, options), options.basis_degree)
    sample, penalties = sample_of(dataset, basis), grids.penalties(options)
    search = _plan_search(sample, basis, options, validation, fold_seed)
    costs = {
        SEARCH: len(penalties) * (len(search.folds) + 1),
        bootstrap.STAGE: options.bootstrap,
        permutation.STAGE: options.permutations * len(options.main_derivatives()) // 2,
    }
    progress = Progress(costs, listener)

    profiles = progress.run(SEARCH, cross_validation.profile, [(search, each) for each in penalties])
    candidates = [candidate for profile in profiles for candidate in profile.candidates]
    chosen = selection.choose(candidates, search.count, options) if candidates else None
    tuning = chosen.tuning if chosen else _only_tuning(search)
    final = fit_once(search.whole, tuning)
    residuals = cross_validation.out_of_fold_residuals(search, tuning)
    if not (np.isfinite(final.gaps[0]) and len(residuals)):
        raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")

    arguments = (sample, basis, options, tuning)
    resamples = progress.repeat(
        bootstrap.STAGE, bootstrap.refit, arguments, bootstrap_seed, options.bootstrap
    )
    warnings = selection.edge_warnings(chosen, candidates, options) if chosen else []
    warnings += verdicts.solver_warnings(final, profiles, resamples)
    return Model(
        basis=basis,
        eta=final.eta[0],
        intercept=float(final.fixed_effects[0, 0]),
        sampling=Sampling.of(dataset),
        classes=dataset.classes,
        has_offset=dataset.offset is not None,
        options=options,
        tuning=tuning,
        metrics=Metrics(
            r2=float(explained_shares(search.whole, sample, final)[0]),
            cv_error=chosen.cv_error if chosen else None,
            degrees_of_freedom=int(final.degrees_of_freedom[0]),
            zero_share=float(basis.zero_share(final.eta[0])),
            sigma=search.sigma,
        ),
        certificate=verdicts.certificate(final, profiles, resamples),
        candidates=candidates,
        residuals=residuals,
        draws=bootstrap.certified_draws(resamples),
        permutation_test=_permutation_test(sample, basis, options, permutation_seed, progress),
        warnings=warnings + verdicts.model_warnings(final, sample, options),
    )


def _plan_search(
    sample: Sample,
    basis: Basis,
    options: FitOptions,
    validation: Dataset | None,
    seed: np.random.SeedSequence,
) -> Search:
    whole = prepare(sample, basis, options)
    if validation is None:
        labels = folds.deal(FAMILIES[options.family].strata(sample.y), options, np.random.default_rng(seed))
        split = folds.make_folds(sample, labels, basis, options)
    else:
        split = [folds.Fold(whole, sample_of(validation, basis))]
    sigma = (options.sigma or _estimate_sigma(split)) if options.lambda_rule == "theorem2" else None
    return Search(whole, split, options, sigma)


def _estimate_sigma(split: list[folds.Fold]) -> float:
    """The pilot's out-of-fold error. It needs no lambda, and errs on the large side."""
    misses = []
    for fold in split:
        squares, rows = fold.training.squares, fold.held_out
        eta = adaptive.pilot(squares, fold.training.count)
        misses.append(rows.y - rows.offset - rows.fixed @ squares.fixed_effects(eta) - rows.integrals @ eta)
    weights = np.concatenate([fold.held_out.weights for fold in split])
    return float(np.sqrt(np.average(np.concatenate(misses) ** 2, weights=weights)))


def _only_tuning(search: Search) -> Tuning:
    """With no certified candidate, a request for exactly one is still answered."""
    penalty, *others = grids.penalties(search.options)
    lambdas = search.lambdas(Path(search.whole, penalty))
    if others or len(lambdas) > 1:
        raise FitError(
            "No candidate could be certified. Try a smaller grid_size, or larger lambdas or omegas."
        )
    return Tuning.of(penalty, lambdas[0])


def _permutation_test(
    sample: Sample, basis: Basis, options: FitOptions, seed: np.random.SeedSequence, progress: Progress
) -> PermutationTest | None:
    if not options.permutations:
        return None
    task, arguments = permutation.permuted_fit, (sample, basis, options)
    permuted = progress.repeat(permutation.STAGE, task, arguments, seed, options.permutations)
    return permutation.conclude(permutation.best_small_fit(*arguments), permuted)
