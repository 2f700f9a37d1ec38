"""Tests whether the curves say anything about y, by dealing them out to other rows.

The R-squared at the model's own tuning would not do: that tuning was chosen to suit the real y. So the
real order and each permutation get the same short search, which makes the test exact.
"""

from dataclasses import replace

import numpy as np

from flirti_engine import grids
from flirti_engine.basis import Basis
from flirti_engine.design import Sample
from flirti_engine.metrics import explained_shares
from flirti_engine.options import FitOptions
from flirti_engine.paths import Path
from flirti_engine.results import PermutationTest
from flirti_engine.training import prepare

STAGE = "permutation test"
# Enough for a shape or two, and too few to fit noise well.
MOST_DEGREES = 5
LAMBDAS_AT_ONCE = 2
# Orders that differ only among equal rows must count as hits, whatever the rounding.
TIE = 1e-7


def best_small_fit(sample: Sample, basis: Basis, options: FitOptions) -> float:
    """The largest R-squared of a fit with few degrees of freedom, over each d at its middle omega."""
    training, best = prepare(sample, basis, options), 0.0
    most = min(MOST_DEGREES, max(len(sample) // 5, 1))
    for penalty in grids.middle_penalties(options):
        path = Path(training, penalty)
        lambdas = grids.automatic_lambdas(path.emptying_lambda())
        for start in range(0, len(lambdas), LAMBDAS_AT_ONCE):
            fits = path.fit(lambdas[start : start + LAMBDAS_AT_ONCE])
            usable = fits.certified & (fits.degrees_of_freedom <= most)
            best = explained_shares(training, sample, fits[usable]).max(initial=best)
            if not usable.all() or best > 0.99:
                break
    return float(best)


def permuted_fit(sample: Sample, basis: Basis, options: FitOptions, random: np.random.Generator) -> float:
    return best_small_fit(replace(sample, integrals=random.permutation(sample.integrals)), basis, options)


def conclude(observed: float, permuted: list[float]) -> PermutationTest:
    hits = sum(value >= observed - TIE for value in permuted)
    return PermutationTest((1 + hits) / (1 + len(permuted)), observed, np.array(permuted))
