"""Dates, times of day and durations as numbers."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Place, is_monotonic

HOURS, MONTHS = "h", "month"
LEAP_YEAR = 1972  # of dates that have none
ORDERS = ("day_first", "month_first", "year_first")
FIRST_YEAR = 69  # of the 1900s, in two digits

_NAMES = {"sept": 9, "mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12} | {
    name.casefold(): k for k in range(1, 13) for name in (calendar.month_name[k], calendar.month_abbr[k])
}
_MONTH = "|".join(_NAMES)
_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
_R_CLOCK = r"\.(?P<hour>\d\d?)\.(?P<minute>[0-5]\d)(?:\.(?P<second>[0-5]\d))?"
_ZONE = r"(?: ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)))?"
_ISO = r"x?(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
_DATES = (
    _ISO,
    r"(?P<year>\d{4})[-m](?P<month>0\d|1[0-2])",
    r"(?P<month>0?[1-9]|1[0-2])/(?P<year>\d{4})",
    r"x?(?P<day>\d\d?)\.(?P<month>\d\d?)\.",
    r"(?P<r>x)?(?P<one>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)(?P=mark)(?P<last>\d{4}|\d\d)",
    rf"x?(?P<day>\d\d?)[-. ]*(?P<month>{_MONTH})(?:[-., ]*(?P<year>\d{{4}}|\d\d))?",
    rf"(?P<month>{_MONTH})(?P<mark>\.? |[-./'])(?P<number>\d\d?)",
    rf"(?P<month>{_MONTH})[-. ]+(?:(?P<day>\d\d?),? )?(?P<year>\d{{4}})",
)
_FORMS = [
    *(re.compile(rf"{form}(?:[t ]+{_CLOCK}{_ZONE})?", re.ASCII) for form in _DATES),
    re.compile(_ISO + _R_CLOCK, re.ASCII),
    re.compile(rf"(?:(?P<days>\d{{1,4}})(?:\.| ?d | days?,? ))?{_CLOCK}", re.ASCII),
    re.compile(r"x?(?P<hour>\d\d?)(?:\.(?P<minute>[0-5]\d))?[ .]?(?P<half>[ap]m)", re.ASCII),
    re.compile(rf"(?P<name>{_MONTH})"),
]
Parts = dict[str, str]


@dataclass(frozen=True)
class Moments:
    t: Floats
    unit: str
    periods: tuple[float, ...] = ()  # after which such values may begin again, the likeliest first
    assumed: tuple[str, ...] = ()


def parts_of(text: str) -> Parts | None:
    for form in _FORMS:
        if match := form.fullmatch(text.casefold()):
            return {name: value for name, value in match.groupdict().items() if value}
    return None


def unit_of(parts: Parts) -> str:
    return MONTHS if "name" in parts else DAYS if {"month", "one"} & set(parts) else HOURS


def read_moments(texts: Sequence[str], order: str | None, place: Place) -> Moments:
    """`texts` differ, and come in the file's order. `order` is the option `dates`."""
    parsed = [parts_of(text) or {} for text in texts]
    for index, parts in enumerate(parsed):
        if not parts or unit_of(parts) != unit_of(parsed[0]):
            raise _unlike(texts[index], place(index))
    if unit_of(parsed[0]) == MONTHS:
        return Moments(np.array([_NAMES[parts["name"]] for parts in parsed], float), MONTHS, (12,))
    if unit_of(parsed[0]) == HOURS:
        return _clocks(parsed)
    parsed = _with_days_or_years(parsed)
    readings = {
        each: _days([_ordered(parts, each) for parts in parsed]) for each in ([order] if order else ORDERS)
    }
    possible = (
        _likely(readings, parsed[0]) if order is None else [order] * (not np.isnan(readings[order]).any())
    )
    if not possible:
        if all(parts.get("mark") == "." and _is_clock(parts) for parts in parsed):
            return _clocks(
                [{"hour": each["one"], "minute": each["other"], "second": each["last"]} for each in parsed]
            )
        odd = max(int(np.isnan(each).argmax()) for each in readings.values())
        raise _unlike(texts[odd], place(odd))
    t = readings[possible[0]]
    for rival in possible[1:]:
        if (differ := readings[rival] != t).any():
            which = "day, month and year" if "year_first" in possible else "day and month"
            raise InputError(
                f"{place(odd := int(differ.argmax()))}: {which} cannot be told apart in {quote(texts[odd])}. "
                f"Set dates to {' or '.join(possible)}"
            )
    years = [_ordered(parts, possible[0]).get("year", "") for parts in parsed]
    is_guess = "one" in parsed[0] or len(years[0]) == 2
    assumed = [f"{quote(texts[0])} is read as {np.datetime64(int(t[0] // 1), 'D')}."] * is_guess
    return Moments(t, DAYS, () if any(years) else (366,), tuple(assumed))


