"""Fits the heights of a few windows by maximum likelihood, for any family with one beta."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.problem.likelihood import likeliest_coefficients

# Classes that lie wholly apart have no finite fit. So in a GLM, the standard deviation of the windows' part
# in the predictions has a normal prior of this scale. Unlike a ridge, it lets windows cancel each other.
PRIOR_SCALE = 5.0


def fit_heights(sample: Sample, steps: Floats, family: Family) -> Coefficients:
    """Return the best beta that is a sum of the columns of `steps`."""
    integrals = sample.integrals @ steps
    means = sample.shares @ integrals
    scales = np.sqrt(sample.shares @ (integrals - means) ** 2).clip(1e-300)
    standardised = (integrals - means) / scales
    design = np.hstack([sample.fixed, standardised])
    fixed_count = sample.fixed.shape[1]
    prior = np.hstack([0 * sample.fixed, standardised]) * np.sqrt(sample.shares)[:, None] / PRIOR_SCALE
    solution = likeliest_coefficients(family, sample, design, np.linalg.qr(prior).R)
    heights = solution[fixed_count:] / scales
    fixed_effects = solution[:fixed_count].copy()
    fixed_effects[0] -= means @ heights
    return Coefficients(steps @ heights + 0.0, fixed_effects)  # adding zero turns -0.0 into 0.0
