"""One predictor's beta(t), with its uncertainty, in the user's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.findings import DrawnEffects, Window
from flirti_engine.model.regions import name_shape, sign_of, stretches
from flirti_engine.model.results import Detail, Finding, Interchangeable, Region, SignShares, Size
from flirti_engine.problem.design import varying
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Effect:
    """Methods read at `t`, or at the centres of the cells. Those that need a bootstrap give None without."""

    term: Term
    eta: Floats
    draws: Floats | None
    degree: int  # of beta's pieces
    detail: Detail | None  # models of format 1 have none
    largest: Floats | None  # each draw's largest of `seen_areas` in any predictor, if there can be findings

    @property
    def edges(self) -> Floats:
        return self.term.basis.edges

    @property
    def centres(self) -> Floats:
        return self.term.basis.centres

    def beta(self, t: ArrayLike | None = None) -> Floats:
        return self._read(self.eta, t)

    def band(self, level: float = 0.95, t: ArrayLike | None = None) -> Limits | None:
        """Lower and upper limits that hold at each point."""
        bands.check_level(level)
        return None if self.draws is None else bands.percentiles(self._read(self.draws, t), level)

    def simultaneous_band(self, level: float = 0.95, t: ArrayLike | None = None) -> Limits | None:
        """Limits that hold at all points at once."""
        bands.check_level(level)
        if self.draws is None:
            return None
        return bands.simultaneous(self._read(self.draws, None), self._read(self.draws, t), level)

    def sign_shares(self, t: ArrayLike | None = None) -> SignShares | None:
        if self.draws is None:
            return None
        drawn = self._read(self.draws, t)
        return SignShares((drawn > 0).mean(axis=0), (drawn < 0).mean(axis=0), (drawn == 0).mean(axis=0))

    def resolution(self, t: ArrayLike | None = None) -> Floats | None:
        """The width, in units of t, below which the training data cannot place an effect."""
        if self.detail is None:
            return None
        points = self.centres if t is None else self._points(t)
        return self.detail.resolution[np.searchsorted(self.edges[1:-1], points, "right")]

    def findings(self, level: float = 0.95) -> list[Finding] | None:
        """Disjoint stretches, each of which holds an effect of its sign."""
        bands.check_level(level)
        if self._drawn is None:
            return None
        return [self._finding(each, level) for each in self._drawn.findings(level)]

    def interchangeable(self, level: float = 0.95) -> list[Interchangeable] | None:
        """Sets of distant stretches that could each carry the same effect."""
        bands.check_level(level)
        if self._drawn is None:
            return None
        return [
            Interchangeable(
                [self._finding(each, level) for each in group],
                float(np.any([each.holders for each in group], axis=0).mean()),
            )
            for group in self._drawn.interchangeable(self._drawn.findings(level), level)
        ]

    def regions(self, level: float = 0.95) -> list[Region]:
        """Stretches of one sign, which tile the domain."""
        bands.check_level(level)
        beta = self.beta()
        backed = None if self._drawn is None else self._drawn.backed(beta, level)
        return [self._region(cells, beta[cells], backed, level) for cells in stretches(beta)]

    def _region(self, cells: slice, beta: Floats, backed: list[slice] | None, level: float) -> Region:
        (start, end), sign = self._ends(cells), sign_of(beta[0])
        effect, limits = float(self._areas[cells].sum()), self._limits(cells, level)
        return Region(
            start=start,
            end=end,
            sign=sign,
            shape=name_shape(beta, self.degree),
            effect=effect,
            lower=limits and limits[0],
            upper=limits and limits[1],
            size=None if self.detail is None else self._size(cells, effect, limits),
            established=None if backed is None or not sign else cells in backed,
        )

    def _finding(self, window: Window, level: float) -> Finding:
        """The estimate may put the effect a little to one side, so the size is the draws' median."""
        effect = float(np.median(self._drawn_areas[:, window.cells].sum(axis=1)))
        size = self._size(window.cells, effect, self._limits(window.cells, level))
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
        areas = seen_areas(self.term, self.draws, self.detail)
        return DrawnEffects(areas, self.largest, self.term.basis, self.detail.resolution)

    def _read(self, eta: Floats, t: ArrayLike | None) -> Floats:
        basis = self.term.basis
        return basis.values(eta, None if t is None else self._points(t)) / basis.length / self.term.scale

    def _points(self, t: ArrayLike) -> Floats:
        basis, points = self.term.basis, np.asarray(t, np.float64).ravel()
        if not (inside := (basis.start <= points) & (points <= basis.end)).all():
            raise InputError(
                f"t[{inside.argmin()}] lies outside the domain, {basis.start:.10g} to {basis.end:.10g}"
            )
        return points


def seen_areas(term: Term, draws: Floats, detail: Detail) -> Floats:
    """On one scale for all predictors. Where no curve varies, draws show only the prior, and count as 0."""
    return np.asarray(term.basis.cell_areas(draws) * term.basis.cells * varying(detail.spread))
