"""Curves meet their own responses, and scans of one sample stay together."""

import pytest

from flirti_engine import InputError
from tests.service.ingest.study import IDS, SHUFFLED, X, Y, assert_is_the_study, lab, long, wide
from tests.service.ingest.tables import read, turned, workbook

LOTS, COUNTER = list(range(4100, 4184, 7)), list(range(1, 13))
DATES = [f"2024-03-{day}" for day in range(13, 25)]
PLOTS, YEARS = list("ABCD") * 3, [2019] * 4 + [2020] * 4 + [2021] * 4


def numbered(table, title="", first=1):
    return [[title, *table[0]], *([k, *row] for k, row in enumerate(table[1:], first))]


JOINS = {
    "numbers": (wide(batch=LOTS), lab(batch=LOTS, y=Y)),
    "numbers under two titles": (wide(lot=LOTS), lab(y=Y, charge=LOTS)),
    "a counter and its shuffle": (wide(no=COUNTER), lab(y=Y, no=COUNTER)),
    "second and last": (wide(day=["2024-05-06"] * 12, code=IDS), lab(y=Y, site=PLOTS, LabNo=IDS)),
    "key behind the curve": ([[*row[1:], row[0]] for row in wide(code=IDS)], lab(code=IDS, fat=Y)),
    "R's row numbers": (numbered(wide(specimen=IDS)), numbered(lab(specimen=IDS, fat=Y))),
    "pandas' row numbers": (numbered(wide(lot=LOTS), first=0), numbered(lab(lot=LOTS, y=Y), first=0)),
    "row numbers titled id": (numbered(wide(tube=IDS), "id"), numbered(lab(tube=IDS, y=Y), "id")),
    "row numbers beside small keys": (
        numbered(wide(pot=[k + 1 for k in SHUFFLED[::-1]])),
        numbered(lab(pot=[k + 1 for k in SHUFFLED[::-1]], y=Y)),
    ),
    "unrelated ids beside a key": (
        wide(id=[f"scan{k}" for k in LOTS], tube=IDS),
        lab(id=LOTS, tube=IDS, y=Y),
    ),
    "letter case and extensions": (wide(file=[f"{each.lower()}.spc" for each in IDS]), lab(id=IDS, y=Y)),
    "leading zeros": (wide(id=[f"{k:04}" for k in COUNTER]), lab(id=COUNTER, y=Y)),
    "two columns together": (wide(plot=PLOTS, year=YEARS), lab(year=YEARS, plot=PLOTS, y=Y)),
    "more responses than curves": (wide(tube=IDS), [*lab(code=IDS, y=Y), *([f"T{k}", k] for k in range(40))]),
    "responses without a header": (wide(id=IDS), lab(id=IDS, y=Y)[1:]),
    "a curve to a column": (turned(wide(nm=IDS)), lab(y=Y, code=IDS)),
    "a key in a second row": (turned(wide(id=COUNTER, tube=IDS)), lab(tube=IDS, y=Y)),
    "a long file": ([row[:3] for row in long(wide()[0])], lab(y=Y, code=IDS)),
    "R's row numbers alone": (numbered(wide([f"X{t}" for t in wide()[0]])), [["", "x"], *enumerate(Y, 1)]),
    "an early gap": (wide(id=IDS), [*lab(id=IDS, y=Y)[:3], ["S99", "NA"], *lab(id=IDS, y=Y)[3:]]),
    "an early empty cell": (wide(id=LOTS), [*lab(id=LOTS, y=Y)[:2], [4000, ""], *lab(id=LOTS, y=Y)[2:]]),
    "a row of units": (wide(id=IDS), [["id", "y"], ["", "%"], *lab(id=IDS, y=Y)[1:]]),
    "a key after many columns": (
        wide(**{f"note {chr(k)}": ["a"] * 12 for k in range(97, 120)}, code=IDS),
        lab(code=IDS, y=Y),
    ),
    "an instrument's endings": (wide(file=[f"{each}.Sample.Raw" for each in IDS]), lab(id=IDS, y=Y)),
    "paths": (wide(id=IDS), lab(file=[f"C:\\data\\{each}.csv" for each in IDS], y=Y)),
    "numbers among many more": (wide(batch=LOTS), [*lab(lot=LOTS, y=Y), *([5000 + k, k] for k in range(30))]),
    "analytes that are numbered": (wide(id=IDS), lab(id=IDS, y=Y, C14=Y, C16=Y, C18=Y)),
    "no header": (wide(id=IDS)[1:], lab(id=IDS, y=Y)),
}


