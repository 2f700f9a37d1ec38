"""Tests whether the curves say anything about y, by dealing them out to other rows.

The R-squared at the model's own tuning would not do: that tuning was chosen to suit the real y. So the
real order and each permutation get the same short search, which makes the test exact.
"""

from dataclasses import replace

import numpy as np

from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import PermutationTest
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.design import Residualised, Sample
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.tuning import grids

STAGE = "permutation test"
# Enough for a shape or two, and too few to fit noise well.
MOST_DEGREES = 5
SATURATED = 0.99
# Orders that differ only among equal rows must count as hits, whatever the rounding.
TIE = 1e-7


def best_small_fit(sample: Sample, space: CoefficientSpace, options: FitOptions) -> float:
    """Return the largest R-squared of a fit with few degrees of freedom, over each d at its middle omega."""
    training = TrainingSet.of(sample, space, options)
    best = 0.0
    most = min(MOST_DEGREES, max(len(sample) // 5, 1))
    for penalty in grids.middle_penalties(options):
        path = Path(training, penalty)
        own = 0.0
        for lambda_ in path.automatic_lambdas():
            fits = path.fit(np.array([lambda_]))
            # A path's first fit counts even if it has more degrees.
            if not fits.certified[0] or own > SATURATED or (own and fits.degrees_of_freedom[0] > most):
                break
            own = training.datafit.explained_shares(fits)[0] if fits.eta.any() else 0.0
            best = max(best, own)
    return float(best)


def permute(sample: Sample, random: np.random.Generator) -> Sample:
    """Let whole groups swap their curves with groups of the same size.

    The part of the curves that the covariates explain stays in its row.
    """
    order = np.argsort(sample.groups, kind="stable")
    _, starts, sizes = np.unique(sample.groups[order], return_index=True, return_counts=True)
    sources = np.empty(len(sample), np.int64)
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        sources[rows] = random.permutation(rows)
    explained = sample.fixed @ Residualised.of(sample).effects_of_integrals
    return replace(sample, integrals=sample.integrals[sources] + (explained - explained[sources]))


def test(
    samples: list[Sample],
    space: CoefficientSpace,
    options: FitOptions,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> PermutationTest | None:
    """Test the best fit to any of the samples, which differ only in y, as the classes' indicators do."""
    if not options.permutations:
        return None
    arguments = (samples, space, options)
    permuted = np.array(progress.repeat(STAGE, _permuted_fit, arguments, seed, options.permutations))
    observed = max(best_small_fit(sample, space, options) for sample in samples)
    return PermutationTest(
        float(1 + np.sum(permuted >= observed - TIE)) / (1 + len(permuted)), observed, permuted
    )


def _permuted_fit(
    samples: list[Sample], space: CoefficientSpace, options: FitOptions, random: np.random.Generator
) -> float:
    permuted = permute(samples[0], random)
    return max(best_small_fit(replace(permuted, y=sample.y), space, options) for sample in samples)
