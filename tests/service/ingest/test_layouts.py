"""Headers, axes, summaries and codes, as instruments and spreadsheets write them."""

import csv

import numpy as np
import pytest

from benchmarks import upload
from flirti_engine import InputError
from service.errors import TooLargeError
from service.ingest.formats import shortcuts
from service.limits import Limits
from tests.service.ingest.study import (
    IDS,
    RISING,
    T,
    X,
    Y,
    assert_are_the_curves,
    assert_is_the_study,
    lab,
    long,
    new_curves,
    wide,
)
from tests.service.ingest.tables import changed, read, text, turned, workbook

LAB, NUMBERED = lab(id=IDS, y=Y), range(1, 11)
BANDS, MEAN = [f"Band{k}" for k in NUMBERED], np.mean(X, axis=0).round(4).tolist()
UNEVEN = [400, 410, 425, 450, 480, 520, 570, 630, 700, 780]


def beside(title, cells, table):
    return [[cell, *row] for cell, row in zip([title, *cells], table, strict=True)]


def pairs(*header, order=lambda k: 1, spacer=(), x=X):
    """Each row of the header is a function from a curve's index to its two cells."""
    columns = [
        [*(row(k) for row in header), *list(zip(T, x[k], strict=True))[:: order(k)]] for k in range(12)
    ]
    return [[cell for pair in row for cell in (*pair, *spacer)] for row in zip(*columns, strict=True)]


