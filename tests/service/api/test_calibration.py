"""A calibration's six steps: over HTTP, with the client, on the command line and in a browser."""

import csv
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from service import Client, ServiceError
from service.api import metrics
from service.api.middleware.body_limit import LARGEST_WITHOUT_CURVES
from service.api.parts import Parts
from service.settings import Settings
from tests.engine.fitting.test_calibration import T, spectra
from tests.service.harness import flirti, refusal

SLIP = "<b>s7</b>"


def written(path, count, seed, slip=False, scale=1):
    """Scattered spectra, which need SNV."""
    x, y = spectra(count, seed)
    x *= scale * np.exp(0.5 * np.random.default_rng(seed + 9).standard_normal((count, 1)))
    rows = [[f"s{row}", y[row], *x[row]] for row in range(count)]
    if slip:
        rows[7][:2] = SLIP, -99
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["id", "moisture", *(f"{each:.2f} nm" for each in T)], *rows])
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    return written(folder / "training.csv", 80, 0, slip=True), written(folder / "test.csv", 30, 1)


@pytest.fixture(scope="module")
def client(api):
    with Client(api.server.url) as client:
        yield client


@pytest.fixture(scope="module")
def calibrated(client, files):
    dataset = client.upload(files[0], response="moisture")
    return client.fit(dataset, preprocessing="auto", outliers="drop", derivatives=[1], bootstrap=20)


def test_the_model_records_its_pretreatment_suspects_and_baseline_and_exports_them(api, calibrated):
    assert calibrated.predictors[0].preprocessing["snv"]
    assert [(each.index, each.id, each.reasons) for each in calibrated.suspects] == [(7, SLIP, ["response"])]
    assert calibrated.baseline.method == "pls"
    copy, own = (
        api.post("/v1/models", 201, **api.get(f"/v1/models/{calibrated.id}/export")),
        api.get(f"/v1/models/{calibrated.id}"),
    )
    assert all(copy[key] == own[key] for key in ("suspects", "baseline", "metrics", "options"))
    assert "'s999', which is the id of no curve" in api.post(
        "/v1/jobs", 422, dataset_id=calibrated.dataset_id, exclude=["s999"]
    )
    assert "preprocessing must be 'auto'" in api.post(
        "/v1/jobs", 422, dataset_id=calibrated.dataset_id, preprocessing="snv"
    )


def test_a_file_json_and_a_stored_dataset_evaluate_alike(api, client, calibrated, files):
    stored, path = client.upload(files[1], response="moisture"), f"/v1/models/{calibrated.id}/evaluate"
    data, found = api.get(f"/v1/datasets/{stored.id}/data"), client.evaluate(calibrated, files[1])
    misses = np.subtract(client.predict(calibrated, files[1]).predictions, data["y"])
    assert (found.n, found.bias, found.warnings) == (30, pytest.approx(misses.mean()), [])
    assert client.evaluate(calibrated, stored) == found
    assert client.evaluate(calibrated, data["curves"], data["y"], ids=data["ids"]) == found
    assert "Observed against predicted" in api.http.post(f"{path}?format=html", json=data).text
    assert "cannot be given together" in api.post(path, 422, dataset_id=stored.id, y=[1.0])
    assert "y has 0 values" in api.post(path, 422, curves=data["curves"])
    assert "predicts 'moisture'" in api.post(path, **data | {"response_name": "oil"})["warnings"][0]
    assert "in the training data" in api.post(path, dataset_id=calibrated.dataset_id)["warnings"][-1]


def test_a_large_test_set_passes_every_route_that_takes_curves(api, calibrated, tmp_path):
    files = {"file": written(tmp_path / "large.csv", 7000, 3).read_bytes()}
    assert len(files["file"]) > LARGEST_WITHOUT_CURVES
    assert api.call("POST", f"/v1/models/{calibrated.id}/evaluate", files=files)["n"] == 7000
    for page in ("evaluation", "predictions"):
        assert "7,000" in api.http.post(f"/ui/models/{calibrated.id}/{page}", files=files).text


