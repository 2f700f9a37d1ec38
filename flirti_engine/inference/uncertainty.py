"""Draws of the betas that the data allow, for bands, intervals and findings."""

from typing import NamedTuple

import numpy as np

from flirti_engine.bayes import constants, gaussian_process
from flirti_engine.bayes.posterior import AtomRegression, Posterior
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import working_sample
from flirti_engine.inference import bootstrap
from flirti_engine.model.results import Draws
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.selected import SelectedTuning

# With fewer states of the posterior, the shares behind a finding would be too rough.
FEWEST_STATES = 50
SMOOTH_DRAWS_PER_STATE = 0.4
NEGLIGIBLE_DESIGN_EFFECT = 1.1


class Uncertainty(NamedTuple):
    draws: Draws | None  # in the sample's own units
    refits: list[Fits]  # if the bootstrap is the paper's


def allow_for_groups(posterior: Posterior, study: Study, selected: SelectedTuning) -> Posterior:
    """Sample again with fewer effective rows, if errors within a group or among a row's repeats are alike.

    The factor is the design effect of the held-out residuals. A validation set cannot show it, so there each
    group counts as one row.
    """
    if study.validation is None:
        rows = selected.held_out.rows
        residuals = rows.y - selected.cross_validation.family.mean(selected.held_out.linear)
    else:
        rows = study.sample
        residuals = np.ones(len(rows))
    totals = np.bincount(rows.groups, rows.weights * residuals)
    design_effect = float(totals @ totals / (rows.weights @ residuals**2 or 1.0))
    if design_effect < NEGLIGIBLE_DESIGN_EFFECT:
        return posterior
    regression = AtomRegression(selected.cross_validation.whole, posterior.centre)
    return regression.posterior(posterior.count / design_effect, constants.CHAINS)


def draw(
    study: Study,
    options: FitOptions,
    selected: SelectedTuning,
    posterior: Posterior,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> Uncertainty:
    if not options.bootstrap:
        return Uncertainty(None, [])
    if options.bands == "fixed_tuning":
        arguments = (study, options, selected.tuning, selected.weights_for_resamples)
        refits = progress.repeat(bootstrap.STAGE, bootstrap.refit, arguments, seed, options.bootstrap)
        kept = [Draws(fits.eta, fits.fixed_effects) for fits in refits if fits.certified[0]]
        return Uncertainty(_joined(kept) if kept else None, refits)
    working = working_sample(study.sample, selected.cross_validation.family, posterior.centre)
    count = max(options.bootstrap, FEWEST_STATES)
    sparse = _joined(
        progress.repeat(bootstrap.STAGE, bootstrap.wild_draws, (working, posterior), seed, count)
    )
    smooth = _smooth(posterior, sparse, int(SMOOTH_DRAWS_PER_STATE * count), seed)
    return Uncertainty(_joined([sparse, smooth]), [])


def _smooth(posterior: Posterior, sparse: Draws, count: int, seed: np.random.SeedSequence) -> Draws:
    """Draw from the Gaussian process. Atoms end abruptly, and would miss the tails of a smooth effect."""
    squares = posterior.squares
    noise = float(posterior.dispersions.mean()) / posterior.count
    sizes = (sparse.eta**2).mean(axis=0)
    random = np.random.default_rng(seed)
    eta = gaussian_process.posterior_draws(squares, noise, posterior.space, sizes, count, random)
    errors = (sparse.fixed_effects - squares.fixed_effects(sparse.eta))[:count]
    return Draws(eta, squares.fixed_effects(eta) + errors)


def _joined(parts: list[Draws]) -> Draws:
    return Draws(np.vstack([each.eta for each in parts]), np.vstack([each.fixed_effects for each in parts]))
