"""Finds the sampling points among titles such as `id`, `fat`, `900 nm`, `902 nm`.

They are the largest series of titles that differ in one number only.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from api_schemas.files import FileOptions
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import LARGEST
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Decimal, Place, is_monotonic, is_number, plain_digits
from service.ingest.tables import cycles, moments

Key = tuple[str, str]  # what stands before and after the number
Series = dict[int, str]  # the number's text, by the title's position

BARE: Key = ("", "")
MOMENT = "\0"
LONGEST_TITLE = 100
# A second series this long could as well be the curve.
RIVAL_SIZE = 5
# An outermost step this many times the largest other one is suspect.
STRAY = 20
_NUMBER = re.compile(
    r"(?:(?<![^\s_(=\[])-)?\d+(?:,\d{3}\.\d+|\.\d{3},\d+|[.,]\d+)?(?:[eE][+-]?\d+)?", re.ASCII
)
_IN_FULL = "If they are dates or times, write them in full, with the year"
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Axis:
    positions: list[int]
    t: Floats
    unit: str | None
    warnings: list[str]
    assumed: list[str]


def all_series(titles: Sequence[str]) -> dict[Key, Series]:
    """Longest first."""
    found: dict[Key, Series] = defaultdict(dict)
    for position, title in enumerate(map(plain_digits, titles)):
        if len(title) > LONGEST_TITLE:
            continue
        if is_number(title):
            found[BARE][position] = title
        elif parts := moments.parts_of(title):
            found[MOMENT, moments.unit_of(parts)][position] = title
        else:
            for match in _NUMBER.finditer(title):
                before, after = title[: match.start()], title[match.end() :]
                found[before.strip().casefold(), after.strip().casefold()][position] = match[0]
    for before, after in list(found):  # t-1 beside t1 is negative, and so is R's X.1 beside X1
        if before[-1:] in ("-", ".") and (before[:-1], after) in found:
            found[before[:-1], after] |= {at: f"-{text}" for at, text in found.pop((before, after)).items()}
    ranked = sorted(found.items(), key=lambda item: -len(set(item[1].values())))
    return {key: dict(sorted(series.items())) for key, series in ranked if len(set(series.values())) > 1}


def find_axis(titles: Sequence[str], options: FileOptions, decimal: Decimal, place: Place) -> Axis:
    """Titles that have another role should be blanked beforehand."""
    key, series = _choose(titles, options.prefix)
    positions, texts = list(series), list(series.values())
    if options.prefix is None:
        for position in set(range(positions[0], positions[-1])) - set(positions):
            if re.search(r"\d", titles[position]) or (titles[position] and key == (MOMENT, moments.MONTHS)):
                raise InputError(
                    f"{place(position)} stands among the sampling points, but is not written like "
                    f"{quote(titles[positions[0]])}. Mend it, or set prefix to leave it out"
                )
        for position in {positions[0] - 1, positions[-1] + 1} & set(range(len(titles))):
            if key != BARE and _skeleton(titles[position]) == _skeleton(titles[positions[0]]):
                raise InputError(
                    f"{place(position)} is written like the sampling points, but differs in a second number. "
                    f"{_IN_FULL}. Otherwise set prefix"
                )

    def where(index: int) -> str:
        return place(positions[index])

    if key[0] == MOMENT:
        times: moments.Moments | None = moments.read_moments(texts, options.dates, where)
    else:
        t = _values(texts, decimal, bare=not key[0])
        unit = titles[positions[0]][-len(key[1]) :].strip(" ._()[]") if key[1] else ""
        times = (
            None
            if key[1]
            else moments.from_digits(t) or (moments.from_dotted(texts) if key[0] in ("", "x") else None)
        )
    assumed = []
    if times:
        t, unit, assumed = times.t, times.unit, [*times.assumed]
    periods = times.periods if times else cycles.COUNTED_PERIODS
    if (moved := cycles.unwrapped(t, periods, is_counted=not times)) is not None:
        t = moved
        assumed.append(cycles.ASSUMED)
    _check_repeats(t, [titles[at] for at in positions], where, is_cyclic=bool(times and periods))
    return Axis(positions, t, unit or None, _check_ends(t, where) + _order_warnings(t, where), assumed)


def points_in(titles: Sequence[str], options: FileOptions, decimal: Decimal) -> Floats | None:
    """If nearly all of these titles give points that are in order."""
    try:
        t = find_axis(titles, options, decimal, str).t
    except InputError:
        return None
    return t if is_monotonic(t) and len(t) > len(titles) / 2 else None


def unit_in(title: str) -> str | None:
    """As in `Wavelength (nm)`."""
    match = re.search(r"[(\[]([^()\[\]]{1,30})[)\]]$", title)
    return match[1].strip() if match else None


def _skeleton(title: str) -> str:
    return re.sub(r"\d+", "9", title.casefold())


def _choose(titles: Sequence[str], prefix: str | None) -> tuple[Key, Series]:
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
            dates = f". {_IN_FULL}" * (_skeleton(one) == _skeleton(two))
            raise InputError(
                f"Two series of titles could be the curve, from {one} and from {two}. "
                f"Set prefix to how the right ones begin{dates}"
            )
    return ranked[0]


def _values(texts: list[str], decimal: Decimal, bare: bool) -> Floats:
    """Titles can have another decimal mark than the cells, so 1,002 and 1.002 need a second look."""
    plain = [re.sub(r"[^-\d.,eE+]|[.,](?=.*[.,])", "", text) for text in texts]
    as_decimals = np.array([float(text.replace(",", ".")) for text in plain]).clip(-2 * LARGEST, 2 * LARGEST)
    marked = [_GROUPED.fullmatch(text) for text in plain if "," in text or "." in text]
    if not marked or not all(marked):
        return as_decimals
    as_thousands = np.array([float(re.sub("[.,]", "", text)) for text in plain])
    if is_monotonic(as_decimals) != is_monotonic(as_thousands):
        return as_decimals if is_monotonic(as_decimals) else as_thousands
    foreign = any(("," in text) == (decimal == "point") for text in plain if _GROUPED.fullmatch(text))
    return as_thousands if foreign and bare else as_decimals


def _check_ends(t: Floats, place: Place) -> list[str]:
    """A column such as `2019` beside the curve would pass for one more point. Returns warnings."""
    warnings = []
    for end, inwards in ((0, t), (len(t) - 1, t[::-1])):
        steps = np.abs(np.diff(inwards))
        if len(t) > 4 and is_monotonic(inwards[1:]) and not is_monotonic(t):
            raise InputError(
                f"{place(end)} breaks the order of the sampling points. "
                "Move it, or name it in the option ignore"
            )
        if len(t) > 4 and steps[0] > STRAY * steps[1:].max():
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
            advice = cycles.REPEAT_ADVICE if is_cyclic else "Remove one of them"
            raise InputError(f"{place(other)} repeats the sampling point of {place(one)}. {advice}")