def test_the_command_line_fits_and_evaluates(api, calibrated, files, tmp_path):
    options = ("response=moisture", "preprocessing=auto", f"exclude={SLIP}", "exclude=s8", "derivatives=[1]")
    fit = flirti("fit", files[0], f"--output={tmp_path}/own", *(f"--set={each}" for each in options))
    assert "SNV-scaled" in fit.stdout, fit.stderr
    assert "tuned PLS" in fit.stdout
    here = flirti("evaluate", tmp_path / "own.model.json", files[1], f"--output={tmp_path}/test.html")
    there = flirti("evaluate", calibrated.id, files[1], f"--url={api.server.url}")
    for result in (here, there):
        assert (
            float(next(line for line in result.stdout.splitlines() if line.startswith("RMSE")).split()[1])
            < 0.3
        )
    assert "<img" in (tmp_path / "test.html").read_text()
    assert "overwrite" in refusal(
        flirti("evaluate", tmp_path / "own.model.json", files[1], f"--output={files[1]}")
    )


def test_outlying_curves_are_counted_by_the_name_asked_for(api, client, model, box):
    client.set_alias("watched", model.rpartition("/")[2])
    curves = [box.x[0].tolist(), (box.x[1] / 100).tolist()]
    assert api.post("/v1/models/watched/predict", curves=curves)["outlying"] == [False, True]
    api.post(
        "/v2/models/watched/infer",
        inputs=[{"name": "curves", "datatype": "FP64", "shape": [2, 41], "data": curves}],
    )
    api.post("/v1/models/made-up/predict", 404, curves=curves)
    found = api.metrics()
    assert [
        found[f'flirti_{kind}_curves_total{{model="watched"}}'] for kind in ("predicted", "outlying")
    ] == [4, 2]
    assert "made-up" not in str(found)
    api.call("DELETE", "/v1/aliases/watched", 204)


def test_models_beyond_the_cap_share_one_label(tmp_path):
    parts = Parts(Settings(data_dir=tmp_path, workers=0))
    parts.database.migrate()
    for number in range(metrics.MOST_NAMES + 7):
        parts.metrics.count_curves(f"model_{number}", [True])
    parts.metrics.count_curves("production", [True])
    lines = [
        each
        for each in parts.metrics.as_text().decode().splitlines()
        if each.startswith("flirti_outlying_curves_total")
    ]
    assert len(lines) == metrics.MOST_NAMES + 2
    assert lines[-2:] == [
        f'flirti_outlying_curves_total{{model="{name}"}} {count}'
        for name, count in (("(other)", 7.0), ("production", 1.0))
    ]
    parts.database.close()


def test_an_alias_rolls_back_step_by_step_and_once_for_a_retry(api, model):
    export = api.get(f"{model}/export")
    first, second, third, fourth = (api.post("/v1/models", 201, **export)["id"] for _ in range(4))
    with Client(api.server.url) as client:
        for each in (first, second, third, third, fourth):
            alias = client.set_alias("rolled", each)
        assert [each.model_id for each in alias.history] == [third, second, first]
        for _ in range(2):
            retried = api.call("POST", "/v1/aliases/rolled/rollback", headers={"Idempotency-Key": "once"})
            assert retried["model_id"] == third
        assert client.roll_back("rolled").model_id == client.model("rolled").id == second
        api.call("DELETE", f"/v1/models/{first}", 204)
        with pytest.raises(ServiceError, match="has been deleted"):
            client.roll_back("rolled")
    api.put("/v1/aliases/unmoved", model_id=second)
    assert "no earlier model" in api.post("/v1/aliases/unmoved/rollback", 409)
    assert "Report" not in api.http.get(f"/v1/models/{second}/report").text
    assert api.call("PATCH", "/v1/models/rolled", json={"name": "Report 2"})["name"] == "Report 2"
    assert "Report 2" in api.http.get(f"/v1/models/{second}/report").text
    for name in ("rolled", "unmoved"):
        api.call("DELETE", f"/v1/aliases/{name}", 204)


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    return Path(download.value.path()).read_text("utf-8")


