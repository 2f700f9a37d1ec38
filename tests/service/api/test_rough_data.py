"""Gaps, dependent rows and test sets that are not what they seem, through each way in."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from service import Client, load_model
from tests.service.api.browsing import spectra
from tests.service.harness import QUICK, body_of, flirti

IDS = [f"S{k}" for k in range(80)]


def table(t, x, **columns):
    rows = [[*columns, *t], *([*cells, *curve] for *cells, curve in zip(*columns.values(), x, strict=True))]
    return "\n".join(",".join(map(str, row)) for row in rows)


def with_gaps(x):
    return np.where(np.isnan(x), None, x).tolist()


def report_of(api, model):
    return " ".join(api.http.get(f"{model}/report").raise_for_status().text.split())


@pytest.fixture(scope="module")
def named(api, box):
    return api.fit(api.add(body_of(box) | {"ids": IDS}))


@pytest.fixture(scope="module")
def copies(box):
    return body_of(box) | {"curves": box.x[:20].repeat(4, axis=0).tolist()}


def test_observed_is_in_the_reply_the_csv_and_the_report(api, box, model):
    x = box.x.copy()
    x[:, 24:30] = np.nan
    x[:60, 36:] = np.nan
    gappy = api.fit(api.add(body_of(box) | {"curves": with_gaps(x)}))
    observed = api.get(f"{gappy}/beta")["observed"]
    assert observed == [1] * 24 + [0] * 6 + [1] * 6 + [0.25] * 5
    assert api.get(f"{gappy}/beta", t=[127, 139])["observed"] == [0, 0.25]
    rows = csv.DictReader(io.StringIO(api.http.get(f"{gappy}/beta?format=csv").text))
    assert [float(row["observed"]) for row in rows] == observed
    assert "hatched" in report_of(api, gappy)
    assert "hatched" not in report_of(api, model)


def test_a_curve_that_lacks_what_matters_is_named_by_its_id(api, box, named):
    x = box.x[:3].copy()
    x[0, 30:36] = x[2, 9:22] = np.nan
    by_json = api.post(f"{named}/predict", curves=with_gaps(x), ids=["a", "b", "c"])
    by_file = api.call("POST", f"{named}/predict", content=table(box.t, x, id="abc"))
    for reply in (by_json, by_file):
        assert reply["outlying"] == [False, False, True]
        assert any("not measured" in each and "'c'" in each for each in reply["warnings"])


def test_the_model_and_its_report_state_the_groups(api, copies, model):
    grouped = api.fit(api.add(copies))
    assert api.get(grouped)["grouping"] == {"count": 20, "largest": 4, "cause": "same_curve"}
    assert "80 rows form 20 groups of up to 4" in report_of(api, grouped)
    assert report_of(api, grouped).count("the same curve") == 1
    assert (api.get(model)["grouping"], api.get(model)["design_effect"]) == (None, 1)
    assert "The rows were taken as independent" in report_of(api, model)


@pytest.mark.parametrize("way", ["field", "query", "file"])
def test_group_none_reaches_the_fit_and_survives_a_round_trip(api, copies, way):
    request = {
        "field": {"json": copies | {"group": "none"}},
        "query": {"json": copies, "params": {"group": "none"}},
        "file": {"content": table(copies["t"], copies["curves"], y=copies["y"]), "params": {"group": "none"}},
    }[way]
    stored = api.call("POST", "/v1/datasets", 201, **request)
    assert stored["independent_rows"]
    again = api.add(api.get(f"/v1/datasets/{stored['id']}/data"))
    assert api.get(api.fit(again, bootstrap=0))["grouping"] is None


def test_group_none_is_refused_with_groups_and_json_has_no_column_to_name(api, copies):
    assert "independent" in api.post("/v1/datasets", 422, **copies, group="none", groups=list(range(80)))
    assert "group is for files" in api.call("POST", "/v1/datasets?group=site", 422, json=copies)


def test_the_client_passes_on_serial_and_group(api, copies):
    with Client(api.server.url) as client:
        dataset = client.upload(copies["curves"], copies["y"], t=copies["t"], group="none")
        model = client.fit(dataset, serial=True, permutations=99, **QUICK)
    assert model.grouping is None
    assert model.permutation_test.permutations == 79
    page = report_of(api, f"/v1/models/{model.id}")
    assert "The rows were taken as a series in time" in page
    assert "79 circular shifts" in page
    assert "the test is approximate" in page


@pytest.mark.slow
def test_the_command_line_takes_serial_and_names_the_worst_samples(box, tmp_path):
    (file := tmp_path / "days.csv").write_text(table(box.t, box.x, id=IDS, y=box.y))
    settings = ["--set=serial=true", "--set=derivatives=[1]", "--set=folds=3", "--set=bootstrap=0"]
    said = flirti("fit", file, f"--output={tmp_path}", *settings).stdout
    assert "taken as a series in time" in said
    assert f"is {load_model(tmp_path / 'days.model.json').metrics.cv_r2:.3f}." in said
    file.write_text(table(box.t, box.x, id=IDS, y=box.y + 50 * (np.arange(80) == 7)))
    scored = flirti("evaluate", tmp_path / "days.model.json", file)
    assert "Predicted worst: S7 (" in scored.stdout
    assert "training" in scored.stderr


@pytest.mark.slow
def test_the_start_page_sets_a_fits_options_and_the_refit_form_changes_serial(api, page, tmp_path):
    page.goto(api.server.url)
    page.set_input_files("#file", spectra(tmp_path, name="series.csv"))
    page.select_option("[name=response]", "octane")
    page.get_by_label("a series in time").check()
    page.select_option("[name=group]", "none")
    page.locator("details:has([name=windows]) > summary").click()
    page.select_option("[name=transform]", "auto")
    page.select_option("[name=windows]", "2")
    page.get_by_role("button", name="Fit").click()
    expect(page.locator("#dependence")).to_contain_text("a series in time", timeout=60_000)
    expect(page.locator("#request")).to_contain_text('"transform": "auto"')
    expect(page.locator("#window-errors")).to_contain_text("1 to 2 windows")
    assert api.get("/v1/datasets")["items"][0]["independent_rows"]
    page.get_by_text("Are the rows a series in time?").click()
    page.get_by_role("button", name="Refit with independent rows").click()
    expect(page.locator("#dependence")).to_contain_text("independent", timeout=60_000)


def test_training_samples_in_a_test_set_are_named_and_reused_ids_are_not(api, box, named):
    x = np.random.default_rng(5).normal(size=box.x.shape)
    y = 5 + 2 * np.trapezoid(x[:, 10:21])
    fresh = api.post(f"{named}/evaluate", curves=x.tolist(), y=y.tolist(), ids=IDS)
    assert "training" not in " ".join(fresh["warnings"])
    x[4], y[4] = box.x[33] + 0.5 * x[4], box.y[33]
    ids = ["S33" if k == 4 else f"new {k}" for k in range(80)]
    mixed = api.post(f"{named}/evaluate", curves=x.tolist(), y=y.tolist(), ids=ids)
    assert any("training data: at least 1, first 'S33'" in each for each in mixed["warnings"])
    errors = np.abs(api.post(f"{named}/predict", curves=x.tolist())["predictions"] - y)
    assert [each["index"] for each in mixed["worst"]] == np.argsort(-errors)[:5].tolist()
    assert (mixed["worst"][0]["id"], mixed["worst"][0]["observed"]) == ("S33", y[4])


def test_an_offset_is_found_by_its_title_in_training(api, box):
    dose = np.linspace(0, 100, 80)
    file = table(box.t, box.x, y=box.y + dose, Dose=dose)
    stored = api.call("POST", "/v1/datasets?offset=dose", 201, content=file)["id"]
    model = api.fit(api.add(api.get(f"/v1/datasets/{stored}/data")), bootstrap=0)
    assert api.call("POST", f"{model}/evaluate", content=file)["rmse"] < 1
    predicted = api.call("POST", f"{model}/predict", content=file)["predictions"]
    assert predicted == pytest.approx(box.y + dose, abs=3)
    for route in ("predict", "evaluate"):
        without = api.call("POST", f"{model}/{route}", content=table(box.t, box.x, y=box.y))
        assert "offset. None is given" in " ".join(without["warnings"])
        assert "No column" in api.call("POST", f"{model}/{route}?offset=none", 422, content=file)


def test_weights_that_sum_to_one_get_the_right_remedy(api, box):
    refusal = api.post("/v1/datasets", 422, **body_of(box), weights=[1 / 80] * 80)
    assert "sum to 1," in refusal
    assert "scale them to a mean of 1" in refusal


def test_classes_are_reported_by_their_log_loss_and_labels(api, box):
    y = np.where(box.y > np.median(box.y), "ill", "well").tolist()
    model = api.fit(api.add(body_of(box) | {"y": y}), family="binomial", bootstrap=0)
    metrics, page = api.get(model)["metrics"], report_of(api, model)
    assert metrics["cv_r2"] == 1 - metrics["cv_error"] / metrics["null_cv_error"]
    assert f"log loss is {metrics['cv_error'] / 2:.3g}," in page
    assert "deviance" not in page
    highest = int(box.y.argmax())
    test = {"curves": box.x.tolist(), "y": [*y[:highest], "well", *y[highest + 1 :]]}
    worst = api.post(f"{model}/evaluate", **test)["worst"][0]
    assert (worst["index"], worst["observed"], worst["predicted"]) == (highest, "well", "ill")
    chances = api.post(f"{model}/predict", curves=test["curves"])["predictions"]
    assert worst["probability"] == pytest.approx(chances[highest])
    assert 'id="worst"' in api.http.post(f"{model}/evaluate?format=html", json=test).text
