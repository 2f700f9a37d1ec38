"""Writes numbers, intervals and ratios with the digits that a reader needs."""

import math

from flirti_engine.problem.families import Family

MOST_DECIMALS = 8


def number(value: float) -> str:
    digits = f"{abs(value):,.0f}" if 999.5 <= abs(value) < 1e9 else f"{abs(value):.3g}"
    return f"\N{MINUS SIGN}{digits}" if value < 0 else digits


def with_interval(estimate: float, lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return number(estimate)
    # All three get the decimals that suit the interval, so that a limit near zero does not look exact.
    largest = max(abs(lower), abs(upper))
    reach = min(upper - lower, largest)
    if reach > 1e-4 and largest < 1e9:
        decimals = max(2 - math.floor(math.log10(reach)), 0)
        texts = [f"{each:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}") for each in (estimate, lower, upper)]
    else:
        texts = [number(each) for each in (estimate, lower, upper)]
    return "{} ({} to {})".format(*texts)


def as_ratio(family: Family, estimate: float, lower: float | None, upper: float | None) -> str:
    """Return an effect on log odds or a logarithm as a ratio, with its interval if it has one."""
    if lower is None or upper is None:
        return _ratio(family, estimate)
    return f"{_ratio(family, estimate)} ({_ratio(family, lower)} to {_ratio(family, upper)})"


def _ratio(family: Family, effect: float) -> str:
    ratio = family.ratio(effect)
    if ratio is None:  # it overflows
        return f"exp({number(effect)})"
    if not 0 < abs(ratio - 1) < 0.1:
        return number(ratio)
    # Near 1, what counts is the distance from it.
    decimals = min(1 - math.floor(math.log10(abs(ratio - 1))), MOST_DECIMALS)
    return f"{ratio:.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
