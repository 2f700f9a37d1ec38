"""The folds, as weights on one table of rows, so that all can be fitted at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.problem.design import Sample

FOLDS_AT_ONCE = 12


@dataclass(frozen=True)
class Split:
    """`rows` also holds curves that no fit trains on, such as a validation set."""

    rows: Sample
    trainable: int  # the first so many rows
    held: Sequence[Ints]  # for each fold

    def weights(self, folds: Sequence[Ints]) -> Floats:
        """A column for each fold, which is zero where it holds out."""
        found = np.zeros((len(self.rows), len(folds)))
        found[: self.trainable] = self.rows.weights[: self.trainable, None]
        for column, rows in enumerate(folds):
            found[rows, column] = 0.0
        return found

    def batches(self) -> Iterator[Sequence[Ints]]:
        return (self.held[start : start + FOLDS_AT_ONCE] for start in range(0, len(self.held), FOLDS_AT_ONCE))
