"""Finds the stretches in which nearly all draws of beta have an effect of one sign.

A draw has an effect in a stretch if it reaches 7% of its own largest size somewhere in it. No single
cell need be certain for a stretch to be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.model.regions import stretches
from flirti_engine.model.results import Detail

Sign = Literal[-1, 1]
SIGNS: tuple[Sign, Sign] = (1, -1)

USUAL_LEVEL = 0.95
LEAST_SIZE = 0.07  # as a share of the draw's largest size
WIDEST = 0.35  # a finding's greatest length at first, as a share of the cells
# A stretch of up to SHORT cells is part of the same effect as one of its sign within NEAR cells.
# A longer one there holds only what spills over from that effect.
SHORT = 3
NEAR = 2
# Each of several interchangeable stretches holds the effect in at least this share of the draws.
LEAST_SHARE = 0.15
# Two of them hold it together at most this many times as often as independent stretches would.
MOST_TOGETHER = 0.8
MOST_INTERCHANGEABLE = 4  # stretches in one set
MOST_CANDIDATES = 8  # stretches from which the sets are formed
# A candidate ends where the share of draws with an effect has fallen to this part of its peak.
FOOT = 0.1


@dataclass(frozen=True)
class Window:
    """A stretch of cells with a sign, and the draws that have such an effect in it."""

    cells: slice
    sign: Sign
    has_effect: Flags  # for each draw that the model keeps
    share: float  # the probability of such an effect


def effect_cells(areas: Floats, largest: Floats) -> dict[Sign, Flags]:
    """Mark the cells in which each draw has an effect of each sign. `largest` is each draw's largest area."""
    return {sign: sign * areas > LEAST_SIZE * largest[:, None] for sign in SIGNS}


def stretch_probabilities(has_effect: dict[Sign, Flags]) -> Floats:
    """Count the share of the draws with an effect in each stretch, by sign, first cell and length less 1.

    A stretch that would pass the domain's end has the share 0.
    """
    draws, cells = has_effect[1].shape
    longest = max(int(WIDEST * cells), 1)
    starts = np.arange(cells, dtype=np.int32)
    counts = np.empty((len(SIGNS), cells, longest))
    for side, sign in enumerate(SIGNS):
        places = np.where(has_effect[sign], starts, 2 * cells)
        distances_to_next = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1] - starts
        for start, distances in enumerate(distances_to_next.T):
            counts[side, start] = np.bincount(distances, minlength=longest)[:longest].cumsum()
    return np.asarray(counts * (starts[:, None] + np.arange(longest) < cells) / draws)


def share_with_any(windows: Sequence[Window]) -> float:
    """Return the share of the draws that have an effect in at least one of the windows."""
    return float(np.any([each.has_effect for each in windows], axis=0).mean())


