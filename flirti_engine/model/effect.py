"""One predictor's beta(t), with its uncertainty, in the user's units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.regions import name_shape, sign_of, stretches
from flirti_engine.model.results import Region, SignShares
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Effect:
    """Methods read at `t`, or at the centres of the cells. Those that need a bootstrap give None without."""

    term: Term
    eta: Floats
    draws: Floats | None
    degree: int  # of beta's pieces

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

    def regions(self, level: float = 0.95) -> list[Region]:
        """Stretches of one sign, which tile the domain."""
        beta, edges = self.beta(), self.edges
        cells = stretches(beta)
        effects = self._totals(self.eta, cells)
        limits = None if self.draws is None else bands.percentiles(self._totals(self.draws, cells), level)
        return [
            Region(
                start=float(edges[each.start]),
                end=float(edges[each.stop]),
                sign=sign_of(beta[each.start]),
                shape=name_shape(beta[each], self.degree),
                effect=float(effects[index]),
                lower=float(limits[0][index]) if limits else None,
                upper=float(limits[1][index]) if limits else None,
            )
            for index, each in enumerate(cells)
        ]

    def _totals(self, eta: Floats, cells: list[slice]) -> Floats:
        areas = self.term.basis.cell_areas(eta) / self.term.scale
        return np.add.reduceat(areas, [each.start for each in cells], axis=-1)

    def _read(self, eta: Floats, t: ArrayLike | None) -> Floats:
        basis, points = self.term.basis, None if t is None else np.asarray(t, np.float64).ravel()
        if points is not None and not (inside := (basis.start <= points) & (points <= basis.end)).all():
            raise InputError(
                f"t[{inside.argmin()}] lies outside the domain, {basis.start:.10g} to {basis.end:.10g}"
            )
        return basis.values(eta, points) / basis.length / self.term.scale
