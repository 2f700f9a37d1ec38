"""Each format gives the same data, and what is not read is refused by its name."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from flirti_engine import InputError
from service.errors import TooLargeError
from service.limits import Limits
from tests.service.ingest import writers
from tests.service.ingest.study import (
    IDS,
    T,
    X,
    Y,
    assert_are_the_curves,
    assert_is_the_study,
    lab,
    long,
    new_curves,
    wide,
    zipped,
)
from tests.service.ingest.tables import as_bytes, read, text, turned, workbook
from tests.service.ingest.writers import arff, frame, jcamp, mat, npz, r_file, ts

LAB, NUMBERED = lab(id=IDS, y=Y), range(1, 11)
ARRAYS = {"X": np.array(X), "y": np.array(Y), "wavelengths": np.array(T, float)}
JCAMP_FORMS = ["AFFN", "exponents", "PAC", "SQZ", "DIFDUP", "pairs"]


def one_to_a_file(path="{}.csv", write=lambda name, x: list(zip(T, x, strict=True)), ids=IDS):
    return {path.format(name): write(name, x) for name, x in zip(ids, X, strict=True)}


def random_study(seed):
    random = np.random.default_rng(seed)
    count, points = random.integers(5, 9), random.integers(9, 60)
    t = random.integers(100, 900) + random.choice([-2, 0.5, 4]) * np.arange(points)
    values = random.integers(-(10 ** random.integers(1, 7)), 10**4, (count, points))
    x = np.take_along_axis(values, np.sort(random.integers(0, points, (count, points)) ** 2 // points), 1)
    return (
        IDS[:count],
        t.tolist(),
        (x * writers.FACTOR).round(4).tolist(),
        random.normal(size=count).round(6).tolist(),
    )


def assert_is_read_back(named, t, x, y):
    assert_is_the_study(named, np.sort(t), np.array(x)[:, np.argsort(t)], y)


@settings(max_examples=150)
@given(seed=st.integers(0, 10**6), form=st.sampled_from(JCAMP_FORMS), width=st.integers(1, 30))
def test_jcamp_round_trip(seed, form, width):
    ids, t, x, y = random_study(seed)
    blocks = "".join(jcamp(name, t, row, form, width) for name, row in zip(ids, x, strict=True))
    linked = f"##TITLE=all\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n##BLOCKS={len(ids)}\n{blocks}##END="
    assert_is_read_back(read(linked, [["id", "y"], *zip(ids, y, strict=True)]), t, x, y)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_round_trips_of_ts_arff_and_zip(seed):
    ids, t, x, y = random_study(seed)
    assert_is_read_back(read(writers.spectra_zip(ids, t, x, y)), t, x, y)
    x[1][2] = np.nan
    for write in (ts, arff):
        assert_is_read_back(read(write(x, y)), np.arange(len(t)) + 1, x, y)


@pytest.mark.slow
@pytest.mark.parametrize(
    "write", [npz, mat, lambda **arrays: r_file(arrays, rdata.write_rda, compression="xz")]
)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), is_turned=st.booleans())
def test_round_trips_of_arrays(write, seed, is_turned):
    _, t, x, y = random_study(seed)
    matrix = np.array(x).T if is_turned else np.array(x)
    assert_is_read_back(read(write(spectra=matrix, axis=np.array(t), octane=np.array(y))), t, x, y)


ZIPS = {
    "plain": one_to_a_file(),
    "made on a Mac": one_to_a_file("scans/{}.csv")
    | one_to_a_file("__MACOSX/scans/._{}.csv")
    | {".DS_Store": b"\0\0\0\1"},
    "made on Windows": one_to_a_file(
        "scans\\{}.TXT", lambda _, x: text(zip(T, x, strict=True), ";", "\r\n", ",")
    ),
    "with preambles": one_to_a_file(
        write=lambda name, x: [["Sample", name], ["Scans", 32], ["nm", "A"], *zip(T, x, strict=True)]
    ),
    "with notes below": one_to_a_file(
        write=lambda _, x: [["NPOINTS", 10], *zip(T, x, strict=True), [], ["Sample name", "x"], ["Scans", 16]]
    ),
    "descending": one_to_a_file(write=lambda _, x: list(zip(T, x, strict=True))[::-1]),
    "with pixels and a dark": one_to_a_file(
        write=lambda _, x: [
            ["pixel", "wavelength", "dark", "absorbance"],
            *zip(NUMBERED, T, Y, x, strict=False),
        ]
    ),
    "a row to a file": one_to_a_file(write=lambda _, x: [T, x]),
    "JCAMP-DX": one_to_a_file("{}.dx", lambda _, x: jcamp("untitled", T, x)),
    "workbooks": one_to_a_file("{}.xlsx", lambda _, x: workbook(a=list(zip(T, x, strict=True)))),
    "with a report": one_to_a_file() | {"report.pdf": b"%PDF-1.4", "README.txt": "Scans of May"},
    "of one table": {"data/spectra.csv": wide(id=IDS)},
    "up and out": one_to_a_file("../../{}.csv"),
}


@pytest.mark.parametrize("name", ZIPS)
def test_zips_with_responses_beside_or_inside(name):
    assert_is_the_study(read(zipped(ZIPS[name]), LAB))
    assert_is_the_study(
        read(zipped(ZIPS[name] | {"lab.xlsx": workbook(a=lab(sample=IDS, fat=Y))}), response="fat")
    )
    new = new_curves(zipped(ZIPS[name]))
    assert_are_the_curves(new)
    assert new.names.ids == IDS


@pytest.mark.parametrize("titles", [[["no", "fat"]], []])
def test_a_table_of_numbered_files_is_no_spectrum(titles):
    numbers = list(range(101, 113))
    assert_is_the_study(
        read(zipped(one_to_a_file(ids=numbers) | {"lab.csv": [*titles, *zip(numbers, Y, strict=True)]}))
    )


def test_a_zip_of_a_matrix_and_its_responses():
    assert_is_the_study(read(zipped({"X.csv": X, "y.csv": list(zip(Y))})), NUMBERED)


def test_folders_can_be_the_classes():
    files = {f"{'ab'[k % 2]}/{path}": rows for k, (path, rows) in enumerate(one_to_a_file().items())}
    data = read(zipped(files), response="folder").data
    assert (data.classes, data.curves.x[data.y == 1].tolist()) == (["a", "b"], X[1::2])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(pack):
    assert_is_the_study(read(pack(as_bytes(wide(y=Y)))))


@pytest.mark.slow
def test_structures_frames_and_lone_matrices():
    study = {"spectra": ARRAYS["X"], "lambda": T, "names": np.array(IDS, object), "dose": np.arange(12.0)}
    assert_is_the_study(read(mat(study=study, note="made up"), LAB))
    assert_is_the_study(read(mat(spectra=X, protein=Y, x=T)))
    assert_is_the_study(read(mat(X=X, Y=np.c_[Y, Y[::-1]], wl=T), response="Y (A)"))
    assert_is_the_study(read(r_file(frame(wide([f"X{t}" for t in T], id=IDS, y=Y)))))
    assert_is_the_study(read(r_file(frame(long(T)), file_format="ascii", compression="bzip2")))
    assert_is_the_study(read(npz(data=np.c_[X, Y]), response="last"), NUMBERED)
    np.save(file := io.BytesIO(), ARRAYS["X"])
    for content in (file.getvalue(), npz(X=X, y=Y), npz(X=turned(X), wl=T)):
        assert_are_the_curves(new_curves(content))
    assert_are_the_curves(new_curves(npz(absorbance=X[0], wavelength=T)), x=X[:1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arrays", "cause", "options", "count"),
    [
        (ARRAYS | {"X2": ARRAYS["X"] * 2}, "Set value to one of 'X', 'X2'", {"value": "X"}, 12),
        (ARRAYS | {"wavenumbers": 1e7 / np.array(T)}, "Set time to one of", {"time": "wavelengths"}, 12),
        (
            ARRAYS | {"X": X[:10], "y": Y[:10]},
            "rows or the columns of 'X'. Set layout",
            {"layout": "rows"},
            10,
        ),
    ],
    ids=["value", "time", "layout"],
)
def test_arrays_in_doubt_are_settled_by_the_option_named(arrays, cause, options, count):
    with pytest.raises(InputError, match=cause):
        read(npz(**arrays))
    assert_is_the_study(read(npz(**arrays), **options), x=X[:count], y=Y[:count])


def test_declared_classes_are_labels_and_new_series_need_none():
    for content in (ts(X, [1, 2] * 6, "@classLabel true 1 2"), arff(X, [1, 2] * 6, "{1,2}")):
        assert read(content).data.classes == ["1", "2"]
        assert_are_the_curves(new_curves(content, NUMBERED), NUMBERED)
    assert "3 classes" in read(arff(X, [1, 2, 3] * 4, "{1,2,3}")).warnings[0]


SOUND = jcamp("S01", T, X[0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "HDF5"),
        (b"MATLAB 7.3 MAT-file" + bytes(50), "option -v7"),
        (b"PAR1\x15\x04" + bytes(50), "Parquet"),
        (b"\x04K\x00\x80\n\0\0\0" + bytes(50), "SPC file is damaged"),
        (b"\x00M\x00\x80\n\0\0\0" + bytes(50), "old kind of Galactic"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook is damaged"),
        (b"\n\n\xfe\xfe" + bytes(50), "OPUS"),
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (pickle.dumps(X), "pickle"),
        (npz(X=X, y=np.array([{}] * 12)), "pickled"),
        (zipped({"content.xml": "<a/>"}), "OpenDocument"),
        (zipped({"a.spc": b"\x04K\x00\x80\n\0\0\0" + bytes(50)}), "In 'a.spc': .* SPC"),
        (zipped({"inner.zip": zipped(one_to_a_file())}), "archive within an archive"),
        (zipped(one_to_a_file(), zipfile.ZIP_BZIP2), "unusual compression"),
        (
            zipped(one_to_a_file() | {"S05.csv": [[1100, 1], [1120, "high"], [1140, 2]]}),
            "In 'S05.csv': Row 2",
        ),
        (SOUND.replace("NPOINTS=10", "NPOINTS=11"), "has 10 points, but ##NPOINTS is 11"),
        (SOUND.replace("\n1180", "\n1180A"), "fails the check|damaged"),
        (SOUND.replace("##END=", ""), "cut short"),
        (SOUND.replace("\n##END", "s999999999999\n##END"), "beyond the 10 points"),
        ("##TITLE=a\n##JCAMP-DX=5\n##NTUPLES=NMR\n##END=", "NTUPLES"),
        (ts(X, Y).replace(":", ":1,2:"), "Several predictors"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_format_or_the_fault(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, LAB)


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: zipped({"a.csv": bytes(10**6)}), {"max_unpacked_bytes": 10**5}),
        (lambda: zipped({f"{k}.xlsx": workbook(a=wide()) for k in range(9)}), {"max_unpacked_bytes": 10**5}),
        (lambda: lzma.compress(bytes(10**7)), {"max_unpacked_bytes": 10**5}),
        (lambda: zipped(one_to_a_file()), {"max_values": 119}),
        (lambda: SOUND.replace("NPOINTS=10", "NPOINTS=2e9"), {"max_points": 20_000}),
        (lambda: ts(X, Y), {"max_curves": 11}),
        (lambda: npz(X=np.zeros((600, 600), np.int8)), {"max_values": 10**5}),
        (lambda: mat(X=np.zeros((400, 500))), {"max_values": 10**5}),
    ],
    ids=range(8),
)
def test_limits_hold_for_every_format(make, limit):
    with pytest.raises(TooLargeError, match=f"FLIRTI_{next(iter(limit)).upper()}"):
        read(make(), LAB, Limits(**limit))


def damaged(content, seed):
    random, content = np.random.default_rng(seed), bytearray(as_bytes(content))
    for _ in range(random.integers(1, 4)):
        at, size = random.integers(len(content) + 1), random.choice([0, 1, 1, 9, 10**6])
        pieces = [
            b"",
            b"\n",
            b",",
            b'"',
            b"9e999",
            b"s99",
            b"-",
            b":",
            b"?",
            b"##",
            b"@data\n",
            b"0",
            random.bytes(2),
        ]
        content[at : at + size] = pieces[random.integers(len(pieces))]
    return bytes(content)


SAMPLES = [
    *(jcamp("S01", T, X[0], form) for form in JCAMP_FORMS),
    ts(X, Y),
    arff(X, Y),
    zipped(one_to_a_file(), zipfile.ZIP_STORED),
    writers.spectra_zip(IDS, T, X, Y),
    wide(id=IDS),
    X,
    turned(wide(nm=IDS)),
    [[cell for x in row[1:] for cell in (row[0], x)] for row in turned(wide(nm=IDS))],
    long([f"{hour % 24}:00" for hour in range(20, 30)]),
    long([f"{day}/01/21" for day in range(10, 20)]),
]


def read_or_refused(content, responses):
    """Any other exception would be a 500."""
    outcomes = []
    for step in (lambda: read(content, responses).data, lambda: new_curves(content).usable):
        try:
            outcomes.append(not np.isinf(step().curves.x).any())
        except (InputError, TooLargeError) as refusal:
            outcomes.append(0 < len(str(refusal)) < 500)
    return all(outcomes)


@settings(max_examples=600)
@given(
    sample=st.integers(0, len(SAMPLES) - 1),
    seed=st.integers(0, 10**9),
    responses=st.sampled_from([None, LAB, list(zip(Y))]),
)
def test_damaged_files_are_read_or_refused(sample, seed, responses):
    assert read_or_refused(
        damaged(SAMPLES[sample], seed),
        responses and (damaged(responses, seed) if seed % 3 == 0 else responses),
    )


@pytest.mark.slow
@pytest.mark.parametrize("write", [npz, mat, lambda **arrays: r_file(arrays, compression=None)])
def test_arrays_that_are_cut_short_are_refused(write):
    with pytest.raises(InputError, match="damaged"):
        read(write(**ARRAYS)[:-200])