class DrawnEffects:
    """Where each draw of one predictor's beta has a positive or a negative effect."""

    def __init__(self, areas: Floats, largest: Floats, basis: Basis, detail: Detail) -> None:
        """`areas` has a row for each draw, with its integral over each cell. `largest` is each one's size."""
        has_effect = effect_cells(areas, largest)
        stored = detail.probabilities
        self._probabilities = stretch_probabilities(has_effect) if stored is None else stored
        # The stored probabilities are zero where too few curves were measured to bear a finding.
        self._may_bear = np.ones(basis.cells, bool) if stored is None else stored[:, :, 0].max(axis=0) > 0
        self._keeps_usual_findings = stored is not None  # models of format 2 keep the findings that they had
        self._has_effect = {sign: cells & self._may_bear for sign, cells in has_effect.items()}
        self._cells = basis.cells
        self._edges = basis.edges
        self._periodic = basis.periodic
        self._resolution = detail.resolution

    def window(self, cells: slice, sign: Sign) -> Window:
        has_effect = np.asarray(self._has_effect[sign][:, cells].any(axis=1))
        probabilities = self._probabilities[SIGNS.index(sign)]
        length = min(cells.stop - cells.start, probabilities.shape[1])
        share = probabilities[cells.start : cells.stop - length + 1, length - 1].max()
        if length < cells.stop - cells.start:  # the table has only its parts, which give a lower bound
            share = max(share, has_effect.mean())
        return Window(cells, sign, has_effect, float(share))

    def findings(self, level: float) -> list[Window]:
        """Return disjoint windows with an effect in the share `level` of the draws, from left to right."""
        owners = self._claim_shortest_first(level)
        self._widen(owners)
        windows = []
        for owner in _in_order(owners):
            cells = np.flatnonzero(owners == owner)
            windows.append(self.window(slice(cells[0], cells[-1] + 1), _sign_of(owner)))
        return windows

    def _claim_shortest_first(self, level: float) -> Ints:
        """Return for each cell the number of its finding times the finding's sign, or else 0."""
        owners = np.zeros(self._cells + 2 * NEAR, int)  # padded, so that every cell has neighbours
        is_opposed = np.pad(self._probabilities[::-1, :, 0] >= level, ((0, 0), (NEAR, NEAR)))
        if level < USUAL_LEVEL and self._keeps_usual_findings:
            # A shorter stretch of the other sign must not push out a finding that is far surer.
            usual = self._claim_shortest_first(USUAL_LEVEL)
            for owner in _in_order(usual):
                cells = self._shortest_within(np.flatnonzero(usual == owner), _sign_of(owner), level)
                owners[cells.start + NEAR : cells.stop + NEAR] = owner
        for length in range(1, self._probabilities.shape[2] + 1):
            shares = self._probabilities[:, :, length - 1]
            likeliest_first = np.argsort(-shares, axis=None, kind="stable")
            likely_enough = likeliest_first[: np.count_nonzero(shares >= level)]
            for row, start in zip(*np.unravel_index(likely_enough, shares.shape), strict=True):
                _claim(owners, start + NEAR, start + NEAR + length, SIGNS[row], is_opposed[row])
        return owners[NEAR:-NEAR]

    def _shortest_within(self, cells: Ints, sign: Sign, level: float) -> slice:
        """Return the likeliest of the shortest stretches among these cells that reach the level."""
        probabilities = self._probabilities[SIGNS.index(sign)]
        for length in range(1, min(len(cells), probabilities.shape[1]) + 1):
            starts = cells[: len(cells) - length + 1]
            start = int(starts[probabilities[starts, length - 1].argmax()])
            if probabilities[start, length - 1] >= level:
                return slice(start, start + length)
        return slice(cells[0], cells[-1] + 1)

    def _widen(self, owners: Ints) -> None:
        """Widen each finding to the resolution, as far as its neighbours leave room."""
        for owner in _in_order(owners):
            shares = self._probabilities[SIGNS.index(_sign_of(owner)), :, 0]
            cells = np.flatnonzero(owners == owner)
            first, last = cells[0], cells[-1]
            least_width = self._resolution[cells].min() * (1 - 1e-9)
            while self._edges[last + 1] - self._edges[first] < least_width:
                beside = (first - 1, last + 1)
                free = [cell for cell in beside if 0 <= cell < self._cells and not owners[cell]]
                free = [cell for cell in free if self._may_bear[cell]]
                if not free:
                    break
                likelier = free[shares[free].argmax()]
                owners[likelier] = owner
                first, last = min(first, likelier), max(last, likelier)

    def established(self, beta: Floats, level: float) -> list[slice]:
        """Return the regions of beta that a finding backs: its likeliest, and any that reaches `level`."""
        regions = []
        for finding in self.findings(level):
            overlapping = [
                self.window(cells, finding.sign)
                for cells in stretches(beta)
                if beta[cells.start] * finding.sign > 0
                and cells.start < finding.cells.stop
                and finding.cells.start < cells.stop
            ]
            best = max((each.share for each in overlapping), default=0.0)
            regions += [each.cells for each in overlapping if each.share >= min(best, level)]
        return regions

    def interchangeable(self, findings: list[Window], level: float) -> list[list[Window]]:
        """Return sets of stretches of which one at least holds an effect, though none does for certain."""
        candidates = self._candidates(findings, level)
        groups: list[list[Window]] = []
        for size in range(2, MOST_INTERCHANGEABLE + 1):
            for members in combinations(candidates, size):
                is_new = not any(each is taken for each in members for group in groups for taken in group)
                is_likely = share_with_any(members) >= level
                if is_new and is_likely and (_exclude_each_other(members) or self._meet_at_the_ends(members)):
                    groups.append(sorted(members, key=lambda each: each.cells.start))
        return groups

    def _meet_at_the_ends(self, members: tuple[Window, ...]) -> bool:
        """Return whether a pair is one stretch of a periodic domain, which no single finding can describe."""
        if not self._periodic or len(members) != 2:
            return False
        first, last = sorted(members, key=lambda each: each.cells.start)
        return first.cells.start == 0 and last.cells.stop == self._cells and first.sign == last.sign

    def _candidates(self, findings: list[Window], level: float) -> list[Window]:
        """Return the stretches outside the findings that often hold an effect, the likeliest first."""
        free = np.ones(self._cells, bool)
        for finding in findings:
            free[finding.cells] = False
        windows = []
        for sign in SIGNS:
            shares = self._has_effect[sign].mean(axis=0)
            likely = shares > FOOT * shares[free].max(initial=0.0)
            for cells in stretches(likely.astype(float)):
                if likely[cells.start] and free[cells].all():
                    windows.append(self.window(cells, sign))
        uncertain = [each for each in windows if LEAST_SHARE <= each.share < level]
        return sorted(uncertain, key=lambda each: -each.share)[:MOST_CANDIDATES]


def _in_order(owners: Ints) -> list[int]:
    """Return the findings' signed numbers, from left to right."""
    return [owner for owner in dict.fromkeys(owners.tolist()) if owner]


def _sign_of(owner: int) -> Sign:
    return 1 if owner > 0 else -1


def _claim(owners: Ints, start: int, end: int, sign: Sign, is_opposed: Flags) -> None:
    """Make a finding of these cells if they are free. A short one joins near neighbours of its sign.

    It does not join them across a cell that `is_opposed`, which surely has an effect of the other sign.
    """
    if owners[start:end].any():
        return
    is_short = end - start <= SHORT
    if not is_short and (owners[start - NEAR : end + NEAR] * sign > 0).any():
        return
    owner = sign * (np.abs(owners).max() + 1)
    owners[start:end] = owner
    if not is_short:
        return
    leftwards = range(start - 1, start - 1 - NEAR, -1)
    rightwards = range(end, end + NEAR)
    for side in (leftwards, rightwards):
        neighbour = next((owners[cell] for cell in side if owners[cell]), 0)
        if neighbour * sign > 0:
            joined = np.flatnonzero((owners == neighbour) | (owners == owner))
            span = slice(joined[0], joined[-1] + 1)
            if not (is_opposed[span] & (owners[span] == 0)).any():
                owners[span] = owner


def _exclude_each_other(members: tuple[Window, ...]) -> bool:
    """Return whether each pair lies apart, and holds an effect together less often than by chance."""
    return all(
        (a.cells.stop < b.cells.start or b.cells.stop < a.cells.start)
        and (a.has_effect & b.has_effect).mean() <= MOST_TOGETHER * a.share * b.share
        for a, b in combinations(members, 2)
    )
