"""The functions that beta is made of, and the exact integrals of curves against them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats
from flirti_engine.curves import CommonGrid, Curves, fill_gaps


@dataclass(frozen=True)
class Basis:
    """B-splines on the domain from `start` to `end`, cut into equal cells. Degree 0 gives steps.

    The knots go on evenly beyond the ends, so that differences of coefficients are derivatives everywhere.
    """

    start: float
    end: float
    cells: int
    degree: int = 0

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def size(self) -> int:
        return self.cells + self.degree

    @property
    def edges(self) -> Floats:
        return np.linspace(self.start, self.end, self.cells + 1)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def values(self, eta: Floats, t: Floats | None = None) -> Floats:
        """The curve, or each row's curve, on the unit domain's scale: at `t`, or at the cells' centres."""
        position = np.arange(0.5, self.cells, dtype=np.float64) if t is None else self._position(t)
        return np.asarray((self._functions(position) @ eta.T).T)

    def zero_share(self, eta: Floats) -> Floats:
        """The share of the cells that no function with a coefficient reaches, for each row of `eta`."""
        return np.asarray((self.values(np.abs(eta)) == 0.0).mean(axis=-1))

    def integrals(self, curves: Curves) -> Floats:
        """Z: each curve's integral against each function, with the domain mapped to [0, 1]."""
        if isinstance(curves, CommonGrid):
            return np.ascontiguousarray(curves.filled() @ self.quadrature(curves.t))
        return np.array([fill_gaps(t, x) @ self.quadrature(t) for t, x in curves])

    def quadrature(self, t: Floats) -> csr_array:
        """The matrix that takes a curve's values at `t` to its integrals."""
        points = (t - self.start) / self.length * self.cells
        breaks = np.union1d(np.arange(self.cells + 1), points.clip(0.0, self.cells))
        # Between two breaks a curve is straight, so a few Gauss nodes integrate the product exactly.
        nodes, weights = np.polynomial.legendre.leggauss((self.degree + 3) // 2)
        halves = np.diff(breaks)[:, None] / 2
        places, widths = (breaks[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
        index = np.interp(places, points, np.arange(len(t)))
        before = np.minimum(index.astype(int), len(t) - 2)
        entries = np.concatenate([widths * (before + 1 - index), widths * (index - before)]) / self.cells
        where = np.concatenate([before, before + 1]), np.tile(np.arange(len(places)), 2)
        return csr_array((entries, where), shape=(len(t), len(places))) @ self._functions(places)

    def _position(self, t: Floats) -> Floats:
        """In cells. An edge belongs to the cell on its right, whatever the rounding."""
        return np.asarray(np.interp(t, self.edges, np.arange(self.cells + 1)))

    def _functions(self, position: Floats) -> csr_array:
        knots = np.arange(-self.degree, self.size + 1, dtype=np.float64)
        return BSpline.design_matrix(position.clip(0.0, self.cells), knots, self.degree)