@pytest.mark.slow
def test_six_steps_in_a_browser(api, page, files, tmp_path):
    page.goto(api.server.url)
    page.set_input_files("#file", files[0])
    expect(page.get_by_label("Pretreatment")).to_have_value("auto", timeout=30_000)
    page.get_by_role("button", name="Fit").click()
    page.wait_for_url("**/report")
    expect(page.get_by_label(f"{SLIP}: odd response")).to_be_checked()
    page.get_by_role("button", name="Refit without them").click()
    expect(page.locator("tr", has_text="Excluded")).to_contain_text(SLIP, timeout=60_000)
    expect(page.locator("body")).to_contain_text("findings are about the SNV-scaled curve")
    expect(page.locator("#baseline")).to_contain_text("tuned PLS")
    model_page = page.url

    def send(file, button):
        page.goto(model_page)
        page.locator("summary", has_text=button).click()
        page.set_input_files(f"#{button.lower()} [name=file]", file)
        page.get_by_role("button", name=button, exact=True).click()

    send(files[1], "Evaluate")
    expect(page.locator("#scores")).to_contain_text("RPD")
    assert "The test set has 30 curves" in downloaded(page)
    send(written(tmp_path / "drifted.csv", 4, 2, scale=-1), "Predict")
    expect(page.locator("#predict .notice")).to_contain_text("cannot be trusted")
    assert [row["outlying"] for row in csv.DictReader(downloaded(page).splitlines())] == ["True"] * 4
    assert api.metrics()[f'flirti_outlying_curves_total{{model="{model_page.split("/")[-2]}"}}'] == 4
    (tmp_path / "paper.pdf").write_bytes(b"%PDF-1.7")
    send(tmp_path / "paper.pdf", "Predict")
    expect(page.get_by_role("alert")).to_contain_text("PDF")

    page.get_by_text("Download, rename or delete").click()
    page.get_by_label("Name", exact=True).fill("<i>final</i>")
    page.get_by_role("button", name="Rename").click()
    expect(page).to_have_title("<i>final</i> · FLiRTI")
    page.goto(api.server.url)
    for row in (0, 1):
        page.get_by_label("Compare").nth(row).check()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#compared th a")).to_have_text(["moisture from training.csv", "<i>final</i>"])
    expect(page.locator(".notice").first).to_contain_text("leave out different samples")
    page.get_by_role("link", name="<i>final</i>").click()
    page.get_by_text("Download, rename or delete").click()
    page.get_by_label("Delete this model").check()
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#models")).not_to_contain_text("final")


@pytest.mark.slow
def test_choices_and_a_click_on_fit_outlive_a_redraw(idle_api, page, files):
    page.goto(idle_api.server.url)
    page.set_input_files("#file", files[1])
    page.select_option("[name=pretreatment]", "snv")
    page.get_by_label("Also test").check()
    held = []
    page.route("**/ui/preview", lambda route: held.append(route))
    page.get_by_text("How to read the file").click()
    page.get_by_label("unit").fill("µm")
    with page.expect_request("**/ui/preview"):
        page.get_by_role("button", name="Fit").click()
    expect(page.get_by_role("button", name="Fit")).to_be_disabled()
    held[0].continue_()
    page.wait_for_url("**/ui/jobs/*")
    (job,) = idle_api.get("/v1/jobs")["items"]
    assert (job["options"]["preprocessing"]["snv"], job["options"]["permutations"]) == (True, 199)
    assert idle_api.get(f"/v1/datasets/{job['dataset_id']}")["predictors"][0]["unit"] == "µm"
