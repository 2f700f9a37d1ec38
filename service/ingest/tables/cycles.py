"""Unwraps points that run past midnight or New Year, where their numbers begin again.

To unwrap is to add a period to the later points, so that the months 11, 12, 1, 2 become 11, 12, 13, 14.
Points that are plain numbers, and not written as dates or times, need stronger evidence for it.
"""

import numpy as np

from flirti_engine.arrays import Floats, Ints
from service.ingest.cells import is_monotonic

ASSUMED = "The points begin again, as after midnight or New Year, and were put in that order."
REPEAT_ADVICE = "If the points run past midnight or New Year for a second round, give their full dates"
# Plain numbers may count months, hours, weeks or days, or be times such as 2330.
USUAL_PERIODS = (12, 24, 52, 53, 365, 366, 2400)
LEAP_DAY = 789  # 29 February of the year that dates without one are put in
CLEAR_GAP = 2.5  # a gap is clear if it is this many times as wide as any other


def unwrapped(t: Floats, periods: tuple[float, ...], are_plain_numbers: bool = False) -> Floats | None:
    """Unwrap one curve's points, given in the file's order. Return None if they do not wrap."""
    if len(t) < 3 or is_monotonic(t):
        return None
    for direction in (1, -1):
        points = t[::direction]
        steps = np.diff(points)
        falls = steps < 0
        if not 0 < falls.sum() <= len(steps) / 2:
            continue
        usual_step = np.median(steps[~falls])
        fall = steps[falls].min()
        fitting = [
            each for each in periods if fall + each > 0 and (not are_plain_numbers or points.max() <= each)
        ]
        if not fitting:
            continue
        period = min(fitting, key=lambda each: abs(fall + each - usual_step))
        is_one_round = falls.sum() == 1 and points[-1] <= points[0]
        if are_plain_numbers:
            steps_evenly = fall + period <= steps.max()
            wraps = is_one_round and points[-1] < points[0] and points.min() >= 0 and steps_evenly
        else:
            has_short_steps = (steps + period * falls).max() <= period / 2
            wraps = is_one_round or (has_short_steps and len(set(points)) == len(points))
        if wraps:
            rounds = np.r_[0, falls.cumsum()]
            return _shifted(points, rounds, period, are_plain_numbers)[::direction]
    return None


def unwrapped_curves(
    t: Floats, curve_indices: Ints, periods: tuple[float, ...], are_plain_numbers: bool
) -> Floats | None:
    """Unwrap the points of a long table's lines, as its longest curve shows. Return None if none wrap."""
    longest = t[curve_indices == np.bincount(curve_indices).argmax()]
    points = np.unique(t)
    if is_monotonic(longest):
        return None
    pattern = unwrapped(longest, periods, are_plain_numbers)
    if pattern is None:  # the lines are in no order
        cut = cut_at_gap(points, periods[0])
        if cut is None or are_plain_numbers:
            return None
        return _shifted(t, (t < cut).astype(int), periods[0], are_plain_numbers)
    period = min(periods, key=lambda each: abs((pattern - longest).max() - each))
    if np.ptp(pattern) >= period:  # then only the order tells one round from the next
        return _unwrapped_by_order(t, curve_indices, period, are_plain_numbers)
    cut = cut_at_gap(points, period) or (pattern.min() + pattern.max() - period) / 2
    moved = _shifted(t, (t < cut).astype(int), period, are_plain_numbers)
    # The cut is right only if all curves now run in the same direction throughout.
    order = np.argsort(curve_indices, kind="stable")
    signs = np.sign(np.diff(moved[order]))[np.diff(curve_indices[order]) == 0]
    return moved if abs(signs.sum()) == len(signs) else None


def cut_at_gap(points: Floats, period: float) -> float | None:
    """Return the middle of a clear gap between these ascending points, if their two ends meet without one."""
    gaps = np.diff(points, append=points[0] + period)
    widest = int(gaps.argmax())
    is_clear = len(gaps) > 2 and widest < len(gaps) - 1 and gaps[widest] > CLEAR_GAP * np.sort(gaps)[-2]
    return float(points[widest] + gaps[widest] / 2) if is_clear else None


def _unwrapped_by_order(
    t: Floats, curve_indices: Ints, period: float, are_plain_numbers: bool
) -> Floats | None:
    """Begin a new round at each fall within a curve. Return None unless all curves start at one point."""
    order = np.argsort(curve_indices, kind="stable")
    starts = np.flatnonzero(np.diff(curve_indices[order], prepend=-1))
    if np.ptp(t[order][starts]):
        return None
    falls = np.r_[0, (np.diff(t[order]) < 0).cumsum()]
    rounds = np.empty_like(falls)
    rounds[order] = falls - falls[starts][curve_indices[order]]
    return _shifted(t, rounds, period, are_plain_numbers)


def _shifted(t: Floats, rounds: Ints, period: float, are_plain_numbers: bool) -> Floats:
    """Add `rounds` periods to each point. Dates without a year lose 29 February, unless one falls on it."""
    moved = t + period * rounds
    skips_leap_day = period == 366 and not are_plain_numbers and LEAP_DAY not in np.floor(t)
    return moved - (moved > LEAP_DAY + period) if skips_leap_day else moved
