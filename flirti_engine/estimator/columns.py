"""The columns of an estimator's training curves, which those of new curves must match."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import CommonGrid, common_grid
from flirti_engine.errors import InputError
from flirti_engine.estimator.titles import Axis, axis_of, is_same_title, places_among
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Columns:
    titles: list[Any]  # empty unless X was a DataFrame
    axis: Axis

    @classmethod
    def of(
        cls, X: ArrayLike, count: int, t: ArrayLike | None, stretches: Iterable[Sequence[float] | None]
    ) -> "Columns":
        """Take the points from `t`, or else from the titles. `stretches` are those that the user named."""
        titles = _titles_of(X)
        if t is not None:
            return cls(titles, Axis(np.array(t), None))
        titled = axis_of(titles)
        # A domain or a range that misses the titles altogether must be meant in column numbers.
        if titled is not None and all(titled.overlaps(each) for each in stretches if each is not None):
            return cls(titles, titled)
        return cls(titles, Axis(np.arange(count), None))

    def check(self, X: ArrayLike) -> None:
        """Refuse columns that differ from those in training. scikit-learn checks only text titles."""
        titles = _titles_of(X)
        # Mere positions pass, since a pipeline's earlier step may have dropped the titles.
        if titles == self.titles or _are_positions(titles) or _are_positions(self.titles):
            return
        for given, known in zip(titles, self.titles, strict=True):
            if not is_same_title(given, known):
                raise InputError(f"X has the column {given!r} where the training curves had {known!r}")

    def completed(self, X: Any, term: Term) -> Any:
        """Return a DataFrame that holds only the windows' columns with the others added, as gaps."""
        is_narrower = hasattr(X, "reindex") and 0 < len(_titles_of(X)) < len(self.titles)
        if not is_narrower or term.sufficient_windows is None:
            return X
        places = places_among(_titles_of(X), self.titles)
        lacking = set(np.flatnonzero(term.in_windows(self.axis.points)).tolist()) - set(places)
        if lacking:
            raise InputError(f"X lacks the column {self.titles[min(lacking)]!r}, which lies in a window")
        widened = X.set_axis(places, axis=1).reindex(columns=range(len(self.titles)))
        return widened.set_axis(self.titles, axis=1)

    def curves(self, x: Floats) -> CommonGrid:
        # scikit-learn expects gaps to be allowed anywhere, so a lone point counts as a flat curve.
        lone = np.isfinite(x).sum(axis=1, keepdims=True) == 1
        return common_grid(self.axis.points, np.where(lone, np.nansum(x, axis=1, keepdims=True), x))


def row_names(X: ArrayLike) -> list[str] | None:
    """Return a DataFrame's index as text, unless it only counts the rows."""
    index = list(getattr(X, "index", ())) if hasattr(X, "columns") else []
    return None if _are_positions(index) else [str(label) for label in index]


def _titles_of(X: ArrayLike) -> list[Any]:
    return list(getattr(X, "columns", ()))


def _are_positions(names: list[Any]) -> bool:
    """Return whether a table's titles or index are 0, 1, 2 and so on, or absent."""
    return names == list(range(len(names)))
