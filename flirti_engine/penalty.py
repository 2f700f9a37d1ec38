"""P(eta) = omega * sum(a |eta|) / p + p^(d-1) * sum|D^d eta|, and its variants, as weighted rows."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import sparse

from flirti_engine.arrays import Floats
from flirti_engine.basis import Basis
from flirti_engine.design import Spread
from flirti_engine.solvers.problem import PenaltyRows, Problem


@dataclass(frozen=True)
class Form:
    """A penalty as the solvers take it, in coordinates gamma with eta = transform @ gamma."""

    rows: PenaltyRows
    weights: Floats
    scales: Floats
    transform: Floats | None = None  # None where gamma is eta

    def in_coordinates(self, design: Floats) -> Floats:
        return design if self.transform is None else design @ self.transform

    def problem(self, design: Floats, target: Floats) -> Problem:
        return Problem(self.in_coordinates(design), target, self.rows, self.weights, self.scales)

    def eta(self, gamma: Floats) -> Floats:
        # Adding zero turns -0.0 into 0.0.
        return (gamma if self.transform is None else gamma @ self.transform.T) + 0.0


@dataclass(frozen=True)
class Penalty:
    derivative: int
    omega: float
    extra_derivatives: dict[int, float] = field(default_factory=dict)  # the weight of each

    def form(self, basis: Basis, spread: Spread, cell_weights: Floats) -> Form:
        if self.omega == 0.0:
            return _single_derivative(self.derivative, spread)
        orders = dict(sorted({**self.extra_derivatives, self.derivative: 1.0}.items()))
        weights = [self.omega * cell_weights / basis.cells] + [
            np.full(basis.size - order, weight * float(basis.cells) ** (order - 1))
            for order, weight in orders.items()
        ]
        return Form(_rows(basis.size, (0, *orders)), np.concatenate(weights), spread.scales())


def differences(size: int, order: int) -> sparse.csr_array:
    """D^order, with size - order rows."""
    matrix = sparse.eye_array(size, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


@lru_cache(maxsize=32)
def _rows(size: int, orders: tuple[int, ...]) -> PenaltyRows:
    return PenaltyRows(sparse.vstack([differences(size, order) for order in orders], format="csr"))


def _single_derivative(derivative: int, spread: Spread) -> Form:
    """The paper's square A: the lower differences at the start, and then all d-th differences.

    Its rows' values, standardised, are the coordinates, so the penalty is a plain sum.
    """
    size = spread.centred.shape[1]
    inverse = np.eye(size)
    for order in reversed(range(derivative)):
        inverse[order:] = inverse[order:].cumsum(axis=0)
    scales = spread.scales(inverse)
    return Form(_rows(size, (0,)), np.ones(size), np.sign(scales), inverse * scales)
