"""The grid of cells on which beta lives, and the exact integrals of curves over them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats
from flirti_engine.curves import CommonGrid, Curves, fill_gaps


@dataclass(frozen=True)
class Basis:
    """The domain from `start` to `end`, cut into equal cells."""

    start: float
    end: float
    cells: int

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def edges(self) -> Floats:
        return np.linspace(self.start, self.end, self.cells + 1)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def integrals(self, curves: Curves) -> Floats:
        """Z: each curve's integral over each cell, with the domain mapped to [0, 1]."""
        if isinstance(curves, CommonGrid):
            return np.ascontiguousarray(curves.filled() @ self.quadrature(curves.t))
        return np.array([fill_gaps(t, x) @ self.quadrature(t) for t, x in curves])

    def quadrature(self, t: Floats) -> csr_array:
        """The matrix that takes a curve's values at `t` to its integrals."""
        u = (t - self.start) / self.length
        breaks = np.union1d(np.linspace(0.0, 1.0, self.cells + 1), u.clip(0.0, 1.0))
        # Between two breaks a curve is straight, so its value in the middle is its mean.
        middles, widths = (breaks[:-1] + breaks[1:]) / 2, np.diff(breaks)
        cell = np.minimum((middles * self.cells).astype(int), self.cells - 1)
        position = np.interp(middles, u, np.arange(len(u)))
        before = np.minimum(position.astype(int), len(u) - 2)
        share = position - before
        entries = np.concatenate([widths * (1 - share), widths * share])
        places = np.concatenate([before, before + 1]), np.tile(cell, 2)
        return csr_array((entries, places), shape=(len(u), self.cells))
