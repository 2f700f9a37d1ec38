"""Workbooks of each kind are read as a person sees them."""

import io
from datetime import datetime, time, timedelta

import numpy as np
import pytest
from openpyxl import load_workbook

from tests.service.ingest.study import IDS, T, X, Y, assert_is_the_study, lab, long, wide
from tests.service.ingest.tables import read, turned
from tests.service.ingest.writers import ods, xls, xlsx

SAMPLES = [name for name in IDS[:4] for _ in range(3)]
SAMPLE_Y = [value for value in Y[:4] for _ in range(3)]
each_kind = pytest.mark.parametrize("write", [xlsx, xls, ods])


def assert_are_the_scans(named):
    assert (named.data.groups, named.data.y.tolist()) == (SAMPLES, SAMPLE_Y)
    np.testing.assert_allclose(named.data.curves.x, X)


@each_kind
def test_a_workbook_holds_the_curves_or_the_responses(write):
    named = read(write(wide(id=IDS)), write(lab(id=IDS, fat=Y)), response="fat")
    assert_is_the_study(named)
    assert named.understood.format == write.__name__


@each_kind
@pytest.mark.parametrize("margin", [0, 2])
def test_merged_ids_and_responses_belong_to_all_their_scans(write, margin):
    def placed(table, merges):
        table = [[]] * margin + [[None] * margin + row for row in table]
        return write(table, [tuple(edge + margin for edge in merge) for merge in merges])

    table = wide(id=SAMPLES, fat=SAMPLE_Y)
    merges = [(top, top + 2, column, column) for top in (1, 4, 7, 10) for column in (0, 1)]
    assert_are_the_scans(read(placed(table, merges), response="fat"))
    across = [(left, right, top, bottom) for top, bottom, left, right in merges]
    assert_are_the_scans(read(placed(turned(table), across), response="fat"))


@each_kind
def test_merged_titles_and_headings(write):
    table = wide(id=IDS, fat=Y)
    titles = [(1, 2, 0, 0), (1, 2, 1, 1)]
    banner = [["Harvest of 2024"], ["id", "fat", "Absorbance"]]
    assert_is_the_study(read(write(banner + table, [(0, 0, 0, 11), (1, 1, 2, 11), *titles]), response="fat"))
    units = [[], table[0], [None, None, *["nm"] * 10], *table[1:]]
    assert_is_the_study(read(write(units, titles), response="fat"))
    groups = [["Sample", None, "NIR 1", None, None, None, "NIR 2", None, None, "NIR 3"], *table]
    headings = [(0, 0, 0, 1), (0, 0, 2, 5), (0, 0, 6, 8), (0, 0, 9, 11)]
    assert_is_the_study(read(write(groups, headings), response="fat"))

    lines = long(T)
    tall = [(0, 1, column, column) for column in range(4)]
    samples = [(top, top + 9, column, column) for top in range(2, 122, 10) for column in (0, 3)]
    assert_is_the_study(read(write([lines[0], [], *lines[1:]], tall + samples)))

    pairs = [[name for name in IDS for _ in "tx"], ["nm", "A"] * 12]
    pairs += [[cell for x in values for cell in (t, x)] for t, values in zip(T, turned(X), strict=True)]
    over_both = [(0, 0, left, left + 1) for left in range(0, 24, 2)]
    assert_is_the_study(read(write(pairs, over_both), lab(id=IDS, y=Y)))


def test_a_far_cell_with_only_a_format_is_ignored():
    book = load_workbook(io.BytesIO(xlsx(wide(id=IDS, y=Y))))
    book.active["XFD1048576"].number_format = "0.00"
    formatted = io.BytesIO()
    book.save(formatted)
    assert_is_the_study(read(formatted.getvalue()))


@pytest.mark.parametrize(
    ("moment", "seconds_in_unit"),
    [
        (lambda step: timedelta(seconds=59) + step, 3600),
        (lambda step: (datetime.combine(datetime.min, time(8)) + step).time(), 3600),
        (lambda step: datetime(2024, 5, 1, 8) + step, 86_400),
    ],
)
def test_fractions_of_a_second_are_kept(moment, seconds_in_unit):
    points = [moment(timedelta(seconds=k / 4)) for k in range(10)]
    t = read(xlsx(wide(points, id=IDS, y=Y))).data.curves.t
    np.testing.assert_allclose(np.diff(t) * seconds_in_unit, [0.25] * 9, atol=1e-5)
