"""What all fits of one sample share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.estimation.datafits import Approximated, Datafit, datafit_of
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.space import CoefficientSpace

# A cell's weight is 0.5 / (the pilot's size there, as a share of its largest, plus this).
LEAST_PILOT = 0.05
# Directions in which curves vary by less than this share of the largest do not count towards their rank.
FAINT = 1e-5
# Curves of a lower rank cannot tell where beta is zero.
IDENTIFYING_RANK = 8
# Curves hide the level of beta if their totals vary by less than this share of what white noise would give.
HIDDEN_LEVEL = 0.1


@dataclass(frozen=True)
class Training:
    space: CoefficientSpace
    method: Method
    datafit: Datafit
    cell_weights: Floats  # in the penalty

    @cached_property
    def ranks(self) -> list[int]:
        """The number of directions in which each predictor's curves vary."""
        lengths = (
            np.linalg.svd(self.datafit.spread.centred[:, place], compute_uv=False) for _, place in self.space
        )
        return [int((each > FAINT * each[0]).sum()) for each in lengths]

    @property
    def can_place_zeros(self) -> bool:
        return max(self.ranks) >= IDENTIFYING_RANK

    def region_count(self, eta: Floats) -> Ints:
        """For each row. After SNV a constant in beta does next to nothing, so it may not merge regions."""
        levelled = eta.copy()
        for basis, place in self.space:
            level = np.ones(basis.size) if basis.cuts is None else basis.widths / basis.widths.mean()
            centred = self.datafit.spread.centred[:, place]
            if np.sum((centred @ level) ** 2) < HIDDEN_LEVEL * np.sum((centred * level) ** 2):
                levelled[:, place] -= np.median(eta[:, place] / level, axis=1, keepdims=True) * level
        return np.maximum(self.space.region_count(eta), self.space.region_count(levelled))

    def pilot_weights(self) -> Floats:
        size = np.abs(self.pilot.eta)
        return 0.5 / (size / size.max() + LEAST_PILOT) if size.any() else np.ones(len(size))

    def approximated(self, centre: Coefficients) -> "Training":
        exact = self.datafit
        return replace(self, datafit=Approximated(exact, exact.approximation(centre), exact.count))

    def null(self) -> Coefficients:
        return Coefficients(np.zeros(self.space.size), self.datafit.null_effects)

    @cached_property
    def pilot(self) -> Coefficients:
        return self.datafit.pilot(self.space)


def reduced(sample: Sample, options: FitOptions) -> Sample:
    return datafit_of(FAMILIES[options.family]).reduced(sample)


def unweighted(sample: Sample, space: CoefficientSpace, options: FitOptions) -> Training:
    family = FAMILIES[options.family]
    return Training(space, options.method, datafit_of(family)(sample, family), np.ones(space.size))


def prepare(
    sample: Sample, space: CoefficientSpace, options: FitOptions, cell_weights: Floats | None = None
) -> Training:
    """With these weights, or else with the smooth pilot's if the options ask for any."""
    training = unweighted(sample, space, options)
    if options.adaptive:
        training.cell_weights[:] = training.pilot_weights() if cell_weights is None else cell_weights
    return training
