"""Forms that leave no doubt are read alike, with no options."""

import csv
from datetime import date, time

import numpy as np
import pytest

from benchmarks import real_data
from tests.service.ingest.tables import (
    IDS,
    T,
    X,
    Y,
    assert_is_the_table,
    changed,
    long_rows,
    read,
    rows,
    text,
    turned,
    workbook,
)

PREAMBLE = "Export of 12 May, 2024\nOperator,Ann\nPoints,5\n\n"
DIALECTS = {
    "commas": text,
    "tabs": lambda table: text(table, "\t"),
    "spaces": lambda table: text(table, " ").replace(" 1", "   1"),
    "bars": lambda table: text(table, "|"),
    "decimal commas": lambda table: text(table, ";", "\r\n", ","),
    "decimal commas and tabs": lambda table: text(table, "\t", decimal=","),
    "quoted decimal commas": lambda table: text(table, decimal=","),
    "old Mac line ends": lambda table: text(table, end="\r"),
    "quoted": lambda table: text(table, quoting=csv.QUOTE_ALL),
    "padded": lambda table: text(table).replace(",", " ,  "),
    "trailing separators": lambda table: text(table, end=",,\r\n") + ",,,\r\n",
    "empty rows": lambda table: text(table, end="\n\n"),
    "preamble": lambda table: PREAMBLE + text(table),
    "padded title": lambda table: text([["Study 7"] + [""] * (len(table[0]) - 1), *table]),
    "Excel's hint": lambda table: "sep=;\n" + text(table, ";"),
    "closing note": lambda table: text(table) + "End of data\n",
    "UTF-8 with a mark": lambda table: text(table).encode("utf-8-sig"),
    "UTF-16": lambda table: text(table, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda table: text(table).encode("utf-16-be"),
    "Windows": lambda table: text(table).encode("cp1252"),
    "xlsx": lambda table: workbook(data=table),
    "xlsx with a title and notes": lambda table: workbook(notes=[["Read me"]], data=[["Study"], [], *table]),
}
LAYOUTS = {
    "rows": rows(),
    "response last": [[row[0], *row[2:], row[1]] for row in rows()],
    "descending": [row[:2] + row[:1:-1] for row in rows()],
    "capitals": changed(changed(rows(), 0, 0, "ID"), 0, 1, "Y"),
    "R's empty title": changed(rows(), 0, 0, ""),
    "columns": turned(rows()),
    "columns, response last": turned([[row[0], *row[2:], row[1]] for row in rows()]),
    "long": long_rows(),
    "long with other titles": long_rows(["Sample", "Wavelength (nm)", "Absorbance", "Y"]),
}


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_dialect(layout, dialect):
    assert_is_the_table(read(DIALECTS[dialect](LAYOUTS[layout])))


@pytest.mark.parametrize(
    ("titles", "t", "unit"),
    [
        ([f"{t:g} nm" for t in T], T, "nm"),
        ([f"X{t:g}" for t in T], T, None),
        ([f"NIR.{t:g}.nm" for t in T], T, "nm"),
        ([f"CO2_{t:g} (cm-1)" for t in T], T, "cm-1"),
        ([f"ch{k:03}" for k in range(1, 6)], [1, 2, 3, 4, 5], None),
        ([f"cca_{k}" for k in range(8, 13)], [8, 9, 10, 11, 12], None),
        ([f"ch-{k}" for k in range(1, 6)], [1, 2, 3, 4, 5], None),
        (["-18", "\u22129", "0", "0.5", "+9"], [-18, -9, 0, 0.5, 9], None),
        (["\uff11", "2", "3", "4", "5"], [1, 2, 3, 4, 5], None),
        (["X.18", "X.9", "X0", "X0.5", "X9"], [-18, -9, 0, 0.5, 9], None),
        (["1.8981E2", "1.9E2", "2E2", "2.1e+02", "1E3"], [189.81, 190, 200, 210, 1000], None),
        (["996", "998", "1,000", "1,002", "1,004"], [996, 998, 1000, 1002, 1004], None),
        (["1,5 s", "2 s", "2,5 s", "3 s", "3,5 s"], [1.5, 2, 2.5, 3, 3.5], "s"),
        ([f"1970-01-0{k}" for k in range(2, 7)], [1, 2, 3, 4, 5], "days since 1970-01-01"),
        ([f"{k}/01/1970" for k in range(11, 16)], [10, 11, 12, 13, 14], "days since 1970-01-01"),
        (
            [f"1/{k}/1970 12:00" for k in range(11, 16)],
            [10.5, 11.5, 12.5, 13.5, 14.5],
            "days since 1970-01-01",
        ),
        ([f"0{k}.01.1970" for k in range(2, 7)], [1, 2, 3, 4, 5], "days since 1970-01-01"),
        (["22:00", "23:30", "00:00", "0:15:00", "1:00 AM"], [22, 23.5, 24, 24.25, 25], "h"),
        (
            ["19700130", "19700131", "19700201", "19700202", "19700203"],
            range(29, 34),
            "days since 1970-01-01",
        ),
        (["0900", "0930", "1000", "1030", "1100"], [9, 9.5, 10, 10.5, 11], "h"),
        (["Jan 30", "Jan 31", "Feb 1", "Feb 2", "Feb 3"], range(759, 764), "days since 1970-01-01"),
        (["Jan", "Feb", "Mar", "April", "May"], [1, 2, 3, 4, 5], "month"),
    ],
)
@pytest.mark.parametrize("layout", [list, turned])
def test_titles_give_points_and_unit(layout, titles, t, unit):
    named = read(layout(rows(titles)))
    assert_is_the_table(named, t)
    assert named.data.predictors[0].unit == unit


def test_dates_and_times_in_a_workbook_or_a_long_file():
    days = [date(1970, 1, k) for k in range(2, 7)]
    assert_is_the_table(read(workbook(data=rows(days))), [1, 2, 3, 4, 5])
    assert_is_the_table(read(workbook(data=rows([time(k, 30) for k in range(5)]))), np.arange(5) + 0.5)
    assert_is_the_table(read(long_rows(("id", "date", "temperature", "y"), days)), [1, 2, 3, 4, 5])


def test_rs_table_without_a_title_for_its_row_names():
    assert_is_the_table(read([rows()[0][1:], *rows()[1:]]))


@pytest.mark.parametrize(
    "header",
    [
        "# made by us\n# id y 900 902 904 906 908",
        "id y 900 nm 902 nm 904 nm 906 nm 908 nm",
        "a preamble of just as many words\nid y 900 902 904 906 908",
    ],
)
def test_headers_of_files_separated_by_spaces(header):
    assert_is_the_table(read(f"{header}\n{text(rows()[1:], ' ')}"))


def test_cyrillic_code_page():
    names = ["Москва", "Новосибирск", "Екатеринбург", "Казань", "Самара", "Челябинск"]
    table = [[name, *row[1:]] for name, row in zip(["id", *names], rows(), strict=True)]
    assert_is_the_table(read(text(table).encode("cp1251")), ids=names)


def test_other_columns_never_join_the_curve():
    extra = [["latitude", "dose1", "dose2", "site"], *([40 + k * k, k, 2, "ab"[k % 2]] for k in range(6))]
    named = read(
        [row + more for row, more in zip(rows(), extra, strict=True)], covariates=["Latitude", "site"]
    )
    assert_is_the_table(named)
    assert named.understood.ignored == ["dose1", "dose2"]
    assert named.data.covariates["latitude"].tolist() == [40, 41, 44, 49, 56, 65]
    assert named.data.covariates["site"] == list("ababab")


@pytest.mark.parametrize("code", ["", "NA", "NaN", "#N/A", "-999", "-999.0", "?"])
@pytest.mark.parametrize("layout", [list, turned])
def test_missing_points_and_responses(layout, code):
    table = [*changed(rows(), 2, 6, code), ["g", code, *X[0]]]
    named = read(layout(table), missing=["-999", "?"])
    assert_is_the_table(named, x=changed([list(x) for x in X], 1, 4, np.nan))
    assert named.warnings == ["Rows without a response: 1. They were left out."]


def test_what_may_be_a_mistake_is_warned_of():
    assert "Column 3 ('#REF!') borders on" in read(changed(rows(), 0, 2, "#REF!")).warnings[0]
    assert_is_the_table(read([long_rows()[0], ["", "nm", "AU", "%"], *long_rows()[1:]]))
    assert "column 7 lies far from" in read(changed(rows(), 0, 6, "2019")).warnings[0]
    assert "-999 occurs" in read(changed(rows(), 2, 3, -999)).warnings[0]
    named = read([rows()[0], ["", "%", *["AU"] * 5], *rows()[1:], ["Total", 9, *X[0]]])
    assert_is_the_table(named)
    assert [warning[:6] for warning in named.warnings] == ["Row 2 ", "Row 9 "]


def test_long_curves_may_have_their_own_points():
    table = changed(changed(long_rows(), 1, 1, 899.5), 7, 3, "")[:-1]
    curves = list(read(table).data.curves)
    assert (curves[0][0].tolist(), curves[0][1].tolist()) == ([899.5, *T[1:]], X[0])
    assert (curves[5][0].tolist(), curves[5][1].tolist()) == (T[:4], X[5][:4])


@pytest.mark.parametrize("layout", [list, turned])
def test_responses_in_a_second_file_are_joined_by_id(layout):
    responses = [["ID", "fat"], *([a, b] for a, b in zip(IDS[::-1], Y[::-1], strict=True)), ["z", 1]]
    named = read(layout([[row[0], *row[2:]] for row in rows()]), text(responses, ";", decimal=","))
    assert_is_the_table(named)
    assert named.warnings == ["Responses without a curve: 1. They were left out."]


@pytest.mark.parametrize(
    "responses", ["y\n" + "\n".join(map(str, Y)).replace(".", ","), "\n".join(map(str, Y))]
)
def test_responses_without_ids_are_joined_by_order(responses):
    assert_is_the_table(read([row[2:] for row in rows()], responses), ids=None)


@pytest.mark.parametrize(
    ("labels", "classes"), [(["no", "yes"], ["no", "yes"]), (["FALSE", "TRUE"], [False, True])]
)
def test_responses_can_be_labels(labels, classes):
    table = [[row[0], label, *row[2:]] for row, label in zip(rows(), ["y", *labels * 3], strict=True)]
    data = read(table).data
    assert (data.classes, data.y.tolist()) == (classes, [0, 1] * 3)


@pytest.mark.parametrize("name", real_data.NAMES)
def test_real_files_are_read_unchanged(real, name):
    expected, named = real(name), read((real_data.FOLDER / f"{name}.csv").read_bytes())
    np.testing.assert_array_equal(named.data.curves.t, expected.t)
    np.testing.assert_array_equal(named.data.curves.x, expected.x)
    np.testing.assert_array_equal(named.data.y, expected.y)
    assert named.understood.ignored + named.understood.used.get("group", []) == list(expected.scalars)


def test_a_response_with_another_decimal_mark_than_the_curves_is_warned_of():
    table = rows()
    for place, row in enumerate(table[1:]):
        row[1] = f"10.{place}35"
    (warning,) = read(text(table, ";", decimal=",")).warnings
    assert "'10.035' was read as 10035, since the file has decimal commas" in warning
    assert read(text(changed(table, 1, 1, "10.035,5"), ";", decimal=",")).warnings == []