@pytest.mark.parametrize("case", JOINS)
def test_the_column_whose_values_match_joins_two_files_or_sheets(case):
    curves, responses = JOINS[case]
    t = range(1, 11) if case == "no header" else wide()[0]
    assert_is_the_study(named := read(curves, responses), t)
    assert "joined by matching" in named.understood.assumed[-1]
    assert named.data.groups is None
    if "header" not in case:
        assert_is_the_study(read(workbook(lab=responses, notes=[["Read me"], ["first"]], scans=curves)))


def test_id_may_name_the_key_of_either_file():
    for name in ("scan", "LabNo"):
        assert_is_the_study(read(wide(scan=IDS), lab(LabNo=IDS, fat=Y, ash=LOTS), id=name, response="fat"))


@pytest.mark.parametrize(
    ("curves", "responses", "cause"),
    [
        (wide(a=IDS, b=IDS[::-1]), lab(code=IDS, y=Y), "could be joined by 'a' or by 'b'"),
        (wide(day=["x"] * 12, tube=IDS), lab(code=[f"T{k}" for k in LOTS], y=Y), "No id is in both"),
        (numbered(wide(tube=IDS)), numbered(lab(tube=[f"T{k}" for k in LOTS], y=Y)), "No id is in both"),
        (wide(day=[1.5] * 12, site=PLOTS), lab(site=PLOTS, y=Y), "Both files have 'site'"),
        (numbered(wide(tube=IDS)), numbered(lab(tube=[IDS[1], *IDS[1:]], y=Y)), "repeats the id 'S02'"),
        (wide(), lab(id=IDS, y=Y), "Only one of the two files has ids"),
        (wide(batch=LOTS), lab(batch=[f"B{k}" for k in LOTS], y=Y), "Both files have 'batch'"),
        (
            wide(date=DATES, code=IDS),
            [[day, *row] for day, row in zip(["date", *DATES], lab(lab=IDS, y=Y), strict=True)],
            "by 'date' or by 'code'",
        ),
    ],
    ids=range(8),
)
def test_order_never_stands_in_for_a_key_that_fails(curves, responses, cause):
    with pytest.raises(InputError, match=cause):
        read(curves, responses)


def test_a_join_by_order_is_warned_of_if_one_file_has_names():
    assert "Only one file has 'tube'" in read(wide(), lab(tube=IDS, y=Y)).warnings[0]


def test_the_option_id_settles_two_keys():
    assert_is_the_study(read(wide(a=IDS, b=IDS[::-1]), lab(code=IDS, y=Y), id="a"))


