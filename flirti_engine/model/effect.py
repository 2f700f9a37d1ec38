"""One predictor's beta(t), with its uncertainty, in the user's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats, Ints
from flirti_engine.errors import InputError
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.evidence import cell_weights, comparable_areas
from flirti_engine.model.findings import DrawnEffects, Window, share_with_any
from flirti_engine.model.regions import name_shape, sign_of, stretches
from flirti_engine.model.results import (
    Detail,
    Finding,
    Interchangeable,
    Region,
    SignShares,
    Size,
    TotalEffect,
)
from flirti_engine.model.totals import Totals
from flirti_engine.problem.families import Family
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Effect:
    """One predictor's beta(t) with its uncertainty, as `Model.effect` returns it.

    Many betas predict about equally well, and the fitted one is a simple one among them. The findings say
    what nearly all of them share, so quote those. The uncertainty comes from draws of beta. A model that was
    fitted with `bootstrap=0` has none, and the methods that need them then return None.

    Attributes
    ----------
    edges : ndarray of shape (n_cells + 1,)
        The edges of the cells that the domain is cut into.
    centres : ndarray of shape (n_cells,)
        The centres of the cells.

    Examples
    --------
    Here y depends on the curve from about t = 3 to t = 5.

    >>> import numpy as np
    >>> from flirti_engine import FLiRTIRegressor
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(60, 12))
    >>> y = X[:, 3:6].sum(axis=1) + 0.3 * random.normal(size=60)
    >>> effect = FLiRTIRegressor(derivatives=[1]).fit(X, y).model_.effect()
    >>> np.sign(effect.beta([4, 9])).tolist()
    [1.0, 0.0]
    >>> [(each.sign, each.start < 4 < each.end) for each in effect.findings(level=0.95)]
    [(1, True)]
    """

    term: Term
    eta: Floats
    draws: Floats | None
    degree: int  # of beta's pieces
    detail: Detail | None  # models of format 1 have none
    largest: Floats | None  # each draw's largest area in any predictor; None if there can be no findings
    family: Family
    is_prescribed: bool = False  # whether beta and its draws were made zero outside a few windows

    @property
    def edges(self) -> Floats:
        """The edges of the cells."""
        return self.term.basis.edges

    @property
    def centres(self) -> Floats:
        """The centres of the cells."""
        return self.term.basis.centres

    def beta(self, t: ArrayLike | None = None) -> Floats:
        """Return the fitted beta, which is exactly 0 where the model does not use the curve.

        Parameters
        ----------
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        ndarray
            Beta at each point.
        """
        return self._read(self.eta, t)

    def band(self, level: float = 0.95, t: ArrayLike | None = None) -> Limits | None:
        """Return a band that holds beta at each single point.

        Parameters
        ----------
        level : float, default=0.95
            The share of the draws that lie within the band at each point.
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        (ndarray, ndarray) or None
            The lower and the upper limits, or None without draws.
        """
        bands.check_level(level)
        return None if self.draws is None else bands.percentiles(self._read(self.draws, t), level)

    def simultaneous_band(self, level: float = 0.95, t: ArrayLike | None = None) -> Limits | None:
        """Return a band that holds beta at all points at once.

        Parameters
        ----------
        level : float, default=0.95
            The share of the draws that lie wholly within the band.
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        (ndarray, ndarray) or None
            The lower and the upper limits, or None without draws.
        """
        bands.check_level(level)
        if self.draws is None:
            return None
        return bands.simultaneous(self._read(self.draws, None), self._read(self.draws, t), level)

    def sign_shares(self, t: ArrayLike | None = None) -> SignShares | None:
        """Return the shares of the draws in which beta has each sign.

        Parameters
        ----------
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        SignShares or None
            The arrays `positive`, `negative` and `zero`, or None without draws.
        """
        if self.draws is None:
            return None
        drawn = self._read(self.draws, t)
        return SignShares((drawn > 0).mean(axis=0), (drawn < 0).mean(axis=0), (drawn == 0).mean(axis=0))

    def resolution(self, t: ArrayLike | None = None) -> Floats | None:
        """Return the width below which the training data cannot place an effect.

        Parameters
        ----------
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        ndarray or None
            The width at each point, in units of t. A model that was stored in format 1 has none.
        """
        if self.detail is None:
            return None
        return self.detail.resolution[self._cells_at(t)]

    def observed(self, t: ArrayLike | None = None) -> Floats | None:
        """Return the share of the training curves that were measured at each point, and not filled in.

        Parameters
        ----------
        t : array-like, optional
            Points within the domain. By default, the centres of the cells.

        Returns
        -------
        ndarray or None
            None for a model that was stored before format 3.
        """
        if self.detail is None or self.detail.observed is None:
            return None
        return self.detail.observed[self._cells_at(t)]

    def findings(self, level: float = 0.95) -> list[Finding] | None:
        """Return disjoint stretches, each of which holds an effect of its sign somewhere.

        Parameters
        ----------
        level : float, default=0.95
            The share of the draws that must have such an effect in a stretch.

        Returns
        -------
        list of Finding or None
            Each has `start`, `end`, `sign`, `probability` and `size`. The size is the change in y, on the
            link's scale, if the curve is one standard deviation higher all through the stretch. An empty list
            means that the data establish no stretch. It is None with `bootstrap=0`, `windows` or
            `bands="fixed_tuning"`.
        """
        bands.check_level(level)
        if self._drawn is None:
            return None
        return [self._finding(each, level) for each in self._drawn.findings(level)]

    def interchangeable(self, level: float = 0.95) -> list[Interchangeable] | None:
        """Return sets of distant stretches that hold an effect, though the data cannot tell which does.

        Parameters
        ----------
        level : float, default=0.95
            The share of the draws that must have an effect in at least one stretch of a set.

        Returns
        -------
        list of Interchangeable or None
            Each has two to four `stretches` and a `probability`. It is None if `findings` is.
        """
        bands.check_level(level)
        if self._drawn is None:
            return None
        groups = self._drawn.interchangeable(self._drawn.findings(level), level)
        return [
            Interchangeable([self._finding(each, level) for each in group], share_with_any(group))
            for group in groups
        ]

    def regions(self, level: float = 0.95) -> list[Region]:
        """Return the stretches in which the fitted beta is positive, negative or zero.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals, and of the findings that establish a region.

        Returns
        -------
        list of Region
            They cover the domain. Each has `start`, `end`, `sign`, `shape`, beta's integral `effect` with
            `lower` and `upper`, a `size` as for findings, and whether a finding has `established` it.
        """
        bands.check_level(level)
        beta = self.beta()
        established = None if self._drawn is None else self._drawn.established(beta, level)
        return [self._region(cells, beta[cells], established, level) for cells in stretches(beta)]

    def windows(self, level: float = 0.95) -> list[Region]:
        """Return each window as a region of its own, even if it touches another.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.

        Returns
        -------
        list of Region
            It is empty unless the option `windows` gave this predictor some.
        """
        bands.check_level(level)
        if self.term.windows is None:
            return []
        beta = self.beta()
        runs = [slice(first, stop) for first, stop in np.searchsorted(self.edges, self.term.windows)]
        return [self._region(cells, beta[cells], None, level) for cells in runs]

    def total(self, start: float, end: float, level: float = 0.95) -> TotalEffect:
        """Return the integral of beta over a stretch, with its interval.

        The interval assumes that the stretch was named before the fit was seen. It also holds the effect of
        the stretch's sampling points, each counted whole.

        Parameters
        ----------
        start : float
            Where the stretch starts, within the domain.
        end : float
            Where it ends.
        level : float, default=0.95
            The level of the interval.

        Returns
        -------
        TotalEffect
            Its `effect` is the change in y, on the link's scale, if the curve is higher by one all through
            the stretch. `lower` and `upper` are None without draws, and are extended to hold the effect.
            `warnings` say if the stretch cannot be read so simply.
        """
        bands.check_level(level)
        totals = Totals(self.term, self.eta, self.draws, self.detail, self.family, self.is_prescribed)
        return totals.over(start, end, level)

    def _region(self, cells: slice, beta: Floats, established: list[slice] | None, level: float) -> Region:
        start, end = self._ends(cells)
        sign = sign_of(beta[0])
        effect = float(self._areas[cells].sum())
        limits = self._limits(cells, level)
        return Region(
            start=start,
            end=end,
            sign=sign,
            shape=name_shape(self.centres[cells], beta, self.degree),
            effect=effect,
            lower=None if limits is None else limits[0],
            upper=None if limits is None else limits[1],
            size=None if self.detail is None else self._size(cells, effect, limits),
            established=None if established is None or sign == 0 else cells in established,
        )

    def _finding(self, window: Window, level: float) -> Finding:
        # The fitted beta may put the effect a little to one side, so the size is the draws' median.
        assert self.draws is not None
        assert self.detail is not None
        weights = cell_weights(self.term, self.draws, self.detail)
        totals = weights[:, window.cells].sum(axis=1) / self.term.scale
        lower, upper = bands.percentiles(totals, level)
        size = self._size(window.cells, float(np.median(totals)), (float(lower), float(upper)))
        return Finding(*self._ends(window.cells), window.sign, window.share, size)

    def _size(self, cells: slice, effect: float, limits: tuple[float, float] | None) -> Size:
        assert self.detail is not None
        widths = self.term.basis.widths[cells]
        deviation = float(np.linalg.norm(self.detail.spread[:, cells] @ widths) / widths.sum())
        if limits is None:
            return Size(effect * deviation, None, None, deviation)
        lower, upper = min(limits[0], effect), max(limits[1], effect)
        return Size(effect * deviation, lower * deviation, upper * deviation, deviation)

    def _limits(self, cells: slice, level: float) -> tuple[float, float] | None:
        if self.draws is None:
            return None
        lower, upper = bands.percentiles(self._drawn_areas[:, cells].sum(axis=1), level)
        return float(lower), float(upper)

    def _ends(self, cells: slice) -> tuple[float, float]:
        return float(self.edges[cells.start]), float(self.edges[cells.stop])

    @cached_property
    def _areas(self) -> Floats:
        return self.term.basis.cell_areas(self.eta) / self.term.scale

    @cached_property
    def _drawn_areas(self) -> Floats:
        assert self.draws is not None
        return self.term.basis.cell_areas(self.draws) / self.term.scale

    @cached_property
    def _drawn(self) -> DrawnEffects | None:
        if self.largest is None or self.draws is None or self.detail is None:
            return None
        areas = comparable_areas(self.term, self.draws, self.detail)
        return DrawnEffects(areas, self.largest, self.term.basis, self.detail)

    def _read(self, eta: Floats, t: ArrayLike | None) -> Floats:
        basis = self.term.basis
        return basis.values(eta, None if t is None else self._points(t)) / basis.length / self.term.scale

    def _cells_at(self, t: ArrayLike | None) -> Ints:
        return np.searchsorted(self.edges[1:-1], self.centres if t is None else self._points(t), "right")

    def _points(self, t: ArrayLike) -> Floats:
        basis = self.term.basis
        points = np.asarray(t, np.float64).ravel()
        inside = (basis.start <= points) & (points <= basis.end)
        if not inside.all():
            raise InputError(
                f"t[{inside.argmin()}] lies outside the domain, {basis.start:.10g} to {basis.end:.10g}"
            )
        return points
