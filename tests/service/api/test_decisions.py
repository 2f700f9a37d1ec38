"""Windows, transforms, adjustments and total effects, through the API and the client."""

import io

import numpy as np
import pandas as pd
import pytest

from service import Client

IN_WINDOWS = [4, 5, 6, 7, 30, 31, 32]


def table_of(box, y, points=slice(None)):
    return pd.DataFrame(box.x[:, points], columns=box.t[points].astype(int)).assign(y=y)


def test_a_model_of_windows_needs_only_their_points_by_every_way_in(api, two_windows, box):
    model, y = two_windows
    summary = api.get(model)
    assert [(each["start"], each["end"]) for each in summary["windows"]] == [(104, 107), (130, 132)]
    assert summary["transform"] == "log"
    assert summary["window_errors"][0] > 10 * summary["window_errors"][1]
    whole = api.post(f"{model}/predict", curves=box.x.tolist())["predictions"]
    assert whole == pytest.approx(y, rel=0.2)
    rmse = np.sqrt(np.mean((whole - y) ** 2))

    t, x = box.t[IN_WINDOWS], box.x[:, IN_WINDOWS]
    narrow = table_of(box, y, IN_WINDOWS)
    narrow.to_excel(workbook := io.BytesIO(), index=False)
    named = narrow.set_axis([f"s{k}" for k in range(80)])
    texts = [
        narrow.to_csv(index=False),
        named.T.to_csv(),
        named.reset_index(names="id").melt(["id", "y"], var_name="time").to_csv(index=False),
        table_of(box, y).mask(np.tile(~np.isin(range(42), [*IN_WINDOWS, 41]), (80, 1))).to_csv(index=False),
    ]
    bodies = [{"content": each} for each in (workbook.getvalue(), *texts)]
    for body in bodies:
        assert api.call("POST", f"{model}/evaluate", **body)["rmse"] == pytest.approx(rmse)
    bodies.append({"content": narrow.drop(columns="y").to_csv(index=False)})
    bodies.append({"content": named.drop(columns="y").T.to_csv()})
    for body in [*bodies, {"json": {"t": t.tolist(), "curves": x.tolist()}}]:
        found = api.call("POST", f"{model}/predict", **body)
        assert found["predictions"] == pytest.approx(whole)
        assert (found["warnings"], any(found["outlying"])) == ([], False)
    inputs = [
        {"name": name, "datatype": "FP64", "shape": each.shape, "data": each.tolist()}
        for name, each in (("curves", x), ("t", t))
    ]
    outputs = api.post(f"{model.replace('v1', 'v2')}/infer", inputs=inputs)["outputs"]
    assert outputs[0]["data"] == pytest.approx(whole)
    one_window = table_of(box, y, IN_WINDOWS[:4]).to_csv(index=False)
    assert "it needs 104 to 132" in api.call("POST", f"{model}/predict", 422, content=one_window)


def test_options_that_cannot_work_are_refused_at_submission(api, dataset_id):
    for options, cause in [
        ({"windows": 13}, "windows"),
        ({"max_window_width": 3}, "only has a meaning with windows"),
        ({"windows": 2, "max_window_width": 0.5}, "must be at least 1"),
        ({"windows": 2, "periodic": True}, "periodic"),
        ({"windows": 2, "lambdas": [1]}, "lambdas has no meaning with windows"),
        ({"transform": "log"}, "must be above 0"),
        ({"transform": "cube"}, "transform"),
        ({"transform": "sqrt", "family": "poisson"}, "for the gaussian family"),
    ]:
        assert cause in api.post("/v1/jobs", 422, dataset_id=dataset_id, **options)


def test_every_form_of_the_samples_gives_one_adjustment_and_leaves_the_parent(api, model, box, tmp_path):
    parent, before = model.rpartition("/")[2], api.http.get(f"{model}/export").content
    x, y = box.x[:10], box.y[:10] + 3
    body = {"curves": x.tolist(), "y": y.tolist()}
    evaluation = api.post(f"{model}/evaluate", **body)
    assert evaluation["bias_is_clear"]
    assert any("adjust" in each for each in evaluation["warnings"])

    key = {"Idempotency-Key": "one adjustment"}
    first, again = (api.http.post(f"{model}/adjust", json=body, headers=key) for _ in range(2))
    assert (first.status_code, first.json()) == (201, again.json())
    expected = first.json()["adjustment"]
    assert (expected["parent"], expected["samples"], expected["slope"]) == (parent, 10, 1)
    assert expected["shift"] == pytest.approx(-evaluation["bias"])
    assert not api.post(f"{first.headers['location']}/evaluate", **body)["bias_is_clear"]

    table_of(box, box.y + 3)[:10].to_csv(file := tmp_path / "standards.csv", index=False)
    with Client(api.server.url) as client:
        client.set_alias("first-instrument", parent)
        for found in (
            client.adjust("first-instrument", x, y, name="second"),
            client.adjust(parent, file, name="second"),
            client.adjust(parent, client.upload(x, y, t=box.t), name="second"),
        ):
            assert (found.adjustment.model_dump(), found.name) == (pytest.approx(expected), "second")
    api.call("DELETE", "/v1/aliases/first-instrument", 204)
    assert api.http.get(f"{model}/export").content == before
    assert "at least 3 samples" in api.post(f"{model}/adjust", 422, curves=x[:2].tolist(), y=[1, 2])
    api.post("/v1/models/nothing/adjust", 404, **body)