AXES = {
    "a counter": beside("index", NUMBERED, turned(wide(wavelength=IDS))),
    "an untitled counter": beside("", range(10), turned(wide(**{"Wavelength (nm)": IDS}))),
    "a counter beside any title": beside("No.", NUMBERED, turned(wide(Verschiebung=IDS))),
    "a counter in second place": [
        [row[1], row[0], *row[2:]] for row in beside("pixel", NUMBERED, turned(wide(nm=IDS)))
    ],
    "pixels from 100": beside("pixel", range(100, 110), turned(wide(wavelength=IDS))),
    "a counter under any title": beside("Data point", NUMBERED, turned(wide(Energie=IDS))),
    "pairs with numbered titles": pairs(lambda k: (f"nm{k}", IDS[k])),
    "pairs after a counter": beside("", NUMBERED, pairs(lambda k: ("nm", IDS[k]))),
    "pairs with the values first": [
        [row[k ^ 1] for k in range(24)] for row in pairs(lambda k: ("nm", IDS[k]))
    ],
    "pairs above notes": [*pairs(lambda k: (IDS[k], "")), [], ["S01"], ["Scan rate", 600]],
    "pairs": pairs(lambda k: ("Wavelength", IDS[k])),
    "pairs that R has renamed": pairs(lambda k: (f"nm.{k}".removesuffix(".0"), IDS[k])),
    "pairs under two rows": pairs(lambda k: (IDS[k], ""), lambda k: ("Wavelength (nm)", "Abs")),
    "pairs with the name last": pairs(lambda k: ("nm", "Abs"), lambda k: ("", IDS[k])),
    "pairs with one name": pairs(lambda k: (IDS[k], IDS[k])),
    "pairs, some descending": pairs(lambda k: ("nm", IDS[k]), order=lambda k: (-1) ** (k // 2)),
    "pairs with empty columns": pairs(lambda k: (IDS[k], ""), spacer=[""]),
}


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize(
    "form", [text, lambda table: text(table, ";", decimal=","), lambda table: workbook(a=table)]
)
def test_axes_beside_the_curves(name, form):
    assert_is_the_study(read(form(AXES[name]), LAB))
    new = new_curves(form(AXES[name]))
    assert_are_the_curves(new)
    assert new.names.ids == IDS


def test_pairs_with_a_row_of_responses_and_points_of_their_own():
    table = pairs(lambda k: ("nm", IDS[k]), lambda k: ("y", Y[k]))
    assert_is_the_study(read(table))
    table[2][2], table[-1][2:4] = 1101, ["", ""]
    t, x = list(read(table).data.curves)[1]
    assert (t.tolist(), x.tolist()) == ([1101, *T[1:-1]], X[1][:-1])


def test_rising_curves_beside_a_count_of_days_are_curves():
    names = [f"{name} {k}" for k, name in enumerate(["Ann", "Bob", "Max"] * 4)]
    for title in ("day", ""):
        table = turned(wide(NUMBERED, RISING, **{title: names}))
        assert_is_the_study(read(table, lab(name=names, y=Y)), NUMBERED, RISING)


HEADERS = {
    "names, units, points": [["id", "y", *BANDS], ["", "%", *["nm"] * 10], ["", "", *UNEVEN]],
    "one name for all": [["id", "y", *["Abs"] * 10], ["", "%", *["AU"] * 10], ["", "", *UNEVEN]],
    "names, points, units": [["id", "y", *BANDS], ["", "", *UNEVEN], ["", "%", *["nm"] * 10]],
    "pixels, then wavelengths": [["id", "y", *NUMBERED], ["wavelength", "", *UNEVEN]],
    "pixels, then untitled points": [["id", "y", *NUMBERED], ["", "", *UNEVEN]],
    "points, then names": [["", "", *UNEVEN], ["id", "y", *["Abs"] * 10]],
    "bands, then the whole header": [["", "", *BANDS], ["id", "y", *UNEVEN]],
    "R's NA beside the points": [["id", "y", *BANDS], ["NA", "NA", *UNEVEN]],
    "a unit beside the points": [["id", "y", *BANDS], ["", "%", *UNEVEN]],
    "points with their unit": [["id", "y", *BANDS], ["", "", *(f"{t} nm" for t in UNEVEN)]],
    "a merged cell": [["id", "y", "Absorbance", *[""] * 9], ["", "", *UNEVEN]],
    "titled points, then names": [["Wavelength", "", *UNEVEN], ["id", "y", *BANDS]],
    "a wide preamble": [["Range", 1, 2], ["Calibration", *X[0], 0], [], ["id", "y", *UNEVEN]],
    "a rising preamble": [["Gains", 0, *RISING[0]], ["id", "y", *UNEVEN]],
}


@pytest.mark.parametrize("name", HEADERS)
def test_headers_of_several_rows(name):
    table = [*HEADERS[name], *wide(id=IDS, y=Y)[1:]]
    assert_is_the_study(read(table), UNEVEN)
    assert_are_the_curves(new_curves([[*row[:1], *row[2:]] for row in table], UNEVEN), UNEVEN)


def test_a_header_of_several_rows_with_the_ids_last_and_a_column_of_notes():
    table = [*HEADERS["names, units, points"], *wide(id=IDS, y=Y)[1:]]
    assert_is_the_study(read([[*row[1:], row[0], "note"] for row in table]), UNEVEN)


def test_a_first_curve_without_a_response_is_no_header():
    named = read(wide(BANDS, [RISING[0], *RISING], y=["", *Y]))
    assert_is_the_study(named, NUMBERED, RISING)


def test_a_preamble_as_wide_as_a_long_table():
    assert_is_the_study(
        read([["Run", 17, "Lamp hours", 412], ["Gain", 2, "Slit", 0.5], ["Cell", 1, "T", 2], *long(T)])
    )


@pytest.mark.parametrize("x", [X, RISING, [sorted(X[0]), *X[1:]], sorted(X)], ids=range(4))
def test_bare_matrices(x):
    for responses in ([["y"], *zip(Y)], list(zip(Y))):
        assert_is_the_study(read(x, responses), NUMBERED, x)
        assert_is_the_study(read(turned(x), responses), NUMBERED, x)
        assert_is_the_study(read([UNEVEN, *x], responses), UNEVEN, x)
        assert_is_the_study(read(turned([UNEVEN, *x]), responses), UNEVEN, x)
    assert_is_the_study(read([IDS, *turned(x)], LAB), NUMBERED, x)
    first, last = wide(x=x, y=Y)[1:], [[*row, y] for row, y in zip(x, Y, strict=True)]
    for table, response in ((first, "first"), (first, "1"), (last, "last"), (last, "11")):
        assert_is_the_study(read(table, response=response), NUMBERED, x)
        with pytest.raises(InputError, match="Set response to first, last"):
            read(table)


@pytest.mark.parametrize("t", [T, UNEVEN, np.linspace(0, 1, 10).round(4).tolist()], ids=range(3))
@pytest.mark.parametrize("x", [X, (np.array(RISING) / 7 - 0.1).tolist(), X[:1], X[:2]], ids=range(4))
def test_prediction_knows_the_models_points(t, x):
    tables = [x, turned(x), [t, *x], turned([t, *x]), wide(t, x, id=IDS), wide(t, x, id=IDS)[1:]]
    for table in [*tables, [IDS[: len(x)], *turned(x)]]:
        assert_are_the_curves(new_curves(table, t), t, x)


def test_new_curves_of_another_length_or_unit_are_refused():
    with pytest.raises(InputError, match="no header, and its rows have 9 values, where the model has 10"):
        new_curves([row[1:] for row in X])
    with pytest.raises(InputError, match="does not cover"):
        new_curves([[each / 1000 for each in T], *X])


def test_a_first_row_in_doubt_is_settled_by_the_option():
    t, x = np.linspace(0, 1, 10).tolist(), [(np.linspace(0, 1, 10) ** 2).tolist(), *X]
    with pytest.raises(InputError, match="Set header to true or false"):
        new_curves(x, t)
    assert_are_the_curves(new_curves(x, t, header=False), t, x)
    assert_are_the_curves(new_curves(x, t, header=True), x[0], X)


@pytest.mark.parametrize("name", ["Mean", "AVERAGE:", "Mean (n = 12)", "Genomsnitt", "Max", "SD"])
def test_summaries_are_no_samples(name):
    curve = {"Max": np.max(X, axis=0), "SD": np.std(X, axis=0).round(4)}.get(name, np.array(MEAN)).tolist()
    table = wide(x=[*X, curve], id=[*IDS, name], y=[*Y, 13.5])
    for content in (
        table,
        turned(table),
        [*long(T), *([name, t, x, 13.5] for t, x in zip(T, curve, strict=True))],
    ):
        assert_is_the_study(named := read(content))
        assert "left out" in named.warnings[0]


def test_a_child_named_max_is_one_and_a_total_is_no_point():
    assert_is_the_study(read(wide(id=[*IDS[:-1], "Max"], y=Y)))
    assert_is_the_study(read([*long(T), ["Total", "", 91.5, ""]]))
    assert_is_the_study(read([*long(T), ["Total", 12 * sum(T), 91.5, 1600]]))


@pytest.mark.parametrize(
    ("written", "named"),
    [
        ("-9.99E+02", "-999"),
        ("-999", "-9.99E+02"),
        ("-1.23e+034", "-1.23e34"),
        ("9.969209968386869e36", "9.96921e36"),
        ("-1.7E308", "-1.7e308"),
    ],
)
def test_codes_for_gaps_in_any_spelling(written, named):
    table = [*changed(wide(id=IDS, y=Y), 3, 5, written), ["S13", written, *X[0]]]
    assert_is_the_study(read(table, missing=[named]), x=changed([list(row) for row in X], 2, 3, None))


@pytest.mark.parametrize("column", [1, 5])
@pytest.mark.parametrize("code", ["-1.23e34", "9.96921e36", "1e20", "99999999"])
def test_huge_codes_are_refused_and_small_ones_warned_of(code, column):
    with pytest.raises(InputError, match=r"far beyond all others.* option missing"):
        read(changed(wide(id=IDS, y=Y), 3, column, code))
    assert "9999 occurs" in read(changed(wide(id=IDS, y=Y), 3, column, 9999)).warnings[0]
    assert read(wide(x=(np.array(X) * 1e20).tolist(), y=Y)).warnings == []


def test_text_with_decimal_commas_among_a_workbooks_numbers():
    x = (np.array(X) + 1).round(3).tolist()
    table = wide(x=x, id=IDS, y=Y)
    table[4][2:] = [f"{each:.3f}".replace(".", ",") for each in x[3]]
    with pytest.raises(InputError, match="may mark decimals or thousands"):
        read(workbook(a=table))
    assert_is_the_study(read(workbook(a=table), decimal="comma"), x=x)
    assert read(workbook(a=table), decimal="point").data.curves.x[3].min() > 1000
    table[5][1] = f"{Y[4]:.2f}".replace(".", ",")
    assert_is_the_study(read(workbook(a=table)), x=x)


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
def test_a_long_file_of_many_blocks_with_an_odd_line_among_them(by_time, quoting, monkeypatch):
    monkeypatch.setattr(shortcuts, "BLOCK_CHARACTERS", 50_000)
    x = np.random.default_rng(0).random((12, 3000)).round(5)
    lines = [[IDS[k], t, value, Y[k]] for k in range(12) for t, value in enumerate(x[k].tolist())]
    lines.sort(key=lambda line: line[1] * by_time)
    table = [["id", "t", "x", "y"], *lines[:20_000], [], ["# the lamp was changed"], *lines[20_000:]]
    assert_is_the_study(read(text(table, quoting=quoting)), range(3000), x)
    for row in (15_000, 30_000):
        with pytest.raises(InputError, match=f"Row {row + 1}, column 4 .* differs from row"):
            read(text([*table[:row], [*table[row][:3], 0], *table[row + 1 :]], quoting=quoting))


@pytest.mark.parametrize("form", ["rows", "columns", "long", "JSON"])
def test_too_many_values_are_refused(form):
    content = "".join(upload.lines(form, 8))
    with pytest.raises(TooLargeError, match="FLIRTI_MAX_VALUES"):
        read(content, limits=Limits(max_values=15_000))


@pytest.mark.parametrize("title", ["y", "age"])
def test_a_sorted_row_above_curves_in_columns_is_not_their_axis(title):
    table = turned(wide(id=IDS, **{title: sorted(Y)} | {"y": sorted(Y)}))
    assert_is_the_study(read(table), y=sorted(Y))


def test_a_summary_is_known_by_any_column_of_names_but_a_grade_is_none():
    table = wide(**{"": range(1, 13)}, code=IDS, y=Y)
    assert_is_the_study(
        read([*table, [13, "Mean", 13.2, *MEAN], [14, "S.D.", 1, *np.std(X, axis=0).tolist()]])
    )
    assert_is_the_study(read(wide(id=IDS, grade=["good", "average", "poor"] * 4, y=Y)))


def test_decimal_commas_in_a_workbooks_first_column():
    assert_is_the_study(read(workbook(a=wide(y=[f"{each:.2f}".replace(".", ",") for each in Y]))))
    with pytest.raises(InputError, match="decimals or thousands"):
        read(workbook(a=wide(y=[f"{each / 3:.3f}".replace(".", ",") for each in Y])))


def test_ids_before_curves_without_a_header():
    t, x = np.linspace(0, 1, 10).tolist(), (np.array(RISING[:3]) / 7 - 0.1).tolist()
    assert_are_the_curves(new_curves(wide(x=x, id=["ann", "bob", "cy"])[1:], t), t, x)
    assert_are_the_curves(new_curves(wide(id=range(4100, 4112))[1:]))
    assert_is_the_study(
        read([[k, *row, y] for k, (row, y) in enumerate(zip(X, Y, strict=True))], response="last"), NUMBERED
    )
