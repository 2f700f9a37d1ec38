"""Draws of the betas that the data allow, for bands, intervals and findings."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import working_sample
from flirti_engine.estimation.pilot import smooth_draws
from flirti_engine.estimation.posterior import AtomRegression, Posterior
from flirti_engine.estimation.reference import CHAINS
from flirti_engine.inference import bootstrap
from flirti_engine.model.results import Draws
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.design import Sample
from flirti_engine.problem.study import Study
from flirti_engine.tuning.cross_validation import Search
from flirti_engine.tuning.search import Tuned

# With fewer states of the posterior, the shares behind a finding would be too rough.
FEWEST_STATES = 50
SMOOTH_PER_STATE = 0.4
NEGLIGIBLE_DESIGN_EFFECT = 1.1


def allow_for_groups(
    posterior: Posterior, study: Study, search: Search, held_out: Sample, linear: Floats
) -> Posterior:
    """Errors within a group are alike, and so are those of a row's repeats: several rows count as one.

    How many is the design effect of the held-out residuals. A validation set cannot tell, so there all do.
    """
    rows, residuals = held_out, held_out.y - search.family.mean(linear)
    if study.validation is not None:
        rows, residuals = study.sample, np.ones(len(study.sample))
    totals = np.bincount(rows.groups, rows.weights * residuals)
    design_effect = float(totals @ totals / (rows.weights @ residuals**2 or 1.0))
    if design_effect < NEGLIGIBLE_DESIGN_EFFECT:
        return posterior
    return AtomRegression(search.whole, posterior.centre).posterior(posterior.count / design_effect, CHAINS)


def draw(
    study: Study,
    search: Search,
    tuned: Tuned,
    posterior: Posterior,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> tuple[Draws | None, list[Fits]]:
    """In the sample's own units, with the refits if the bootstrap is the paper's."""
    options = search.options
    if not options.bootstrap:
        return None, []
    if options.bands == "fixed_tuning":
        weights = search.whole.cell_weights if search.has_sparse_weights else None
        arguments = (study, options, tuned.tuning, weights)
        refits = progress.repeat(bootstrap.STAGE, bootstrap.refit, arguments, seed, options.bootstrap)
        kept = [Draws(fits.eta, fits.fixed_effects) for fits in refits if fits.certified[0]]
        return _joined(kept) if kept else None, refits
    working = working_sample(study.sample, search.family, posterior.centre)
    count = max(options.bootstrap, FEWEST_STATES)
    sparse = _joined(
        progress.repeat(bootstrap.STAGE, bootstrap.wild_draws, (working, posterior), seed, count)
    )
    return _joined([sparse, _smooth(posterior, sparse, int(SMOOTH_PER_STATE * count), seed)]), []


def _smooth(posterior: Posterior, sparse: Draws, count: int, seed: np.random.SeedSequence) -> Draws:
    """Atoms end abruptly, and miss the feet of a smooth effect. These draws have them."""
    squares, noise = posterior.squares, float(posterior.dispersions.mean()) / posterior.count
    sizes, random = (sparse.eta**2).mean(axis=0), np.random.default_rng(seed)
    eta = smooth_draws(squares, noise, posterior.space, sizes, count, random)
    errors = (sparse.fixed_effects - squares.fixed_effects(sparse.eta))[:count]
    return Draws(eta, squares.fixed_effects(eta) + errors)


def _joined(parts: list[Draws]) -> Draws:
    return Draws(np.vstack([each.eta for each in parts]), np.vstack([each.fixed_effects for each in parts]))
