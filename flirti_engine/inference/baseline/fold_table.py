"""The folds, as weights on one table of rows, so that all can be fitted at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints, slices
from flirti_engine.problem.design import Sample, compressed_rows

FOLDS_AT_ONCE = 12


@dataclass(frozen=True)
class FoldTable:
    """The folds of one table of rows. It also holds curves that no fit trains on, like a validation set."""

    rows: Sample
    trainable: int  # the first so many rows
    held: Sequence[Ints]  # for each fold

    def weights(self, folds: Sequence[Ints]) -> Floats:
        """Return the rows' weights in a column for each fold, with zeros where it holds out."""
        found = np.zeros((len(self.rows), len(folds)))
        found[: self.trainable] = self.rows.weights[: self.trainable, None]
        for column, rows in enumerate(folds):
            found[rows, column] = 0.0
        return found

    def batches(self) -> Iterator[Sequence[Ints]]:
        return (self.held[part] for part in slices(len(self.held), FOLDS_AT_ONCE))

    def compressed(self) -> "FoldTable":
        """Return a table with few rows for each fold, which give any fit the same squared errors."""
        sources = [np.setdiff1d(np.arange(len(self.rows)), np.concatenate(list(self.held))), *self.held]
        parts = [compressed_rows(self.rows.subset(each)) for each in sources]
        ends = np.cumsum(list(map(len, parts)))
        trainable = sum(
            len(part) for part, rows in zip(parts, sources, strict=True) if (rows < self.trainable).all()
        )
        return FoldTable(Sample.joined(parts), trainable, [np.arange(*pair) for pair in pairwise(ends)])

    def within(self, kept: Flags) -> "FoldTable":
        places = kept.cumsum() - 1
        return FoldTable(
            self.rows.subset(kept),
            int(kept[: self.trainable].sum()),
            [places[rows[kept[rows]]] for rows in self.held],
        )
