"""Lets a file be read to its end although some curves have cells that are no numbers.

A bad cell becomes a mark: a number larger than any that a file may hold, which says what was wrong. The mark
stays with its curve however a layout sorts, turns or cuts the values, so no layout has to keep track.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError
from service.ingest.cells import NumberReader, Place

FIRST_MARK = 2.0**200  # the others are its multiples, which floating point holds exactly
MOST_MARKS = 200_000


class BadCells:
    """Collects the faults if it `skips`, and else raises the first."""

    def __init__(self, skips: bool = False) -> None:
        self.skips = skips
        self._faults: list[str] = []

    def mark(self, error: InputError) -> float:
        if not self.skips or len(self._faults) == MOST_MARKS:
            raise error
        self._faults.append(str(error))
        return FIRST_MARK * len(self._faults)

    def read_curve(self, numbers: NumberReader, cells: Sequence[str], place: Place) -> Floats:
        """Read the cells of one curve."""
        try:
            return numbers.read(cells, place)
        except InputError as error:
            return np.full(len(cells), self.mark(error))

    def read(self, numbers: NumberReader, cells: Sequence[str], place: Place) -> Floats:
        """Read cells that belong to several curves."""
        if len(cells) == 1 or not self.skips:
            return self.read_curve(numbers, cells, place)
        try:
            return numbers.read(cells, place)
        except InputError:
            half = len(cells) // 2
        first = self.read(numbers, cells[:half], place)
        second = self.read(numbers, cells[half:], lambda index: place(half + index))
        return np.concatenate([first, second])

    def faults(self, curves: Iterable[Floats]) -> dict[int, str]:
        """Return the first fault of each curve that has a mark, by the curve's index."""
        found = {}
        for row, x in enumerate(curves if self._faults else ()):
            marks = x[x >= FIRST_MARK]
            if len(marks):
                found[row] = self._faults[int(marks.min() / FIRST_MARK) - 1]
        return found
