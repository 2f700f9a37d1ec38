"""The coefficients of all predictors, end to end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.terms import MOST_CELLS


@dataclass(frozen=True)
class CoefficientSpace:
    bases: tuple[Basis, ...]

    @property
    def size(self) -> int:
        return sum(basis.size for basis in self.bases)

    @property
    def is_fine(self) -> bool:
        """Whether a predictor has more than the usual cells, which makes some shortcuts worth their while."""
        return any(basis.cells > MOST_CELLS for basis in self.bases)

    def __iter__(self) -> Iterator[tuple[Basis, slice]]:
        """Yield each basis, with the place of its coefficients."""
        start = 0
        for basis in self.bases:
            yield basis, slice(start, start + basis.size)
            start += basis.size

    def zero_share(self, eta: Floats) -> Floats:
        """Return the share of the domain on which each row of `eta` is zero, averaged over the predictors."""
        return np.asarray(np.mean([basis.zero_share(eta[..., place]) for basis, place in self], axis=0))

    def region_count(self, eta: Floats) -> Ints:
        """Count the stretches of one sign, other than zero, in each row of `eta`."""
        signs = (
            np.sign(basis.values(eta[:, place]) if basis.degree else eta[:, place]) for basis, place in self
        )
        starts = np.hstack([(np.diff(each, prepend=0) != 0) & (each != 0) for each in signs])
        return np.asarray(starts.sum(axis=1))
