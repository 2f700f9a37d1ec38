"""A multinomial model, from a file to each way out."""

import csv
import io

import numpy as np
import pytest

from service import Client
from tests.engine.fitting.test_discriminant import LABELS, T, draw

X, Y = draw(60)
NEW = X[:4].tolist()


def as_file(y):
    lines = [["tree", *T], *([label, *x] for label, x in zip(y, X, strict=True))]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.fixture(scope="module")
def trees(api):
    dataset = api.call("POST", "/v1/datasets?response=tree", 201, content=as_file(Y))
    assert (dataset["classes"], dataset["binary"]) == (LABELS.tolist(), False)
    assert "family must be multinomial" in api.post("/v1/jobs", 422, dataset_id=dataset["id"])
    return api.fit(dataset["id"], family="multinomial")


def test_each_class_has_its_curve(api, trees):
    summary = api.get(trees)
    assert [each["label"] for each in summary["class_curves"]] == summary["classes"] == LABELS.tolist()
    for code, label in enumerate(LABELS):
        curve = api.get(f"{trees}/beta", **{"class": label})
        assert (curve["class"], curve["t"][np.argmax(curve["beta"])] // 10) == (label, code)
    with Client(api.server.url) as client:
        assert client.beta(summary["id"], label="oak").beta == curve["beta"]
    assert api.get(f"{trees}/beta")["class"] == "ash"
    assert "no class 'yew'" in api.get(f"{trees}/beta.svg", 422, **{"class": "yew"})


def test_json_csv_tensors_and_an_export_give_the_same_probabilities(api, trees):
    reply = api.post(f"{trees}/predict", curves=NEW)
    assert reply["labels"] == Y[:4].tolist()
    assert reply["predictions"] == np.max(reply["probabilities"], axis=1).tolist()
    rows = csv.DictReader(
        io.StringIO(api.http.post(f"{trees}/predict?format=csv", json={"curves": NEW}).text)
    )
    assert [[float(row[f"probability of {each}"]) for each in LABELS] for row in rows] == reply[
        "probabilities"
    ]
    tensor = {"name": "curves", "datatype": "FP64", "shape": [4, 30], "data": NEW}
    (output,) = api.post(f"/v2{trees[3:]}/infer", inputs=[tensor], outputs=[{"name": "probabilities"}])[
        "outputs"
    ]
    assert np.reshape(output["data"], output["shape"]).tolist() == reply["probabilities"]
    copy = api.post("/v1/models", 201, **api.get(f"{trees}/export"))["id"]
    assert api.post(f"/v1/models/{copy}/predict", curves=NEW)["probabilities"] == reply["probabilities"]


def test_a_damaged_class_is_refused_on_import(api, trees):
    file = api.get(f"{trees}/export")
    file["model"]["class_fits"][2]["coefficients"]["eta"]["$array"].pop()
    assert "class_fits[2]" in api.post("/v1/models", 422, **file)
    file["model"]["class_fits"].pop()
    assert "an entry for each class" in api.post("/v1/models", 422, **file)


def test_report_reads_each_class_and_has_a_confusion_table(api, trees):
    page = api.http.get(f"{trees}/report").text
    assert all(f"odds of tree = {label} against" in page and f"Called {label}" in page for label in LABELS)


def test_a_stray_word_is_no_class(api):
    y = ["ash", "elm"] * 29 + ["ash", "elm?"]
    detail = api.call("POST", "/v1/datasets?response=tree", 422, content=as_file(y))
    assert "Row 61, column 1 ('tree'): 'elm?' is the only one of its class" in detail
