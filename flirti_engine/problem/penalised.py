"""Penalised least squares, as a solver is given it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats

Method = Literal["lasso", "dantzig"]


@dataclass(frozen=True, eq=False)
class PenaltyRows:
    """A banded matrix A whose first p rows are the identity. The penalty is sum(weights * |A eta|)."""

    matrix: csr_array

    @cached_property
    def transposed(self) -> csr_array:
        return csr_array(self.matrix.T)


@dataclass(frozen=True)
class Problem:
    """The residual target - design @ eta, and the penalty that is set against it.

    The lasso squares the residual. The Dantzig selector bounds its correlations, which are
    scales * design' residual.
    """

    design: Floats
    target: Floats
    rows: PenaltyRows
    weights: Floats
    scales: Floats  # one over each column's standard deviation; 0 for a constant column

    def penalty(self, eta: Floats) -> Floats:
        """Return the penalty of one curve, or of each row of curves."""
        return np.asarray(self.weights @ np.abs(self.rows.matrix @ eta.T))
