"""Finds the stretches in which nearly all draws of beta have an effect of one sign.

A draw has an effect in a stretch if it reaches 7% of its own largest size somewhere in it. No single
cell need be certain for a stretch to be.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.model.regions import stretches

LEAST_SIZE = 0.07
WIDEST = 0.35  # of the cells
# A stretch of up to SHORT cells is part of the same effect as one of its sign within NEAR cells.
# A longer one there holds only what spills over from that effect.
SHORT, NEAR = 3, 2
# One of several interchangeable stretches holds the effect in at least this share of the draws, and they
# share it in at most this share of what chance would give.
LEAST_SHARE, MOST_TOGETHER = 0.15, 0.8
MOST_INTERCHANGEABLE, MOST_RIVALS = 4, 8
# A rival stretch ends where the share of draws with an effect has fallen to this part of its peak.
FOOT = 0.1


@dataclass(frozen=True)
class Window:
    cells: slice
    sign: Literal[-1, 1]
    holders: Flags  # the draws with such an effect in it

    @property
    def share(self) -> float:
        return float(self.holders.mean())


class DrawnEffects:
    def __init__(self, areas: Floats, largest: Floats, basis: Basis, resolution: Floats) -> None:
        """`areas` has a row for each draw, with its integral over each cell. `largest` is each one's size."""
        self._large: dict[Literal[-1, 1], Flags] = {
            1: areas > LEAST_SIZE * largest[:, None],
            -1: -areas > LEAST_SIZE * largest[:, None],
        }
        self._cells, self._edges, self._resolution = basis.cells, basis.edges, resolution
        self._periodic = basis.periodic

    def window(self, cells: slice, sign: Literal[-1, 1]) -> Window:
        return Window(cells, sign, np.asarray(self._large[sign][:, cells].any(axis=1)))

    def findings(self, level: float) -> list[Window]:
        """Disjoint. The shortest are taken first, and short ones join their neighbours."""
        counts = {
            sign: np.pad(large.cumsum(axis=1, dtype=np.int16), ((0, 0), (1, 0)))
            for sign, large in self._large.items()
        }
        owners = np.zeros(self._cells + 2 * NEAR, int)  # the number of each cell's finding, with its sign
        for length in range(1, max(int(WIDEST * self._cells), 1) + 1):
            shares = np.array(
                [(each[:, length:] > each[:, :-length]).mean(axis=0) for each in counts.values()]
            )
            order = np.argsort(-shares, axis=None, kind="stable")[: np.count_nonzero(shares >= level)]
            for side, start in zip(*np.unravel_index(order, shares.shape), strict=True):
                _claim(owners, start + NEAR, start + NEAR + length, list(counts)[side])
        self._widen(owners[NEAR:-NEAR])
        runs = (np.flatnonzero(owners == owner) - NEAR for owner in dict.fromkeys(owners) if owner)
        return [
            self.window(slice(run[0], run[-1] + 1), 1 if owners[run[0] + NEAR] > 0 else -1) for run in runs
        ]

    def _widen(self, owners: Ints) -> None:
        """No finding claims to be finer than the resolution, as far as its neighbours leave room."""
        for owner in filter(None, dict.fromkeys(owners)):
            shares, run = self._large[1 if owner > 0 else -1].mean(axis=0), np.flatnonzero(owners == owner)
            first, last, least = run[0], run[-1], self._resolution[run].min()
            while self._edges[last + 1] - self._edges[first] < least * (1 - 1e-9):
                free = [
                    cell for cell in (first - 1, last + 1) if 0 <= cell < self._cells and not owners[cell]
                ]
                if not free:
                    break
                owners[cell := max(free, key=shares.__getitem__)] = owner
                first, last = min(first, cell), max(last, cell)

    def backed(self, beta: Floats, level: float) -> list[slice]:
        """The established regions of beta: in each finding the likeliest, and any that is certain."""
        found = []
        for finding in self.findings(level):
            inside = [
                self.window(cells, finding.sign)
                for cells in stretches(beta)
                if beta[cells.start] * finding.sign > 0
                and cells.start < finding.cells.stop
                and finding.cells.start < cells.stop
            ]
            least = min(max((each.share for each in inside), default=0.0), level)
            found += [each.cells for each in inside if each.share >= least]
        return found

    def interchangeable(self, findings: list[Window], level: float) -> list[list[Window]]:
        """Sets of stretches of which one at least holds an effect, though none does for certain."""
        rivals = self._rivals(findings, level)
        found: list[list[Window]] = []
        for size in range(2, MOST_INTERCHANGEABLE + 1):
            for members in combinations(rivals, size):
                is_new = not any(each is taken for each in members for group in found for taken in group)
                is_likely = np.any([each.holders for each in members], axis=0).mean() >= level
                if is_new and is_likely and (_exclude_each_other(members) or self._meet_at_the_ends(members)):
                    found.append(sorted(members, key=lambda each: each.cells.start))
        return found

    def _meet_at_the_ends(self, members: tuple[Window, ...]) -> bool:
        """Such a pair is one stretch of a periodic domain, which no single finding can describe."""
        first, *others = sorted(members, key=lambda each: each.cells.start)
        closes = len(others) == 1 and (others[0].cells.stop, others[0].sign) == (self._cells, first.sign)
        return self._periodic and first.cells.start == 0 and closes

    def _rivals(self, findings: list[Window], level: float) -> list[Window]:
        free, rivals = np.ones(self._cells, bool), []
        for finding in findings:
            free[finding.cells] = False
        for sign, large in self._large.items():
            shares = large.mean(axis=0)
            likely = shares > FOOT * shares[free].max(initial=0.0)
            runs = (cells for cells in stretches(1.0 * likely) if likely[cells.start] and free[cells].all())
            rivals += [
                each for cells in runs if LEAST_SHARE <= (each := self.window(cells, sign)).share < level
            ]
        return sorted(rivals, key=lambda each: -each.share)[:MOST_RIVALS]


def _claim(owners: Ints, start: int, end: int, sign: int) -> None:
    if owners[start:end].any():
        return
    near = owners[start - NEAR : end + NEAR]
    if end - start > SHORT and (near * sign > 0).any():
        return
    owners[start:end] = owner = sign * (np.abs(owners).max() + 1)
    for side in (
        (range(start - 1, start - 1 - NEAR, -1), range(end, end + NEAR)) if end - start <= SHORT else ()
    ):
        if (other := next((owners[cell] for cell in side if owners[cell]), 0)) * sign > 0:
            joined = np.flatnonzero((owners == other) | (owners == owner))
            owners[joined[0] : joined[-1] + 1] = owner


def _exclude_each_other(members: tuple[Window, ...]) -> bool:
    return all(
        (a.cells.stop < b.cells.start or b.cells.stop < a.cells.start)
        and (a.holders & b.holders).mean() <= MOST_TOGETHER * a.share * b.share
        for a, b in combinations(members, 2)
    )
