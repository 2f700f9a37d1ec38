"""Dates and times of day as sampling points."""

import calendar
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Place

HOURS, MONTHS = "h", "month"

_NAMES = {
    name.casefold(): k for k in range(1, 13) for name in (calendar.month_name[k], calendar.month_abbr[k])
}
_MONTH = "|".join(_NAMES)
_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
_ZONE = r"(?: ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)))?"
_DATES = (
    r"x?(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<year>\d{4})-(?P<month>0\d|1[0-2])",
    r"x?(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    r"(?P<one>\d\d?)(?P<mark>[-/])(?P<other>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)[-. ]*(?P<month>{_MONTH})(?:[-., ]+(?P<year>\d{{4}}|\d\d))?",
    rf"(?P<month>{_MONTH})\.? (?P<day>\d\d?)",
    rf"(?P<month>{_MONTH})[-. ]+(?:(?P<day>\d\d?),? )?(?P<year>\d{{4}})",
)
_FORMS = [
    *(re.compile(rf"{form}(?:[t ]+{_CLOCK}{_ZONE})?", re.ASCII) for form in _DATES),
    re.compile(_CLOCK, re.ASCII),
    re.compile(rf"(?P<name>{_MONTH})"),
]
Parts = dict[str, str]


def parts_of(text: str) -> Parts | None:
    for form in _FORMS:
        if match := form.fullmatch(text.casefold()):
            return {name: value for name, value in match.groupdict().items() if value}
    return None


def unit_of(parts: Parts) -> str:
    return MONTHS if "name" in parts else DAYS if {"month", "one"} & set(parts) else HOURS


def read_moments(texts: Sequence[str], order: str | None, place: Place) -> list[float]:
    """`order` is the option `dates`."""
    parsed = [parts_of(text) or {} for text in texts]
    orders = [order] if order else ["day_first", "month_first"]
    readings = [[_value(parts, each) for parts in parsed] for each in orders]
    sound = [[value for value in values if value is not None] for values in readings if None not in values]
    if not sound:
        odd = max(values.index(None) for values in readings)
        raise InputError(
            f"{place(odd)}: {quote(texts[odd])} is not a date or time like the others. See the option dates"
        )
    if sound[0] != sound[-1]:
        odd = next(index for index, (one, other) in enumerate(zip(*sound, strict=True)) if one != other)
        raise InputError(
            f"{place(odd)}: day and month cannot be told apart in {quote(texts[odd])}. "
            "Set dates to day_first or month_first"
        )
    return sound[0]


def from_digits(t: Floats) -> tuple[Floats, str] | None:
    """Points and their unit, if these numbers are dates such as 20240131 or even times such as 0930."""
    if t.min() < 0 or t.max() > 21_000_000 or (t % 1).any():
        return None
    points, places = np.unique(t.astype(np.int64), return_inverse=True)
    if points[0] > 19_000_000:
        digits = (
            {"year": str(k // 10_000), "month": str(k // 100 % 100), "day": str(k % 100)} for k in points
        )
        days = [_value(parts, "") for parts in digits]
        return None if None in days else (np.array(days)[places], DAYS)
    minutes = points // 100 * 60 + points % 100
    clock = len(points) > 4 and points[-1] <= 2400 and (points % 100).max() < 60
    return (
        (minutes[places] / 60, HOURS)
        if clock and np.ptp(np.diff(minutes)) == 0 < np.ptp(np.diff(points))
        else None
    )


def _value(parts: Parts, order: str) -> float | None:
    if not parts:
        return None
    if "name" in parts:
        return float(_NAMES[parts["name"]])
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    hours = hour + int(parts.get("minute", 0)) / 60 + float(parts.get("second", 0)) / 3600
    if unit_of(parts) == HOURS:
        return hours
    if "zone" in parts:
        hours -= int(parts["zone"]) + int(parts["zone"][0] + parts["zone_minutes"]) / 60
    day, month = parts.get("day", "1"), parts.get("month", "")
    if "one" in parts:
        day, month = (parts["one"], parts["other"])[:: 1 if order == "day_first" else -1]
    year = int(parts.get("year", 1972))  # a leap year
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    try:
        return (date(year, _NAMES.get(month) or int(month), int(day)) - date(1970, 1, 1)).days + hours / 24
    except ValueError:
        return None
