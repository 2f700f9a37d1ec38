"""Draws of the betas that the data allow, for bands, intervals and findings."""

from dataclasses import dataclass, field, replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants, gaussian_process
from flirti_engine.bayes.agreement import sample_until_agreed
from flirti_engine.bayes.posterior import AtomRegression, Posterior
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.glm_approximation import working_sample
from flirti_engine.inference import bootstrap
from flirti_engine.inference.dependence import Dependence
from flirti_engine.inference.sparse_draws import SparseDraws
from flirti_engine.model.results import Draws
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.design import Sample
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.selected import SelectedTuning


@dataclass(frozen=True)
class Uncertainty:
    """The draws are in the sample's own units."""

    posterior: Posterior  # which counts dependent rows as fewer
    draws: Draws | None = None  # those that the model keeps
    many_eta: Floats | None = None  # far more, from which the findings' probabilities are counted
    sampling_errors: Floats | None = None  # the Monte Carlo errors of those probabilities, by coefficient
    refits: list[Fits] = field(default_factory=list)  # if the bootstrap is the paper's

    def on_windows(self, steps: Floats) -> "Uncertainty":
        """Replace each draw by the heights on these windows that predict most like it.

        A refit of the windows would forget that they were chosen for their fit, and be too sure.
        """
        if self.draws is None:
            return self
        squares, eta = self.posterior.squares, self.draws.eta
        projected = (steps @ np.linalg.lstsq(squares.design @ steps, squares.design @ eta.T)[0]).T + 0.0
        fixed_effects = self.draws.fixed_effects + (eta - projected) @ squares.effects_of_integrals.T
        return Uncertainty(self.posterior, Draws(projected, fixed_effects))


def measure(
    study: Study,
    options: FitOptions,
    selected: SelectedTuning,
    posterior: Posterior,
    dependence: Dependence,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> Uncertainty:
    """`posterior` is the reference's, whose chains are too short for findings."""
    posterior = replace(posterior, count=posterior.count / dependence.design_effect(options.serial))
    if not options.bootstrap:
        return Uncertainty(posterior)
    if options.bands == "fixed_tuning":
        arguments = (study, options, selected.tuning, selected.weights_for_resamples)
        refits = progress.repeat(bootstrap.STAGE, bootstrap.refit, arguments, seed, options.bootstrap)
        kept = [Draws(fits.eta, fits.fixed_effects) for fits in refits if fits.certified[0]]
        return Uncertainty(posterior, Draws.joined(kept) if kept else None, refits=refits)

    random = np.random.default_rng(seed)
    regression = AtomRegression(selected.cross_validation.whole, posterior.centre, posterior.count)
    thorough = sample_until_agreed(regression, int(random.integers(2**63)), progress.runner(bootstrap.STAGE))
    working = working_sample(study.sample, selected.cross_validation.family, posterior.centre)
    serial_factor = dependence.serial_factor if options.serial else 1.0
    kept_states = max(options.bootstrap, constants.FEWEST_STATES)
    all_states = max(kept_states, constants.STATES_FOR_FINDINGS)

    sparse, smooth = _draw(working, thorough.posterior, serial_factor, all_states, random)
    many_eta = np.vstack([sparse.eta, smooth.eta])
    # With few independent rows, the prior can call noise what the fit plainly predicts. The findings then
    # stay cautious, but such draws would make every interval useless. The reference has counted all the rows.
    if thorough.posterior.dispersions.mean() > _most_dispersion(selected, posterior.count):
        sparse, smooth = _draw(working, posterior, serial_factor, kept_states, random)
    draws = Draws.joined(
        [sparse.first(2 * kept_states), smooth.first(int(constants.SMOOTH_DRAWS_PER_STATE * kept_states))]
    )
    return Uncertainty(thorough.posterior, draws, many_eta, thorough.errors)


def _draw(
    working: Sample, posterior: Posterior, serial_factor: float, count: int, random: np.random.Generator
) -> tuple[Draws, Draws]:
    """Return the sparse and the smooth draws of `count` states."""
    states = np.resize(random.permutation(len(posterior.columns)), count)
    sparse = SparseDraws(working, posterior, serial_factor).draw(states, random)
    return sparse, _smooth_draws(posterior, sparse, int(constants.SMOOTH_DRAWS_PER_STATE * count), random)


def _most_dispersion(selected: SelectedTuning, count: float) -> float:
    """Return the limit that the held-out residuals of `count` independent rows put on the noise."""
    held_out, family = selected.held_out, selected.cross_validation.family
    residuals = held_out.rows.y - family.mean(held_out.linear)
    dispersion = float(held_out.rows.shares @ (residuals**2 / family.variance(held_out.linear)))
    dispersion = max(dispersion, family.dispersions[0])
    relative_error = np.sqrt(2 / min(count, len(residuals)))
    most = dispersion * np.exp(constants.DISPERSION_STANDARD_ERRORS * relative_error)
    return float(most)


def _smooth_draws(posterior: Posterior, sparse: Draws, count: int, random: np.random.Generator) -> Draws:
    """Draw from the Gaussian process. Atoms end abruptly, and would miss the tails of a smooth effect."""
    squares = posterior.squares
    noise = float(posterior.dispersions.mean()) / posterior.count
    sizes = (sparse.eta**2).mean(axis=0)
    eta = gaussian_process.posterior_draws(squares, noise, posterior.space, sizes, count, random)
    errors = (sparse.fixed_effects - squares.fixed_effects(sparse.eta))[:count]
    return Draws(eta, squares.fixed_effects(eta) + errors)
