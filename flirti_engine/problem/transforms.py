"""A measurement that is fitted on another scale, and predicted and judged on its own.

Least squares sees only the transformed y. A prediction is taken back by the inverse, so it is a median.
"""

from abc import abstractmethod

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.errors import SampleError
from flirti_engine.problem.families import FAMILIES, Family, FamilyName, Gaussian

# The square of its exponential is still finite.
LARGEST_LOG = 250.0


class Transformed(Gaussian):
    """`mean` and `deviance` are on y's own scale. The rest is the gaussian family's, on the fitted scale."""

    demand: str  # what each y must be, in words

    @abstractmethod
    def admits(self, y: Floats) -> Flags:
        """Mark the responses that can be transformed."""

    def mean(self, linear: Floats) -> Floats:
        return self.backward(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return (y - self.backward(linear)) ** 2


class SquareRoot(Transformed):
    transform = "sqrt"
    link_scale = "square root of the predicted {}"
    demand = "at least 0"

    def admits(self, y: Floats) -> Flags:
        return y >= 0

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.sqrt(y.clip(0.0)))

    def backward(self, values: Floats) -> Floats:
        return np.asarray(values.clip(0.0) ** 2)


class Logarithm(Transformed):
    transform = "log"
    link_scale = "log of the predicted {}"
    ratio_name = "ratio"
    demand = "above 0"

    def admits(self, y: Floats) -> Flags:
        return y > 0

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.log(y.clip(np.exp(-LARGEST_LOG))))

    def backward(self, values: Floats) -> Floats:
        return np.asarray(np.exp(values.clip(-LARGEST_LOG, LARGEST_LOG)))


TRANSFORMS: dict[str, Transformed] = {each.transform: each for each in (SquareRoot(), Logarithm())}


def family_with(name: FamilyName, transform: str) -> Family:
    """Return the family with this transform. "auto" counts as none, until one has been chosen."""
    return TRANSFORMS.get(transform) or FAMILIES[name]


def check_transformable(family: Family, y: Floats, weights: Floats) -> None:
    """Raise InputError unless the family's transform, if it has one, takes each y that has a weight."""
    if isinstance(family, Transformed):
        refused = ~family.admits(y) & (weights > 0)
        if refused.any():
            fault = (
                f"is {y[refused][0]:.6g}, but must be {family.demand} for the transform {family.transform}"
            )
            raise SampleError.of("y", refused.argmax(), fault)
