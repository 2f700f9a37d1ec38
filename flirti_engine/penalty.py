"""P(eta) = omega * sum(a |eta|) / p + p^(d-1) * sum|D^d eta|, as weighted rows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from flirti_engine.arrays import Floats
from flirti_engine.solvers.problem import PenaltyRows


@dataclass(frozen=True)
class Penalty:
    derivative: int
    omega: float

    def rows(self, size: int) -> PenaltyRows:
        return _rows(size, self.derivative)

    def weights(self, cell_weights: Floats) -> Floats:
        size = len(cell_weights)
        smoothness = np.full(size - self.derivative, float(size) ** (self.derivative - 1))
        return np.concatenate([self.omega * cell_weights / size, smoothness])


def differences(size: int, order: int) -> sparse.csr_array:
    """D^order, with size - order rows."""
    matrix = sparse.eye_array(size, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


@lru_cache(maxsize=32)
def _rows(size: int, derivative: int) -> PenaltyRows:
    return PenaltyRows(sparse.vstack([differences(size, 0), differences(size, derivative)], format="csr"))
