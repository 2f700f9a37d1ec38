"""The curves are found whatever the response is called, and any table that belongs to them may give it."""

import io

import numpy as np
import pytest

from api_schemas.files import DatasetOptions
from flirti_engine import InputError
from service.ingest.files import other_columns
from service.ingest.sources import Files
from service.limits import Limits
from tests.service.ingest.study import IDS, T, X, Y, assert_is_the_study, lab, long, new_curves, wide
from tests.service.ingest.tables import as_bytes, read, turned, workbook

COUNTER, BARCODES = list(range(1, 13)), list(range(40_100, 40_184, 7))
ASH, SITES = [round(each / 7, 2) for each in Y[::-1]], list("ABC") * 4
MEAN, SD = np.mean(X, axis=0).round(4).tolist(), np.std(X, axis=0).round(4).tolist()
CLUTTER = {
    "notes": [["Study of 2024"], ["Operator", "A. B."], ["Scans", 32], ["Gain", "1,250", "see the log", 4]],
    "words": [["Read me"], ["octane"], ["was measured twice"]],
    "statistics": [["", "octane", "ash"], ["Mean", 13.1, 2.0], ["SD", 1.9, 0.3], ["n", 12, 12]],
    "by column": [["variable", "n", "mean", "sd"], ["octane", 12, 13.1, 1.9], ["ash", 12, 2.0, 0.3]],
    "by site": [["site", "octane"], ["A", 12.5], ["B", 13.5], ["C", 14.5]],
    "mean spectrum": [["", *T], ["Mean", *MEAN], ["SD", *SD]],
    "mean spectrum, turned": turned([["nm", *T], ["all samples", *MEAN]]),
}


def on_offer(*contents):
    files = Files(*(io.BytesIO(as_bytes(each)) for each in contents))
    return other_columns(files, DatasetOptions(), Limits())


LONE = {
    "numbered samples": wide(id=COUNTER, octane=Y),
    "a curve to a column": turned(wide(id=COUNTER, octane=Y)),
    "under a wavelength": turned(wide(nm=COUNTER, octane=Y)),
    "R's titles": wide([f"X{t}" for t in T], **{"": COUNTER}, octane=Y),
    "barcodes": wide([f"X{t}" for t in T], Barcode=BARCODES, octane=Y),
    "names and a constant": wide(day=["Monday"] * 12, tube=IDS, octane=Y),
    "response last": [[*row[:1], *row[2:], row[1]] for row in wide(SampleID=BARCODES, octane=Y)],
    "long": [["SampleID", "nm", "log 1/R", "octane"], *long(T)[1:]],
}


@pytest.mark.parametrize("case", LONE)
def test_the_only_possible_response_needs_no_option(case):
    assert on_offer(LONE[case]) == ["octane"]
    assert_is_the_study(named := read(LONE[case]))
    assert "The response is 'octane', since no other column could be." in named.understood.assumed


@pytest.mark.parametrize("clutter", CLUTTER)
def test_notes_and_summaries_do_no_harm(clutter):
    values, other = lab(id=COUNTER, octane=Y, ash=ASH), CLUTTER[clutter]
    curves = wide(id=COUNTER, site=SITES)
    for contents, origin in (
        ([workbook(other=other, scans=wide(id=COUNTER, site=SITES, octane=Y, ash=ASH))], None),
        ([workbook(other=other, scans=curves, lab=values)], "'lab'"),
        ([workbook(scans=curves, other=other), values], "the file of responses"),
        ([curves, workbook(other=other, lab=values)], "'lab' in the file of responses"),
    ):
        assert sorted(on_offer(*contents)) == ["ash", "octane", "site"]
        with pytest.raises(InputError, match=r"Set response to one of .*'octane', 'ash'"):
            read(*contents)
        assert_is_the_study(named := read(*contents, response="octane"))
        if origin:
            joined = f"The values of 'octane' come from {origin}, and are joined by matching 'id' with 'id'."
            assert named.understood.assumed[-1] == joined


def test_each_column_comes_from_the_table_that_has_it():
    book = workbook(scans=wide(id=IDS), minerals=lab(code=IDS, ash=ASH))
    named = read(book, lab(id=IDS, octane=Y), covariates=["ash"])
    assert_is_the_study(named)
    assert named.data.covariates["ash"].tolist() == ASH


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (workbook(a=wide(id=IDS), b=lab(id=IDS, y=Y), c=lab(id=IDS, y=ASH)), {}, "Several tables give 'y'"),
        (workbook(a=wide(id=IDS), b=lab(id=BARCODES, octane=Y)), {}, "As for 'b': Both files have 'id'"),
        (
            workbook(
                a=wide(id=IDS, site=SITES), b=[*lab(id=IDS, octane=Y), ["S01", 9]], c=CLUTTER["by site"]
            ),
            {"response": "octane"},
            "repeats the id 'S01'",
        ),
        (workbook(a=wide(id=IDS, octane=Y), b=lab(id=IDS, peak=ASH)), {}, "one of 'octane', 'peak'"),
        (wide(id=IDS, octane=Y), {"response": "fat"}, "titled 'fat'. Set response to one of 'octane'"),
        (turned(wide(x=[MEAN, *X[1:]], nm=["blank", *IDS[1:]])), {}, "Set layout"),
        (wide(id=IDS, Charge=BARCODES), {}, "Set response to one of 'Charge'"),
        (wide(id=COUNTER), {}, "No column could be the response"),
    ],
    ids=range(8),
)
def test_weak_evidence_is_asked_about(content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize("title", ["SampleID", "Sample No.", "Barcode", "LIMS-ID", "Probennummer"])
def test_numbers_under_a_title_of_ids_are_ids(title):
    ids = list(map(str, BARCODES))
    for side in ({title: BARCODES}, {"": COUNTER, "site": SITES, title: BARCODES}):
        assert read(wide(**side, y=Y)).ids == ids
        assert new_curves(wide(**side)).names.ids == ids


def test_other_numbers_are_not_dropped_without_a_word():
    (warning,) = new_curves(wide(Charge=BARCODES)).warnings
    assert warning == "'Charge' was not used. If it holds the ids, set id to it."
    assert new_curves(wide(Charge=BARCODES), id="Charge").names.ids == list(map(str, BARCODES))


def test_a_long_file_may_have_its_ids_last_under_a_title_of_its_own():
    lines = [
        [value, point, y, name]
        for name, y, curve in zip(IDS, Y, X, strict=True)
        for point, value in zip(T, curve, strict=True)
    ]
    named = read(as_bytes([["absorbance", "wavelength", "octane", "SampleID"], *lines]), response="octane")
    assert (named.ids, named.data.y.tolist(), named.data.curves.x.tolist()) == (IDS, Y, X)
