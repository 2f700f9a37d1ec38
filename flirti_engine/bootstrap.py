"""The pairs bootstrap: refits on curves drawn with replacement, at the chosen tuning."""

import numpy as np

from flirti_engine.basis import Basis
from flirti_engine.design import Sample
from flirti_engine.families import FAMILIES
from flirti_engine.fits import Fits
from flirti_engine.options import FitOptions
from flirti_engine.paths import fit_once
from flirti_engine.results import Draws, Tuning
from flirti_engine.training import prepare

STAGE = "bootstrap"


def refit(
    sample: Sample, basis: Basis, options: FitOptions, tuning: Tuning, random: np.random.Generator
) -> Fits:
    strata = FAMILIES[options.family].strata(sample.y)
    while True:  # a resample that lacks a class has no finite fit
        counts = np.bincount(random.integers(len(sample), size=len(sample)), minlength=len(sample))
        if len(np.unique(strata[counts > 0])) == len(np.unique(strata)):
            return fit_once(prepare(sample.repeated(counts), basis, options), tuning)


def certified_draws(resamples: list[Fits]) -> Draws | None:
    kept = [fits for fits in resamples if fits.certified[0]]
    if not kept:
        return None
    joined = Fits.joined(kept)
    return Draws(joined.eta, joined.fixed_effects)
