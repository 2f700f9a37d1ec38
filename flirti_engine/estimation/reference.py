"""The reference: the best predictor that the data allow, which is not simple. A fit should predict like it.

It lies halfway between two posterior means, which err in different ways: that of a few atoms, and the smooth
pilot.
"""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.posterior import AtomRegression, Posterior
from flirti_engine.estimation.training import Training
from flirti_engine.model.results import Coefficients

PILOT_SHARE = 0.5
CHAINS, CHAINS_IN_A_FOLD = 16, 2
# All in units of -2 log(likelihood): what a fit may stray from the reference for each region that it saves,
# for each degree of freedom, and for being zero on the whole domain.
PER_REGION, PER_DEGREE, FOR_WHOLE_DOMAIN = 1.75, 0.7, 3.0
# As in the corrected AIC, a degree of freedom costs this much more, times the degrees for each row.
FOR_FEW_ROWS = 2.0
FOR_ATOMS_ALONE = 30.0  # so it matters only where there is next to no noise
PER_ATOM, PER_PILOT_REGION = 0.3, 3.0  # the same for the sparse pilot
# A cell's weight is 0.5 / (the sparse pilot's size + SMOOTH_SHARE * the reference's size^2 + LEAST_SIZE).
SMOOTH_SHARE, LEAST_SIZE = 0.3, 0.003


@dataclass(frozen=True)
class Reference:
    mean: Coefficients
    of_atoms: Coefficients  # their posterior mean alone
    dispersion: float
    cell_weights: Floats  # light on a few stretches that predict like the mean

    def distances(self, training: Training, fits: Fits) -> Floats:
        """The smooth pilot blurs a sharp edge, so a fit may also follow the atoms alone, at a charge."""
        both, alone = (
            training.datafit.distances(fits, each) / self.dispersion for each in (self.mean, self.of_atoms)
        )
        return np.minimum(both, alone + FOR_ATOMS_ALONE)

    def scores(self, training: Training, fits: Fits) -> Floats:
        """The lower the score, the better a fit trades predicting like the reference against being simple."""
        degrees = fits.degrees_of_freedom
        return np.asarray(
            self.distances(training, fits)
            + PER_REGION * training.region_count(fits.eta)
            + (PER_DEGREE + FOR_FEW_ROWS * degrees / training.datafit.count) * degrees
            - FOR_WHOLE_DOMAIN * training.space.zero_share(fits.eta)
        )


def estimate_reference(training: Training, chains: int) -> tuple[Reference, Posterior]:
    datafit, smooth = training.datafit, training.pilot
    centre = smooth
    # The smooth pilot is timid where classes are well apart, so a first chain moves the approximation on.
    for count in [chains] if datafit.family.is_quadratic else [1, chains]:
        regression = AtomRegression(training, centre)
        posterior = regression.posterior(datafit.count, count)
        squares = posterior.squares
        centre = Coefficients(posterior.mean, squares.fixed_effects(posterior.mean))
    eta = centre.eta + PILOT_SHARE * (smooth.eta - centre.eta)
    mean = Coefficients(
        eta, centre.fixed_effects + PILOT_SHARE * (smooth.fixed_effects - centre.fixed_effects)
    )
    dispersion = float(posterior.dispersions.mean())

    few = regression.approximations(eta, float(np.median(posterior.ridges)))
    scores = datafit.count * (((few - eta) @ squares.design.T) ** 2).sum(axis=1) / dispersion
    scores += PER_PILOT_REGION * training.space.region_count(few) + PER_ATOM * np.arange(len(few))
    weights = 0.5 / (_size(few[scores.argmin()]) + SMOOTH_SHARE * _size(eta) ** 2 + LEAST_SIZE)
    return Reference(mean, centre, dispersion, weights), posterior


def _size(eta: Floats) -> Floats:
    return np.asarray(np.abs(eta) / (np.abs(eta).max() or 1.0))
