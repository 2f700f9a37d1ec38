"""From a dataset to a model: cross-validate, choose, fit and bootstrap."""

import numpy as np
from threadpoolctl import ThreadpoolController

from flirti_engine import bootstrap, cross_validation, folds, grids, selection
from flirti_engine.basis import Basis
from flirti_engine.cross_validation import Profile
from flirti_engine.dataset import Dataset
from flirti_engine.design import Sample
from flirti_engine.errors import FitError
from flirti_engine.model import Model
from flirti_engine.options import FitOptions
from flirti_engine.paths import Fits, fit_once, prepare
from flirti_engine.progress import Listener, Progress
from flirti_engine.results import Candidate, Certificate, Metrics, Tuning
from flirti_engine.sampling import Sampling

SEARCH = "cross-validation"
_THREADS = ThreadpoolController()


def fit(dataset: Dataset, options: FitOptions | None = None, on_progress: Listener | None = None) -> Model:
    """Fit a model. The work is spread over the backend that `joblib.parallel_config` has set.

    `on_progress` is called with the share done and the stage's name. The result depends on the dataset
    and the options alone, and not on the number of workers.
    """
    options = options or FitOptions()
    options.check(dataset)
    # More threads would be slower on matrices this small, and would round differently.
    with _THREADS.limit(limits=1):
        return _fit(dataset, options, on_progress)


def _fit(dataset: Dataset, options: FitOptions, on_progress: Listener | None) -> Model:
    rows, penalties = len(dataset.y), grids.penalties(options)
    fold_count = folds.fold_count(rows, options)
    progress = Progress(
        {SEARCH: len(penalties) * (fold_count + 1), bootstrap.STAGE: options.bootstrap}, on_progress
    )
    fold_seed, bootstrap_seed = np.random.SeedSequence(options.seed).spawn(2)

    basis = Basis(*dataset.domain, grids.cell_count(dataset.curves, options))
    sample = Sample(basis.integrals(dataset.curves), dataset.y, np.ones(rows))
    whole = prepare(sample, options)
    split = folds.make_folds(sample, folds.deal(rows, fold_count, np.random.default_rng(fold_seed)), options)
    profiles = progress.run(
        SEARCH, cross_validation.profile, [(whole, split, each, options) for each in penalties]
    )
    candidates = [candidate for profile in profiles for candidate in profile.candidates]
    chosen = selection.choose(candidates, rows, options) if candidates else None
    tuning = chosen.tuning if chosen else _only_tuning(options)

    final = fit_once(whole, tuning)
    residuals = cross_validation.out_of_fold_residuals(split, tuning)
    if not (np.isfinite(final.gaps[0]) and len(residuals)):
        raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")
    resamples = bootstrap.resample_fits(sample, tuning, options, bootstrap_seed, progress)
    warnings = selection.edge_warnings(chosen, candidates, options) if chosen else []
    return Model(
        basis=basis,
        eta=final.eta[0],
        intercept=float(final.intercepts[0]),
        sampling=Sampling.of(dataset),
        options=options,
        tuning=tuning,
        metrics=_metrics(sample, final, chosen),
        certificate=_certificate(final, profiles, resamples),
        candidates=candidates,
        residuals=residuals,
        draws=bootstrap.certified_draws(resamples),
        warnings=warnings + _fit_warnings(final, profiles, resamples),
    )


def _only_tuning(options: FitOptions) -> Tuning:
    """With no certified candidate, a request for exactly one is still answered."""
    penalties = grids.penalties(options)
    if len(penalties) > 1 or options.lambdas is None or len(set(options.lambdas)) > 1:
        raise FitError(
            "No candidate could be certified. Try a smaller grid_size, or larger lambdas or omegas."
        )
    return Tuning(penalties[0].derivative, penalties[0].omega, float(options.lambdas[0]))


def _metrics(sample: Sample, final: Fits, chosen: Candidate | None) -> Metrics:
    return Metrics(
        r2=float(1 - np.mean((sample.y - final.predict(sample)[0]) ** 2) / sample.y.var()),
        cv_error=chosen.cv_error if chosen else None,
        degrees_of_freedom=int(final.degrees_of_freedom[0]),
        zero_share=float(np.mean(final.eta[0] == 0.0)),
    )


def _certificate(final: Fits, profiles: list[Profile], resamples: list[Fits]) -> Certificate:
    refits = sum(int(fits.fell_back[0]) for fits in (final, *resamples))
    return Certificate(
        certified=bool(final.certified[0]),
        gap=float(final.gaps[0]),
        solver="cvxpy" if final.fell_back[0] else "compiled",
        fallbacks=refits + sum(profile.fallbacks for profile in profiles),
    )


def _fit_warnings(final: Fits, profiles: list[Profile], resamples: list[Fits]) -> list[str]:
    found = []
    if not final.certified[0]:
        found.append(
            f"This fit is not certified: its objective may be up to {final.gaps[0]:.1e} of itself above the "
            "minimum. A smaller grid_size, or a larger lambda or omega, is easier to solve."
        )
    if final.fell_back[0]:
        found.append("The compiled solver could not certify this fit, so it comes from cvxpy.")
    if cut := sum(profile.cut_short for profile in profiles):
        found.append(
            f"{cut} of {len(profiles)} lambda paths ended early, at a fit that could not be certified."
        )
    if lost := sum(not fits.certified[0] for fits in resamples):
        found.append(
            f"{lost} of {len(resamples)} resamples could not be certified, and are not in the bands."
        )
    if not final.eta.any():
        found.append("Beta is zero everywhere: the model predicts the same for every curve.")
    return found
