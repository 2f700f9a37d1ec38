"""Reads dates as days since 1970, times of day and durations as hours, and names of months as 1 to 12."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Place, is_monotonic, is_number

HOURS = "h"
MONTHS = "month"
LEAP_YEAR = 1972  # dates without a year are put in this one, so that 29 February exists
ORDERS = ("day_first", "month_first", "year_first")
FIRST_YEAR = 69  # a two-digit year from this one on is of the 1900s
DATE_IN_DIGITS = re.compile(r"(19|20)?\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")

_NAMES = {"sept": 9, "mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12} | {
    name.casefold(): k for k in range(1, 13) for name in (calendar.month_name[k], calendar.month_abbr[k])
}
_MONTH = "|".join(_NAMES)
_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
_R_CLOCK = r"\.(?P<hour>\d\d?)\.(?P<minute>[0-5]\d)(?:\.(?P<second>[0-5]\d))?"
_ZONE = r"(?: ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)))?"
_ISO = r"x?(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
# Some groups can have several meanings, which only all the dates together settle. `one`, `other` and `last`
# are the day, month and year in some order. `number` is a day or a year. `r` is the X that R puts before a
# title, which also turns every mark into a dot.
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
Parts = dict[str, str]  # the groups of one of those forms, by name


@dataclass(frozen=True)
class Times:
    """Dates or times, as numbers in `unit`."""

    t: Floats
    unit: str
    periods: tuple[float, ...] = ()  # after which such values may begin again, the likeliest first
    assumed: tuple[str, ...] = ()


def parts_of(text: str) -> Parts | None:
    """Split a date or a time into its parts. Return None if the text is neither."""
    for form in _FORMS:
        if match := form.fullmatch(text.casefold()):
            return {name: value for name, value in match.groupdict().items() if value}
    return None


def is_number_or_time(text: str) -> bool:
    return is_number(text) or parts_of(text) is not None


def time_unit(text: str) -> str | None:
    """Return the unit of a date or a time, or None for a number or any other text."""
    parts = None if is_number(text) else parts_of(text)
    return unit_of(parts) if parts else None


def unit_of(parts: Parts) -> str:
    if "name" in parts:
        return MONTHS
    return DAYS if "month" in parts or "one" in parts else HOURS


def read_times(texts: Sequence[str], order: str | None, place: Place) -> Times:
    """Read different dates or times of one kind, in the file's order. `order` is the option `dates`."""
    parsed = [parts_of(text) or {} for text in texts]
    unit = unit_of(parsed[0])
    for index, parts in enumerate(parsed):
        if not parts or unit_of(parts) != unit:
            raise _unlike_the_others(texts[index], place(index))
    if unit == MONTHS:
        return Times(np.array([_NAMES[parts["name"]] for parts in parsed], float), MONTHS, periods=(12,))
    if unit == HOURS:
        return _clocks(parsed)
    return _dates(texts, _with_days_or_years(parsed), order, place)


def _dates(texts: Sequence[str], parsed: list[Parts], order: str | None, place: Place) -> Times:
    """Read dates in each order of day, month and year. Refuse them if two likely orders disagree."""
    orders = [order] if order else ORDERS
    days_by_order = {each: _days([_ordered(parts, each) for parts in parsed]) for each in orders}
    if order is None:
        possible = _likely_orders(days_by_order, parsed[0])
    else:
        possible = [] if np.isnan(days_by_order[order]).any() else [order]
    if not possible:
        if all(parts.get("mark") == "." and _is_clock(parts) for parts in parsed):  # R's 08.30.00
            return _clocks(
                [{"hour": each["one"], "minute": each["other"], "second": each["last"]} for each in parsed]
            )
        index = max(int(np.isnan(days).argmax()) for days in days_by_order.values())
        raise _unlike_the_others(texts[index], place(index))

    t = days_by_order[possible[0]]
    for rival in possible[1:]:
        differs = days_by_order[rival] != t
        if differs.any():
            index = int(differs.argmax())
            which = "day, month and year" if "year_first" in possible else "day and month"
            raise InputError(
                f"{place(index)}: {which} cannot be told apart in {quote(texts[index])}. "
                f"Set dates to {' or '.join(possible)}"
            )
    years = [_ordered(parts, possible[0]).get("year", "") for parts in parsed]
    assumed = []
    if "one" in parsed[0] or len(years[0]) == 2:  # the order or the century is a guess
        assumed.append(f"{quote(texts[0])} is read as {np.datetime64(int(t[0] // 1), 'D')}.")
    return Times(t, DAYS, periods=() if any(years) else (366,), assumed=tuple(assumed))


