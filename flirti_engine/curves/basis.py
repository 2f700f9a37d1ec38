"""The functions that beta is made of, and the exact integrals of curves against them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from flirti_engine.arrays import Flags, Floats, Ints, slices
from flirti_engine.curves.sampled import CommonGrid, Curves, fill_gaps, locate

VALUES_AT_ONCE = 30_000  # so many fit in the processor's cache
GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two in the unit interval, exact up to cubics


@dataclass(frozen=True)
class Basis:
    """B-splines on the domain from `start` to `end`, cut into cells. Degree 0 gives steps.

    The knots go on evenly beyond the ends, so that differences of coefficients are derivatives everywhere.
    Only steps can have unequal cells. Each then has the same area, so that narrow ones count no less.
    """

    start: float
    end: float
    cells: int
    degree: int = 0
    periodic: bool = False
    cuts: tuple[float, ...] | None = None  # the inner edges, if the cells are unequal
    unmeasured: tuple[int, ...] = ()  # the cells in which no curve was measured, where a fit must be zero

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def size(self) -> int:
        return self.cells if self.periodic else self.cells + self.degree

    @property
    def edges(self) -> Floats:
        if self.cuts is None:
            return np.linspace(self.start, self.end, self.cells + 1)
        return np.array([self.start, *self.cuts, self.end])

    @cached_property
    def widths(self) -> Floats:
        """The cells' widths, as multiples of their mean."""
        return np.diff(self._ticks)

    @cached_property
    def _ticks(self) -> Floats:
        """The edges as positions, which run from 0 to `cells` in proportion to t."""
        if self.cuts is None:
            return np.arange(self.cells + 1.0)
        return np.array([0.0, *(np.array(self.cuts) - self.start) / self.length * self.cells, self.cells])

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def reaches_unmeasured(self) -> Flags:
        """Mark the functions that are not zero in some unmeasured cell."""
        centres = self._ticks[:-1] + self.widths / 2
        return np.asarray(self._functions(centres)[list(self.unmeasured)].sum(axis=0) > 0)

    def values(self, eta: Floats, t: Floats | None = None) -> Floats:
        """Return the curve of `eta`, or of each row, on the unit domain's scale, at `t` or the centres."""
        position = self._ticks[:-1] + self.widths / 2 if t is None else self._position(t)
        return np.asarray((self._functions(position) @ eta.T).T)

    def zero_share(self, eta: Floats) -> Floats:
        """Return the share of the domain that no function with a coefficient reaches, for each row."""
        reached = eta if self.degree == 0 else self.values(np.abs(eta))
        return np.asarray(np.average(reached == 0.0, axis=-1, weights=self.widths))

    def cell_areas(self, eta: Floats) -> Floats:
        """Return the integral of the curve, or of each row's curve, over each cell of the unit domain."""
        functions = sum(self._functions(self._ticks[:-1] + node * self.widths) for node in GAUSS_NODES)
        return np.asarray((functions @ eta.T).T * self.widths / 2 / self.cells)

    def stretch_integrals(self, start: float, end: float) -> Floats:
        """Return each function's integral over this stretch of t, with the domain mapped to [0, 1]."""
        first, last = self._position(np.array([start, end]))
        breaks = np.union1d(self._ticks.clip(first, last), [first, last])
        lengths = np.diff(breaks)
        functions = sum(self._functions(breaks[:-1] + node * lengths) for node in GAUSS_NODES)
        return np.asarray(lengths @ functions / 2 / self.cells)

    def integrals(self, curves: Curves) -> Floats:
        """Return Z: each curve's integral against each function, with the domain mapped to [0, 1]."""
        if isinstance(curves, CommonGrid):
            return _apply(_remembered_quadrature(self, np.asarray(curves.t, np.float64).tobytes()), curves)
        return self._integrate(curves, self._functions)

    def cell_products(self, curves: Curves, eta: Floats) -> Floats:
        """Return the part of Z @ eta that comes from each cell."""

        def beta_by_cell(position: Floats) -> csr_array:
            cell = self._cell(position)
            return eye_array(self.cells, format="csr")[cell] * (self._functions(position) @ eta)[:, None]

        return self._integrate(curves, beta_by_cell)

    def _integrate(self, curves: Curves, functions: Callable[[Floats], csr_array]) -> Floats:
        if isinstance(curves, CommonGrid):
            return _apply(self._quadrature(curves.t, functions), curves)
        return np.array([self._quadrature(t, functions) @ fill_gaps(t, x) for t, x in curves])

    def _quadrature(self, t: Floats, functions: Callable[[Floats], csr_array]) -> csc_array:
        """Return the matrix that takes a curve's values at `t` to its integrals against the functions."""
        points = (t - self.start) / self.length * self.cells
        breaks = np.union1d(self._ticks, points.clip(0.0, self.cells))
        # Between two breaks a curve is straight, so a few Gauss nodes integrate the product exactly.
        nodes, weights = np.polynomial.legendre.leggauss((self.degree + 3) // 2)
        half_widths = np.diff(breaks)[:, None] / 2
        places = (breaks[:-1, None] + half_widths * (1 + nodes)).ravel()
        place_weights = (half_widths * weights).ravel()
        # The curve's value at a place is interpolated between the two sampling points around it.
        before, share = locate(points, places)
        entries = np.concatenate([place_weights * (1 - share), place_weights * share]) / self.cells
        rows = np.concatenate([before, before + 1])
        columns = np.tile(np.arange(len(places)), 2)
        interpolation = csr_array((entries, (rows, columns)), shape=(len(t), len(places)))
        return (interpolation @ functions(places)).T.tocsc()

    def _position(self, t: Floats) -> Floats:
        """Return t as positions, such that an edge belongs to the cell on its right despite rounding."""
        return np.asarray(np.interp(t, self.edges, self._ticks))

    def _cell(self, position: Floats) -> Ints:
        return np.minimum(np.searchsorted(self._ticks, position, "right") - 1, self.cells - 1)

    def _functions(self, position: Floats) -> csr_array:
        """Return the value of each basis function, with a row for each position."""
        position = position.clip(0.0, self.cells)
        if self.degree == 0:
            cell = self._cell(position)
            shape = (len(position), self.cells)
            return csr_array((1 / self.widths[cell], cell, np.arange(len(cell) + 1)), shape=shape)
        from scipy.interpolate import BSpline  # slow to load

        knots = np.arange(-self.degree, self.cells + self.degree + 1, dtype=np.float64)
        functions = BSpline.design_matrix(position, knots, self.degree)
        if self.periodic:  # the functions that pass the end come back in at the start
            return functions @ eye_array(self.cells, format="csr")[np.arange(functions.shape[1]) % self.cells]
        return functions


@lru_cache(maxsize=64)
def _remembered_quadrature(basis: Basis, t: bytes) -> csc_array:
    return basis._quadrature(np.frombuffer(t), basis._functions)


def _apply(quadrature: csc_array, curves: CommonGrid) -> Floats:
    """Return the curves' integrals. The product makes a transposed copy, so it is taken in blocks."""
    if len(curves) == 1:  # the same sums, without the sparse product's slow dispatch
        entries_per_point = quadrature.indptr[1:] - quadrature.indptr[:-1]
        terms = quadrature.data * curves.filled()[0].repeat(entries_per_point)
        return np.asarray(np.bincount(quadrature.indices, terms, quadrature.shape[0]), np.float64)[None]
    integrals = np.empty((len(curves), quadrature.shape[0]))
    step = VALUES_AT_ONCE // len(curves.t) + 1
    for rows in slices(len(curves), step):
        block = CommonGrid(curves.t, curves.x[rows])
        integrals[rows] = (quadrature @ block.filled().T).T
    return integrals
