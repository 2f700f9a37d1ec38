"""Makes new curves of a batch, and sets aside those that cannot be used if the request asks for that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from flirti_engine.curves.sampled import Curves
from flirti_engine.errors import SampleError
from flirti_engine.model.model import Model
from flirti_engine.model.prediction import new_rows
from flirti_engine.naming import SampleNames


@dataclass(frozen=True, slots=True)
class Samples:
    """What a model predicts from."""

    curves: Curves | Mapping[str, Curves]
    covariates: Mapping[str, ArrayLike]
    offset: ArrayLike | None


@dataclass(kw_only=True, slots=True)
class NewCurves:
    """A batch with the options of its prediction."""

    usable: Samples | None  # None if no sample is
    level: float | None
    averaged: bool
    explain: bool = False
    names: SampleNames = field(default_factory=SampleNames)  # of the whole batch
    faults: dict[int, str] | None = None  # of the samples that are skipped, by index; None if none may be
    warnings: list[str] = field(default_factory=list)  # from reading them

    @property
    def usable_rows(self) -> list[int]:
        """The indices in the batch of the usable samples."""
        faults = self.faults or {}
        count = len(self._curves[0]) if self.usable else 0
        return [row for row in range(count + len(faults)) if row not in faults]

    @property
    def curve_count(self) -> int:
        """The number of usable curves, summed over the predictors."""
        return sum(map(len, self._curves))

    @property
    def _curves(self) -> list[Curves]:
        if self.usable is None:
            return []
        curves = self.usable.curves
        return list(curves.values()) if isinstance(curves, Mapping) else [curves]


@dataclass(frozen=True)
class Batch:
    """Samples that are not yet checked."""

    count: int
    names: SampleNames
    build: Callable[[Sequence[int]], Samples]  # makes those with these indices, or raises InputError
    faults: dict[int, str]  # what is already known from reading them

    def sift(self, model: Model) -> tuple[Samples | None, dict[int, str]]:
        """Return the usable samples, and the faults of the others. A fault of the whole batch is raised.

        The checks are those of any prediction, which stop at the first fault. So after each, the rest is
        tried in halves, which keeps a batch with many faults from being gone through as many times.
        """
        faults = dict(self.faults)
        untried = [self._rows_without(faults)]
        while untried:
            rows = untried.pop()
            if not rows:
                continue
            try:
                part = self.build(rows)
                new_rows(
                    model.terms, model.covariates, part.curves, part.offset, part.covariates, SampleNames()
                )
            except SampleError as error:
                row = rows.pop(error.row)
                faults[row] = str(error.about(self.names.subject(row)))
                untried += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
        rows = self._rows_without(faults)
        return self.build(rows) if rows else None, dict(sorted(faults.items()))

    def _rows_without(self, faults: Mapping[int, str]) -> list[int]:
        return [row for row in range(self.count) if row not in faults]