def from_digits(t: Floats) -> Times | None:
    """Read numbers such as 20240131 or 202401 as dates, and 0930 as a time. Return None for any others."""
    # The quick tests of the range and of a few values come before the slow sorting.
    if (t[:1000] % 1).any():
        return None
    lowest, highest = t.min(), t.max()
    if 190_000 < lowest <= highest < 2_101_000:
        return _from_years(t)
    may_be_clock = highest <= 2400 and (t[:: len(t) // 1000 + 1] % 100).max() < 60
    may_be_dates = 19_000_000 <= highest <= 21_000_000
    if lowest < 0 or not (may_be_clock or may_be_dates):
        return None
    points = np.unique(t)
    if (points % 1).any():
        return None
    if points[0] > 19_000_000:
        texts = (str(int(each)) for each in points[:100_000])
        days = _days([{"year": each[:4], "month": each[4:6], "day": each[6:]} for each in texts])
        if np.isnan(days).any() or len(days) < len(points):
            return None
        return Times(days[points.searchsorted(t)], DAYS)
    if len(points) > 4 and points[-1] <= 2400 and _is_even_only_as_a_clock(points):
        assumed = ("Numbers such as 930 are read as times of day.",)
        return Times(_minutes(t) / 60, HOURS, periods=(24,), assumed=assumed)
    return None


def _from_years(t: Floats) -> Times | None:
    """Read a year with its month (202112) or with its day (2021365), if such numbers run over New Year."""
    points = np.unique(t)
    if points[-1] < 210_100:
        scale, periods_a_year, unit = 100, 12, "M"
    else:
        scale, periods_a_year, unit = 1000, 366, "D"
    years, within_year = np.divmod(points, scale)
    if years[0] < 1900 or years[0] == years[-1] or (points % 1).any():
        return None
    if within_year.min() < 1 or within_year.max() > periods_a_year:
        return None
    new_years = (years.astype(int) - 1970).astype("datetime64[Y]").astype(f"datetime64[{unit}]")
    dates = new_years + within_year.astype(int) - 1
    days = dates.astype("datetime64[D]").astype(float)
    steps = np.diff(days)
    if np.ptp(steps) >= np.median(steps) * 3:
        return None
    assumed = (f"Numbers such as {points[0]:.0f} are read as dates.",)
    return Times(days[points.searchsorted(t)], DAYS, assumed=assumed)


def from_dotted(texts: Sequence[str]) -> Times | None:
    """Read 08.30 and 2021.12, which R writes for 08:30 and 2021-12 in titles. Return None for any others."""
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
    assumed = (f"{quote(texts[0])} is read as a time of day.",)
    return Times(_minutes(digits) / 60, HOURS, periods=(24,), assumed=assumed)


def _minutes(digits: Floats) -> Floats:
    """Turn times such as 930 into minutes since midnight."""
    return digits // 100 * 60 + digits % 100


def _is_even_only_as_a_clock(points: Floats) -> bool:
    """Return whether ascending numbers such as 930, 945, 1000 are evenly spaced as times, and only so."""
    minutes = _minutes(points)
    steps = np.diff(minutes)
    if len(steps) > 3 and points[0] < 100 and minutes[-1] + steps.min() == 24 * 60:
        steps = np.delete(steps, steps.argmax())  # the day between a morning and the evening before it
    crosses_an_hour = len(steps) > 2 and steps[0] % 60 > 0 and np.ptp(points // 100) > 0
    if not ((points % 100).max() < 60 and crosses_an_hour):
        return False
    return bool(np.ptp(steps) == 0 and np.ptp(np.diff(points)) > 0)


def _unlike_the_others(text: str, place: str) -> InputError:
    return InputError(f"{place}: {quote(text)} is not a date or time like the others. See the option dates")


def _is_clock(parts: Parts) -> bool:
    return "one" in parts and int(parts["one"]) <= 24 and max(int(parts["other"]), int(parts["last"])) < 60


def hours_of(parts: Parts) -> float:
    """Return the time of day or the duration in hours, in UTC if it has a zone."""
    hour = int(parts.get("hour", 0)) + 24 * int(parts.get("days", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    hours = hour + int(parts.get("minute", 0)) / 60 + float(parts.get("second", 0)) / 3600
    if "zone" in parts:
        sign = parts["zone"][0]
        hours -= int(parts["zone"]) + int(sign + parts["zone_minutes"]) / 60
    return hours


def _clocks(parsed: list[Parts]) -> Times:
    """Read times of day or durations."""
    t = np.array(list(map(hours_of, parsed)))
    is_short = np.array(["second" not in parts for parts in parsed])
    if is_short.any() and not is_short.all():
        # A stopwatch shows 45:00 and then 1:00:00, so that its short times are minutes and seconds.
        longest, first_hour = t[is_short].max(), t[~is_short].min()
        are_apart = np.count_nonzero(np.diff(is_short)) == 1 or longest > 24
        if 1 <= first_hour < 2 and first_hour < longest < 60 and are_apart:
            assumed = ("Times such as 15:00 are read as minutes.",)
            return Times(np.where(is_short, t / 60, t), HOURS, assumed=assumed)
    if t.max() > 24:
        return Times(t, HOURS)
    may_lack_am_and_pm = t.min() >= 1 and t.max() < 13 and not any("half" in parts for parts in parsed)
    return Times(t, HOURS, periods=(24, 12) if may_lack_am_and_pm else (24,))


def _with_days_or_years(parsed: list[Parts]) -> list[Parts]:
    """Settle the 21 in Jan-21: it is a year if the dates then go by whole months, and otherwise a day."""
    unsettled = [parts for parts in parsed if "number" in parts]
    if not unsettled:
        return parsed
    months = np.array([12 * int(parts["number"]) + _NAMES[parts["month"]] for parts in unsettled])
    steps = np.diff(np.sort(months))
    is_monthly = len(steps) and steps.min() > 0 and (np.median(steps) < 12 or steps.max() < 12)
    has_one_a_month = len(set(months % 12)) == len(unsettled) or np.median(steps) == 1
    cannot_be_days = np.isnan(_days([parts | {"day": parts["number"]} for parts in unsettled])).any()
    has_space = " " in unsettled[0]["mark"]  # Jan 21 is a day
    role = "year" if cannot_be_days or (is_monthly and has_one_a_month and not has_space) else "day"
    return [parts | {role: parts["number"]} if "number" in parts else parts for parts in parsed]


def _ordered(parts: Parts, order: str) -> Parts:
    """Add the day, month and year that a date such as 01/02/03 has in this order."""
    if "one" not in parts:
        return parts
    roles = {"day_first": "day month year", "month_first": "month day year", "year_first": "year month day"}
    return parts | dict(zip(roles[order].split(), (parts["one"], parts["other"], parts["last"]), strict=True))


def _likely_orders(days_by_order: dict[str, Floats], first: Parts) -> list[str]:
    """Return the orders in which the dates may be written. `first` is the first date.

    An unusual order counts if it is the only one left, or if it brings the dates much closer together.
    """
    usual = ["day_first"] if first.get("mark") == "." else ["day_first", "month_first"]
    is_from_r = "r" in first  # its dots may have been any mark
    faults = {order: int(np.isnan(days).sum()) for order, days in days_by_order.items()}
    found = [order for order in usual if not faults[order]]
    unusual = [order for order in ORDERS if order not in usual and not faults[order]]
    if found:
        span = min(np.ptp(days_by_order[order]) for order in found)
        is_unpadded = is_from_r and len(first["one"]) + len(first["other"]) < 4
        for order in unusual:
            is_closer = np.ptp(days_by_order[order]) < span / 2
            if (is_closer and (order == "year_first" or is_from_r)) or (
                order == "month_first" and is_unpadded
            ):
                found.append(order)
    elif is_from_r or min(faults[order] for order in usual) > 1:  # one fault is a slip in typing
        found = unusual
    monotonic = [
        order for order in found if len(days_by_order[order]) > 3 and is_monotonic(days_by_order[order])
    ]
    return monotonic or found


def _days(parsed: list[Parts]) -> Floats:
    """Return the days since 1970, with NaN for a date that does not exist."""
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
    """Give two-digit years the centuries that put them closest together, ending between 1969 and 2068."""
    last = max(short, key=lambda year: min((other - year - 1) % 100 for other in short), default=0)
    full = last + (1900 if last >= FIRST_YEAR else 2000)
    return {year: full - (last - year) % 100 for year in short}
