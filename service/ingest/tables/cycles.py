"""Points that run past midnight or New Year, where their numbers begin again."""

import numpy as np

from flirti_engine.arrays import Floats, Ints
from service.ingest.cells import is_monotonic

ASSUMED = "The points begin again, as after midnight or New Year, and were put in that order."
REPEAT_ADVICE = "If the points run past midnight or New Year for a second round, give their full dates"
# Of months, hours, weeks and days, where titles are only numbers.
COUNTED_PERIODS = (12, 24, 52, 53, 365, 366, 2400)
LEAP_DAY = 789  # 29 February of the year that dates without one are put in
CLEAR_GAP = 2.5  # times any other


def unwrapped(t: Floats, periods: tuple[float, ...], is_counted: bool = False) -> Floats | None:
    """For one curve's points in the file's order. Mere numbers must step evenly over the period's end."""
    if len(t) < 3 or is_monotonic(t):
        return None
    for direction in (1, -1):
        own = t[::direction]
        falls = (steps := np.diff(own)) < 0
        if not 0 < falls.sum() <= len(steps) / 2:
            continue
        usual, fall = np.median(steps[~falls]), steps[falls].min()
        fitting = [each for each in periods if fall + each > 0 and (not is_counted or own.max() <= each)]
        if not fitting:
            continue
        period = min(fitting, key=lambda each: abs(fall + each - usual))
        is_one_round = falls.sum() == 1 and own[-1] <= own[0]
        if is_counted:
            is_sound = is_one_round and own[-1] < own[0] and own.min() >= 0 and fall + period <= steps.max()
        else:
            is_sound = is_one_round or (
                (steps + period * falls).max() <= period / 2 and len(set(own)) == len(own)
            )
        if is_sound:
            return _shifted(own, np.r_[0, falls.cumsum()], period, is_counted)[::direction]
    return None


def unwrapped_curves(t: Floats, owners: Ints, periods: tuple[float, ...], is_counted: bool) -> Floats | None:
    """For the lines of a long file, in the file's order."""
    longest, points = t[owners == np.bincount(owners).argmax()], np.unique(t)
    if not periods or is_monotonic(longest):
        return None
    own = unwrapped(longest, periods, is_counted)
    if own is None:  # the lines are in no order
        cut = cut_at_gap(points, periods[0])
        return None if cut is None or is_counted else _shifted(t, 1 * (t < cut), periods[0], is_counted)
    period = min(periods, key=lambda each: abs((own - longest).max() - each))
    if np.ptp(own) >= period:  # then only the order tells one round from the next
        return _each_in_order(t, owners, period, is_counted)
    cut = cut_at_gap(points, period) or (own.min() + own.max() - period) / 2
    moved = _shifted(t, 1 * (t < cut), period, is_counted)
    order = np.argsort(owners, kind="stable")
    signs = np.sign(np.diff(moved[order]))[np.diff(owners[order]) == 0]
    return moved if abs(signs.sum()) == len(signs) else None


def cut_at_gap(points: Floats, period: float) -> float | None:
    """The middle of a clear gap between these ascending points, if their two ends meet without one."""
    gaps = np.diff(points, append=points[0] + period)
    widest = int(gaps.argmax())
    is_clear = len(gaps) > 2 and widest < len(gaps) - 1 and gaps[widest] > CLEAR_GAP * np.sort(gaps)[-2]
    return float(points[widest] + gaps[widest] / 2) if is_clear else None


def _each_in_order(t: Floats, owners: Ints, period: float, is_counted: bool) -> Floats | None:
    order = np.argsort(owners, kind="stable")
    starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    if np.ptp(t[order][starts]):
        return None
    falls = np.r_[0, (np.diff(t[order]) < 0).cumsum()]
    rounds = np.empty_like(falls)
    rounds[order] = falls - falls[starts][owners[order]]
    return _shifted(t, rounds, period, is_counted)


def _shifted(t: Floats, rounds: Ints, period: float, is_counted: bool) -> Floats:
    moved = t + period * rounds
    skips_leap_day = period == 366 and not is_counted and LEAP_DAY not in np.floor(t)
    return moved - (moved > LEAP_DAY + period) if skips_leap_day else moved