def from_digits(t: Floats) -> Moments | None:
    """If these numbers are dates such as 20240131, or even times such as 0930."""
    if 190_000 < t.min() <= t.max() < 2_101_000 and not (t[:1000] % 1).any():
        return _from_years(t)
    if not (t.min() >= 0 and t.max() <= 21_000_000) or 2400 < t.max() < 19_000_000 or (t[:1000] % 1).any():
        return None
    if t.max() <= 2400 and (t[:: len(t) // 1000 + 1] % 100).max() >= 60:  # before the slow sorting
        return None
    points = np.unique(t)
    if (points % 1).any():
        return None
    if points[0] > 19_000_000:
        texts = (str(int(each)) for each in points[:100_000])
        days = _days([{"year": each[:4], "month": each[4:6], "day": each[6:]} for each in texts])
        return (
            None
            if np.isnan(days).any() or len(days) < len(points)
            else Moments(days[points.searchsorted(t)], DAYS)
        )
    if len(points) > 4 and points[-1] <= 2400 and _is_even_only_as_a_clock(points):
        return Moments(
            (t // 100 * 60 + t % 100) / 60, HOURS, (24,), ("Numbers such as 930 are read as times of day.",)
        )
    return None


def _from_years(t: Floats) -> Moments | None:
    """202112 and 2021365, if they run over New Year."""
    points = np.unique(t)
    scale, last, unit = (100, 12, "M") if points[-1] < 210_100 else (1000, 366, "D")
    years, parts = np.divmod(points, scale)
    if (
        years[0] < 1900
        or years[0] == years[-1]
        or parts.min() < 1
        or parts.max() > last
        or (points % 1).any()
    ):
        return None
    moments = (
        (years.astype(int) - 1970).astype("datetime64[Y]").astype(f"datetime64[{unit}]")
        + parts.astype(int)
        - 1
    )
    days = moments.astype("datetime64[D]").astype(float)
    if np.ptp(np.diff(days)) >= np.median(np.diff(days)) * 3:
        return None
    return Moments(
        days[points.searchsorted(t)], DAYS, (), (f"Numbers such as {points[0]:.0f} are read as dates.",)
    )


def from_dotted(texts: Sequence[str]) -> Moments | None:
    """If these numbers are times of day, or months, as R writes 08:30 and 2021-12 in titles."""
    if all(re.fullmatch(r"\d{4}\.(0\d|1[0-2])", text) for text in texts):
        return _from_years(np.array([float(text.replace(".", "")) for text in texts]))
    if not all(re.fullmatch(r"([01]?\d|2[0-4])\.[0-5]\d", text) for text in texts):
        return None
    digits = np.array([float(text.replace(".", "")) for text in texts])
    if not _is_even_only_as_a_clock(np.unique(digits)):
        if not any(re.match(r"0\d", text) for text in texts):
            return None
        if (digits % 5).any() and (digits % 100).min() > 0 and (digits % 100).max() <= 31:
            raise InputError(f"{quote(texts[0])} may be a date without its year, or a time. Write it in full")
    return Moments(
        (digits // 100 * 60 + digits % 100) / 60,
        HOURS,
        (24,),
        (f"{quote(texts[0])} is read as a time of day.",),
    )


def _is_even_only_as_a_clock(points: Floats) -> bool:
    steps = np.diff(points // 100 * 60 + points % 100)
    if len(steps) > 3 and points[0] < 100 and points[-1] // 100 * 60 + points[-1] % 100 + steps.min() == 1440:
        steps = np.delete(steps, steps.argmax())  # the day between a morning and the evening before it
    crosses_an_hour = len(steps) > 2 and steps[0] % 60 > 0 and np.ptp(points // 100) > 0
    return bool(
        (points % 100).max() < 60 and crosses_an_hour and np.ptp(steps) == 0 < np.ptp(np.diff(points))
    )


def _unlike(text: str, place: str) -> InputError:
    return InputError(f"{place}: {quote(text)} is not a date or time like the others. See the option dates")


def _is_clock(parts: Parts) -> bool:
    return "one" in parts and int(parts["one"]) <= 24 and max(int(parts["other"]), int(parts["last"])) < 60


def hours_of(parts: Parts) -> float:
    hour = int(parts.get("hour", 0)) + 24 * int(parts.get("days", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    hours = hour + int(parts.get("minute", 0)) / 60 + float(parts.get("second", 0)) / 3600
    return hours - (
        int(parts["zone"]) + int(parts["zone"][0] + parts["zone_minutes"]) / 60 if "zone" in parts else 0
    )


def _clocks(parsed: list[Parts]) -> Moments:
    t, is_short = np.array(list(map(hours_of, parsed))), np.array(["second" not in parts for parts in parsed])
    if is_short.any() and not is_short.all():
        longest, first_hour = t[is_short].max(), t[~is_short].min()
        are_apart = np.count_nonzero(np.diff(is_short)) == 1 or longest > 24
        if (
            1 <= first_hour < 2 and first_hour < longest < 60 and are_apart
        ):  # a stopwatch: 45:00, then 1:00:00
            return Moments(
                np.where(is_short, t / 60, t), HOURS, (), ("Times such as 15:00 are read as minutes.",)
            )
    lacks_halves = t.min() >= 1 and t.max() < 13 and not any("half" in parts for parts in parsed)
    return Moments(t, HOURS, () if t.max() > 24 else (24, 12) if lacks_halves else (24,))


def _with_days_or_years(parsed: list[Parts]) -> list[Parts]:
    """Jan-21 is of a year if the titles then go by whole months, and otherwise a day, as is Jan 21."""
    role, own = "day", [parts for parts in parsed if "number" in parts]
    if own:
        months = np.array([12 * int(parts["number"]) + _NAMES[parts["month"]] for parts in own])
        steps = np.diff(np.sort(months))
        is_monthly = len(steps) and steps.min() > 0 and (np.median(steps) < 12 or steps.max() < 12)
        as_days = _days([parts | {"day": parts["number"]} for parts in own])
        has_one_a_month = len(set(months % 12)) == len(own) or np.median(steps) == 1
        if np.isnan(as_days).any() or (is_monthly and has_one_a_month and " " not in own[0]["mark"]):
            role = "year"
    return [parts | {role: parts["number"]} if "number" in parts else parts for parts in parsed]


def _ordered(parts: Parts, order: str) -> Parts:
    if "one" not in parts:
        return parts
    roles = {"day_first": "day month year", "month_first": "month day year", "year_first": "year month day"}
    return parts | dict(zip(roles[order].split(), (parts["one"], parts["other"], parts["last"]), strict=True))


def _likely(readings: dict[str, Floats], first: Parts) -> list[str]:
    """An unusual order counts if it is the only one left, or if it brings the dates much closer together."""
    usual = ORDERS[:1] if first.get("mark") == "." else ORDERS[:2]
    faults = {order: int(np.isnan(t).sum()) for order, t in readings.items()}
    found = [order for order in usual if not faults[order]]
    rivals = [order for order in ORDERS if order not in usual and not faults[order]]
    if found:
        span = min(np.ptp(readings[order]) for order in found)
        found += [
            order
            for order in rivals
            if (np.ptp(readings[order]) < span / 2 and (order == "year_first" or "r" in first))
            or (order == "month_first" and "r" in first and len(first["one"]) + len(first["other"]) < 4)
        ]
    elif "r" in first or min(faults[order] for order in usual) > 1:  # one fault is a slip in typing
        found = rivals
    in_order = [order for order in found if len(readings[order]) > 3 and is_monotonic(readings[order])]
    return in_order or found


def _days(parsed: list[Parts]) -> Floats:
    """Since 1970, and NaN for a date that does not exist."""
    years = _full_years({int(parts["year"]) for parts in parsed if len(parts.get("year", "")) == 2})

    def value(parts: Parts) -> float:
        year = parts.get("year", str(LEAP_YEAR))
        try:
            month = _NAMES.get(parts["month"]) or int(parts["month"])
            day = date(years[int(year)] if len(year) == 2 else int(year), month, int(parts.get("day", 1)))
        except ValueError:
            return np.nan
        return (day - date(1970, 1, 1)).days + hours_of(parts) / 24 if len(year) > 1 else np.nan

    return np.array(list(map(value, parsed)))


def _full_years(short: set[int]) -> dict[int, int]:
    """The years lie as close together as they can, and end between 1969 and 2068."""
    last = max(short, key=lambda year: min((other - year - 1) % 100 for other in short), default=0)
    full = last + (1900 if last >= FIRST_YEAR else 2000)
    return {year: full - (last - year) % 100 for year in short}
