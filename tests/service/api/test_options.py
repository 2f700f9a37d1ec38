"""The options beyond the default, through the API."""

import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from tests.service.harness import QUICK, body_of


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dantzig"},
        {"omegas": [0], "basis_degree": 2},
        {"derivatives": [3], "extra_derivatives": {1: None, 2: 5.0}},
        {"lambda_rule": "theorem2", "phi": 1},
    ],
)
def test_served_variant_is_the_engines(api, dataset_id, box, options):
    own = fit(make_dataset(common_grid(box.t, box.x), box.y), FitOptions(**QUICK | options))
    model = api.fit(dataset_id, **options)
    curve, summary = api.get(f"{model}/beta", t=[115.2, 100]), api.get(model)
    assert curve["t"] == [115.2, 100]
    assert curve["beta"] == own.beta([115.2, 100]).tolist()
    assert curve["upper"] == own.effect().band(0.95, [115.2, 100])[1].tolist()
    assert list(summary["tuning"]["extra_derivatives"].values()) == list(
        own.tuning.extra_derivatives.values()
    )
    assert summary["metrics"]["sigma"] == own.metrics.sigma


@pytest.mark.parametrize("classes", [["high", "low"], [False, True]])
def test_labels_come_back_as_they_were_sent(api, box, classes):
    y = [classes[int(value < 5)] for value in box.y]
    dataset_id = api.add(body_of(box) | {"y": y})
    assert api.get(f"/v1/datasets/{dataset_id}/data")["y"] == y
    assert "family must be binomial" in api.post("/v1/jobs", 422, dataset_id=dataset_id)
    model = api.fit(dataset_id, family="binomial")
    reply = api.post(f"{model}/predict", curves=box.x.tolist(), level=0.9)
    assert api.get(model)["classes"] == classes
    assert reply["labels"] == [classes[probability > 0.5] for probability in reply["predictions"]]
    assert np.mean([ours == given for ours, given in zip(reply["labels"], y, strict=True)]) > 0.9
    assert 0 <= min(reply["lower"]) < max(reply["upper"]) <= 1


def test_offset_is_kept_and_applied(api, box):
    body = body_of(box) | {"y": np.exp(box.y / 10).round().tolist(), "offset": [0.5] * 80}
    dataset_id = api.add(body)
    assert api.get(f"/v1/datasets/{dataset_id}/data")["offset"] == body["offset"]
    predict = f"{api.fit(dataset_id, family='poisson')}/predict"
    once, twice = api.post(predict, curves=[body["curves"][0]] * 2, offset=[0, np.log(2)])["predictions"]
    assert twice == pytest.approx(2 * once)
    assert "offset has 1 values" in api.post(predict, 422, curves=body["curves"], offset=[0])


def test_validation_dataset_is_used_and_checked(api, dataset_id, box):
    other = api.add(body_of(box) | {"y": (box.y + 3).tolist()})
    model = api.get(api.fit(dataset_id, validation_dataset_id=other, folds=None))
    assert model["validation_dataset_id"] == other
    assert model["metrics"]["cv_error"] > 8
    api.post("/v1/jobs", 404, dataset_id=dataset_id, validation_dataset_id="nothing")
    assert "must differ" in api.post("/v1/jobs", 422, dataset_id=other, validation_dataset_id=other)


def test_validation_dataset_is_kept_while_a_job_needs_it(idle_api, box):
    training, validation = idle_api.add(body_of(box)), idle_api.add(body_of(box))
    job = idle_api.start(training, validation_dataset_id=validation)
    assert "still needs" in idle_api.call("DELETE", f"/v1/datasets/{validation}", 409)
    idle_api.post(f"{job}/cancel")
    idle_api.call("DELETE", f"/v1/datasets/{validation}", 204)


def test_surface_holds_the_chosen_point(api, model):
    surface, summary = api.get(f"{model}/cv"), api.get(model)
    assert len({each["tuning"]["omega"] for each in surface["candidates"]}) > 1
    assert surface["chosen"] in surface["candidates"]
    assert surface["chosen"]["tuning"] == summary["tuning"]
    assert surface["chosen"]["cv_error"] == summary["metrics"]["cv_error"]


def test_permuted_values_can_be_fetched(api, dataset_id, model):
    tested = api.fit(dataset_id, permutations=19)
    test = api.get(f"{tested}/permutations")
    assert api.get(tested)["permutation_test"]["p_value"] == test["p_value"] == 0.05
    assert len(test["permuted_r2"]) == 19
    assert max(test["permuted_r2"]) < test["observed_r2"]
    assert "no permutation test" in api.get(f"{model}/permutations", 409)


@pytest.mark.parametrize("t", ["99", "nan", "inf"])
def test_beta_cannot_be_read_outside_the_domain(api, model, t):
    assert "t[0]" in api.get(f"{model}/beta", 422, t=t)