def test_repeated_scans_in_a_file_count_as_one_sample(api, two_windows, box):
    model, y = two_windows
    scans = table_of(box, 2 * y, IN_WINDOWS).iloc[np.arange(5).repeat(3)]
    scans["y"] += np.arange(15) / 1000  # so only the names show which rows belong together

    def adjusted(columns, **options):
        text = scans.assign(**columns).to_csv(index=False)
        return api.call("POST", f"{model}/adjust", 201, content=text, params=options)

    names = [f"s{k // 3}" for k in range(15)]
    by_id = adjusted({"id": names})
    assert (by_id["adjustment"]["samples"], by_id["name"]) == (5, "carbon, adjusted")
    assert by_id["adjustment"]["shift"] == pytest.approx(np.log(2), abs=0.1)
    assert adjusted({"jar": names}, group="jar")["adjustment"]["samples"] == 5
    assert adjusted({"id": names}, group="none")["adjustment"]["samples"] == 15


def test_the_effect_is_betas_integral_and_a_ratio_only_on_a_log_scale(api, model, two_windows):
    wide, narrow = (api.get(f"{model}/effect", start=105, end=125, level=each) for each in (0.99, 0.5))
    assert wide["lower"] < narrow["lower"] <= narrow["effect"] <= narrow["upper"] < wide["upper"]
    assert wide["effect"] == pytest.approx(20, abs=1)
    assert (wide["ratio"], wide["class"]) == (None, None)
    with Client(api.server.url) as client:
        inside, beyond = (client.effect(two_windows[0].rpartition("/")[2], 104, end) for end in (107, 120))
    assert inside.effect == beyond.effect == pytest.approx(0.9, abs=0.05)
    ratios = [inside.ratio, inside.ratio_lower, inside.ratio_upper]
    assert ratios == pytest.approx(np.exp([inside.effect, inside.lower, inside.upper]))
    assert [any("by design" in text for text in each.warnings) for each in (inside, beyond)] == [True, True]
    for query, cause in [
        ({"start": 120, "end": 110}, "start must be below end"),
        ({"start": 90, "end": 110}, "100 to 140"),
        ({"start": "nan", "end": 110}, "start"),
        ({"start": 110}, "end"),
        ({"start": 110, "end": 120, "predictor": "other"}, "no predictor"),
        ({"start": 110, "end": 120, "class": "oak"}, "Only a multinomial"),
    ]:
        assert cause in api.get(f"{model}/effect", 422, **query)


def test_the_effect_of_one_class_and_one_predictor(api, box):
    predictors = {
        name: {"t": list(range(6)), "curves": box.x[:, first : first + 6].tolist()}
        for name, first in (("idle", 0), ("busy", 10))
    }
    ranks = (np.trapezoid(box.x[:, 11:15]) + 0.7 * box.x[:, 30]).argsort().argsort()
    y = np.array(["low", "middle", "high"])[ranks // 27].tolist()
    model = api.fit(api.add({"predictors": predictors, "y": y}), family="multinomial", windows=1)
    assert api.get(model)["windows"] == [{"predictor": "busy", "start": 1, "end": 4}]
    with Client(api.server.url) as client:
        name = model.rpartition("/")[2]
        low, high = (client.effect(name, 1, 4, predictor="busy", label=each) for each in ("low", "high"))
        assert client.effect(name, 1, 4, predictor="idle").effect == 0
    assert (low.class_, low.predictor) == ("low", "busy")
    assert low.upper < 0 < high.lower
    assert low.ratio is None  # a class's score is no log of odds
    assert "classes cannot be adjusted" in api.post(f"{model}/adjust", 422, predictors=predictors, y=y)
