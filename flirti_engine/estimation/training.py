"""What all fits of one sample share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.estimation.datafits import Approximated, Datafit, make_datafit
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.space import CoefficientSpace

# Directions in which curves vary by less than this share of the largest do not count towards their rank.
RANK_TOLERANCE = 1e-5
# Curves of a lower rank cannot tell where beta is zero.
IDENTIFYING_RANK = 8
# Curves hide the level of beta if their totals vary by less than this share of what white noise would give.
HIDDEN_LEVEL = 0.1


@dataclass(frozen=True)
class TrainingSet:
    """A sample that is ready to be fitted under any penalty."""

    space: CoefficientSpace
    method: Method
    datafit: Datafit
    cell_weights: Floats  # the adaptive weights in the penalty

    @classmethod
    def of(cls, sample: Sample, space: CoefficientSpace, options: FitOptions) -> "TrainingSet":
        """Prepare a sample, with the same penalty weight on every cell."""
        return cls(space, options.method, make_datafit(sample, FAMILIES[options.family]), np.ones(space.size))

    @cached_property
    def ranks(self) -> list[int]:
        """The number of directions in which each predictor's curves vary."""
        ranks = []
        for _, place in self.space:
            values = np.linalg.svd(self.datafit.spread.centred[:, place], compute_uv=False)
            ranks.append(int((values > RANK_TOLERANCE * values[0]).sum()))
        return ranks

    @property
    def identifies_zeros(self) -> bool:
        """Whether the curves vary in enough ways to show where beta is zero."""
        return max(self.ranks) >= IDENTIFYING_RANK

    def region_count(self, eta: Floats) -> Ints:
        """Count the regions of each row of `eta`.

        After SNV, adding a constant to beta changes next to nothing, so a fit could pass for simple by lying
        wholly on one side of zero. There the regions are also counted around the median.
        """
        levelled = eta.copy()
        for basis, place in self.space:
            level = np.ones(basis.size) if basis.cuts is None else basis.widths / basis.widths.mean()
            centred = self.datafit.spread.centred[:, place]
            if np.sum((centred @ level) ** 2) < HIDDEN_LEVEL * np.sum((centred * level) ** 2):
                levelled[:, place] -= np.median(eta[:, place] / level, axis=1, keepdims=True) * level
        return np.maximum(self.space.region_count(eta), self.space.region_count(levelled))

    def approximated(self, centre: Coefficients) -> "TrainingSet":
        """Return the same, with the deviance replaced by its quadratic approximation around `centre`."""
        exact = self.datafit
        datafit = Approximated(exact, exact.approximation(centre), exact.count, exact.null_effects)
        return replace(self, datafit=datafit)

    def null_fit(self) -> Coefficients:
        """Return the best fit with beta = 0."""
        return Coefficients(np.zeros(self.space.size), self.datafit.null_effects)
