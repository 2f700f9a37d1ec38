"""The draws of beta behind bands, intervals and findings."""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from flirti_engine.arrays import Floats
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.bayes.pilot import with_pilot_weights
from flirti_engine.bayes.posterior import Posterior
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Draws, Tuning
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study

STAGE = "bootstrap"


def wild_draws(working: Sample, posterior: Posterior, random: np.random.Generator) -> Draws:
    """Take the atoms of one state of the posterior, and draw their heights and the fixed effects twice.

    The first draw has the model's own noise, and is one from the posterior. The second is the wild
    bootstrap's: each group's residuals times one random number. It holds if the noise differs between rows.
    The rows themselves stay, so no draw can lose a class or a rare level of a covariate.
    """
    state = random.integers(len(posterior.columns))
    columns, ridge = posterior.columns[state], posterior.ridges[state]
    atoms = dictionary(posterior.space).atoms[columns[columns >= 0]]
    fixed = working.fixed.shape[1]
    roots = np.sqrt(working.weights)
    spread = np.sqrt(posterior.dispersions[state] / posterior.count)
    # With the fixed columns taken out, a large mean of the curves cannot spoil the factorisation.
    taken = posterior.squares.effects_of_integrals @ atoms.T
    design = np.hstack([working.fixed, working.integrals @ atoms.T - working.fixed @ taken]) * roots[:, None]
    precision = design.T @ design
    ridges = np.r_[np.zeros(fixed), np.full(len(atoms), ridge)] + 1e-13 * precision.diagonal()
    factor = cho_factor(precision + np.diag(ridges), lower=True)
    y = (working.y - working.fixed @ posterior.squares.effects_of_y) * roots
    centre = cho_solve(factor, y @ design)

    whitened = solve_triangular(factor[0], design.T, lower=True)
    own, absorbed, prior = random.standard_normal((3, len(centre)))
    groups = working.group_numbers()
    by_group = np.array([np.bincount(groups, row) for row in whitened * (y - design @ centre)])
    # Residuals lack the part of the noise that the fit has absorbed, so the model's noise stands in for it.
    leverages = np.bincount(groups, (whitened**2).sum(axis=0)).clip(max=1.0)[groups]
    lacking = _root((whitened * leverages) @ whitened.T) @ absorbed
    from_prior = solve_triangular(factor[0], np.sqrt(ridges) * prior, lower=True)
    wild = by_group @ random.standard_normal(by_group.shape[1]) + spread * (lacking + from_prior)

    drawn = centre + solve_triangular(factor[0].T, np.array([spread * own, wild]).T).T
    heights = drawn[:, fixed:]
    return Draws(heights @ atoms, posterior.squares.effects_of_y + drawn[:, :fixed] - heights @ taken.T)


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(variances.clip(0.0)) @ axes.T)


def resample(study: Study, options: FitOptions, random: np.random.Generator) -> Sample:
    """Draw groups with replacement. A level of a covariate that none of them has gets one of its own."""
    sample = study.sample
    groups = sample.group_numbers()
    strata = FAMILIES[options.family].strata(sample.y).values()
    size = groups.max() + 1
    while True:  # a resample that lacks a class has no finite fit
        counts = np.bincount(random.integers(size, size=size), minlength=size)
        if all(counts[groups[rows]].any() for rows in strata):
            break
    for rows in study.levels():
        if not counts[groups[rows]].any():
            counts[random.choice(groups[rows])] = 1
    return sample.repeated(counts[groups])


def refit(
    study: Study,
    options: FitOptions,
    tuning: Tuning,
    cell_weights: Floats | None,
    random: np.random.Generator,
) -> Fits:
    """Fit one resample, as the paper's bootstrap does. Without `cell_weights`, it estimates its own."""
    training = TrainingSet.of(resample(study, options, random), study.space, options)
    if cell_weights is not None:
        training = replace(training, cell_weights=cell_weights)
    elif options.adaptive:
        training = with_pilot_weights(training)
    return fit_once(training, tuning)
