"""Files in and CSV out, through the API."""

import csv
import gzip
import io
import json

import numpy as np
import pytest

from tests.service.harness import body_of
from tests.service.ingest.tables import IDS, T, X, Y, as_bytes, changed, rows, text, turned, workbook

TABLE = as_bytes(rows([f"{t:g} nm" for t in T]))
CURVES = as_bytes([[row[0], *row[2:]] for row in rows([f"{t:g} nm" for t in T])])
FAT = as_bytes([["id", "fat"], *zip(IDS, Y, strict=True)])
AS_JSON = json.dumps({"t": T, "curves": X, "y": Y, "ids": IDS, "unit": "nm"}).encode()


@pytest.mark.parametrize(
    "request_",
    [
        {"content": TABLE},
        {"content": TABLE, "headers": {"content-type": "application/x-www-form-urlencoded"}},
        {"content": gzip.compress(TABLE), "headers": {"content-encoding": "gzip"}},
        {"content": gzip.compress(AS_JSON), "headers": {"content-type": "application/json"}},
        {"files": {"file": TABLE}},
        {"files": {"file": gzip.compress(workbook(a=rows([f"{t:g} nm" for t in T])))}},
        {"files": {"file": CURVES, "responses": gzip.compress(FAT)}, "data": {"response": "fat", "id": ""}},
    ],
)
def test_every_way_of_sending_gives_the_same_dataset(api, request_):
    data = api.get(f"/v1/datasets/{api.call('POST', '/v1/datasets', 201, **request_)['id']}/data")
    assert data.pop("response_name", "y") == request_.get("data", {}).get("response", "y")
    assert data == json.loads(AS_JSON) | {"domain": [900, 908]}


def test_dry_run_says_the_same_and_stores_nothing(api):
    content, before = (
        as_bytes([[*row, "lab"] for row in changed(rows(), 1, 3, "NA")]),
        api.get("/v1/datasets"),
    )
    preview = api.call("POST", "/v1/datasets?dry_run=true", content=content)
    assert api.get("/v1/datasets") == before
    assert preview.items() < api.call("POST", "/v1/datasets", 201, content=content).items()
    assert preview["predictors"] == [
        {"name": None, "points": 5, "domain": [900, 908], "unit": None, "gaps_filled": 1}
    ]
    understood = preview["understood"]
    assert (understood["layout"], understood["ignored"]) == ("rows", ["lab"])
    assert understood["used"] == {"response": ["y"], "id": ["id"]}


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"content": gzip.compress(TABLE)[:-9]}, "gzip file is damaged"),
        ({"content": TABLE, "params": {"reponse": "y"}}, "Unknown query parameter 'reponse'"),
        ({"content": TABLE, "params": {"encoding": "rot13"}}, "encoding 'rot13' is not known"),
        ({"content": AS_JSON, "params": {"response": "y"}}, "response is for files"),
        ({"files": {"file": TABLE}, "data": {"reponse": "y"}}, "reponse is not a known field"),
        ({"files": {"data": TABLE}}, "unexpected file in 'data'"),
    ],
)
def test_bad_uploads_are_refused(api, request_, cause):
    assert cause in api.call("POST", "/v1/datasets", 422, **request_)


def test_predictions_from_files_are_those_from_json(api, model, box):
    t, x, predict = box.t.tolist(), box.x[:3].tolist(), f"{model}/predict"
    expected = api.post(predict, curves=x)["predictions"]
    table = [["", *t], *([k + 1, *row] for k, row in enumerate(x))]
    for form in (
        table,
        turned(table),
        [["id", "t", "x"], *([k + 1, *pair] for k in range(3) for pair in zip(t, x[k], strict=True))],
    ):
        reply = api.call("POST", predict, files={"file": as_bytes(form)}, data={"level": "0.9"})
        assert (reply["predictions"], reply["ids"]) == (pytest.approx(expected), ["1", "2", "3"])
        assert reply["lower"] < reply["predictions"]
    spectrum = list(zip(t[::-1], x[0][::-1], strict=True))
    for top in ("", "nm\tAbs\n", "TITLE\tlot 4\nPOINTS\t41\nXYDATA\n"):
        assert api.call("POST", predict, content=top + text(spectrum, "\t"))["predictions"] == pytest.approx(
            expected[:1]
        )


def test_covariates_are_found_in_the_file_by_name(api, box):
    table = [["y", "site", "age", *box.t.tolist()]]
    table += [
        [y + k / 10, "ab"[k % 2], k, *x]
        for k, (y, x) in enumerate(zip(box.y.tolist(), box.x.tolist(), strict=True))
    ]
    dataset = api.call("POST", "/v1/datasets?covariates=age&covariates=site", 201, content=text(table))
    reply = api.call("POST", f"{api.fit(dataset['id'])}/predict", content=text([row[::-1] for row in table]))
    assert np.std(reply["predictions"] - box.y - np.arange(80) / 10) < 0.7


def test_other_grids_are_interpolated_warned_of_or_refused(api, model):
    def predict(t, status=200):
        return api.call(
            "POST", f"{model}/predict", status, content=text([[each, 0.5] for each in t.tolist()])
        )

    assert predict(np.linspace(100.6, 139.4, 60))["warnings"] == []
    assert "more coarsely" in predict(np.linspace(100, 140, 9))["warnings"][0]
    assert "102 to 140, which does not cover the model's domain: it needs 100 to 140" in predict(
        np.arange(102.0, 141), 422
    )


def test_csv_replies_keep_text_as_text(api, box):
    body, ids = body_of(box), ["=1+1", "+a", "-b", "@c", " =d", "x;=1", "Ünï"]
    model = api.fit(
        api.add({"predictors": {"=cmd": {"t": body["t"], "curves": body["curves"]}}, "y": body["y"]})
    )
    request = {"curves": (box.x[:7] - 9).tolist(), "ids": ids, "explain": True}
    reply = api.http.post(f"{model}/predict?format=csv", json=request)
    titles, *lines = csv.reader(io.StringIO(reply.content.decode("utf-8-sig")))
    assert [line[0] for line in lines] == [*(f"'{each}" for each in ids[:5]), *ids[5:]]
    assert [float(line[1]) for line in lines] == api.post(f"{model}/predict", **request)["predictions"]
    assert titles[-1].startswith("'=cmd ")
    assert "far from the training" in json.loads(reply.headers["flirti-warnings"])[0]
    lines = list(
        csv.DictReader(io.StringIO(api.http.get(f"{model}/beta", headers={"accept": "text/csv"}).text))
    )
    assert [float(line["upper"]) for line in lines] == api.get(f"{model}/beta")["upper"]
    assert lines[0]["predictor"] == "'=cmd"
