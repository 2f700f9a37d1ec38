import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from tests.service.harness import QUICK, body_of


def test_served_model_is_the_engines(api, model, box):
    own = fit(make_dataset(common_grid(box.t, box.x), box.y), FitOptions(**QUICK))
    summary, curve = api.get(model), api.get(f"{model}/beta", level=0.8)
    assert curve["beta"] == own.beta().tolist()
    assert [curve["lower"], curve["upper"]] == [limit.tolist() for limit in own.effect().band(0.8)]
    assert (summary["intercept"], summary["tuning"]["lambda"]) == (own.intercept, own.tuning.lambda_)
    assert summary["certificate"]["certified"]
    assert summary in api.get("/v1/models")["items"]


def test_regions_are_in_the_users_units(api, model):
    before, box, after = api.get(f"{model}/beta")["regions"]
    assert (before["sign"], box["sign"], after["sign"]) == (0, 1, 0)
    assert (before["start"], after["end"]) == (100, 140)
    assert (box["start"], box["end"]) == pytest.approx((110, 120), abs=1.5)


def test_findings_and_resolution_are_served_at_any_level_and_points(api, model):
    curve = api.get(f"{model}/beta", level=0.9, t=[101, 115])
    (finding,) = curve["findings"]
    assert (finding["start"], finding["end"], finding["sign"]) == pytest.approx((110, 120, 1), abs=0.9)
    assert finding["size"]["lower"] < finding["size"]["estimate"] < finding["size"]["upper"]
    assert [each["established"] for each in curve["regions"]] == [None, True, None]
    assert (curve["interchangeable"], curve["resolution"]) == ([], pytest.approx([40 / 41] * 2))


def test_prediction_is_intercept_plus_integral_in_every_form(api, model, box):
    curve = api.get(f"{model}/beta")
    expected = api.get(model)["intercept"] + np.diff(curve["edges"]) * curve["t"] @ curve["beta"]
    t, ends = box.t.tolist(), [140, 100]
    forms = [
        {"curves": [t]},
        {"t": t[::-1], "curves": [t[::-1]]},
        {"curves": [{"t": ends, "x": ends}]},
        {"curves": [[*t[:12], None, *t[13:]]]},
    ]
    for form in forms:
        assert api.post(f"{model}/predict", **form)["predictions"] == pytest.approx([expected])


def test_prediction_intervals_come_on_request(api, model, box):
    plain = api.post(f"{model}/predict", curves=box.x[:1].tolist(), ids=["a"])
    reply = api.post(f"{model}/predict", curves=box.x.tolist(), level=0.9)
    assert (plain["lower"], plain["ids"]) == (None, ["a"])
    assert 0.85 <= np.mean((reply["lower"] <= box.y) & (box.y <= reply["upper"])) < 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"t": [100, 130], "curves": [[1, 2]]}, "t runs from 100 to 130, which does not cover"),
        ({"curves": [{"t": [0, 1], "x": [1, 2]}]}, "curves[0].t runs from 0 to 1"),
        ({"curves": [[1, 2]]}, "curves[0] has 2 values, but its t has 41 points"),
        ({"curves": [[1] * 41], "level": 95}, "level must be less than 1"),
    ],
)
def test_bad_predictions_are_refused(api, model, body, cause):
    assert cause in api.post(f"{model}/predict", 422, **body)


def test_model_outlives_its_dataset_until_it_is_deleted(api, box):
    dataset_id = api.add(body_of(box))
    model = api.fit(dataset_id, bootstrap=0)
    api.call("DELETE", f"/v1/datasets/{dataset_id}", 204)
    assert api.post(f"{model}/predict", curves=box.x.tolist())["predictions"] == pytest.approx(
        box.mean, abs=1.5
    )
    assert api.get(f"{model}/beta")["lower"] is None
    api.call("DELETE", model, 204)
    api.post(f"{model}/predict", 404, curves=box.x.tolist())
