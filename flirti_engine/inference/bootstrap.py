"""The draws of beta behind bands, intervals and findings."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from flirti_engine.arrays import Floats
from flirti_engine.estimation.atoms import dictionary
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.posterior import Posterior
from flirti_engine.estimation.training import prepare
from flirti_engine.model.results import Draws, Tuning
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study

STAGE = "bootstrap"


def wild_draws(working: Sample, posterior: Posterior, random: np.random.Generator) -> Draws:
    """Takes the atoms of one state of the posterior, and draws their heights and the fixed effects twice.

    The first draw has the model's own noise, and is one from the posterior. The second is the wild
    bootstrap's: each group's residuals times one random number. It holds if the noise differs between rows.
    The rows themselves stay, so no draw can lose a class or a rare level of a covariate.
    """
    state = random.integers(len(posterior.columns))
    columns, ridge = posterior.columns[state], posterior.ridges[state]
    atoms, fixed = dictionary(posterior.space).atoms[columns[columns >= 0]], working.fixed.shape[1]
    roots, spread = np.sqrt(working.weights), np.sqrt(posterior.dispersions[state] / posterior.count)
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
    groups = np.unique(working.groups, return_inverse=True)[1]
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
    """Groups drawn with replacement. A level of a covariate that none of them has gets one of its own."""
    sample = study.sample
    groups = np.unique(sample.groups, return_inverse=True)[1]
    needs, size = FAMILIES[options.family].needs(sample.y).values(), groups.max() + 1
    while True:  # a resample that lacks a class has no finite fit
        counts = np.bincount(random.integers(size, size=size), minlength=size)
        if all(counts[groups[rows]].any() for rows in needs):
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
    """The paper's bootstrap. Without `cell_weights`, the resample has its own."""
    training = prepare(resample(study, options, random), study.space, options, cell_weights)
    return fit_once(training, tuning)
