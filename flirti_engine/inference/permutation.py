"""Tests whether the curves say anything about y, by dealing them out to other rows.

The R-squared of the model itself would not do, since its pretreatment and tuning were chosen to suit the real
y. So the real order and each permutation get the same short search, over every pretreatment that was tried.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from flirti_engine.arrays import Ints, slices
from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import PermutationTest
from flirti_engine.parallel.progress import REPEATS_PER_TASK, Progress
from flirti_engine.problem.design import Residualised, Sample
from flirti_engine.problem.families import Gaussian
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.study import Study
from flirti_engine.tuning import grids

STAGE = "permutation test"
# So many degrees of freedom are enough for a shape or two, and too few to fit noise well.
MOST_DEGREES = 5
SATURATED = 0.99
# Orders that differ only among equal rows must count as hits, whatever the rounding.
TIE = 1e-7

# The seed of a shuffle, or the length of a circular shift.
Reordering = np.random.SeedSequence | int


def test(
    studies: Sequence[Study], options: FitOptions, seed: np.random.SeedSequence, progress: Progress
) -> PermutationTest:
    """Test the best fit to any of the studies, which are the same rows under different pretreatments."""
    reorderings: Sequence[Reordering] = seed.spawn(options.permutations)
    if options.serial:
        reorderings = _even_shifts(len(set(studies[0].sample.groups)), options.permutations)
    batches = [reorderings[part] for part in slices(len(reorderings), REPEATS_PER_TASK)]
    permuted = np.concatenate(progress.run(STAGE, partial(_statistics, studies, options), batches))
    observed = max(_best_of_study(study, options) for study in studies)
    hits = np.sum(permuted >= observed - TIE)
    return PermutationTest(float(1 + hits) / (1 + len(permuted)), observed, permuted)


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
    """Let whole groups swap their curves with groups of the same size."""
    order = np.argsort(sample.groups, kind="stable")
    _, starts, sizes = np.unique(sample.groups[order], return_index=True, return_counts=True)
    sources = np.empty(len(sample), np.int64)
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        sources[rows] = random.permutation(rows)
    return _with_curves_of(sample, sources)


def shift(sample: Sample, steps: int) -> Sample:
    """Give each group the curves of the group so many steps later, which keeps the autocorrelation."""
    order = np.argsort(sample.groups, kind="stable")
    _, starts, sizes = np.unique(sample.groups[order], return_index=True, return_counts=True)
    groups = sample.group_numbers()[order]
    later = (groups + steps) % len(sizes)
    places_in_group = np.arange(len(sample)) - starts[groups]
    sources = np.empty(len(sample), np.int64)
    sources[order] = order[starts[later] + places_in_group % sizes[later]]
    return _with_curves_of(sample, sources)


def _even_shifts(length: int, wanted: int) -> list[int]:
    """Return shifts that divide the circle evenly, so that the real order is one among equals."""
    count = min(wanted + 1, length)
    return [round(index * length / count) for index in range(1, count)]


def _with_curves_of(sample: Sample, sources: Ints) -> Sample:
    """Move the curves. The part of them that the covariates explain stays in its row."""
    explained = sample.fixed @ Residualised.of(sample).effects_of_integrals
    return replace(sample, integrals=sample.integrals[sources] + (explained - explained[sources]))


def _statistics(
    studies: Sequence[Study], options: FitOptions, reorderings: Sequence[Reordering]
) -> list[float]:
    return [
        max(_best_of_study(_reordered(study, reordering), options) for study in studies)
        for reordering in reorderings
    ]


def _reordered(study: Study, reordering: Reordering) -> Study:
    if isinstance(reordering, int):
        return replace(study, sample=shift(study.sample, reordering))
    return replace(study, sample=permute(study.sample, np.random.default_rng(reordering)))


def _best_of_study(study: Study, options: FitOptions) -> float:
    if not study.class_count:
        return best_small_fit(study.sample, study.space, options)
    least_squares = replace(options, family=Gaussian.name)
    samples = (study.of_class(code).sample for code in range(study.class_count))
    return max(best_small_fit(sample, study.space, least_squares) for sample in samples)
