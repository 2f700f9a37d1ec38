"""Fits of one sample, as the solvers leave them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.problem.design import Sample
from flirti_engine.solvers.certificate import TOLERANCE


@dataclass(frozen=True)
class Fits:
    """Each field has a row for each fit."""

    eta: Floats
    fixed_effects: Floats
    degrees_of_freedom: Ints
    gaps: Floats
    fell_back: Flags

    @classmethod
    def joined(cls, parts: Sequence["Fits"]) -> "Fits":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def __len__(self) -> int:
        return len(self.gaps)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Fits":
        return Fits(*(values[rows] for values in vars(self).values()))

    @property
    def certified(self) -> Flags:
        return self.gaps <= TOLERANCE

    def linear(self, sample: Sample) -> Floats:
        """Return each fit's predictions on the link's scale."""
        return sample.offset + self.fixed_effects @ sample.fixed.T + self.eta @ sample.integrals.T