SAMPLES, TWICE = sorted(IDS[:6] * 2), [Y[k // 2] for k in range(12)]
SCANS = [f"{name}_{k % 2 + 1}" for k, name in enumerate(SAMPLES)]
OF_SAMPLES = [["code", "y"], *zip(IDS[:6], Y[:6], strict=True)]


@pytest.mark.parametrize(
    ("curves", "responses"),
    [
        (wide(id=SAMPLES, y=TWICE), None),
        (turned(wide(id=SAMPLES, y=TWICE)), None),
        (wide(id=SCANS, y=TWICE), None),
        (wide(id=[name + "ab"[k % 2] for k, name in enumerate(SAMPLES)], y=TWICE), None),
        (wide(specimen=SAMPLES, scan=[1, 2] * 6, y=TWICE), None),
        (wide(id=IDS, specimen=[k // 2 + 70 for k in range(12)], y=TWICE), None),
        (wide(id=SAMPLES), OF_SAMPLES),
        (wide(id=SCANS), OF_SAMPLES),
        (wide(id=COUNTER, code=SAMPLES), OF_SAMPLES),
        (wide(id=SAMPLES), lab(id=SAMPLES, y=TWICE)),
    ],
    ids=range(10),
)
def test_replicates_are_grouped_and_that_is_said(curves, responses):
    named = read(curves, responses)
    assert named.data.row_groups().tolist() == [k // 2 for k in range(12)]
    assert (named.data.y.tolist(), named.data.curves.x.tolist()) == (TWICE, X)
    assert "12 curves are replicates of 6 samples" in named.warnings[0]
    assert read(curves, responses, group="none").data.groups is None


@pytest.mark.parametrize("side", [{"id": SCANS, "y": Y}, {"id": IDS, "site": PLOTS, "y": [0, 1, 1] * 4}])
def test_names_that_only_look_alike_are_no_replicates(side):
    assert read(wide(**side)).data.groups is None


def test_a_few_replicates_of_two_classes_are_grouped():
    assert len(set(read(wide(specimen=[*IDS[:10], *IDS[:2]], y=[0, 1] * 6)).data.groups)) == 10


KINDS = ["ripe"] * 6 + ["green"] * 6
PAIRS = [k // 2 for k in range(12)]


@pytest.mark.parametrize("y", [TWICE, KINDS, [0] * 6 + [1] * 6], ids=["numbers", "labels", "codes"])
@pytest.mark.parametrize("form", ["J0{}_{}", "S0{}_0000{}", "S0{}_{}.asd", "S0{}.{}"])
def test_scans_are_known_by_their_names(form, y):
    named = read(wide(id=[form.format(k // 2, k % 2) for k in range(12)], y=y))
    assert named.data.row_groups().tolist() == PAIRS


@pytest.mark.parametrize(
    ("side", "groups"),
    [
        ({"code": list("AAABBBCCCDDD"), "y": sorted(["oak", "elm", "ash", "fir"] * 3)}, None),
        ({"Class ID": [k // 3 for k in range(12)], "y": sorted(["oak", "elm", "ash", "fir"] * 3)}, None),
        ({"id": [f"{kind}_{k % 6}" for k, kind in enumerate(KINDS)], "y": KINDS}, None),
        ({"id": IDS, "measured": [20240301 + k for k in PAIRS], "y": TWICE}, None),
        ({"id": IDS, "measured": [DATES[k] for k in PAIRS], "y": KINDS}, None),
        ({"sample": [1, 2, 3, 4, 5, 6] * 2, "y": KINDS}, None),
        ({"subject": [1, 2, 3, 4, 5, 6] * 2, "y": KINDS}, 6),
        ({"Sample No:": [1, 1, 2, 2, 3, 3] * 2, "code": [1] * 6 + [2] * 6, "y": KINDS}, 6),
        ({"id": COUNTER, "sample_id": sorted("abc" * 4), "y": sorted([23, 24, 25.5] * 4)}, 3),
        ({"id": [name.lower() if k % 2 else name for k, name in enumerate(SAMPLES)], "y": TWICE}, 6),
    ],
    ids=range(10),
)
def test_only_a_samples_name_makes_a_group(side, groups):
    found = read(wide(**side)).data.groups
    assert (found and len(set(found))) == groups


def test_labels_that_differ_only_in_case_or_accents_are_one():
    names = [f"Pré {k}" for k in range(12)]
    ripeness, site = ["mûr"] * 4 + ["MUR", "mu\u0302r"] + ["vert"] * 6, ["Nord", "Sud", "nord"] * 4
    plots = ["Plot A", "plot a", "Plot B", "Plot C"] * 3
    values = lab(id=[name.upper().replace("É", "E") for name in names], y=ripeness, site=site, plot=plots)
    named = read(wide(id=names), values, covariates=["site"], group="plot")
    assert (named.data.classes, named.data.y.tolist()) == (["mûr", "vert"], [0] * 6 + [1] * 6)
    assert (set(named.data.covariates["site"]), len(set(named.data.groups))) == ({"Nord", "Sud"}, 3)
    assert "'MUR' was read as 'mûr'" in named.warnings[0]
    scans = read(wide(id=[name.lower() if k % 2 else name for k, name in enumerate(SAMPLES)]), OF_SAMPLES)
    assert scans.data.y.tolist() == TWICE
    genotypes = read(wide(id=IDS, y=["AA", "Aa", "aa"] * 4))
    assert len(genotypes.data.classes) == 3
    assert "were kept apart" in genotypes.warnings[0]
