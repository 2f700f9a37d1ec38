"""Covariates, weights, groups, several predictors and preprocessing, through the API."""

import numpy as np
import pytest

from tests.service.harness import body_of

# Names that the stored form must not take for its own.
FIRST, SECOND, AGE = "$array", "a/../b.0", "$pairs"


@pytest.fixture(scope="module")
def body(box):
    own = [{"t": [0.0, 0.4 + k / 500, 1.0], "x": x[:3].tolist()} for k, x in enumerate(box.x)]
    return {
        "predictors": {
            FIRST: {"t": box.t.tolist(), "curves": box.x.tolist(), "domain": [100, 140]},
            SECOND: {"curves": own, "domain": [0, 1]},
        },
        "y": (box.y + np.arange(80) / 10).tolist(),
        "covariates": {AGE: list(range(80)), "site": ["x", "y"] * 40},
        "weights": [1, 2] * 40,
        "groups": [str(k // 2) for k in range(80)],
    }


@pytest.fixture(scope="module")
def design_id(api, body):
    return api.add(body)


@pytest.fixture(scope="module")
def rich_model(api, design_id):
    own = {FIRST: {"preprocessing": {"range": [105, 135], "savitzky_golay": {"window": 3}}}}
    return api.fit(design_id, predictors=own, folds=[k // 20 for k in range(80)], nested_folds=2, omegas=[14])


def test_design_is_returned_as_it_was_sent(api, body, design_id):
    summary = api.get(f"/v1/datasets/{design_id}")
    assert api.get(f"/v1/datasets/{design_id}/data") == body
    assert (summary["groups"], summary["covariates"]) == (40, [AGE, "site"])


def test_each_predictor_has_its_beta_and_each_covariate_its_effect(api, rich_model):
    first, second = api.get(f"{rich_model}/beta"), api.get(f"{rich_model}/beta", predictor=SECOND)
    assert [(each["predictor"], each["edges"][-1]) for each in (first, second)] == [(FIRST, 135), (SECOND, 1)]
    assert ("Savitzky-Golay" in first["multiplies"], second["multiplies"]) == (True, "the curve")
    assert first["bands"] == "varied_tuning"
    assert first["simultaneous"]["upper"][10] >= first["upper"][10] > first["lower"][10] > 1.5
    assert first["sign_shares"]["positive"][10] == 1
    assert max(region["effect"] for region in first["regions"]) == pytest.approx(20, abs=1.5)
    summary = api.get(rich_model)
    assert summary["covariates"][0]["effect"] == pytest.approx(0.1, abs=0.02)
    assert summary["metrics"]["nested_cv_error"] < summary["metrics"]["null_cv_error"] / 10
    assert "no predictor 'z'" in api.get(f"{rich_model}/beta", 422, predictor="z")


def test_prediction_matches_by_name_and_adds_up(api, body, rich_model):
    predictors = {name: {"curves": body["predictors"][name]["curves"]} for name in (SECOND, FIRST)}
    reply = api.post(
        f"{rich_model}/predict", predictors=predictors, covariates=body["covariates"], explain=True
    )
    parts = [each["values"] for each in reply["explanation"]["contributions"]]
    assert np.std(np.subtract(reply["predictions"], body["y"])) < 1
    assert reply["explanation"]["baseline"] + np.sum(parts, axis=0) == pytest.approx(reply["predictions"])
    assert not any(reply["outlying"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"covariates": {"site": ["x"]}}, "covariates lacks '$pairs'"),
        ({"covariates": {AGE: [1], "site": ["x"], "sex": [1]}}, "covariates has 'sex'"),
        ({"covariates": {AGE: [1], "site": ["z"]}}, "covariates['site'][0] is a level"),
        ({"covariates": {AGE: ["old"], "site": ["x"]}}, "[0] must be a number"),
        ({"predictors": {FIRST: {"curves": [[1] * 41]}}}, "predictors lacks 'a/../b.0'"),
        ({"predictors": {FIRST: {"curves": [[1, 2]]}}}, "In predictors['$array'], curves[0] has 2 values"),
        ({"predictors": {"z": {"curves": [[1, 2]]}}}, "predictors has 'z'"),
        ({"predictors": {}}, "predictors lacks"),
        ({"predictors": None, "curves": [[1] * 41]}, "several predictors"),
        ({"curves": [[1] * 41]}, "cannot be given together"),
        ({"averaged": True, "explain": True}, "cannot be explained"),
    ],
)
def test_predictions_that_do_not_match_are_refused(api, rich_model, change, cause):
    predictors = {FIRST: {"curves": [[1] * 41]}, SECOND: {"t": [0, 1], "curves": [[1, 2]]}}
    request = {"predictors": predictors, "covariates": {AGE: [1], "site": ["x"]}} | change
    assert cause in api.post(f"{rich_model}/predict", 422, **request)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"covariates": {"age": [1, None] * 40}}, "covariates.age[1] must be"),
        ({"covariates": {"age": [1, "NA"] * 40}}, "covariates['age'][1] is text"),
        ({"groups": [1.5] * 80}, "groups[0] must be"),
        ({"curves": None}, "curves is required"),
        ({"t": None, "curves": None, "predictors": {}}, "predictors must hold 1 to"),
    ],
)
def test_bad_designs_are_refused(api, box, change, cause):
    assert cause in api.post("/v1/datasets", 422, **body_of(box) | change)


def test_options_for_an_unknown_predictor_are_refused(api, design_id):
    assert "'z'" in api.post("/v1/jobs", 422, dataset_id=design_id, predictors={"z": {"periodic": True}})
