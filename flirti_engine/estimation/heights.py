"""Fits the heights of a few windows by maximum likelihood, for any family with one beta."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family

# Classes that lie wholly apart have no finite fit. So in a GLM, the standard deviation of the windows' part
# in the predictions has a normal prior of this scale. Unlike a ridge, it lets windows cancel each other.
PRIOR_SCALE = 5.0
MOST_STEPS = 100
MOST_HALVINGS = 30
NEGLIGIBLE_GAIN = 1e-9  # in the deviance


def fit_heights(sample: Sample, steps: Floats, family: Family) -> Coefficients:
    """Return the best beta that is a sum of the columns of `steps`, by Newton's method."""
    integrals = sample.integrals @ steps
    means = sample.shares @ integrals
    scales = np.sqrt(sample.shares @ (integrals - means) ** 2).clip(1e-300)
    standardised = (integrals - means) / scales
    design = np.hstack([sample.fixed, standardised])
    fixed_count = sample.fixed.shape[1]
    if family.is_quadratic:
        roots = np.sqrt(sample.weights)
        solution = np.linalg.lstsq(design * roots[:, None], (sample.y - sample.offset) * roots)[0]
    else:
        prior = np.hstack([0 * sample.fixed, standardised]) * np.sqrt(sample.shares)[:, None] / PRIOR_SCALE
        solution = _newton(sample, design, np.linalg.qr(prior).R, family)
    heights = solution[fixed_count:] / scales
    fixed_effects = solution[:fixed_count].copy()
    fixed_effects[0] -= means @ heights
    return Coefficients(steps @ heights + 0.0, fixed_effects)  # adding zero turns -0.0 into 0.0


def _newton(sample: Sample, design: Floats, prior: Floats, family: Family) -> Floats:
    """Minimise the deviance plus |prior @ solution|^2, and halve each step until it gains."""

    def loss(point: Floats) -> float:
        deviance = family.deviance(sample.y, sample.offset + design @ point) @ sample.weights
        return float(deviance + np.sum((prior @ point) ** 2))

    solution = np.zeros(design.shape[1])
    solution[0] = (family.start(sample.y) - sample.offset) @ sample.shares
    least = loss(solution)
    for _ in range(MOST_STEPS):
        linear = sample.offset + design @ solution
        variances = family.variance(linear).clip(1e-12)
        roots = np.sqrt(variances * sample.weights)
        working = (sample.y - family.mean(linear)) / variances * roots
        step = np.linalg.lstsq(
            np.vstack([design * roots[:, None], prior]), np.r_[working, -prior @ solution]
        )[0]
        tried = (solution + step / 2**halvings for halvings in range(MOST_HALVINGS))
        better = next((each for each in tried if loss(each) < least - NEGLIGIBLE_GAIN), None)
        if better is None:
            break
        solution, least = better, loss(better)
    return solution
