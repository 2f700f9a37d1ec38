"""The reference: the best predictor that the data allow, however complicated.

It lies halfway between two posterior means that err in different ways: that of a few atoms, and the smooth
pilot. Choosing a simple model that predicts like such a reference is called projection predictive selection.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants
from flirti_engine.bayes.pilot import fit_pilot
from flirti_engine.bayes.posterior import AtomRegression, Posterior
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients


@dataclass(frozen=True)
class Reference:
    mean: Coefficients
    atoms_mean: Coefficients  # the sparse half alone
    dispersion: float
    cell_weights: Floats  # for the penalty: light on a few stretches that predict like the mean


class BayesianFit(NamedTuple):
    reference: Reference
    posterior: Posterior


def fit_bayesian(training: TrainingSet, chains: int = constants.CHAINS) -> BayesianFit:
    """Estimate the pilot and the atoms' posterior, and join them into the reference."""
    pilot = fit_pilot(training)
    centre = pilot
    if not training.datafit.family.is_quadratic:
        # The pilot is timid where classes are well apart, so one chain first moves the approximation on.
        centre = _mean_fit(AtomRegression(training, pilot, training.datafit.count).posterior(chains=1))
    regression = AtomRegression(training, centre, training.datafit.count)
    posterior = regression.posterior(chains)
    atoms_mean = _mean_fit(posterior)
    mean = Coefficients(
        _mixed(atoms_mean.eta, pilot.eta), _mixed(atoms_mean.fixed_effects, pilot.fixed_effects)
    )
    dispersion = float(posterior.dispersions.mean())

    sums = regression.sparse_approximations(mean.eta, float(np.median(posterior.ridges)))
    distances = posterior.count * (((sums - mean.eta) @ posterior.squares.design.T) ** 2).sum(axis=1)
    charges = constants.FEW_CHARGE_PER_REGION * training.space.region_count(sums)
    charges = charges + constants.FEW_CHARGE_PER_ATOM * np.arange(len(sums))
    few = sums[np.argmin(distances / dispersion + charges)]
    sizes = _relative_size(few) + constants.SQUARE_SHARE * _relative_size(mean.eta) ** 2
    weights = 0.5 / (sizes + constants.LEAST_SIZE)
    return BayesianFit(Reference(mean, atoms_mean, dispersion, weights), posterior)


def fold_weights(training: TrainingSet) -> Floats:
    """Return the penalty weights of a fold's own reference, from a few chains."""
    return fit_bayesian(training, constants.CHAINS_IN_A_FOLD).reference.cell_weights


def _mean_fit(posterior: Posterior) -> Coefficients:
    return Coefficients(posterior.mean, posterior.squares.fixed_effects(posterior.mean))


def _mixed(sparse: Floats, smooth: Floats) -> Floats:
    return sparse + constants.PILOT_SHARE * (smooth - sparse)


def _relative_size(eta: Floats) -> Floats:
    return np.asarray(np.abs(eta) / (np.abs(eta).max() or 1.0))
