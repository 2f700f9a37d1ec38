"""Dates and times of day keep their order and their distances."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest

from flirti_engine import InputError
from tests.service.ingest.study import (
    IDS,
    X,
    Y,
    assert_are_the_curves,
    assert_is_the_study,
    long,
    new_curves,
    wide,
)
from tests.service.ingest.tables import read, turned, workbook

VISITS = [0, 1, 2, 4, 7, 10, 14, 21, 28, 35]


def days(*dates):
    return [(each - date(1970, 1, 1)).days for each in dates]


def series(first, step, count=10):
    return [first + timedelta(days=step * k) for k in range(count)]


def case(dates, form):
    return [form.format(each) for each in dates], days(*dates)


POINTS = {
    "over 1969": case([date(year, 7, 15) for year in range(1964, 1974)], "{:%d/%m/%y}"),
    "over 2000": case([date(year, 7, 15) for year in range(1995, 2005)], "{:%m/%d/%y}"),
    "named months over 1969": case([date(year, 7, 15) for year in range(1964, 1974)], "{:%d-%b-%y}"),
    "year first": case(series(date(2021, 3, 20), 3), "{:%y-%m-%d}"),
    "day first in one month": case(series(date(2021, 1, 13), 1), "{:%d/%m/%y}"),
    "day first by months": case([date(2020, month, 15) for month in range(1, 11)], "{:%d/%m/%y}"),
    "month and year": case([date(2021 + k // 12, k % 12 + 1, 1) for k in range(7, 17)], "{:%b-%y}"),
    "month and day": case(series(date(1972, 1, 25), 2), "{:%b-%d}"),
    "a winter's days": case(series(date(1972, 11, 5), 16), "{:%d-%b}"),
    "a German winter's days": case(series(date(1972, 11, 5), 12), "{:%d.%m.}"),
    "a German winter's months": (["Okt", "Nov", "Dez", "Jan", "Feb", "Mrz"], range(10, 16)),
    **{
        f"months as {form}": case([date(2021 + k // 12, k % 12 + 1, 1) for k in range(7, 17)], f"{{:{form}}}")
        for form in ("%m/%Y", "%YM%m", "%Y%m")
    },
    "days of the year": case(series(date(1999, 11, 5), 12), "{:%Y%j}"),
    "a night in whole hours": ([f"{time(hour % 24):%I %p}" for hour in range(20, 30)], range(20, 30)),
    "a night in numbers": ([hour % 24 for hour in range(20, 30)], range(20, 30)),
    "a winter's months": (["Oct", "Nov", "Dec", "Jan", "Feb", "Mar"], range(10, 16)),
    "July to June": ([f"{date(2000, k % 12 + 1, 1):%B}" for k in range(6, 16)], range(7, 17)),
    "a night": ([f"{hour % 24:02}:00" for hour in range(20, 30)], range(20, 30)),
    "a night with am and pm": ([f"{time(hour % 24):%I:%M %p}" for hour in range(20, 30)], range(20, 30)),
    "a day without am and pm": ([f"{(hour - 1) % 12 + 1}:00" for hour in range(8, 18)], range(8, 18)),
    "a night in digits": ([f"{k // 2 % 24:02}{k % 2 * 30:02}" for k in range(44, 54)], np.arange(44, 54) / 2),
    "two days": ([f"{hour % 24}:00:00" for hour in range(0, 50, 5)], range(0, 50, 5)),
    "with a count of days": (
        [f"{h // 24}.{h % 24:02}:00:00".removeprefix("0.") for h in range(0, 50, 5)],
        range(0, 50, 5),
    ),
    "Python's durations": ([str(timedelta(hours=hour)) for hour in range(0, 70, 7)], range(0, 70, 7)),
    "a stopwatch": (["0:00", "20:00", "40:00", "1:00:00", "1:20:00"], np.arange(5) / 3),
}
TITLES = {
    "numbered months": ([f"month{k % 12 + 1}" for k in range(10, 15)], range(11, 16)),
    "numbered weeks": ([f"week_{k % 52 + 1}" for k in range(47, 57)], range(48, 58)),
    "numbered hours": ([f"h{k % 24}" for k in range(19, 29)], range(19, 29)),
    "R's clock": ([f"X{k // 2:02}.{k % 2 * 30:02}" for k in range(16, 26)], np.arange(16, 26) / 2),
    "R's afternoon": ([f"X{k // 4}.{k % 4 * 15:02}" for k in range(52, 62)], np.arange(52, 62) / 4),
    "R's night": ([f"X{k // 2 % 24:02}.{k % 2 * 30:02}" for k in range(44, 54)], np.arange(44, 54) / 2),
    "R's seconds": ([f"X{k // 2:02}.{k % 2 * 30:02}.00" for k in range(16, 26)], np.arange(16, 26) / 2),
    "R's American dates": case(series(date(2020, 1, 22), 1), "X{0.month}.{0.day}.{0:%y}"),
    "R's German dates": case(series(date(2020, 2, 1), 1), "X{:%d.%m.%Y}"),
    "R's dates with times": ([f"X1970.01.02.{hour:02}.00" for hour in range(0, 24, 6)], [1, 1.25, 1.5, 1.75]),
    "micrometres": ([f"X{k / 100:.2f}" for k in range(110, 160, 5)], np.arange(110, 160, 5) / 100),
}


@pytest.mark.parametrize("name", POINTS | TITLES)
@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize("order", [1, -1])
def test_titles(name, layout, order):
    titles, t = (POINTS | TITLES)[name]
    x = [row[: len(titles)][::order] for row in X]
    assert_is_the_study(read(layout(wide(titles[::order], x, id=IDS, y=Y))), t)


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("by_time", [False, True])
def test_long_files(name, by_time):
    points, t = POINTS[name]
    header, *lines = long(points, "time")
    lines.sort(key=lambda line: points.index(line[1]) * by_time)
    assert_is_the_study(read([header, *lines]), t)


def test_numbered_months_and_shuffled_nights_in_long_files():
    assert_is_the_study(read(long([11, 12, 1, 2, 3], "month")), range(11, 16))
    header, *lines = long(POINTS["a night"][0])
    assert_is_the_study(
        read([header, *(lines[k] for k in np.random.default_rng(0).permutation(120))]), range(20, 30)
    )
    assert "over midnight" in read([header, *sorted(lines)]).warnings[0]


def test_a_workbook_keeps_hours_past_24_as_dates():
    cells = [
        time(hour) if hour < 24 else datetime(1899, 12, 31) + timedelta(hours=hour)
        for hour in range(0, 60, 6)
    ]
    assert_is_the_study(read(workbook(plate=turned(wide(cells, id=IDS, y=Y)))), range(0, 60, 6))


@pytest.mark.parametrize(
    ("titles", "cause", "dates", "step"),
    [
        ([f"21-03-{day:02}" for day in range(1, 29, 3)], "day, month and year", "year_first", 3),
        ([f"X1.{day}.20" for day in range(3, 13)], "day_first or month_first", "month_first", 1),
    ],
)
def test_dates_in_doubt_are_refused_until_their_order_is_given(titles, cause, dates, step):
    with pytest.raises(InputError, match=cause):
        read(wide(titles, y=Y))
    assert set(np.diff(read(wide(titles, y=Y), dates=dates).data.curves.t)) == {step}


def test_a_second_round_of_the_same_titles_is_not_taken_for_the_next_day():
    with pytest.raises(InputError, match=r"repeats the sampling point.* past midnight"):
        read(wide(["0:00", "5:00", "10:00", "15:00", "20:00"] * 2, y=Y))


@pytest.mark.parametrize("apart", [1, 60])
def test_subjects_on_their_own_dates_count_from_their_starts(apart):
    table = long(lambda k: [date(2023, 1, 9) + timedelta(days=apart * k + day) for day in VISITS], "date")
    assert_is_the_study(named := read(table), VISITS)
    assert "its own first point" in named.warnings[0]
    assert read(table, origin="shared").data.curves.t.min() == days(date(2023, 1, 9))[0]
    for content in ([row[:3] for row in table], wide([row[1] for row in table[11:21]], id=IDS)):
        assert_are_the_curves(new_curves(content, VISITS, named.data.predictors[0].unit), VISITS)


def test_stations_that_begin_late_keep_the_calendar():
    table = long(series(date(1970, 1, 1), 1), "date")
    named = read([table[0], *table[4:]])
    assert [t[0] for t, _ in named.data.curves][:2] == [3, 0]
    assert "compared by the date" in named.warnings[0]


def test_irregular_visits_in_different_years_need_an_origin():
    table = long(lambda k: [date(2000 + k, 3, 1) + timedelta(days=day * (k + 2)) for day in VISITS], "date")
    with pytest.raises(InputError, match="Set origin to own"):
        read(table)
    assert {t[0] for t, _ in read(table, origin="own").data.curves} == {0}


@pytest.mark.parametrize("apart", [0, 3])
@pytest.mark.parametrize(("first", "step"), [(19, 1), (8, 6), (8, 1)])
def test_date_and_time_in_two_columns(first, step, apart):
    hours = [first + step * k for k in range(10)]
    table = long(lambda k: [datetime(2024, 6, 3) + timedelta(days=apart * k, hours=hour) for hour in hours])
    lines = [[name, f"{at:%Y-%m-%d}", f"{at:%H:%M}", x, y] for name, at, x, y in table[1:]]
    assert_is_the_study(read([["id", "date", "time", "value", "y"], *lines]), hours)


def test_date_and_time_before_a_curve_to_a_column():
    moments = [datetime(1970, 1, 1) + timedelta(hours=hour) for hour in range(18, 78, 6)]
    rows = [[f"{at:%Y-%m-%d}", f"{at:%H:%M}", *x] for at, x in zip(moments, turned(X), strict=True)]
    named = read([["Date", "Time", *IDS], *rows], [["id", "y"], *zip(IDS, Y, strict=True)])
    assert_is_the_study(named, np.arange(18, 78, 6) / 24)


@pytest.mark.parametrize("form", ["{:%Y-%m-%d}", "{:%Y%m%d}", "{:%d.%m.%Y}", "{:%m/%d/%Y}"])
def test_a_response_that_is_a_date(form):
    dates = series(date(2022, 3, 20), 3, 12)
    named = read(wide(id=IDS, y=list(map(form.format, dates))))
    assert_is_the_study(named, y=days(*dates))
    assert "holds dates" in named.warnings[0]


@pytest.mark.parametrize("form", ["{:%d/%m}", "X{:%m.%d}", "{:%m/%y}"])
def test_dates_that_cannot_be_told_are_not_read_in_part(form):
    step = 31 if "y" in form else 12
    with pytest.raises(InputError, match="in full"):
        read(wide(list(map(form.format, series(date(2021, 9, 5), step))), id=IDS, y=Y))


def test_a_long_files_dates_that_look_like_numbers_are_refused():
    with pytest.raises(InputError, match="date without its year"):
        read(long([f"{each:%d.%m}" for each in series(date(2021, 11, 5), 12)], "date"))
