"""P(eta) = omega * sum(a |eta|) / p + p^(d-1) * sum|D^d eta|, and its variants, as weighted rows."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.design import Spread
from flirti_engine.problem.penalised import PenaltyRows, Problem
from flirti_engine.problem.space import CoefficientSpace


@dataclass(frozen=True)
class SolverPenalty:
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

    def form(self, space: CoefficientSpace, spread: Spread, cell_weights: Floats) -> SolverPenalty:
        """Return the penalty for the solvers, which holds beta at zero where no curve was measured."""
        if not any(basis.unmeasured for basis in space.bases):
            return self._on_all_cells(space, spread, cell_weights)
        is_held = np.concatenate([basis.reaches_unmeasured() for basis in space.bases])
        form = self._on_all_cells(space, spread, _lightened_at_gaps(cell_weights, is_held))
        transform = (np.eye(space.size) if form.transform is None else form.transform) * ~is_held[:, None]
        return replace(form, transform=transform)

    def _on_all_cells(self, space: CoefficientSpace, spread: Spread, cell_weights: Floats) -> SolverPenalty:
        if self.omega == 0.0:
            return _single_derivative(self.derivative, space, spread)
        orders = dict(sorted({**self.extra_derivatives, self.derivative: 1.0}.items()))
        cells = _cell_order(space)
        own = np.concatenate([self.omega * cell_weights[place] / basis.cells for basis, place in space])
        weights = [own[cells]] + [
            np.full(basis.size - order * (not basis.periodic), weight * float(basis.cells) ** (order - 1))
            for order, weight in orders.items()
            for basis in space.bases
        ]
        transform = np.eye(space.size)[:, cells] if any(basis.periodic for basis in space.bases) else None
        return SolverPenalty(
            _rows(space, tuple(orders)), np.concatenate(weights), spread.scales()[cells], transform
        )


def _lightened_at_gaps(cell_weights: Floats, is_held: Flags) -> Floats:
    """Give the cells beside each gap its lightest weight. A gap's filled-in values stand for those cells."""
    weights = cell_weights.copy()
    for start, end in np.flatnonzero(np.diff(is_held, prepend=False, append=False)).reshape(-1, 2):
        beside = [cell for cell in (start - 1, end) if 0 <= cell < len(weights)]
        weights[beside] = np.minimum(weights[beside], cell_weights[start:end].min())
    return weights


def differences(basis: Basis, order: int) -> sparse.csr_array:
    """Return D^order, with size - order rows, or with size rows that wrap around."""
    size = basis.size
    if basis.cuts is not None:
        return _divided_differences(basis.widths, order)
    matrix = sparse.eye_array(size, format="csr")
    for _ in range(order):
        matrix = matrix[np.roll(np.arange(size), -1)] - matrix if basis.periodic else matrix[1:] - matrix[:-1]
    return matrix


def _divided_differences(widths: Floats, order: int) -> sparse.csr_array:
    """Return differences that vanish on polynomials in t, scaled as if the cells were of the mean width."""
    centres, steps = widths.cumsum() - widths / 2, widths
    matrix = sparse.diags_array(1 / widths, format="csr")
    for span in range(1, order + 1):
        steps = (centres[span:] - centres[:-span]) / span
        matrix = sparse.diags_array(1 / steps) @ (matrix[1:] - matrix[:-1])
    return sparse.csr_array(sparse.diags_array(steps ** (order + 1)) @ matrix).sorted_indices()


def _cell_order(space: CoefficientSpace) -> Ints:
    """Order the cells for the solver. A periodic domain's come from both ends in turn, to stay banded."""
    orders = []
    for basis, place in space:
        cells = np.arange(place.start, place.stop)
        orders.append(
            np.column_stack([cells, cells[::-1]]).ravel()[: basis.size] if basis.periodic else cells
        )
    return np.concatenate(orders)


@lru_cache(maxsize=32)
def _rows(space: CoefficientSpace, orders: tuple[int, ...]) -> PenaltyRows:
    blocks = [sparse.eye_array(space.size, format="csr")]
    for order in orders:
        each = [differences(basis, order) for basis in space.bases]
        blocks.append(sparse.block_diag(each, format="csr")[:, _cell_order(space)])
    return PenaltyRows(sparse.vstack(blocks, format="csr"))


def _single_derivative(derivative: int, space: CoefficientSpace, spread: Spread) -> SolverPenalty:
    """Build the paper's square A: the lower differences at the start, and then all d-th differences.

    Its rows' values, standardised, are the coordinates, so the penalty is a plain sum.
    """
    inverse = np.eye(space.size)
    for _, place in space:
        for order in reversed(range(derivative)):
            rows = slice(place.start + order, place.stop)
            inverse[rows] = inverse[rows].cumsum(axis=0)
    scales = spread.scales(inverse)
    return SolverPenalty(_rows(space, ()), np.ones(space.size), np.sign(scales), inverse * scales)
