"""What a solver is given and what it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PenaltyRows:
    """A banded matrix A whose first p rows are the identity. The penalty is sum(weights * |A eta|)."""

    matrix: csr_array

    @cached_property
    def transposed(self) -> csr_array:
        return csr_array(self.matrix.T)


@dataclass(frozen=True)
class Problem:
    """The loss |target - design @ eta|^2 / 2, and the penalty that is set against it."""

    design: Floats
    target: Floats
    rows: PenaltyRows
    weights: Floats


@dataclass(frozen=True)
class Solutions:
    """One row for each lambda.

    `dual` and `multipliers` are a solver's evidence for `eta`: design' dual = A' multipliers.
    """

    eta: Floats
    dual: Floats
    multipliers: Floats
    degrees_of_freedom: Ints

    @classmethod
    def blank(cls, problem: Problem, count: int) -> "Solutions":
        rank, size = problem.design.shape
        return cls(
            eta=np.full((count, size), np.nan),
            dual=np.zeros((count, rank)),
            multipliers=np.zeros((count, len(problem.weights))),
            degrees_of_freedom=np.zeros(count, np.int64),
        )
