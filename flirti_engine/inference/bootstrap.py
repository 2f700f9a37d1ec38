"""The pairs bootstrap: refits on curves, or groups of them, drawn with replacement."""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import prepare
from flirti_engine.model.results import Draws, Tuning
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.tuning.search import Tuned

STAGE = "bootstrap"
# The lambda that predicts best shrinks beta, and a band around shrunken curves misses the truth.
LAMBDA_FACTOR = 1 / 3
LEAST_WEIGHT = 1e-5


@dataclass(frozen=True)
class TuningDistribution:
    """The tunings from which each resample draws its own."""

    tunings: list[Tuning]
    probabilities: Floats

    @classmethod
    def of(cls, tuned: Tuned, options: FitOptions) -> "TuningDistribution":
        tunings, probabilities = [tuned.tuning], np.ones(1)
        if options.bands == "fixed_tuning":
            return cls(tunings, probabilities)
        if choice := tuned.choice:
            kept = np.flatnonzero(choice.weights > LEAST_WEIGHT)
            tunings, probabilities = [choice.candidates[index].tuning for index in kept], choice.weights[kept]
        return cls(
            [replace(each, lambda_=each.lambda_ * LAMBDA_FACTOR) for each in tunings],
            probabilities / probabilities.sum(),
        )


def resample(sample: Sample, options: FitOptions, random: np.random.Generator) -> Sample:
    groups = np.unique(sample.groups, return_inverse=True)[1]
    needs, size = FAMILIES[options.family].needs(sample.y).values(), groups.max() + 1
    while True:  # a resample that lacks a class has no finite fit
        counts = np.bincount(random.integers(size, size=size), minlength=size)[groups]
        if all(counts[rows].any() for rows in needs):
            return sample.repeated(counts)


def refit(
    sample: Sample,
    space: CoefficientSpace,
    options: FitOptions,
    tunings: TuningDistribution,
    random: np.random.Generator,
) -> Fits:
    training = prepare(resample(sample, options, random), space, options)
    return fit_once(
        training, tunings.tunings[random.choice(len(tunings.probabilities), p=tunings.probabilities)]
    )


def certified_draws(resamples: list[Fits], standardiser: Floats) -> Draws | None:
    kept = [fits for fits in resamples if fits.certified[0]]
    if not kept:
        return None
    joined = Fits.joined(kept)
    return Draws(joined.eta, joined.fixed_effects @ standardiser.T)
