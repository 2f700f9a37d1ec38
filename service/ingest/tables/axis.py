"""Finds the sampling points among titles such as `id`, `fat`, `900 nm`, `902 nm`.

They are the largest series of titles that differ in one number only.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from api_schemas.files import FileOptions
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import LARGEST
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Decimal, Place, is_monotonic, is_number, plain_digits
from service.ingest.tables import cycles, datetimes


class Affixes(NamedTuple):
    """What the titles of one series have before and after their number."""

    prefix: str
    suffix: str


Series = dict[int, str]  # the number's text, by the title's position

NO_AFFIXES = Affixes("", "")
TIME_PREFIX = "\0"  # marks a series of dates or times, whose suffix is then their unit
LONGEST_TITLE = 100
# A second series this long could as well be the curve.
RIVAL_SIZE = 5
# An outermost step this many times the largest other one is suspect.
STRAY_STEP_RATIO = 20
_NUMBER = re.compile(
    r"(?:(?<![^\s_(=\[])-)?\d+(?:,\d{3}\.\d+|\.\d{3},\d+|[.,]\d+)?(?:[eE][+-]?\d+)?", re.ASCII
)
_IN_FULL = "If they are dates or times, write them in full, with the year"
# The mark in such a number may be for decimals or for thousands.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Axis:
    """The sampling points that some titles give."""

    positions: list[int]  # of those titles
    t: Floats
    unit: str | None
    warnings: list[str]
    assumed: list[str]


def all_series(titles: Sequence[str]) -> dict[Affixes, Series]:
    """Return each series of titles that differ in one number only, the longest first."""
    found: dict[tuple[str, str], Series] = defaultdict(dict)
    for position, title in enumerate(map(plain_digits, titles)):
        if len(title) > LONGEST_TITLE:
            continue
        if is_number(title):
            found[NO_AFFIXES][position] = title
        elif parts := datetimes.parts_of(title):
            found[TIME_PREFIX, datetimes.unit_of(parts)][position] = title
        else:
            for match in _NUMBER.finditer(title):
                prefix, suffix = title[: match.start()], title[match.end() :]
                found[prefix.strip().casefold(), suffix.strip().casefold()][position] = match[0]
    for prefix, suffix in list(found):  # t-1 beside t1 is negative, and so is R's X.1 beside X1
        if prefix.endswith(("-", ".")) and (prefix[:-1], suffix) in found:
            negatives = found.pop((prefix, suffix))
            found[prefix[:-1], suffix] |= {at: f"-{text}" for at, text in negatives.items()}
    lengths = {affixes: len(set(series.values())) for affixes, series in found.items()}
    ranked = sorted(found, key=lambda affixes: -lengths[affixes])
    return {Affixes(*each): dict(sorted(found[each].items())) for each in ranked if lengths[each] > 1}


def longest_series(titles: Sequence[str]) -> Series:
    """Return the longest series, which is empty if there is none."""
    return next(iter(all_series(titles).values()), {})


def find_axis(titles: Sequence[str], options: FileOptions, decimal: Decimal, place: Place) -> Axis:
    """Return the sampling points among `titles`. Those that have another role must be blank."""
    affixes, series = _choose(titles, options.prefix)
    positions, texts = list(series), list(series.values())
    if options.prefix is None:
        _check_unbroken(titles, positions, affixes, place)

    def place_of_point(index: int) -> str:
        return place(positions[index])

    times: datetimes.Times | None = None
    if affixes.prefix == TIME_PREFIX:
        times = datetimes.read_times(texts, options.dates, place_of_point)
    else:
        t = _values(texts, decimal, has_prefix=bool(affixes.prefix))
        unit = ""
        if affixes.suffix:  # the unit is taken from the title, where it has its letter case
            unit = titles[positions[0]][-len(affixes.suffix) :].strip(" ._()[]")
        else:
            times = datetimes.from_digits(t)
            if times is None and affixes.prefix in ("", "x"):
                times = datetimes.from_dotted(texts)

    assumed = []
    periods: tuple[float, ...] = cycles.USUAL_PERIODS
    if times:
        t, unit, periods = times.t, times.unit, times.periods
        assumed = list(times.assumed)
    unwrapped = cycles.unwrapped(t, periods, are_plain_numbers=times is None)
    if unwrapped is not None:
        t = unwrapped
        assumed.append(cycles.ASSUMED)
    _check_repeats(t, [titles[at] for at in positions], place_of_point, is_cyclic=bool(times and periods))
    warnings = _check_ends(t, place_of_point) + _order_warnings(t, place_of_point)
    return Axis(positions, t, unit or None, warnings, assumed)


def points_in(titles: Sequence[str], options: FileOptions, decimal: Decimal) -> Floats | None:
    """Return the sampling points, if most of these titles give one and they are in order."""
    try:
        t = find_axis(titles, options, decimal, str).t
    except InputError:
        return None
    return t if is_monotonic(t) and len(t) > len(titles) / 2 else None


def unit_in(title: str) -> str | None:
    """Return the unit in brackets at the end of a title, such as `Wavelength (nm)`."""
    match = re.search(r"[(\[]([^()\[\]]{1,30})[)\]]$", title)
    return match[1].strip() if match else None


def _digits_masked(title: str) -> str:
    return re.sub(r"\d+", "9", title.casefold())


def _check_unbroken(titles: Sequence[str], positions: list[int], affixes: Affixes, place: Place) -> None:
    """Refuse a title within or beside the series that looks as if it should belong to it."""
    first = titles[positions[0]]
    are_months = affixes == (TIME_PREFIX, datetimes.MONTHS)
    for position in set(range(positions[0], positions[-1])) - set(positions):
        if re.search(r"\d", titles[position]) or (titles[position] and are_months):
            raise InputError(
                f"{place(position)} stands among the sampling points, but is not written like "
                f"{quote(first)}. Mend it, or set prefix to leave it out"
            )
    for position in {positions[0] - 1, positions[-1] + 1} & set(range(len(titles))):
        if affixes != NO_AFFIXES and _digits_masked(titles[position]) == _digits_masked(first):
            raise InputError(
                f"{place(position)} is written like the sampling points, but differs in a second number. "
                f"{_IN_FULL}. Otherwise set prefix"
            )


def _choose(titles: Sequence[str], prefix: str | None) -> tuple[Affixes, Series]:
    """Return the longest series that begins with `prefix`, unless another could as well be the curve."""
    if prefix is not None:
        titles = [title if title.casefold().startswith(prefix.casefold()) else "" for title in titles]
    ranked = list(all_series(titles).items())
    if not ranked:
        raise InputError(
            "No titles such as 900, 902 or day1, day2 give the sampling points. "
            "See the options layout and prefix"
        )
    best = ranked[0][1]
    for _, other in ranked[1:]:
        if len(other) >= min(RIVAL_SIZE, len(best)) and not set(other) <= set(best):
            one, two = (quote(titles[next(iter(series))]) for series in (best, other))
            dates = f". {_IN_FULL}" if _digits_masked(one) == _digits_masked(two) else ""
            raise InputError(
                f"Two series of titles could be the curve, from {one} and from {two}. "
                f"Set prefix to how the right ones begin{dates}"
            )
    return ranked[0]


def _values(texts: list[str], decimal: Decimal, has_prefix: bool) -> Floats:
    """Read the titles' numbers. Their decimal mark may not be the cells', so 1,002 needs a second look."""
    plain = [re.sub(r"[^-\d.,eE+]|[.,](?=.*[.,])", "", text) for text in texts]
    as_decimals = np.array([float(text.replace(",", ".")) for text in plain]).clip(-2 * LARGEST, 2 * LARGEST)
    marked = [_GROUPED.fullmatch(text) for text in plain if "," in text or "." in text]
    if not marked or not all(marked):
        return as_decimals
    as_thousands = np.array([float(re.sub("[.,]", "", text)) for text in plain])
    if is_monotonic(as_decimals) != is_monotonic(as_thousands):
        return as_decimals if is_monotonic(as_decimals) else as_thousands
    has_other_mark = any(("," in text) == (decimal == "point") for text in plain if _GROUPED.fullmatch(text))
    return as_thousands if has_other_mark and not has_prefix else as_decimals


def _check_ends(t: Floats, place: Place) -> list[str]:
    """Refuse or warn of an end point that may be another column, such as `2019`. Return the warnings."""
    warnings = []
    for end, inwards in ((0, t), (len(t) - 1, t[::-1])):
        steps = np.abs(np.diff(inwards))
        if len(t) > 4 and is_monotonic(inwards[1:]) and not is_monotonic(t):
            raise InputError(
                f"{place(end)} breaks the order of the sampling points. "
                "Move it, or name it in the option ignore"
            )
        if len(t) > 4 and steps[0] > STRAY_STEP_RATIO * steps[1:].max():
            warnings.append(
                f"{place(end)} lies far from the other sampling points. "
                "If it is none, name it in the option ignore."
            )
    return warnings


def _order_warnings(t: Floats, place: Place) -> list[str]:
    if is_monotonic(t):
        return []
    rises = np.diff(t) > 0
    where = place(int((rises != rises[0]).argmax()) + 1).lower()
    return [
        f"At {where} the points go out of order, and they were sorted by size. If that is wrong, mend them."
    ]


def _check_repeats(t: Floats, titles: list[str], place: Place, is_cyclic: bool) -> None:
    order = np.argsort(t, kind="stable")
    usual_step = np.median(np.diff(t[order]))
    for one, other in pairwise(order.tolist()):
        renamed = titles[other] == f"{titles[one]}.1" and usual_step > 0.5  # by R or pandas
        if t[one] == t[other] or renamed:
            advice = cycles.REPEAT_ADVICE if is_cyclic else "Remove one of them, or see the option layout"
            raise InputError(f"{place(other)} repeats the sampling point of {place(one)}. {advice}")
