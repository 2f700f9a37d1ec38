"""The pairs bootstrap: refits on curves drawn with replacement, at the chosen tuning."""

import numpy as np

from flirti_engine.design import Sample
from flirti_engine.options import FitOptions
from flirti_engine.paths import Fits, fit_once, prepare
from flirti_engine.progress import Progress
from flirti_engine.results import Draws, Tuning

STAGE = "bootstrap"
RESAMPLES_PER_TASK = 10


def resample_fits(
    sample: Sample, tuning: Tuning, options: FitOptions, seed: np.random.SeedSequence, progress: Progress
) -> list[Fits]:
    # A seed for each resample makes the draws independent of how they are shared out.
    seeds = seed.spawn(options.bootstrap)
    batches = [
        seeds[start : start + RESAMPLES_PER_TASK] for start in range(0, len(seeds), RESAMPLES_PER_TASK)
    ]
    done = progress.run(STAGE, _refit, [(sample, tuning, options, batch) for batch in batches])
    return [fits for batch in done for fits in batch]


def certified_draws(resamples: list[Fits]) -> Draws | None:
    kept = [fits for fits in resamples if fits.certified[0]]
    if not kept:
        return None
    return Draws(np.array([fits.eta[0] for fits in kept]), np.array([fits.intercepts[0] for fits in kept]))


def _refit(
    sample: Sample, tuning: Tuning, options: FitOptions, seeds: list[np.random.SeedSequence]
) -> list[Fits]:
    fits = []
    for seed in seeds:
        drawn = np.random.default_rng(seed).integers(len(sample), size=len(sample))
        resample = sample.repeated(np.bincount(drawn, minlength=len(sample)))
        fits.append(fit_once(prepare(resample, options), tuning))
    return fits
