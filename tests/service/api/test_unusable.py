"""What samples are called, and batches with curves that cannot be used or that are too large."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pytest

from service import Client, ServiceError
from tests.service.harness import csv_text, flirti, serving

T = list(range(900, 1020, 10))
X = np.random.default_rng(0).normal(size=(40, 12)).round(3)
SITES = ["north", "south"] * 20
AGES = np.random.default_rng(1).integers(20, 60, 40).tolist()
FAT = (X[:, 3:6].sum(axis=1) + 0.3 * np.random.default_rng(2).normal(size=40)).round(2)
IDS = [f"S{row:02}" for row in range(40)]
BODY = {"curves": X.tolist(), "covariates": {"site": SITES, "age": AGES}}


def rows_of():
    return [["id", "fat", "site", "age", *T]] + [
        [IDS[row], FAT[row], SITES[row], AGES[row], *X[row]] for row in range(40)
    ]


def spoilt_rows():
    rows = rows_of()
    rows[1][4:] = ["ERR"] * 12
    rows[3][7] = "ERR"
    rows[4][4:] = [""] * 12
    rows[5][2] = "east"
    rows[6][3] = ""
    rows[7][3] = "old"
    rows[8] = ["S07", "scan failed"]
    rows[30][4:] = 1000 * X[29]
    return rows


SPOILT = {0: "Row 2, ", 2: "Row 4, column 8 ('930'): 'ERR'", 3: "Row 5: the curve has 0"}
SPOILT |= {4: "of sample 'S04' is a level", 5: "Row 7, column 4", 6: "'old'", 7: "Row 9 has 2 cells"}


@pytest.fixture(scope="module")
def fitted(api):
    return api.fit(api.add(BODY | {"t": T, "y": FAT.tolist(), "response_name": "fat"}))


@pytest.fixture(scope="module")
def sound(api, fitted):
    return api.post(f"{fitted}/predict", **BODY, level=0.9)


def predicted(api, model, rows, status=200, **options):
    return api.call("POST", f"{model}/predict", status, content=csv_text(rows), params=options)


def check_skipped(reply, sound, causes, changed=()):
    assert [each["index"] for each in reply["errors"]] == list(causes)
    for error in reply["errors"]:
        assert causes[error["index"]] in error["detail"]
    for name in ("predictions", "lower", "upper", "outlying"):
        assert len(reply[name]) == 40
        for row in set(range(40)) - set(changed):
            assert reply[name][row] == (None if row in causes else pytest.approx(sound[name][row]))


def test_a_files_unusable_curves_get_nulls_and_the_others_their_usual_predictions(api, fitted, sound):
    reply = predicted(api, fitted, spoilt_rows(), skip_unusable=True, level=0.9, explain=True)
    check_skipped(reply, sound, SPOILT, changed=[29])
    assert reply["ids"] == IDS
    assert [each["id"] for each in reply["errors"]] == [IDS[row] for row in SPOILT]
    assert "have no prediction: 7, first 'S00'" in reply["warnings"][0]
    assert "times their scale: 1, first 'S29'" in " ".join(reply["warnings"])
    assert reply["explanation"]["contributions"][0]["values"][2] is None
    assert "'ERR' is not a number" in predicted(api, fitted, spoilt_rows(), 422)
    assert "'age'" in predicted(
        api, fitted, [row[:3] + row[4:] for row in rows_of()], 422, skip_unusable=True
    )
    assert predicted(api, fitted, spoilt_rows()[:2], skip_unusable=True)["predictions"] == [None]


def test_a_bad_cell_spoils_only_its_own_curve_in_the_other_layouts(api, fitted, sound):
    rows = rows_of()
    rows[3][7] = rows[40][15] = "ERR"
    long = [["id", "site", "age", "t", "value"]]
    long += [[row[0], *row[2:4], t, row[4 + at]] for at, t in enumerate(T) for row in rows[1:]]
    for table in (list(zip(*rows, strict=True)), long):
        reply = predicted(api, fitted, table, skip_unusable=True, level=0.9)
        check_skipped(reply, sound, {2: "'ERR'", 39: "'ERR'"})


def test_a_failed_scan_keeps_its_place_however_it_was_saved(api, model, box):
    t, x = box.t.tolist(), box.x[:4].tolist()
    first, *_, last = api.post(f"{model}/predict", curves=x)["predictions"]
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        for name, values in zip("abcd", (x[0], None, [*x[2][:9], "ERR", *x[2][10:]], x[3]), strict=True):
            files.writestr(f"{name}.csv", csv_text(zip(t, values, strict=True)) if values else "")
    failed, empty = ["ERR"] * len(t), [""] * len(t)
    named = [["id", *t], ["Lot 1", *empty], ["Lot 2", *x[0]], ["Lot 3", *x[3]], ["checked by JB", *empty]]
    for content, expected in (
        (archive.getvalue(), [first, None, None, last]),
        (csv_text([t, failed, x[0], x[3]]), [None, first, last]),
        (csv_text([["Barcode", *t], [4711, *failed], [4718, *x[0]], [4790, *x[3]]]), [None, first, last]),
        (csv_text(named), [None, first, last]),
    ):
        reply = api.call("POST", f"{model}/predict?skip_unusable=true", content=content)
        assert reply["predictions"] == pytest.approx(expected)


def spoilt_body():
    curves, sites, ages = X.tolist(), list(SITES), list(AGES)
    curves[1] = [None] * 12
    curves[2] = curves[2][:5]
    curves[3][4] = "ERR"
    curves[4] = {"t": [900, 910], "x": [1, 2]}
    curves[39][0] = 1e300
    sites[20], ages[21], ages[22] = "east", None, "old"
    return {"curves": curves, "covariates": {"site": sites, "age": ages}, "level": 0.9}


FAULTS = {1: "too few", 2: "has 5 values", 3: "finite number", 4: "does not cover"}
FAULTS |= {20: "is a level", 21: "is missing", 22: "must be a number", 39: "finite number"}


def test_json_skips_the_same_and_calls_samples_by_their_ids(api, fitted, sound):
    path = f"{fitted}/predict"
    for ids, name in ((None, "curves[{}]"), (IDS, "'S{:02}'")):
        reply = api.post(path, **spoilt_body(), ids=ids, skip_unusable=True)
        check_skipped(reply, sound, FAULTS)
        assert all(name.format(each["index"]) in each["detail"] for each in reply["errors"])
        assert name.format(3) in api.post(path, 422, **spoilt_body(), ids=ids)
    assert sound["errors"] is None
    kind = api.http.post(path, json=spoilt_body() | {"skip_unusable": True}).headers["content-type"]
    documented = api.get("/openapi.json")["paths"]["/v1/models/{model_id}/predict"]["post"]["responses"]
    assert documented["200"]["content"][kind]["schema"]["$ref"].endswith("/PartialPredictions")
    assert "ids has 2 values" in api.post(path, 422, **BODY, ids=["a", "b"], skip_unusable=True)
    assert "does not cover" in api.post(path, 422, **BODY, t=list(range(12)), skip_unusable=True)
    table = api.http.post(f"{path}?format=csv&skip_unusable=true", json=spoilt_body()).text
    rows = list(csv.DictReader(table.splitlines()))
    assert [row for row, each in enumerate(rows) if each["error"] and not each["prediction"]] == list(FAULTS)


def test_without_ids_a_sample_is_called_by_its_row_in_the_file(api, fitted):
    rows = [row[1:] for row in rows_of()]
    rows[2][0] = ""
    rows[10][0] = 99
    dataset = api.call("POST", "/v1/datasets", 201, content=csv_text(rows), params={"response": "fat"})["id"]
    (suspect,) = api.get(api.fit(dataset))["suspects"]
    assert (suspect["index"], suspect["id"], suspect["place"]) == (8, None, "row 11")
    assert api.get(api.fit(dataset, exclude=["row 11"]))["suspects"] == []
    assert "y of the sample in row" in api.post("/v1/jobs", 422, dataset_id=dataset, family="poisson")
    rows[20][3:] = 1000 * X[19]
    found = api.call("POST", f"{fitted}/evaluate", content=csv_text(rows))
    assert {"row 11", "row 21"} == {each["place"] for each in found["worst"][:2]}
    assert "scale: 1, first row 21" in " ".join(found["warnings"])
    rows[30][1] = "east"
    assert "of the sample in row 31 is" in api.call("POST", f"{fitted}/evaluate", 422, content=csv_text(rows))
    assert "of the sample in row 31 is" in predicted(api, fitted, rows, 422)


def test_the_client_and_the_command_split_a_batch_that_is_too_large(api, fitted, sound, tmp_path):
    file, turned = tmp_path / "batch.csv.gz", tmp_path / "turned.csv"
    file.write_bytes(gzip.compress(csv_text([["# measured in May"], [], *spoilt_rows()]).encode()))
    turned.write_text(csv_text(list(zip(*rows_of(), strict=True))))
    options = {"skip_unusable": True, "level": 0.9}
    whole = api.call("POST", f"{fitted}/predict", content=file.read_bytes(), params=options)
    with serving(tmp_path, workers=0, FLIRTI_MAX_CURVES="12") as small, Client(small.server.url) as client:
        model = small.post("/v1/models", 201, **api.get(f"{fitted}/export"))["id"]
        reply = client.predict(model, file, explain=True, **options)
        assert reply.predictions == pytest.approx(whole["predictions"])
        assert all(reply.model_dump()[name] == whole[name] for name in ("ids", "places", "errors"))
        assert len(reply.explanation.contributions[0].values) == 40
        reply = client.predict(model, **spoilt_body(), skip_unusable=True)
        check_skipped(reply.model_dump(), sound, FAULTS)
        assert reply.ids is None
        assert all(f"curves[{each.index}]" in each.detail for each in reply.errors)
        with pytest.raises(ServiceError, match="FLIRTI_MAX_CURVES"):
            client.predict(model, turned)
        client.save_model(model, tmp_path / "model.json")
        there = flirti("predict", model, file, "--skip-unusable", f"--url={small.server.url}")
    here = flirti("predict", tmp_path / "model.json", file, "--skip-unusable", FLIRTI_MAX_CURVES="12")
    for result in (here, there):
        assert "first 'S00'" in result.stderr
        values = [each["prediction"] for each in csv.DictReader(result.stdout.splitlines())]
        assert [float(each) if each else None for each in values] == pytest.approx(whole["predictions"])
