import csv

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.ingest.tables import read, text, turned, workbook

MARKS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), (",", ","), ("xlsx", ".")]


@settings(max_examples=400)
@given(
    seed=st.integers(0, 10**6),
    layout=st.sampled_from(["rows", "columns", "long"]),
    marks=st.sampled_from(MARKS),
    title=st.sampled_from(["{}", "{} nm", "X{}", "NIR.{}.nm", "ch_{}"]),
    name=st.sampled_from(["s{}", "{:05}", "{}", "Crème, lot {}", 'the "{}"']),
    gap=st.sampled_from(["", "NA", "NaN", "#N/A"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    preamble=st.sampled_from([[], [["Run 5"]], [["Made by", "us"], []]]),
)
def test_random_table_in_a_random_dialect(
    seed, layout, marks, title, name, gap, end, encoding, quoting, preamble
):
    random = np.random.default_rng(seed)
    n, points = random.integers(5, 12), random.integers(3, 12)
    t = random.integers(-20, 900) * (title == "{}") + (random.integers(1, 9, points) / 4).cumsum()
    x, y = (random.normal(size=shape).round(5) * 10.0 ** random.integers(-6, 6) for shape in ((n, points), n))
    x, y = (np.vectorize(lambda value: float(f"{value:.6g}"))(each) for each in (x, y))
    x[random.integers(n), random.integers(points)] = np.nan
    ids, order = [name.format(k) for k in range(n)], slice(None, None, random.choice([1, -1]))
    cells = [[gap if np.isnan(value) else value for value in row[order]] for row in x.tolist()]
    if layout == "long":
        lines = [
            [ids[i], y.tolist()[i], *pair]
            for i in range(n)
            for pair in zip(t[order].tolist(), cells[i], strict=True)
        ]
        table = [["id", "y", "t", "x"], *lines]
    else:
        titles = [title.format(f"{each:g}".replace(".", marks[1])) for each in t[order]]
        table = [
            ["id", "y", *titles],
            *([a, b, *row] for a, b, row in zip(ids, y.tolist(), cells, strict=True)),
        ]
        if random.random() < 0.5:
            table = [[row[0], *row[2:], row[1]] for row in table]
        table = turned(table) if layout == "columns" else table
    if marks[0] == "xlsx":
        content = workbook(data=preamble + table)
    else:
        content = text(
            preamble + table,
            marks[0],
            end,
            marks[1],
            quoting=csv.QUOTE_ALL if marks[0] == " " and not gap else quoting,
        )
        content = content.encode(encoding)
    named = read(content)
    assert (named.ids, named.understood.layout) == (ids, layout)
    for found, written in ((named.data.curves.t, t), (named.data.curves.x, x), (named.data.y, y)):
        np.testing.assert_array_equal(found, written)
